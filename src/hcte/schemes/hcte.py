"""The paper's scheme: after a mark, probe prices and shift a step. See docs/models/hcte.md."""

import math

from hcte.control.forwarding import is_on_cheapest, is_usable
from hcte.control.scheme import Role, Scheme
from hcte.control.tables import (
    NO_PORT,
    NOBODY,
    Entry,
    NextHop,
    Port,
    Probe,
    Tables,
    hops_of,
    ports_of,
)
from hcte.jit import inlined, kernel, prepare
from hcte.model.arrays import Integers
from hcte.records import Grid, Records
from hcte.schemes.probing import (
    PROBING,
    SLACK_S,
    Prober,
    ProbeSettings,
    Round,
    close_round,
    open_round,
)


class Hcte(Prober):
    def start(self) -> None:
        plane = self.plane
        # Within this time, a step in one direction adds up to well above the engine's tolerance.
        sweep_s = self.interval_s / self.options.step
        tolerance = plane.scenario.parameters.flow.tolerance
        self.settling_s = max(self.settling_s, min(1, 5 * tolerance) * sweep_s)
        prepare(_step, "hcte", plane.tables, self.rounds, plane.managed, 0.0, self.settings, 0, 0)

    def tick(self, now_s: float) -> None:
        super().tick(now_s)
        plane = self.plane
        plane.for_all_destinations(
            _step, plane.tables, self.rounds, plane.managed, now_s, self.settings
        )


@kernel(allocates=False)
def _step(
    tables: Tables,
    rounds: Grid[Round],
    routers: Integers,
    now_s: float,
    settings: ProbeSettings,
    first_destination: int,
    end_destination: int,
) -> None:
    for destination in range(first_destination, end_destination):
        for router in routers:
            entry = tables.entries[destination, router]
            latest = rounds[destination, router]
            if entry.marked:
                mixed = latest.was_marked and latest.marked_from != entry.marked_from
                latest.marked_from = NOBODY if mixed else entry.marked_from
                latest.was_marked = True
            elif not (latest.is_open or entry.traffic_bps > 0):
                continue
            hops = hops_of(tables, destination, router)
            ports = ports_of(tables, router)
            probes = tables.probes[
                destination, tables.first_port[router] : tables.first_port[router + 1]
            ]
            if latest.is_open and close_round(latest, probes, now_s, settings):
                _shift(entry, hops, ports, probes, latest.tag, settings.step)
            # All next hops are probed after a mark, and those in use while traffic is diverted.
            has_rested = now_s - latest.probed_all_s + SLACK_S >= settings.probe_all_interval_s
            probe_all = entry.marked and has_rested
            is_diverted = entry.traffic_bps > 0 and not is_on_cheapest(entry, hops)
            if not latest.is_open and (probe_all or is_diverted):
                # If all marked traffic comes from one neighbour, none of it could go that way.
                useless = latest.marked_from if latest.was_marked else NOBODY
                open_round(entry, latest, hops, ports, probes, now_s, probe_all, useless)


@inlined
def _shift(
    entry: Entry,
    hops: Records[NextHop],
    ports: Records[Port],
    probes: Records[Probe],
    tag: int,
    step: int,
) -> None:
    """Move one step from the dearest active hop to the best one probed. Cost breaks ties."""
    best = worst = NO_PORT
    for n in range(len(hops)):
        if probes[n].tag == tag and is_usable(hops[n], ports[n], NOBODY):
            rank = probes[n].price, hops[n].cost
            if best == NO_PORT or rank < (probes[best].price, hops[best].cost):
                best = n
            if hops[n].share > 0 and (
                worst == NO_PORT or rank >= (probes[worst].price, hops[worst].cost)
            ):
                worst = n
    if worst != NO_PORT and best != worst and probes[best].price < math.inf:
        moved = min(step, hops[worst].share)
        hops[worst].share -= moved
        hops[best].share += moved
        entry.changed = True


HCTE = Scheme(
    name="hcte",
    summary="The paper's: after a mark, probe the next hops' prices and shift a fixed step",
    controller=Hcte,
    needs=PROBING,
    role=Role.FEATURED,
    color="#0072b2",
    runs_on_linux=True,
)
