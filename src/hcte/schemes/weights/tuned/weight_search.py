"""Fortz and Thorup's local search over link weights (INFOCOM 2000).

It keeps their cost, their two kinds of move, and their incremental evaluation. It takes the
first move that is no worse, in place of the best of a sample.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.compiling.references import by_reference
from hcte.jit import inlined, kernel, outlined
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network
from hcte.routing.igp import usable_links
from hcte.routing.table import UNREACHABLE

DRAWS = 5  # random numbers that one move uses
# Their cost of a link is convex in its utilisation: each pair is where a slope starts, and it.
_SLOPES = ((0.0, 1.0), (1 / 3, 3.0), (2 / 3, 10.0), (0.9, 70.0), (1.0, 500.0), (1.1, 5000.0))
STEEPEST_FROM = _SLOPES[-1][0]
_EVERY_ROUTER = -1

# Compiled code would check each signed index for a count from the end, which takes a third longer.
Indices = NDArray[np.uint32]


class WeightProblem(NamedTuple):
    """In each state of the network, such as a failure, every destination and link counts anew."""

    tails: Integers
    heads: Indices
    first: Indices
    outgoing: Indices
    capacities: Floats  # by state and link, in one row
    first_load: Integers  # by destination: where its state begins in that row
    destinations: Integers
    matrix: Floats  # by destination and router: the traffic that starts there
    usable: Flags  # by destination and link


class Setting(NamedTuple):
    """Weights, and the routing that follows from them."""

    weights: Integers
    distance: Integers  # by destination and router
    order: Indices  # by destination: the routers, from the nearest to the farthest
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
    first, outgoing = network.outgoing
    usable = np.empty((len(states), len(destinations), count), np.bool_)
    for state, up in enumerate(states):
        usable[state] = usable_links(network, up, destinations)
    return WeightProblem(
        tails=network.tails,
        heads=network.heads.astype(np.uint32),
        first=first.astype(np.uint32),
        outgoing=outgoing.astype(np.uint32),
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
    order = np.tile(np.arange(problem.matrix.shape[1], dtype=np.uint32), (len(distance), 1))
    flows = np.empty((len(problem.destinations), len(weights)))
    setting = Setting(weights.copy(), distance, order, flows, np.empty_like(problem.capacities))
    _route(problem, setting, np.arange(len(flows)), _EVERY_ROUTER)
    by_state = flows.reshape(len(problem.capacities) // len(weights), -1, len(weights))
    setting.loads[:] = by_state.sum(axis=1).ravel()
    return setting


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
            _copy(now.distance[destination], trial.distance[destination])
            _copy(now.order[destination], trial.order[destination])
        _route(problem, trial, affected[:count], router)
        for destination in affected[:count]:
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
                _copy(trial.order[destination], now.order[destination])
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
def _route(problem: WeightProblem, setting: Setting, destinations: Integers, changed: int) -> None:
    """Bring some destinations' routing up to date, after one router's weights have changed."""
    held = np.empty(problem.matrix.shape[1])
    shortest = np.empty(len(setting.weights), dtype=np.uint32)
    problem = by_reference(problem)
    setting = by_reference(setting)
    for destination in destinations:
        _mend_distances(problem, setting, destination, changed)
        _place(problem, setting, destination, held, shortest)


@inlined
def _mend_distances(
    problem: WeightProblem, setting: Setting, destination: int, changed: int
) -> None:
    """Run Bellman and Ford's method in the routers' last order, which is nearly right still.

    Routers nearer than the changed one keep their paths, unless it overtakes them.
    """
    distance = setting.distance[destination]
    order = setting.order[destination]
    usable = problem.usable[destination]
    start = 0
    while changed != _EVERY_ROUTER and order[start] != changed:
        start += 1
    for rank in range(start, len(order)):
        distance[order[rank]] = UNREACHABLE
    distance[problem.destinations[destination]] = 0
    has_improved = True
    while has_improved:
        has_improved = False
        for rank in range(start, len(order)):
            router = order[rank]
            least = distance[router]
            for position in range(problem.first[router], problem.first[router + 1]):
                link = problem.outgoing[position]
                onward = setting.weights[link] + distance[problem.heads[link]]
                least = min(least, onward if usable[link] else UNREACHABLE)
            has_improved |= least < distance[router]
            distance[router] = least
        if has_improved:
            start = _sort(order, distance, start)


@inlined
def _sort(order: Indices, distance: Integers, start: int) -> int:
    """Sort by distance, then by number. Return the first place that may hold another router."""
    first_moved = start
    for rank in range(start, len(order)):
        router = order[rank]
        place = rank
        while place and (distance[router], router) < (distance[order[place - 1]], order[place - 1]):
            order[place] = order[place - 1]
            place -= 1
        order[place] = router
        first_moved = min(first_moved, place)
    return first_moved


@inlined
def _place(
    problem: WeightProblem, setting: Setting, destination: int, held: Floats, shortest: Indices
) -> None:
    """Place the traffic from the farthest router inward. The last two arguments are scratch."""
    distance = setting.distance[destination]
    flows = setting.flows[destination]
    usable = problem.usable[destination]
    for link in range(len(flows)):
        flows[link] = 0
    _copy(problem.matrix[destination], held)
    for rank in range(len(distance) - 1, 0, -1):
        router = setting.order[destination, rank]
        ways = 0
        for position in range(problem.first[router], problem.first[router + 1]):
            link = shortest[ways] = problem.outgoing[position]
            ways += usable[link] & (
                setting.weights[link] + distance[problem.heads[link]] == distance[router]
            )
        for way in range(ways):
            flows[shortest[way]] = held[router] / ways
            held[problem.heads[shortest[way]]] += held[router] / ways
