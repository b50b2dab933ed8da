"""Link weights that are tuned for failures too.

Only a few failures decide the outcome, so the search minds those, and all are looked at between its
rounds (Fortz and Thorup, "Robust optimization of OSPF/IS-IS weights", 2003).
"""

from typing import NamedTuple

import numpy as np

from hcte.control.scheme import Goal
from hcte.jit import prepare
from hcte.model.arrays import Floats, Integers
from hcte.model.scenario import Scenario
from hcte.routing.distances import index_destinations, matrix_by_destination
from hcte.routing.ecmp_loads import EcmpLoads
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
    loads_bps: Floats  # by state and link


def robust_weights(
    scenario: Scenario, goal: Goal, own: Integers, budget: int, highest: int
) -> Integers:
    """Return the best weights found for the goal, which are `own` if none beat them."""
    network = scenario.network
    capacities = network.capacities_bps
    destinations, _ = index_destinations(network, scenario.demands)
    matrix = matrix_by_destination(network, scenario.demands, destinations)
    random = np.random.default_rng(scenario.seed)
    now = best_of(scenario, goal, usual_weights(own, capacities, highest))
    best = min(_rated(scenario, goal, own), now, key=_by)
    critical: list[int] = []
    for turn in range(_ROUNDS if best.harm > 0 else 0):
        scale = STEEPEST_FROM
        if goal.upgrade_costs is None:
            scale /= (now.loads_bps / capacities).max() * _NEARNESS[turn % len(_NEARNESS)]
        costs = np.array([congestion_cost(capacities, scale * loads) for loads in now.loads_bps])
        worst = (-costs).argsort(kind="stable")[: _MOST_CRITICAL // 2].tolist()
        critical = list(dict.fromkeys(worst + critical))[:_MOST_CRITICAL]
        problem = problem_of(network, destinations, scale * matrix, goal.states[critical])
        setting = setting_of(problem, now.weights)
        trial = setting_of(problem, now.weights)
        prepare(descend, "the weight search", problem, trial, trial, highest, matrix)
        descend(problem, setting, trial, highest, random.random((budget // _ROUNDS, DRAWS)))
        now = _rated(scenario, goal, setting.weights)
        best = min(best, now, key=_by)
    return best.weights


def best_of(scenario: Scenario, goal: Goal, candidates: list[Integers]) -> _Rated:
    return min((_rated(scenario, goal, weights) for weights in candidates), key=_by)


def _rated(scenario: Scenario, goal: Goal, weights: Integers) -> _Rated:
    network = scenario.network
    placed = EcmpLoads(network, weights, scenario.demands)
    loads_bps = np.array([placed.after(up) for up in goal.states])
    worst_bps = loads_bps.max(axis=0)
    if goal.upgrade_costs is None:
        return _Rated(float((worst_bps / network.capacities_bps).max()), weights, loads_bps)
    lacking_bps = (worst_bps - network.capacities_bps).clip(0)
    both_ways_bps = np.maximum(lacking_bps, lacking_bps[network.reverses] * network.paired)
    return _Rated(float(goal.upgrade_costs @ both_ways_bps), weights, loads_bps)


def _by(rated: _Rated) -> float:
    # The network's own metrics come first, and stay unless others are better by more than rounding.
    return float(f"{rated.harm:.9g}")
