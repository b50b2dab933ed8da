"""The steady state of equal-cost multipath routing."""

import time

import numpy as np

from hcte.jit import kernel, prepare
from hcte.model.measurement import Floats, Measurement, build_result
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.routing.distances import destination_rows, distances, shortest_delays_s
from hcte.routing.forwarding import follow_splits
from hcte.routing.metrics import igp_or_delay, link_metrics
from hcte.routing.paths import Positions
from hcte.routing.sharing import share
from hcte.routing.table import Flags, Integers


def solve(
    scenario: Scenario, progress: Progress | None = None, metrics: Integers | None = None
) -> Result:
    """ECMP for the demands and links of the scenario's end; by default on its own metrics."""
    network, demands = scenario.network, scenario.demands
    if metrics is None:
        metrics = link_metrics(network, igp_or_delay(network))
    up, active = scenario.links_up_at(scenario.duration_s), demands.active_at(scenario.duration_s)
    sending = demands if active.all() else demands.select(active)
    destinations, _ = destination_rows(network, sending)
    shares = np.zeros((len(destinations), len(network.links)))
    forks = np.zeros((len(destinations), len(network.routers)), dtype=np.bool_)
    first, outgoing, heads = (a.astype(np.uint32) for a in (*network.outgoing, network.heads))
    graph = (first, outgoing, heads, np.where(up, metrics, np.nan))
    prepare(_split_evenly, "the ECMP solver", *graph, shares, shares, forks)

    started = time.perf_counter()
    _split_evenly(*graph, distances(network, metrics, up, destinations).T.copy(), shares, forks)
    paths, visited = follow_splits(network, destinations, shares, sending, up)
    shared = share(network, sending, paths, scenario.parameters)

    def by_demand(values: Floats, idle: float) -> Floats:
        column = np.full(len(demands), idle)
        column[active] = values
        return column

    measured = Measurement(
        throughput_bps=by_demand(shared.throughput_bps, 0.0),
        rtt_s=by_demand(shared.rtt_s, np.nan),
        delay_s=by_demand(shared.delay_s, np.nan),
        utilization=shared.utilization,
        price=shared.price,
        destinations=destinations,
        shares=shares,
        split=forks & visited,
    )
    return build_result(
        scenario,
        "flow",
        measured,
        shortest_delay_s=shortest_delays_s(network, demands, up),
        offered_utilization=shared.offered_utilization,
        simulate_s=time.perf_counter() - started,
        notes=shared.notes,
    )


@kernel()
def _split_evenly(
    first: Positions,
    outgoing: Positions,
    heads: Positions,
    lengths: Floats,
    distance: Floats,
    shares: Floats,
    forks: Flags,
) -> None:
    """Give equal shares to the links on shortest paths, and flag where they part ways."""
    shortest = np.empty(len(heads), dtype=np.uint32)
    for row in range(len(distance)):
        for router in range(len(first) - 1):
            own, count = distance[row, router], 0
            if own == np.inf:
                continue
            for position in range(first[router], first[router + 1]):
                link = shortest[count] = outgoing[position]
                count += lengths[link] + distance[row, heads[link]] == own
            for position in range(count):
                shares[row, shortest[position]] = 1 / count
                forks[row, router] |= heads[shortest[position]] != heads[shortest[0]]
