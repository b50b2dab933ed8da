"""What happens to a scenario when, for every runtime that plays one."""

from typing import NamedTuple

import numpy as np

from hcte.control.driver import Driver
from hcte.model.arrays import Flags, Floats
from hcte.model.events import capacity_states, link_states
from hcte.model.scenario import Scenario

# How long a router takes to answer a message about a change of links.
REACTION_S = 0.001


class Change(NamedTuple):
    """All that happens at one time, in this order."""

    time_s: float
    links_up: Flags | None = None  # if links fail or return
    reconverges: bool = False
    demands_change: bool = False
    capacities_bps: Floats | None = None  # if some change


def changes(scenario: Scenario, demand_times_s: np.ndarray) -> list[Change]:
    """Return the changes before the scenario's end, in order.

    Demands start and stop at the given times.
    """
    states = dict(link_states(scenario.network, scenario.events))
    reconvergences = {at_s + scenario.parameters.routing.reconvergence_s for at_s in states}
    demand_changes = set(np.unique(demand_times_s).tolist())
    capacities = dict(capacity_states(scenario.network, scenario.events))
    return [
        Change(
            time_s,
            states.get(time_s),
            time_s in reconvergences,
            time_s in demand_changes,
            capacities.get(time_s),
        )
        for time_s in sorted({*states, *reconvergences, *demand_changes, *capacities})
        if time_s < scenario.duration_s
    ]


def tell(driver: Driver, change: Change, now_s: float) -> None:
    """Bring the routers and their controller up to date."""
    plane = driver.plane
    if change.links_up is not None:
        driver.links_changed(now_s, plane.set_links(change.links_up))
    if change.reconverges:
        plane.reconverge()
        driver.routes_changed(now_s, plane.everywhere)
    if change.demands_change and driver.needs.demand_changes and change.time_s > 0:
        driver.call("demands_changed", now_s)
    if change.capacities_bps is not None:
        plane.set_capacities(change.capacities_bps)
        driver.call("capacities_changed", now_s)
