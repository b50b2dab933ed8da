"""A run on the fluid engine that can be watched, and that keeps the routers' last state."""

from dataclasses import replace
from typing import NamedTuple

from hcte.control.plane import ControlPlane
from hcte.engines.fluid.engine import simulate
from hcte.engines.fluid.simulation import Watcher
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.routing.table import NextHops
from hcte.runs.caveats import caveats
from hcte.schemes.registry import find_scheme


class EndOfRun(NamedTuple):
    result: Result
    plane: ControlPlane


def settle(
    scenario: Scenario,
    progress: Progress | None = None,
    watcher: Watcher | None = None,
    intact_hops: NextHops | None = None,
) -> EndOfRun:
    """Simulate the scenario's scheme, even if it could be solved."""
    scheme = find_scheme(scenario.scheme)
    driver = scheme.start(scenario, progress=progress, intact_hops=intact_hops)
    result = simulate(driver, progress, watcher)
    return EndOfRun(replace(result, notes=(*result.notes, *caveats(result))), driver.plane)
