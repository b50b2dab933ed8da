"""The network as the IGP has it, and where in it steering is safe.

A router steers a destination only if all its shortest paths there pass agents alone. A packet that
has reached such a router stays among them, where the scheme rules out loops. Before that it only
follows the IGP.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from ipaddress import ip_network
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hcte.formats.linkstate.circuits import circuits_of
from hcte.formats.linkstate.database import Database
from hcte.linux.agent.config import MAX_NEIGHBORS, MAX_ROUTERS, Neighbor
from hcte.linux.interfaces import Prefix
from hcte.model.arrays import Flags, Floats
from hcte.model.errors import InputError
from hcte.model.network import DRAINED_FROM, Link, Network, Router
from hcte.routing.igp import EqualCost, equal_cost_routes
from hcte.routing.metrics import own_metrics

# Version 1 of the wire format marks an overloaded router by adding this to its links' metrics.
OVERLOADED = 2**36


class IgpLink(NamedTuple):
    source: str
    target: str
    metric: int
    is_steerable: bool  # not drained, and on no shared segment or overloaded router


class RestlessLink(NamedTuple):
    source: str
    target: str
    metric: int  # the lowest of late


class Adjacent(NamedTuple):
    """One of the router's own links."""

    router: str
    metric: int
    lower_address: int  # of the two ends, so that both sort parallel links alike
    interface: str
    address: str


@dataclass(frozen=True)
class IgpView:
    """The IGP's database, for the routers that this one can reach.

    All is sorted, so equal networks are equal.
    """

    own: str
    links: tuple[IgpLink, ...]
    prefixes: tuple[tuple[str, str], ...]  # each IPv4 prefix with each router that advertises it
    adjacent: tuple[Adjacent, ...]  # once steadied, in the order of the steerable links

    def steadied(self, restless: Collection[RestlessLink]) -> "IgpView":
        """Return the links to steer by, which no restless link and no prefix changes.

        It raises InputError while the database and the router's own links disagree.
        """
        pairs = {frozenset((link.source, link.target)) for link in restless}
        links = [k for k in self.links if frozenset((k.source, k.target)) not in pairs]
        links = sorted(links + [IgpLink(*link, is_steerable=False) for link in restless])
        wanted = [(k.target, k.metric) for k in links if k.source == self.own and k.is_steerable]
        found = [own for own in self.adjacent if own.router in dict(wanted)]
        if [(own.router, own.metric) for own in found] != wanted:
            raise InputError("its database does not match its neighbours yet.")
        return IgpView(self.own, tuple(links), (), tuple(found))

    @cached_property
    def digest(self) -> bytes:
        """A digest of the links alone. Agents agree on prefixes one by one."""
        return hashlib.sha256(ascii((self.routers, self.links)).encode()).digest()

    @cached_property
    def routers(self) -> list[str]:
        return sorted({self.own, *(end for k in self.links for end in (k.source, k.target))})

    @cached_property
    def owners(self) -> dict[Prefix, str | None]:
        """The router that each prefix belongs to.

        None where routers differ on the nearest of several, so that only the IGP is safe.
        """
        counts = Counter(prefix for prefix, _ in self.prefixes)
        return {
            ip_network(prefix): router if counts[prefix] == 1 and prefix != "0.0.0.0/0" else None
            for prefix, router in self.prefixes
        }

    def neighbors(self) -> list[Neighbor]:
        return [
            Neighbor(router=own.router, interface=own.interface, addresses=[own.address])  # type: ignore[list-item]
            for own in self.adjacent
        ]

    @cached_property
    def _network(self) -> Network:
        transits = {link.source for link in self.links if link.metric < OVERLOADED}
        routers = (Router(name, transit=name in transits) for name in self.routers)
        links = (Link(k.source, k.target, metric=max(k.metric, 1)) for k in self.links)
        return Network(tuple(routers), tuple(links))

    @cached_property
    def _routes(self) -> EqualCost:
        network = self._network
        up = np.ones(len(self.links), np.bool_)
        return equal_cost_routes(network, own_metrics(network), up, np.arange(len(self.routers)))

    def own_shares(self) -> Floats:
        """Return the IGP's even split at this router, by destination and steerable link."""
        is_own = np.array([link.source == self.own for link in self.links], np.bool_)
        is_steerable = np.array([link.is_steerable for link in self.links], np.bool_)
        hops = self._routes.allowed[:, is_own]
        shares = hops / np.maximum(hops.sum(axis=1, keepdims=True), 1)
        return np.asarray(shares[:, is_steerable[is_own]])

    def _upstream(self, routers: Flags, links: Flags | bool = False) -> Flags:
        """Return, by destination and router, whether it forwards to these routers or links."""
        tails = self._network.tails
        ones = np.ones(len(tails))
        shape = len(tails), len(self.routers)
        leaves = sparse.csr_array((ones, (np.arange(len(tails)), tails)), shape)
        return (self._routes.allowed & (routers[:, self._network.heads] | links)) @ leaves > 0

    def steering(self, members: Collection[str]) -> Flags:
        """Return, by destination and router, whether that router steers it."""
        absent = np.array([name not in members for name in self.routers])
        unsteerable = np.array([not link.is_steerable for link in self.links], np.bool_)
        excluded = absent | absent[:, None] | np.isinf(self._routes.distance)
        while ((wider := excluded | self._upstream(excluded, unsteerable)) != excluded).any():
            excluded = wider
        return ~excluded

    def reasons(self, members: Collection[str]) -> dict[str, str]:
        """Return why this router does not steer a destination, for each that it does not."""
        steering = self.steering(members)
        own = self.routers.index(self.own)
        return {
            name: self._reason(members, n, own, steering[n])
            for n, name in enumerate(self.routers)
            if n != own and not steering[n, own]
        }

    def _reason(self, members: Collection[str], last: int, at: int, steers: Flags) -> str:
        network = self._network
        if self.routers[last] not in members:
            return "it runs no agent, or none that is reached through agents"
        if np.isinf(self._routes.distance[last, at]):
            return "every path passes an overloaded router"
        while self.routers[at] in members:
            onward = np.flatnonzero(self._routes.allowed[last] & (network.tails == at))
            for link in (self.links[n] for n in onward):
                if not link.is_steerable:
                    ends = f"{link.source}-{link.target}"
                    return f"the link {ends} is narrow, shared, drained or restless"
            at = next(head for head in network.heads[onward] if not steers[head])
        return f"a shortest path passes {self.routers[at]}, which runs no agent"


