"""`arpanet`, after Khanna and Zinky's revised metric: shortest paths by load."""

import numpy as np

from hcte.control.routers import Routers
from hcte.control.scheme import Family, Scheme
from hcte.model.parameters.options import Ranged
from hcte.routing.nexthops import NextHopChoice
from hcte.schemes.parts.periodic import Means, Periodic, flood_bytes

_IDLE_METRIC = 30
_MOST_HOPS = 3  # what a full link costs, in idle ones


class RevisedMetric(Periodic):
    interval_s = 1.0
    defaults = {
        "period_s": Ranged(30.0, 1, 3600),
        "flat_until": Ranged(0.5, 0, 0.99),
        "step": Ranged(0.5, 0.05, 2),
    }

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.period_s = self.options.period_s
        self._loads = np.zeros(len(routers.up))
        self._hops = np.ones(len(routers.up))

    def act(self, means: Means, now_s: float) -> None:
        options = self.options
        self._loads = (self._loads + means.loads) / 2
        wanted = np.interp(self._loads, [options.flat_until, 1], [1, _MOST_HOPS])
        before = self._hops
        self._hops = np.clip(wanted, self._hops - options.step, self._hops + options.step)
        metrics = np.rint(self._hops * _IDLE_METRIC).astype(np.int64)
        if not np.array_equal(metrics, np.rint(before * _IDLE_METRIC)):
            self.routers.set_metrics(metrics)

    def bytes_a_period(self) -> float:
        return flood_bytes(self.routers.network)


ARPANET = Scheme(
    name="arpanet",
    summary="After Khanna and Zinky: one shortest path, by metrics that rise with load",
    controller=RevisedMetric,
    next_hops=lambda _: NextHopChoice("shortest", "hops"),
    family=Family.WEIGHTS,
    confinement=None,
    color="#bf812d",
)
