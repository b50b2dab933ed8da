"""Follows traffic through the routers' shares.

A packet never returns to the neighbour that it came from, so its next hop depends on its last one.
An *arc* stands for all links from one router to another, and a *turn* for two arcs in a row.
"""

from collections.abc import Iterator
from heapq import heappop, heappush

import numpy as np
from scipy import sparse

from hcte.control.plane import ControlPlane
from hcte.control.tables import WHOLE
from hcte.model.arrays import Floats, Integers
from hcte.routing.arcs import arcs_of
from hcte.routing.table import UNREACHABLE

# A path with less than this share is left over from rounding.
TRACE = 1e-6


class Turns:
    def __init__(self, plane: ControlPlane) -> None:
        self._plane = plane
        self.arcs, self.arc_of_link = arcs_of(plane.network, plane.metrics, np.ones_like(plane.up))
        count = len(self.arcs.tails)
        ones = np.ones(count)
        shape = count, len(plane.network.routers)
        entering = sparse.csr_array((ones, (np.arange(count), self.arcs.heads)), shape)
        leaving = sparse.csr_array((ones, (np.arange(count), self.arcs.tails)), shape)
        before, after = (entering @ leaving.T).nonzero()
        is_onward = self.arcs.tails[before] != self.arcs.heads[after]
        self._before = before[is_onward]
        self._after = after[is_onward]

    def toward(self, destination: int) -> tuple[Floats, sparse.csr_array, Floats]:
        """Return each arc's share of what enters at its tail, each turn's share, and the delays."""
        plane = self._plane
        count = len(self.arcs.tails)
        hops = np.asarray(plane.tables.hops)[destination, plane.port_of_link]
        is_usable = hops["allowed"] & plane.up
        is_usable &= plane.network.tails != plane.tables.destinations[destination]
        by_link = is_usable * hops["share"] / WHOLE
        shares = np.bincount(self.arc_of_link, by_link, count).astype(np.float64)
        delays_s = np.bincount(self.arc_of_link, by_link * plane.network.delays_s, count)
        costs = np.full(count, np.inf)
        np.minimum.at(
            costs, self.arc_of_link[is_usable], hops["cost"][is_usable].clip(0, UNREACHABLE)
        )
        least_s = np.full(count, np.inf)
        np.minimum.at(least_s, self.arc_of_link[is_usable], plane.network.delays_s[is_usable])
        first = _divided(self.arcs.tails, shares, costs)
        onward = _divided(self._before, shares[self._after], costs[self._after])
        turns = sparse.csr_array((onward, (self._before, self._after)), (count, count))
        turns.eliminate_zeros()
        return first, turns, np.divide(delays_s, shares, out=least_s, where=shares > 0)

    def crossing(self, destination: int, arc: int) -> Floats:
        """Return, by router, the share of its traffic that takes the arc."""
        first, turns, _ = self.toward(destination)
        wave = np.zeros(len(first))
        wave[arc] = 1
        reaching = wave
        for _ in self._plane.network.routers:
            if not (wave := turns @ wave).any():
                break
            reaching = reaching + wave
        routers = len(self._plane.network.routers)
        return np.bincount(self.arcs.tails, first * reaching, routers).astype(np.float64)

    def paths(self, destination: int, source: int) -> Iterator[tuple[list[int], float, float]]:
        """Yield each path's routers, share and delay, from the largest share down."""
        first, turns, delays_s = self.toward(destination)
        heads = self.arcs.heads
        arrives = heads == self._plane.tables.destinations[destination]
        # With each arc's largest share of one way onward, the search never strays.
        largest = arrives.astype(np.float64)
        for _ in self._plane.network.routers:
            further = np.maximum(arrives, turns.multiply(largest).max(axis=1).toarray().ravel())
            if np.array_equal(further, largest):
                break
            largest = further
        waiting: list[tuple[float, int, list[int], float]] = []

        def offer(arcs: list[int], share: float) -> None:
            if (promise := share * largest[arcs[-1]]) > 0 and arcs[-1] not in arcs[:-1]:
                # Among equals the longest comes first, or a grid's paths would all grow together.
                heappush(waiting, (round(-np.log(promise), 9), -len(arcs), arcs, share))

        for arc in range(self.arcs.first[source], self.arcs.first[source + 1]):
            offer([arc], first[arc])
        while waiting:
            _, _, arcs, share = heappop(waiting)
            if arrives[arcs[-1]]:
                yield [source, *heads[arcs].tolist()], float(share), float(delays_s[arcs].sum())
            own = slice(turns.indptr[arcs[-1]], turns.indptr[arcs[-1] + 1])
            for arc, part in zip(turns.indices[own].tolist(), turns.data[own], strict=True):
                offer([*arcs, arc], share * part)


def _divided(groups: Integers, shares: Floats, costs: Floats) -> Floats:
    """Return the shares within each group. Where there are none, its cheapest takes all."""
    totals = np.bincount(groups, shares)[groups]
    divided = np.divide(shares, totals, out=np.zeros(len(shares)), where=totals > 0)
    order = np.lexsort((costs, groups))
    cheapest = order[np.unique(groups[order], return_index=True)[1]]
    divided[cheapest] += (totals[cheapest] == 0) & np.isfinite(costs[cheapest])
    return divided
