"""Hides the wait for memory when much is in flight.

The processor cannot guess where a linked list leads. So each record names one that follows it at
a distance, and that is fetched while those between are handled.
"""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from hcte.engines.packet.records import LOOK_AHEAD, History
from hcte.jit import inlined
from hcte.records import Records

CACHE_LINE_BYTES = 64


@inlined
def leave_hint(histories: Records[History], owner: int, pool: Records[Any], number: int) -> None:
    """Note a record that joins a list. If the earlier one has moved on, the hint is just wasted."""
    if len(histories):
        history = histories[owner]
        slot = history.count & (LOOK_AHEAD - 1)
        pool[history.recent[slot]].later = number
        history.recent[slot] = number
        history.count = slot + 1


def prefetch(array: Any, place: Any) -> None:
    """Start loading `array[place]` into the cache.

    Any place is safe, even one out of bounds.
    """


def prefetch_whole(array: Any, place: Any) -> None:
    """Prefetch a record of several cache lines."""


@overload(prefetch, inline="always", strict=False)
def _compiled_prefetch(array: Any, place: Any) -> Any:
    return lambda array, place: _first_line(array, place)


@overload(prefetch_whole, inline="always", strict=False)
def _compiled_prefetch_whole(array: Any, place: Any) -> Any:
    return lambda array, place: _all_lines(array, place)


@intrinsic
def _first_line(_typing: Any, array: Any, place: Any) -> Any:
    return types.void(array, place), partial(_generate, range(1))


@intrinsic
def _all_lines(_typing: Any, array: Any, place: Any) -> Any:
    return types.void(array, place), partial(
        _generate, range(0, array.dtype.size, CACHE_LINE_BYTES)
    )


def _generate(offsets: range, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    array, place = signature.args
    view = context.make_array(array)(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], place, types.intp)
    start = builder.mul(index, builder.extract_value(view.strides, 0))
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for offset in offsets:
        place = builder.add(start, cgutils.intp_t(offset))
        address = cgutils.pointer_add(builder, view.data, place, cgutils.voidptr_t)
        # For reading, into every level of the cache, as data.
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])