def view_of(database: Database, adjacent: list[Adjacent]) -> IgpView:
    names = {entry.key: entry.name for entry in database.entries if not entry.is_segment}
    if database.own not in names:
        raise InputError("its database does not hold this router yet.")
    if len({entry.area for entry in database.entries}) > 1:
        remedy = " Set `is-type level-2-only`." if database.protocol == "IS-IS" else ""
        raise InputError(f"this router is in several areas or levels. Agents take one.{remedy}")
    if len(names) > MAX_ROUTERS:
        raise InputError(f"agents take at most {MAX_ROUTERS} routers.")
    own = names[database.own]
    links = _links_of(database)
    reached = _reached_from(own, links)
    links = [link for link in links if link.source in reached]
    ports = Counter(each.interface for each in adjacent)
    found = sorted(each for each in adjacent if ports[each.interface] == 1)
    prefixes = sorted(
        (prefix, entry.name)
        for entry in database.entries
        if entry.name in reached and not entry.is_segment
        for prefix in entry.prefixes
        if ":" not in prefix
    )
    return IgpView(own, tuple(links), tuple(prefixes), tuple(found))


def _links_of(database: Database) -> list[IgpLink]:
    circuits = circuits_of(database, [])
    drained = DRAINED_FROM[database.protocol]
    on_segment = Counter(c.forth.neighbor for c in circuits if c.forth.neighbor != c.second.key)
    # Point-to-multipoint OSPF lists a segment as links with one address, and adds a host route.
    ports = [(c.first, c.forth.local) for c in circuits] + [
        (c.second, c.back.local) for c in circuits
    ]
    multipoint = Counter((end.name, local) for end, local in ports if f"{local}/32" in end.prefixes)
    degrees = Counter(end.name for c in circuits for end in (c.first, c.second))
    # One such link bars all between its routers, since parallel ones cannot always be told apart.
    excluded = {
        frozenset((first.name, second.name))
        for first, forth, second, back in circuits
        if on_segment[forth.neighbor] > 1
        or max(multipoint[first.name, forth.local], multipoint[second.name, back.local]) > 1
        or max(forth.metric, back.metric) >= drained
        or any(end.is_overloaded or degrees[end.name] > MAX_NEIGHBORS for end in (first, second))
    }
    return sorted(
        IgpLink(
            near.name,
            far.name,
            adjacency.metric + (OVERLOADED if near.is_overloaded else 0),
            frozenset((near.name, far.name)) not in excluded,
        )
        for first, forth, second, back in circuits
        for near, adjacency, far in ((first, forth, second), (second, back, first))
    )


def _reached_from(own: str, links: list[IgpLink]) -> set[str]:
    """Return the routers that can be reached from one.

    The database keeps what a router that is gone once advertised.
    """
    onward = defaultdict(list)
    for link in links:
        onward[link.source].append(link.target)
    reached = {own}
    waiting = [own]
    while waiting:
        waiting += (fresh := set(onward[waiting.pop()]) - reached)
        reached |= fresh
    return reached
