"""Hides the wait for memory when much is in flight.

The processor cannot guess where a linked list leads. So each record names one that follows it at
a distance, and that is fetched while those between are handled.
"""

from typing import Any

from hcte.engines.packet.records import LOOK_AHEAD, History
from hcte.jit import inlined
from hcte.records import Records


@inlined
def leave_hint(histories: Records[History], owner: int, pool: Records[Any], number: int) -> None:
    """Note a record that joins a list. If the earlier one has moved on, the hint is just wasted."""
    if len(histories):
        history = histories[owner]
        slot = history.count & (LOOK_AHEAD - 1)
        pool[history.recent[slot]].later = number
        history.recent[slot] = number
        history.count = slot + 1
