"""Flows that can be improved round by round, at the prices that a stage sets."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.jit import prepare
from hcte.model.measurement import Floats
from hcte.optimum.flows import Traffic
from hcte.optimum.shifting.bushes import renew
from hcte.optimum.shifting.records import Bushes, Graph, Label, Link, Sender
from hcte.optimum.shifting.shifts import shift
from hcte.records import records
from hcte.routing.table import Integers
from hcte.threads import in_parallel

# Less work than this in a round does not pay for waking a thread.
_ARCS_PER_THREAD = 20_000
# Over all bushes in a round. A pass costs far less than renewing them.
_PASSES = 4


class Snapshot(NamedTuple):
    """All that a later solution for the same links and destinations can start from."""

    destinations: Integers
    flows_bps: Floats
    members: NDArray[np.int32]
    sizes: Integers
    prices: Floats


class Flows:
    def __init__(self, traffic: Traffic) -> None:
        arcs, network = traffic.arcs, traffic.arcs.network
        self.traffic, self.capacities_bps = traffic, network.capacities_bps
        rows, routers, count = len(arcs.destinations), len(network.routers), len(network.links)
        self.links = links = records(Link, count)
        links["tail"], links["head"] = network.tails, network.heads
        self._graph = Graph(
            links, *_grouped(network.tails, routers), *_grouped(network.heads, routers)
        )
        self._order, first_sender = _grouped(traffic.rows, rows)
        senders = records(Sender, len(self._order))
        senders["source"] = traffic.sources[self._order] % routers
        senders["flows"] = traffic.flow_counts[self._order]
        senders["cap_bps"] = traffic.caps_bps[self._order]
        self.bushes = Bushes(
            destinations=arcs.destinations,
            usable=arcs.by_link(np.ones(len(arcs))) > 0,
            flows_bps=np.zeros((rows, count)),
            members=np.zeros((rows, count + 1), np.int32),
            sizes=np.zeros(rows, np.int64),
            distances=np.zeros((rows, routers)),
            senders=senders,
            first_sender=first_sender,
        )
        self._labels = records(Label, routers)
        self._threads = max(1, min(rows, len(arcs) // _ARCS_PER_THREAD))
        self.utilization = np.zeros(count)
        prepare(renew, "the solver for large networks", self._graph, self.bushes, 0, 0)
        prepare(shift, None, self._graph, self.bushes, self._labels, False, 0)

    @property
    def rates_bps(self) -> Floats:
        rates_bps = np.empty(len(self._order))
        rates_bps[self._order] = self.bushes.senders["rate_bps"]
        return rates_bps

    @property
    def by_arc(self) -> Floats:
        return self.bushes.flows_bps[self.traffic.arcs.rows, self.traffic.arcs.links]

    @property
    def prices(self) -> Floats:
        return self.links["price"].copy()

    def snapshot(self) -> Snapshot:
        bushes = self.bushes
        copies = bushes.flows_bps.copy(), bushes.members.copy(), bushes.sizes.copy()
        return Snapshot(bushes.destinations, *copies, self.prices)

    def resume(self, earlier: Snapshot | None, prices: Floats) -> None:
        """Take up earlier flows and prices if they fit, or else have no flows and these prices."""
        bushes = self.bushes
        if earlier is not None and np.array_equal(earlier.destinations, bushes.destinations):
            bushes.flows_bps[:], bushes.members[:] = earlier.flows_bps, earlier.members
            bushes.sizes[:], self.links["price"] = earlier.sizes, earlier.prices
        else:
            bushes.flows_bps[:], bushes.sizes[:], self.links["price"] = 0, 0, prices

    def send(self, rates_bps: Floats) -> Floats:
        """Send these rates over the splits that there are, or the lightest paths. As `renew`."""
        self.bushes.senders["rate_bps"] = rates_bps[self._order]
        return self.renew()

    def renew(self) -> Floats:
        """Let each bush take in shortcuts. Gives the weight of each demand's lightest path."""
        rows = len(self.bushes.destinations)
        in_parallel(renew, rows, self._threads, self._graph, self.bushes)
        self.utilization = self.bushes.flows_bps.sum(axis=0) / self.capacities_bps
        return self.bushes.distances.ravel()[self.traffic.sources]

    def improve(
        self, multipliers: Floats, sharpness: float, level: float, *, elastic: bool = False
    ) -> Floats:
        """One round of shifts, which move the rates too if they are elastic. As `renew`.

        A link's price is its multiplier when its utilisation is at `level`, and grows by a factor
        of e for each 1 / `sharpness` above that.
        """
        links = self.links
        links["multiplier"], links["stiffness"] = multipliers, sharpness / self.capacities_bps
        links["excess_bps"] = (self.utilization - level) * self.capacities_bps
        shift(self._graph, self.bushes, self._labels, elastic, _PASSES)
        return self.renew()


def _grouped(keys: Integers, count: int) -> tuple[Integers, Integers]:
    """The order that sorts the keys, and where each of them begins in it."""
    order = np.argsort(keys, kind="stable")
    return order, np.searchsorted(keys[order], np.arange(count + 1))
