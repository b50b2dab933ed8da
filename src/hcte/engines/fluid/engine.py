"""The fluid engine: a controller in, a Result out.

docs/models/fluid-engine.md describes the model.
"""

import math
import time
from dataclasses import replace

from hcte.control.driver import Driver
from hcte.engines.fluid.phases import Phases
from hcte.engines.fluid.simulation import FluidSimulation
from hcte.interrupt import deferred_interrupt
from hcte.measuring.recorder import MAX_SAMPLES
from hcte.model.result import Progress, Result, finished
from hcte.model.scenario import Scenario

_WARMING_SAMPLES = 40


def simulate(driver: Driver, progress: Progress | None = None) -> Result:
    """Run the controller's scenario. Ctrl-C ends it early, with `partial` set."""
    return run(FluidSimulation(driver), driver.plane.scenario, progress)


def warm_up(driver: Driver, duration_s: float) -> None:
    """Let the controller meet the scenario's opening traffic, before another runtime takes over."""
    scenario = driver.plane.scenario
    opening = scenario.demands.held_at(scenario.demands.rates_from(0.0))
    lasting = replace(scenario, demands=opening, events=(), duration_s=duration_s)
    finished(run(FluidSimulation(driver), lasting, most_samples=_WARMING_SAMPLES))
    driver.restart_clock(duration_s)


def run(
    simulation: FluidSimulation,
    scenario: Scenario,
    progress: Progress | None = None,
    most_samples: int = MAX_SAMPLES,
) -> Result:
    """Take a simulation through the scenario, whose times count from now."""
    phases = Phases(simulation, scenario, most_samples)
    with deferred_interrupt() as interrupt:
        started = time.perf_counter()
        # A result needs at least one sample.
        phases.run(progress or (lambda *_: None), lambda: interrupt.is_set() and phases.has_begun)
        simulate_s = time.perf_counter() - started
        result = phases.builder.result(
            "flow",
            simulation.plane.shares(),
            simulate_s=simulate_s,
            counters={name: math.ceil(count) for name, count in phases.counters.items()},
            details={
                "equilibrium_s": phases.equilibrium_s,
                "computed_s": round(phases.computed_s, 6),
            },
            notes=_notes(phases),
        )
    # A signal that came as the run ended must reach the caller all the same.
    return replace(result, partial=interrupt.is_set())


def _notes(phases: Phases) -> tuple[str, ...]:
    notes = []
    parameters = phases.scenario.parameters
    if phases.equilibrium_s is None and phases.builder.time_s >= phases.scenario.duration_s:
        cause = "the run ended too soon to tell"
        if phases.drift >= parameters.flow.tolerance:
            cause = f"loads were still moving by {min(phases.drift, 1):.1%} in 30 s"
        notes.append(f"No equilibrium was found: {cause}. A longer duration may reach one.")
    return tuple(notes)
