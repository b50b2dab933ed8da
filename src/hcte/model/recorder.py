"""Turns a run's successive measurements into time series and closing means, in bounded memory."""

from collections import deque
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.model.measurement import Floats, Measurement, split_table, weighted_mean
from hcte.model.scenario import Scenario
from hcte.model.table import Table

MAX_SAMPLES = 1000
SERIES_DEMANDS = 50
SERIES_SPLITS = 200


def window_s(simulated_s: float) -> float:
    """The closing span that a result averages over."""
    return min(30.0, simulated_s / 4)


def sample_times(duration_s: float, most: int = MAX_SAMPLES) -> list[float]:
    """Round times at which to end samples; one of them opens the closing window."""
    round_steps = (m * 10.0**e for e in range(-9, 12) for m in (1, 2, 5))
    least = max(duration_s / most, min(1.0, duration_s / 200))
    step = next(step for step in round_steps if step >= least)
    times = [*np.arange(step, duration_s, step), duration_s - window_s(duration_s), duration_s]
    times = [0.0, *sorted(round(float(time), 9) for time in times)]
    return [later for earlier, later in pairwise(times) if later - earlier > step * 1e-6]


class Recorder:
    """Series follow every link, the largest demands, and the first entries to split."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._followed = np.sort(
            np.argsort(-scenario.demands.rates_bps, kind="stable")[:SERIES_DEMANDS]
        )
        self._listed: NDArray[np.bool_] | None = None
        self._recent: deque[tuple[float, float, Measurement]] = deque()
        self._samples: dict[str, list[tuple[float, Table]]] = {}
        self.time_s = 0.0

    def add(self, time_s: float, measured: Measurement) -> None:
        """Record the means since the last call. The arrays are kept, not copied."""
        self._recent.append((self.time_s, time_s, measured))
        self.time_s = time_s
        while self._recent[0][1] <= time_s - window_s(time_s) + 1e-9:
            self._recent.popleft()
        for name, table in self._tables(measured).items():
            self._samples.setdefault(name, []).append((time_s, table))

    def _tables(self, measured: Measurement) -> dict[str, Table]:
        network, demands, followed = self._scenario.network, self._scenario.demands, self._followed
        if self._listed is None:
            self._listed = np.zeros_like(measured.split)
        room = SERIES_SPLITS - int(self._listed.sum())
        self._listed.flat[np.flatnonzero(measured.split & ~self._listed)[:room]] = True
        total = {
            "throughput_bps": [measured.throughput_bps.sum()],
            "rtt_s": [weighted_mean(measured.rtt_s, measured.throughput_bps)],
        }
        by_demand: dict[str, NDArray[Any]] = {
            "demand": followed,
            "from": network.names[demands.sources[followed]],
            "to": network.names[demands.targets[followed]],
            "throughput_bps": measured.throughput_bps[followed],
            "rtt_s": measured.rtt_s[followed],
        }
        by_link: dict[str, NDArray[Any]] = {
            "link": np.arange(len(network.links)),
            "from": network.names[network.tails],
            "to": network.names[network.heads],
            "utilization": measured.utilization,
            "price": measured.price,
        }
        return {
            "total": Table(total),
            "demands": Table(by_demand),
            "links": Table(by_link),
            "splits": split_table(network, measured, self._listed),
        }

    def series(self) -> dict[str, Table]:
        """Tidy tables, in which `time_s` is the end of the span that a row averages."""
        series = {}
        for name, samples in self._samples.items():
            times, tables = zip(*samples, strict=True)
            columns = {key: np.concatenate([t[key] for t in tables]) for key in tables[0].columns}
            series[name] = Table({"time_s": np.repeat(times, list(map(len, tables))), **columns})
        return series

    def closing_means(self) -> Measurement:
        """The means over the closing window.

        A demand that started or stopped within it is averaged over the whole window too.
        """
        opening_s = self.time_s - window_s(self.time_s)
        spans = np.array([end - max(start, opening_s) for start, end, _ in self._recent])
        recent = [measured for _, _, measured in self._recent]
        pairs = list(zip((spans / spans.sum()).tolist(), recent, strict=True))

        def by_time(field: str) -> Any:
            return sum(weight * getattr(measured, field) for weight, measured in pairs)

        def by_traffic(field: str) -> Floats:
            total, traffic = np.zeros((2, len(self._scenario.demands)))
            for weight, measured in pairs:
                values = getattr(measured, field)
                carried = np.where(np.isfinite(values), weight * measured.throughput_bps, 0)
                total += np.where(carried > 0, values, 0) * carried
                traffic += carried
            return np.divide(total, traffic, out=np.full_like(total, np.nan), where=traffic > 0)

        return replace(
            recent[-1],
            throughput_bps=by_time("throughput_bps"),
            rtt_s=by_traffic("rtt_s"),
            delay_s=by_traffic("delay_s"),
            utilization=by_time("utilization"),
            price=by_time("price"),
            shares=by_time("shares"),
            split=np.logical_or.reduce([measured.split for measured in recent]),
        )
