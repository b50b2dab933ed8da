"""Controllers that plan for the whole network from measured traffic matrices."""

import numpy as np

from hcte.control.routers import Routers
from hcte.model.arrays import Floats
from hcte.routing.distances import distances
from hcte.schemes.parts.forecast import forecast
from hcte.schemes.parts.pairs import Pairs
from hcte.schemes.parts.periodic import Means, Periodic

# A rate that an ingress reports, or a weight that it is given.
_RECORD_BYTES = 16
# Rates that differ by less than this would get the same plan again.
_SAME = 1e-3


class Central(Periodic):
    """A controller that plans for the whole network, period by period.

    It has the options `period_s` and `delay_s`, which is the time that a new plan takes.

    The first plan is for the forecast. After a change of links it plans for the last matrix again.
    """

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.interval_s = self.options.delay_s
        self.period_s = self.options.period_s
        self.pairs = Pairs(routers)
        self._matrix_bps = self.pairs.sums(forecast(routers.scenario).demands.rates_bps)
        self._repair_s = np.inf
        ones = np.ones(len(routers.up))
        hops = distances(routers.network, ones, ones > 0, routers.destinations)
        self._mean_hops = float(hops[np.isfinite(hops)].mean())

    def plan(self, matrix_bps: Floats) -> None:
        raise NotImplementedError

    def start(self) -> None:
        self.plan(self._matrix_bps)

    def act(self, means: Means, now_s: float) -> None:
        measured_bps = means.ingress_bps[self.pairs.entries]
        if not np.allclose(measured_bps, self._matrix_bps, rtol=_SAME):
            self._matrix_bps = measured_bps
            self.plan(measured_bps)

    def tick(self, now_s: float) -> None:
        # Ticks are a delay apart, so the nearest one makes that the mean wait.
        if now_s >= self._repair_s - self.interval_s / 2:
            self._repair_s = np.inf
            self.plan(self._matrix_bps)
        super().tick(now_s)

    def bytes_a_period(self) -> float:
        in_use = np.count_nonzero(self.routers.tunnel_shares)
        return _RECORD_BYTES * float(len(self.pairs) + in_use) * self._mean_hops

    def links_changed(self, now_s: float) -> None:
        self._repair_s = min(self._repair_s, now_s + self.interval_s)

    capacities_changed = links_changed
