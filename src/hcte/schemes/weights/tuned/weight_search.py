"""Fortz and Thorup's local search over link weights (INFOCOM 2000).

It keeps their cost, their two kinds of move, and their incremental evaluation. It takes the
first move that is no worse, in place of the best of a sample.
"""

import numpy as np

from hcte.jit import inlined, kernel, outlined
from hcte.model.arrays import Floats, Integers
from hcte.routing.table import UNREACHABLE
from hcte.schemes.weights.tuned.placing import Setting, WeightProblem, copy, route

DRAWS = 5  # random numbers that one move uses
# Their cost of a link is convex in its utilisation: each pair is where a slope starts, and it.
_SLOPES = ((0.0, 1.0), (1 / 3, 3.0), (2 / 3, 10.0), (0.9, 70.0), (1.0, 500.0), (1.1, 5000.0))


def usual_weights(own: Integers, capacities: Floats, highest: int) -> list[Integers]:
    """Return the network's own metrics, inverse capacity and equal weights, within the range."""
    # With the median at a quarter of the range, a weight has room to go either way.
    return [
        np.rint(shape / np.median(shape) * highest / 4).clip(1, highest).astype(np.int64)
        for shape in (own, 1 / capacities, np.ones(len(own)))
    ]


@kernel(allocates=False)
def congestion_cost(capacities: Floats, loads: Floats) -> float:
    total = 0.0
    for link in range(len(loads)):
        previous = 0.0
        for start, slope in _SLOPES:
            total += (slope - previous) * max(0.0, loads[link] - start * capacities[link])
            previous = slope
    return total


@kernel()
def descend(
    problem: WeightProblem, now: Setting, trial: Setting, highest: int, draws: Floats
) -> None:
    """Try one move for each row of random numbers. `trial` is scratch space."""
    cost = congestion_cost(problem.capacities, now.loads)
    affected = np.empty(len(problem.destinations), dtype=np.int64)
    for draw in draws:
        copy(now.weights, trial.weights)
        copy(now.loads, trial.loads)
        router = _propose(problem, now, trial.weights, highest, draw)
        count = _find_affected(problem, now, trial.weights, router, affected)
        for destination in affected[:count]:
            copy(now.distance[destination], trial.distance[destination])
            copy(now.order[destination], trial.order[destination])
        route(problem, trial, affected[:count], router)
        for destination in affected[:count]:
            for link in range(len(trial.weights)):
                trial.loads[link] += trial.flows[destination, link] - now.flows[destination, link]
        trial_cost = congestion_cost(problem.capacities, trial.loads)
        # Equal moves are taken too, as most of the landscape is flat.
        if trial_cost <= cost * (1 + 1e-12):
            cost = trial_cost
            copy(trial.weights, now.weights)
            copy(trial.loads, now.loads)
            for destination in affected[:count]:
                copy(trial.distance[destination], now.distance[destination])
                copy(trial.order[destination], now.order[destination])
                copy(trial.flows[destination], now.flows[destination])


@outlined
def _propose(
    problem: WeightProblem, now: Setting, weights: Integers, highest: int, draw: Floats
) -> int:
    """Change the weights of some of one router's links, and return that router."""
    kind = draw[0]
    link = int(draw[1] * len(now.loads))
    if draw[2] < 0.6:
        link = _busy_link(problem, now.loads, link, 1 + int(draw[2] ** 2 * len(now.loads)))
    if kind < 0.3:
        weights[link] = 1 + int(draw[3] * highest)
    elif kind < 0.7:
        step = (1 + int(draw[3] ** 2 * 3)) * (1 if draw[4] < 0.6 else -1)
        weights[link] = min(max(weights[link] + step, 1), highest)
    else:
        destination = _destination_on(now, link, draw[3])
        _balance(problem, now.distance[destination], link, int(draw[4] * 2**52), weights, highest)
    return problem.tails[link]


@inlined
def _busy_link(problem: WeightProblem, loads: Floats, start: int, count: int) -> int:
    """Return the fullest of `count` links, from `start` on."""
    best = start
    for offset in range(count):
        link = (start + offset) % len(loads)
        if loads[link] * problem.capacities[best] > loads[best] * problem.capacities[link]:
            best = link
    return best


@inlined
def _destination_on(now: Setting, link: int, draw: float) -> int:
    """Return a destination, drawn in proportion to its traffic on the link."""
    left = draw * now.loads[link]
    for destination in range(len(now.flows)):
        left -= now.flows[destination, link]
        if left < 0:
            return destination
    return int(draw * len(now.flows))


@inlined
def _balance(
    problem: WeightProblem,
    distance: Integers,
    link: int,
    subset: int,
    weights: Integers,
    highest: int,
) -> None:
    """Put the link and a subset of its router's others on equally short paths."""
    router = problem.tails[link]
    links = problem.outgoing[problem.first[router] : problem.first[router + 1]]
    length = distance[router]
    for n, other in enumerate(links):
        if (other == link or subset >> n % 52 & 1) and distance[problem.heads[other]] < UNREACHABLE:
            length = max(length, distance[problem.heads[other]] + 1)
    for n, other in enumerate(links):
        even = length - distance[problem.heads[other]]
        if even > 0:
            chosen = other == link or subset >> n % 52 & 1
            weights[other] = min(even if chosen else max(weights[other], even + 1), highest)


@outlined
def _find_affected(
    problem: WeightProblem, now: Setting, weights: Integers, router: int, affected: Integers
) -> int:
    """Find the destinations for which a changed link was, or would be, on a shortest path."""
    count = 0
    for destination in range(len(affected)):
        for link in problem.outgoing[problem.first[router] : problem.first[router + 1]]:
            slack = (
                now.distance[destination, router] - now.distance[destination, problem.heads[link]]
            )
            if (
                weights[link] != now.weights[link]
                and min(weights[link], now.weights[link]) <= slack
            ):
                affected[count] = destination
                count += 1
                break
    return count
