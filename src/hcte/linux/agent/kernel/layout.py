"""Which kernel objects express a router's splits.

Each port has a table for the packets that arrive by it, which leaves that neighbour out. Table 0
is for all other packets. Prefixes that are not configured miss in all, and go on to `main`.
"""

import os
import re
from collections.abc import Iterable

from hcte.linux.agent.config import MAX_NEIGHBORS, MAX_ROUTERS, Kernel
from hcte.linux.agent.forwarding import Shares, Split
from hcte.linux.agent.kernel.objects import (
    THROW,
    UNREACHABLE,
    Gateway,
    KernelRoute,
    NextHopGroup,
    Rule,
)
from hcte.linux.agent.prefix_index import PrefixIndex
from hcte.linux.agent.site import Site
from hcte.linux.interfaces import Prefix

# By table: hops and weights. A table that is left out forwards as table 0 does.
Weights = dict[int, tuple[tuple[int, int], ...]]

# The part of the traffic that one weight stands for on the oldest kernels.
COARSEST_WEIGHT = 1 / 256
# Ids come in blocks: one of gateways, and one of groups for each destination.
_BLOCK = 2 * (MAX_NEIGHBORS + 1)


def _total_weight() -> int:
    """Return the sum that a group's weights may reach.

    Weights have had more than eight bits since Linux 6.12.
    """
    release = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))
    return 1000 if release >= (6, 12) else 256


def reserved_tables(kernel: Kernel) -> range:
    return range(kernel.first_table, kernel.first_table + MAX_NEIGHBORS + 1)


def reserved_ids(kernel: Kernel) -> range:
    return range(kernel.first_nexthop_id, kernel.first_nexthop_id + _BLOCK * (MAX_ROUTERS + 1))


class KernelLayout:
    def __init__(self, site: Site) -> None:
        self.ids = reserved_ids(site.config.kernel)
        self.site = site
        self.tables = reserved_tables(site.config.kernel)[: len(site.links) + 1]
        self._total = _total_weight()
        # A destination may have thousands of BGP's prefixes. So beside an IGP each table has a
        # group for each destination, and no change of next hops touches a route.
        self.is_pinned = bool(site.config.igp)
        has_lease = site.config.igp and site.config.mode == "steer"
        self.mark = site.config.kernel.mark if has_lease else 0
        self._versions = [
            site.versions if self.is_pinned else sorted({p.version for p in prefixes})
            for prefixes in site.prefixes
        ]
        self.assign(site.prefixes, ())

    def assign(self, prefixes: list[list[Prefix]], others: Iterable[Prefix]) -> None:
        """Give each destination its prefixes.

        `others` stay with `main`, even within one of those.
        """
        own = [n for n, router in enumerate(self.site.destinations) if router == self.site.router]
        self.prefixes = [
            [] if destination in own else listed for destination, listed in enumerate(prefixes)
        ]
        self.destination_of = {
            prefix: destination
            for destination, listed in enumerate(self.prefixes)
            for prefix in listed
        }
        self.delivered = {prefix: number for number in own for prefix in prefixes[number]}
        index = PrefixIndex(self.destination_of)
        self.exceptions = [
            near
            for near in dict.fromkeys([*self.delivered, *others])
            if near not in self.destination_of and index.of(near)
        ]

    def rules(self) -> list[Rule]:
        priority = self.site.config.kernel.rule_priority
        rest, *tables = self.tables
        rules = []
        for version in self.site.versions:
            for table, neighbor in zip(tables, self.site.neighbors, strict=True):
                rules.append(Rule(version, priority, table, neighbor.interface, self.mark))
            rules.append(Rule(version, priority + 1, rest, mark=self.mark))
        return rules

    def throws(self) -> list[KernelRoute]:
        return [KernelRoute(t, prefix, THROW) for t in self.tables for prefix in self.exceptions]

    def gateways(self, port: int, ifindex: int) -> list[Gateway]:
        neighbor = self.site.neighbors[port]
        return [
            Gateway(self._id(0, port, address.version), address, neighbor.interface, ifindex)
            for address in neighbor.addresses
            if address.version in self.site.versions
        ]

    def black_hole(self) -> NextHopGroup:
        """Return the one member of a group whose table has no next hop."""
        return NextHopGroup(self._id(0, MAX_NEIGHBORS, 4), ())

    def port_of(self, gateway: int) -> int:
        return (gateway - self.ids.start) // 2

    def destination_of_group(self, group: int) -> int:
        """Return the destination that a next-hop id belongs to, or -1 for a gateway."""
        return (group - self.ids.start) // _BLOCK - 1

    def weights(self, shares: Shares) -> Weights:
        weights = {inlet: self._rounded(split) for inlet, split in shares.items()}
        if self.is_pinned:
            nowhere = ((MAX_NEIGHBORS, 1),)
            # As under the IGP, a packet goes back rather than nowhere. Policy may have sent it.
            return {n: weights.get(n) or weights[0] or nowhere for n in range(len(self.tables))}
        return weights

    def shape(self, weights: Weights) -> list[tuple[int, int]]:
        """What routes depend on: for each table its one hop, or that it has a group or nothing."""
        return [
            (n, -2 if self._is_group(hops) else hops[0][0] if hops else -1)
            for n, hops in weights.items()
        ]

    def _is_group(self, members: tuple[tuple[int, int], ...]) -> bool:
        return self.is_pinned or len(members) > 1

    def groups(self, destination: int, weights: Weights) -> list[NextHopGroup]:
        return [
            NextHopGroup(
                self._id(destination + 1, table, version),
                tuple([(self._id(0, port, version), weight) for port, weight in members]),
            )
            for table, members in weights.items()
            if self._is_group(members)
            for version in self._versions[destination]
        ]

    def routes(
        self, destination: int, weights: Weights, prefixes: Iterable[Prefix]
    ) -> list[KernelRoute]:
        """Return the routes of one destination.

        Without an IGP, unreachable ones keep `main` from sending a packet back.
        """
        routes = []
        for prefix in prefixes:
            # Table 0 comes last, so that a neighbour's packets never fall through to it.
            for n, table in reversed(list(enumerate(self.tables))):
                like = n if n in weights else 0
                members = weights[like]
                if members:
                    place = (
                        (destination + 1, like) if self._is_group(members) else (0, members[0][0])
                    )
                    routes.append(
                        KernelRoute(table, prefix, nexthop=self._id(*place, prefix.version))
                    )
                if not self.is_pinned:
                    routes.append(KernelRoute(table, prefix, UNREACHABLE))
        return routes

    def _id(self, block: int, position: int, version: int) -> int:
        return self.ids.start + block * _BLOCK + 2 * position + (version == 6)

    def _rounded(self, split: Split) -> tuple[tuple[int, int], ...]:
        if len(split) == 1:
            return ((split[0][0], 1),)
        total = sum([share for _, share in split])
        return tuple(
            [(n, weight) for n, share in split if (weight := round(share * self._total / total))]
        )
