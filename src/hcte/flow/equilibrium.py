"""Tells an equilibrium from slow drift, by comparing the means of successive windows."""

import math

import numpy as np

from hcte.control.policy import Splitting
from hcte.flow.totals import Totals, added
from hcte.model.parameters import Parameters

# The time for which the tolerance is stated. It averages out the ripple of hcte.
_WINDOW_S = 30.0
# A window in which no router probes or sees a price can be short: only TCP is moving.
_QUIET_TICKS = 10
_STEADY_WINDOWS = 2


class Watch:
    """Watches one phase: a time in which neither the demands nor the links change."""

    def __init__(self, parameters: Parameters, splitting: Splitting, start_s: float) -> None:
        control = parameters.control
        self._tolerance = parameters.flow.tolerance
        self._steers = splitting >= Splitting.HCTE
        self._short_s = _QUIET_TICKS * control.probe_interval_s
        self._long_s = max(_WINDOW_S, 3 * control.probe_all_interval_s, 6 * control.price_window_s)
        if splitting == Splitting.HCTE:
            # Time for a split to move by several times the tolerance, however slow its steps.
            sweep_s = control.probe_interval_s / control.step
            self._long_s = max(self._long_s, min(1, 5 * self._tolerance) * sweep_s)
        self._open: Totals | None = None
        self._steady = 0
        self._calm_since_s = self._opened_s = start_s
        self.latest: Totals | None = None
        self.drift = math.nan
        self.equilibrium_s: float | None = None

    def add(self, now_s: float, totals: Totals) -> None:
        self._open = window = added(self._open, totals)
        busy = self._steers and (window.probe_bytes > 0 or window.price_s.any())
        if window.seconds < (self._long_s if busy else self._short_s) * (1 - 1e-6):
            return
        if self.latest is not None:
            self.drift = _drift(self.latest, window) * max(1, _WINDOW_S / window.seconds)
            if self.drift < self._tolerance:
                self._steady += 1
            else:
                self._steady, self._calm_since_s = 0, self._opened_s
        self.equilibrium_s = self._calm_since_s if self._steady >= _STEADY_WINDOWS else None
        self.latest, self._open, self._opened_s = window, None, now_s


def _drift(earlier: Totals, later: Totals) -> float:
    """The most of: any link's change of utilisation, and the links' and demands' mean changes."""
    links = (earlier.busy_s / earlier.seconds, later.busy_s / later.seconds)
    demands = (earlier.bits / earlier.seconds, later.bits / later.seconds)
    changes = [np.abs(links[1] - links[0]).max(initial=0)]
    for before, after in (links, demands):
        larger = np.maximum(before, after)
        if (used := larger > 0).any():
            changes.append(np.mean(np.abs(after - before)[used] / larger[used]))
    return float(max(changes))
