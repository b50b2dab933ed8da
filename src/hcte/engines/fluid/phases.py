"""Takes the fluid engine through a scenario's phases, and records it.

A phase is a time in which neither the demands nor the links change.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hcte.engines.fluid.equilibrium import EquilibriumWatch
from hcte.engines.fluid.simulation import FluidSimulation
from hcte.engines.fluid.totals import SpanSums, added
from hcte.engines.results import ResultBuilder
from hcte.engines.timeline import Change, changes, tell
from hcte.measuring.recorder import MAX_SAMPLES, sample_times
from hcte.model.demands import Demands
from hcte.model.result import Progress
from hcte.model.scenario import Scenario

# In records touched: about a tenth of a second between looks at Ctrl-C and the progress bar.
_SPAN_WORK = 15_000_000
_SPAN_TICKS = 50
# A sample costs as much as a few steps, and the closing window's samples are kept whole.
_SAMPLE_WORK = 40_000_000
_LEAST_SAMPLES = 40
# Where demands change more often than this, their times are rounded to it.
_FINEST_CHANGE_S = 0.2


class Phases:
    """One run of a scenario, from the state that a simulation is in."""

    def __init__(
        self,
        simulation: FluidSimulation,
        scenario: Scenario,
        most_samples: int = MAX_SAMPLES,
        span_ticks: int = _SPAN_TICKS,
    ) -> None:
        self._span_ticks = span_ticks
        self.simulation = simulation
        self.scenario = scenario
        self.builder = ResultBuilder(scenario, simulation.driver)
        self.counters = {"probe_bytes": 0.0, "dropped_packets": 0.0, "looped_packets": 0.0}
        self.computed_s = 0.0
        self.delivered_bits = 0.0
        # Of the latest phase: since when it is in equilibrium, and how much its loads still move.
        self.equilibrium_s: float | None = None
        self.drift = math.nan
        self._origin_s = simulation.now_s
        self._time_s = 0.0
        self._sample: SpanSums | None = None
        most = min(most_samples, max(_LEAST_SAMPLES, _SAMPLE_WORK // simulation.size))
        self._sample_ends = sample_times(scenario, most)[::-1]

    @property
    def has_begun(self) -> bool:
        return self._time_s > 0

    def run(self, progress: Progress, stopped: Callable[[], bool]) -> None:
        self._progress = progress
        self._stopped = stopped
        try:
            self._run_timeline()
        finally:
            # Both may refer back to this run, whose arrays would then wait for the collector.
            del self._progress, self._stopped

    def _run_timeline(self) -> None:
        scenario = self.scenario
        simulation = self.simulation
        demands = self._demands()
        timeline = changes(scenario, demands.change_times_s())
        for change, following in zip(
            timeline, [*timeline[1:], Change(scenario.duration_s)], strict=True
        ):
            tell(simulation.driver, change, simulation.now_s)
            if change.capacities_bps is not None:
                simulation.traffic.follow_capacities()
            if change.demands_change:
                simulation.set_rates(demands.rates_from(change.time_s))
            if change.links_up is not None and simulation.driver.ranked:
                self._react(following.time_s)
            self._settle()
            # A controller may change its interval, and with that the way in which it is stepped.
            while self._time_s < following.time_s and not self._stopped():
                (self._run_slow if simulation.is_slow else self._run_quick)(following.time_s)
            if self._stopped():
                break
        if self._sample is not None:
            self._record()

    def _demands(self) -> Demands:
        demands = self.scenario.demands
        most = max(100, self.scenario.duration_s / _FINEST_CHANGE_S)
        if demands.series or len(demands.change_times_s()) <= most:
            return demands
        times_s = np.stack([demands.starts_s, demands.stops_s])
        starts_s, stops_s = np.round(times_s / _FINEST_CHANGE_S) * _FINEST_CHANGE_S
        return replace(demands, starts_s=starts_s, stops_s=stops_s)

    def _settle(self) -> None:
        settled = self.simulation.settle(self._stopped)
        self.equilibrium_s = round(self._time_s, 6) if settled else None

    def _react(self, end_s: float) -> None:
        """Give the controller turns between ticks, until its messages on a change of links end."""
        hop_s = self.simulation.news_hop_s
        while self._time_s < end_s and self.simulation.react():
            self._compute(min(self._time_s + hop_s, end_s, self._sample_ends[-1]))

    def _run_quick(self, end_s: float) -> None:
        """Step from tick to tick until the means stand still, and hold them while that is safe."""
        driver = self.simulation.driver
        settings = self.scenario.parameters.flow
        settled_s = None if self.equilibrium_s is None else self._time_s
        watch = EquilibriumWatch(settings.tolerance, driver, settled_s)
        interval_s = driver.interval_s
        ticks = min(self._span_ticks, max(1, _SPAN_WORK // self.simulation.size))
        span_s = min(ticks * interval_s, driver.hooks.response_s)
        has_waited = False  # for the controller, though the means stood still
        while self._time_s < end_s and driver.interval_s == interval_s and not self._stopped():
            until_s = min(end_s, self._sample_ends[-1])
            idle_until_s = self._awaited_until_s(watch)
            # Holding stops short, so that a whole interval is measured before the tick that is due.
            held_until_s = min(until_s, idle_until_s - 2 * interval_s)
            if settings.stop_at_equilibrium and watch.found and held_until_s > self._time_s:
                self._hold(watch.found.totals, held_until_s)
                continue
            if until_s - self._time_s > 1.01 * span_s:
                until_s = self._time_s + span_s
            watch.add(until_s, self._compute(until_s))
            has_waited |= bool(watch.found) or 0 < idle_until_s <= until_s
            if has_waited and self._idle_until_s() > until_s:
                has_waited = False
                if idle_until_s <= until_s:
                    # What the controller has just done must not be averaged with what came before.
                    watch = EquilibriumWatch(settings.tolerance, driver, self._time_s)
        self.equilibrium_s = round(watch.found.since_s, 6) if watch.found else None
        self.drift = watch.drift

    def _awaited_until_s(self, watch: EquilibriumWatch) -> float:
        """Return when the controller next acts, or infinity once it has been waited for enough."""
        countdown_s = self.simulation.driver.hooks.countdown_s
        # On a large network some timer is always running, so that wait must have an end.
        is_over = watch.found and self._time_s >= watch.found.since_s + countdown_s
        return math.inf if is_over else self._idle_until_s()

    def _idle_until_s(self) -> float:
        return self.simulation.driver.controller.idle_until_s - self._origin_s

    def _run_slow(self, end_s: float) -> None:
        """Step from one sample or distant tick to the next.

        Between ticks that are far apart, or without any, the traffic is in equilibrium.
        """
        simulation = self.simulation
        may_hold = self.scenario.parameters.flow.stop_at_equilibrium and math.isinf(
            simulation.driver.interval_s
        )
        latest = None
        while self._time_s < end_s and simulation.is_slow and not self._stopped():
            tick_s = simulation.driver.next_tick_s(simulation.now_s)
            until_s = min(end_s, self._sample_ends[-1], tick_s - self._origin_s)
            if latest and may_hold and self.equilibrium_s is not None:
                self._hold(latest, until_s)
                continue
            latest = self._compute(until_s)
            if simulation.plane.tables.entries["changed"].any():
                self._settle()

    def _compute(self, until_s: float) -> SpanSums:
        totals = self.simulation.run_until(self._origin_s + until_s)
        self.computed_s += until_s - self._time_s
        self._add(totals, until_s)
        return totals

    def _hold(self, totals: SpanSums, until_s: float) -> None:
        self.simulation.now_s = self._origin_s + until_s
        self._add(totals.lasting(until_s - self._time_s), until_s)

    def _add(self, totals: SpanSums, until_s: float) -> None:
        self._time_s = until_s
        self.delivered_bits += float(totals.bits.sum())
        self._sample = added(self._sample, totals)
        if until_s == self._sample_ends[-1]:
            self._sample_ends.pop()
            self._record()
        self._progress(until_s, self.scenario.duration_s)

    def _record(self) -> None:
        assert self._sample is not None
        measured = self._sample.means(self.simulation.plane.tables.destinations)
        self.builder.add(self._time_s, measured, self.simulation.offered_utilization)
        for name in self.counters:
            self.counters[name] += getattr(self._sample, name)
        self._sample = None
