"""`texcp`, after Kandula, Katabi, Davie and Charny: an ingress evens out its paths' utilisation."""

import numpy as np

from hcte.control.routers import Routers
from hcte.control.scheme import Family
from hcte.model.parameters.options import Ranged
from hcte.schemes.ingress.probing import Ingress
from hcte.schemes.parts.paths import BUDGET
from hcte.schemes.parts.periodic import Means
from hcte.schemes.parts.tunnelled import tunnelled

_PROBES_A_DECISION = 5


class Texcp(Ingress):
    defaults = {
        **BUDGET,
        "gain": Ranged(1.0, 1e-3, 10),
        # What the least busy path gets besides, so that an empty one can grow.
        "revival": Ranged(0.01, 0, 1),
    }

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.period_s = _PROBES_A_DECISION * self.interval_s

    def bytes_a_period(self) -> float:
        """Count the probes of each tick too, on the paths that carry traffic."""
        in_use = self.paths.probe_bytes(self.paths.shares > 0)
        return super().bytes_a_period() + (_PROBES_A_DECISION - 1) * in_use

    def act(self, means: Means, now_s: float) -> None:
        paths = self.paths
        shares = self.paths.shares
        loads = paths.highest(means.loads)
        mean = (shares * loads).sum(axis=1, keepdims=True)
        weights = np.maximum(shares * (1 + self.options.gain * (mean - loads)), 0)
        least_busy = np.where(paths.alive, loads, np.inf).argmin(axis=1)
        weights[np.arange(len(weights)), least_busy] += self.options.revival
        is_sending = means.ingress_bps[paths.pairs.entries] > 0
        paths.divide(np.where(is_sending[:, None], weights, shares))


TEXCP = tunnelled(
    name="texcp",
    summary="After Kandula et al.: each ingress evens out the utilisation of its paths",
    controller=Texcp,
    family=Family.INGRESS,
    color="#2166ac",
)
