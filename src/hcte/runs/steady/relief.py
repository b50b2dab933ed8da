"""Runs a simulation from a change until all its traffic fits again."""

import math
from typing import NamedTuple

from hcte.engines.fluid.phases import Phases
from hcte.engines.fluid.simulation import FluidSimulation
from hcte.engines.timeline import Change, tell
from hcte.model.arrays import Flags, Floats
from hcte.model.scenario import Scenario

# News of a failure has spread by then.
_SOON_S = 20.0
_SAMPLES = 40
_TICKS_A_LOOK = 2
# The fluid model sums rates in single precision.
_ROUNDING = 1e-5


class Relief(NamedTuple):
    """A run until all traffic fits again, or else to the end of its time."""

    fits: bool
    seconds: float  # for which the traffic did not fit
    lost_bits: float
    utilization: Floats  # by link, as offered at the end


def relieve(
    simulation: FluidSimulation, scenario: Scenario, due_bps: float, level: float
) -> Relief:
    """Play the scenario until `due_bps` arrives with no link offered over `level`.

    If links fail in it, it runs at least until routing has reconverged.
    """
    # Without ticks nothing moves between changes, so a brief run needs no look between them.
    is_still = simulation.driver.interval_s == math.inf and scenario.duration_s <= _SOON_S
    samples = 1 if is_still else _SAMPLES
    phases = Phases(simulation, scenario, samples, _TICKS_A_LOOK)
    least_s = scenario.parameters.routing.reconvergence_s if scenario.events else 0.0
    unfit_s = 0.0
    found: list[Relief] = []

    def look(time_s: float, end_s: float) -> None:
        nonlocal unfit_s
        # What arrives at the links is cheap to read, and never more than is offered.
        fits = bool(simulation.plane.tables.ports["load"].max() <= level)
        if not found and (fits or time_s == end_s):
            offered = simulation.offered_utilization()
            assert offered is not None
            has_arrived = simulation.arriving_bps >= due_bps * (1 - _ROUNDING)
            fits = bool(offered.max() <= level and has_arrived)
            if (fits and time_s > least_s) or time_s == end_s:
                lost_bits = due_bps * time_s - phases.delivered_bits
                if lost_bits <= _ROUNDING * phases.delivered_bits:
                    lost_bits = 0.0
                found.append(Relief(fits, unfit_s if fits else end_s, lost_bits, offered))
            else:
                simulation.settle()  # measuring the offered load has unsettled TCP
        if not fits:
            unfit_s = time_s

    phases.run(look, lambda: bool(found))
    return found[0]


def reconverge_at_once(simulation: FluidSimulation, up: Flags) -> None:
    """Fail links, and let all news of that spread while the traffic stands still."""
    tell(simulation.driver, Change(0.0, up, reconverges=True), simulation.now_s)
    end_s = simulation.now_s + _SOON_S
    while simulation.now_s < end_s and simulation.react():
        simulation.now_s += simulation.news_hop_s
