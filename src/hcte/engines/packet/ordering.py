"""Sets up the event loop's queues, and chooses whether it works in batches or singly."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.engines.packet.records import Heap, Timer, World
from hcte.model.arrays import Integers
from hcte.records import records

# Smaller batches do not repay the search for their horizon.
_LEAST_BATCH = 4
# Single events fetch the records of flows ahead, which pays once those outgrow the cache.
_CACHED_FLOWS = 2000
_LEAST_BATCH_OF_MANY_FLOWS = 40
_EVENTS_TO_JUDGE = 20_000


class Ordering:
    """Chooses between events in batches and single ones.

    Single events tell nothing of batches, so those are tried again when events have doubled.
    """

    def __init__(self) -> None:
        self._events = self._batches = self._since_ps = 0
        self._trial_rate = 0.0

    def revised(self, world: World) -> World:
        run = world.run[0]
        events = run.events - self._events
        batches = run.batches - self._batches
        if events < _EVENTS_TO_JUDGE:
            return world
        rate = events / max(run.now_ps - self._since_ps, 1)
        self._events = run.events
        self._batches = run.batches
        self._since_ps = run.now_ps
        if len(world.tournament):
            if rate < 2 * self._trial_rate:
                return world
            return with_agenda(world._replace(tournament=np.zeros(0, np.int64)))
        least = _LEAST_BATCH_OF_MANY_FLOWS if len(world.flows) > _CACHED_FLOWS else _LEAST_BATCH
        if events >= least * batches:
            return world
        self._trial_rate = rate
        leaves = 2 ** (len(world.channels) - 1).bit_length()
        return world._replace(tournament=np.zeros(2 * leaves, np.int64))


def with_agenda(world: World) -> World:
    """Return the world with its routers in the order of their next events."""
    next_ps = np.minimum.reduceat(world.due_ps, world.routers["own_channel"])
    return world._replace(agenda=heaps_of(next_ps, np.zeros(len(next_ps))))


def no_timers() -> Heap:
    return Heap(records(Timer, 0), np.zeros(0, np.uint32))


def heaps_of(due_ps: Integers, groups: NDArray[Any]) -> Heap:
    """Return one heap for each run of equal groups. A sorted array is a heap."""
    order = np.lexsort((due_ps, groups))
    timers = records(Timer, len(order))
    places = np.empty(len(order), np.uint32)
    timers["due_ps"] = due_ps[order]
    timers["owner"] = order
    places[order] = np.arange(len(order))
    return Heap(timers, places)
