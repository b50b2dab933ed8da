"""The loads that ECMP offers to each link, intact and after failures."""

import numpy as np

from hcte.jit import kernel
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.demands import Demands
from hcte.model.network import Network
from hcte.routing.distances import index_destinations, matrix_by_destination
from hcte.routing.igp import EqualCost, equal_cost_routes

# Sums that are taken apart and put together again are off by less than this share.
_ROUNDING = 1e-12


class EcmpLoads:
    """Places one matrix, and after a failure only the destinations that used what failed."""

    def __init__(self, network: Network, metrics: Integers, demands: Demands) -> None:
        self._network = network
        self._metrics = metrics
        self._destinations, _ = index_destinations(network, demands)
        self._sent_bps = matrix_by_destination(network, demands, self._destinations)
        self._everyone = np.arange(len(self._destinations))
        self._flows_bps = self._place(np.ones(len(metrics), np.bool_), self._everyone)
        self._intact_bps: Floats = self._flows_bps.sum(axis=0)
        # There a link without traffic can decide which kind of route the traffic takes.
        self._is_global = network.has_areas or network.last_resorts.any()

    def after(self, up: Flags) -> Floats:
        """Return each link's load with these links up. Traffic that is cut off is left out."""
        if self._is_global:
            return np.asarray(self._place(up, self._everyone).sum(axis=0))
        moved = np.flatnonzero(self._flows_bps[:, ~up].any(axis=1))
        if not len(moved):
            return self._intact_bps.copy()
        kept_bps = self._intact_bps - self._flows_bps[moved].sum(axis=0)
        kept_bps[kept_bps < _ROUNDING * self._intact_bps] = 0
        return np.asarray(kept_bps + self._place(up, moved).sum(axis=0))

    def _place(self, up: Flags, chosen: Integers) -> Floats:
        network = self._network
        routes = equal_cost_routes(network, self._metrics, up, self._destinations[chosen])
        farthest_first = np.argsort(-routes.distance, axis=1)
        flows_bps = np.zeros((len(chosen), len(up)))
        graph = *network.outgoing, network.heads, np.where(up, self._metrics, np.nan)
        _pass_on(graph, routes, farthest_first, self._sent_bps[chosen], flows_bps)
        return flows_bps


@kernel()
def _pass_on(
    graph: tuple[Integers, Integers, Integers, Floats],
    routes: EqualCost,
    farthest_first: Integers,
    held_bps: Floats,
    flows_bps: Floats,
) -> None:
    """Have each router split what it holds evenly over its next hops."""
    first, leaving, heads, lengths = graph
    distance, allowed = routes
    shortest = np.empty(len(leaving) + 1, np.int64)
    for destination in range(len(distance)):
        to_go = distance[destination]
        held = held_bps[destination]
        for router in farthest_first[destination]:
            if held[router] == 0 or to_go[router] == np.inf:
                continue
            ways = 0
            for port in range(first[router], first[router + 1]):
                link = leaving[port]
                shortest[ways] = link
                if len(allowed):
                    ways += allowed[destination, link]
                else:
                    ways += lengths[link] + to_go[heads[link]] == to_go[router]
            for way in range(ways):
                flows_bps[destination, shortest[way]] = held[router] / ways
                held[heads[shortest[way]]] += held[router] / ways
