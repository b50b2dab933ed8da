"""Synthetic traffic matrices."""

import numpy as np

from hcte.model import limits
from hcte.model.demands import Demands
from hcte.model.network import Network


def gravity(network: Network, total_bps: float, seed: int) -> Demands:
    """Return rates in proportion to the source's sending mass times the target's receiving mass.

    Masses are independent and exponentially distributed. Routers without links get no traffic.
    """
    linked = np.union1d(network.tails, network.heads)
    linked = linked[network.is_router[linked]]
    limits.check(len(linked) * (len(linked) - 1), limits.DEMANDS, "demands")
    sending, receiving = np.random.default_rng(seed).exponential(size=(2, len(linked)))
    sources, targets = np.nonzero(~np.eye(len(linked), dtype=np.bool_))
    weights = sending[sources] * receiving[targets]
    rates_bps = total_bps * weights / weights.sum()
    return Demands.between(linked[sources], linked[targets], rates_bps=rates_bps)
