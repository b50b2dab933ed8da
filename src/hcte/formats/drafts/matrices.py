"""Traffic matrices as files give them, and the one policy for making a series of them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hcte.formats.text.times import are_dates
from hcte.model import limits
from hcte.model.arrays import Floats, Integers
from hcte.model.assumptions import Remark
from hcte.model.demands import Demands, Series
from hcte.model.units import format_span
from hcte.model.wording import some

# A step this many times the usual one leaves out a matrix.
_GAP = 1.5
# A matrix with less than this part of the usual traffic is likely a fault of the measurement.
_NEARLY_EMPTY = 0.1
# Demands of different matrices are the same if these agree: source, target, flows and constant.
_KEY_SHAPE = (limits.ROUTERS, limits.ROUTERS, limits.FLOWS + 1, 2)


class Matrices(NamedTuple):
    demands: Demands
    rates_bps: Floats  # by matrix and demand
    times_s: Floats | None = None  # by matrix, on any clock


def check_size(matrices: int, demands: int) -> None:
    limits.check(matrices, limits.MATRICES, "matrices")
    limits.check(demands, limits.DEMANDS, "demands")
    limits.check(matrices * demands, limits.RATES, "rates in a series (matrices times demands)")


def by_turns(rows: Demands, turns: Integers, times_s: Floats | None, notes: list[str]) -> Matrices:
    """Make matrices from rows that each belong to one, as in a list with a time column."""
    keys, columns = np.unique(_keys(rows), return_inverse=True)
    count = int(turns.max(initial=0)) + 1 if times_s is None else len(times_s)
    check_size(count, len(keys))
    cells = turns * len(keys) + columns
    if repeated := len(cells) - len(np.unique(cells)):
        notes.append(f"Rows for the same pair and time are added up, in {repeated:,} cases.")
    rates_bps = np.bincount(cells, rows.rates_bps, count * len(keys)).astype(np.float64)
    return Matrices(_demands_of(keys), rates_bps.reshape(count, len(keys)), times_s)


def joined(parts: Iterable[Matrices]) -> Matrices:
    """Join several lists of matrices, one after the other.

    A pair that some part leaves out sends nothing then.
    """
    keys = np.zeros(0, np.int64)
    kept: list[tuple[Integers, Floats]] = []
    times: list[Floats | None] = []
    count = 0
    for part in parts:
        own = _keys(part.demands)
        if kept and np.array_equal(own, kept[-1][0]):
            own = kept[-1][0]  # the usual case, which then takes no more memory
        else:
            keys = np.union1d(keys, own)
        kept.append((own, part.rates_bps))
        times.append(part.times_s)
        count += len(part.rates_bps)
        check_size(count, len(keys))
    rates_bps = np.empty((count, len(keys)))
    rows = iter(rates_bps)
    for own, matrices in kept:
        columns = keys.searchsorted(own)
        for matrix in matrices:
            next(rows)[:] = np.bincount(columns, matrix, len(keys))
    known = [times_s for times_s in times if times_s is not None]
    times_s = np.concatenate(known) if len(known) == len(times) else None
    return Matrices(_demands_of(keys), rates_bps, times_s)


def _keys(demands: Demands) -> Integers:
    columns = demands.sources, demands.targets, demands.flows, demands.constant
    return np.ravel_multi_index(columns, _KEY_SHAPE)


def _demands_of(keys: Integers) -> Demands:
    sources, targets, flows, constant = np.unravel_index(keys, _KEY_SHAPE)
    return Demands.between(sources, targets, flows=flows, constant=constant)


def as_series(
    matrices: Matrices, interval_s: float | None, duration_s: float, notes: list[str]
) -> Demands:
    """Turn matrices into demands that follow a series.

    Matrices last for `interval_s`, or as their times say, or else share the duration evenly.
    """
    demands, rates_bps, times_s = matrices
    if (count := len(rates_bps)) == 1:
        return replace(demands, rates_bps=rates_bps[0])
    if times_s is not None and len(np.unique(times_s)) < count:
        notes.append("Some matrices have the same time, so all their times are ignored.")
        times_s = None
    if times_s is not None:
        rates_bps = rates_bps[np.argsort(times_s)]
        times_s = np.sort(times_s)
    starts_s = np.arange(count, dtype=np.float64) * (interval_s or 1.0)
    series = Series(starts_s, rates_bps, dates_s=times_s if are_dates(times_s) else None)
    opening = f"The demands are a series of {count:,} matrices"
    if interval_s:
        order = "the order given" if times_s is None else "the order of their times"
        notes.append(Remark(f"{opening} in {order}, one every {format_span(interval_s)}."))
    elif times_s is None:
        series = series.spread_over(duration_s)
        notes.append(
            f"{opening} without times. They take turns in the order given, and share the run "
            "evenly. To set how long each lasts, give `interval` under `demands`."
        )
    else:
        series = replace(series, starts_s=times_s - times_s[0])
        notes.append(Remark(f"{opening} at their own times, over {format_span(length_s(series))}."))
    if times_s is not None:
        notes += _gaps(times_s)
    notes += _nearly_empty(series)
    return demands.following(series)


def length_s(series: Series) -> float:
    """Return the time until the last matrix has lasted as long as is usual."""
    return float(series.starts_s[-1] + _usual_step_s(series.starts_s))


def _usual_step_s(times_s: Floats) -> float:
    return float(np.quantile(np.diff(times_s), 0.5, method="lower"))


def _gaps(times_s: Floats) -> list[str]:
    steps_s = np.diff(times_s)
    usual_s = _usual_step_s(times_s)
    if not (gaps := np.count_nonzero(steps_s > _GAP * usual_s)):
        return []
    longest = int(steps_s.argmax())
    return [
        f"Matrices come every {format_span(usual_s)}, but the series has "
        f"{'a gap' if gaps == 1 else f'{gaps:,} gaps, the longest'} of "
        f"{format_span(steps_s[longest])} after matrix {longest + 1:,}. The matrix before a gap "
        "holds through it."
    ]


def _nearly_empty(series: Series) -> list[str]:
    totals_bps = series.rates_bps.sum(axis=1)
    usual_bps = np.quantile(totals_bps, 0.5, method="higher")
    empty = np.flatnonzero((totals_bps < _NEARLY_EMPTY * usual_bps) | (totals_bps == 0)) + 1
    if not len(empty):
        return []
    return [
        f"Nearly empty, with under a tenth of the usual traffic: matrix "
        f"{some([f'{number:,}' for number in empty.tolist()])}. Each is played as it is; check "
        "whether its measurement failed."
    ]
