"""Lets compiled code pass a large NamedTuple by reference.

Numba passes a tuple as all its parts, and an array as seven words or more. With hundreds of words
in each call of each helper, most of the time of compiling would go into moving them.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

Named = TypeVar("Named")


def by_reference(named: Named) -> Named:
    """Return the tuple, to be read by its fields' names only, and within the calling function."""
    return named


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference to {target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return id(self.target)  # types are interned, and a large one is slow to hash

    def field_type(self, name: str) -> Any:
        field = self.target[self.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.NamedTuple) else field


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(
            manager, reference, manager[reference.target].get_value_type().as_pointer()
        )


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field_type(name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    kind = reference.field_type(name)
    if isinstance(kind, _Reference):
        return place
    return impl_ret_borrowed(context, builder, kind, builder.load(place))


@type_callable(by_reference)
def _type_of_reference(_context: Any) -> Any:
    return lambda named: _Reference(named)


@lower_builtin(by_reference, types.BaseNamedTuple)
def _put_on_the_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])
