"""Adds a run's spans of time up to the figures of the whole run, and of each matrix of a series."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hcte.measuring.measurement import (
    FULL,
    Measurement,
    carried_share,
    offered_rates_bps,
    stretches,
    weighted_mean,
)
from hcte.model.arrays import Floats
from hcte.model.result import INTERVALS, Result
from hcte.model.scenario import Scenario
from hcte.model.table import Table, plain
from hcte.routing.distances import shortest_delays_s

# Less is lost to rounding alone.
_ROUNDING = 1e-9

# Gives each link's utilisation as offered now, or None if some demand is unlimited.
Offered = Callable[[], Floats | None]


class _Span(NamedTuple):
    """Means over some time in which the matrix does not change."""

    offered_bps: float
    carried_bps: float
    stretch: float
    utilization: Floats
    peak_utilization: float | None = None  # if known from within the span
    congested: float | None = None


@dataclass
class _Sums:
    busy_s: Any = 0.0  # by link
    seconds: float = 0.0
    offered_bits: float = 0.0
    carried_bits: float = 0.0
    stretched_bits: float = 0.0
    timed_bits: float = 0.0  # those whose stretch is known

    def add(self, span: _Span, seconds: float) -> None:
        self.busy_s = self.busy_s + span.utilization * seconds
        self.seconds += seconds
        self.offered_bits += span.offered_bps * seconds
        self.carried_bits += span.carried_bps * seconds
        if np.isfinite(span.stretch):
            self.stretched_bits += span.stretch * span.carried_bps * seconds
            self.timed_bits += span.carried_bps * seconds

    @property
    def figures(self) -> dict[str, float | None]:
        return {
            "carried_share": carried_share(self.carried_bits, self.offered_bits),
            "stretch_mean": self.stretched_bits / self.timed_bits if self.timed_bits else None,
        }


class OverallSums:
    """Adds spans of time up to the figures of the whole run.

    They must come in order. None may reach from one matrix of a series into the next.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._time_s = self._peak = self._congested_s = 0.0
        self._whole = _Sums()
        self._interval = _Sums()
        self._rows: list[dict[str, float | None]] = []
        self._events_s = sorted(event.at_s for event in scenario.events)
        self._shortest: tuple[int, Floats] | None = None  # after so many events

    def add_measured(self, end_s: float, measured: Measurement, offered: Offered) -> None:
        """Add the means since the last span. `offered` is asked only when a matrix ends."""
        demands = self._scenario.demands
        stretch = stretches(measured.delay_s, self._shortest_delays_s((self._time_s + end_s) / 2))
        span = _Span(
            offered_rates_bps(demands, measured, self._time_s, end_s).sum(),
            measured.throughput_bps.sum(),
            weighted_mean(stretch, measured.throughput_bps),
            measured.utilization,
            measured.peak_utilization,
            measured.congested,
        )
        self._add(end_s, span, offered)

    def add_solved(self, end_s: float, result: Result) -> None:
        """Add a steady state, which has held since the last span."""
        span = _Span(
            self._scenario.demands.rates_at(end_s).sum(),
            result.demands["throughput_bps"].sum(),
            result.summary["stretch_mean"] or np.nan,
            result.links["utilization"],
        )
        self._add(end_s, span, lambda: result.links["offered_utilization"])

    def _shortest_delays_s(self, time_s: float) -> Floats:
        scenario = self._scenario
        passed = bisect_left(self._events_s, time_s)
        if self._shortest is None or self._shortest[0] != passed:
            up = scenario.links_up_at(time_s)
            self._shortest = passed, shortest_delays_s(scenario.network, scenario.demands, up)
        return self._shortest[1]

    def _add(self, end_s: float, span: _Span, offered: Offered) -> None:
        seconds = end_s - self._time_s
        self._time_s = end_s
        busiest = span.utilization.max(initial=0)
        self._peak = max(self._peak, span.peak_utilization or busiest)
        self._congested_s += seconds * (
            busiest >= FULL if span.congested is None else span.congested
        )
        self._whole.add(span, seconds)
        if series := self._scenario.demands.series:
            self._interval.add(span, seconds)
            following_s = series.starts_s[len(self._rows) + 1 :][:1]
            if end_s >= following_s.min(initial=self._scenario.duration_s):
                self._close_interval(series.starts_s[len(self._rows)], offered())

    def _close_interval(self, start_s: float, offered: Floats | None) -> None:
        sums = self._interval
        self._interval = _Sums()
        row = {
            "start_s": start_s,
            "offered_bps": sums.offered_bits / sums.seconds,
            "max_utilization": sums.busy_s.max(initial=0) / sums.seconds,
            "max_offered_utilization": None if offered is None else offered.max(initial=0),
        }
        self._rows.append(plain(row | sums.figures))

    def fields(self) -> dict[str, Any]:
        """Return `overall` and `intervals` of a Result.

        An interval that Ctrl-C cut short is left out.
        """
        whole = self._whole
        lost_bits = whole.offered_bits - whole.carried_bits
        overall = {
            **whole.figures,
            "lost_bits": 0.0 if lost_bits < _ROUNDING * whole.carried_bits else lost_bits,
            "peak_utilization": self._peak,
            "congested_s": round(self._congested_s, 6),
        }
        return {"overall": plain(overall), "intervals": Table.from_rows(self._rows, INTERVALS)}
