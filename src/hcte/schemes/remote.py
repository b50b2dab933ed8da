"""`hcte-remote`: plays the process that reads the counters and installs the core's decisions."""

import math
from collections import deque

import numpy as np

from hcte.control.controller import Controller, Report
from hcte.control.needs import Needs
from hcte.control.scheme import Role, Scheme
from hcte.model.arrays import Floats
from hcte.remote.reasons import steered_routes
from hcte.remote.routes import IgpRoutes, Weighting, by_router
from hcte.remote.rules import Rules
from hcte.remote.steerer import CounterReading, Steerer
from hcte.schemes.weights.ecmp.scheme import equal_cost

_TICKS_A_PERIOD = 10
_POLL_BYTES = 16  # of one interface's counter
_UPDATE_BYTES = 80  # of one route's change
_MOST_CHANGES_LISTED = 1000


class OutsideProcess(Controller):
    """A period starts anew after each change of shares or routes, so its counters are of one."""

    def start(self) -> None:
        routers = self.routers
        parameters = routers.scenario.parameters
        self._remote = remote = parameters.remote
        self.interval_s = remote.period_s / _TICKS_A_PERIOD
        late_s = self.interval_s if remote.late_s is None else remote.late_s
        self._late_ticks = math.ceil(round(late_s / self.interval_s, 6))
        self._random = np.random.default_rng(routers.scenario.seed)
        routes = IgpRoutes.of(routers.network, routers.up.copy())
        self._rows = np.searchsorted(routes.destinations, routers.destinations)
        self._steerer = Steerer(Rules.of(routers.network, parameters), remote.period_s, routes, 0)
        self._changes: list[dict[str, float]] = []
        self._under_way: deque[tuple[int, CounterReading]] = deque()
        self._steps: deque[Weighting] = deque()  # of an installation that is under way
        self._is_converged = True
        self._ticks = 0
        self._restart(0.0)

    def links_changed(self, now_s: float) -> None:
        """Withdraw everything, and wait for the IGP. Its old routes remain until then."""
        self._steps.clear()
        self._install(self._steerer.routes.resting, now_s)
        self._is_converged = False

    def routes_changed(self, now_s: float) -> None:
        routers = self.routers
        self._steps.clear()
        self._install(self._steerer.routes.resting, now_s)
        if not np.array_equal(routers.up, self._steerer.routes.up):
            self._steerer.follow(IgpRoutes.of(routers.network, routers.up.copy()), now_s)
            routers.set_shares(self._steerer.weighting.shares[self._rows])
        self._is_converged = True

    def capacities_changed(self, now_s: float) -> None:
        """Learn a bundle's new speed, which a router reports with its counters."""
        self._steerer.resize(self.routers.network, now_s)
        self._restart(now_s)

    def tick(self, now_s: float) -> None:
        routers = self.routers
        self._ticks += 1
        routers.count_control_bytes(_POLL_BYTES * len(routers.up) / _TICKS_A_PERIOD)
        # A counter has only what its link has sent.
        self._counts_bps.append(np.minimum(routers.loads, 1) * routers.network.capacities_bps)
        if len(self._counts_bps) == _TICKS_A_PERIOD:
            self._under_way.append((self._ticks + self._late_ticks, self._reading(now_s)))
            self._restart(now_s)
        has_arrived = bool(self._under_way) and self._under_way[0][0] <= self._ticks
        if has_arrived:
            self._steerer.observe(self._under_way.popleft()[1])
        # Acting at the very end would report splits that carried nothing.
        if not self._is_converged or np.isclose(now_s, routers.scenario.duration_s):
            return
        if has_arrived and not self._steps:
            self._steps += self._steerer.decide(now_s)
        if self._steps:
            self._install(self._steps.popleft(), now_s)

    def _reading(self, now_s: float) -> CounterReading:
        rates_bps = np.mean(self._counts_bps, axis=0)
        rates_bps *= self._random.normal(1, self._remote.noise, len(rates_bps)).clip(0)
        rates_bps[self._random.random(len(rates_bps)) < self._remote.missing] = np.nan
        return CounterReading(self._counting_since_s, now_s, rates_bps)

    def _restart(self, now_s: float) -> None:
        self._counting_since_s = now_s
        self._counts_bps: list[Floats] = []

    def _install(self, weighting: Weighting, now_s: float) -> None:
        routers = self.routers
        differs = weighting.shares != self._steerer.weighting.shares
        if changed := int(np.count_nonzero(by_router(routers.network, differs))):
            routers.count_control_bytes(_UPDATE_BYTES * changed)
            installed = int(weighting.is_installed.sum())
            self._changes.append({"time_s": now_s, "changed": changed, "installed": installed})
        self._steerer.installed(weighting, now_s)
        routers.set_shares(weighting.shares[self._rows])
        self._restart(now_s)

    def report(self) -> Report:
        own = self._steerer
        routes = steered_routes(own.rules, own.routes, own.weighting, own.resting_utilization)
        changes = self._changes[-_MOST_CHANGES_LISTED:]
        return Report({"steered_routes": list(routes), "weight_changes": changes})


HCTE_REMOTE = Scheme(
    name="hcte-remote",
    summary="Ours: one process reads link counters, and sets weights on a few routers",
    controller=OutsideProcess,
    needs=Needs(any_neighbor=True),
    next_hops=equal_cost,
    role=Role.FEATURED,
    confinement=None,
    color="#00665e",
)
