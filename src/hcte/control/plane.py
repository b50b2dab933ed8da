"""The state that a runtime shares with a controller: tables, messages and routing."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.control.forwarding import follow_routes, is_on_cheapest
from hcte.control.messages import empty_messages
from hcte.control.needs import Needs
from hcte.control.shares import repair_all, scale_shares
from hcte.control.tables import (
    NO_LINK,
    WHOLE,
    Probe,
    Tables,
    Tunnel,
    empty_tables,
    hops_of,
    ports_of,
    rate_ports,
)
from hcte.jit import Direct, kernel
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.errors import InputError
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.records import dtype_of, grid, records
from hcte.routing.igp import usable_links
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import NextHopChoice, downward_hops, next_hops
from hcte.routing.table import UNREACHABLE, NextHops
from hcte.threads import in_parallel


class Scope(NamedTuple):
    """Some entries: those of these routers, for a range of destinations."""

    routers: Integers
    first_destination: int
    end_destination: int


class ControlPlane:
    """The routers that one controller runs: all of a simulation's, or an agent's own."""

    def __init__(
        self,
        scenario: Scenario,
        choice: NextHopChoice,
        needs: Needs,
        message: Any,
        options: Any,
        destinations: Integers,
        managed: Integers | None = None,
        progress: Progress | None = None,
        intact_hops: NextHops | None = None,  # if the caller has them already
    ) -> None:
        self.network = scenario.network
        self.scenario = scenario
        self.needs = needs
        self.message = message
        self.options = options
        self.progress = progress
        self.managed = np.arange(len(self.network.routers)) if managed is None else managed
        tables, self.port_of_link = empty_tables(scenario, destinations)
        destination_count, port_count = tables.hops.shape
        self.tables = tables._replace(
            probes=grid(Probe, destination_count * needs.probes, port_count)
        )
        self.messages = empty_messages(message, destination_count, port_count)
        self.is_in_lockstep = False
        self.message_bytes = needs.message_bytes or (dtype_of(message).itemsize if message else 0)
        self.tunnel_entries = np.zeros(0, np.int64)  # by tunnel: destination * routers + source
        self.up = np.ones(len(self.network.links), dtype=np.bool_)
        self.method = choice.method
        self.lists_only_downward = False  # a quick way for a controller that finds its own detours
        self.metrics = link_metrics(self.network, choice.metric)
        self.now_s = 0.0
        self.elapsed_s = 0.0  # the interval that the counters cover
        self.most_threads = 1
        # By destination and router: the most that may enter the network there, at real rates.
        self.limits_bps: Floats | None = None
        self.modelled_bytes = 0.0  # of messages that the runtime does not carry
        # When new metrics were last set, and by destination whether that changed any next hop.
        self.switched_s = -1.0
        self.switched = np.zeros(destination_count, np.bool_)
        self.call = Direct()
        self._find_message_ports()
        self._list_next_hops(intact_hops or self.compute_next_hops(self.up))

    @property
    def everywhere(self) -> Scope:
        return Scope(self.managed, 0, len(self.tables.destinations))

    def for_all_destinations(self, function: Callable[..., None], *given: object) -> None:
        """Call a kernel on ranges of destinations, its last two arguments, on several cores."""
        function = self.call.entry(function, *given, 0, 0)
        in_parallel(function, len(self.tables.destinations), self.most_threads, *given)

    def set_links(self, up: Flags) -> Scope:
        """Set which links are up, and return the entries of the routers that this affects."""
        affected = np.unique(self.network.tails[up != self.up])
        self.up = up
        self.tables.ports["up"][self.port_of_link] = up
        self._find_message_ports()
        return self.everywhere._replace(routers=affected)

    def _find_message_ports(self) -> None:
        """Note the ports by which messages can leave. A twin shares the fate of its link."""
        ports = self.tables.ports
        is_twin = ports["link"] == NO_LINK
        self.carries_messages: Flags = ports["up"] | (is_twin & ports["up"][ports["back"]])
        counts_before = np.append(0, self.carries_messages.cumsum())
        self._message_ports = np.diff(counts_before[self.tables.first_port])  # by router

    def set_lockstep(self, is_in_lockstep: bool) -> None:
        """Leave the messages to a controller that `passes_messages`, or give it mailboxes again."""
        self.is_in_lockstep = is_in_lockstep
        destination_count, port_count = self.tables.hops.shape
        boxed = 0 if is_in_lockstep else destination_count
        self.messages = empty_messages(self.message, boxed, port_count)

    def count_broadcasts(self, sent: Flags) -> None:
        """Count a message to every neighbour, from each entry that is set."""
        counts = sent.sum(axis=0)
        sizes = counts * self.message_bytes + (counts > 0) * self.needs.header_bytes
        self.modelled_bytes += float(sizes @ self._message_ports)

    def set_capacities(self, capacities_bps: Floats) -> None:
        """Give the links these real rates. The metrics stay as they are."""
        self.network = self.network.with_capacities(capacities_bps)
        rate_ports(self.tables.ports, self.scenario, capacities_bps)

    def compute_next_hops(self, up: Flags, toward: Integers | slice = slice(None)) -> NextHops:
        destinations = self.tables.destinations[toward]
        if self.lists_only_downward:
            return downward_hops(self.network, self.metrics, up, destinations)
        return next_hops(self.network, self.method, self.metrics, up=up, destinations=destinations)

    def reconverge(self) -> None:
        """Have routing list the next hops, and their costs, for the links that are up."""
        self._list_next_hops(self.compute_next_hops(self.up))

    def _list_next_hops(self, found: NextHops) -> None:
        self.next_hops = found
        now, intact = (
            usable_links(self.network, up, self.tables.destinations)
            for up in (self.up, np.ones_like(self.up))
        )
        # By destination and link: whether any scheme may use it while it is up.
        self.permitted = np.broadcast_to(np.where(self.up, now, intact), self.next_hops.cost.shape)
        hops = self.tables.hops
        hops["cost"] = UNREACHABLE
        hops["cost"][:, self.port_of_link] = self.next_hops.cost
        hops["listed"][:, self.port_of_link] = self.next_hops.allowed

    def follow_routes(self, scope: Scope) -> None:
        """Confine these entries to routing's next hops that are up."""
        _follow_routes(self.tables, scope)

    def repair(self, scope: Scope) -> None:
        """Pass the shares of links that are down to the other links of these entries."""
        if self.needs.any_neighbor:
            repair_all(self.tables)
        else:
            self.follow_routes(scope)

    def set_metrics(self, metrics: Integers) -> None:
        before = self.next_hops.allowed
        self.metrics = metrics
        self.reconverge()
        self.follow_routes(self.everywhere)
        self.switched &= self.switched_s == self.now_s
        self.switched |= (self.next_hops.allowed != before).any(axis=1)
        self.switched_s = self.now_s

    def set_tunnels(
        self, sources: Integers, targets: Integers, sizes: Integers, links: Integers
    ) -> None:
        """Replace all tunnels, as `Routers.set_tunnels` describes them. They need weights next."""
        tables = self.tables
        keys = np.searchsorted(tables.destinations, targets) * len(self.network.routers) + sources
        bounds = np.searchsorted(keys, np.arange(tables.entries.size + 1))
        tables.entries["first_tunnel"] = bounds[:-1].reshape(tables.entries.shape)
        tables.entries["end_tunnel"] = bounds[1:].reshape(tables.entries.shape)
        tunnels = records(Tunnel, len(sources))
        tunnels["end_port"] = np.cumsum(sizes)
        tunnels["first_port"] = tunnels["end_port"] - sizes
        port_numbers = self.port_of_link[links].astype(np.int32)
        self.tables = tables._replace(tunnels=tunnels, tunnel_ports=port_numbers)
        self.tunnel_entries = keys
        tables.entries["changed"] = True

    def weigh_tunnels(self, weights: Floats) -> None:
        """Give the tunnels that there are new weights. Each pair needs one above zero."""
        keys = self.tunnel_entries
        tunnels = self.tables.tunnels
        shares = (weights / np.bincount(keys, weights)[keys] * WHOLE).astype(np.int32)
        moved = np.divmod(keys[shares != tunnels["share"]], len(self.network.routers))
        self.tables.entries["changed"][moved] = True
        tunnels["share"] = shares

    def tunnel_shares(self) -> Floats:
        return self.tables.tunnels["share"] / WHOLE

    def policed(self, rates_bps: Floats) -> Floats:
        """Return, by demand, what it may send. A pair's demands share by rate, or else by flows."""
        if self.limits_bps is None:
            return rates_bps
        demands = self.scenario.demands
        count = len(self.network.routers)
        keys = np.searchsorted(self.tables.destinations, demands.targets) * count + demands.sources
        has_unlimited = np.bincount(keys, np.isinf(rates_bps))[keys] > 0
        weights = np.where(has_unlimited & (rates_bps > 0), demands.flows, rates_bps)
        with np.errstate(invalid="ignore"):
            parts = weights / np.bincount(keys, weights)[keys]
            return np.fmin(rates_bps, self.limits_bps.ravel()[keys] * parts)

    def fields_of(self, message: Any) -> list[NDArray[Any]]:
        """Return a message's fields as arrays, unless one would not arrive as it is."""
        if not (self.message and isinstance(message, self.message)):
            raise InputError(
                f"the scheme cannot send {message!r:.60}. Name a NamedTuple as the controller's "
                "`message`, and send one of those."
            )
        fields = list(map(np.asarray, message))
        for name, field in zip(message._fields, fields, strict=True):
            kind = self.messages.outbox[name].dtype
            is_number = field.dtype.kind in "biuf"
            always_fits = kind.kind == "f" or kind == field.dtype
            if not (is_number and (always_fits or (field.astype(kind) == field).all())):
                raise InputError(f"send: the field `{name}` is {kind}, and cannot hold {field}.")
        return fields

    def post(self, places: Integers | slice, fields: Iterable[NDArray[Any]]) -> None:
        """Put messages in the outbox, at destination * ports + port."""
        outbox = np.asarray(self.messages.outbox).reshape(-1)
        for name, field in zip(self.message._fields, fields, strict=True):
            outbox[name][places] = field
        self.messages.posted.reshape(-1)[places] = True

    def set_shares(self, weights: Floats) -> None:
        """Set all shares in proportion to weights, by destination and link."""
        scale_shares(self.tables, weights, not self.needs.any_neighbor)

    def shares(self) -> Floats:
        """Return the splits, by destination and link."""
        return self.tables.hops["share"][:, self.port_of_link] / WHOLE

    def is_diverted(self, destination: int, router: int) -> bool:
        first, end = self.tables.first_port[router : router + 2]
        entry = self.tables.entries[destination, router]
        return not is_on_cheapest(entry, self.tables.hops[destination, first:end])

    def diverted(self) -> Flags:
        """Return, by destination and router, whether any share is off the cheapest next hop."""
        diverted = np.empty(self.tables.entries.shape, dtype=np.bool_)
        _find_diverted(self.tables, diverted)
        return diverted


@kernel(allocates=False)
def _follow_routes(tables: Tables, scope: Scope) -> None:
    for destination in range(scope.first_destination, scope.end_destination):
        for router in scope.routers:
            entry = tables.entries[destination, router]
            follow_routes(entry, hops_of(tables, destination, router), ports_of(tables, router))


@kernel(allocates=False)
def _find_diverted(tables: Tables, diverted: Flags) -> None:
    for destination in range(diverted.shape[0]):
        for router in range(diverted.shape[1]):
            hops = hops_of(tables, destination, router)
            diverted[destination, router] = not is_on_cheapest(
                tables.entries[destination, router], hops
            )
