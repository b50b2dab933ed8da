"""Flows over any paths, held for each destination in its bush."""

import numpy as np

from hcte.jit import prepare
from hcte.model.arrays import Floats, grouped
from hcte.optimum.flows import Commodities
from hcte.optimum.shifting.bushes import renew
from hcte.optimum.shifting.priced import PricedFlows, Snapshot
from hcte.optimum.shifting.records import Bushes, ElasticDemand, Label, PricedGraph
from hcte.optimum.shifting.shifts import shift
from hcte.optimum.splits import Splits
from hcte.records import records
from hcte.threads import in_parallel

# Less work than this in a round does not pay for waking a thread.
_ARCS_PER_THREAD = 20_000
# Over all bushes in a round. A pass costs far less than renewing them.
_PASSES = 4


class Flows(PricedFlows):
    def __init__(self, traffic: Commodities) -> None:
        network = traffic.arcs.network
        arcs = traffic.arcs
        self.traffic = traffic
        super().__init__(network)
        destination_count = len(arcs.destinations)
        routers = len(network.routers)
        count = len(network.links)
        self._graph = PricedGraph(self.links, *network.outgoing, *grouped(network.heads, routers))
        first_sender, self._order = grouped(traffic.toward, destination_count)
        senders = records(ElasticDemand, len(self._order))
        senders["source"] = traffic.sources[self._order] % routers
        senders["flows"] = traffic.flow_counts[self._order]
        senders["cap_bps"] = traffic.caps_bps[self._order]
        self.bushes = Bushes(
            destinations=arcs.destinations,
            usable=arcs.by_link(np.ones(len(arcs))) > 0,
            flows_bps=np.zeros((destination_count, count)),
            members=np.zeros((destination_count, count + 1), np.int32),
            sizes=np.zeros(destination_count, np.int64),
            distances=np.zeros((destination_count, routers)),
            senders=senders,
            first_sender=first_sender,
        )
        self._labels = records(Label, routers)
        self._threads = max(1, min(destination_count, len(arcs) // _ARCS_PER_THREAD))
        prepare(renew, "the solver for large networks", self._graph, self.bushes, 0, 0)
        prepare(shift, None, self._graph, self.bushes, self._labels, False, 0)

    @property
    def rates_bps(self) -> Floats:
        rates_bps = np.empty(len(self._order))
        rates_bps[self._order] = self.bushes.senders["rate_bps"]
        return rates_bps

    def splits(self) -> Splits:
        arcs = self.traffic.arcs
        return Splits.of(arcs, self.bushes.flows_bps[arcs.toward, arcs.links])

    def snapshot(self) -> Snapshot:
        bushes = self.bushes
        arrays = bushes.destinations, bushes.flows_bps, bushes.members, bushes.sizes
        return Snapshot([array.copy() for array in arrays], self.prices)

    def resume(self, earlier: Snapshot | None, prices: Floats) -> None:
        bushes = self.bushes
        if earlier is not None and np.array_equal(earlier.flows[0], bushes.destinations):
            bushes.flows_bps[:], bushes.members[:], bushes.sizes[:] = earlier.flows[1:]
            self.links["price"] = earlier.prices
        else:
            bushes.flows_bps[:] = 0
            bushes.sizes[:] = 0
            self.links["price"] = prices

    def send(self, rates_bps: Floats) -> Floats:
        self.bushes.senders["rate_bps"] = rates_bps[self._order]
        return self.renew()

    def renew(self) -> Floats:
        destination_count = len(self.bushes.destinations)
        in_parallel(renew, destination_count, self._threads, self._graph, self.bushes)
        self.utilization = self.bushes.flows_bps.sum(axis=0) / self.capacities_bps
        return self.bushes.distances.ravel()[self.traffic.sources]

    def _shift(self, elastic: bool) -> None:
        shift(self._graph, self.bushes, self._labels, elastic, _PASSES)
