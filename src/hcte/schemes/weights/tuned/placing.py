"""ECMP's distances and flows, kept up to date while a search changes the weights."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.compiling.references import by_reference
from hcte.jit import inlined, kernel
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network
from hcte.routing.igp import route_choices, usable_links
from hcte.routing.table import UNREACHABLE

EVERY_ROUTER = -1
# How a link may be used. Toward a border, as in level 1 of IS-IS, the way beyond does not count.
_TOWARD_BORDER = 2
_BEYOND_BORDER = UNREACHABLE // 4

# Compiled code would check each signed index for a count from the end, which takes a third longer.
Indices = NDArray[np.uint32]


class WeightProblem(NamedTuple):
    """In each state of the network, such as a failure, every destination and link counts anew."""

    tails: Integers
    heads: Indices
    first: Indices
    outgoing: Indices
    capacities: Floats  # by state and link, in one row
    destinations: Integers
    matrix: Floats  # by destination and router: the traffic that starts there
    usable: NDArray[np.uint8]  # by destination and link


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
    usable = np.empty((len(states), len(destinations), count), np.uint8)
    for state, up in enumerate(states):
        usable[state] = usable_links(network, up, destinations)
    return WeightProblem(
        tails=network.tails,
        heads=network.heads.astype(np.uint32),
        first=first.astype(np.uint32),
        outgoing=outgoing.astype(np.uint32),
        capacities=np.tile(network.capacities_bps, len(states)),
        destinations=np.tile(destinations, len(states)),
        matrix=np.array(
            np.broadcast_to(matrix, (len(states), *matrix.shape[-2:])), order="C"
        ).reshape(-1, matrix.shape[-1]),
        usable=usable.reshape(-1, count),
    )


def in_areas(problem: WeightProblem, network: Network, states: Flags) -> WeightProblem:
    """Return the problem for weights that stand as the network's own metrics."""
    destinations = problem.destinations[: len(problem.destinations) // len(states)]
    choices = [route_choices(network, up, destinations) for up in states]
    usable = [np.where(k.ends_at_border, _TOWARD_BORDER, k.links) for k in choices]
    return problem._replace(usable=np.concatenate(usable).astype(np.uint8))


def setting_of(problem: WeightProblem, weights: Integers) -> Setting:
    distance = np.empty(problem.matrix.shape, dtype=np.int64)
    order = np.tile(np.arange(problem.matrix.shape[1], dtype=np.uint32), (len(distance), 1))
    flows = np.empty((len(problem.destinations), len(weights)))
    setting = Setting(weights.copy(), distance, order, flows, np.empty_like(problem.capacities))
    route(problem, setting, np.arange(len(flows)), EVERY_ROUTER)
    by_state = flows.reshape(len(problem.capacities) // len(weights), -1, len(weights))
    setting.loads[:] = by_state.sum(axis=1).ravel()
    return setting


@inlined
def copy(source: Floats | Integers, target: Floats | Integers) -> None:
    # Numba's slice assignment takes seconds to compile.
    for position in range(len(source)):
        target[position] = source[position]


@kernel()
def route(problem: WeightProblem, setting: Setting, destinations: Integers, changed: int) -> None:
    """Bring some destinations' routing up to date, after one router's weights have changed."""
    held = np.empty(problem.matrix.shape[1])
    shortest = np.empty(len(setting.weights), dtype=np.uint32)
    problem = by_reference(problem)
    setting = by_reference(setting)
    for destination in destinations:
        mend_distances(problem, setting, destination, changed)
        place_traffic(problem, setting, destination, held, shortest)


@inlined
def mend_distances(
    problem: WeightProblem, setting: Setting, destination: int, changed: int
) -> None:
    """Run Bellman and Ford's method in the routers' last order, which is nearly right still.

    Routers nearer than the changed one keep their paths, unless it overtakes them.
    """
    distance = setting.distance[destination]
    order = setting.order[destination]
    usable = problem.usable[destination]
    start = 0
    while changed != EVERY_ROUTER and order[start] != changed:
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
                onward = setting.weights[link] + to_go(problem, distance, usable, link)
                least = min(least, onward)
            has_improved |= least < distance[router]
            distance[router] = least
        if has_improved:
            start = _sort(order, distance, start)


@inlined
def to_go(problem: WeightProblem, distance: Integers, usable: NDArray[np.uint8], link: int) -> int:
    """Return the distance that counts from a link's far end."""
    onward = _BEYOND_BORDER if usable[link] == _TOWARD_BORDER else distance[problem.heads[link]]
    return onward if usable[link] else UNREACHABLE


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
def place_traffic(
    problem: WeightProblem, setting: Setting, destination: int, held: Floats, shortest: Indices
) -> None:
    """Place the traffic from the farthest router inward. The last two arguments are scratch."""
    distance = setting.distance[destination]
    flows = setting.flows[destination]
    usable = problem.usable[destination]
    for link in range(len(flows)):
        flows[link] = 0
    copy(problem.matrix[destination], held)
    for rank in range(len(distance) - 1, 0, -1):
        router = setting.order[destination, rank]
        ways = 0
        for position in range(problem.first[router], problem.first[router + 1]):
            link = shortest[ways] = problem.outgoing[position]
            onward = setting.weights[link] + to_go(problem, distance, usable, link)
            ways += onward == distance[router]
        for way in range(ways):
            flows[shortest[way]] = held[router] / ways
            held[problem.heads[shortest[way]]] += held[router] / ways
