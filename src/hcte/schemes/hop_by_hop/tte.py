"""`tte`, after tactical traffic engineering: a busy link sheds prefixes onto their backup hops."""

import numpy as np

from hcte.control.controller import Controller
from hcte.control.routers import Routers
from hcte.control.scheme import Scheme
from hcte.model.arrays import Floats
from hcte.model.parameters.options import Ranged
from hcte.routing.metrics import igp_or_delay
from hcte.routing.nexthops import NextHopChoice
from hcte.schemes.parts.next_hops import by_router, lowest
from hcte.schemes.parts.target import target_utilization


class Tactical(Controller):
    """Sheds prefixes from busy links.

    An activated prefix uses its primary and its backup alike. Every destination has many.
    """

    defaults = {
        "high": Ranged(0.98, 0, 1),
        "low": Ranged(0.5, 0, 1),
        "step": Ranged(0.05, 0, 1),
        "interval_s": Ranged(1.0, 1, 3600),
        "samples": Ranged(1, 1, 100),  # in a row past a threshold, before it acts
    }

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.interval_s = self.options.interval_s
        self._activated = np.zeros(len(routers.up))  # by link: the part of its prefixes
        self._streaks = np.zeros(len(routers.up), np.int64)  # samples above, or minus those below
        self._high = target_utilization(routers, self.options, "high")
        # Unless it is stated, the lower threshold keeps its ratio to the upper one.
        ratio = 1.0 if self.options.stated("low") is not None else self._high / self.options.high
        self._low = self.options.low * ratio

    def links_changed(self, now_s: float) -> None:
        """Take the equal-cost next hops as primaries, and the cheapest other one as the backup."""
        network = self.routers.network
        costs = np.where(self.routers.next_hops & self.routers.up, self.routers.costs, np.inf)
        least = by_router(network, np.where(lowest(network, costs), costs, 0))
        is_primary = costs == least
        self._primary = is_primary / np.maximum(by_router(network, is_primary), 1)
        self._backup = lowest(network, np.where(is_primary, np.inf, costs))
        self._split()

    routes_changed = links_changed

    def tick(self, now_s: float) -> None:
        routers = self.routers
        network = routers.network
        diverted_bps = (routers.traffic_bps[:, network.tails] * self._shed()).sum(axis=0)
        # Prefixes come back only if the link would stay below the lower threshold with all of them.
        is_low = routers.loads + diverted_bps / network.capacities_bps < self._low
        signs = np.select([routers.loads > self._high, is_low], [1, -1])
        self._streaks = np.where(signs * self._streaks > 0, self._streaks + signs, signs)
        is_due = np.abs(self._streaks) >= self.options.samples
        activated = np.clip(self._activated + self.options.step * signs * is_due, 0, 1)
        if not np.array_equal(activated, self._activated):
            self._activated = activated
            self._split()

    def _shed(self) -> Floats:
        """Return, by destination and link, the share that the link has given up."""
        return self._primary * self._activated / 2

    def _split(self) -> None:
        shed = self._shed()
        backup = self._backup * by_router(self.routers.network, shed)
        self.routers.set_shares(self._primary - shed + backup)


TTE = Scheme(
    name="tte",
    summary="After tactical TE: above a threshold, some prefixes use their loop-free backup too",
    controller=Tactical,
    next_hops=lambda scenario: NextHopChoice("lfid", igp_or_delay(scenario.network)),
    color="#5aae61",
)
