"""When a watching agent would have acted, and how much it would have had to move.

It cannot know where that traffic would have gone, or how much more TCP would then have sent. So an
excess is the least that had to leave a link, and no outcome is stated.
"""

import logging
from collections import defaultdict, deque
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from hcte.control.averages import moving_average
from hcte.control.controller import Controller
from hcte.control.tables import empty_tables
from hcte.linux.agent.forwarding import Counts
from hcte.linux.agent.pricing import Gauge, set_rate
from hcte.linux.agent.site import Site
from hcte.model.arrays import Floats
from hcte.model.units import format_rate
from hcte.schemes.registry import find_scheme
from hcte.schemes.shortcuts import shortcuts_of

_WINDOW_S = 1.0
# Overloads of one link that are closer than this are one occasion.
_PAUSE_S = 10.0
_MOST_OCCASIONS = 100
_MOST_DESTINATIONS = 10  # in one
_log = logging.getLogger("hcte.agent")


class LinkOverload(NamedTuple):
    neighbor: str
    interface: str
    utilization: float  # as offered
    excess_bps: float
    destinations: dict[str, float]  # the traffic of those that use the link most

    def row(self) -> dict[str, Any]:
        rows = [
            {"destination": name, "traffic_bps": bps} for name, bps in self.destinations.items()
        ]
        return self._asdict() | {"destinations": rows}


class Overloads:
    """One router's links, and those of them on which its scheme would act now."""

    def __init__(self, site: Site, igp_shares: Floats) -> None:
        """`igp_shares` are by destination and port."""
        self._site = site
        self._shares = igp_shares
        scheme = find_scheme(site.config.scheme)
        self._ever_acts = scheme.controller is not Controller
        # Below this it rests, unless the queue marks. With a threshold of zero it waits for marks.
        resting = shortcuts_of(scheme).rests_below(site.scenario)
        self._level = resting or 1 - site.config.control.headroom
        tables, port_of_link = empty_tables(site.scenario, np.zeros(0, np.int64))
        self._ports = [tables.ports[int(port)] for port in port_of_link[site.links]]
        self._gauges = []
        for number, (port, neighbor) in enumerate(zip(self._ports, site.neighbors, strict=True)):
            set_rate(port, neighbor.capacity_bps or port.capacity_bps)
            self._gauges.append(Gauge(port, site.config.queue_target_s, site.most_bps(number)))
        self._traffic_bps = np.zeros(len(site.destinations))
        self.found: list[LinkOverload] = []

    def update(self, counts: Counts, elapsed_s: float) -> None:
        for gauge, queue, members_bps in zip(self._gauges, *counts[:2], strict=True):
            gauge.update(queue, elapsed_s, members_bps)
        if counts.traffic_bps:
            rates_bps = np.sum(counts.traffic_bps, axis=1)
            part = moving_average(0.0, 1.0, elapsed_s, _WINDOW_S)
            self._traffic_bps += part * (rates_bps - self._traffic_bps)
        self.found = [
            self._overload(number)
            for number, (port, gauge) in enumerate(zip(self._ports, self._gauges, strict=True))
            if self._ever_acts and (gauge.utilization > self._level or port.marks_per_s > 0)
        ]

    def _overload(self, number: int) -> LinkOverload:
        neighbor = self._site.neighbors[number]
        utilization = self._gauges[number].utilization
        excess_bps = max(utilization - self._level, 0) * float(self._ports[number].capacity_bps)
        rates_bps = self._traffic_bps * self._shares[:, number]
        names = self._site.network.names
        largest = np.argsort(-rates_bps, kind="stable")[:_MOST_DESTINATIONS]
        destinations = {names[n]: float(rates_bps[n]) for n in largest if rates_bps[n] >= 1}
        return LinkOverload(
            neighbor.router, neighbor.interface, utilization, excess_bps, destinations
        )

    def neighbors(self) -> list[dict[str, Any]]:
        """Return the rows of the status. No agent is talked to, so none is `up`."""
        return [
            {"router": neighbor.router, "interface": neighbor.interface, "state": "watched"}
            | {"utilization": gauge.utilization, "price": float(port.marks_per_s)}
            | {"sent_bytes": 0, "received": 0, "rejected": {}}
            for neighbor, gauge, port in zip(
                self._site.neighbors, self._gauges, self._ports, strict=True
            )
        ]

    def routes(self) -> list[dict[str, Any]]:
        return [
            {"destination": name, "traffic_bps": traffic_bps, "diverted": False, "decision": None}
            | {
                "next_hops": [
                    {"via": neighbor.router, "interface": neighbor.interface, "share": share}
                    for neighbor, share in zip(self._site.neighbors, shares, strict=True)
                    if share
                ]
            }
            for name, traffic_bps, shares in zip(
                self._site.network.names,
                self._traffic_bps.tolist(),
                self._shares.tolist(),
                strict=True,
            )
            if any(shares)
        ]


class _Occasion(NamedTuple):
    start_s: float  # on the wall clock
    end_s: float
    worst: LinkOverload


class Occasions:
    """The latest occasions, and sums over all since the agent started."""

    def __init__(self) -> None:
        self._ended: deque[_Occasion] = deque(maxlen=_MOST_OCCASIONS)
        self._going: dict[str, _Occasion] = {}  # by interface
        self._seconds = defaultdict[tuple[str, str], float](float)  # by neighbour and interface
        self._excess_bits = defaultdict[tuple[str, str], float](float)

    def add(self, overloads: list[LinkOverload], elapsed_s: float, clock_s: float) -> None:
        for interface, occasion in list(self._going.items()):
            if clock_s > occasion.end_s + _PAUSE_S:
                self._ended.append(self._going.pop(interface))
                _log.info(
                    "It would have acted on %s for %.0f s, and had to move up to %s or more.",
                    interface,
                    occasion.end_s - occasion.start_s,
                    format_rate(occasion.worst.excess_bps),
                )
        for found in overloads:
            start_s, _, worst = self._going.get(found.interface, (clock_s - elapsed_s, 0, found))
            worst = max(worst, found, key=lambda each: each.excess_bps)
            self._going[found.interface] = _Occasion(start_s, clock_s, worst)
            link = found.neighbor, found.interface
            self._seconds[link] += elapsed_s
            self._excess_bits[link] += found.excess_bps * elapsed_s

    def document(self) -> dict[str, Any]:
        return {
            "occasions": [
                {"start": datetime.fromtimestamp(start_s, UTC).isoformat(timespec="seconds")}
                | {"duration_s": end_s - start_s, **worst.row()}
                for start_s, end_s, worst in sorted(
                    [*self._ended, *self._going.values()], key=lambda each: each.start_s
                )
            ],
            "links": [
                {"neighbor": neighbor, "interface": interface, "would_act_s": seconds}
                | {"excess_bits": self._excess_bits[neighbor, interface]}
                for (neighbor, interface), seconds in self._seconds.items()
            ],
        }
