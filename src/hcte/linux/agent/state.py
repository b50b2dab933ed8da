"""What one agent remembers of its neighbours and its destinations."""

import math
from dataclasses import dataclass, field

import numpy as np

from hcte.control.driver import Driver
from hcte.control.forwarding import is_usable
from hcte.control.plane import Scope
from hcte.control.tables import NOBODY, WHOLE, Entry, NextHop
from hcte.linux.agent.forwarding import Shares, Split
from hcte.linux.agent.pricing import set_rate
from hcte.linux.agent.site import Site
from hcte.linux.agent.wire import Message
from hcte.records import Records


@dataclass(slots=True)
class AgentAdjacency:
    """One port's link, and the agent at its far end."""

    neighbor: int
    has_carrier: bool = False
    carrier_s: float = -math.inf  # when that last changed
    up: bool = False  # has carrier, and a neighbour that lately said it is ready
    heard_s: float = -math.inf
    ready_s: float = -math.inf
    has_left: bool = False  # took its routes away
    synchronised: bool = False  # has held the same link states as we, since we started
    admitted: bool = True  # its packets may be passed on
    outbox: Message = field(default_factory=Message.of)

    @property
    def condition(self) -> str:
        if self.up:
            return "up"
        if not self.has_carrier:
            return "without carrier"
        return "stopped" if self.has_left else "silent"


@dataclass(slots=True)
class AgentRoute:
    """The agent's state for one destination."""

    destination: int
    is_own: bool
    entry: Entry
    hops: Records[NextHop]
    # The link states that its next hops stem from. Until it has one, the kernel is left as found.
    view: bytes | None = None
    trusted: set[int] = field(default_factory=set)  # hops that cannot lead into a loop
    doubted: set[int] = field(default_factory=set)  # hops whose packets may be in one
    excluded: set[int] = field(default_factory=set)  # hops with an end that leaves it to the IGP


class State:
    """One router's part of its controller's tables."""

    def __init__(self, site: Site, driver: Driver) -> None:
        tables = driver.plane.tables
        router = site.router
        self.site = site
        self.driver = driver
        self.own_ports = slice(int(tables.first_port[router]), int(tables.first_port[router + 1]))
        self.ports = tables.ports[self.own_ports]
        self.entries = tables.entries[:, router]
        self.adjacencies = [AgentAdjacency(port.neighbor) for port in self.ports]
        for port, neighbor in zip(self.ports, site.neighbors, strict=True):
            if neighbor.capacity_bps is not None:
                set_rate(port, neighbor.capacity_bps)
        self.routes = [
            AgentRoute(
                destination,
                target == router,
                self.entries[destination],
                tables.hops[destination, self.own_ports],
            )
            for destination, target in enumerate(site.destinations)
        ]
        if site.steering is not None:
            excluded = ~(site.steering[:, [router]] & site.steering[:, self.ports["neighbor"]])
            for route, own in zip(self.routes, excluded, strict=True):
                route.excluded.update(np.flatnonzero(own).tolist())
            if driver.ranked:
                driver.ranked.exclude_ports(self.own_ports, excluded)
        # By destination: what arrives from elsewhere, and then by each port's link.
        self.traffic_bps = [[0.0] * (len(site.links) + 1) for _ in self.routes]
        self.previous_hops = [NOBODY, *(adjacency.neighbor for adjacency in self.adjacencies)]
        self.changed: set[int] = set()  # destinations that the kernel may not have yet

    @property
    def interval_s(self) -> float:
        """The time between ticks.

        A controller that never ticks still has its links read, for the status.
        """
        own_s = self.driver.controller.interval_s
        return own_s if math.isfinite(own_s) else self.site.config.control.probe_interval_s

    def clear_outboxes(self) -> None:
        for adjacency in self.adjacencies:
            if any(adjacency.outbox):
                adjacency.outbox = Message.of()

    def take_changes(self) -> dict[int, Shares]:
        """Return the shares to install, by destination. One without a view is left as found."""
        routes = [self.routes[destination] for destination in self.changed]
        self.changed.clear()
        return {
            r.destination: self.shares(r) for r in routes if r.view is not None and not r.is_own
        }

    def shares(self, route: AgentRoute) -> Shares:
        """Return a destination's splits. None sends a neighbour's packets back to it."""
        adjacencies = self.adjacencies
        shares = {0: self.split(route, NOBODY)}
        used = [adjacencies[n].neighbor for n, _ in shares[0]]
        for port, adjacency in enumerate(adjacencies):
            if not adjacency.admitted:
                shares[port + 1] = []
            elif port in route.doubted:
                # Only a hop to the destination itself is sure not to lead back.
                last = self.site.destinations[route.destination]
                others = self.split(route, adjacency.neighbor)
                shares[port + 1] = [(n, k) for n, k in others if adjacencies[n].neighbor == last]
            elif adjacency.neighbor in used:
                others = self.split(route, adjacency.neighbor)
                # Ranks keep a next hop from sending here, so its inlet is not worth a whole split.
                shares[port + 1] = others[:1] if self.driver.ranked else others
        return shares

    def scope(self, destination: int) -> Scope:
        return Scope(self.driver.plane.managed, destination, destination + 1)

    def tell_links_changed(self, destination: int, now_s: float) -> None:
        self.driver.links_changed(now_s, self.scope(destination))
        self.changed.add(destination)

    def split(self, route: AgentRoute, previous: int) -> Split:
        """Return where a neighbour's packets go: by the shares, or else by the cheapest hop."""
        hops = route.hops
        usable = [n for n in sorted(route.trusted) if is_usable(hops[n], self.ports[n], previous)]
        if split := [(n, share) for n in usable if (share := hops[n].share)]:
            return split
        usable = usable or self._last_resorts(route, previous)
        return [(min(usable, key=lambda n: hops[n].cost), WHOLE)] if usable else []

    def _last_resorts(self, route: AgentRoute, previous: int) -> list[int]:
        """Return the ports to use when no neighbour is up.

        A silent neighbour may have lost only its agent, while its kernel still forwards.
        """
        safe = route.hops["allowed"]
        if self.driver.ranked:
            ranks = self.driver.ranked.ranks
            if (safe & self.ports["up"]).any():
                return []
            safe = (
                ranks.heard[route.destination, self.own_ports]
                > ranks.own[route.destination, self.site.router]
            )
        return [
            n
            for n, adjacency in enumerate(self.adjacencies)
            if safe[n]
            and n in route.trusted
            and adjacency.neighbor != previous
            and adjacency.has_carrier
            and not adjacency.has_left
        ]
