"""Finds a controller's equilibrium in a few dozen ticks, where a played run takes hundreds.

The routers follow their own rules, but wait for nothing: all traffic is sent in full, and each tick
sees the loads of the last. That leaves out TCP and its marks, so the answer holds only if no link
is full. It says where the routers come to rest, and not how or how soon they get there.
"""

import time
from collections import deque
from collections.abc import Callable

import numpy as np

from hcte.engines.fluid.simulation import FluidSimulation
from hcte.engines.results import controlled_result
from hcte.engines.timeline import Change, tell
from hcte.model.arrays import Flags, Floats
from hcte.model.result import Result
from hcte.model.scenario import Scenario

# The loads stand still if, in so many ticks, the highest has kept within one part of the flow
# engine's tolerance, and all have moved by less than another on average.
_WINDOW_TICKS = 16
_HIGHEST_PART = 0.25
_MEAN_PART = 0.25
_MOST_TICKS = 300
# Routers repair for a moment before routing has reconverged, which can start them balancing.
_REPAIR_TICKS = 3


def hurry(
    simulation: FluidSimulation,
    up: Flags,
    is_enough: Callable[[Floats], bool] | None = None,
    look: Callable[[], None] = lambda: None,
) -> Floats | None:
    """Let the routers settle with these links up. Return each link's utilisation, as offered.

    It ends early once that `is_enough`, and gives None if the loads do not stand still.
    """
    driver = simulation.driver
    tolerance = simulation.plane.scenario.parameters.flow.tolerance
    if (up != simulation.plane.up).any():
        tell(driver, Change(0.0, up), simulation.now_s)
        for tick in range(0 if is_enough else _REPAIR_TICKS):
            simulation.traffic.offer(retraces=tick == 0)
            simulation.hurried_tick(tick)
        tell(driver, Change(0.0, reconverges=True), simulation.now_s)
    window: deque[Floats] = deque(maxlen=_WINDOW_TICKS)
    for tick in range(_MOST_TICKS):
        look()
        window.append(utilization := simulation.traffic.offer(retraces=tick == 0))
        if is_enough and is_enough(utilization):
            return utilization
        if len(window) == _WINDOW_TICKS and _stands_still(np.array(window), tolerance):
            return utilization
        simulation.hurried_tick(tick)
    return None


def _stands_still(utilization: Floats, tolerance: float) -> bool:
    highest = utilization.max(axis=1)
    moved = np.abs(utilization[-1] - utilization[0]).mean()
    scale = tolerance * highest[-1]
    return bool(np.ptp(highest) <= _HIGHEST_PART * scale and moved <= _MEAN_PART * scale)


def held_result(simulation: FluidSimulation, scenario: Scenario) -> Result:
    """Return the result of the splits as they are, once TCP has adapted to them."""
    started = time.perf_counter()
    plane = simulation.plane
    simulation.settle()
    return controlled_result(
        scenario,
        "flow",
        simulation.driver,
        simulation.totals(1.0).means(plane.tables.destinations),
        plane.shares(),
        simulated_s=scenario.duration_s,
        simulate_s=time.perf_counter() - started,
    )
