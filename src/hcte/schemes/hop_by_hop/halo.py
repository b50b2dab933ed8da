"""`halo`, after Michael and Tang: splits drift toward the shortest paths by marginal cost."""

import numpy as np

from hcte.control.controller import Report
from hcte.control.needs import Needs
from hcte.control.routers import Routers
from hcte.control.scheme import Scheme
from hcte.model.arrays import Flags, Floats
from hcte.model.parameters.options import Ranged
from hcte.routing.distances import costs_through
from hcte.routing.nexthops import NextHopChoice
from hcte.schemes.parts.cycles import without_loops
from hcte.schemes.parts.next_hops import by_router, lowest
from hcte.schemes.parts.periodic import Means, Periodic, flood_bytes
from hcte.schemes.parts.queueing import queueing_cost

# With `shrinking` below 1, the step shrinks when the cost has risen.
# It grows back, so that new traffic finds it alive.
_GROWTH = 1.2
_LEAST_STEP = 1e-3
# A smaller share is given up at once, or every hop that was ever used would stay in use.
_LEAST_SHARE = 1e-4


class Halo(Periodic):
    """Moves shares toward the tree of shortest paths by marginal cost.

    Its splits can have loops, round which traffic goes before it arrives. The engines carry that
    traffic without its loops, and the load that those would add counts in the links' costs.
    """

    interval_s = 0.1
    defaults = {
        "period_s": Ranged(0.2, 0.1, 10),
        "step": Ranged(0.01, 1e-6, 1),  # at most, as a share of the median capacity
        "shrinking": Ranged(1.0, 0.1, 1),
        "knee": Ranged(0.9, 0.5, 0.999),
    }

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.settling_s = 30 * self.options.period_s
        self.period_s = self.options.period_s
        self._most_bps = self.options.step * np.median(routers.network.capacities_bps)
        self._step = 1.0
        self._cost = np.inf
        self._shares = routers.shares.copy()  # its own, with their loops
        self._circling_bps: Floats = np.zeros(len(routers.up))
        self._loads_bps = np.zeros(2)  # summed over all periods: what circles, and all load
        self._weights = 1 / routers.network.capacities_bps

    def act(self, means: Means, now_s: float) -> None:
        network = self.routers.network
        loads = means.loads + self._circling_bps / network.capacities_bps
        costs, self._weights, _ = queueing_cost(loads, network.capacities_bps, self.options.knee)
        factor = self.options.shrinking if costs.sum() > self._cost else _GROWTH
        self._step = np.clip(self._step * factor, _LEAST_STEP, 1)
        self._cost = costs.sum()
        tree = self._tree()
        with np.errstate(divide="ignore"):
            moved = self._step * self._most_bps / (self._branching(tree) * means.traffic_bps)
        others = self._shares * ~tree * (1 - np.minimum(moved, 1)[:, network.tails])
        others[others < _LEAST_SHARE] = 0
        self._shares = others + tree * (1 - by_router(network, others))
        weights, self._circling_bps = without_loops(network, self._shares, means.ingress_bps)
        # A loop that hardly leaks can take all of a router's traffic, and leave it no route.
        is_stranded = (by_router(network, self._shares) > 0) & (by_router(network, weights) == 0)
        self.routers.set_shares(
            np.where(is_stranded.any(axis=1, keepdims=True), self.routers.shares, weights)
        )
        self._loads_bps += self._circling_bps.sum(), loads @ network.capacities_bps

    def report(self) -> Report:
        circling_bps, all_bps = self._loads_bps
        return Report({"circling_share": float(circling_bps / (all_bps or 1))})

    def _tree(self) -> Flags:
        routers = self.routers
        through = costs_through(
            routers.network, self._weights, routers.usable, routers.destinations
        )
        return lowest(routers.network, through)

    def _branching(self, tree: Flags) -> Floats:
        """Return each entry's product of the numbers of children on the way to the root."""
        network = self.routers.network
        toward, links = np.nonzero(tree)
        children, products = np.zeros((2, len(tree), len(network.routers)))
        parents = toward, network.heads[links]
        own = toward, network.tails[links]
        np.add.at(children, parents, 1)
        products += 1
        while not np.array_equal(products[own], updated := products[parents] * children[parents]):
            products[own] = updated
        return products

    def routes_changed(self, now_s: float) -> None:
        """Start afresh on the shortest paths.

        The splits were for another network, and could loop in this one.
        """
        self._shares = self._tree().astype(np.float64)
        self._circling_bps = np.zeros(len(self.routers.up))
        self.routers.set_shares(self._shares)
        self._step = 1.0
        self._cost = np.inf

    def bytes_a_period(self) -> float:
        return flood_bytes(self.routers.network)


HALO = Scheme(
    name="halo",
    summary="After Michael and Tang: splits that descend the network's total queueing cost",
    controller=Halo,
    needs=Needs(any_neighbor=True),
    next_hops=lambda _: NextHopChoice("shortest", "invcap"),
    confinement=None,
    may_loop=True,
    color="#1b7837",
)
