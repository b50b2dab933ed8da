"""What failures do to a network that has settled."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from hcte.engines.fluid.engine import run
from hcte.engines.fluid.hurry import held_result, hurry
from hcte.engines.fluid.simulation import FluidSimulation
from hcte.engines.timeline import Change, tell
from hcte.fluid.model import FluidModel
from hcte.model.arrays import Floats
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
            if settles_hurriedly(self.settled, scenario, hurried_up_to):
                return
            del self.settled  # on a large network, two are too many
            self.settled = start()
        self.intact = _play(self.settled, scenario)

    @cached_property
    def intact(self) -> Result:
        return held_result(self.settled, self._scenario)

    def repair(self, outage: Outage) -> Result:
        """Return the network just after local repair. No traffic has moved to another exit yet."""
        simulation = self.settled.copy()
        scenario = replace(self._scenario, events=outage)
        up = scenario.links_up_at(scenario.duration_s)
        tell(simulation.driver, Change(0.0, up), simulation.now_s)
        simulation.set_capacities(_last_capacities_bps(scenario))
        return held_result(simulation, scenario)

    def fail(self, onset: Scenario, hurried_up_to: float = 0.0) -> Result:
        """Return the new equilibrium in a scenario that starts with an outage."""
        if hurried_up_to:
            simulation = self.meeting(onset)
            if settles_hurriedly(simulation, onset, hurried_up_to):
                return held_result(simulation, onset)
            del simulation
        return _play(self.meeting(onset), onset)

    def traffic_after(self, onset: Scenario, *, hurries: bool) -> FluidModel:
        """Return the traffic on the splits of the new equilibrium."""
        simulation = self.meeting(onset)
        if not (hurries and settles_hurriedly(simulation, onset, math.inf)):
            _play(simulation := self.meeting(onset), onset)
        return simulation.on_last_splits()

    def meeting(self, onset: Scenario) -> FluidSimulation:
        """Return a copy of the settled simulation, for a scenario that starts with an outage."""
        simulation = self.settled.copy()
        if onset.demands.series:
            # A scheme that is told the traffic must see it at the exits to which it moves.
            moved = onset.demands.held_at(onset.demands.series.rates_bps[-1])
            simulation.plane.scenario = replace(self._scenario, demands=moved)
        return simulation


def settles_hurriedly(
    simulation: FluidSimulation,
    scenario: Scenario,
    highest: float,
    look: Callable[[], None] = lambda: None,
) -> bool:
    """Hurry to the scenario's end, and return whether no link is then above this utilisation."""
    simulation.set_rates(scenario.demands.rates_at(scenario.duration_s))
    simulation.set_capacities(_last_capacities_bps(scenario))
    utilization = hurry(simulation, scenario.links_up_at(scenario.duration_s), look=look)
    return utilization is not None and bool(utilization.max() <= highest)


def _last_capacities_bps(scenario: Scenario) -> Floats:
    return scenario.with_capacities_at(scenario.duration_s).network.capacities_bps


def _play(simulation: FluidSimulation, scenario: Scenario) -> Result:
    return finished(run(simulation, scenario, most_samples=_SAMPLES))
