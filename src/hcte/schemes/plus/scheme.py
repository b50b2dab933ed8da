"""The controller of hcte-plus, which applies its rules to every entry and exchanges adverts."""

import math
from typing import Any

import numpy as np

from hcte.control.controller import Report
from hcte.control.needs import Needs
from hcte.control.plane import Scope
from hcte.control.routers import Routers
from hcte.control.scheme import Role, Scheme
from hcte.control.table_controller import RankedController, Ranks
from hcte.control.tables import WHOLE
from hcte.jit import prepare
from hcte.model.arrays import Flags
from hcte.model.parameters.control import PlusOptions
from hcte.model.scenario import Scenario
from hcte.records import grid, records
from hcte.routing.metrics import igp_or_delay
from hcte.routing.nexthops import NextHopChoice
from hcte.routing.table import UNREACHABLE
from hcte.schemes.plus import constants, modes
from hcte.schemes.plus.price import price_links
from hcte.schemes.plus.records import (
    Advert,
    Board,
    Memory,
    Mode,
    Peer,
    PortMeter,
    RouteState,
    Settings,
)
from hcte.schemes.plus.resting import is_at_rest
from hcte.schemes.plus.timing import Reach, hurried, reach_of, stability_warnings, timing_of
from hcte.schemes.plus.trace import Decision, Trace, decision_of
from hcte.schemes.plus.turns import react_all, repair_all, route_of, step_all

# A link's load shows in its price, and that reaches every router, within so many ticks.
_RESPONSE_TICKS = 20
# A link with room has forgotten the heaviest marks after so many of its windows.
_FORGETTING_WINDOWS = 20
# A rank below any that a router can have.
_UNHEARD = -(2**61)


class HctePlus(RankedController):
    message = Advert
    defaults = PlusOptions
    passes_messages = True

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        plane = self.plane
        tables = plane.tables
        self._fit(reach_of(plane))
        self._trace: Trace | None = None
        self.memory = memory = Memory(
            grid(RouteState, *tables.entries.shape),
            grid(Peer, *tables.hops.shape),
            records(PortMeter, len(tables.ports)),
            Board(
                grid(Advert, *tables.entries.shape),
                np.zeros(tables.entries.shape, np.bool_),
                np.zeros(tables.hops.shape, np.bool_),
            ),
            np.zeros(tables.entries.shape, np.int32),
        )
        state = tables, memory, plane.messages, 0.0, self.settings
        prepare(step_all, "hcte-plus", *state, plane.managed, 0, 0)
        prepare(repair_all, None, *state, plane.everywhere)
        prepare(react_all, None, *state, plane.managed, 0, 0)
        prepare(price_links, None, tables.ports, memory.meters, 0.0, self.settings)

    def _fit(self, reach: Reach) -> None:
        timing = timing_of(self.options, reach, constants.CONSTANTS)
        given: dict[str, Any] = dict(self.options) | {
            "timing": timing,
            "constants": constants.CONSTANTS,
            "target_price": (1 - constants.CONSTANTS.margin) ** -constants.CONSTANTS.steepness - 1,
            "hurries": False,
        }
        self.settings = Settings(*(given[name] for name in Settings._fields))
        self.reach = reach
        self.interval_s = timing.interval_s
        self.response_s = _RESPONSE_TICKS * timing.interval_s
        modes_s = (timing.balancing_steps + timing.returning_steps) * timing.interval_s
        self.countdown_s = _FORGETTING_WINDOWS * constants.CONSTANTS.forgetting_s + modes_s

    def fit_round_trip(self, round_trip_s: float) -> None:
        self._fit(self.reach._replace(round_trip_s=round_trip_s))

    @property
    def ranks(self) -> Ranks:  # type: ignore[override]
        own = self.memory.own
        return Ranks(own["rank"], self.memory.peers["rank"], own["turned_s"])

    def start(self) -> None:
        """Rest on the IGP's routes, with ranks that all routers can work out alike."""
        plane = self.plane
        own = self.memory.own
        peers = self.memory.peers
        distance = plane.next_hops.distance
        own["rank"] = -np.argsort(np.argsort(distance, axis=1, kind="stable"), axis=1)
        reaches = distance < UNREACHABLE
        # Metrics count in mean distances to the destination, so that one weight suits any network.
        self._unit = unit = np.maximum(distance.mean(axis=1, where=reaches, keepdims=True), 1)
        own["path_metric"] = np.where(reaches, distance / unit, math.inf)
        own["bottleneck_bps"] = math.inf
        own["turned_s"] = -1.0
        self.memory.board.adverts["rank"] = _UNHEARD
        for field in ("rank", "path_metric", "bottleneck_bps"):
            peers[field] = own[field][:, plane.tables.ports["neighbor"]]
        peers["link_metric"][:, plane.port_of_link] = plane.metrics / unit
        peers["urgency"] = peers["persistence"] = 1
        self.repair(0.0, plane.everywhere)
        # Nothing has changed that a neighbour needs to hear of.
        for field in ("mode", "steps_left", "action", "has_news"):
            own[field] = 0

    def tick(self, now_s: float) -> None:
        self._step(now_s, self.settings)

    def hurried_tick(self, now_s: float, count: int) -> None:
        if count == 0:
            self.memory.outward[:] = self.plane.next_hops.distance.argsort(axis=1, kind="stable")
        self._step(now_s, hurried(self.settings, count))

    def _step(self, now_s: float, settings: Settings) -> None:
        plane = self.plane
        tables = plane.tables
        plane.call(price_links, tables.ports, self.memory.meters, plane.elapsed_s, settings)
        plane.for_all_destinations(
            step_all, tables, self.memory, plane.messages, now_s, settings, plane.managed
        )
        self._count_adverts()
        self._add_to_trace(now_s)

    def _count_adverts(self) -> None:
        if self.plane.is_in_lockstep:
            self.plane.count_broadcasts(self.memory.board.is_new)

    def exclude_ports(self, ports: slice, excluded: Flags) -> None:
        self.memory.peers["path_metric"][:, ports][excluded] = math.inf
        self.memory.peers["rank"][:, ports][excluded] = _UNHEARD

    def react(self, now_s: float) -> bool:
        plane = self.plane
        state = plane.tables, self.memory, plane.messages, now_s, self.settings
        plane.for_all_destinations(react_all, *state, plane.managed)
        self._count_adverts()
        self._add_to_trace(now_s)
        return bool(self.memory.board.is_new.any())

    def _follow_igp_rules(self) -> None:
        """Make barred links infinitely long, and the IGP's paths the shortest in any area."""
        plane = self.plane
        onward = plane.next_hops.distance[:, plane.network.heads]
        cost = plane.next_hops.cost
        is_known = (plane.method == "ecmp") & (cost < UNREACHABLE)
        metrics = np.where(
            plane.permitted, np.where(is_known, cost - onward, plane.metrics), np.inf
        )
        self.memory.peers["link_metric"][:, plane.port_of_link] = metrics / self._unit

    def repair(self, now_s: float, scope: Scope) -> None:
        plane = self.plane
        if plane.network.is_restricted or plane.network.has_areas:
            self._follow_igp_rules()
        self.memory.meters["hears"] = plane.carries_messages[plane.tables.ports["back"]]
        repair_all(plane.tables, self.memory, plane.messages, now_s, self.settings, scope)
        self._add_to_trace(now_s)

    @property
    def idle_until_s(self) -> float:  # type: ignore[override]
        """The time until which the controller only reacts.

        It is not idle while a link forgets its marks, or a destination's mode runs out.
        """
        own = self.memory.own
        meters = self.memory.meters
        timing = self.settings.timing
        has_room = meters["utilization"] < 1 - self.settings.constants.margin
        if (meters["congested"] & has_room & ~self.plane.tables.ports["alarm"]).any():
            return 0.0
        highest = own["mode"].max(axis=1, keepdims=True)
        full = np.where(highest == Mode.BALANCING, timing.balancing_steps, timing.returning_steps)
        is_renewed = (own["mode"] == highest) & (own["steps_left"] >= full)
        return 0.0 if (highest.any(axis=1) & ~is_renewed.any(axis=1)).any() else math.inf

    def resume(self, destination: int, router: int, rounding: float) -> None:
        route = route_of(self.plane.tables, self.memory, destination, router)
        missing = route.peers["resting_share"] - route.hops["share"]
        if missing.max() > rounding * WHOLE + len(missing):  # and by one for each division
            route.own.is_steered = True
            modes.enter(route.own, Mode.BALANCING, self.settings.timing.balancing_steps)

    def is_diverted(self, destination: int, router: int) -> bool:
        return not is_at_rest(route_of(self.plane.tables, self.memory, destination, router))

    def explain(self, destination: int, router: int) -> Decision:
        route = route_of(self.plane.tables, self.memory, destination, router)
        return decision_of(route, self.plane, self.settings)

    def start_trace(self, destination: int, router: int) -> None:
        self._trace = Trace(destination, router)
        self._add_to_trace(0.0)

    def _add_to_trace(self, now_s: float) -> None:
        if trace := self._trace:
            trace.add(now_s, self.explain(trace.destination, trace.router))

    def report(self) -> Report:
        details, notes, _ = self._trace.report(self.plane) if self._trace else Report()
        warnings = stability_warnings(self.options, self.reach)
        return Report({"interval_s": self.interval_s, **details}, (*warnings, *notes))


