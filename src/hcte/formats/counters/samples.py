"""The rates of ports over time, whichever source they are from."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hcte.formats.text.quantities import TIME
from hcte.formats.text.times import read_times
from hcte.model import limits
from hcte.model.arrays import Floats
from hcte.model.errors import InputError
from hcte.model.units import format_span
from hcte.model.wording import counted

# So many samples in a row may be filled in from those before and after them.
_LONGEST_FILLED = 3
_HOUR_S = 3600.0
_PERCENTILE = re.compile(r"p?(\d\d?(?:\.\d+)?|100) ?(?:%|th|st|nd|rd)?(?:[- ]?percentile)?")


class DevicePort(NamedTuple):
    """A port as its source names it. All but the device may be empty."""

    device: str
    name: str = ""
    neighbor: str = ""
    address: str = ""
    description: str = ""
    bundle: str = ""
    place: str = ""  # in its file

    @property
    def label(self) -> str:
        return f"{self.device} {self.name or 'to ' + (self.neighbor or 'outside')}"


@dataclass
class Samples:
    ports: list[DevicePort]
    # By direction (in, out), sample and port. NaN is unknown.
    rates_bps: Floats
    times_s: Floats | None = None  # by sample, on any clock
    # Likewise, as shares of the speeds of ports that state none. Their links' capacities count.
    shares: Floats | None = None
    notes: list[str] = field(default_factory=list)


def fill_gaps(rates: Floats, times_s: Floats | None, notes: list[str]) -> None:
    """Fill each port's short gaps in place, along a straight line."""
    times_s = np.arange(rates.shape[1], dtype=np.float64) if times_s is None else times_s
    filled = 0
    for direction, port in np.argwhere(np.isnan(rates).any(axis=1)):
        own = rates[direction, :, port]
        known = np.flatnonzero(~np.isnan(own))
        missing = np.flatnonzero(np.isnan(own))
        bounds = np.r_[-1, known, len(own)]
        short = missing[np.diff(bounds)[known.searchsorted(missing)] <= _LONGEST_FILLED + 1]
        if len(known):
            own[short] = np.interp(times_s[short], times_s[known], own[known])
            filled += len(short)
    if filled:
        notes.append(f"Filled in {counted(filled, 'missing sample')} from those beside them.")


def picked(rates_bps: Floats, times_s: Floats | None, pick: str, notes: list[str]) -> Floats:
    """Return one load for each counter, of rates by sample and counter.

    All loads are of the same moments, since only those fit one matrix.
    """
    is_known = ~np.isnan(rates_bps)
    means_bps = _mean(rates_bps)
    totals_bps = np.where(is_known, rates_bps, np.nan_to_num(means_bps)).sum(axis=1)
    name = re.sub(r"[\s_]+", "-", pick.strip().casefold())
    if name in ("mean", "average"):
        chosen = np.arange(len(totals_bps))
    elif name == "busy-hour":
        chosen = _busy_hour(totals_bps, times_s)
    elif name == "peak" or (percentile := _PERCENTILE.fullmatch(name)):
        share = 1.0 if name == "peak" or not percentile else float(percentile[1]) / 100
        chosen = np.argsort(totals_bps)[[max(int(np.ceil(share * len(totals_bps))) - 1, 0)]]
    else:
        raise InputError(f"cannot pick {pick!r:.60}. Give busy-hour, peak, mean or one like p95.")
    if len(totals_bps) > 1:
        start = f"sample {chosen[0] + 1:,}" if times_s is None else shown_time(times_s[chosen[0]])
        notes.append(
            f"Of {len(totals_bps):,} samples, {name} takes {len(chosen):,}, from {start} on."
        )
    return _mean(rates_bps[chosen])


def _mean(rates_bps: Floats) -> Floats:
    counts = np.count_nonzero(~np.isnan(rates_bps), axis=0)
    return np.nansum(rates_bps, axis=0) / np.where(counts, counts, np.nan)


def _busy_hour(totals_bps: Floats, times_s: Floats | None) -> np.ndarray:
    if times_s is None and len(totals_bps) > 1:
        raise InputError("the samples have no times, so there is no busy hour. Pick the peak.")
    times_s = np.zeros(1) if times_s is None else times_s
    starts = np.arange(len(times_s))
    # A few seconds less, since polls are seldom on time.
    counts = times_s.searchsorted(times_s + 0.99 * _HOUR_S) - starts
    sums_bps = np.r_[0, np.cumsum(totals_bps)]
    # An hour that the end or a gap cuts short would be a mean of fewer samples.
    is_whole = counts >= np.quantile(counts, 0.75, method="higher")
    is_whole &= times_s + 0.99 * _HOUR_S - np.ptp(times_s[:2]) <= max(
        times_s[-1], times_s[0] + 3599
    )
    first = np.argmax(is_whole * (sums_bps[starts + counts] - sums_bps[starts]) / counts)
    return np.arange(first, first + counts[first]) if np.ptp(times_s) >= _HOUR_S else starts


def check_size(samples: int, ports: int) -> None:
    limits.check(ports, limits.PORTS, "ports")
    limits.check(samples * ports, limits.SAMPLES, "samples (times by ports)")


def shown_time(time_s: float) -> str:
    if time_s < 1e8:
        return format_span(time_s)
    return str(np.datetime64(round(time_s), "s")).replace("T", " ")


def moment_s(text: str, now_s: float) -> float:
    """Return a time since 1970, from a date or from how long ago it was."""
    text = text.strip()
    if text.casefold() == "now":
        return now_s
    if ago := re.fullmatch(r"(?:now)?-?([\d.]+ ?[a-z]+)(?: ago)?", text):
        return now_s - duration_s(ago[1])
    if (times_s := read_times([text], None, [])) is None or times_s[0] < 1e8:
        raise InputError(f"{text!r:.60} is no time. Write it like 2025-03-01 10:00, or 2h ago.")
    return times_s[0]


def duration_s(text: str) -> float:
    """Return seconds, also from Prometheus's `5m` and `1w`."""
    if weeks := re.fullmatch(r"(\d{1,4})w", text.strip()):
        return int(weeks[1]) * 7 * 24 * _HOUR_S
    return TIME.read(re.sub(r"(?<=\d)m$", "min", text.strip()))
