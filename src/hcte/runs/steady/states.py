"""The one place that decides how a scheme's state in a case is found, and keeps what it found."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from hcte.control.driver import Driver
from hcte.control.scheme import Memory, Scheme
from hcte.engines.fluid.engine import run
from hcte.engines.fluid.failure import FailureModel, settles_hurriedly
from hcte.engines.fluid.hurry import held_result
from hcte.engines.fluid.simulation import FluidSimulation, Watcher
from hcte.fluid.model import FluidModel
from hcte.fluid.steady import traffic_on_igp
from hcte.model.aftermath import Aftermath, Rerouting
from hcte.model.arrays import Floats
from hcte.model.network import Network
from hcte.model.result import Progress, Result, finished
from hcte.model.scenario import Scenario
from hcte.remote.rules import Rules
from hcte.routing.distances import index_destinations
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import downward_hops, next_hops
from hcte.routing.table import NextHops
from hcte.runs.caveats import with_caveats
from hcte.runs.playable import playable
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.proofs import Overload, Proofs
from hcte.runs.steady.relief import Relief, reconverge_at_once, relieve
from hcte.runs.steady.steered import SETTLING_PERIODS, SteeredRouting
from hcte.runs.steady.trials import SPARE, Trials
from hcte.schemes.registry import IGP, find_scheme
from hcte.schemes.shortcuts import shortcuts_of

if TYPE_CHECKING:
    from hcte.runs.steady.free import FreeRouting

# With less time than this, a played run may end before the equilibrium that a hurry finds.
_LEAST_HURRIED_S = 100.0
# A hurried state stands for a played one if it leaves this much room on every link.
_MOST_HURRIED_UTILIZATION = 0.98
# In destinations times links. A small network is played in a moment, and its few large flows are
# the likeliest to swing, which a hurry does not show. A large one takes many seconds.
_SMALL_ENTRIES = 2_000
_LARGE_ENTRIES = 100_000
# A settled scheme's ripple may lose this part of the traffic.
_MOST_LOST = 1e-3
# Of destinations times links, over the matrices whose intact states are kept. Each takes 300 bytes.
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

    Depending on the scheme and the case, a state is solved, hurried, played, or taken from ECMP.
    An `earlier` object for the same scheme hands on what still holds of its work.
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
        if scheme.settings:
            scenario = scenario.with_parameters(scheme.settings)
        self._parameters = scenario.parameters
        self.settling_s = cases.settling_s
        if self._shortcuts.steers:
            least_s = SETTLING_PERIODS * scenario.parameters.remote.period_s
            self.settling_s = max(self.settling_s, least_s)
        self.is_solved = scheme.solve is not None and not scenario.play
        may_rest = not scenario.play and np.isfinite(scenario.demands.rates_bps).all()
        self.rests_below = self._shortcuts.rests_below(scenario) if may_rest else 0.0
        has_time = cases.settling_s >= _LEAST_HURRIED_S
        may_hurry = may_rest and cases.may_hurry and has_time
        self.hurries = bool(may_hurry and self._shortcuts.hurries(scenario))
        self._entries = len(cases.legs.destinations) * len(self.network.links)
        is_small = self._entries < _SMALL_ENTRIES
        self._hurried_up_to = _MOST_HURRIED_UTILIZATION * (self.hurries and not is_small)
        # It then takes hurried answers at their word, unless it is told to play a case.
        self.trusts_hurry = self.hurries and self._entries > _LARGE_ENTRIES
        is_best = self._shortcuts.spreads_best
        self._proofs = Proofs(cases, self.network, growth, self.rests_below, is_best=is_best)
        self._steered: SteeredRouting | None = None
        if self._shortcuts.steers and may_rest:
            rules = Rules.of(self.network, scenario.parameters)
            self._steered = SteeredRouting(cases, self.network, growth, rules)
        # Its quick answers are checked by playing the cases that matter most.
        self.is_confirmed_by_play = self.hurries or self._steered is not None
        self._free_memory: Memory = earlier._free_memory if earlier else {}
        self._routed: tuple[object, NextHops] | None = earlier._routed if earlier else None
        # Both are by matrix.
        self._solutions: dict[int, _Solution] = {}
        self._models: dict[int, FailureModel] = {}
        self._trials: Trials | None = None
        self._ended: EndOfRun | None = None
        self._asked: Scenario | None = None

    @classmethod
    def of(cls, scenario: Scenario, earlier: "SteadyStates | None" = None) -> "SteadyStates":
        """Return the states of a scenario's own scheme, which are `earlier` if nothing differs."""
        if earlier and earlier._asked == scenario:
            return earlier
        cases = Cases.of(playable(scenario)).at_end()
        states = cls(cases, find_scheme(scenario.scheme), earlier=earlier)
        states._asked = scenario
        return states

    def at(self, growth: float, capacities_bps: Floats | None = None) -> "SteadyStates":
        """Return the same scheme's states at another growth, perhaps on an upgraded network."""
        network = None if capacities_bps is None else self.network.with_capacities(capacities_bps)
        return SteadyStates(self.cases, self.scheme, growth, network, self)

    def intact(self, matrix: int) -> Result:
        if self._steered:
            return self._steered.result(Case(matrix, INTACT), self._scenario(Case(matrix, INTACT)))
        return (self._solution(matrix) if self.is_solved else self._model(matrix)).intact

    def after(self, case: Case) -> Stages:
        """Return the state in which the scheme settles when the outage meets its intact state."""
        if case.outage == INTACT:
            return Stages(Aftermath.of(self.intact(case.matrix)))
        if self.is_solved:
            return Stages(self._solve(case))
        if self._steered:
            return Stages(Aftermath.of(self._steered.result(case, self._scenario(case))))
        model = self._model(case.matrix)
        outage = self.cases.outages[case.outage]
        if self.rests_below > 0 and self._proofs.rests(case.outage)[case.matrix]:
            return Stages(self._on_igp.after(case).settled, Aftermath.of(model.repair(outage)))
        settled = model.fail(self._onset(case), self._hurried_up_to)
        return Stages(Aftermath.of(settled), Aftermath.of(model.repair(outage)))

    def traffic(self, case: Case) -> FluidModel:
        """Return the traffic on the splits at which the scheme settles, to follow its paths."""
        if self.scheme is IGP or self._proofs.rests(case.outage)[case.matrix]:
            return traffic_on_igp(self._scenario(case))
        if self._steered:
            return self._steered.traffic(case, self._scenario(case))
        return self._model(case.matrix).traffic_after(self._onset(case), hurries=self.hurries)

    def overload(self, case: Case, level: float, *, plays: bool = False) -> Overload | None:
        """Return how a case fails to fit, or None if all arrives with no link offered over `level`.

        Unless the scheme's loads are in proportion to the traffic, the level must be its target.
        With `plays`, no quick answer counts.
        """
        if plays and self.is_confirmed_by_play:
            self._trials = None  # the played run needs their memory
            is_resting = self._proofs.rests(case.outage)[case.matrix]
            return None if is_resting else self._run(case, level)
        if self._proofs.fits(case, level):
            return None
        if self.scheme is IGP:
            utilization = self.cases.igp_utilization(case, self.network.capacities_bps)
            stranded_bps = self.cases.igp(case.outage).stranded_bps[case.matrix]
            return Overload(utilization * self.growth, stranded_bps * self.growth)
        if self._shortcuts.spreads_best:
            return self._free.overload(case, level)
        if self._steered:
            return self._steered.overload(case, level, self._proofs)
        found = self._tried(case, level) if self.hurries else self._run(case, level)
        if not found:
            self._proofs.add_smaller(case, level)
        return found

    def _tried(self, case: Case, level: float) -> Overload | None:
        if self._trials is None:
            intact = self._simulation(self._scenario(case._replace(outage=INTACT)))
            self._trials = Trials(self.cases, self.growth, self._proofs, intact)
        if self.trusts_hurry and self._trials.has_wide_detours(case, level):
            return None
        utilization = self._trials.attempt(case, level)
        if self._proofs.fits(case, level):
            return None
        if self.trusts_hurry and utilization is not None:
            return Overload(utilization) if utilization.max() > level else None
        return self._run(case, level)

    def _run(self, case: Case, level: float) -> Overload | None:
        """Solve or play a case to its end."""
        if not (self._hurried_up_to or self._steered):
            state = self.after(case).settled
        elif case.outage == INTACT:
            state = Aftermath.of(self._settle_intact(case.matrix, 0.0).intact)
        else:
            state = Aftermath.of(self._model(case.matrix).fail(self._onset(case)))
        highest = state.utilization.max()
        if highest > level or state.stranded_bps:
            return Overload(state.utilization, state.stranded_bps)
        # A scheme that swings may be under the level at the last moment, and yet lose traffic.
        is_short = state.throughput_bps.sum() < self.due_bps(case) * (1 - _MOST_LOST)
        if is_short or state.relapse > _MOST_LOST:
            return Overload(state.utilization / highest * level * (1 + SPARE / 2))
        return None

    def reaction(self, case: Case, level: float, most_s: float | None = None) -> Relief:
        """Play the outage from the scheme's intact state, until the traffic fits again."""
        scenario = self._onset(case)
        scenario = replace(scenario, duration_s=most_s or scenario.duration_s)
        simulation = self._model(case.matrix).meeting(scenario)
        return relieve(simulation, scenario, self.due_bps(case), level)

    def reaction_beside_igp(self, case: Case, level: float, settle_s: float) -> Relief:
        """Play the outage as agents meet it, which leave the traffic to the IGP for `settle_s`.

        The scheme then starts from the IGP's shares.
        """
        reconvergence_s = self.cases.scenario.parameters.routing.reconvergence_s
        waiting = self._on_igp.reaction(case, level, max(settle_s, reconvergence_s))
        if waiting.fits:
            return waiting
        scenario = replace(self._scenario(case), events=())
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
        self._ended = self._ended or self._hurried_to_end(progress)
        if self._ended is None:
            simulation = FluidSimulation(self._start(self.cases.scenario, progress), watcher)
            result = finished(run(simulation, self.cases.scenario, progress))
            self._ended = EndOfRun(with_caveats(result), simulation.on_last_splits())
        return self._ended

    def _hurried_to_end(self, progress: Progress | None) -> EndOfRun | None:
        """Return the hurried state, if a played one takes long and has no history to differ by."""
        scenario = self.cases.scenario
        is_steady = not scenario.demands.series and len(scenario.change_times_s()) == 1
        is_steady &= not any(event.changes_capacity for event in scenario.events)
        if not (self.trusts_hurry and is_steady):
            return None
        simulation = self._simulation(scenario)
        look = partial(progress, 0.0, 1.0) if progress else lambda: None
        if not settles_hurriedly(simulation, scenario, self._hurried_up_to, look):
            return None
        result = with_caveats(held_result(simulation, scenario))
        return EndOfRun(result, simulation.on_last_splits())

    @cached_property
    def _on_igp(self) -> "SteadyStates":
        return SteadyStates(self.cases, IGP, self.growth, self.network)

    @cached_property
    def _free(self) -> "FreeRouting":
        from hcte.runs.steady.free import FreeRouting  # the solvers take long to import

        return FreeRouting(self.cases, self.network, self.growth, self._proofs, self._free_memory)

    def _scenario(self, case: Case) -> Scenario:
        return self._own(self.cases.scenario_of(case, self.network, self.growth))

    def _onset(self, case: Case) -> Scenario:
        return self._own(self.cases.onset_of(case, self.network, self.growth))

    def _own(self, scenario: Scenario) -> Scenario:
        name = self.scheme.name
        return replace(
            scenario, scheme=name, parameters=self._parameters, duration_s=self.settling_s
        )

    def _solve(self, case: Case) -> Aftermath:
        assert self.scheme.solve
        _, memory, rerouting = self._solution(case.matrix)
        only_links_fail = not (
            case.outage in self.cases.lost_bps or self.cases.moves_exits(case.outage)
        )
        if rerouting and only_links_fail and (state := rerouting(self.cases.up(case.outage))):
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
        settle = partial(self._settle_intact, hurried_up_to=self._hurried_up_to)
        return self._kept(self._models, matrix, settle)

    def _settle_intact(self, matrix: int, hurried_up_to: float) -> FailureModel:
        scenario = self._scenario(Case(matrix, INTACT))
        return FailureModel(partial(self._simulation, scenario), hurried_up_to)

    def _kept(self, kept: dict[int, Kept], matrix: int, make: Callable[[int], Kept]) -> Kept:
        if matrix not in kept:
            if (len(kept) + 1) * self._entries > _KEPT_ENTRIES:
                kept.clear()
            kept[matrix] = make(matrix)
        return kept[matrix]

    @cached_property
    def _needs_only_shortest_paths(self) -> bool:
        """Whether LFID can be spared. The same shortest paths are then found far sooner."""
        scenario = self.cases.scenario
        is_plain = not (self.network.is_restricted or self.network.has_areas)
        is_free = self._shortcuts.finds_its_own_detours(scenario)
        return is_plain and is_free and self.scheme.next_hops(scenario).method == "lfid"

    def _simulation(self, scenario: Scenario) -> FluidSimulation:
        driver = self._start(scenario)
        driver.plane.lists_only_downward = self._needs_only_shortest_paths
        return FluidSimulation(driver)

    def _start(self, scenario: Scenario, progress: Progress | None = None) -> Driver:
        """Start the scheme. Most questions leave its intact next hops as they were."""
        network = scenario.network
        method, metric = self.scheme.next_hops(scenario)
        destinations, _ = index_destinations(network, scenario.demands)
        inputs = network, method, metric, destinations.tolist(), self._needs_only_shortest_paths
        if self._routed is None or self._routed[0] != inputs:
            metrics = link_metrics(network, metric)
            if self._needs_only_shortest_paths:
                found = downward_hops(network, metrics, self.cases.up(INTACT), destinations)
            else:
                found = next_hops(network, method, metrics, destinations=destinations)
            self._routed = inputs, found
        return self.scheme.start(scenario, progress=progress, intact_hops=self._routed[1])