def _by_the_igp(scenario: Scenario) -> NextHopChoice:
    """Return the metric of `ecmp`, unless the scenario states one."""
    routing = scenario.parameters.routing
    metric = routing.stated("metric") or igp_or_delay(scenario.network)
    has_areas = metric == "igp" and scenario.network.has_areas
    return NextHopChoice("ecmp" if has_areas else routing.nexthops, metric)


def _confinement(scheme: Scheme, scenario: Scenario) -> NextHopChoice | None:
    return None if scheme.options(scenario).any_neighbor else scheme.next_hops(scenario)


def rests_below(scenario: Scenario) -> float:
    """Return the utilisation below which all traffic returns to ECMP's paths."""
    if _by_the_igp(scenario).metric != igp_or_delay(scenario.network):
        return 0.0
    target: float = 1 - HCTE_PLUS.options(scenario).headroom
    return target - constants.CONSTANTS.margin


def has_usual_law(scenario: Scenario) -> bool:
    """Return whether no stated setting could keep the routers from their usual equilibrium."""
    changed = HCTE_PLUS.options(scenario).model_dump(exclude_defaults=True)
    return changed.keys() <= {"headroom", "delay_weight"}


HCTE_PLUS: Scheme = Scheme(
    name="hcte-plus",
    summary="Ours: the IGP's routes, and under congestion any neighbour that cannot loop",
    controller=HctePlus,
    # The sizes are those that agents send, over IPv4 and UDP.
    needs=Needs(
        prices=True, round_trips=True, traces=True, ranks=True, header_bytes=90, message_bytes=29
    ),
    next_hops=_by_the_igp,
    role=Role.FEATURED,
    confinement=_confinement,
    color="#009e73",
    price_unit="dimensionless",
    price_is_logarithmic=True,
    runs_on_linux=True,
)
