"""Link prices and rounds of probes, as the paper has them. See docs/models/hcte.md."""

import math
from typing import NamedTuple

from hcte.control.averages import moving_average
from hcte.control.forwarding import is_usable
from hcte.control.needs import Needs
from hcte.control.routers import Routers
from hcte.control.table_controller import TableController
from hcte.control.tables import (
    NOBODY,
    WHOLE,
    Entry,
    NextHop,
    Port,
    Probe,
    Tables,
    hops_of,
    ports_of,
)
from hcte.jit import inlined, kernel, prepare
from hcte.model.parameters.control import Control
from hcte.records import Grid, Int32, Record, Records, Uint32, grid, records

# Long enough to smooth over TCP's bursts, and short beside the shifts that it steers.
_UTILIZATION_WINDOW_S = 1.0
# The virtual queue lets bursts of CoDel's target pass, and holds ten times that.
_VIRTUAL_TARGET_S = 0.005
_VIRTUAL_BUFFER_S = 0.05
# What a link costs whose headroom is gone, in marks a second: as much as a crowded link does.
_FULL_PRICE = 100.0
# Keeps a sum of ticks that is a hair short of an interval from costing one more tick.
SLACK_S = 1e-6

PROBING = Needs(probes=True, prices=True)


class ProbeSettings(NamedTuple):
    step: int
    probe_all_interval_s: float
    probe_timeout_s: float
    price_window_s: float
    price_floor: float
    headroom: float
    virtual_queue: bool


class MarkMeter(Record):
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


class Prober(TableController):
    """Prices the links at each tick. A subclass sends the probes, and acts on their replies."""

    defaults = Control
    idle_until_s = math.inf

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        control = self.options
        tables = self.plane.tables
        self.interval_s = control.probe_interval_s
        self.settling_s = max(3 * control.probe_all_interval_s, 6 * control.price_window_s)
        self.settings = ProbeSettings(
            step=round(control.step * WHOLE),
            probe_all_interval_s=control.probe_all_interval_s,
            probe_timeout_s=control.probe_timeout_s,
            price_window_s=control.price_window_s,
            price_floor=control.price_floor,
            headroom=control.headroom,
            virtual_queue=control.headroom_method == "virtual-queue",
        )
        self.meters = records(MarkMeter, len(tables.ports))
        self.rounds = grid(Round, *tables.entries.shape)
        self.rounds["probed_all_s"] = -math.inf
        prepare(_price_links, None, tables.ports, self.meters, 0.0, self.settings)

    def tick(self, now_s: float) -> None:
        plane = self.plane
        plane.call(_price_links, plane.tables.ports, self.meters, plane.elapsed_s, self.settings)


@kernel(allocates=False)
def _price_links(
    ports: Records[Port], meters: Records[MarkMeter], elapsed_s: float, settings: ProbeSettings
) -> None:
    """Update each link's price.

    The price is the mean of the marks a second, plus the square of the headroom in use.
    """
    for n in range(len(ports)):
        port = ports[n]
        meter = meters[n]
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
def _headroom_used(
    meter: MarkMeter, load: float, elapsed_s: float, settings: ProbeSettings
) -> float:
    """Return the part of the headroom in use: 0 while it is free, and about 1 when it is gone."""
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
def probe_all_next_hops(
    tables: Tables, rounds: Grid[Round], now_s: float, settings: ProbeSettings
) -> None:
    """Keep a round of probes going over all next hops of each entry that has traffic."""
    for destination in range(len(tables.destinations)):
        for router in range(tables.entries.shape[1]):
            entry = tables.entries[destination, router]
            latest = rounds[destination, router]
            probes = tables.probes[
                destination, tables.first_port[router] : tables.first_port[router + 1]
            ]
            if latest.is_open:
                close_round(latest, probes, now_s, settings)
            if not latest.is_open and entry.traffic_bps > 0:
                hops = hops_of(tables, destination, router)
                ports = ports_of(tables, router)
                open_round(entry, latest, hops, ports, probes, now_s, True, NOBODY)


@inlined
def close_round(
    latest: Round, probes: Records[Probe], now_s: float, settings: ProbeSettings
) -> bool:
    """End a round if that is due, and return whether it has ended.

    A round ends when all its probes are back, or overdue. A lost one has an infinite price.
    """
    overdue = now_s - latest.started_s + SLACK_S >= settings.probe_timeout_s
    for probe in probes:
        if probe.tag == latest.tag and not probe.answered:
            if not overdue:
                return False
            probe.price = math.inf
    latest.is_open = False
    return True


@inlined
def open_round(
    entry: Entry,
    latest: Round,
    hops: Records[NextHop],
    ports: Records[Port],
    probes: Records[Probe],
    now_s: float,
    probe_all: bool,
    useless: int,
) -> None:
    """Probe the next hops in use. With `probe_all`, add all that do not lead to `useless`."""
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
            probe.tag = latest.tag
            probe.answered = False
