"""Link weights that are tuned for failures too.

Only a few failures decide the outcome, so the search minds those, and all are looked at between its
rounds (Fortz and Thorup, "Robust optimization of OSPF/IS-IS weights", 2003).
"""

import numpy as np

from hcte.jit import prepare
from hcte.model.arrays import Integers
from hcte.model.events import left_bps
from hcte.model.network import Network
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.routing.igp import equal_cost_routes
from hcte.routing.metrics import own_metrics
from hcte.schemes.weights.tuned.goal import Goal, Rating, best_of, rating_of
from hcte.schemes.weights.tuned.weight_search import (
    DRAWS,
    STEEPEST_FROM,
    WeightProblem,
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


def robust_weights(
    scenario: Scenario, goal: Goal, budget: int, highest: int, progress: Progress
) -> Integers:
    """Return the best weights found for the goal, which are the network's own if none beat them."""
    network = scenario.network
    capacities = network.capacities_bps
    own = own_metrics(network)
    random = np.random.default_rng(scenario.seed)
    now = best_of(*(rating_of(network, goal, w) for w in usual_weights(own, capacities, highest)))
    best = best_of(rating_of(network, goal, own), now)
    critical: list[int] = []
    for turn in range(_ROUNDS if best.harm > 0 and budget else 0):
        scale = STEEPEST_FROM
        if goal.market is None:
            scale /= (now.needed_bps / capacities).max() * _NEARNESS[turn % len(_NEARNESS)]
        costs = np.array([congestion_cost(capacities, scale * bps) for bps in now.needed_bps])
        worst = (-costs).argsort(kind="stable")[: _MOST_CRITICAL // 2].tolist()
        critical = list(dict.fromkeys(worst + critical))[:_MOST_CRITICAL]
        problem = _problem(network, goal, now, critical, scale)
        setting = setting_of(problem, now.weights)
        trial = setting_of(problem, now.weights)
        prepare(descend, "the weight search", problem, trial, trial, highest, problem.matrix)
        descend(problem, setting, trial, highest, random.random((budget // _ROUNDS, DRAWS)))
        now = rating_of(network, goal, setting.weights)
        best = best_of(best, now)
        progress(turn + 1, _ROUNDS)
    return best.weights


def _problem(
    network: Network, goal: Goal, now: Rating, states: list[int], scale: float
) -> WeightProblem:
    """Return the problem of these states, each with the matrix that loads some link the most.

    The traffic keeps the exits that the present weights give it until the round has ended.
    """
    legs = goal.forecast.legs
    matrices = []
    for state in states:
        up = goal.states[state]
        matrix = now.matrices[state, (now.needed_bps[state] / network.capacities_bps).argmax()]
        distance, _ = equal_cost_routes(network, now.weights, up, legs.destinations)
        traffic = goal.forecast.traffic(legs.shares(up, distance), slice(matrix, matrix + 1))
        matrices.append(traffic.sent_bps[:, :, 0] * (scale / goal.limits[state]))
    problem = problem_of(network, legs.destinations, np.array(matrices), goal.states[states])
    for state, capacities in zip(states, problem.capacities.reshape(len(states), -1), strict=True):
        if state in goal.lost_bps:
            capacities[:] = left_bps(capacities, goal.lost_bps[state])
    return problem
