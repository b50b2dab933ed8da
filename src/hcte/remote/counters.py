"""Tells a change of the traffic from the noise of the counters."""

from collections import deque
from statistics import median_low

import numpy as np

from hcte.model.arrays import Flags, Floats

# A counter cannot show more than its link's capacity, so from here on it may hide an excess.
FULL = 0.98
# A counter's mean is over about so many readings.
_MEAN_OF = 8
# The traffic has changed if a reading is so many standard deviations of one off its mean, or if a
# mean has drifted by half as many. Either is rare by chance, even among thousands of links.
_SURPRISE = 5.0
# Even without noise, a load must change by this part to count.
_LEAST_CHANGE = 1e-3
# The noise is the median of so many periods' figures. Anything above the most is change.
_NOISE_PERIODS = 15
_MOST_NOISE = 0.05
_USUAL_NOISE = 0.01  # until two readings can be compared
# The median of the difference between two readings, in standard deviations of one.
_MEDIAN_DIFFERENCE = 0.954


class CounterMeans:
    """Each link's mean counter since the shares or the traffic last changed."""

    def __init__(self, link_count: int) -> None:
        self._unknown = np.full(link_count, np.nan)
        self._noises: deque[float] = deque(maxlen=_NOISE_PERIODS)
        self.restart()

    def restart(self) -> None:
        self.means_bps = self._latest_bps = self._steady_bps = self._unknown
        self._readings = np.zeros(len(self._unknown))
        self.has_moved = False  # with the last reading

    @property
    def noise(self) -> float:
        """The standard deviation of a reading, as a part of it."""
        return min(median_low(self._noises), _MOST_NOISE) if self._noises else _USUAL_NOISE

    def is_full(self, capacities_bps: Floats) -> Flags:
        return self.means_bps >= (FULL - self.noise) * capacities_bps

    def add(self, rates_bps: Floats) -> None:
        """Take a reading, in which NaN is a counter that is missing."""
        is_busy = (rates_bps > 0) & (self._latest_bps > 0)
        if is_busy.any():
            changes = np.abs(np.log(rates_bps[is_busy] / self._latest_bps[is_busy]))
            self._noises.append(float(np.median(changes)) / _MEDIAN_DIFFERENCE)
        self._latest_bps = rates_bps
        is_read = ~np.isnan(rates_bps)
        # The mean of a few readings is itself uncertain.
        spread = np.sqrt(1 + 1 / np.maximum(self._readings, 1))
        is_surprise = self._differs(rates_bps, self.means_bps, _SURPRISE * spread)
        self._readings = np.where(is_surprise, 0, self._readings) + is_read
        part = 1 / self._readings.clip(1, _MEAN_OF)
        means_bps = part * rates_bps + (1 - part) * np.nan_to_num(self.means_bps)
        self.means_bps = np.where(is_read, means_bps, self.means_bps)
        is_young = self._readings <= _MEAN_OF
        has_drifted = ~is_young & self._differs(self.means_bps, self._steady_bps, _SURPRISE / 2)
        self.has_moved = bool(is_surprise.any() or has_drifted.any())
        self._steady_bps = np.where(is_young | self.has_moved, self.means_bps, self._steady_bps)

    def _differs(self, one_bps: Floats, other_bps: Floats, deviations: float | Floats) -> Flags:
        most = np.maximum(deviations * self.noise, _LEAST_CHANGE)
        return np.abs(one_bps - other_bps) > most * np.maximum(one_bps, other_bps)
