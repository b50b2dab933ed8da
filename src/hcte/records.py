"""Typed records: classes to Python and mypy, and rows of structured arrays to compiled code."""

import copy
from collections.abc import Iterable, Iterator
from functools import cache
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Protocol,
    Self,
    TypeVar,
    cast,
    get_type_hints,
    overload,
)

import numpy as np
from numpy.typing import NDArray

Copied = TypeVar("Copied")

# A plain `int` or `float` field has 64 bits.
Int32 = Annotated[int, "i4"]
Uint32 = Annotated[int, "u4"]
Uint16 = Annotated[int, "u2"]
Uint8 = Annotated[int, "u1"]
Float32 = Annotated[float, "f4"]
_WORD_BYTES = 8

_Base = object if TYPE_CHECKING else np.void


class Record(_Base):  # type: ignore[misc, valid-type]
    """The base of a record type, whose annotations are its fields.

    In plain Python an integer field reads as `int`, so that sums do not overflow where those of
    compiled code would not.
    """

    def __init_subclass__(cls) -> None:
        for name in cls.__annotations__:
            setattr(cls, name, _field(name))


def _field(name: str) -> property:
    def read(record: Any) -> Any:
        value = record[name]
        if isinstance(value, np.floating):
            return np.float64(value)  # which divides by zero as compiled code does
        return value.item() if isinstance(value, np.generic) else value

    def write(record: Any, value: Any) -> None:
        record[name] = value

    return property(read, write)


Kind = TypeVar("Kind")


class _Columns(Protocol):
    """What NumPy offers on any array of records."""

    shape: tuple[int, ...]
    size: int

    def __len__(self) -> int: ...
    def view(self, dtype: Any) -> NDArray[Any]: ...
    def copy(self) -> Self: ...


class Records(_Columns, Protocol[Kind]):
    """An array of records. A field's name gives its column."""

    def __iter__(self) -> Iterator[Kind]: ...
    def __setitem__(self, key: int | str | slice | NDArray[Any], value: Kind | Any) -> None: ...
    @overload
    def __getitem__(self, key: int) -> Kind: ...
    @overload
    def __getitem__(self, key: str) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, key: slice | NDArray[Any]) -> "Records[Kind]": ...


class Grid(_Columns, Protocol[Kind]):
    """A two-dimensional array of records."""

    def __setitem__(self, key: tuple[int, int] | str, value: Kind | Any) -> None: ...
    @overload
    def __getitem__(self, key: tuple[int, int]) -> Kind: ...
    @overload
    def __getitem__(self, key: str) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, key: int | tuple[int, slice] | tuple[slice, int]) -> Records[Kind]: ...


@cache
def dtype_of(kind: type) -> np.dtype[Any]:
    """Return the dtype of a `Record`, or of any class with numbers for fields.

    Its size is in whole words.
    """
    hints = get_type_hints(kind, include_extras=True)
    fields = [(name, getattr(hint, "__metadata__", [hint])[0]) for name, hint in hints.items()]
    packed = np.dtype(fields, align=True)
    layout: Any = {
        "names": list(hints),
        "formats": [packed[name] for name in hints],
        "itemsize": -(-packed.itemsize // _WORD_BYTES) * _WORD_BYTES,
    }
    padded = np.dtype(layout, align=True)
    return np.dtype((kind, padded)) if issubclass(kind, np.void) else padded


def records(kind: type[Kind], count: int) -> Records[Kind]:
    """Return so many records, all zero."""
    return cast(Records[Kind], np.zeros(count, dtype_of(cast(Any, kind))))


def grid(kind: type[Kind], rows: int, columns: int) -> Grid[Kind]:
    return cast(Grid[Kind], np.zeros((rows, columns), dtype_of(cast(Any, kind))))


def copy_with_records(value: Copied, shared: Iterable[object]) -> Copied:
    """Return a deep copy that shares these parts.

    NumPy copies records field by field, which is many times slower than copying their bytes.
    """
    copies: dict[int, Any] = {id(part): part for part in shared}
    seen = set(copies)
    waiting: list[Any] = [value]
    while waiting:
        if id(part := waiting.pop()) in seen:
            continue
        seen.add(id(part))
        if isinstance(part, np.ndarray):
            if part.dtype.names and not part.dtype.hasobject:
                as_bytes = part.view(f"V{part.itemsize}").copy()
                copies[id(part)] = as_bytes.view(part.dtype)
        elif isinstance(part, tuple):
            waiting += part
        elif type(part).__module__.startswith("hcte."):
            waiting += getattr(part, "__dict__", {}).values()
    return copy.deepcopy(value, copies)
