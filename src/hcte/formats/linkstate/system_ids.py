"""Works out which router an IS-IS neighbour is.

FRR heads an LSP with a host name, but names neighbours by system ID, and prints no router's own.
Cisco names both by the first letters of a host name.
"""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass, field

from hcte.formats.linkstate.database import AdvertisedLink
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.wording import some

SYSTEM_ID = r"[\da-fA-F]{4}\.[\da-fA-F]{4}\.[\da-fA-F]{4}"
_MOST_ROUNDS = 10
_MOST_NAMESAKES = 1000


@dataclass(eq=False)
class System:
    """One router's LSPs in one listing."""

    label: str
    hostname: str | None = None
    adjacencies: list[AdvertisedLink] = field(default_factory=list)
    prefixes: set[str] = field(default_factory=set)
    ids: set[str] = field(default_factory=set)  # the router ID and system ID that it states
    level: str = "2"
    sequence: int = 0

    @property
    def name(self) -> str:
        return self.hostname or self.label

    def listed(self) -> set[str]:
        return {_system_of(adjacency) for adjacency in self.adjacencies}


def number_namesakes(listings: list[list[System]], known_ids: dict[str, str]) -> list[str]:
    """Tell routers with one host name apart, as name#1 and so on. Return the names concerned.

    Only the system ID is unique, and a listing is in the order of those.
    """
    ids_of: dict[str, list[str]] = defaultdict(list)
    for system_id, name in sorted(known_ids.items()):
        ids_of[name].append(system_id)
    places: dict[str, list[tuple[System, int]]] = defaultdict(list)
    # The fullest listing goes first, since its order gives the numbers.
    for number, listing in enumerate(sorted(listings, key=len, reverse=True)):
        for system in (system for system in listing if system.hostname):
            places[system.name].append((system, number))
    shared = []
    for name, own in places.items():
        limits.check(len(own), _MOST_NAMESAKES, f"LSPs with the host name {name[:60]}")
        routers = _told_apart(own)
        if len(routers) > 1:
            shared.append(name)
            for number, copies in enumerate(routers, 1):
                for system, _ in copies:
                    system.hostname = f"{name}#{number}"
            for system_id in ids_of[name]:
                known_ids.pop(system_id, None)
            if len(ids_of[name]) == len(routers):
                known_ids.update(zip(ids_of[name], (r[0][0].name for r in routers), strict=True))
    return shared


def _told_apart(namesakes: list[tuple[System, int]]) -> list[list[tuple[System, int]]]:
    """Group the LSPs of one host name, each with the number of its listing, by their routers."""
    routers: list[list[tuple[System, int]]] = []
    for system, listing in namesakes:
        marks = system.prefixes | system.ids
        possible = [
            copies
            for copies in routers
            if not any(_differ(system, other, is_beside=n == listing) for other, n in copies)
        ]
        if possible:
            best = max(possible, key=lambda own: len(marks & (own[0][0].prefixes | own[0][0].ids)))
            best.append((system, listing))
        else:
            routers.append([(system, listing)])
    return routers


def _differ(a: System, b: System, *, is_beside: bool) -> bool:
    """Return whether two LSPs are of different routers. In one listing only a paste repeats one."""
    if is_beside:
        same_links = a.sequence == b.sequence and a.listed() == b.listed()
        return (a.prefixes, a.ids) != (b.prefixes, b.ids) or not (a.prefixes or same_links)
    near, far = ({p for p in end.prefixes if p.endswith("/32")} | end.ids for end in (a, b))
    return a.level == b.level and bool(near and far) and near.isdisjoint(far)


def resolve_names(listings: list[list[System]], known_ids: dict[str, str]) -> None:
    """Have every adjacency give its neighbour by name, if that router has an LSP."""
    systems = [system for listing in listings for system in listing]
    full_names: dict[str, set[str]] = defaultdict(set)
    for system in systems:
        full_names[system.label].update([system.hostname] if system.hostname else [])
    for system in systems:  # a listing of headers has only labels
        if not system.hostname and len(full_names[system.label]) == 1:
            [system.hostname] = full_names[system.label]
    names = {label: next(iter(own)) for label, own in full_names.items() if len(own) == 1}
    names |= {system.name: system.name for system in systems} | known_ids
    owners: dict[str | None, str] = {
        a.local: system.name for system in systems for a in system.adjacencies if a.local
    }
    for adjacency in (a for system in systems for a in system.adjacencies if a.remote in owners):
        if adjacency.neighbor.endswith(".00") and _is_id(_system_of(adjacency)):
            names.setdefault(_system_of(adjacency), owners[adjacency.remote])
    for listing in listings:
        _infer_ids(listing, names)
    system_ids = {name: label.lower() for label, name in names.items() if _is_id(label)}
    for system in systems:
        system.ids.update([system_ids[system.name]] if system.name in system_ids else [])
    for adjacency in (a for system in systems for a in system.adjacencies):
        label = _system_of(adjacency)
        pseudonode = adjacency.neighbor[-2:].lower()
        if label not in names and len(full_names.get(label, ())) > 1:
            if adjacency.remote not in owners:
                raise InputError(
                    f"the neighbour {label} may be {some(sorted(full_names[label]))}, as names are "
                    "cut short. Use `verbose`, which adds addresses, or turn host names off."
                )
            label = owners[adjacency.remote]
        adjacency.neighbor = f"{names.get(label, label)}.{pseudonode}"


