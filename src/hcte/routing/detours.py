"""How far each neighbour is from a destination without coming back through the router."""

from heapq import heappop, heappush

import numpy as np

from hcte.jit import kernel, outlined
from hcte.model.arrays import Integers
from hcte.routing.arcs import Arcs
from hcte.routing.table import UNREACHABLE


@kernel()
def onward_distances(arcs: Arcs, distance: Integers, onward: Integers) -> None:
    """Fill in, by arc, the distance from its head in the graph without its tail.

    Taking a router away changes only the distances of those behind it in the shortest-path
    tree, so Dijkstra's method runs on that subtree alone.
    """
    count = len(distance)
    parent = np.full(count, -1)
    for arc in range(len(arcs.tails)):
        if distance[arcs.heads[arc]] + arcs.metrics[arc] == distance[arcs.tails[arc]]:
            parent[arcs.tails[arc]] = arcs.heads[arc]
    without = distance.copy()
    behind = np.empty(count, dtype=np.int64)
    heap = [(0, 0)]
    heap.pop()
    for router in range(count):
        if parent[router] < 0:
            continue
        size = _subtree(arcs, parent, router, behind)
        for member in behind[:size]:
            without[member] = UNREACHABLE
        for member in behind[1:size]:
            for arc in range(arcs.first[member], arcs.first[member + 1]):
                if without[arcs.heads[arc]] < UNREACHABLE:
                    heappush(heap, (without[arcs.heads[arc]] + arcs.metrics[arc], member))
        while heap:
            reached, member = heappop(heap)
            if without[member] < UNREACHABLE:
                continue
            without[member] = reached
            for arc in arcs.entering[arcs.first_entering[member] : arcs.first_entering[member + 1]]:
                if without[arcs.tails[arc]] == UNREACHABLE and arcs.tails[arc] != router:
                    heappush(heap, (reached + arcs.metrics[arc], arcs.tails[arc]))
        for arc in range(arcs.first[router], arcs.first[router + 1]):
            onward[arc] = without[arcs.heads[arc]]
        for member in behind[:size]:
            without[member] = distance[member]


@outlined
def _subtree(arcs: Arcs, parent: Integers, root: int, members: Integers) -> int:
    done = 0
    size = 1
    members[0] = root
    while done < size:
        router = members[done]
        done += 1
        for position in range(arcs.first_entering[router], arcs.first_entering[router + 1]):
            child = arcs.tails[arcs.entering[position]]
            if parent[child] == router:
                members[size] = child
                size += 1
    return size
