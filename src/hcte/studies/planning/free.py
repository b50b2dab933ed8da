"""Growth and upgrades when traffic may take any paths, which bound those of every scheme."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from hcte.control.scheme import Memory
from hcte.model.arrays import Flags, Floats
from hcte.model.network import Network
from hcte.optimum.flows import Commodities
from hcte.optimum.shifting.flows import Flows
from hcte.optimum.shifting.stages import Solver
from hcte.studies.planning.cases import INTACT, Case, Cases
from hcte.studies.planning.circuits import Circuits
from hcte.studies.planning.cuts import MARGIN, Cuts
from hcte.studies.planning.findings import Growth

# A detour is found in whole parts of the load that it takes.
_PARTS = 10_000


class _Spread(NamedTuple):
    """The loads of a routing, and link lengths that prove how good the best one can be."""

    loads_bps: Floats
    lengths: Floats
    paid: float  # by all demands, on their shortest paths by these lengths


class _FreeRouting:
    """Routes the cases on one set of capacities, with no more care than the question needs."""

    def __init__(self, cases: Cases, network: Network, memories: dict[int, Memory]) -> None:
        self._cases = cases
        self._network = network
        self._memories = memories  # by matrix: its latest intact solution
        self._intact: dict[int, _Spread] = {}
        self.notes: tuple[str, ...] = ()

    def overload(self, case: Case, enough: float) -> _Spread | None:
        """Return the best routing of a case, or None if some keeps all links within `enough`."""
        room_bps = enough * self._network.capacities_bps
        if (self._cases.igp_loads_bps[case] <= room_bps).all() and not self._network.has_areas:
            return None
        if case.matrix not in self._intact:
            memory = self._memories.setdefault(case.matrix, {})
            self._intact[case.matrix] = self._spread(case._replace(outage=INTACT), memory, 0.0)
        found = self._intact[case.matrix]
        if case.outage != INTACT:
            up = self._cases.states[case.outage]
            if _has_detours(self._network, up, found.loads_bps, room_bps):
                return None
            found = self._spread(case, dict(self._memories[case.matrix]), enough)
        return None if (found.loads_bps <= room_bps).all() else found

    def _spread(self, case: Case, memory: Memory, enough: float) -> _Spread:
        cases = self._cases
        intact = cases.traffic(case.matrix, network=self._network)
        traffic = Commodities.of(replace(intact, events=cases.outages[case.outage]))
        if not len(traffic.demands):
            nothing = np.zeros(len(self._network.links))
            return _Spread(nothing, nothing, 0.0)
        flows = Flows(traffic)
        solver = Solver(flows, intact, memory)
        solver.spread(traffic.caps_bps, enough)
        self.notes = self.notes or solver.notes
        paid = float(solver.paid()[0] @ traffic.caps_bps)
        lengths = flows.prices * cases.states[case.outage]
        return _Spread(flows.utilization * self._network.capacities_bps, lengths, paid)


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


def free_growth(cases: Cases) -> Growth:
    """Return the growth of a routing that was found. None allows over 0.05% more."""
    capacities_bps = cases.network.capacities_bps
    routing = _FreeRouting(cases, cases.network, {})
    growth = Growth()
    for case in cases.worst_first(capacities_bps):
        if found := routing.overload(case, cases.limit / growth.factor):
            utilization = found.loads_bps / capacities_bps
            # Many links are equally full, but only those with a price are in the way.
            bottleneck = int((found.lengths * found.loads_bps).argmax())
            growth = Growth(cases.limit / float(utilization.max()), case, bottleneck)
    return growth._replace(notes=routing.notes)


class FreePlan(NamedTuple):
    added_bps: Floats  # by circuit
    cuts: Cuts
    notes: tuple[str, ...]


def free_upgrades(cases: Cases, circuits: Circuits, growth: float) -> FreePlan:
    """Return the cheapest additions that were found, and the inequalities that prove a bound.

    Each case that does not fit gives an inequality that its capacities break. The cheapest
    additions that keep all inequalities so far are tried next, until every case fits.
    """
    cuts = Cuts(circuits, cases.limit)
    limit_s = cases.scenario.parameters.optimum.time_limit_s
    deadline_s = time.monotonic() + limit_s
    memories: dict[int, Memory] = {}
    enough = cases.limit / growth
    added_bps = np.zeros(len(circuits))
    best_bps = np.full(len(circuits), np.inf)
    best_cost = np.inf
    everything = cases.worst_first(cases.network.capacities_bps)
    suspects = everything
    is_whole = False  # modules count only once their relaxation has gathered its inequalities
    while True:
        needed_bps = circuits.capacities_bps(added_bps)
        routing = _FreeRouting(cases, cases.network.with_capacities(needed_bps), memories)
        overloaded = []
        for case in suspects:
            if found := routing.overload(case, enough):
                overloaded.append(case)
                cuts.add(found.lengths, found.paid)
                needed_bps = np.maximum(needed_bps, found.loads_bps / enough * (1 + MARGIN))
        if suspects is everything:
            # The routings that were found all fit these additions.
            enough_bps = circuits.to_reach(needed_bps)
            if (cost := float(circuits.costs @ enough_bps)) < best_cost:
                best_bps = enough_bps
                best_cost = cost
            if not overloaded and (is_whole or not (circuits.module_bps and added_bps.any())):
                return FreePlan(best_bps, cuts, routing.notes)
            is_whole |= not overloaded
        if time.monotonic() > deadline_s:
            note = (
                f"The search for the cheapest upgrades stopped at its time limit of {limit_s:g} s. "
                "Raise optimum.time_limit for a plan nearer to the lower bound."
            )
            return FreePlan(best_bps, cuts, (note,))
        if overloaded or suspects is everything:
            added_bps = cuts.cheapest(growth, whole=is_whole)
        suspects = overloaded or everything
