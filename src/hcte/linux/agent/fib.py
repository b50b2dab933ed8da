"""Keeps the kernel's forwarding state equal to the agent's, and touches nothing else."""

import errno
import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence

from hcte.linux.agent.layout import Layout, Weights
from hcte.linux.agent.objects import (
    UNICAST,
    Gateway,
    Group,
    KernelObject,
    KernelRoute,
    Rule,
    read_nexthops,
    read_routes,
    read_rules,
)
from hcte.linux.agent.state import Split, State
from hcte.linux.interfaces import Interface
from hcte.linux.netlink import Netlink
from hcte.model.errors import InputError

_NO_ROW = -1
_log = logging.getLogger("hcte.agent")


class Fib:
    """An object is the agent's if it has the agent's protocol and one of its numbers."""

    def __init__(self, layout: Layout, netlink: Netlink) -> None:
        self._layout, self._netlink = layout, netlink
        self._protocol = layout.site.config.kernel.protocol
        # What the kernel holds. Gateways, rules and exceptions belong to no row.
        self._nexthops: defaultdict[int, dict[int, Gateway | Group]] = defaultdict(dict)
        self._routes: defaultdict[int, set[KernelRoute]] = defaultdict(set)
        self._rules: list[Rule] = []
        self._written: dict[int, Weights] = {}
        self._foreign: list[KernelObject] = []
        self.updates = 0

    def take_over(self, interfaces: dict[str, Interface]) -> dict[int, Split]:
        """Read what an earlier agent left, and return its splits by row."""
        self._read(interfaces)
        self._refuse_foreign()
        if not self._fits(interfaces):
            _log.warning("The kernel's state stems from another configuration. Replacing it.")
            self.clear(interfaces)
        inherited = {}
        for row, routes in self._routes.items():
            for route in routes:
                if route.kind == UNICAST and route.table == self._layout.tables[0]:
                    group = self._nexthops[row].get(route.nexthop)
                    members = group.members if isinstance(group, Group) else [(route.nexthop, 1)]
                    inherited[row] = [(self._layout.hop_of(n), weight) for n, weight in members]
        return inherited

    def refresh(self, interfaces: dict[str, Interface], state: State) -> None:
        """Read the kernel afresh: it deletes next hops and routes without notice."""
        self._read(interfaces)
        layout, held = self._layout, self._nexthops[_NO_ROW]
        wanted: list[KernelObject] = [
            gateway
            for hop, neighbor in enumerate(layout.site.neighbors)
            if state.adjacencies[hop].has_carrier
            for gateway in layout.gateways(hop, interfaces[neighbor.interface].ifindex)
            if held.get(gateway.id) != gateway
        ]
        throws = layout.throws()
        wanted += [route for route in throws if route not in self._routes[_NO_ROW]]
        wanted += [rule for rule in layout.rules() if rule not in self._rules]
        self._apply(wanted, self._routes[_NO_ROW].difference(throws))
        state.changed.update(range(len(state.routes)))

    def write(self, state: State) -> None:
        """Install the rows that have changed. After an error, `refresh` before writing again."""
        added: list[KernelObject] = []
        removed: list[KernelObject] = []
        for row in state.changed:
            route = state.routes[row]
            if route.view is not None and not route.is_own:
                weights = self._layout.weights(route, state)
                if weights != self._written.get(row):
                    self._plan(row, weights, added, removed)
        state.changed.clear()
        self._apply(added, removed)

    def clear(self, interfaces: dict[str, Interface]) -> None:
        self._read(interfaces)
        routes = [route for routes in self._routes.values() for route in routes]
        # Groups have the higher ids, and go before their members.
        nexthops = [nexthop for held in self._nexthops.values() for nexthop in held.values()]
        self._apply([], [*self._rules, *routes, *sorted(nexthops, key=lambda n: -n.id)])
        self._read(interfaces)

    def _plan(
        self, row: int, weights: Weights, added: list[KernelObject], removed: list[KernelObject]
    ) -> None:
        written, self._written[row] = self._written.get(row), weights
        groups, held = self._layout.groups(row, weights), self._nexthops[row]
        added += [group for group in groups if held.get(group.id) != group]
        self._nexthops[row] = {group.id: group for group in groups}
        if written is None or _shape(written) != _shape(weights):
            routes = self._layout.routes(row, weights)
            added += [route for route in routes if route not in self._routes[row]]
            replaced = {route[:3] for route in routes}
            removed += [route for route in self._routes[row] if route[:3] not in replaced]
            removed += [group for n, group in held.items() if n not in self._nexthops[row]]
            self._routes[row] = set(routes)

    def _apply(self, added: Sequence[KernelObject], removed: Iterable[KernelObject]) -> None:
        changes = [(item, False) for item in added] + [(item, True) for item in removed]
        self.updates += len(changes)
        failed = self._netlink.change([item.request(self._protocol, d) for item, d in changes])
        for n, code in failed.items():
            item, delete = changes[n]
            if not (delete and code in (errno.ENOENT, errno.ESRCH)):
                action = "undo" if delete else "do"
                raise OSError(f"the kernel would not {action} `{item}`: {os.strerror(code)}")

    def _read(self, interfaces: dict[str, Interface]) -> None:
        layout, netlink = self._layout, self._netlink
        for known in (self._nexthops, self._routes, self._written, self._foreign, self._rules):
            known.clear()
        names = {interface.ifindex: name for name, interface in interfaces.items()}
        for protocol, nexthop in read_nexthops(netlink, names):
            if nexthop.id in layout.ids and self._is_ours(protocol, nexthop):
                self._nexthops[layout.row_of_group(nexthop.id)][nexthop.id] = nexthop
        for protocol, rule in read_rules(netlink):
            if rule.table in layout.reserved_tables and self._is_ours(protocol, rule):
                self._rules.append(rule)
        for table in {*layout.tables, *(rule.table for rule in self._rules)}:
            for protocol, route in read_routes(netlink, table):
                if self._is_ours(protocol, route):
                    self._routes[layout.row_of.get(route.prefix, _NO_ROW)].add(route)

    def _is_ours(self, protocol: int, item: KernelObject) -> bool:
        if protocol != self._protocol:
            self._foreign.append(item)
        return protocol == self._protocol

    def _refuse_foreign(self) -> None:
        if not self._foreign:
            return
        item = self._foreign[0]
        what, key = (
            (f"next-hop id {item.id}", "first_nexthop_id")
            if isinstance(item, Gateway | Group)
            else (f"routing table {item.table}", "first_table")
        )
        raise InputError(
            f"something else uses {what}. Set `kernel: {{{key}: ...}}` to a free range."
        )

    def _fits(self, interfaces: dict[str, Interface]) -> bool:
        """Whether ids and tables still mean what they meant to the agent that made them."""
        layout = self._layout
        gateways = {
            gateway
            for hop, neighbor in enumerate(layout.site.neighbors)
            for gateway in layout.gateways(hop, interfaces[neighbor.interface].ifindex)
        }
        return (
            set(self._rules) <= set(layout.rules())
            and set(self._nexthops[_NO_ROW].values()) <= gateways
            and all(
                row != _NO_ROW and layout.row_of_group(route.nexthop) in (row, _NO_ROW)
                for row, routes in self._routes.items()
                for route in routes
                if route.kind == UNICAST
            )
        )


def _shape(weights: Weights) -> list[tuple[int, int]]:
    """What the routes depend on: for each table, its one hop, or that it has several or none."""
    return [(n, hops[0][0] if len(hops) == 1 else -1 - len(hops)) for n, hops in weights.items()]
