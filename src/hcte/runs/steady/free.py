"""Whether a case fits when traffic may take any paths, which bounds every scheme."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from hcte.control.scheme import Memory
from hcte.model.arrays import Flags, Floats
from hcte.model.network import Network
from hcte.optimum.flows import Commodities
from hcte.optimum.shifting.flows import Flows
from hcte.optimum.shifting.stages import Solver
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.proofs import Overload, Proofs

# A detour is found in whole parts of the load that it takes.
_PARTS = 10_000


class FreeRouting:
    """Routes today's traffic on one set of capacities, with no more care than is needed."""

    def __init__(self, cases: Cases, network: Network, proofs: Proofs, memory: Memory) -> None:
        self._cases = cases
        self._network = network
        self._proofs = proofs
        self._memory = memory  # of the latest intact solution, from which all others start
        self._first: tuple[Case, Overload] | None = None

    def overload(self, case: Case, level: float) -> Overload | None:
        """Return the best routing found, or None once one is known to keep within the level."""
        if self._first is None:
            intact = case._replace(outage=INTACT)
            self._first = intact, self._solve(intact, self._memory, 0.0)
        solved, found = self._first
        if case != solved:
            room_bps = level * self._network.capacities_bps
            if _has_detours(self._network, self._cases.up(case.outage), found.peaks_bps, room_bps):
                self._proofs.add(case.outage, level)
                return None
            found = self._solve(case, dict(self._memory), level)
        return None if found.utilization.max() <= level else found

    def _solve(self, case: Case, memory: Memory, enough: float) -> Overload:
        cases = self._cases
        capacities_bps = self._network.capacities_bps
        scenario = cases.scenario_of(case, self._network)
        traffic = Commodities.of(scenario)
        if not len(traffic.demands):
            nothing = np.zeros(len(self._network.links))
            return Overload(nothing, peaks_bps=nothing + np.inf)
        flows = Flows(traffic)
        solver = Solver(flows, scenario, memory)
        solver.spread(traffic.caps_bps, enough)
        paid = float(solver.paid()[0] @ traffic.caps_bps)
        peaks_bps = flows.utilization * capacities_bps
        if len(cases.matrices) > 1:
            shares = traffic.arcs.by_link(flows.splits().shares)
            peaks_bps = self._proofs.add_splits(case.outage, shares).max(axis=0)
        lengths = flows.prices * cases.up(case.outage)
        utilization = flows.utilization
        # The solver stops just short of the optimum, which ECMP may reach exactly.
        if cases.igp_highest(case.outage, capacities_bps)[case.matrix] < utilization.max():
            utilization = cases.igp(case.outage).loads_bps[case.matrix] / capacities_bps
        return Overload(utilization, 0.0, lengths, paid, peaks_bps, solver.notes)


def _has_detours(network: Network, up: Flags, loads_bps: Floats, room_bps: Floats) -> bool:
    """Return whether the loads of the failed links fit around them, with all else left as it is."""
    spare_bps = np.where(up, room_bps - loads_bps, 0)
    if network.is_restricted or (spare_bps < 0).any():
        return False
    tails = network.tails.astype(np.int32)
    heads = network.heads.astype(np.int32)
    origin = len(network.routers)  # an extra node, whose one link holds the flow to what is needed
    for link in np.flatnonzero(~up & (loads_bps > 0)):
        part_bps = loads_bps[link] / _PARTS
        widths = np.minimum(spare_bps / part_bps, _PARTS).astype(np.int32)
        ends = np.append(tails, np.int32(origin)), np.append(heads, tails[link])
        graph = sparse.csr_array((np.append(widths, np.int32(_PARTS)), ends), (origin + 1,) * 2)
        detour = maximum_flow(graph, origin, heads[link])
        if detour.flow_value < _PARTS:
            return False
        # Parallel links are one arc, whose flow they share by their widths.
        taken = detour.flow[tails, heads].clip(0) / np.maximum(graph[tails, heads], 1)
        spare_bps = (spare_bps - taken * widths * part_bps).clip(0)
    return True
