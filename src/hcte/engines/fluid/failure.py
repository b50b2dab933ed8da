"""What failures do to a network that has settled."""

import time
from dataclasses import replace
from typing import NamedTuple

from hcte.control.scheme import Scheme
from hcte.engines.fluid.engine import run
from hcte.engines.fluid.phases import Phases
from hcte.engines.fluid.simulation import FluidSimulation
from hcte.engines.results import controlled_result
from hcte.engines.timeline import Change, tell
from hcte.model.arrays import Floats
from hcte.model.events import Event
from hcte.model.result import Result
from hcte.model.scenario import Scenario

# A sweep reads only the closing means, and fewer samples make it faster.
_SAMPLES = 40
_SOON_S = 20.0
_TICKS_A_LOOK = 2
# The fluid model sums rates in single precision.
_ROUNDING = 1e-5


class Relief(NamedTuple):
    """A run from a failure until all traffic fits again, or else to the end of its time."""

    fits: bool
    seconds: float  # for which the traffic did not fit
    lost_bits: float
    utilization: Floats  # by link, as offered at the end


class FailureModel:
    """Settles the intact network once, and fails copies of it.

    The traffic is the demands that are sending at the scenario's end, and its events are left
    out. Each settling may take up to the scenario's duration. Ctrl-C raises KeyboardInterrupt.
    """

    def __init__(self, scenario: Scenario, scheme: Scheme) -> None:
        demands = scenario.demands
        steady = demands.held_at(demands.rates_at(scenario.duration_s))
        self._scenario = replace(scenario, demands=steady, events=())
        self._settled = FluidSimulation(scheme.start(self._scenario))
        self.intact = _settle(self._settled, self._scenario)
        plane = self._settled.plane
        ranked = self._settled.driver.ranked
        is_plain = not (plane.network.is_restricted or plane.network.has_areas)
        if ranked and ranked.finds_its_own_detours and is_plain and plane.method == "lfid":
            plane.lists_only_downward = True  # the same shortest paths, found far sooner

    def fail(self, *events: Event) -> tuple[Result, Result]:
        """Return the network just after local repair, and in its new equilibrium."""
        simulation = self._settled.copy()
        repaired = self._repair(simulation, events)
        return repaired, _settle(simulation, self._with_failures(events))

    def repair(self, *events: Event) -> Result:
        """Return the network just after local repair."""
        return self._repair(self._settled.copy(), events)

    def _repair(self, simulation: FluidSimulation, events: tuple[Event, ...]) -> Result:
        started = time.perf_counter()
        scenario = self._with_failures(events)
        driver = simulation.driver
        plane = simulation.plane
        tell(driver, Change(0.0, scenario.links_up_at(scenario.duration_s)), simulation.now_s)
        simulation.settle()
        return controlled_result(
            scenario,
            "flow",
            driver,
            simulation.totals(1.0).means(plane.tables.destinations),
            plane.shares(),
            simulated_s=scenario.duration_s,
            simulate_s=time.perf_counter() - started,
        )

    def relieve(self, events: tuple[Event, ...], due_bps: float, level: float) -> Relief:
        """Fail a copy, and run it until `due_bps` arrives with no link offered over `level`.

        It runs at least until routing has reconverged.
        """
        scenario = self._with_failures(events)
        reconverged_s = scenario.parameters.routing.reconvergence_s
        return _run_until_it_fits(self._settled.copy(), scenario, due_bps, level, reconverged_s)

    def fits_soon(self, events: tuple[Event, ...], due_bps: float, level: float) -> bool:
        """Return whether the same holds within a few seconds, if routing reconverges at once."""
        simulation = self._settled.copy()
        _reconverge_at_once(simulation, self._with_failures(events))
        if _may_fit(simulation, level):
            if _offer(simulation, due_bps, level)[0]:
                return True
            simulation.settle()
        brief = replace(self._scenario, duration_s=min(self._scenario.duration_s, _SOON_S))
        return _run_until_it_fits(simulation, brief, due_bps, level, 0.0).fits

    def _with_failures(self, events: tuple[Event, ...]) -> Scenario:
        return replace(self._scenario, events=tuple(replace(e, at_s=0.0, up=False) for e in events))


def _run_until_it_fits(
    simulation: FluidSimulation, scenario: Scenario, due_bps: float, level: float, least_s: float
) -> Relief:
    phases = Phases(simulation, scenario, _SAMPLES, _TICKS_A_LOOK)
    unfit_s = 0.0
    found: list[Relief] = []

    def look(time_s: float, end_s: float) -> None:
        nonlocal unfit_s
        fits = _may_fit(simulation, level)
        if not found and (fits or time_s == end_s):
            fits, offered = _offer(simulation, due_bps, level)
            if (fits and time_s > least_s) or time_s == end_s:
                lost_bits = due_bps * time_s - phases.delivered_bits
                lost_bits *= lost_bits > _ROUNDING * phases.delivered_bits
                found.append(Relief(fits, unfit_s if fits else end_s, lost_bits + 0.0, offered))
            else:
                simulation.settle()
        unfit_s = unfit_s if fits else time_s

    phases.run(look, lambda: bool(found))
    return found[0]


def _may_fit(simulation: FluidSimulation, level: float) -> bool:
    """Check what arrives at the links, which is cheap to read and never more than is offered."""
    return bool(simulation.plane.tables.ports["load"].max() <= level)


def _offer(simulation: FluidSimulation, due_bps: float, level: float) -> tuple[bool, Floats]:
    """Return whether all traffic fits, and each link's offered utilisation. That unsettles TCP."""
    offered = simulation.offered_utilization()
    assert offered is not None
    arriving_bps = simulation.traffic.by_demand("delivered").sum()
    return bool(offered.max() <= level and arriving_bps >= due_bps * (1 - _ROUNDING)), offered


def _reconverge_at_once(simulation: FluidSimulation, scenario: Scenario) -> None:
    """Fail the links, and let all news of that spread while the traffic stands still."""
    up = scenario.links_up_at(scenario.duration_s)
    tell(simulation.driver, Change(0.0, up, reconverges=True), simulation.now_s)
    end_s = simulation.now_s + _SOON_S
    while simulation.now_s < end_s and simulation.react():
        simulation.now_s += simulation.news_hop_s


def _settle(simulation: FluidSimulation, scenario: Scenario) -> Result:
    result = run(simulation, scenario, most_samples=_SAMPLES)
    if result.partial:
        raise KeyboardInterrupt
    return result
