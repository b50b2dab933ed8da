"""Loop-free inport-dependent routing (Schneider, Zhang and Benmohamed, 2019)."""

import numpy as np

from hcte.jit import inlined, kernel, outlined
from hcte.model.arrays import Flags, Integers
from hcte.routing.arcs import Arcs
from hcte.routing.table import UNREACHABLE


@kernel()
def choose_lfid(arcs: Arcs, distance: Integers, onward: Integers, kept: Flags) -> None:
    """Start from every candidate, and remove the upward ones that close a loop or lead nowhere.

    Takes O(arcs * (routers + arcs)) for one destination.
    """
    count = len(distance)
    left = np.zeros(count, dtype=np.int64)
    # By arc: its cost while it is upward and unexamined, and zero otherwise.
    waiting = np.zeros(len(kept), dtype=np.int64)
    for arc in range(len(kept)):
        kept[arc] = onward[arc] < UNREACHABLE
        left[arcs.tails[arc]] += kept[arc]
        if kept[arc] and onward[arc] >= distance[arcs.tails[arc]]:
            waiting[arc] = onward[arc] + arcs.metrics[arc]
    costliest = np.empty(count, dtype=np.int64)
    for router in range(count):
        costliest[router] = _costliest(arcs, waiting, router)
    seen = np.full(count, -1)
    queue = np.empty(count, dtype=np.int64)
    for _ in range(np.count_nonzero(waiting)):
        arc = _next_to_examine(arcs, distance, waiting, left, costliest)
        router = arcs.tails[arc]
        waiting[arc] = 0
        costliest[router] = _costliest(arcs, waiting, router)
        if _closes_loop(arcs, kept, arc, seen, queue):
            kept[arc] = False
            left[router] -= 1
    _remove_dead_ends(arcs, kept, left)


@inlined
def _costliest(arcs: Arcs, waiting: Integers, router: int) -> int:
    found = -1
    highest = 1
    for arc in range(arcs.first[router], arcs.first[router + 1]):
        if waiting[arc] >= highest:
            found = arc
            highest = waiting[arc]
    return found


@outlined
def _next_to_examine(
    arcs: Arcs, distance: Integers, waiting: Integers, left: Integers, costliest: Integers
) -> int:
    """Return the next arc to examine.

    Routers that have the most next hops give one up first, which keeps the numbers even.
    """
    found = -1
    best = 0, 0, 0, 0
    for router in range(len(left)):
        arc = costliest[router]
        if arc >= 0 and left[router] >= best[0]:
            rank = (left[router], waiting[arc] - distance[router], waiting[arc], arcs.heads[arc])
            if rank >= best:
                found = arc
                best = rank
    return found


@outlined
def _closes_loop(arcs: Arcs, kept: Flags, examined: int, seen: Integers, queue: Integers) -> bool:
    """Return whether the arc's head leads back to its tail, other than directly."""
    origin = arcs.tails[examined]
    start = arcs.heads[examined]
    done = 0
    size = 1
    seen[start] = examined
    queue[0] = start
    while done < size:
        router = queue[done]
        done += 1
        for arc in range(arcs.first[router], arcs.first[router + 1]):
            head = arcs.heads[arc]
            if kept[arc] and seen[head] != examined:
                if head != origin:
                    queue[size] = head
                    seen[head] = examined
                    size += 1
                elif router != start:
                    return True
    return False


@outlined
def _remove_dead_ends(arcs: Arcs, kept: Flags, left: Integers) -> None:
    changed = True
    while changed:
        changed = False
        for arc in range(len(kept)):
            tail = arcs.tails[arc]
            head = arcs.heads[arc]
            if kept[arc] and left[head] == 1:
                for back in range(arcs.first[head], arcs.first[head + 1]):
                    if kept[back] and arcs.heads[back] == tail:
                        kept[arc] = False
                        changed = True
                        left[tail] -= 1
