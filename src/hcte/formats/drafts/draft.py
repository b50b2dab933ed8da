"""What a reader found in a file, before the gaps are filled."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace

from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.drafts.geography import look_geographic, on_earth
from hcte.formats.text.decoding import clean_name
from hcte.model import limits
from hcte.model.errors import InputError, unknown
from hcte.model.network import Link, Network, Router
from hcte.model.wording import counted, some


@dataclass
class Draft:
    """A network as a file states it, before its gaps are filled.

    Routers go by the file's own keys until `name_routers` has made their labels unique.
    """

    name: str = ""
    routers: dict[Hashable, Router] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    currency: str | None = None
    # If the file has only links, the order of its routers is an accident.
    lists_routers: bool = True
    # Read only when asked for, so that a fault in the demands leaves the network usable.
    demands: Callable[[Network], DemandList] | None = None

    def add_router(self, key: Hashable, router: Router) -> None:
        key = _composed(key)
        if key in self.routers:
            raise InputError(f"the router {key!r:.60} is defined twice. Remove or rename one.")
        limits.check(len(self.routers) + 1, limits.ROUTERS, "routers")
        name = clean_name(router.name) or clean_name(key)
        if not name:
            raise InputError("a router has no name. Give it one.")
        self.routers[key] = replace(router, name=name)

    def mention(self, label: str) -> str:
        """Return a router's name, and add the router if it is new. Some formats list only links."""
        name = clean_name(label)
        self.lists_routers = False
        if name not in self.routers:
            self.add_router(name, Router(name))
        return name

    def name_routers(self) -> None:
        """Give the routers unique names.

        The first London keeps its label; later ones become London_2, London_3 and so on.
        """
        taken = {router.name for router in self.routers.values()}
        seen: Counter[str] = Counter()
        renamed = []
        for key, router in self.routers.items():
            seen[router.name] += 1
            if seen[router.name] > 1:
                while (name := f"{router.name[:190]}_{seen[router.name]}") in taken:
                    seen[router.name] += 1
                taken.add(name)
                renamed.append(name)
                self.routers[key] = replace(router, name=name)
        if renamed:
            self.notes.append(
                f"Repeated labels are numbered in the file's order, for "
                f"{counted(len(renamed), 'router')}: {some(renamed)}."
            )

    def place_routers(
        self, points: Sequence[tuple[float, float] | None], *, geographic: bool | None = None
    ) -> None:
        """Give the routers their (x, y), from a format that may mean degrees or pixels by them."""
        # Files fill in 0, 0 for a place that they do not know.
        given = [point for point in points if point and any(point)]
        if geographic is None:
            geographic = look_geographic(given)
        geographic &= all(on_earth(*point) for point in given)
        if given and not geographic:
            self.notes.append("The coordinates are taken as a drawing's, and give no distances.")
        for (key, router), point in zip(self.routers.items(), points, strict=True):
            if geographic and point and any(point):
                self.routers[key] = replace(router, longitude=point[0], latitude=point[1])
            elif given and not geographic:
                self.routers[key] = replace(router, position=point)

    def name_of(self, key: Hashable) -> str:
        if (key := _composed(key)) not in self.routers:
            raise unknown("router", str(key)[:60], map(str, self.routers))
        return self.routers[key].name

    def add_link(self, link: Link, *, both_ways: bool) -> None:
        self.links.append(link)
        if both_ways and link.source != link.target:
            self.links.append(opposite(link))
        limits.check(len(self.links), limits.LINKS, "directed links")

    def add_circuits(self, links: list[Link], names: Sequence[str] = ()) -> None:
        """Add links that run both ways, from a file that may list each direction by itself.

        A to B and B to A are one link if most entries have such a partner. Entries that have
        `names` of circuits are partners if, and only if, those are the same.
        """
        keys = [
            (link.source, link.target, name)
            for link, name in zip(links, names or [""] * len(links), strict=True)
        ]
        listed = Counter(keys)
        partnered = Counter(
            {
                (a, b, name): min(n, listed[b, a, name])
                for (a, b, name), n in listed.items()
                if a != b
            }
        )
        pairs = [f"{a}-{b}" for (a, b, _), count in partnered.items() if count and a < b]
        if pairs and (partnered.total() > len(links) / 2 or (names and all(names))):
            self.notes.append(
                f"Entries in opposite directions are the two directions of one link, for "
                f"{counted(len(pairs), 'pair')} of routers. "
                "For a table, `rows: links` in a scenario says otherwise."
            )
        else:
            partnered.clear()
            ends = {key[:2] for key in keys}
            if opposed := sorted(f"{a}-{b}" for a, b in ends if a < b and (b, a) in ends):
                reason = "Most links are listed once" if pairs else "Their circuits differ"
                self.notes.append(
                    f"{reason}, so entries that name the same routers in opposite order are "
                    f"parallel links: {some(opposed)}. "
                    "For a table, `rows: directions` in a scenario says otherwise."
                )
        for link, key in zip(links, keys, strict=True):
            self.add_link(link, both_ways=partnered[key] <= 0)
            partnered[key] -= 1


def _composed(key: Hashable) -> Hashable:
    return unicodedata.normalize("NFC", key) if isinstance(key, str) else key


def opposite(link: Link) -> Link:
    return replace(link, source=link.target, target=link.source)
