"""`date`, after He, Bresler, Chiang and Rexford: prices set both the rates and the splits.

It maximises the sum of log(rate) over flows, less `cost_weight` times that of exp(utilisation)
over links, within the capacities.
"""

import numpy as np

from hcte.control.routers import Routers
from hcte.control.scheme import Family
from hcte.model.parameters.options import Ranged
from hcte.schemes.ingress.probing import Ingress
from hcte.schemes.parts.paths import BUDGET
from hcte.schemes.parts.periodic import Means
from hcte.schemes.parts.tunnelled import tunnelled

# TCP never overfills a link for long, so its congestion price rises from just below full.
_FULL = 0.99


class Date(Ingress):
    defaults = {
        **BUDGET,
        "cost_weight": Ranged(1.0, 1e-6, 1000),
        "price_step": Ranged(0.3, 1e-4, 10),
        "rate_step": Ranged(0.05, 1e-4, 1),
        "split_step": Ranged(0.03, 1e-4, 1),
    }

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.period_s = self.interval_s
        pairs = self.paths.pairs
        self._flows = pairs.sums(routers.scenario.demands.flows)
        self._congestion = np.zeros(len(routers.up))  # by link: its price times its capacity
        self._allowed_bps = np.full(len(pairs), np.inf)

    def act(self, means: Means, now_s: float) -> None:
        paths = self.paths
        options = self.options
        cost = options.cost_weight * np.exp(np.minimum(means.loads, 1))
        # Steps in proportion to a price suit links of any speed, and any number of flows.
        rise = options.price_step * (self._congestion + cost) * np.minimum(means.loads - _FULL, 1)
        self._congestion = np.maximum(self._congestion + rise, 0)
        prices = paths.sums((self._congestion + cost) / self.routers.network.capacities_bps)
        mean = np.maximum((paths.shares * prices).sum(axis=1), 1e-300)
        paths.divide(paths.projected(paths.shares - options.split_step * prices / mean[:, None]))

        worth_bps = self._flows / mean
        allowed_bps = np.where(np.isinf(self._allowed_bps), worth_bps, self._allowed_bps)
        self._allowed_bps = allowed_bps + options.rate_step * (worth_bps - allowed_bps)
        paths.pairs.police(self._allowed_bps)


DATE = tunnelled(
    name="date",
    summary="After He et al.: each ingress sets its rate and its splits by its paths' prices",
    controller=Date,
    family=Family.INGRESS,
    color="#92c5de",
)