def _system_of(adjacency: AdvertisedLink) -> str:
    label = adjacency.neighbor[:-3]
    return label.lower() if _is_id(label) else label


def _is_id(label: str) -> bool:
    return bool(re.fullmatch(SYSTEM_ID, label))


def _infer_ids(listing: list[System], names: dict[str, str]) -> None:
    """Work out the system IDs that a listing hides behind host names.

    A listing is in the order of system IDs. Where that leaves a choice, subnets decide.
    """
    ids = sorted({label for system in listing for label in system.listed() if _is_id(label)})
    # Other vendors give an ID only for a router whose name they lack.
    if all(label in names for label in ids) or len(ids) < len(
        set().union(*(s.listed() for s in listing))
    ):
        return
    id_of = {name: label for label, name in names.items() if _is_id(label)}
    # A router that lists no neighbour is listed by none.
    linked = [system for system in listing if system.adjacencies]
    if all(system.name in id_of for system in linked):
        return
    if len(linked) == len(ids) and _is_mutual(linked, ids):
        names.update(
            {label: s.name for label, s in zip(ids, linked, strict=True) if label not in names}
        )
        return
    candidates = _by_subnets(linked)
    for _ in range(_MOST_ROUNDS):
        if not _narrow(linked, ids, candidates, id_of, names):
            break
    unknown = [system.name for system in linked if system.name not in id_of]
    if unknown and any(label not in names for label in ids):
        raise InputError(
            f"the system IDs of {some(unknown)} cannot be told, so the database may be truncated. "
            "Copy it again, and add the output of `show isis hostname`."
        )


def _is_mutual(systems: list[System], ids: list[str]) -> bool:
    """Return whether most neighbours list each other, if they have these IDs."""
    listed = {label: system.listed() for label, system in zip(ids, systems, strict=True)}
    returned = [
        label in listed[_system_of(adjacency)]
        for label, system in zip(ids, systems, strict=True)
        for adjacency in system.adjacencies
        if adjacency.neighbor.endswith(".00") and _system_of(adjacency) in listed
    ]
    return sum(returned) >= 0.75 * len(returned)


def _by_subnets(systems: list[System]) -> dict[System, set[str]]:
    """Narrow down the routers' IDs by their subnets.

    Two routers that alone share a subnet are neighbours, so each lists the other's ID.
    """
    sharing: dict[str, list[System]] = defaultdict(list)
    for system in systems:
        for prefix in system.prefixes:
            if not prefix.endswith(("/32", "/128")):
                sharing[prefix].append(system)
    listed = {system: system.listed() for system in systems}
    votes: dict[System, list[set[str]]] = defaultdict(list)
    for first, second in (both for both in sharing.values() if len(both) == 2):
        votes[first].append(listed[second])
        votes[second].append(listed[first])
    return {system: set.intersection(*lists) for system, lists in votes.items()}


def _narrow(
    systems: list[System],
    ids: list[str],
    candidates: dict[System, set[str]],
    id_of: dict[str, str],
    names: dict[str, str],
) -> bool:
    """Settle each router that has one choice left between the settled ones before and after it."""
    ends = []
    end = len(ids)
    for system in reversed(systems):
        ends.append(end)
        end = bisect_left(ids, id_of[system.name]) if system.name in id_of else end
    start = 0
    has_settled = False
    for system, end in zip(systems, reversed(ends), strict=True):
        if system.name not in id_of and start < end:
            between = ids[start : min(end, start + 2)]
            own = {c for c in candidates.get(system, between) if ids[start] <= c <= ids[end - 1]}
            if len(own := {label for label in own if label not in names}) == 1:
                id_of[system.name] = own.pop()
                names[id_of[system.name]] = system.name
                has_settled = True
        if system.name in id_of:
            start = bisect_right(ids, id_of[system.name])
    return has_settled
