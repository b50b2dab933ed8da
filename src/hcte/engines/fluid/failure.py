"""What failures do to a network that has settled."""

import time
from dataclasses import replace

from hcte.control.scheme import Scheme
from hcte.engines.fluid.engine import run
from hcte.engines.fluid.simulation import FluidSimulation
from hcte.engines.results import controlled_result
from hcte.engines.timeline import Change, tell
from hcte.model.events import Event
from hcte.model.result import Result
from hcte.model.scenario import Scenario

# A sweep reads only the closing means, and fewer samples make it faster.
_SAMPLES = 40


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

    def fail(self, *events: Event) -> tuple[Result, Result]:
        """Return the network just after local repair, and in its new equilibrium."""
        started = time.perf_counter()
        scenario = replace(
            self._scenario, events=tuple(replace(e, at_s=0.0, up=False) for e in events)
        )
        simulation = self._settled.copy()
        driver = simulation.driver
        plane = simulation.plane
        tell(driver, Change(0.0, scenario.links_up_at(scenario.duration_s)), simulation.now_s)
        simulation.settle()
        repaired = controlled_result(
            scenario,
            "flow",
            driver,
            simulation.totals(1.0).means(plane.tables.destinations),
            plane.shares(),
            simulated_s=scenario.duration_s,
            simulate_s=time.perf_counter() - started,
        )
        return repaired, _settle(simulation, scenario)


def _settle(simulation: FluidSimulation, scenario: Scenario) -> Result:
    result = run(simulation, scenario, most_samples=_SAMPLES)
    if result.partial:
        raise KeyboardInterrupt
    return result
