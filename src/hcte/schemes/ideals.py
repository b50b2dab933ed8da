"""`minmax`, `opt` and `opt-hbh`: splits that are solved with knowledge of all traffic.

The solvers are imported only when they are needed, as that takes longer than many runs do.
"""

import time
from dataclasses import replace

import numpy as np

from hcte.control.controller import Report
from hcte.control.needs import Needs
from hcte.control.routers import Routers
from hcte.control.scheme import Family, Memory, Role, Scheme, as_configured
from hcte.control.table_controller import TableController
from hcte.fluid.steady import UNSETTLED, on_shares, settled_means
from hcte.model.arrays import Flags, Floats
from hcte.model.errors import InputError
from hcte.model.parameters.optimum import first_stop
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.routing.nexthops import NextHopChoice

MAX_PLANS = 1000
# The shortest run, and so the first moment after a change that can be solved.
_MOMENT_S = 1e-6
_NEEDS = Needs(any_neighbor=True, demand_changes=True)


class Planner(TableController):
    """Solves anew whenever demands or capacities change, and when routing has reconverged."""

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        scenario = routers.scenario
        self._gap = 0.0
        self._memory: Memory = {}
        self._notes: tuple[str, ...] = ()
        count = np.count_nonzero(scenario.demands.change_times_s() < scenario.duration_s)
        if count > MAX_PLANS and not scenario.demands.series:
            raise InputError(
                f"{scenario.scheme} is solved anew whenever demands change, at most {MAX_PLANS:,} "
                f"times and not {count:,}. Start demands at fewer times, or do not play it."
            )

    def plan(self, moment: Scenario, usable: Flags) -> tuple[Floats, float, tuple[str, ...]]:
        """The shares by destination and link for the end of this scenario, their gap, and notes."""
        from hcte.optimum.maximum import maximize

        optimum = maximize(moment, usable, self._memory)
        return optimum.shares, optimum.result.details["optimality_gap"], optimum.result.notes

    def usable_links(self) -> Flags:
        return np.broadcast_to(self.routers.up, self.routers.next_hops.shape)

    def demands_changed(self, now_s: float) -> None:
        routers = self.routers
        moment = replace(
            routers.scenario, network=routers.network, events=(), duration_s=now_s + _MOMENT_S
        )
        shares, gap, notes = self.plan(moment, self.usable_links())
        self._gap = max(self._gap, gap)
        self._notes = self._notes or first_stop(notes)
        self.plane.set_shares(np.array(shares, np.float64, order="C"))

    routes_changed = capacities_changed = demands_changed

    def report(self) -> Report:
        return Report({"optimality_gap": self._gap}, self._notes)


class RestrictedPlanner(Planner):
    def usable_links(self) -> Flags:
        return self.routers.next_hops & self.routers.up


class MinMaxPlanner(Planner):
    def plan(self, moment: Scenario, usable: Flags) -> tuple[Floats, float, tuple[str, ...]]:
        from hcte.optimum.flows import Commodities
        from hcte.optimum.minmax import least_highest_utilization

        splits, _, gap, notes = least_highest_utilization(
            Commodities.of(moment, usable), self._memory
        )
        return splits.arcs.by_link(splits.shares), gap, notes


def _solve_minmax(given: Scenario, progress: Progress | None, memory: Memory) -> Result:
    """Route the demands that send at the end. If they overload even so, TCP shares the links."""
    from hcte.optimum.flows import Commodities, flow_result
    from hcte.optimum.minmax import least_highest_utilization

    started = time.perf_counter()
    scenario = given.with_capacities_at(given.duration_s)
    traffic = Commodities.of(scenario)
    splits, _, gap, solver_notes = least_highest_utilization(traffic, memory)
    notes = list(solver_notes)
    if not len(traffic.demands):
        notes.append("No demand with a path sends at the end of the scenario, the moment solved.")
    if np.isinf(traffic.caps_bps).any():
        notes.append(
            "minmax routes unlimited demands for the highest rate that each flow can have."
        )
    up = scenario.links_up_at(scenario.duration_s)
    rates_bps = np.zeros(len(scenario.demands))
    rates_bps[traffic.demands] = traffic.caps_bps
    shares = traffic.arcs.by_link(splits.shares)
    fluid = on_shares(scenario, traffic.arcs.destinations, shares, up, rates_bps)
    if not fluid.settle()[1]:
        notes.append(UNSETTLED)
    settled = settled_means(fluid, shares, np.zeros(fluid.tables.entries.shape, np.bool_))
    result = flow_result(
        traffic,
        splits,
        settled.throughput_bps[traffic.demands],
        hashed=settled if fluid.hashed else None,
        simulate_s=time.perf_counter() - started,
        details={"optimality_gap": gap},
        notes=tuple(notes),
    )
    return replace(result, scenario=given)


def _maximum(scenario: Scenario, choice: NextHopChoice | None, memory: Memory) -> Result:
    from hcte.optimum.maximum import maximize_within

    return maximize_within(scenario, choice, memory).result


def _shortest(_: Scenario) -> NextHopChoice:
    """Return the shortest paths by delay.

    An optimum may use any link. Its result lists every departure from these.
    """
    return NextHopChoice("shortest", "delay")


MINMAX = Scheme(
    name="minmax",
    summary="The splits of least highest utilisation, and among those of least delay",
    controller=MinMaxPlanner,
    needs=_NEEDS,
    next_hops=_shortest,
    solve=_solve_minmax,
    prefers_fluid=True,
    role=Role.IDEAL,
    confinement=None,
    family=Family.IDEAL,
    color="#56b4e9",
)

OPT_HBH = Scheme(
    name="opt-hbh",
    summary="The greatest utility over the loop-free next hops",
    controller=RestrictedPlanner,
    needs=_NEEDS,
    solve=lambda scenario, progress, memory: _maximum(scenario, as_configured(scenario), memory),
    role=Role.BOUND,
    family=Family.IDEAL,
    color="#9aa1a9",
)

OPT = Scheme(
    name="opt",
    summary="The greatest utility over any paths: the least mean completion time",
    controller=Planner,
    needs=_NEEDS,
    next_hops=_shortest,
    solve=lambda scenario, progress, memory: _maximum(scenario, None, memory),
    role=Role.REFERENCE,
    confinement=lambda scheme, scenario: None,
    family=Family.IDEAL,
    color="#3b424b",
)
