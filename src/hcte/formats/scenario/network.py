"""A scenario's `routers` and `links`, laid over its topology."""

from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from hcte.formats.drafts.gaps import faster_than_light, with_distance_delays
from hcte.formats.drafts.geography import delay_over
from hcte.formats.scenario.schema import LinkEntry, RouterEntry, ScenarioFile
from hcte.formats.text.yaml_document import Document
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.network import Link, Network, Router
from hcte.model.wording import counted, some

Pair = tuple[str, str]


def edited(topology: Network, file: ScenarioFile, document: Document) -> Network:
    editor = _Editor(replace(topology, assumptions=(*document.notes, *topology.assumptions)))
    for number, router in enumerate(file.routers):
        with document.at("routers", number):
            editor.place(router)
    for number, link in enumerate(file.links):
        with document.at("links", number):
            editor.apply(link)
    return editor.network()


class _Editor:
    def __init__(self, topology: Network) -> None:
        self._topology = topology
        self._routers = {router.name: router for router in topology.routers}
        self._links = list(topology.links)
        self._parallel = {
            (link.source, link.target): list(topology.between(link.source, link.target))
            for link in topology.links
        }
        self._placed: set[str] = set()
        self._two_way: set[Pair] = set()
        self._given_delay: set[int] = set()
        self._notes: list[str] = []

    def place(self, entry: RouterEntry) -> None:
        if entry.name in self._placed:
            raise InputError(f"the router {entry.name!r} is listed twice. Remove one.")
        self._placed.add(entry.name)
        router = self._routers.get(entry.name, Router(entry.name))
        self._routers[entry.name] = replace(router, **entry.model_dump(exclude_none=True))

    def apply(self, entry: LinkEntry) -> None:
        a, b = entry.directions[0]
        for name in (a, b):
            self._routers.setdefault(name, Router(name))
        limits.check(len(self._routers), limits.ROUTERS, "routers")
        if a == b:
            self._notes.append(f"Dropped a self-loop at {a}.")
            return
        changes = _changes(entry)
        for pair, address in zip(entry.directions, (*entry.addresses, None, None), strict=False):
            for number in self._chosen(pair, entry):
                link = self._links[number]
                self._links[number] = replace(link, **changes, address=address or link.address)
                if "delay_s" in changes:
                    self._given_delay.add(number)
            if entry.between:
                self._two_way.add(pair)

    def _chosen(self, pair: Pair, entry: LinkEntry) -> list[int]:
        """Return the links that an entry means in one direction, and add one if it asks to."""
        existing = self._parallel.setdefault(pair, [])
        if not (existing or entry.circuit) and (ports := self._topology.across_segment(*pair)):
            return ports[:1]
        subject = f"{pair[0]} to {pair[1]}"
        if entry.circuit and entry.circuit > len(existing) + 1:
            raise InputError(
                f"there is no circuit {entry.circuit} from {subject}. "
                f"Give circuit {len(existing) + 1} to add one, or a lower number to change one."
            )
        if entry.circuit and entry.circuit <= len(existing):
            return [existing[entry.circuit - 1]]
        refines = not entry.between and pair in self._two_way
        if not entry.circuit and (refines or self._topology.between(*pair)):
            if len(existing) > 1 and pair == entry.directions[0]:
                self._notes.append(f"The change applies to all {len(existing)} links {subject}.")
            return existing
        if not entry.circuit and len(existing) == 1 and pair == entry.directions[0]:
            self._notes.append(f"Repeated entries for {subject} are parallel links.")
        existing.append(len(self._links))
        self._links.append(Link(*pair))
        limits.check(len(self._links), limits.LINKS, "directed links")
        return existing[-1:]

    def network(self) -> Network:
        routers = self._routers
        notes = [*self._topology.assumptions, *dict.fromkeys(self._notes), *self._new_routers()]
        notes += faster_than_light(routers, (self._links[n] for n in sorted(self._given_delay)))
        links = with_distance_delays(routers, self._links, notes)
        levels = {link.area[0] == "L" for link in links if link.area}
        if len(levels) > 1:
            raise InputError(
                "some links have an area of OSPF, and some a level of IS-IS. Keep to one."
            )
        return Network(tuple(routers.values()), tuple(links), self._topology.name, tuple(notes))

    def _new_routers(self) -> list[str]:
        """Return a note on the routers that `links` adds.

        A misspelt name in `links` would add a router unnoticed.
        """
        old = {router.name.casefold(): router.name for router in self._topology.routers}
        new = list(self._routers)[len(self._topology.routers) :]
        new = [name for name in new if name not in self._placed]
        if not old or not new:
            return []
        near = get_close_matches(new[0].casefold(), old, n=1, cutoff=0.75)
        doubt = f" Is {new[0]!r} meant to be {old[near[0]]!r}?" if near else ""
        return [f"`links` adds {counted(len(new), 'router')} to the topology: {some(new)}.{doubt}"]


def _changes(entry: LinkEntry) -> dict[str, Any]:
    keys = (
        *("capacity_bps", "delay_s", "metric", "risk_groups"),
        *("availability", "upgrade_cost", "area", "l1_metric"),
    )
    changes = {key: value for key in keys if (value := getattr(entry, key)) is not None}
    if entry.length is not None:
        changes.setdefault("delay_s", delay_over(entry.length))
    return changes
