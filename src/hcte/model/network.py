"""Routers and directed links."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from ipaddress import IPv4Address
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hcte.model.arrays import Flags, Floats, Integers, grouped
from hcte.model.errors import InputError, unknown

if TYPE_CHECKING:
    import networkx

# The areas of links. Those of OSPF are numbers.
BACKBONE = "0"
LEVEL_1 = "L1"
LEVEL_2 = "L2"
BOTH_LEVELS = "L1L2"
# The metrics by which operators take a link out of service: OSPF's highest, and IS-IS's two.
UNUSABLE_METRIC = 2**24 - 1
DRAINED_FROM = {"OSPF": 2**16 - 1, "IS-IS": UNUSABLE_METRIC - 1}
NO_EXIT = -1
SEVERAL_EXITS = -2
_DRAINING_METRICS = (*DRAINED_FROM.values(), UNUSABLE_METRIC)


def parse_area(value: object) -> str:
    """Return an area or level in one spelling. Routers print area 0.0.0.1 as 1, too."""
    text = re.sub(r"LEVEL[- ]?|[- ]", "L", str(value).strip().upper()).replace("LL", "L")
    if text in (LEVEL_1, LEVEL_2, BOTH_LEVELS):
        return text
    try:
        return str(int(IPv4Address(int(text) if text.isdecimal() else text)))
    except ValueError:
        raise InputError(f"{value!r:.60} is no area. Give one like 0, 0.0.0.1 or L2.") from None


@dataclass(frozen=True, slots=True)
class Router:
    name: str
    latitude: float | None = None
    longitude: float | None = None
    # A place on a drawing, with y upward. It never gives a distance.
    position: tuple[float, float] | None = None
    prefixes: tuple[str, ...] = ()  # that it advertises, if it is from a link-state database
    transit: bool = True  # False, as with IS-IS's overload bit, bars all traffic but its own
    segment: bool = False  # it is no router, but a shared segment: an IGP's pseudonode
    area: str | None = None  # of its loopback address. None stands for all of its links' areas
    leaks: bool = True  # in IS-IS, it advertises its level-1 routes in level 2
    ids: tuple[str, ...] = field(default=(), compare=False)  # its router ID or system ID


@dataclass(frozen=True, slots=True)
class Link:
    """One direction of a link. What its file did not give is None."""

    source: str
    target: str
    capacity_bps: float | None = None
    delay_s: float | None = None
    metric: float | None = None
    risk_groups: tuple[str, ...] = ()
    availability: float | None = None  # the share of the time for which it is up
    area: str | None = None  # OSPF's area, or IS-IS's L1, L2 or L1L2
    l1_metric: float | None = None  # if it is in both levels, and has another metric in level 1
    address: str | None = field(default=None, compare=False)  # of its source's interface
    upgrade_cost: float | None = None  # of each bit/s that a plan adds
    module_cost: float | None = None  # of each module that a plan adds
    members: int | None = None  # of its bundle, which share its capacity equally


@dataclass(frozen=True, slots=True)
class Exit:
    """Routers that lead to the same place, such as the internet, and stand in for each other."""

    name: str
    members: tuple[str, ...]
    shares: tuple[float, ...]  # in which its traffic enters. Only their ratios matter


@dataclass(frozen=True, slots=True)
class Candidate:
    """A link that a plan may build, alike in both directions. It has no capacity yet."""

    link: Link
    cost: float = 0.0  # of building it, before any capacity is bought


@dataclass(frozen=True, repr=False)
class Network:
    """Routers and directed links, which may be asymmetric and parallel. `load_network` makes one.

    Arrays everywhere number routers and links by their position here.

    Attributes:
        routers: Each has a `name`, and perhaps coordinates.
        links: Each has a `source`, a `target`, `capacity_bps`, `delay_s`, and perhaps a `metric`.
        name: For tables and reports.
        assumptions: A sentence for each thing that its file left open.
        exits: Each has a `name`, which demands may give in place of a router's, and `members`.
        candidates: The links that a plan may build.
        currency: Of all prices.

    >>> import hcte
    >>> network = hcte.load_network("abilene")
    >>> len(network.routers), network.to_networkx().has_edge("KC", "IN")
    (11, True)
    """

    routers: tuple[Router, ...]
    links: tuple[Link, ...]
    name: str = field(default="", compare=False)
    assumptions: tuple[str, ...] = field(default=(), compare=False)
    exits: tuple[Exit, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    currency: str | None = None

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.routers)} routers, {len(self.links)} links>"

    @cached_property
    def names(self) -> NDArray[np.object_]:
        return np.array([router.name for router in self.routers], dtype=object)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {router.name: number for number, router in enumerate(self.routers)}

    def number(self, name: str) -> int:
        """Return a router's position, or an error that suggests the nearest name."""
        if name not in self._numbers:
            raise unknown("router", name, self._numbers)
        return self._numbers[name]

    @cached_property
    def ends(self) -> NDArray[np.object_]:
        """The names of all places where a demand may start or end: the routers, then the exits."""
        return np.array([*self.names, *(each.name for each in self.exits)], dtype=object)

    def end_number(self, name: str) -> int:
        """Return the position of a router or an exit among `ends`."""
        if name in self._numbers or not self.exits:
            return self.number(name)
        if name not in (ends := self.ends.tolist()):
            raise unknown("router or exit", name, ends)
        return int(ends.index(name))

    @cached_property
    def exit_numbers(self) -> Integers:
        """By end: the exit that it is, or is a member of. Otherwise NO_EXIT or SEVERAL_EXITS."""
        numbers = np.full(len(self.ends), NO_EXIT)
        for number, each in enumerate(self.exits):
            own = [*map(self.number, each.members), len(self.routers) + number]
            numbers[own] = np.where(numbers[own] == NO_EXIT, number, SEVERAL_EXITS)
        return numbers

    @cached_property
    def without_exits(self) -> "Network":
        return replace(self, exits=()) if self.exits else self

    @cached_property
    def tails(self) -> Integers:
        """The router that each link leaves."""
        return np.array([self.number(link.source) for link in self.links], dtype=np.int64)

    @cached_property
    def heads(self) -> Integers:
        """The router that each link enters."""
        return np.array([self.number(link.target) for link in self.links], dtype=np.int64)

    @cached_property
    def outgoing(self) -> tuple[Integers, Integers]:
        """(first, links): router u's links are links[first[u]:first[u + 1]], in their order."""
        return grouped(self.tails, len(self.routers))

    @cached_property
    def _parallel(self) -> dict[tuple[str, str], list[int]]:
        groups: dict[tuple[str, str], list[int]] = {}
        for number, link in enumerate(self.links):
            groups.setdefault((link.source, link.target), []).append(number)
        return groups

    def between(self, source: str, target: str) -> list[int]:
        """Return the links from one router to another. The nth of each direction form circuit n."""
        return self._parallel.get((source, target), [])

    def circuit(self, link: int) -> int:
        """Return a link's place among those between the same routers, from 1."""
        return self.between(self.links[link].source, self.links[link].target).index(link) + 1

    def circuit_count(self, one: str, other: str) -> int:
        """Return how many circuits join two routers, in whichever direction has more."""
        return max(len(self.between(one, other)), len(self.between(other, one)))

    def across_segment(self, source: str, target: str) -> list[int]:
        """Return the links to and from a shared segment that joins two routers, if one does."""
        for name in self.names[~self.is_router].tolist():
            if (inward := self.between(source, name)) and (outward := self.between(name, target)):
                return inward + outward
        return []

    @cached_property
    def is_router(self) -> Flags:
        """By router: whether it is a real one, and no shared segment."""
        return np.array([not router.segment for router in self.routers], np.bool_)

    @cached_property
    def transits(self) -> Flags:
        """By router: whether it forwards the traffic of others."""
        return np.array([router.transit for router in self.routers], np.bool_)

    @cached_property
    def last_resorts(self) -> Flags:
        """By link: whether a maximum metric keeps it for traffic that has no other way.

        Where ordinary metrics go beyond OSPF's highest, that is an ordinary one too.
        """
        metrics = np.array([link.metric or 0 for link in self.links], np.float64)
        return metrics > metrics[~np.isin(metrics, _DRAINING_METRICS)].max(initial=0)

    @cached_property
    def is_restricted(self) -> bool:
        """Whether some links may be used toward some destinations only."""
        return bool(self.last_resorts.any() or not self.transits.all())

    @cached_property
    def has_areas(self) -> bool:
        """Whether every link has an area or level, and they differ."""
        areas = {link.area for link in self.links}
        return None not in areas and (len(areas) > 1 or any(k.l1_metric for k in self.links))

    @cached_property
    def reverses(self) -> Integers:
        """The link that carries each link's replies; -1 for a one-way link."""
        reverses = np.full(len(self.links), -1, dtype=np.int64)
        for (source, target), links in self._parallel.items():
            if back := self.between(target, source):
                reverses[links] = [back[n % len(back)] for n in range(len(links))]
        return reverses

    @cached_property
    def paired(self) -> Flags:
        """Whether each link has a reverse of its own, which a surplus parallel link has not."""
        return (self.reverses >= 0) & (self.reverses[self.reverses] == np.arange(len(self.links)))

    @cached_property
    def components(self) -> list[list[str]]:
        """The groups of routers that can all reach each other, the largest first."""
        from scipy.sparse import coo_array, csgraph

        size = len(self.routers)
        graph = coo_array(([1] * len(self.links), (self.tails, self.heads)), (size, size))
        count, labels = csgraph.connected_components(graph.tocsr(), connection="strong")
        groups: list[list[str]] = [[] for _ in range(count)]
        for router, label in zip(self.routers, labels, strict=True):
            groups[label].append(router.name)
        return sorted(groups, key=len, reverse=True)

    @cached_property
    def capacities_bps(self) -> Floats:
        return self._complete([link.capacity_bps for link in self.links], "capacity", "10Gbps")

    @cached_property
    def delays_s(self) -> Floats:
        return self._complete([link.delay_s for link in self.links], "delay", "1ms")

    def _complete(self, values: list[float | None], what: str, example: str) -> Floats:
        if None in values:
            first = self.links[values.index(None)]
            raise InputError(
                f"{self.name or 'the network'}: {values.count(None)} of {len(values)} directed "
                f"links have no {what}, such as {first.source} to {first.target}. Give "
                f"--default-{what} {example}, or `defaults: {{{what}: {example}}}` in the scenario."
            )
        return np.array(values, dtype=np.float64)

    def with_capacities(self, capacities_bps: Floats) -> "Network":
        pairs = zip(self.links, capacities_bps.tolist(), strict=True)
        return replace(self, links=tuple(replace(link, capacity_bps=bps) for link, bps in pairs))

    def with_only(self, links: Flags) -> "Network":
        """Return a copy with all routers, and only these links."""
        return self if links.all() else replace(self, links=tuple(compress(self.links, links)))

    def with_defaults(
        self, capacity_bps: float | None = None, delay_s: float | None = None
    ) -> "Network":
        """Return a copy with missing capacities and delays filled in, and a note of that."""
        from hcte.model.units import format_rate, format_time

        links = list(self.links)
        notes = list(self.assumptions)
        for key, value, show in (
            ("capacity_bps", capacity_bps, format_rate),
            ("delay_s", delay_s, format_time),
        ):
            gaps = [n for n, link in enumerate(links) if getattr(link, key) is None]
            if value is not None and gaps:
                for n in gaps:
                    links[n] = replace(links[n], **{key: value})  # type: ignore[arg-type]
                what = key.partition("_")[0]
                notes.append(f"{len(gaps)} directed links take the default {what}, {show(value)}.")
        return replace(self, links=tuple(links), assumptions=tuple(notes))

    def to_networkx(self) -> "networkx.MultiDiGraph":
        """Return a graph with one edge a directed link, which `hcte.load_network` reads back."""
        import networkx

        def given(item: Router | Link, *keys: str) -> dict[str, object]:
            return {key: value for key in keys if (value := getattr(item, key)) not in (None, ())}

        graph = networkx.MultiDiGraph(name=self.name)
        for router in self.routers:
            graph.add_node(router.name, **given(router, "latitude", "longitude", "position"))
            graph.add_node(router.name, **({} if router.transit else {"transit": False}))
        for link in self.links:
            attributes = given(
                link, "capacity_bps", "delay_s", "metric", "risk_groups", "availability"
            )
            graph.add_edge(link.source, link.target, **attributes)
        return graph
