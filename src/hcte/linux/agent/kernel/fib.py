"""Keeps the kernel's forwarding state equal to the agent's."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping

from hcte.linux.agent.forwarding import Shares, Split
from hcte.linux.agent.kernel.claim import Claim
from hcte.linux.agent.kernel.layout import KernelLayout, Weights
from hcte.linux.agent.kernel.objects import (
    UNICAST,
    Gateway,
    KernelObject,
    KernelRoute,
    NextHopGroup,
    Rule,
)
from hcte.linux.interfaces import ABSENT, Interface, Prefix

_NO_DESTINATION = -1
_log = logging.getLogger("hcte.agent")


class Fib:
    """Writes an agent's routes and next hops to the kernel.

    After an error, `refresh` before writing again.
    """

    def __init__(self, layout: KernelLayout, claim: Claim) -> None:
        self._layout = layout
        self._claim = claim
        # What the kernel holds. Gateways, rules and exceptions belong to no destination.
        self._nexthops: defaultdict[int, dict[int, Gateway | NextHopGroup]] = defaultdict(dict)
        self._routes: defaultdict[int, set[KernelRoute]] = defaultdict(set)
        self._rules: list[Rule] = []
        # By destination: what its groups were made from, and its routes.
        self._grouped: dict[int, Weights] = {}
        self._routed: dict[int, Weights] = {}
        self._lost: list[KernelRoute] = []  # went with their groups, and return unchanged

    def take_over(self, interfaces: dict[str, Interface]) -> dict[int, Split]:
        """Read what an earlier agent left, and return its splits by destination."""
        self._hold(self._claim.read(interfaces, exclusive=True), routes=True)
        if not self._fits(interfaces):
            _log.warning("The kernel's state stems from another configuration. Replacing it.")
            self._claim.clear()
            self._hold([], routes=True)
        inherited = {}
        for destination, routes in self._routes.items():
            for route in routes:
                if route.kind == UNICAST and route.table == self._layout.tables[0]:
                    group = self._nexthops[destination].get(route.nexthop)
                    members = (
                        group.members if isinstance(group, NextHopGroup) else [(route.nexthop, 1)]
                    )
                    inherited[destination] = [
                        (self._layout.port_of(n), weight) for n, weight in members
                    ]
        return inherited

    def refresh(self, interfaces: dict[str, Interface], *, routes: bool) -> int:
        """Read the kernel afresh, and count the objects that have gone. Then write all shares.

        It deletes the next hops of a link that goes down, and their routes, without notice. The
        routes are many, and need reading only if somebody else may have deleted some.
        """
        before = self._count()
        self._hold(self._claim.read(interfaces, routes=routes), routes=routes)
        gone = before - self._count()
        layout = self._layout
        nexthops: list[Gateway | NextHopGroup] = [layout.black_hole()] if layout.is_pinned else []
        for port, neighbor in enumerate(layout.site.neighbors):
            if interfaces.get(neighbor.interface, ABSENT).has_carrier:
                nexthops += layout.gateways(port, interfaces[neighbor.interface].ifindex)
        held = self._nexthops[_NO_DESTINATION]
        added: list[KernelObject] = [hop for hop in nexthops if held.get(hop.id) != hop]
        held.update((hop.id, hop) for hop in nexthops)
        removed: list[KernelObject] = []
        self._plan_exceptions(added, removed)
        self._claim.change(added, removed)
        return gone

    def assign(self, prefixes: list[list[Prefix]], others: Iterable[Prefix]) -> None:
        """Follow a change of what `KernelLayout.assign` takes."""
        layout = self._layout
        before = self._layout.prefixes
        layout.assign(prefixes, others)
        added: list[KernelObject] = []
        removed: list[KernelObject] = []
        self._plan_exceptions(added, removed)
        for destination, weights in self._routed.items():
            if before[destination] != layout.prefixes[destination]:
                old = set(before[destination])
                new = set(layout.prefixes[destination])
                lost, gained = (
                    layout.routes(destination, weights, own) for own in (old - new, new - old)
                )
                self._routes[destination].difference_update(lost)
                self._routes[destination].update(gained)
                added += gained
                # From the far end, so that a neighbour's packets never fall through to table 0.
                removed += reversed(lost)
        kept = set(added)  # of a prefix that moves to another destination
        self._claim.change(added, [route for route in removed if route not in kept])

    def write(self, changes: Mapping[int, Shares]) -> None:
        """Install the shares of these destinations."""
        added: list[KernelObject] = []
        removed: list[KernelObject] = []
        for destination, shares in changes.items():
            weights = self._layout.weights(shares)
            if weights != self._grouped.get(destination):
                self._plan(destination, weights, added, removed)
        # Groups go first, as they are few and repair most. Rules go last, to full tables.
        added.sort(key=lambda item: isinstance(item, KernelRoute))
        rules = self._layout.rules()
        added += self._lost + [rule for rule in rules if rule not in self._rules]
        self._rules = rules
        self._lost = []
        self._claim.change(added, removed)

    def _plan(
        self,
        destination: int,
        weights: Weights,
        added: list[KernelObject],
        removed: list[KernelObject],
    ) -> None:
        layout = self._layout
        self._grouped[destination] = weights
        groups = layout.groups(destination, weights)
        held = self._nexthops[destination]
        added += [group for group in groups if held.get(group.id) != group]
        self._nexthops[destination] = {group.id: group for group in groups}
        if destination not in self._routed or layout.shape(
            self._routed[destination]
        ) != layout.shape(weights):
            routes = layout.routes(destination, weights, layout.prefixes[destination])
            self._routed[destination] = weights
            added += [route for route in routes if route not in self._routes[destination]]
            replaced = {route.key for route in routes}
            removed += [route for route in self._routes[destination] if route.key not in replaced]
            self._routes[destination] = set(routes)
        removed += [group for n, group in held.items() if n not in self._nexthops[destination]]

    def _plan_exceptions(self, added: list[KernelObject], removed: list[KernelObject]) -> None:
        held = self._routes[_NO_DESTINATION]
        self._routes[_NO_DESTINATION] = set(self._layout.throws())
        added += self._routes[_NO_DESTINATION] - held
        removed += held - self._routes[_NO_DESTINATION]

    def _count(self) -> int:
        return len(self._rules) + sum(map(len, (*self._nexthops.values(), *self._routes.values())))

    def _hold(self, found: list[KernelObject], *, routes: bool) -> None:
        """Take in what was read, which includes the routes or not."""
        layout = self._layout
        gone = {n for held in self._nexthops.values() for n in held}
        self._rules = [item for item in found if isinstance(item, Rule)]
        self._nexthops.clear()
        self._grouped.clear()
        if routes:
            self._routes.clear()
            self._routed.clear()
            self._lost.clear()
        for item in found:
            if isinstance(item, Gateway | NextHopGroup):
                self._nexthops[layout.destination_of_group(item.id)][item.id] = item
                gone.discard(item.id)
            elif isinstance(item, KernelRoute):
                self._routes[layout.destination_of.get(item.prefix, _NO_DESTINATION)].add(item)
        for destination, held in self._routes.items():
            if gone and (lost := [route for route in held if route.nexthop in gone]):
                if layout.is_pinned:
                    self._lost += lost
                else:  # they may name a gateway that stays away, so the destination is planned anew
                    held.difference_update(lost)
                    self._routed.pop(destination, None)

    def _fits(self, interfaces: dict[str, Interface]) -> bool:
        """Return whether ids and tables still mean what they meant to the agent that made them."""
        layout = self._layout
        gateways = {
            gateway
            for port, neighbor in enumerate(layout.site.neighbors)
            for gateway in layout.gateways(port, interfaces[neighbor.interface].ifindex)
        }
        return (
            set(self._rules) <= set(layout.rules())
            and set(self._nexthops[_NO_DESTINATION].values()) <= gateways
            and all(
                destination != _NO_DESTINATION
                and layout.destination_of_group(route.nexthop) in (destination, _NO_DESTINATION)
                for destination, routes in self._routes.items()
                for route in routes
                if route.kind == UNICAST
            )
        )
