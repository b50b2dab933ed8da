"""Whether a case fits when traffic may take any paths, which bounds every scheme."""

import numpy as np

from hcte.control.scheme import Memory
from hcte.model.network import Network
from hcte.optimum.flows import Commodities
from hcte.optimum.shifting.flows import Flows
from hcte.optimum.shifting.stages import Solver
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.detours import has_detours
from hcte.runs.steady.proofs import Overload, Proofs


class FreeRouting:
    """Routes the traffic on one set of capacities, with no more care than is needed."""

    def __init__(
        self, cases: Cases, network: Network, growth: float, proofs: Proofs, memory: Memory
    ) -> None:
        self._growth = growth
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
            cases = self._cases
            room_bps = level * cases.left_bps(case.outage, self._network.capacities_bps)
            stays = not cases.moves_exits(case.outage)
            if stays and has_detours(
                self._network, cases.up(case.outage), found.peaks_bps, room_bps
            ):
                self._proofs.add(case.outage, level)
                return None
            found = self._solve(case, dict(self._memory), level)
        return None if found.utilization.max() <= level else found

    def _solve(self, case: Case, memory: Memory, enough: float) -> Overload:
        cases = self._cases
        capacities_bps = self._network.capacities_bps
        scenario = cases.scenario_of(case, self._network, self._growth)
        traffic = Commodities.of(scenario)
        if not len(traffic.demands):
            nothing = np.zeros(len(self._network.links))
            return Overload(nothing, peaks_bps=nothing + np.inf)
        flows = Flows(traffic)
        solver = Solver(flows, scenario, memory)
        solver.spread(traffic.caps_bps, enough)
        paid = float(solver.paid()[0] @ traffic.caps_bps)
        peaks_bps = flows.utilization * scenario.network.capacities_bps
        if len(cases.matrices) > 1:
            shares = traffic.arcs.by_link(flows.splits().shares)
            peaks_bps = self._growth * self._proofs.add_splits(case.outage, shares).max(axis=0)
        lengths = flows.prices * cases.up(case.outage)
        utilization = flows.utilization
        # The solver stops just short of the optimum, which ECMP may reach exactly.
        by_igp = self._growth * cases.igp_highest(case.outage, capacities_bps)[case.matrix]
        if by_igp < utilization.max():
            utilization = self._growth * cases.igp_utilization(case, capacities_bps)
        return Overload(utilization, 0.0, lengths, paid, peaks_bps, solver.notes)
