"""Entries as plain Python objects, for controllers that are not compiled."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hcte.control.forwarding import is_usable
from hcte.control.plane import ControlPlane
from hcte.control.tables import NOBODY, WHOLE
from hcte.model.errors import InputError


class HopView(NamedTuple):
    """One next hop of an entry. Rates are the real ones, whatever the scale."""

    via: str
    share: float
    cost: int
    capacity_bps: float
    load: float  # what arrived at its link in the last interval, as a fraction of the capacity
    marks_per_s: float  # of its link, with drops
    heard: Any  # the neighbour's message, if one has come since the last tick


class EntryView:
    """One router, for one destination. It is valid for one tick."""

    def __init__(self, plane: ControlPlane, destination: int, router: int) -> None:
        self._plane = plane
        self._destination = destination
        tables = plane.tables
        names = plane.network.names
        self._entry = tables.entries[destination, router]
        self._own = range(tables.first_port[router], tables.first_port[router + 1])
        self.router: str = names[router]
        self.destination: str = names[tables.destinations[destination]]
        self.traffic_bps = float(self._entry.traffic_bps) / plane.scenario.scale
        hops = tables.hops[destination]
        usable = [n for n in self._own if is_usable(hops[n], tables.ports[n], NOBODY)]
        self.port_numbers = sorted(usable, key=lambda n: hops[n].cost)

    @property
    def hops(self) -> list[HopView]:
        """The next hops that are up, cheapest first."""
        return [self._view(n) for n in self.port_numbers]

    def _view(self, n: int) -> HopView:
        plane = self._plane
        destination = self._destination
        hop = plane.tables.hops[destination, n]
        port = plane.tables.ports[n]
        heard = None
        if plane.message and plane.messages.arrived[destination, port.back]:
            heard = plane.message(*plane.messages.inbox[destination, port.back].item())
        return HopView(
            via=plane.network.names[port.neighbor],
            share=hop.share / WHOLE,
            cost=hop.cost,
            capacity_bps=float(plane.network.capacities_bps[port.link]),
            load=float(port.load),
            marks_per_s=float(port.marks_per_s),
            heard=heard,
        )

    def set_shares(self, weights: Sequence[float]) -> None:
        """Divide the traffic in proportion to these weights, one for each of `hops`."""
        try:
            given = np.array(weights, dtype=np.float64)
        except (TypeError, ValueError):
            given = np.zeros(0)
        count = len(self.port_numbers)
        if given.shape != (count,) or not (0 < given.sum() < math.inf and given.min() >= 0):
            raise InputError(
                f"the scheme gave {weights!r:.60} for the {count} next hops of {self.router} "
                f"toward {self.destination}. Give a list of one finite weight for each, none "
                "negative and not all zero."
            )
        shares = (given / given.sum() * WHOLE).astype(np.int64)
        shares[shares.argmax()] += WHOLE - shares.sum()
        self._plane.tables.hops["share"][self._destination, self.port_numbers] = shares
        self._entry.changed = True

    def send(self, message: Any) -> None:
        """Send a message about this destination to every neighbour."""
        first = self._destination * len(self._plane.tables.ports)
        own = slice(first + self._own.start, first + self._own.stop)
        self._plane.post(own, self._plane.fields_of(message))
