"""The part of each demand that ECMP puts on each link, as a sparse matrix."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hcte.jit import kernel
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network
from hcte.routing.igp import equal_cost_routes


def path_matrix(
    network: Network, metrics: Integers, up: Flags, sources: Integers, targets: Integers
) -> sparse.csr_array:
    """Return the part of each demand that ECMP puts on each link.

    The row of a demand that is cut off is empty.
    """
    destinations, toward = np.unique(targets, return_inverse=True)
    distance, allowed = equal_cost_routes(network, metrics, up, destinations)
    return paths_along(network, allowed, distance, sources, toward)


def paths_along(
    network: Network, weights: Flags | Floats, distance: Floats, sources: Integers, toward: Integers
) -> sparse.csr_array:
    """Return the same for any weights, by destination and link, along which the distance falls."""
    by_link = weights.astype(np.float32, order="C")
    first, leaving = network.outgoing
    graph = first, leaving, network.heads[leaving]
    starts = np.zeros(len(sources) + 1, np.int32)
    room = 16 * len(sources) + len(leaving)
    while True:
        links = np.empty(room, np.int32)
        parts = np.empty(room)
        if _walk(graph, distance, by_link, sources, toward, starts, links, parts):
            used = slice(starts[-1])
            shape = len(sources), len(leaving)
            return sparse.csr_array((parts[used], links[used], starts), shape)
        room *= 3


@kernel()
def _walk(
    graph: tuple[Integers, Integers, Integers],
    distance: Floats,
    weights: NDArray[np.float32],
    sources: Integers,
    toward: Integers,
    starts: NDArray[np.int32],
    links: NDArray[np.int32],
    parts: Floats,
) -> bool:
    """Pass each demand on, always from the farthest router that has some. False without room."""
    first, leaving, heads = graph
    holding = np.empty(len(first), np.int64)
    held = np.zeros(len(first))
    taken = np.empty(len(leaving) + 1, np.int64)
    size = 0
    for demand in range(len(sources)):
        if size + len(leaving) > len(links):
            return False
        to_go = distance[toward[demand]]
        own = weights[toward[demand]]
        count = 1
        holding[0] = sources[demand]
        held[sources[demand]] = 1.0
        while count:
            farthest = 0
            for place in range(1, count):
                if to_go[holding[place]] > to_go[holding[farthest]]:
                    farthest = place
            router = holding[farthest]
            count = count - 1
            holding[farthest] = holding[count]
            part = held[router]
            held[router] = 0.0
            ways = 0
            total = 0.0
            for port in range(first[router], first[router + 1]):
                taken[ways] = port
                ways += own[leaving[port]] > 0
                total += own[leaving[port]]
            for port in taken[:ways]:
                passed = part * own[leaving[port]] / total
                links[size] = leaving[port]
                parts[size] = passed
                size = size + 1
                if held[heads[port]] == 0:
                    holding[count] = heads[port]
                    count = count + 1
                held[heads[port]] += passed
        starts[demand + 1] = size
    return True
