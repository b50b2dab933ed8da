"""A scenario's `routers`, `links`, `exits` and `candidates`, laid over its topology."""

from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from hcte.formats.drafts.gaps import faster_than_light, with_distance_delays
from hcte.formats.drafts.geography import delay_over
from hcte.formats.drafts.router_names import RouterNames
from hcte.formats.scenario.schema import (
    CandidateEntry,
    LinkEntry,
    LinkFigures,
    RouterEntry,
    ScenarioFile,
)
from hcte.formats.text.yaml_document import Document
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.network import Candidate, Exit, Link, Network, Router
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
    network = editor.network()
    exits = {each.name: each for each in network.exits}
    for name, shares in file.exits.items():
        with document.at("exits", name):
            exits[name] = _exit(network, name, shares)
    candidates = list(network.candidates)
    for number, candidate in enumerate(file.candidates):
        with document.at("candidates", number):
            candidates.append(_candidate(network, candidate))
    if network.currency and (file.currency or network.currency) != network.currency:
        cause = f"the topology's prices are in {network.currency}. Keep to one currency."
        raise document.error(("currency",), cause)
    if usual := file.defaults.module_cost:
        network = replace(network, links=tuple(_priced(link, usual) for link in network.links))
        candidates = [replace(each, link=_priced(each.link, usual)) for each in candidates]
    return replace(
        network,
        exits=tuple(exits.values()),
        candidates=tuple(candidates),
        currency=file.currency or network.currency,
    )


def _priced(link: Link, module_cost: float) -> Link:
    return link if link.upgrade_cost or link.module_cost else replace(link, module_cost=module_cost)


def _exit(network: Network, name: str, shares: dict[str, float]) -> Exit:
    if name.casefold() in map(str.casefold, network.names):
        raise InputError(f"{name!r} is the name of a router. Give the exit another.")
    routers = RouterNames.of(network)
    members = [network.names[network.number(routers.find(each) or each)] for each in shares]
    if len(set(members)) < len(members):
        raise InputError("it names one router twice. Remove one.")
    return Exit(name, tuple(members), tuple(shares.values()))


def _candidate(network: Network, entry: CandidateEntry) -> Candidate:
    routers = {name: network.routers[network.number(name)] for name in entry.between}
    if len(routers) < 2:
        raise InputError(f"it starts and ends at {entry.between[0]}. Name two different routers.")
    [link] = with_distance_delays(routers, [Link(*entry.between, **_changes(entry))], [])
    _check_price(link)
    if lacking := lacks_of(link, network):
        raise InputError(f"the new link needs {', and '.join(lacking)}.")
    # One without an area would make the whole network flat.
    area = link.area or (network.links[0].area if network.links else None)
    return Candidate(replace(link, area=area), entry.cost)


def lacks_of(new: Link, network: Network) -> list[str]:
    """Return what a new link needs. Without a metric or an area, no link's would count."""
    has_metrics = bool(network.links) and all(k.metric is not None for k in network.links)
    needs = {
        "a delay, such as 5ms": new.delay_s is None,
        "a metric": new.metric is None and has_metrics,
        "an area": new.area is None and network.has_areas,
    }
    return [what for what, is_lacking in needs.items() if is_lacking]


def _check_price(link: Link) -> None:
    if link.upgrade_cost and link.module_cost:
        raise InputError(
            f"the link {link.source}-{link.target} has prices of two kinds: `upgrade_cost` for a "
            "bit/s, and `module_cost` for a module. Keep one."
        )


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
                _check_price(self._links[number])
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
        return replace(
            self._topology,
            routers=tuple(routers.values()),
            links=tuple(links),
            assumptions=tuple(notes),
        )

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


def _changes(entry: LinkFigures) -> dict[str, Any]:
    keys = (
        *("capacity_bps", "delay_s", "metric", "risk_groups"),
        *("availability", "upgrade_cost", "module_cost", "members", "area", "l1_metric"),
    )
    changes = {key: value for key in keys if (value := getattr(entry, key, None)) is not None}
    if entry.length is not None:
        changes.setdefault("delay_s", delay_over(entry.length))
    return changes
