"""What a runtime offers a controller: the network, its tables, its mail and its routing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.control.forwarding import is_on_cheapest
from hcte.control.mail import empty_mail
from hcte.control.shares import load_shares, repair_all
from hcte.control.tables import WHOLE, Probe, Tables, Tunnel, empty_tables, hops_of, rate_ports
from hcte.jit import Direct, kernel
from hcte.model.measurement import Floats
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.records import grid, records
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import NextHopChoice, next_hops
from hcte.routing.table import UNREACHABLE, Flags, Integers, NextHops
from hcte.threads import in_parallel


class Scope(NamedTuple):
    """Some entries: those of these routers, for a range of rows."""

    routers: Integers
    first_row: int
    end_row: int


class Routers:
    """The routers that one controller runs: all of a simulation's, or an agent's own."""

    def __init__(
        self,
        scenario: Scenario,
        choice: NextHopChoice,
        destinations: Integers,
        managed: Integers | None = None,
    ) -> None:
        self.scenario, self.network = scenario, scenario.network
        self.managed = np.arange(len(self.network.routers)) if managed is None else managed
        self.tables, self.hop_of_link = empty_tables(scenario, destinations)
        self.mail = empty_mail(None, 0, 0)
        self.tunnel_entries = np.zeros(0, np.int64)  # by tunnel: row * routers + source
        self.up = np.ones(len(self.network.links), dtype=np.bool_)
        self.method, self.metrics = choice.method, link_metrics(self.network, choice.metric)
        self.elapsed_s = 0.0  # the interval that the counters cover
        self.most_threads = 1
        # By row and router: the most that may enter the network there, at real rates. A controller
        # that polices traffic sets a new array for each change.
        self.allowed_bps: Floats | None = None
        # A controller adds the bytes of messages that the runtime does not carry, for each link.
        self.signalled_bytes = 0.0
        self.switched_s = -1.0  # when the controller last had all routers change next hops at once
        self.call = Direct()
        # For a controller that plans at length.
        self.progress: Progress | None = None
        self.reconverge()

    def equip(self, message: type | None, probes: bool) -> None:
        """Make room for a controller's messages and probes."""
        rows, hops = self.tables.hops.shape
        self.mail = empty_mail(message, rows, hops)
        self.tables = self.tables._replace(probes=grid(Probe, rows if probes else 0, hops))

    @property
    def everywhere(self) -> Scope:
        return Scope(self.managed, 0, len(self.tables.destinations))

    def for_all_rows(self, function: Callable[..., None], *given: object) -> None:
        """Call a kernel as `function(*given, first_row, end_row)`, on as many cores as pay."""
        function = self.call.entry(function, *given, 0, 0)
        in_parallel(function, len(self.tables.destinations), self.most_threads, *given)

    def set_links(self, up: Flags) -> Scope:
        """Gives the entries of the routers whose links have changed."""
        affected = np.unique(self.network.tails[up != self.up])
        self.up = up
        self.tables.ports["up"][self.hop_of_link] = up
        return self.everywhere._replace(routers=affected)

    def set_capacities(self, capacities_bps: Floats) -> None:
        """Give the links these real rates. The metrics stay as they are."""
        self.network = self.network.with_capacities(capacities_bps)
        rate_ports(self.tables.ports, self.scenario, capacities_bps)

    def compute_next_hops(self, up: Flags, rows: Integers | slice = slice(None)) -> NextHops:
        destinations = self.tables.destinations[rows]
        return next_hops(self.network, self.method, self.metrics, up=up, destinations=destinations)

    def reconverge(self) -> None:
        """Have routing list the next hops, and their costs, for the links that are up."""
        self.next_hops = self.compute_next_hops(self.up)
        hops = self.tables.hops
        hops["cost"] = UNREACHABLE
        hops["cost"][:, self.hop_of_link] = self.next_hops.cost
        hops["listed"][:, self.hop_of_link] = self.next_hops.allowed

    def set_tunnels(
        self,
        sources: Integers,
        targets: Integers,
        weights: Floats,
        sizes: Integers,
        links: Integers,
    ) -> None:
        """Replace all tunnels, which come sorted by target and then source.

        Each has a weight among those of its pair, and `sizes` of the `links`, end to end. None may
        pass a router twice.
        """
        tables = self.tables
        keys = np.searchsorted(tables.destinations, targets) * len(self.network.routers) + sources
        bounds = np.searchsorted(keys, np.arange(tables.entries.size + 1))
        tables.entries["first_tunnel"] = bounds[:-1].reshape(tables.entries.shape)
        tables.entries["end_tunnel"] = bounds[1:].reshape(tables.entries.shape)
        tunnels = records(Tunnel, len(sources))
        tunnels["end_hop"] = np.cumsum(sizes)
        tunnels["first_hop"] = tunnels["end_hop"] - sizes
        hops = self.hop_of_link[links].astype(np.int32)
        self.tables = tables._replace(tunnels=tunnels, tunnel_hops=hops)
        self.tunnel_entries, tables.entries["changed"] = keys, True
        self.weigh_tunnels(weights)

    def weigh_tunnels(self, weights: Floats) -> None:
        """Give the tunnels that there are new weights. Each pair needs one above zero."""
        keys, tunnels = self.tunnel_entries, self.tables.tunnels
        shares = (weights / np.bincount(keys, weights)[keys] * WHOLE).astype(np.int32)
        moved = np.divmod(keys[shares != tunnels["share"]], len(self.network.routers))
        self.tables.entries["changed"][moved] = True
        tunnels["share"] = shares

    def policed(self, rates_bps: Floats) -> Floats:
        """By demand: what it may send. A pair's demands share by rate, or else by flows."""
        if self.allowed_bps is None:
            return rates_bps
        demands, count = self.scenario.demands, len(self.network.routers)
        keys = np.searchsorted(self.tables.destinations, demands.targets) * count + demands.sources
        has_unlimited = np.bincount(keys, np.isinf(rates_bps))[keys] > 0
        weights = np.where(has_unlimited & (rates_bps > 0), demands.flows, rates_bps)
        with np.errstate(invalid="ignore"):
            parts = weights / np.bincount(keys, weights)[keys]
            return np.fmin(rates_bps, self.allowed_bps.ravel()[keys] * parts)

    def loads(self) -> Floats:
        """By link: what arrived in the last interval, as a fraction of its capacity."""
        return self.tables.ports["load"][self.hop_of_link]

    def set_shares(self, shares: NDArray[np.number], *, or_else_listed: bool = False) -> None:
        """By row and link. Only a router's ratios matter.

        With `or_else_listed`, traffic that can use no share takes one of routing's next hops.
        """
        load_shares(self.tables, self.hop_of_link, shares)
        if or_else_listed:
            self.tables.hops["allowed"][:] |= self.tables.hops["listed"]
        repair_all(self.tables)

    def shares(self) -> Floats:
        """The splits, by row and link."""
        return self.tables.hops["share"][:, self.hop_of_link] / WHOLE

    def diverted(self) -> Flags:
        """By row and router: whether any share is off the cheapest next hop."""
        diverted = np.empty(self.tables.entries.shape, dtype=np.bool_)
        _find_diverted(self.tables, diverted)
        return diverted


@kernel(allocates=False)
def _find_diverted(tables: Tables, diverted: NDArray[np.bool_]) -> None:
    for row in range(diverted.shape[0]):
        for router in range(diverted.shape[1]):
            hops = hops_of(tables, row, router)
            diverted[row, router] = not is_on_cheapest(tables.entries[row, router], hops)
