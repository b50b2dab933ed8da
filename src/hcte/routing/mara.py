"""Maximum alternative routing (Ohara, Imahori and Van Meter, 2009), in its variant MARA-SPE."""

import numpy as np

from hcte.jit import inlined, kernel
from hcte.model.arrays import Flags, Integers
from hcte.routing.arcs import Arcs
from hcte.routing.table import UNREACHABLE


@kernel()
def choose_mara(arcs: Arcs, distance: Integers, onward: Integers, kept: Flags) -> None:
    """Number the routers by maximum adjacency, and point each arc at its earlier end.

    A router waits for its shortest-path next hops, so that every shortest path is kept.
    Takes O(routers ** 2 + arcs) for one destination.
    """
    count = len(distance)
    numbered = np.zeros(count, dtype=np.bool_)
    adjacency = np.zeros(count, dtype=np.int64)
    awaited = np.zeros(count, dtype=np.int64)
    for arc in range(len(kept)):
        awaited[arcs.tails[arc]] += _is_shortest(arcs, distance, onward, arc)
    while True:
        chosen = -1
        best = -1, 0
        for router in range(count):
            ready = not numbered[router] and not awaited[router] and distance[router] < UNREACHABLE
            if ready and (adjacency[router], -distance[router]) > best:
                chosen = router
                best = adjacency[router], -distance[router]
        if chosen < 0:
            return
        numbered[chosen] = True
        for arc in arcs.entering[arcs.first_entering[chosen] : arcs.first_entering[chosen + 1]]:
            if not numbered[arcs.tails[arc]]:
                kept[arc] = True
                adjacency[arcs.tails[arc]] += 1
                awaited[arcs.tails[arc]] -= _is_shortest(arcs, distance, onward, arc)


@inlined
def _is_shortest(arcs: Arcs, distance: Integers, onward: Integers, arc: int) -> bool:
    return onward[arc] + arcs.metrics[arc] == distance[arcs.tails[arc]]
