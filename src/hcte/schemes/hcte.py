"""The paper's scheme: after a mark, probe prices and shift a step. See docs/models/hcte.md."""

import math
from typing import NamedTuple

from hcte.control.averages import moving_average
from hcte.control.controller import Controller
from hcte.control.forwarding import is_on_cheapest, is_usable
from hcte.control.routers import Routers
from hcte.control.scheme import Role, Scheme
from hcte.control.tables import (
    NO_HOP,
    NOBODY,
    WHOLE,
    Entry,
    Hop,
    Port,
    Probe,
    Tables,
    hops_of,
    ports_of,
)
from hcte.jit import inlined, kernel, prepare
from hcte.records import Grid, Int32, Record, Records, Uint32, grid, records
from hcte.routing.table import Integers

# Long enough to smooth over TCP's bursts, and short beside the shifts that it steers.
_UTILIZATION_WINDOW_S = 1.0
# The virtual queue lets bursts of CoDel's target pass, and holds ten times that.
_VIRTUAL_TARGET_S = 0.005
_VIRTUAL_BUFFER_S = 0.05
# What a link costs whose headroom is gone, in marks a second: as much as a crowded link does.
_FULL_PRICE = 100.0
# Keeps a sum of ticks that is a hair short of an interval from costing one more tick.
_SLACK_S = 1e-6


class Settings(NamedTuple):
    step: int
    probe_all_interval_s: float
    probe_timeout_s: float
    price_window_s: float
    price_floor: float
    headroom: float
    virtual_queue: bool
    # Probe every next hop whenever there is traffic, and leave the shifting to a subclass.
    only_probes: bool


class Meter(Record):
    """One port's averages."""

    marks_per_s: float
    utilization: float
    virtual_backlog_s: float


class Round(Record):
    """One entry's latest round of probes."""

    started_s: float
    probed_all_s: float
    tag: Uint32
    marked_from: Int32  # as in an entry, but since all hops were last probed
    was_marked: bool  # since then
    is_open: bool


class Hcte(Controller):
    uses_probes = True
    sets_prices = True
    only_probes = False

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        control, tables = routers.scenario.parameters.control, routers.tables
        self.interval_s = control.probe_interval_s
        sweep_s = self.interval_s / control.step
        tolerance = routers.scenario.parameters.flow.tolerance
        self.settling_s = max(
            3 * control.probe_all_interval_s,
            6 * control.price_window_s,
            0 if self.only_probes else min(1, 5 * tolerance) * sweep_s,
        )
        self.settings = Settings(
            step=round(control.step * WHOLE),
            probe_all_interval_s=control.probe_all_interval_s,
            probe_timeout_s=control.probe_timeout_s,
            price_window_s=control.price_window_s,
            price_floor=control.price_floor,
            headroom=control.headroom,
            virtual_queue=control.headroom_method == "virtual-queue",
            only_probes=self.only_probes,
        )
        self.meters = records(Meter, len(tables.ports))
        self.rounds = grid(Round, *tables.entries.shape)
        self.rounds["probed_all_s"] = -math.inf
        prepare(_price_links, None, tables.ports, self.meters, 0.0, self.settings)
        prepare(_step, "hcte", tables, self.rounds, routers.managed, 0.0, self.settings, 0, 0)

    def tick(self, now_s: float) -> None:
        routers, settings = self.routers, self.settings
        routers.call(_price_links, routers.tables.ports, self.meters, routers.elapsed_s, settings)
        routers.for_all_rows(_step, routers.tables, self.rounds, routers.managed, now_s, settings)


@kernel(allocates=False)
def _price_links(
    ports: Records[Port], meters: Records[Meter], elapsed_s: float, settings: Settings
) -> None:
    """The price is the mean of the marks a second, plus the square of the headroom in use."""
    for n in range(len(ports)):
        port, meter = ports[n], meters[n]
        meter.marks_per_s = moving_average(
            meter.marks_per_s, port.marks_per_s, elapsed_s, settings.price_window_s
        )
        # An average never decays to zero, and without ties traffic would not return.
        port.price = meter.marks_per_s if meter.marks_per_s >= settings.price_floor else 0.0
        if settings.headroom > 0:
            used = _headroom_used(meter, port.load, elapsed_s, settings)
            port.price += _FULL_PRICE * used**2
            port.alarm = used > 0


