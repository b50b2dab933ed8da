"""One process's rule for the routers that it steers. Its caller reads counters and installs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Floats
from hcte.model.network import Network
from hcte.remote.counters import CounterMeans
from hcte.remote.estimate import RunningEstimate
from hcte.remote.routes import IgpRoutes, Weighting, installation
from hcte.remote.rules import Caution, Rules

# A counter is stale once so many periods have passed since the end of its last reading.
STALE_PERIODS = 3
# While a link stays full, the same counters are thought over so often, with ever less excess.
_LOOKS_AT_A_FULL_LINK = 3
# The excess that a full link is first taken to hide, and the part of that left after a correction.
_FIRST_GUESS = 0.25
_GUESS_KEPT = 0.4
# After so many corrections for one cause, a gain must be three times the noise. Each further one
# must gain this much more, so that every series of them ends.
_EAGER_CORRECTIONS = 4
_ADDED_GAIN = 0.001
# With each correction, traffic that is given back must leave this much more room.
_ADDED_RESERVE = 0.01
_MOST_RESERVE = 0.2
_ROUNDING = 1e-6


class CounterReading(NamedTuple):
    start_s: float
    end_s: float
    rates_bps: Floats  # by link: its mean over that time, or NaN


class Steerer:
    """Knows the IGP's routes, the links' counters and its own weights, and nothing else.

    In each period the caller lets it `observe` any new counters, and asks it to `decide`. The
    caller takes the steps of that decision in their order, and tells of each that is `installed`.
    """

    def __init__(self, rules: Rules, period_s: float, routes: IgpRoutes, now_s: float) -> None:
        link_count = len(routes.up)
        self.rules = rules
        # By link, as predicted in the last decision: its utilisation under the IGP alone.
        self.resting_utilization = np.zeros(link_count)
        self._stale_s = STALE_PERIODS * period_s
        self._estimate = RunningEstimate(routes)
        self._counters = CounterMeans(link_count)
        self._counted_s = np.full(link_count, -np.inf)  # by link: the end of its last reading
        self._has_detours = np.zeros(link_count, np.bool_)
        self.follow(routes, now_s)

    def follow(self, routes: IgpRoutes, now_s: float) -> None:
        """Take new routes of the IGP, on the same links. The caller has withdrawn everything."""
        self.routes = routes
        self._corrections = 0  # since the traffic or the network last changed
        self.installed(routes.resting, now_s)

    def resize(self, network: Network, now_s: float) -> None:
        """Take new capacities, such as those of a bundle that has lost a member."""
        self.routes = replace(self.routes, network=network)
        self._corrections = 0
        self.installed(self.weighting, now_s)

    def installed(self, weighting: Weighting, now_s: float) -> None:
        self.weighting = weighting
        self._changed_s = now_s
        self._has_news = False
        self._looks = 0  # that are left for a link that stays full
        self._counters.restart()

    def observe(self, reading: CounterReading) -> None:
        """Take counters. Those that began under other shares show only that counters arrive."""
        self._counted_s[~np.isnan(reading.rates_bps)] = reading.end_s
        if reading.start_s < self._changed_s:
            return
        counters = self._counters
        capacities_bps = self.routes.network.capacities_bps
        has_new_links = (np.isnan(counters.means_bps) & ~np.isnan(reading.rates_bps)).any()
        counters.add(reading.rates_bps)
        self._estimate.add(self.routes, self.weighting, counters)
        if counters.has_moved:
            self._corrections = 0
        if counters.has_moved or has_new_links:
            self._has_news = True
            self._looks = _LOOKS_AT_A_FULL_LINK
        elif self._looks and counters.is_full(capacities_bps).any():
            self._has_news = True
            self._looks -= 1

    def decide(self, now_s: float) -> list[Weighting]:
        """Return the steps to the weighting that should be in force, if that is another."""
        wanted = self._wanted(now_s)
        if wanted is self.weighting:
            return []
        return installation(self.routes.network, self.weighting, wanted)

    def _wanted(self, now_s: float) -> Weighting:
        routes = self.routes
        is_steering = self.weighting.is_installed.any()
        is_counted = routes.up & (self._counted_s > now_s - self._stale_s)
        if is_steering and (self._has_detours & ~is_counted).any():
            return routes.resting
        measured = self._counters.means_bps / routes.network.capacities_bps
        is_busy = (measured > self.rules.trigger).any()
        if not (self._has_news and is_counted.any() and (is_steering or is_busy)):
            return self.weighting
        self._has_news = False
        least_guess = _FIRST_GUESS * _GUESS_KEPT**self._corrections
        sent_bps = self._estimate.sent_bps(least_guess, self._counters.noise)
        resting = self.rules.predict(routes, sent_bps, None, is_counted)
        present = self.rules.predict(routes, sent_bps, self.weighting, is_counted)
        wanted = self.rules.decide(resting, present, self._caution())
        self.resting_utilization = resting.utilization
        self._has_detours = wanted.utilization > resting.utilization + _ROUNDING
        if np.array_equal(wanted.weighting.shares, self.weighting.shares):
            return self.weighting
        self._corrections += 1
        return wanted.weighting

    def _caution(self) -> Caution:
        """Return more caution with each correction, so that it does not chase its own errors."""
        eagerness = min(self._corrections / _EAGER_CORRECTIONS, 1)
        further = max(self._corrections - _EAGER_CORRECTIONS, 0)
        gain = self._counters.noise * (1 + 2 * eagerness) + _ADDED_GAIN * further
        return Caution(gain, min(_ADDED_RESERVE * max(self._corrections - 1, 0), _MOST_RESERVE))
