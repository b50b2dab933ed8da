"""What failures do to a network that has settled."""

import time
from dataclasses import replace

from hcte.engines.fluid.engine import run
from hcte.engines.fluid.simulation import FluidSimulation
from hcte.engines.results import controlled_result
from hcte.engines.timeline import Change, tell
from hcte.model.events import Outage
from hcte.model.result import Result, finished
from hcte.model.scenario import Scenario

# A sweep reads only the closing means, and fewer samples make it faster.
_SAMPLES = 40


class FailureModel:
    """Settles a simulation of steady traffic on the intact network once, and fails copies of it.

    Each settling may take up to the scenario's duration. Ctrl-C raises KeyboardInterrupt.
    """

    def __init__(self, simulation: FluidSimulation) -> None:
        self.settled = simulation
        self._scenario = simulation.plane.scenario
        self.intact = _settle(simulation, self._scenario)

    def fail(self, outage: Outage) -> tuple[Result, Result]:
        """Return the network just after local repair, and in its new equilibrium."""
        simulation = self.settled.copy()
        scenario = replace(self._scenario, events=outage)
        return _repair(simulation, scenario), _settle(simulation, scenario)

    def repair(self, outage: Outage) -> Result:
        """Return the network just after local repair."""
        return _repair(self.settled.copy(), replace(self._scenario, events=outage))


def _repair(simulation: FluidSimulation, scenario: Scenario) -> Result:
    started = time.perf_counter()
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


def _settle(simulation: FluidSimulation, scenario: Scenario) -> Result:
    return finished(run(simulation, scenario, most_samples=_SAMPLES))
