"""Bellman and Ford's method for many destinations at once. Distances are by router and column."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.jit import inlined, kernel
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network


def at_destinations(network: Network, destinations: Integers) -> Floats:
    """Return distances that are zero at each column's destination, and infinite elsewhere."""
    distance = np.full((len(network.routers), len(destinations)), np.inf)
    distance[destinations, np.arange(len(destinations))] = 0
    return distance


def relax(network: Network, lengths: NDArray[Any], usable: Flags, distance: Floats) -> Floats:
    """Shorten the distances over usable links, which are by link, or by column and link."""
    links = np.flatnonzero(usable if usable.ndim == 1 else usable.any(axis=0))
    links = links[np.argsort(network.heads[links], kind="stable")]
    first = np.searchsorted(network.heads[links], np.arange(len(network.routers) + 1))
    is_open = np.empty((0, 0), np.bool_) if usable.ndim == 1 else usable.T[links].copy()
    _relax(first, network.tails[links], lengths[links].astype(np.float64), is_open, distance)
    return distance


@kernel()
def _relax(
    first: Integers, tails: Integers, lengths: Floats, is_open: Flags, distance: Floats
) -> None:
    """Work on whole rows, which vectorises as Dijkstra's method cannot."""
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
                    own = distance[tails[link]]
                    if (
                        _improve_open(own, distance[router], lengths[link], is_open[link])
                        if len(is_open)
                        else _improve(own, distance[router], lengths[link])
                    ):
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


@inlined
def _improve_open(own: Floats, neighbours: Floats, length: float, is_open: Flags) -> bool:
    improved = 0
    for column in range(len(own)):
        offer = neighbours[column] + length if is_open[column] else np.inf
        known = own[column]
        improved += offer < known
        own[column] = offer if offer < known else known
    return improved > 0
