"""The two ways in which the path-based schemes choose a pair's paths."""

from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np
from scipy import sparse

from hcte.jit import kernel
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network
from hcte.schemes.parts.pairs import Path

# Takes a source, a target and a number of paths. The first path is the shortest by delay.
Chooser = Callable[[int, int, int], list[Path]]

# Keeps links without delay in a sparse matrix, and prefers fewer of them.
_HOP_S = 1e-9
# A search may find a path that it has already. So many searches are made for each path.
_SEARCHES_A_PATH = 3
# A link's length grows by this factor each time that a path fills it.
_GROWTH = 2.0


def shortest_paths(network: Network, usable: Flags) -> Chooser:
    """Return a chooser of the shortest paths by delay, by Yen's method."""
    from scipy.sparse.csgraph import yen

    # Each link is a node too, after the routers, so that parallel links stay apart.
    first = len(network.routers)
    links = np.flatnonzero(usable)
    ends = np.r_[network.tails[links], first + links], np.r_[first + links, network.heads[links]]
    halves_s = np.tile(network.delays_s[links] / 2 + _HOP_S, 2)
    nodes = first + len(usable)
    graph = sparse.csr_array((halves_s, np.array(ends, np.int32)), shape=(nodes, nodes))

    def choose(source: int, target: int, count: int) -> list[Path]:
        paths = []
        for previous in yen(graph, source, target, count, return_predecessors=True)[1].tolist():
            backward = [previous[target]]
            while previous[backward[-1]] != source:
                backward.append(previous[previous[backward[-1]]])
            paths.append(tuple(node - first for node in reversed(backward)))
        return paths

    return choose


def diverse_paths(network: Network, usable: Flags) -> Chooser:
    """Return a chooser of paths that are wide, and that avoid each other.

    As in the oblivious routing from which SMORE takes its paths, a link starts with a length of
    1 / capacity, which grows exponentially with the load that earlier paths have put on it.
    """
    graph = *network.outgoing, network.tails, network.heads
    delays_s = np.where(usable, network.delays_s + _HOP_S, np.inf)
    capacities_bps = network.capacities_bps.copy()

    def choose(source: int, target: int, count: int) -> list[Path]:
        found = _search(graph, delays_s, capacities_bps, source, target, _SEARCHES_A_PATH * count)
        distinct = dict.fromkeys(tuple(path[path >= 0].tolist()) for path in _distinct(found))
        return [path for path in distinct if path][:count]

    return choose


def _distinct(rows: Integers) -> list[Integers]:
    return list({row.tobytes(): row for row in rows}.values())


@kernel()
def _search(
    graph: tuple[Integers, Integers, Integers, Integers],
    delays_s: Floats,
    capacities_bps: Floats,
    source: int,
    target: int,
    searches: int,
) -> Integers:
    """Return the links of each search's path, padded with -1. The first search goes by delay."""
    first, leaving, tails, heads = graph
    found = np.full((searches, len(first) - 1), -1)
    lengths = np.where(np.isinf(delays_s), np.inf, 1 / capacities_bps)
    arrived_by = np.full(len(first) - 1, -1)
    for search in range(searches):
        weights = lengths if search else delays_s
        distance = np.full(len(first) - 1, np.inf)
        distance[source] = 0.0
        heap = [(0.0, source)]
        while heap and heap[0][1] != target:
            so_far, router = heappop(heap)
            for link in leaving[first[router] : first[router + 1]]:
                if so_far + weights[link] < distance[heads[link]]:
                    distance[heads[link]] = so_far + weights[link]
                    arrived_by[heads[link]] = link
                    heappush(heap, (distance[heads[link]], heads[link]))
        if not heap:
            break
        backward = [arrived_by[target]]
        while tails[backward[-1]] != source:
            backward.append(arrived_by[tails[backward[-1]]])
        path = np.array(backward[::-1])
        found[search, : len(path)] = path
        lengths[path] *= _GROWTH ** (capacities_bps[path].min() / capacities_bps[path])
    return found


CHOICES = {"diverse": diverse_paths, "shortest": shortest_paths}
