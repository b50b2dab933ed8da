"""Flows of two segments: each pair goes by ECMP to some waypoint, and by ECMP from there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hcte.jit import inlined, kernel
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network
from hcte.optimum.shifting.priced import PricedFlows, Snapshot
from hcte.optimum.shifting.records import PricedLink, add_load, room_bps, set_price
from hcte.records import Records
from hcte.threads import in_parallel

# A pair uses at most so many waypoints at once. The optimum seldom needs more than two.
_PLACES = 8
_PASSES = 2
_EQUAL = 1e-6
_PAIRS_PER_THREAD = 5000


class Waypoints(NamedTuple):
    sources: Integers  # by pair
    targets: Integers
    best: Integers  # its lightest waypoint; the target itself stands for none
    waypoints: Integers  # by pair and place
    rates_bps: Floats


class _Segments(NamedTuple):
    """The rows of ECMP's matrix of paths, by source * routers + target."""

    starts: NDArray[np.int32]
    links: NDArray[np.int32]
    parts: Floats
    routers: int


class SegmentFlows(PricedFlows):
    def __init__(
        self, network: Network, paths: sparse.csr_array, sources: Integers, targets: Integers
    ) -> None:
        """Begin on ECMP's paths. `paths` has a row for every two routers."""
        super().__init__(network)
        self._paths = paths
        count = len(network.routers)
        self._segments = _Segments(paths.indptr, paths.indices, paths.data, count)
        self._is_cut = (np.diff(paths.indptr) == 0).reshape(count, count) & ~np.eye(
            count, dtype=bool
        )
        # The way over a waypoint may take no link of last resort, and the waypoint must forward.
        resorts = paths @ network.last_resorts.astype(np.float64)
        self._needs_resort = resorts.reshape(count, count) > 0
        self._is_waypoint = network.transits & network.is_router
        waypoints = np.repeat(targets[:, None], _PLACES, axis=1)
        self.plan = Waypoints(
            sources, targets, targets.copy(), waypoints, np.zeros(waypoints.shape)
        )

    @property
    def rates_bps(self) -> Floats:
        return self.plan.rates_bps.sum(axis=1)

    def snapshot(self) -> Snapshot:
        return Snapshot((self.plan.waypoints.copy(), self.plan.rates_bps.copy()), self.prices)

    def resume(self, earlier: Snapshot | None, prices: Floats) -> None:
        plan = self.plan
        plan.waypoints[:], plan.rates_bps[:] = (
            earlier.flows if earlier else (plan.targets[:, None], 0)
        )
        self.links["price"] = earlier.prices if earlier else prices

    def send(self, rates_bps: Floats) -> Floats:
        self.plan.rates_bps[self.rates_bps == 0, 0] = 1
        self.plan.rates_bps[:] *= (rates_bps / self.rates_bps)[:, None]
        return self.renew()

    def renew(self) -> Floats:
        plan = self.plan
        count = self._segments.routers
        weights = (self._paths @ (self.links["length"] + self.links["price"])).reshape(count, count)
        weights[self._is_cut] = np.inf
        least = weights[plan.sources, plan.targets]
        weights[self._needs_resort] = np.inf
        threads = 1 + len(plan.best) // _PAIRS_PER_THREAD
        back = np.where(self._is_waypoint, weights.T, np.inf).copy()
        in_parallel(_find_waypoints, len(least), threads, plan, weights, back, least)
        used = np.nonzero(plan.rates_bps)
        waypoints = plan.waypoints[used]
        segments = np.r_[
            plan.sources[used[0]] * count + waypoints, waypoints * count + plan.targets[used[0]]
        ]
        sent_bps = np.bincount(segments, np.tile(plan.rates_bps[used], 2), count**2)
        self.utilization = sent_bps @ self._paths / self.capacities_bps
        return least

    def _shift(self, elastic: bool) -> None:
        _shift(self.plan, self._segments, self.links)


@kernel(allocates=False)
def _find_waypoints(
    plan: Waypoints, onward: Floats, back: Floats, least: Floats, first: int, end: int
) -> None:
    for pair in range(first, end):
        to_here = onward[plan.sources[pair]]
        from_here = back[plan.targets[pair]]
        best = plan.targets[pair]
        weight = least[pair] * (1 - _EQUAL)
        for router in range(len(to_here)):
            if to_here[router] + from_here[router] < weight:
                best = router
                weight = to_here[router] + from_here[router]
        plan.best[pair] = best
        least[pair] = weight


@kernel()
def _shift(plan: Waypoints, segments: _Segments, links: Records[PricedLink]) -> None:
    """Shift traffic between waypoints.

    Each pair takes in its lightest waypoint, and balances all against its most used one.
    """
    for link in links:
        set_price(link)
    change = np.zeros(len(links))
    listed = np.zeros(len(links), np.bool_)
    touched = np.empty(len(links), np.int64)
    for _ in range(_PASSES):
        for pair in range(len(plan.best)):
            waypoints = plan.waypoints[pair]
            rates_bps = plan.rates_bps[pair]
            main = emptiest = 0
            is_new = True
            for place in range(len(waypoints)):
                main = place if rates_bps[place] > rates_bps[main] else main
                emptiest = place if rates_bps[place] < rates_bps[emptiest] else emptiest
                is_new &= rates_bps[place] == 0 or waypoints[place] != plan.best[pair]
            is_new &= rates_bps[emptiest] == 0
            if is_new:
                waypoints[emptiest] = plan.best[pair]
            for place in range(len(waypoints)):
                if place != main and (rates_bps[place] > 0 or (is_new and place == emptiest)):
                    count = 0
                    for via, sign in ((waypoints[place], 1.0), (waypoints[main], -1.0)):
                        for start, stop in ((plan.sources[pair], via), (via, plan.targets[pair])):
                            segment = start * segments.routers + stop
                            count = _gather(segments, segment, sign, change, listed, touched, count)
                    step_bps = _step(
                        links, change, touched[:count], rates_bps[main], rates_bps[place]
                    )
                    rates_bps[place] += step_bps
                    rates_bps[main] -= step_bps
                    for number in touched[:count]:
                        add_load(links[number], step_bps * change[number])
                        change[number] = 0.0
                        listed[number] = False


@inlined
def _gather(
    segments: _Segments,
    segment: int,
    sign: float,
    change: Floats,
    listed: Flags,
    touched: Integers,
    count: int,
) -> int:
    """Add a segment to the change of each link's load, and list the links that are new to it."""
    for entry in range(segments.starts[segment], segments.starts[segment + 1]):
        number = segments.links[entry]
        change[number] += sign * segments.parts[entry]
        if not listed[number]:
            listed[number] = True
            touched[count] = number
            count += 1
    return count


@inlined
def _step(
    links: Records[PricedLink],
    change: Floats,
    touched: Integers,
    most_bps: float,
    most_back_bps: float,
) -> float:
    """Take Newton's step along a change of loads, forward or back."""
    slope = curvature = 0.0
    for number in touched:
        link = links[number]
        slope += change[number] * (link.length + link.price)
        curvature += change[number] ** 2 * link.price * link.stiffness
    if slope == 0:
        return 0.0
    sign = -1.0 if slope > 0 else 1.0
    step_bps = min(abs(slope) / curvature, most_back_bps if slope > 0 else most_bps)
    for number in touched:
        part = sign * change[number]
        if step_bps * part * links[number].stiffness > 0.5:  # for less, the straight line is good
            step_bps = max(0.0, min(step_bps, room_bps(links[number], abs(slope) / part) / part))
    return sign * step_bps
