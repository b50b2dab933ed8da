"""Turns a run's successive measurements into time series and closing means, in bounded memory."""

from collections import deque
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.measuring.measurement import Measurement, split_table, weighted_mean, window_s
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.scenario import Scenario
from hcte.model.table import Table

MAX_SAMPLES = 1000
SERIES_DEMANDS = 50
SERIES_SPLITS = 200
# So many make a chart by themselves, at one sample each.
_ENOUGH_MATRICES = 50


def sample_times(scenario: Scenario, most: int = MAX_SAMPLES) -> list[float]:
    """Return when samples end: at round times, with each matrix, and where the closing window
    opens.
    """
    duration_s = scenario.duration_s
    series = scenario.demands.series
    fixed = series.starts_s[series.starts_s < duration_s] if series else np.zeros(1)
    fixed = np.append(fixed, duration_s)
    round_steps = (m * 10.0**e for e in range(-9, 12) for m in (1, 2, 5))
    least = max(duration_s / most, min(1.0, duration_s / 50))
    step = next(step for step in round_steps if step >= least)
    rounded = np.arange(step, duration_s, step) if len(fixed) <= _ENOUGH_MATRICES else np.zeros(0)
    times = fixed
    for more in ([duration_s - window_s(duration_s)], rounded):
        added = np.round(more, 9)
        after = times.searchsorted(added).clip(1, len(times) - 1)
        apart = np.minimum(times[after] - added, added - times[after - 1]) > step * 1e-6
        times = np.union1d(times, added[apart])
    return times[1:].tolist()


class _Sample(NamedTuple):
    time_s: Any
    total_bps: Any
    mean_rtt_s: Any
    throughput_bps: Floats
    rtt_s: Floats
    utilization: Floats
    price: Floats


class SeriesRecorder:
    """Keeps a run's time series and its closing means.

    Series follow every link, the largest demands, and the first entries to split.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._followed = np.sort(
            np.argsort(-scenario.demands.rates_bps, kind="stable")[:SERIES_DEMANDS]
        )
        self._listed: Flags | None = None
        self._recent: deque[tuple[float, float, Measurement]] = deque()
        self._samples: list[_Sample] = []
        self._splits: list[tuple[float, Table]] = []
        self.time_s = 0.0

    def add(self, time_s: float, measured: Measurement) -> None:
        """Record the means since the last call. The arrays are kept, not copied."""
        self._recent.append((self.time_s, time_s, measured))
        self.time_s = time_s
        while self._recent[0][1] <= time_s - window_s(time_s) * (1 - 1e-9):
            self._recent.popleft()
        rtt = measured.rtt_s
        self._samples.append(
            _Sample(
                time_s,
                measured.throughput_bps.sum(),
                weighted_mean(rtt, measured.throughput_bps),
                measured.throughput_bps[self._followed],
                rtt[self._followed],
                measured.utilization,
                measured.price,
            )
        )
        if self._listed is None:
            if not measured.split.any():
                return
            self._listed = np.zeros_like(measured.split)
        room = SERIES_SPLITS - np.count_nonzero(self._listed)
        self._listed.flat[np.flatnonzero(measured.split & ~self._listed)[:room]] = True
        self._splits.append((time_s, split_table(self._scenario.network, measured, self._listed)))

    def series(self) -> dict[str, Table]:
        """Return tidy tables, in which `time_s` is the end of the span that a row averages."""
        network = self._scenario.network
        demands = self._scenario.demands
        followed = self._followed
        run = _Sample(*map(np.array, zip(*self._samples, strict=True)))

        def tidy(keys: dict[str, NDArray[Any]], **values: Floats) -> Table:
            count = len(next(iter(keys.values())))
            return Table(
                {"time_s": np.repeat(run.time_s, count)}
                | {name: np.tile(key, len(self._samples)) for name, key in keys.items()}
                | {name: value.ravel() for name, value in values.items()}
            )

        def ends(sources: Integers, targets: Integers) -> dict[str, NDArray[Any]]:
            return {"from": network.names[sources], "to": network.names[targets]}

        last = self._recent[-1][2]
        none_split = (0.0, split_table(network, last, np.zeros_like(last.split)))
        times, splits = zip(none_split, *self._splits, strict=True)
        return {
            "total": Table(
                {"time_s": run.time_s, "throughput_bps": run.total_bps, "rtt_s": run.mean_rtt_s}
            ),
            "demands": tidy(
                {"demand": followed} | ends(demands.sources[followed], demands.targets[followed]),
                throughput_bps=run.throughput_bps,
                rtt_s=run.rtt_s,
            ),
            "links": tidy(
                {"link": np.arange(len(network.links))} | ends(network.tails, network.heads),
                utilization=run.utilization,
                price=run.price,
            ),
            "splits": Table(
                {"time_s": np.repeat(times, list(map(len, splits)))}
                | {key: np.concatenate([t[key] for t in splits]) for key in splits[0].columns}
            ),
        }

    def closing_means(self) -> Measurement:
        """Return the means over the closing window.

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

        if (flows := recent[-1].flows) is not None:
            rates = (weight * m.flows.bps for weight, m in pairs if m.flows is not None)
            flows = flows._replace(bps=reduce(np.add, rates))
        return replace(
            recent[-1],
            flows=flows,
            unevenness=None if recent[-1].unevenness is None else by_traffic("unevenness"),
            arrived_bps=None if recent[-1].arrived_bps is None else by_time("arrived_bps"),
            throughput_bps=by_time("throughput_bps"),
            rtt_s=by_traffic("rtt_s"),
            delay_s=by_traffic("delay_s"),
            utilization=by_time("utilization"),
            price=by_time("price"),
            shares=by_time("shares"),
            split=np.logical_or.reduce([measured.split for measured in recent]),
        )
