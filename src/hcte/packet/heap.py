"""Binary heaps of timers, in which an item's time can be changed. Each is a span of one array."""

from hcte.jit import inlined
from hcte.packet.state import Heap, wide


@inlined
def move_earlier(heap: Heap, start: int, item: int, due_ps: int) -> None:
    """Bring an item forward, if that is earlier than it stands."""
    timers = heap.timers
    place = wide(heap.places[item])
    if due_ps >= timers[place].due_ps:
        return
    while place > start:
        parent = start + ((place - start - 1) >> 1)
        if timers[parent].due_ps <= due_ps:
            break
        _put(heap, place, wide(timers[parent].item), timers[parent].due_ps)
        place = parent
    _put(heap, place, item, due_ps)


@inlined
def postpone_first(heap: Heap, start: int, end: int, due_ps: int) -> None:
    timers = heap.timers
    item = wide(timers[start].item)
    place = start
    while 2 * place - start + 1 < end:
        child = 2 * place - start + 1
        if child + 1 < end:
            child += timers[child + 1].due_ps < timers[child].due_ps
        if due_ps <= timers[child].due_ps:
            break
        _put(heap, place, wide(timers[child].item), timers[child].due_ps)
        place = child
    _put(heap, place, item, due_ps)


@inlined
def _put(heap: Heap, place: int, item: int, due_ps: int) -> None:
    heap.timers[place].due_ps = due_ps
    heap.timers[place].item = item
    heap.places[item] = place
