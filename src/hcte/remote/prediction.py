"""The loads that some traffic would put on the links, and the moves that improve them."""

import copy

import numpy as np

from hcte.jit import kernel
from hcte.model.arrays import Flags, Floats
from hcte.remote.moves import pass_traffic, sort_routers
from hcte.remote.records import Fabric, Routed, Scratch
from hcte.remote.relieving import relieve_links
from hcte.remote.returning import give_back
from hcte.remote.routes import IgpRoutes, Weighting


def _sweeps(count: int) -> Floats:
    """Return sweeps whose prices get ever steeper: mild ones find the way, and steep ones level."""
    return np.column_stack([np.geomspace(10, 300, count), np.full(count, np.inf)])


QUICK = _sweeps(8)
_THOROUGH = _sweeps(20)
# Short detours get their turn before longer ones.
_SHORTEST_FIRST = np.vstack([[(10, length) for length in (0, 0.5, 1, 2, 4)], _THOROUGH])
_MOST_RETURNS = 10


class Prediction:
    """Some traffic on some shares. Its methods move the traffic, and keep the loads current."""

    def __init__(
        self,
        routes: IgpRoutes,
        sent_bps: Floats,  # by destination and source
        is_steered: Flags,
        whole: int,
        start: Weighting | None = None,
        is_counted: Flags | None = None,
    ) -> None:
        network = routes.network
        start = start or routes.resting
        # Any multiple of the traffic gives the same numbers here, and so the same moves.
        unit_bps = sent_bps.max(initial=0) or 1.0
        widest_bps = network.capacities_bps.max()
        self._scale = float(unit_bps / widest_bps)
        self._tails = network.tails
        self._fabric = Fabric(
            *network.outgoing,
            network.heads,
            network.capacities_bps / widest_bps,
            routes.lengths,
            routes.up if is_counted is None else is_counted,
            is_steered,
            whole,
        )
        self._routed = Routed(
            routes.resting.shares,
            routes.usable,
            (sent_bps / unit_bps).astype(np.float32).astype(np.float64, order="C"),
            start.shares.copy(),
            start.causes.copy(),
            np.empty_like(start.causes),
            np.zeros(len(network.links)),
        )
        self._scratch = _scratch_for(len(network.routers), len(network.links))
        flows = np.empty_like(start.shares)
        _place(self._fabric, self._routed, self._scratch, flows)
        # Those that load the busiest links most come first, so that few routes need to change.
        heat = (self.utilization / (self.peak or 1.0)) ** 8
        harm = (flows @ heat).astype(np.float32)
        self._destinations = np.argsort(-harm, kind="stable")[: np.count_nonzero(flows.any(axis=1))]

    @property
    def utilization(self) -> Floats:
        return self._routed.utilization.clip(0) * self._scale

    @property
    def peak(self) -> float:
        return float(self._routed.utilization.max() * self._scale)

    @property
    def weighting(self) -> Weighting:
        return Weighting(self._routed.shares, self._routed.causes)

    def diverted(self) -> Floats:
        """Return, by router, the traffic that it sends off the IGP's shares, in some unit."""
        own = self._routed
        flows = np.empty_like(own.shares)
        _place(self._fabric, own._replace(utilization=own.utilization * 0), self._scratch, flows)
        parts = (own.shares - own.resting).clip(0) / np.where(own.shares > 0, own.shares, 1)
        by_link = (flows * parts).sum(axis=0) * self._fabric.capacities
        return np.bincount(self._tails, by_link, len(self._fabric.is_steered)).astype(np.float64)

    def copy(self, is_steered: Flags | None = None) -> "Prediction":
        """Return a copy to move by itself, in which other routers may be steered from now on."""
        other = copy.copy(self)
        own = self._routed
        other._routed = own._replace(
            shares=own.shares.copy(),
            causes=own.causes.copy(),
            order=own.order.copy(),
            utilization=own.utilization.copy(),
        )
        if is_steered is not None:
            other._fabric = self._fabric._replace(is_steered=is_steered)
        return other

    def relieve(self, aim: float, sweeps: Floats = _SHORTEST_FIRST) -> None:
        """Bring each link down to the aim, or as near as can be, by the shortest detours."""
        self._sweep(sweeps, aim, aim)

    def level(self, enough: float = 0.0) -> None:
        """Lower the busiest link at any price, as far as can be or as is enough."""
        self._sweep(_THOROUGH, 0.0, enough)

    def _sweep(self, sweeps: Floats, aim: float, enough: float) -> None:
        state = self._fabric, self._routed, self._scratch, self._destinations
        relieve_links(*state, sweeps, aim / self._scale, enough / self._scale)

    def give_back(self, ceiling: float) -> bool:
        """Return traffic to the IGP's hops, whole routes first. Return whether any moved."""
        listed = self._destinations
        idle = np.setdiff1d(np.arange(len(self._routed.sent)), listed)
        state = self._fabric, self._routed, self._scratch, np.append(idle, listed[::-1])
        has_moved = False
        for in_parts in (False, True):
            for _ in range(_MOST_RETURNS):
                if not give_back(*state, ceiling / self._scale, in_parts):
                    break
                has_moved = True
        return has_moved


def _scratch_for(routers: int, links: int) -> Scratch:
    return Scratch(
        through=np.zeros(routers),
        onward_price=np.zeros(routers),
        onward_length=np.zeros(routers),
        held=np.zeros(routers),
        waiting=np.zeros(routers, np.int64),
        turns=np.zeros(routers, np.int64),
        prices=np.zeros(links),
        proposal=np.zeros(links),
        is_tried=np.zeros(links, np.bool_),
        touched=np.zeros(2 * links, np.int64),
        rises=np.zeros(2 * links),
    )


@kernel(allocates=False)
def _place(fabric: Fabric, routed: Routed, scratch: Scratch, flows: Floats) -> None:
    """Sort the routers, and find the links' loads. `flows` gets each destination's part."""
    for destination in range(len(flows)):
        sort_routers(fabric, routed, scratch, destination)
        pass_traffic(fabric, routed, scratch, destination)
        for router in range(len(scratch.through)):
            for link in fabric.leaving[fabric.first[router] : fabric.first[router + 1]]:
                flow = scratch.through[router] * routed.shares[destination, link]
                flows[destination, link] = flow / fabric.capacities[link]
                routed.utilization[link] += flows[destination, link]
