"""What failures do to a network that has settled."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from hcte.engines.fluid.engine import run
from hcte.engines.fluid.hurry import held_result, hurry
from hcte.engines.fluid.simulation import FluidSimulation
from hcte.engines.timeline import Change, tell
from hcte.model.events import Outage
from hcte.model.result import Result, finished
from hcte.model.scenario import Scenario

# A sweep reads only the closing means, and fewer samples make it faster.
_SAMPLES = 40


class FailureModel:
    """Settles a simulation of steady traffic on the intact network once, and fails copies of it.

    It tries a hurried answer first, and takes that if no link is above `hurried_up_to`. A played
    one may take up to the scenario's duration. Ctrl-C raises KeyboardInterrupt.
    """

    def __init__(self, start: Callable[[], FluidSimulation], hurried_up_to: float = 0.0) -> None:
        self.settled = start()
        self._scenario = scenario = self.settled.plane.scenario
        if hurried_up_to:
            self.settled.set_rates(scenario.demands.rates_from(0.0))
            if settles_hurriedly(self.settled, scenario, hurried_up_to):
                return
            del self.settled  # on a large network, two are too many
            self.settled = start()
        self.intact = _play(self.settled, scenario)

    @cached_property
    def intact(self) -> Result:
        return held_result(self.settled, self._scenario)

    def repair(self, outage: Outage) -> Result:
        """Return the network just after local repair."""
        simulation = self.settled.copy()
        scenario = replace(self._scenario, events=outage)
        up = scenario.links_up_at(scenario.duration_s)
        tell(simulation.driver, Change(0.0, up), simulation.now_s)
        return held_result(simulation, scenario)

    def fail(self, outage: Outage, hurried_up_to: float = 0.0) -> Result:
        """Return the network in its new equilibrium."""
        scenario = replace(self._scenario, events=outage)
        if hurried_up_to:
            simulation = self.settled.copy()
            if settles_hurriedly(simulation, scenario, hurried_up_to):
                return held_result(simulation, scenario)
            del simulation
        return _play(self.settled.copy(), scenario)


def settles_hurriedly(
    simulation: FluidSimulation,
    scenario: Scenario,
    highest: float,
    look: Callable[[], None] = lambda: None,
) -> bool:
    """Hurry to the scenario's end, and return whether no link is then above this utilisation."""
    utilization = hurry(simulation, scenario.links_up_at(scenario.duration_s), look=look)
    return utilization is not None and bool(utilization.max() <= highest)


def _play(simulation: FluidSimulation, scenario: Scenario) -> Result:
    return finished(run(simulation, scenario, most_samples=_SAMPLES))
