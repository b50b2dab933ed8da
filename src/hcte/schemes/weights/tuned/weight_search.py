"""Fortz and Thorup's local search over link weights (INFOCOM 2000).

It keeps their cost, their two kinds of move, and their incremental evaluation. It takes the
first move that is no worse, in place of the best of a sample.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from hcte.jit import inlined, kernel, outlined
from hcte.model.arrays import Flags, Floats, Integers, grouped
from hcte.model.network import Network
from hcte.routing.igp import usable_links
from hcte.routing.table import UNREACHABLE

DRAWS = 5  # random numbers that one move uses
# Their cost of a link is convex in its utilisation: each pair is where a slope starts, and it.
_SLOPES = ((0.0, 1.0), (1 / 3, 3.0), (2 / 3, 10.0), (0.9, 70.0), (1.0, 500.0), (1.1, 5000.0))
STEEPEST_FROM = _SLOPES[-1][0]


class WeightProblem(NamedTuple):
    """In each state of the network, such as a failure, every destination and link counts anew."""

    tails: Integers
    heads: Integers
    first: Integers
    outgoing: Integers
    first_entering: Integers
    entering: Integers
    capacities: Floats  # by state and link, in one row
    first_load: Integers  # by destination: where its state begins in that row
    destinations: Integers
    matrix: Floats  # by destination and router: the traffic that starts there
    usable: Flags  # by destination and link


class Setting(NamedTuple):
    """Weights, and the routing that follows from them."""

    weights: Integers
    distance: Integers  # by destination and router
    flows: Floats  # by destination and link
    loads: Floats  # like the capacities


def problem_of(
    network: Network, destinations: Integers, matrix: Floats, states: Flags | None = None
) -> WeightProblem:
    """Return the problem for these sets of links that are up, by default the intact network.

    The matrix may be by state too.
    """
    count = len(network.links)
    states = np.ones((1, count), np.bool_) if states is None else states
    first_entering, entering = grouped(network.heads, len(network.routers))
    graph = network.tails, network.heads, *network.outgoing, first_entering, entering
    usable = np.empty((len(states), len(destinations), count), np.bool_)
    for state, up in enumerate(states):
        usable[state] = usable_links(network, up, destinations)
    return WeightProblem(
        *graph,
        capacities=np.tile(network.capacities_bps, len(states)),
        first_load=np.repeat(np.arange(len(states)) * count, len(destinations)),
        destinations=np.tile(destinations, len(states)),
        matrix=np.array(
            np.broadcast_to(matrix, (len(states), *matrix.shape[-2:])), order="C"
        ).reshape(-1, matrix.shape[-1]),
        usable=usable.reshape(-1, count),
    )


def setting_of(problem: WeightProblem, weights: Integers) -> Setting:
    distance = np.empty(problem.matrix.shape, dtype=np.int64)
    flows = np.empty((len(problem.destinations), len(weights)))
    for destination in range(len(flows)):
        _route(problem, weights, destination, distance[destination], flows[destination])
    by_state = flows.reshape(len(problem.capacities) // len(weights), -1, len(weights))
    return Setting(weights.copy(), distance, flows, by_state.sum(axis=1).ravel())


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
        _copy(now.weights, trial.weights)
        _copy(now.loads, trial.loads)
        router = _propose(problem, now, trial.weights, highest, draw)
        count = _find_affected(problem, now, trial.weights, router, affected)
        for destination in affected[:count]:
            _route(
                problem,
                trial.weights,
                destination,
                trial.distance[destination],
                trial.flows[destination],
            )
            loads = trial.loads[problem.first_load[destination] :]
            for link in range(len(trial.weights)):
                loads[link] += trial.flows[destination, link] - now.flows[destination, link]
        trial_cost = congestion_cost(problem.capacities, trial.loads)
        # Equal moves are taken too, as most of the landscape is flat.
        if trial_cost <= cost * (1 + 1e-12):
            cost = trial_cost
            _copy(trial.weights, now.weights)
            _copy(trial.loads, now.loads)
            for destination in affected[:count]:
                _copy(trial.distance[destination], now.distance[destination])
                _copy(trial.flows[destination], now.flows[destination])


@inlined
def _copy(source: Floats | Integers, target: Floats | Integers) -> None:
    # Numba's slice assignment takes seconds to compile.
    for position in range(len(source)):
        target[position] = source[position]


@outlined
def _propose(
    problem: WeightProblem, now: Setting, weights: Integers, highest: int, draw: Floats
) -> int:
    """Change the weights of some of one router's links, and return that router."""
    kind = draw[0]
    place = int(draw[1] * len(now.loads))
    if draw[2] < 0.6:
        place = _busy_link(problem, now.loads, place, 1 + int(draw[2] ** 2 * len(now.loads)))
    link = place % len(weights)
    if kind < 0.3:
        weights[link] = 1 + int(draw[3] * highest)
    elif kind < 0.7:
        step = (1 + int(draw[3] ** 2 * 3)) * (1 if draw[4] < 0.6 else -1)
        weights[link] = min(max(weights[link] + step, 1), highest)
    else:
        destination = _destination_on(problem, now, place, link, draw[3])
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
def _destination_on(
    problem: WeightProblem, now: Setting, place: int, link: int, draw: float
) -> int:
    """Return a destination, drawn in proportion to its traffic on the link in one state."""
    left = draw * now.loads[place]
    for destination in range(len(now.flows)):
        if problem.first_load[destination] + link == place:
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


@kernel()
def _route(
    problem: WeightProblem, weights: Integers, destination: int, distance: Integers, flows: Floats
) -> None:
    """Run Dijkstra's method, and then place the traffic from the farthest router inward."""
    usable = problem.usable[destination]
    distance[:] = UNREACHABLE
    flows[:] = 0
    order = np.empty(len(distance), dtype=np.int64)
    count = 0
    distance[problem.destinations[destination]] = 0
    heap = [(0, problem.destinations[destination])]
    while heap:
        reached, router = heappop(heap)
        if reached == distance[router]:
            order[count] = router
            count += 1
            for position in range(
                problem.first_entering[router], problem.first_entering[router + 1]
            ):
                link = problem.entering[position]
                if usable[link] and reached + weights[link] < distance[problem.tails[link]]:
                    distance[problem.tails[link]] = reached + weights[link]
                    heappush(heap, (reached + weights[link], problem.tails[link]))
    traffic = problem.matrix[destination].copy()
    shortest = np.empty(len(flows), dtype=np.int64)
    for rank in range(count - 1, 0, -1):
        router = order[rank]
        ways = 0
        for position in range(problem.first[router], problem.first[router + 1]):
            link = shortest[ways] = problem.outgoing[position]
            ways += usable[link] & (
                weights[link] + distance[problem.heads[link]] == distance[router]
            )
        for way in range(ways):
            flows[shortest[way]] = traffic[router] / ways
            traffic[problem.heads[shortest[way]]] += traffic[router] / ways
