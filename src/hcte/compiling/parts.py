"""Parts of an array for compiled code, without the checks that a slice makes of its ends."""

from typing import Any, TypeVar, cast

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import lower_builtin, type_callable

Vector = TypeVar("Vector")


def items_of(vector: Vector, first: int, count: int) -> Vector:
    """Return so many items of a contiguous vector, all of which it must have."""
    return cast(Vector, cast(Any, vector)[first : first + count])


@type_callable(items_of)
def _type_of_part(_context: Any) -> Any:
    return lambda vector, first, count: vector if vector.layout == "C" else None


@lower_builtin(items_of, types.Array, types.Integer, types.Integer)
def _make_part(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, first, count = arguments
    kinds = signature.args
    part = context.make_array(kinds[0])(context, builder, vector)
    part.data = builder.gep(part.data, [context.cast(builder, first, kinds[1], types.intp)])
    part.nitems = context.cast(builder, count, kinds[2], types.intp)
    part.shape = cgutils.pack_array(builder, [part.nitems])
    return impl_ret_borrowed(context, builder, kinds[0], part._getvalue())
