"""The types of plain arrays, and grouping one by its values."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def grouped(keys: Integers, count: int) -> tuple[Integers, Integers]:
    """Return (first, order): key k stands at the places order[first[k]:first[k + 1]]."""
    order = np.argsort(keys, kind="stable")
    return np.searchsorted(keys[order], np.arange(count + 1)), order
