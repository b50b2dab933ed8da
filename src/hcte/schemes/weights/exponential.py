"""`deft` and `peft`, after Xu, Chiang and Rexford: splits that fall exponentially with a detour.

Their link weights are found once, for the forecast, by PEFT's iteration toward optimal loads.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hcte.control.controller import Controller, Report
from hcte.control.needs import Needs
from hcte.control.routers import Routers
from hcte.control.scheme import Family, Scheme
from hcte.jit import kernel
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network
from hcte.model.parameters.options import Ranged
from hcte.model.scenario import Scenario
from hcte.routing.distances import distances, matrix_by_destination
from hcte.routing.nexthops import NextHopChoice
from hcte.schemes.parts.forecast import forecast, forecast_notes
from hcte.schemes.weights.tuned.weight_search import congestion_cost

_LEAST_WEIGHT = 0.01
# Rounds times destinations times links, which bounds the search to about a minute.
_MOST_WORK = 2e9
# With a link's length of 1, this price follows the slopes of Fortz and Thorup's cost: 70 when full.
_FULL_PRICE = 70.0
_SHARPNESS = 10.0
_OPTIMUM_ROUNDS = 40


class Placement(NamedTuple):
    shares: Floats  # by destination and link
    loads_bps: Floats


def route(
    network: Network,
    weights: Floats,
    up: Flags,
    destinations: Integers,
    matrix_bps: Floats,
    *,
    by_paths: bool,
) -> Placement:
    """Split and place the traffic over nearer neighbours only.

    `by_paths` weighs each by the paths behind it, as PEFT does. `up` may be by destination too.
    """
    distance = distances(network, weights, up, destinations).T.copy()
    lengths = np.broadcast_to(np.where(up, weights, np.inf), (len(destinations), len(weights)))
    routing = Placement(np.zeros(lengths.shape), np.zeros(len(weights)))
    graph = *network.outgoing, network.heads, lengths.copy()
    _split(graph, distance, np.argsort(distance), matrix_bps.copy(), by_paths, routing)
    return routing


@kernel()
def _split(
    graph: tuple[Integers, Integers, Integers, Floats],
    distance: Floats,
    order: Integers,
    held_bps: Floats,
    by_paths: bool,
    routing: Placement,
) -> None:
    first, leaving, heads, lengths = graph
    paths = np.ones(distance.shape[1])
    for destination in range(len(distance)):
        to_go = distance[destination]
        weights = lengths[destination]
        shares = routing.shares[destination]
        paths[order[destination, 0]] = 1.0
        for router in order[destination, 1:]:
            total = 0.0
            for link in leaving[first[router] : first[router + 1]]:
                if to_go[heads[link]] < to_go[router] < np.inf:
                    detour = weights[link] + to_go[heads[link]] - to_go[router]
                    shares[link] = math.exp(-detour) * (paths[heads[link]] if by_paths else 1.0)
                    total += shares[link]
            paths[router] = total
        for router in order[destination, :0:-1]:
            for link in leaving[first[router] : first[router + 1]]:
                if shares[link] > 0:
                    shares[link] /= paths[router]
                    routing.loads_bps[link] += shares[link] * held_bps[destination, router]
                    held_bps[destination, heads[link]] += (
                        shares[link] * held_bps[destination, router]
                    )


def _optimal_loads_bps(expected: Scenario) -> Floats:
    from hcte.optimum.flows import Commodities
    from hcte.optimum.shifting.flows import Flows

    traffic = Commodities.of(expected)
    flows = Flows(traffic)
    prices = np.full(len(expected.network.links), _FULL_PRICE)
    flows.links["length"] = 1
    flows.send(traffic.caps_bps)
    for _ in range(_OPTIMUM_ROUNDS):
        flows.improve(prices, _SHARPNESS / max(1, flows.utilization.max()), 1.0)
    return flows.utilization * flows.capacities_bps


class Deft(Controller):
    by_paths = False
    defaults = {
        "rounds": Ranged(5000, 0, 10**6),
        "step": Ranged(1.0, 1e-3, 10),
        "first_weight": Ranged(5.0, _LEAST_WEIGHT, 100),
    }

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        expected = forecast(routers.scenario)
        network = routers.network
        capacities_bps = network.capacities_bps
        self._matrix_bps = matrix_by_destination(network, expected.demands, routers.destinations)

        optimal_bps = _optimal_loads_bps(expected)
        least = math.inf
        self._weights = weights = np.full(len(capacities_bps), self.options.first_weight)
        # Each link moves by its own scale, where the authors use that of the busiest for all.
        scales_bps = np.maximum(
            optimal_bps, optimal_bps.max() / capacities_bps.max() * capacities_bps
        )
        rounds = min(self.options.rounds, int(_MOST_WORK / routers.next_hops.size))
        for turn in range(rounds if optimal_bps.any() else 0):
            loads_bps = self._route(weights).loads_bps
            if (cost := congestion_cost(capacities_bps, loads_bps)) < least:
                self._weights = weights
                least = cost
            step = self.options.step * (1 - turn / rounds)
            weights = np.maximum(
                weights + step * (loads_bps - optimal_bps) / scales_bps, _LEAST_WEIGHT
            )

    def _route(self, weights: Floats) -> Placement:
        routers = self.routers
        usable = routers.usable if routers.network.is_restricted else routers.up
        given = routers.network, weights, usable, routers.destinations, self._matrix_bps
        return route(*given, by_paths=self.by_paths)

    def routes_changed(self, now_s: float) -> None:
        self.routers.set_shares(self._route(self._weights).shares)

    def report(self) -> Report:
        return Report(notes=forecast_notes(self.routers.scenario))


class Peft(Deft):
    by_paths = True


DEFT = Scheme(
    name="deft",
    summary="After Xu et al.: tuned weights, and shares that fall exponentially with a detour",
    controller=Deft,
    needs=Needs(any_neighbor=True),
    next_hops=lambda _: NextHopChoice("shortest", "delay"),
    family=Family.WEIGHTS,
    confinement=None,
    color="#dfc27d",
)

PEFT = replace(
    DEFT,
    name="peft",
    summary="After Xu et al.: the same, by the detours of whole downward paths",
    controller=Peft,
    color="#8c510a",
)
