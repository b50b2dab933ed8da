"""`mate`, after Elwalid, Jin, Low and Widjaja: gradient projection on each pair's paths."""

import numpy as np

from hcte.control.routers import Routers
from hcte.control.scheme import Family
from hcte.model.parameters.options import Ranged
from hcte.schemes.ingress.probing import Ingress
from hcte.schemes.parts.paths import BUDGET
from hcte.schemes.parts.periodic import Means
from hcte.schemes.parts.queueing import queueing_cost
from hcte.schemes.parts.tunnelled import tunnelled


class Mate(Ingress):
    defaults = {
        **BUDGET,
        "period_s": Ranged(1.0, 0.1, 10),
        "gain": Ranged(4.0, 1e-3, 100),
        "knee": Ranged(0.99, 0.5, 0.999),
    }

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.settling_s = 30 * self.options.period_s
        self.period_s = self.options.period_s

    def act(self, means: Means, now_s: float) -> None:
        paths = self.paths
        capacities_bps = self.routers.network.capacities_bps
        _, slopes, curvatures = queueing_cost(means.loads, capacities_bps, self.options.knee)
        rates_bps = means.ingress_bps[paths.pairs.entries][:, None]
        marginal = np.where(paths.alive, paths.sums(slopes), np.inf)
        in_play = (paths.shares > 0) | (marginal == marginal.min(axis=1, keepdims=True))
        in_play &= paths.alive & (rates_bps > 0)
        # At a gain of 1, the step is safe even if all pairs that share a link move the same way.
        crowds = paths.matrix.T @ in_play.ravel().astype(np.float64)
        stiffness = (paths.sums(curvatures * crowds) * in_play).max(axis=1, keepdims=True)
        steps = np.divide(
            self.options.gain, stiffness * rates_bps, out=0 * rates_bps, where=stiffness > 0
        )
        paths.divide(paths.projected(paths.shares - steps * np.where(paths.alive, marginal, 0)))


MATE = tunnelled(
    name="mate",
    summary="After Elwalid et al.: each ingress descends the queueing cost of its paths",
    controller=Mate,
    family=Family.INGRESS,
    color="#4393c3",
)
