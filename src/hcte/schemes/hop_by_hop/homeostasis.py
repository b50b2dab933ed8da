"""`homeostasis`, after Kvalbein, Dovrolis and Muthu: each router minds only its own links."""

import numpy as np

from hcte.control.controller import Controller
from hcte.control.routers import Routers
from hcte.control.scheme import Scheme
from hcte.model.parameters.options import Ranged
from hcte.schemes.parts.next_hops import lowest
from hcte.schemes.parts.target import target_utilization


class Homeostasis(Controller):
    """A new flow takes the nearest next hop whose link is below the threshold, or the least busy.

    Flows stay where they were put, so the splits follow that choice as fast as flows end.
    """

    interval_s = 0.1
    idle_until_s = np.inf
    defaults = {
        "next_hops": Ranged(3, 1, 16),
        "threshold": Ranged(0.9, 0, 1),
        "flow_life_s": Ranged(10.0, 0.1, 3600),
    }

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.settling_s = 3 * self.options.flow_life_s
        self._threshold = target_utilization(routers, self.options, "threshold")

    def links_changed(self, now_s: float) -> None:
        """Rank each router's cheapest next hop that is up, its second cheapest, and so on."""
        routers = self.routers
        costs = np.where(routers.next_hops & routers.up, routers.costs, np.inf)
        self._ranks = np.full(costs.shape, np.inf)
        for rank in range(self.options.next_hops):
            is_next = lowest(routers.network, costs)
            self._ranks[is_next] = rank
            costs[is_next] = np.inf

    routes_changed = links_changed

    def tick(self, now_s: float) -> None:
        routers = self.routers
        loads = self.routers.loads
        has_room = (loads < self._threshold) | np.isinf(self._ranks)
        scores = np.where(has_room, self._ranks, self.options.next_hops + loads)
        renewed = self.interval_s / self.options.flow_life_s
        shares = (1 - renewed) * routers.shares + renewed * lowest(routers.network, scores)
        routers.set_shares(shares)


HOMEOSTASIS = Scheme(
    name="homeostasis",
    summary="After Kvalbein et al.: the nearest next hop whose own link has room",
    controller=Homeostasis,
    color="#7fbf7b",
)
