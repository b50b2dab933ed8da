"""Lets compiled code ask for memory before it needs it."""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

CACHE_LINE_BYTES = 64


def prefetch(array: Any, place: Any) -> None:
    """Start loading `array[place]` into the cache.

    Any place is safe, even one out of bounds.
    """


def prefetch_whole(array: Any, place: Any) -> None:
    """Prefetch a record of several cache lines."""


@type_callable(prefetch)
@type_callable(prefetch_whole)
def _type_of_prefetch(_context: Any) -> Any:
    return lambda array, place: types.none


def _generate(is_whole: bool, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, place = signature.args
    view = context.make_array(array)(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], place, types.intp)
    start = builder.mul(index, builder.extract_value(view.strides, 0))
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for offset in range(0, array.dtype.size, CACHE_LINE_BYTES) if is_whole else [0]:
        place = builder.add(start, cgutils.intp_t(offset))
        address = cgutils.pointer_add(builder, view.data, place, cgutils.voidptr_t)
        # For reading, into every level of the cache, as data.
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])
    return context.get_dummy_value()


lower_builtin(prefetch, types.Array, types.Integer)(partial(_generate, False))
lower_builtin(prefetch_whole, types.Array, types.Integer)(partial(_generate, True))
