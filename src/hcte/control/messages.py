"""Messages between neighbours: at most one for each destination, port and tick."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.model.arrays import Flags
from hcte.records import Grid, Record, grid


class _Nothing(Record):
    word: int


class Messages(NamedTuple):
    """The outboxes and inboxes, by destination and the sender's port: `back` of the receiver's.

    A controller writes to the outbox and sets `posted`. Before a later tick the message shows in
    the inbox with `arrived` set, unless it was lost or a newer one has replaced it.
    """

    outbox: Grid[Any]
    posted: Flags
    inbox: Grid[Any]
    arrived: Flags


def empty_messages(message: type | None, destination_count: int, port_count: int) -> Messages:
    """Return boxes for this type of message. Without a type, they have room for no destination."""
    kind, shape = (
        (message, (destination_count, port_count)) if message else (_Nothing, (0, port_count))
    )
    return Messages(
        grid(kind, *shape), np.zeros(shape, np.bool_), grid(kind, *shape), np.zeros(shape, np.bool_)
    )


def as_words(box: Grid[Any]) -> NDArray[np.uint64]:
    """Return the messages as words, by destination, port and word.

    This is all that a runtime knows of a message.
    """
    array = np.asarray(box)
    return array.view(np.uint64).reshape(*array.shape, array.itemsize // 8)
