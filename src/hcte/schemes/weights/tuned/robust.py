"""Link weights that are tuned for failures too.

Only a few failures decide the outcome, so the search minds those, and all are looked at between its
rounds (Fortz and Thorup, "Robust optimization of OSPF/IS-IS weights", 2003).
"""

from typing import NamedTuple

import numpy as np

from hcte.jit import prepare
from hcte.model.arrays import Floats, Integers
from hcte.model.network import Network
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.routing.loads import EcmpLoads, Traffic
from hcte.routing.metrics import Goal, own_metrics
from hcte.schemes.weights.tuned.weight_search import (
    DRAWS,
    STEEPEST_FROM,
    congestion_cost,
    descend,
    problem_of,
    setting_of,
    usual_weights,
)

_ROUNDS = 24
# The states that one round minds. Half are the worst at present, and half those of earlier rounds.
_MOST_CRITICAL = 8
# To lower the worst utilisation, the search sees traffic at which only links this near to it are
# on the steepest slope of the cost. The rounds take turns.
_NEARNESS = (0.8, 0.95)


class _Rated(NamedTuple):
    harm: float
    weights: Integers
    matrices: Integers  # by state: the one that loads some link the most
    loads_bps: Floats  # of those, by state and link


def robust_weights(
    scenario: Scenario, goal: Goal, budget: int, highest: int, progress: Progress
) -> Integers:
    """Return the best weights found for the goal, which are the network's own if none beat them."""
    network = scenario.network
    capacities = network.capacities_bps
    own = own_metrics(network)
    traffic = Traffic.of(network, scenario.demands, goal.matrices)
    random = np.random.default_rng(scenario.seed)
    now = best_of(network, traffic, goal, usual_weights(own, capacities, highest))
    best = min(_rated(network, traffic, goal, own), now, key=_by)
    critical: list[int] = []
    for turn in range(_ROUNDS if best.harm > 0 else 0):
        scale = STEEPEST_FROM
        if goal.upgrade_costs is None:
            scale /= (now.loads_bps / capacities).max() * _NEARNESS[turn % len(_NEARNESS)]
        costs = np.array([congestion_cost(capacities, scale * loads) for loads in now.loads_bps])
        worst = (-costs).argsort(kind="stable")[: _MOST_CRITICAL // 2].tolist()
        critical = list(dict.fromkeys(worst + critical))[:_MOST_CRITICAL]
        matrices = scale * np.moveaxis(traffic.sent_bps, 2, 0)[now.matrices[critical]]
        problem = problem_of(network, traffic.destinations, matrices, goal.states[critical])
        setting = setting_of(problem, now.weights)
        trial = setting_of(problem, now.weights)
        prepare(descend, "the weight search", problem, trial, trial, highest, problem.matrix)
        descend(problem, setting, trial, highest, random.random((budget // _ROUNDS, DRAWS)))
        now = _rated(network, traffic, goal, setting.weights)
        best = min(best, now, key=_by)
        progress(turn + 1, _ROUNDS)
    return best.weights


def best_of(network: Network, traffic: Traffic, goal: Goal, candidates: list[Integers]) -> _Rated:
    return min((_rated(network, traffic, goal, weights) for weights in candidates), key=_by)


def _rated(network: Network, traffic: Traffic, goal: Goal, weights: Integers) -> _Rated:
    capacities_bps = network.capacities_bps
    placed = EcmpLoads(network, weights, traffic)
    peaks_bps = np.zeros(len(weights))
    matrices = np.empty(len(goal.states), np.int64)
    worst_bps = np.empty(goal.states.shape)
    strands = False
    for state, up in enumerate(goal.states):
        loads_bps, _, stranded_bps = placed.after(up)
        peaks_bps = np.maximum(peaks_bps, loads_bps.max(axis=0))
        matrices[state] = (loads_bps / capacities_bps).argmax() // len(weights)
        worst_bps[state] = loads_bps[matrices[state]]
        strands |= bool(stranded_bps.any())
    harm = (peaks_bps / capacities_bps).max()
    if goal.upgrade_costs is not None:
        lacking_bps = (peaks_bps - capacities_bps).clip(0)
        both_ways_bps = np.maximum(lacking_bps, lacking_bps[network.reverses] * network.paired)
        harm = goal.upgrade_costs @ both_ways_bps
    return _Rated(np.inf if strands else float(harm), weights, matrices, worst_bps)


def _by(rated: _Rated) -> float:
    # The network's own metrics come first, and stay unless others are better by more than rounding.
    return float(f"{rated.harm:.9g}")
