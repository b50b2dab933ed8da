"""Rates from counts of bytes, which may run up, wrap and be reset."""

import re

import numpy as np

from hcte.formats.tables.measures import words_of
from hcte.model.arrays import Floats
from hcte.model.errors import InputError
from hcte.model.wording import counted

RUNNING = "running"
INTERVAL = "interval"
_WRAP = 2.0**32
# A wrap is believed up to this multiple of the port's highest other rate. More means a reset.
_MOST_SURGE = 3.0
_SURELY_RUNNING = re.compile(r"\bif\b.*octets|\b(counters?|cumul\w*)\b|bytes total")
_SURELY_INTERVAL = re.compile(r"\b(delta|diff\w*|volume|interval|sum|transferred|increase)\b")


def kind_of_counts(heading: str, counts: Floats) -> str:
    """Return whether counts run up, or are each of one interval. They are by sample and port."""
    words = words_of(heading)
    if _SURELY_INTERVAL.search(words):
        return INTERVAL
    steps = np.diff(counts, axis=0)
    rises = np.count_nonzero(steps > 0)
    changes = rises + np.count_nonzero(steps < 0)
    is_small = np.all(steps[steps > 0] < counts[1:][steps > 0] / 2)
    if _SURELY_RUNNING.search(words) or (rises > 0.8 * changes and (changes > 5 or is_small)):
        return RUNNING
    # Counters of 32 bits fall as often as they rise, if they wrap in most intervals.
    if changes > 5 and rises < 0.65 * changes and not _WRAP / 2 < np.nanmax(counts) < _WRAP:
        return INTERVAL
    raise InputError(
        f"{heading!r} holds counts of bytes, and it is unclear whether they run up or are each of "
        "one interval. Give `--bytes running` or `interval`, or `bytes` under `demands`."
    )


def rates_of_running(
    heading: str, counts: Floats, times_s: Floats, speeds: Floats, notes: list[str]
) -> Floats:
    """Return each interval's counts a second, by its first sample and port.

    `times_s` is when each count was read. `speeds` is by port, in counts a second, or NaN.
    """
    rates = np.full((len(counts) - 1, counts.shape[1]), np.nan)
    is_wide = bool(re.search(r"\b(hc|64)\b", words_of(heading)))
    wraps = resets = 0
    for port, column in enumerate(counts.T):
        known = np.flatnonzero(~np.isnan(column))
        if len(known) < 2:
            continue
        values = column[known]
        spans_s = np.diff(times_s[known, port])
        own = np.diff(values) / spans_s
        if (has_fallen := own < 0).any():
            is_narrow = not is_wide and values.max() < _WRAP
            wrapped = own + (_WRAP if is_narrow else _WRAP**2) / spans_s
            most = _MOST_SURGE * own.max() if own.max() > 0 else _WRAP / spans_s.min()
            is_wrap = has_fallen & (wrapped <= np.fmin(most, speeds[port]))
            own = np.where(is_wrap, wrapped, np.where(has_fallen, np.nan, own))
            wraps += int(is_wrap.sum() * is_narrow)
            resets += int((has_fallen & ~is_wrap).sum())
        # Across a missing sample the counter has gone on counting, so its mean rate is known.
        rates[known[0] : known[-1], port] = np.repeat(own, np.diff(known))
    if resets:
        notes.append(f"{heading}: {counted(resets, 'reset')} of a counter left a gap.")
    if wraps:
        most_mbps = 8e-6 * _WRAP / np.nanmedian(np.diff(times_s, axis=0))
        notes.append(
            f"{heading}: counters of 32 bits wrapped {counted(wraps, 'time')}. Above "
            f"{most_mbps:.3g} Mbit/s they wrap unseen, and rates come out too low."
        )
    return rates
