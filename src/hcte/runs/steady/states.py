"""The one place that decides how a scheme's state in a case is found, and keeps what it found."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from hcte.control.driver import Driver
from hcte.control.scheme import Memory, Scheme
from hcte.engines.fluid.engine import run
from hcte.engines.fluid.failure import FailureModel
from hcte.engines.fluid.simulation import FluidSimulation, Watcher
from hcte.fluid.model import FluidModel
from hcte.model.aftermath import Aftermath, Rerouting
from hcte.model.arrays import Floats
from hcte.model.network import Network
from hcte.model.result import Progress, Result, finished
from hcte.model.scenario import Scenario
from hcte.routing.distances import index_destinations
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import next_hops
from hcte.routing.table import NextHops
from hcte.runs.caveats import with_caveats
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.proofs import Overload, Proofs
from hcte.runs.steady.relief import SOON_S, Relief, reconverge_at_once, relieve
from hcte.schemes.registry import IGP, find_scheme
from hcte.schemes.shortcuts import shortcuts_of

if TYPE_CHECKING:
    from hcte.runs.steady.free import FreeRouting

# Splits that leave this part of the level unused spare a case its run to equilibrium. With less
# room, hcte-plus can pass through splits that fit, and swing on.
_SPARE = 0.03
# A settled scheme's ripple may lose this part of the traffic.
_MOST_LOST = 1e-3
# Of routers times links, over the matrices whose intact states are kept. Each takes 300 bytes.
_KEPT_ENTRIES = 500_000

Kept = TypeVar("Kept")


class Stages(NamedTuple):
    settled: Aftermath
    repaired: Aftermath | None = None  # just after local repair, if the scheme is simulated


class EndOfRun(NamedTuple):
    result: Result
    traffic: FluidModel


class _Solution(NamedTuple):
    intact: Result
    memory: Memory
    rerouting: Rerouting | None


class SteadyStates:
    """One scheme's state in each case, at one growth of the traffic and on one set of capacities.

    Depending on the scheme and the case, a state is solved, simulated, or taken from ECMP. An
    `earlier` object for the same scheme hands on what still holds of its work.
    """

    def __init__(
        self,
        cases: Cases,
        scheme: Scheme,
        growth: float = 1.0,
        network: Network | None = None,
        earlier: "SteadyStates | None" = None,
    ) -> None:
        self.cases = cases
        self.scheme = scheme
        self.growth = growth
        self.network = network or cases.network
        self._shortcuts = shortcuts_of(scheme)
        scenario = cases.scenario
        self.is_solved = scheme.solve is not None and not scenario.play
        may_rest = not scenario.play and np.isfinite(scenario.demands.rates_bps).all()
        self.rests_below = self._shortcuts.rests_below(scenario) if may_rest else 0.0
        is_best = self._shortcuts.spreads_best
        self._proofs = Proofs(cases, self.network, growth, self.rests_below, is_best=is_best)
        self._free_memory: Memory = earlier._free_memory if earlier else {}
        self._routed: tuple[object, NextHops] | None = earlier._routed if earlier else None
        # Both are by matrix.
        self._solutions: dict[int, _Solution] = {}
        self._models: dict[int, FailureModel] = {}
        self._trial: tuple[int, FluidSimulation] | None = None  # the latest, and its outage
        self._ended: EndOfRun | None = None

    @classmethod
    def of(cls, scenario: Scenario, earlier: "SteadyStates | None" = None) -> "SteadyStates":
        """Return the states of a scenario's own scheme, which are `earlier` if nothing differs."""
        if earlier and earlier.cases.scenario == scenario:
            return earlier
        return cls(Cases.of(scenario).at_end(), find_scheme(scenario.scheme), earlier=earlier)

    def at(self, growth: float, capacities_bps: Floats | None = None) -> "SteadyStates":
        """Return the same scheme's states at another growth, perhaps on an upgraded network."""
        network = None if capacities_bps is None else self.network.with_capacities(capacities_bps)
        return SteadyStates(self.cases, self.scheme, growth, network, self)

    def intact(self, matrix: int) -> Result:
        return (self._solution(matrix) if self.is_solved else self._model(matrix)).intact

    def after(self, case: Case) -> Stages:
        """Return the state in which the scheme settles when the outage meets its intact state."""
        if case.outage == INTACT:
            return Stages(Aftermath.of(self.intact(case.matrix)))
        if self.is_solved:
            return Stages(self._solve(case))
        model = self._model(case.matrix)
        outage = self.cases.outages[case.outage]
        if self.rests_below > 0 and self._proofs.rests(case.outage)[case.matrix]:
            return Stages(self._on_igp.after(case).settled, Aftermath.of(model.repair(outage)))
        repaired, settled = model.fail(outage)
        return Stages(Aftermath.of(settled), Aftermath.of(repaired))

    def overload(self, case: Case, level: float) -> Overload | None:
        """Return how a case fails to fit, or None if all arrives with no link offered over `level`.

        Unless the scheme's loads are in proportion to the traffic, the level must be its target.
        """
        if self._proofs.fits(case, level):
            return None
        if self.scheme is IGP:
            loads_bps, _, stranded_bps = self.cases.igp(case.outage)
            utilization = loads_bps[case.matrix] * self.growth / self.network.capacities_bps
            return Overload(utilization, stranded_bps[case.matrix] * self.growth)
        if self._shortcuts.spreads_best:
            return self._free.overload(case, level)
        if not (self._shortcuts.keeps_room and self._finds_room_soon(case, level)):
            state = self.after(case).settled
            highest = state.utilization.max()
            if highest > level or state.stranded_bps:
                return Overload(state.utilization, state.stranded_bps)
            # A scheme that swings may be under the level at the last moment, and yet lose traffic.
            is_short = state.throughput_bps.sum() < self.due_bps(case) * (1 - _MOST_LOST)
            if is_short or state.relapse > _MOST_LOST:
                return Overload(state.utilization / highest * level * (1 + _SPARE / 2))
        self._proofs.add_smaller(case, level)
        return None

    def reaction(self, case: Case, level: float, most_s: float | None = None) -> Relief:
        """Play the outage from the scheme's intact state, until the traffic fits again."""
        scenario = self._scenario(case)
        scenario = replace(scenario, duration_s=most_s or scenario.duration_s)
        simulation = self._model(case.matrix).settled.copy()
        return relieve(simulation, scenario, self.due_bps(case), level)

    def reaction_beside_igp(self, case: Case, level: float, settle_s: float) -> Relief:
        """Play the outage as agents meet it, which leave the traffic to the IGP for `settle_s`.

        The scheme then starts from the IGP's shares.
        """
        reconvergence_s = self.cases.scenario.parameters.routing.reconvergence_s
        waiting = self._on_igp.reaction(case, level, max(settle_s, reconvergence_s))
        if waiting.fits:
            return waiting
        scenario = self._scenario(case._replace(outage=INTACT))
        simulation = self._simulation(scenario)
        reconverge_at_once(simulation, self.cases.up(case.outage))
        steering = relieve(simulation, scenario, self.due_bps(case), level)
        seconds = waiting.seconds + steering.seconds
        return steering._replace(seconds=seconds, lost_bits=waiting.lost_bits + steering.lost_bits)

    def due_bps(self, case: Case) -> float:
        """Return the traffic that has a path."""
        return float(self.growth * self.cases.due_bps(case.outage)[case.matrix])

    def result(self, progress: Progress, watcher: Watcher) -> Result:
        """Return the state at the scenario's end. The watcher sees any simulation that it takes."""
        if self.is_solved and self.scheme.solve:
            return self.scheme.solve(self.cases.scenario, progress, {})
        self._ended = None
        return self.end_of_run(progress, watcher).result

    def end_of_run(self, progress: Progress | None, watcher: Watcher | None = None) -> EndOfRun:
        """Return the routers' own state at the scenario's end, which only a simulation gives."""
        if self._ended is None:
            simulation = FluidSimulation(self._start(self.cases.scenario, progress), watcher)
            result = finished(run(simulation, self.cases.scenario, progress))
            self._ended = EndOfRun(with_caveats(result), simulation.on_last_splits())
        return self._ended

    @cached_property
    def _on_igp(self) -> "SteadyStates":
        return SteadyStates(self.cases, IGP, self.growth, self.network)

    @cached_property
    def _free(self) -> "FreeRouting":
        from hcte.runs.steady.free import FreeRouting  # the solvers take long to import

        assert self.growth == 1, "free routing scales with the traffic, so ask for a lower level"
        return FreeRouting(self.cases, self.network, self._proofs, self._free_memory)

    def _scenario(self, case: Case) -> Scenario:
        scenario = self.cases.scenario_of(case, self.network, self.growth)
        return replace(scenario, scheme=self.scheme.name)

    def _solve(self, case: Case) -> Aftermath:
        assert self.scheme.solve
        _, memory, rerouting = self._solution(case.matrix)
        if rerouting and (state := rerouting(self.cases.up(case.outage))):
            return state
        return Aftermath.of(finished(self.scheme.solve(self._scenario(case), None, dict(memory))))

    def _solution(self, matrix: int) -> _Solution:
        if matrix == 0:
            return self._first_solution
        return self._kept(self._solutions, matrix, self._solve_intact)

    @cached_property
    def _first_solution(self) -> _Solution:
        return self._solve_intact(0)

    def _solve_intact(self, matrix: int) -> _Solution:
        """Start from the first matrix's solution, so that tuned metrics stay, as in a run."""
        assert self.scheme.solve
        memory = dict(self._first_solution.memory) if matrix else {}
        intact = finished(self.scheme.solve(self._scenario(Case(matrix, INTACT)), None, memory))
        return _Solution(intact, memory, self._shortcuts.rerouting(intact, memory))

    def _model(self, matrix: int) -> FailureModel:
        return self._kept(self._models, matrix, self._settle_intact)

    def _settle_intact(self, matrix: int) -> FailureModel:
        return FailureModel(self._simulation(self._scenario(Case(matrix, INTACT))))

    def _kept(self, kept: dict[int, Kept], matrix: int, make: Callable[[int], Kept]) -> Kept:
        if matrix not in kept:
            entries = len(self.network.routers) * len(self.network.links)
            if (len(kept) + 1) * entries > _KEPT_ENTRIES:
                kept.clear()
            kept[matrix] = make(matrix)
        return kept[matrix]

    def _simulation(self, scenario: Scenario) -> FluidSimulation:
        driver = self._start(scenario)
        plane = driver.plane
        is_plain = not (self.network.is_restricted or self.network.has_areas)
        if driver.hooks.finds_its_own_detours and is_plain and plane.method == "lfid":
            plane.lists_only_downward = True  # the same shortest paths, found far sooner
        return FluidSimulation(driver)

    def _start(self, scenario: Scenario, progress: Progress | None = None) -> Driver:
        """Start the scheme. Most questions leave its intact next hops as they were."""
        network = scenario.network
        method, metric = self.scheme.next_hops(scenario)
        destinations, _ = index_destinations(network, scenario.demands)
        inputs = network, method, metric, destinations.tolist()
        if self._routed is None or self._routed[0] != inputs:
            metrics = link_metrics(network, metric)
            self._routed = inputs, next_hops(network, method, metrics, destinations=destinations)
        return self.scheme.start(scenario, progress=progress, intact_hops=self._routed[1])

    def _finds_room_soon(self, case: Case, level: float) -> bool:
        """Return whether the scheme soon finds splits that carry a case with room to spare.

        One simulation meets all matrices of an outage in turn, and its splits are tried on all.
        """
        if case.outage == INTACT and not self._models:
            return False  # a trial would start from this very state
        proofs = self._proofs
        if self._trial is None or self._trial[0] != case.outage:
            self._trial = None  # on a large network, two are too many
            simulation = self._model(next(iter(self._models), case.matrix)).settled.copy()
            reconverge_at_once(simulation, self.cases.up(case.outage))
            self._trial = case.outage, simulation
            proofs.add_splits(case.outage, simulation.plane.shares(), _SPARE)
        simulation = self._trial[1]
        if not proofs.fits(case, level):
            steady = self._scenario(case._replace(outage=INTACT))
            brief = replace(steady, duration_s=min(steady.duration_s, SOON_S))
            relieve(simulation, brief, self.due_bps(case), level * (1 - _SPARE))
            proofs.add_splits(case.outage, simulation.plane.shares(), _SPARE)
        return proofs.fits(case, level)
