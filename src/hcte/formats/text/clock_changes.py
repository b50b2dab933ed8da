"""Local times without a zone, across the nights on which clocks go forward or back."""

import re
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from hcte.model.arrays import Floats
from hcte.model.errors import InputError

_HOUR_S = 3600.0
# Clocks change in these months, early on a Sunday, in nearly all countries that change them.
_MONTHS = (3, 4, 9, 10, 11)
_LAST_HOUR = 4
_SUNDAY = 6


def lacks_zone(text: str) -> bool:
    """Return whether a time is a date with a clock time, and with nothing after that."""
    return bool(re.search(r"(?i)\d[-/. ].*\d:\d\d(\.\d+)?( ?[ap]m)?\s*$(?<![-+]\d\d:\d\d)", text))


def on_one_clock(keys: NDArray[np.integer], times_s: Floats, notes: list[str]) -> Floats:
    """Return the times of rows without the hour that a change of the clocks repeats or skips.

    Rows with one key are of one series, and stand in the order in which they were measured.
    """
    order = np.argsort(keys, kind="stable")
    is_same = np.diff(keys[order]) == 0
    steps_s = np.diff(times_s[order])
    if np.count_nonzero(is_same & (steps_s < 0)) > np.count_nonzero(is_same & (steps_s > 0)):
        return on_one_clock(keys[::-1], times_s[::-1], notes)[::-1]
    if not (is_same & (steps_s > 0)).any():
        return times_s
    usual_s = float(np.median(steps_s[is_same & (steps_s > 0)]))
    is_back = is_same & (steps_s <= 0)
    is_forward = is_same & (np.abs(steps_s - usual_s - _HOUR_S) < usual_s / 2)
    for is_jump, hour_s, way in ((is_back, _HOUR_S, "back"), (is_forward, -_HOUR_S, "forward")):
        jumps_s = times_s[order[1:][is_jump]]
        if not len(jumps_s) or usual_s > _HOUR_S or not _is_one_night(jumps_s):
            continue
        night = f"{datetime.fromtimestamp(jumps_s[0], UTC):%Y-%m-%d}"
        jumped = keys[order[1:][is_jump]]
        if hour_s > 0 and (
            len(np.unique(jumped)) < len(jumped) or np.median(steps_s[is_jump]) > usual_s - 3000
        ):
            raise InputError(
                f"times repeat on {night}, as when the clock goes back, and the order of the rows "
                "does not tell the two hours apart. Export the times in UTC, or with their zone."
            )
        if 2 * len(jumped) > len(np.unique(keys)):
            notes.append(f"The times have no zone, and the clock is taken to go {way} on {night}.")
            # Series without a jump of their own change when the others have.
            is_after = np.maximum.accumulate(np.where(np.r_[False, is_jump], keys[order], -1))
            is_later = (is_after == keys[order]) | (times_s[order] >= jumps_s.min() + _HOUR_S)
            times_s = times_s.copy()
            times_s[order] += hour_s * is_later
    return times_s


def _is_one_night(times_s: Floats) -> bool:
    if not 1e8 < times_s[0] < 1e10 or np.ptp(times_s) > _HOUR_S:
        return False
    moment = datetime.fromtimestamp(times_s[0], UTC)
    return moment.month in _MONTHS and moment.weekday() == _SUNDAY and moment.hour <= _LAST_HOUR
