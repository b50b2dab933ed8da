"""Completion times of sized connections, counted in narrow bins so that memory does not grow."""

from typing import Any

import numpy as np

from hcte.model.arrays import Floats
from hcte.model.table import plain

# Classes of size end at these.
_SIZES_BYTES = np.array([1e4, 1e5, 1e6, 1e7, 1e8, np.inf])
_LEAST_S = 1e-7
_MOST_S = 1e9
_BIN_RATIO = 1.002
_BINS = int(np.log(_MOST_S / _LEAST_S) / np.log(_BIN_RATIO)) + 1


class Completions:
    def __init__(self) -> None:
        self._counts, self._sums_s = np.zeros((2, len(_SIZES_BYTES), _BINS))
        self._unfinished = np.zeros(len(_SIZES_BYTES), np.int64)

    def add(self, sizes_bytes: Floats, times_s: Floats, unfinished: Any) -> None:
        """Count the completion times of some connections.

        `unfinished` flags those that had not finished when the run ended.
        """
        classes = _SIZES_BYTES.searchsorted(sizes_bytes)
        bins = np.log(times_s.clip(_LEAST_S, _MOST_S) / _LEAST_S) / np.log(_BIN_RATIO)
        places = classes, bins.astype(np.int64)
        np.add.at(self._counts, places, 1.0)
        np.add.at(self._sums_s, places, times_s)
        np.add.at(self._unfinished, classes[unfinished], 1)

    def summary(self) -> dict[str, Any]:
        return _figures(self._counts.sum(axis=0), self._sums_s.sum(axis=0), self._unfinished.sum())

    def by_size(self) -> list[dict[str, Any]]:
        bounds = plain([0.0, *_SIZES_BYTES])
        return [
            {"above_bytes": bounds[n], "up_to_bytes": bounds[n + 1]}
            | _figures(self._counts[n], self._sums_s[n], self._unfinished[n])
            for n in np.flatnonzero(self._counts.any(axis=1))
        ]


def _figures(counts: Floats, sums_s: Floats, unfinished: Any) -> dict[str, Any]:
    total = counts.sum()

    def quantile_s(part: float) -> float | None:
        """Return a quantile of the completion times, as the mean of the bin that holds it."""
        found = np.cumsum(counts).searchsorted(part * total)
        return float(sums_s[found] / counts[found]) if total else None

    return {
        "fct_mean_s": float(sums_s.sum() / total) if total else None,
        "fct_median_s": quantile_s(0.5),
        "fct_p99_s": quantile_s(0.99),
        "connections": int(total),
        "unfinished_connections": int(unfinished),
    }
