"""Shortest distances to many destinations at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.jit import inlined, kernel
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.demands import Demands
from hcte.model.network import Network


def distances(network: Network, lengths: NDArray[Any], up: Flags, destinations: Integers) -> Floats:
    """Return, by router and destination, the least sum of lengths, infinite if there is no path."""
    links = np.flatnonzero(up)
    links = links[np.argsort(network.heads[links], kind="stable")]
    first = np.searchsorted(network.heads[links], np.arange(len(network.routers) + 1))
    distance = np.full((len(network.routers), len(destinations)), np.inf)
    distance[destinations, np.arange(len(destinations))] = 0
    _relax(first, network.tails[links], lengths[links].astype(np.float64), distance)
    return distance


def shortest_delays_s(network: Network, demands: Demands, up: Flags) -> Floats:
    """Each demand's least one-way delay over the links that are up; infinite if it is cut off."""
    destinations, toward = index_destinations(network, demands)
    return distances(network, network.delays_s, up, destinations)[demands.sources, toward]


def index_destinations(network: Network, demands: Demands) -> tuple[Integers, Integers]:
    """Return the routers that have traffic toward them, and each demand's position among them."""
    wanted = np.zeros(len(network.routers), dtype=np.bool_)
    wanted[demands.targets] = True
    return np.flatnonzero(wanted), (np.cumsum(wanted) - 1)[demands.targets]


@kernel()
def _relax(first: Integers, tails: Integers, lengths: Floats, distance: Floats) -> None:
    """Run Bellman and Ford's method on whole rows, which vectorises as Dijkstra's cannot."""
    count = len(distance)
    changed = np.ones(count, dtype=np.bool_)
    backward = False
    settled = False
    while not settled:
        settled = True
        for position in range(count):
            # Alternating directions settle a chain quickly however it is numbered.
            router = count - 1 - position if backward else position
            if changed[router]:
                changed[router] = False
                for link in range(first[router], first[router + 1]):
                    if _improve(distance[tails[link]], distance[router], lengths[link]):
                        changed[tails[link]] = True
                        settled = False
        backward = not backward


@inlined
def _improve(own: Floats, neighbours: Floats, length: float) -> bool:
    improved = 0
    for column in range(len(own)):
        offer = neighbours[column] + length
        known = own[column]
        improved += offer < known
        own[column] = offer if offer < known else known
    return improved > 0
