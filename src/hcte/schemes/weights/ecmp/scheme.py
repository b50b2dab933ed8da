"""The controller of `ecmp`, and its steady state."""

import time

import numpy as np
from numpy.typing import NDArray

from hcte.control.controller import Controller
from hcte.control.scheme import Family, Role, Scheme
from hcte.control.tables import NO_LINK, Tables
from hcte.fluid.model import FluidModel
from hcte.fluid.steady import blank_tables, settled_result
from hcte.jit import kernel, prepare
from hcte.model.arrays import Flags, Integers
from hcte.model.result import Result
from hcte.model.scenario import Scenario
from hcte.routing.distances import index_destinations
from hcte.routing.igp import equal_cost_routes
from hcte.routing.metrics import igp_or_delay, own_metrics
from hcte.routing.nexthops import NextHopChoice


class Even(Controller):
    """Equal shares on all next hops that are up."""

    def links_changed(self, now_s: float) -> None:
        self.routers.set_shares(self.routers.next_hops)

    routes_changed = links_changed


def equal_cost(scenario: Scenario) -> NextHopChoice:
    return NextHopChoice("ecmp", igp_or_delay(scenario.network))


def solve(scenario: Scenario, metrics: Integers | None = None) -> Result:
    """Solve ECMP for the demands and links of the scenario's end, by default on its own metrics.

    It needs only distances, where a controller's routing would work out every hop's cost.
    """
    network = scenario.network
    demands = scenario.demands
    if metrics is None:
        metrics = own_metrics(network)
    started = time.perf_counter()
    up = scenario.links_up_at(scenario.duration_s)
    destinations, _ = index_destinations(network, demands)
    tables, port_of_link = blank_tables(scenario, destinations, up)
    shares = np.zeros((len(destinations), len(network.links)), dtype=np.float32)
    forks = np.zeros(tables.entries.shape, dtype=np.bool_)
    allowed = equal_cost_routes(network, metrics, up, destinations).allowed
    prepare(_split_evenly, "the ECMP solver", tables, allowed, shares, forks)
    _split_evenly(tables, allowed, shares, forks)
    traffic = FluidModel(scenario, tables, port_of_link)
    traffic.set_senders(demands.rates_at(scenario.duration_s))
    return settled_result(traffic, shares, forks, started)


@kernel()
def _split_evenly(
    tables: Tables, allowed: Flags, shares: NDArray[np.float32], forks: Flags
) -> None:
    """Give equal shares to the next hops, and flag where they part ways."""
    ports = tables.ports
    shortest = np.empty(len(tables.ports), dtype=np.int64)
    for destination in range(len(forks)):
        for router in range(forks.shape[1]):
            count = 0
            for port in range(tables.first_port[router], tables.first_port[router + 1]):
                shortest[count] = port
                count += ports[port].link != NO_LINK and allowed[destination, ports[port].link]
            for port in shortest[:count]:
                tables.hops[destination, port].share = 1
                tables.hops[destination, port].allowed = True
                shares[destination, ports[port].link] = 1 / count
                forks[destination, router] |= ports[port].neighbor != ports[shortest[0]].neighbor


ECMP = Scheme(
    name="ecmp",
    summary="Even splits over equal-cost paths, by the IGP's metrics or else by delay",
    controller=Even,
    next_hops=equal_cost,
    solve=lambda scenario, progress, memory: solve(scenario),
    role=Role.BASELINE,
    family=Family.WEIGHTS,
    color="#882255",
)
