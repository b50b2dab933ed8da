"""What one agent remembers, in objects that the control rules take for their records."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, make_dataclass
from functools import cache
from typing import Any

from hcte.control.forwarding import NOBODY, is_usable, primary
from hcte.control.labels import is_safe
from hcte.control.state import NO_HOP, WHOLE, Record, Records
from hcte.control.tables import Routers, hops_of, peers_of
from hcte.linux.agent.site import Site
from hcte.linux.agent.wire import Message

# Hops and their shares, of which only the ratios matter.
Split = list[tuple[int, int]]


@dataclass(slots=True)
class Adjacency:
    """One hop's link, and the agent at its far end."""

    neighbor: int
    has_carrier: bool = False
    up: bool = False  # has carrier, and a neighbour that lately said it is ready
    heard_s: float = -math.inf
    ready_s: float = -math.inf
    has_left: bool = False  # took its routes away
    synchronised: bool = False  # has held the same link states as we, since we started
    admitted: bool = True  # its packets may be passed on
    outbox: Message = field(default_factory=lambda: defaultdict(list))

    @property
    def condition(self) -> str:
        if self.up:
            return "up"
        if not self.has_carrier:
            return "without carrier"
        return "stopped" if self.has_left else "silent"


@dataclass(slots=True)
class Route:
    """One destination."""

    row: int
    is_own: bool
    entry: Record
    hops: Records
    standing: Record
    peers: Records
    # The link states that its next hops stem from. Until it has one, the kernel is left as found.
    view: bytes | None = None
    trusted: set[int] = field(default_factory=set)  # hops that cannot lead into a loop

    def split(self, previous: int, adjacencies: list[Adjacency]) -> Split:
        """Where the packets from a neighbour go."""
        hops = self.hops
        split = [
            (n, hop.share)
            for n, hop in enumerate(hops)
            if hop.share and n in self.trusted and is_usable(hop, previous)
        ]
        if split:
            return split
        trusted = sorted(self.trusted)
        if (chosen := primary([hops[n] for n in trusted], previous)) != NO_HOP:
            return [(trusted[chosen], WHOLE)]
        return self._last_resort(previous, adjacencies)

    def _last_resort(self, previous: int, adjacencies: list[Adjacency]) -> Split:
        """A silent neighbour may have lost only its agent, while its kernel still forwards."""
        if self.peers and any(is_usable(hop, NOBODY) for hop in self.hops):
            return []
        spare = [
            (hop.cost, n)
            for n, (hop, adjacency) in enumerate(zip(self.hops, adjacencies, strict=True))
            if n in self.trusted
            and hop.neighbor != previous
            and adjacency.has_carrier
            and not adjacency.has_left
            and (is_safe(self.standing, self.peers[n]) if self.peers else hop.allowed)
        ]
        return [(min(spare)[1], WHOLE)] if spare else []


class State:
    """One router's part of the network's tables."""

    def __init__(self, site: Site, routers: Routers) -> None:
        tables, router = routers.tables, site.router
        self.site, self.settings = site, routers.settings
        self.adjacencies = [Adjacency(int(site.network.heads[link])) for link in site.links]
        self.meters = {link: _as_object(tables.meters[link]) for link in site.links}
        for meter, neighbor in zip(self.meters.values(), site.neighbors, strict=True):
            if neighbor.capacity_bps is not None:
                meter.packets_per_s *= neighbor.capacity_bps / meter.capacity_bps
                meter.capacity_bps = neighbor.capacity_bps
        labelled = len(tables.standings) > 0
        self.routes = [
            Route(
                row,
                destination == router,
                _as_object(tables.entries[row, router]),
                [_as_object(hop) for hop in hops_of(tables, row, router)],
                _as_object(tables.standings[row, router]) if labelled else None,
                [_as_object(peer) for peer in peers_of(tables, row, router)] if labelled else [],
            )
            for row, destination in enumerate(site.destinations)
        ]
        # By row: what arrives from elsewhere, and then by each hop's link.
        self.traffic_bps = [[0.0] * (len(site.links) + 1) for _ in self.routes]
        self.previous_hops = [NOBODY, *(adjacency.neighbor for adjacency in self.adjacencies)]
        self.changed: set[int] = set()  # rows that the kernel may not have yet

    def tell_all(self, kind: int, records: list[tuple[Any, ...]]) -> None:
        for adjacency in self.adjacencies:
            adjacency.outbox[kind] += records


def _as_object(record: Record) -> Record:
    """Python reads an attribute many times faster than a field of a NumPy record."""
    return _class_with(record.dtype.names)(*record.item())


@cache
def _class_with(names: tuple[str, ...]) -> type:
    return make_dataclass("Record", names, slots=True)
