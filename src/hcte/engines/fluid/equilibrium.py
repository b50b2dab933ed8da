"""Tells an equilibrium from slow drift, by comparing the means of successive windows."""

import math
from collections import deque
from functools import reduce
from typing import NamedTuple

import numpy as np

from hcte.control.driver import Driver
from hcte.engines.fluid.totals import SpanSums, added
from hcte.model.arrays import Floats

# The time for which the tolerance is stated. It averages out the ripple of a fixed step.
_WINDOW_S = 30.0
# Windows slide by one block, and must agree twice running: once may be a turning point.
_BLOCKS = 3
_AGREEMENTS = 2
# A block in which no router probes or sees a price can be short, as only TCP is moving.
_QUIET_TICKS = 5
# The factor by which a figure that ripples may exceed the tolerance.
_ALLOWANCE = 3
# A load below this part of the mean may come and go without counting in full.
_TRICKLE = 0.1
# A sum of ticks may be a hair short of a block.
_NEARLY = 1 - 1e-6


class Equilibrium(NamedTuple):
    since_s: float
    totals: SpanSums  # of its latest window


class EquilibriumWatch:
    """Watches one phase: a time in which neither the demands nor the links change.

    A controller that answers quickly is also watched through short windows, to a finer tolerance.
    If it has not stirred in its time of response, with TCP at rest from `settled_s`, it never will.
    """

    def __init__(self, tolerance: float, driver: Driver, settled_s: float | None) -> None:
        quiet_s = _QUIET_TICKS * driver.interval_s
        self._response_s = driver.hooks.response_s
        busy_s = max(max(_WINDOW_S, driver.controller.settling_s) / _BLOCKS, quiet_s)
        self._windows = [_Windows(tolerance, quiet_s, busy_s)]
        if self._response_s < busy_s:
            self._windows.append(_Windows(tolerance, self._response_s, self._response_s))
        self._idle_since_s = settled_s
        self._is_busy = False
        self.found: Equilibrium | None = None

    @property
    def drift(self) -> float:
        return self._windows[0].drift

    def add(self, now_s: float, totals: SpanSums) -> None:
        found = [windows.add(now_s, totals) for windows in self._windows]
        was_busy = self._is_busy
        self._is_busy = _is_busy(totals)
        if self._is_busy:
            self._idle_since_s = None
        elif was_busy:
            self._idle_since_s = now_s
        if self._idle_since_s is not None and self._response_s < math.inf:
            has_rested = now_s - self._idle_since_s >= self._response_s * _NEARLY
            found = [Equilibrium(self._idle_since_s, totals) if has_rested else None]
        self.found = next(filter(None, found), None)


def _is_busy(totals: SpanSums) -> bool:
    return bool(totals.probe_bytes > 0 or totals.price_s.any())


class _Windows:
    """Two successive windows of blocks, whose length depends on whether anything stirs."""

    def __init__(self, tolerance: float, quiet_s: float, busy_s: float) -> None:
        self._tolerance = tolerance
        self._quiet_s = quiet_s
        self._busy_s = busy_s
        self._open: SpanSums | None = None
        self._blocks: deque[SpanSums] = deque(maxlen=2 * _BLOCKS)
        self._agreements = 0
        self._calm_since_s = 0.0
        self._found: Equilibrium | None = None
        self.drift = math.nan

    def add(self, now_s: float, totals: SpanSums) -> Equilibrium | None:
        self._open = block = added(self._open, totals)
        if block.seconds >= (self._busy_s if _is_busy(block) else self._quiet_s) * _NEARLY:
            self._blocks.append(block)
            self._open = None
            if len(self._blocks) == 2 * _BLOCKS:
                self._compare(now_s)
        return self._found

    def _compare(self, now_s: float) -> None:
        blocks = list(self._blocks)
        earlier = reduce(added, blocks[:_BLOCKS])
        later = reduce(added, blocks[_BLOCKS:])
        span_s = earlier.seconds + later.seconds
        self.drift = _drift(earlier, later) * max(1, 2 * _WINDOW_S / span_s)
        self._agreements = self._agreements + 1 if self.drift < self._tolerance else 0
        if self._agreements == 1:
            self._calm_since_s = max(now_s - span_s, 0.0)
        agreed = self._agreements >= _AGREEMENTS
        self._found = Equilibrium(self._calm_since_s, later) if agreed else None


def _drift(earlier: SpanSums, later: SpanSums) -> float:
    """Return how much is still moving, on the scale of the tolerance.

    On a large network a fixed step never stops swinging some traffic between paths. Single links
    may therefore keep moving, if what the traffic gets is all the steadier.
    """
    before = earlier.busy_s / earlier.seconds
    after = later.busy_s / later.seconds
    links = _mean_change(before, after)
    demands = _mean_change(earlier.bits / earlier.seconds, later.bits / later.seconds)
    one_link = np.abs(after - before).max(initial=0)
    busiest = abs(after.max(initial=0) - before.max(initial=0))
    delay = _mean_change(*(t.delay_bit_s.sum(keepdims=True) / t.seconds for t in (earlier, later)))
    at_rest = max(links, demands, one_link / _ALLOWANCE)
    swinging = max(links / _ALLOWANCE, demands * _ALLOWANCE, delay * _ALLOWANCE, busiest)
    return float(min(at_rest, swinging))


def _mean_change(before: Floats, after: Floats) -> float:
    larger = np.maximum(before, after)
    if not (used := larger > 0).any():
        return 0.0
    sizes = np.maximum(larger[used], _TRICKLE * larger[used].mean())
    return float(np.mean(np.abs(after - before)[used] / sizes))
