"""Named columns of equal length."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas


class Table:
    """Columns of equal length.

    ``table["rtt_s"]`` is a column; ``table[0]`` and iteration give rows as dictionaries.

    A missing number is NaN in a column and None in a row.
    """

    def __init__(self, columns: Mapping[str, Sequence[Any] | NDArray[Any]]) -> None:
        self.columns = {name: _column(values) for name, values in columns.items()}

    @classmethod
    def from_rows(cls, rows: Iterable[Mapping[str, Any]], names: Iterable[str] = ()) -> "Table":
        rows = list(rows)
        keys = dict.fromkeys([*names, *(key for row in rows for key in row)])
        return cls({key: [row.get(key) for row in rows] for key in keys})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __repr__(self) -> str:
        return f"<Table of {len(self)} rows: {', '.join(self.columns)}>"

    def __getitem__(self, key: str | int) -> Any:
        if isinstance(key, str):
            return self.columns[key]
        return {name: plain(column[key]) for name, column in self.columns.items()}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for values in zip(*map(plain, self.columns.values()), strict=True):
            yield dict(zip(self.columns, values, strict=True))

    def select(self, which: NDArray[Any]) -> "Table":
        return Table({name: column[which] for name, column in self.columns.items()})

    def to_frame(self) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame(self.columns)


def _column(values: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
    if isinstance(values, np.ndarray):
        return values
    if all(isinstance(value, int | float | np.number | None) for value in values):
        return np.array(values, dtype=np.float64 if None in values else None)
    return np.fromiter(values, dtype=object, count=len(values))


def plain(value: Any) -> Any:
    """Return the value in JSON's types, with None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return list(value) if isinstance(value, Table) else value