@inlined
def _headroom_used(meter: Meter, load: float, elapsed_s: float, settings: Settings) -> float:
    """0 while the headroom is free, and about 1 when it is gone."""
    target = 1 - settings.headroom
    if not settings.virtual_queue:
        meter.utilization = moving_average(
            meter.utilization, load, elapsed_s, _UTILIZATION_WINDOW_S
        )
        return max(0.0, meter.utilization - target) / settings.headroom
    backlog_s = meter.virtual_backlog_s + (load - target) * elapsed_s
    meter.virtual_backlog_s = min(max(backlog_s, 0.0), _VIRTUAL_BUFFER_S)
    return max(0.0, meter.virtual_backlog_s - _VIRTUAL_TARGET_S) / _VIRTUAL_BUFFER_S


@kernel(allocates=False)
def _step(
    tables: Tables,
    rounds: Grid[Round],
    routers: Integers,
    now_s: float,
    settings: Settings,
    first_row: int,
    end_row: int,
) -> None:
    for row in range(first_row, end_row):
        for router in routers:
            entry, latest = tables.entries[row, router], rounds[row, router]
            if entry.marked:
                mixed = latest.was_marked and latest.marked_from != entry.marked_from
                latest.marked_from = NOBODY if mixed else entry.marked_from
                latest.was_marked = True
            elif not (latest.is_open or entry.traffic_bps > 0):
                continue
            hops, ports = hops_of(tables, row, router), ports_of(tables, router)
            probes = tables.probes[row, tables.first_hop[router] : tables.first_hop[router + 1]]
            if latest.is_open and _close_round(latest, probes, now_s, settings):  # noqa: SIM102
                if not settings.only_probes:
                    _shift(entry, hops, ports, probes, latest.tag, settings.step)
            if not latest.is_open:
                _open_round(entry, latest, hops, ports, probes, now_s, settings)


@inlined
def _close_round(latest: Round, probes: Records[Probe], now_s: float, settings: Settings) -> bool:
    """A round ends when all its probes are back, or overdue. A lost one has an infinite price."""
    overdue = now_s - latest.started_s + _SLACK_S >= settings.probe_timeout_s
    for probe in probes:
        if probe.tag == latest.tag and not probe.answered:
            if not overdue:
                return False
            probe.price = math.inf
    latest.is_open = False
    return True


@inlined
def _open_round(
    entry: Entry,
    latest: Round,
    hops: Records[Hop],
    ports: Records[Port],
    probes: Records[Probe],
    now_s: float,
    settings: Settings,
) -> None:
    """Probe all next hops after a mark, and those in use for as long as traffic is diverted."""
    rested = now_s - latest.probed_all_s + _SLACK_S >= settings.probe_all_interval_s
    has_traffic = entry.traffic_bps > 0
    probe_all = has_traffic if settings.only_probes else entry.marked and rested
    if not probe_all and (not has_traffic or is_on_cheapest(entry, hops)):
        return
    # If all marked traffic comes from one neighbour, none of it could go that way.
    useless = latest.marked_from if latest.was_marked and not settings.only_probes else NOBODY
    count = 0
    for n in range(len(hops)):
        # The cheapest is probed even without a share, or traffic that left it would never return.
        if hops[n].share > 0 or n == entry.cheapest:
            probes[n].wanted = is_usable(hops[n], ports[n], NOBODY)
        else:
            probes[n].wanted = probe_all and is_usable(hops[n], ports[n], useless)
        count += probes[n].wanted
    if count < 2:
        for probe in probes:
            probe.wanted = False
        return
    if probe_all:
        latest.probed_all_s = now_s
        latest.was_marked = False
    latest.tag += 1
    latest.started_s = now_s
    latest.is_open = entry.probing = True
    for probe in probes:
        if probe.wanted:
            probe.tag, probe.answered = latest.tag, False


@inlined
def _shift(
    entry: Entry,
    hops: Records[Hop],
    ports: Records[Port],
    probes: Records[Probe],
    tag: int,
    step: int,
) -> None:
    """Move one step from the dearest active hop to the best one probed. Cost breaks ties."""
    best = worst = NO_HOP
    for n in range(len(hops)):
        if probes[n].tag == tag and is_usable(hops[n], ports[n], NOBODY):
            rank = probes[n].price, hops[n].cost
            if best == NO_HOP or rank < (probes[best].price, hops[best].cost):
                best = n
            if hops[n].share > 0 and (
                worst == NO_HOP or rank >= (probes[worst].price, hops[worst].cost)
            ):
                worst = n
    if worst != NO_HOP and best != worst and probes[best].price < math.inf:
        moved = min(step, hops[worst].share)
        hops[worst].share -= moved
        hops[best].share += moved
        entry.changed = True


HCTE = Scheme(
    name="hcte",
    summary="The paper's: after a mark, probe the next hops' prices and shift a fixed step",
    controller=Hcte,
    role=Role.FEATURED,
    color="#0072b2",
    runs_on_linux=True,
)
