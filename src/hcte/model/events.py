"""Failures, repairs and changes of capacity, as arrays over an unchanged network."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from hcte.model.arrays import Flags, Floats
from hcte.model.errors import InputError, unknown
from hcte.model.network import Network
from hcte.model.units import format_rate


@dataclass(frozen=True, slots=True)
class Event:
    """A router (one name), the links between two routers, or a risk group goes down or up.

    An event with a capacity changes only that. It neither fails nor restores its links.
    """

    at_s: float
    up: bool
    routers: tuple[str, ...] = ()
    # One of several parallel links, counted from 1; None means all of them.
    circuit: int | None = None
    group: str | None = None
    # The links' new capacity: a part of what the network gives each, or a rate.
    capacity_share: float | None = None
    capacity_bps: float | None = None
    # If one member of a bundle fails: what each of its links loses. The last member stays.
    lost_bps: tuple[float, ...] = ()

    @property
    def changes_capacity(self) -> bool:
        return bool(self.lost_bps) or (self.capacity_share, self.capacity_bps) != (None, None)

    @property
    def subject(self) -> str:
        if self.group is not None:
            return f"group {self.group}"
        if len(self.routers) == 1:
            return f"router {self.routers[0]}"
        link = f"link {'-'.join(self.routers)}" + (f" #{self.circuit}" if self.circuit else "")
        return f"a member of {link}" if self.lost_bps else link

    def links(self, network: Network) -> list[int]:
        """Return the directed links that this event concerns."""
        if self.group is not None:
            links = [n for n, link in enumerate(network.links) if self.group in link.risk_groups]
            if not links:
                groups = {group for link in network.links for group in link.risk_groups}
                raise unknown("shared-risk group", self.group, sorted(groups))
            return links
        ends = [network.number(name) for name in self.routers]
        if len(ends) == 1:
            return np.flatnonzero((network.tails == ends[0]) | (network.heads == ends[0])).tolist()
        if len(ends) != 2:
            raise InputError("name one router, or the two routers of a link.")
        a, b = self.routers
        chosen = slice(self.circuit - 1, self.circuit) if self.circuit else slice(None)
        links = network.between(a, b)[chosen] + network.between(b, a)[chosen]
        links = links or network.across_segment(a, b) + network.across_segment(b, a)
        if not links:
            neighbours = sorted({link.target for link in network.links if link.source == a})
            listed = ", ".join(neighbours) or "nothing"
            raise InputError(f"there is no {self.subject}. {a} has links to {listed}.")
        return links


# What is down at the same time.
Outage = tuple[Event, ...]


def subject(outage: Outage) -> str:
    return " and ".join(event.subject for event in outage)


def link_failures(network: Network) -> list[Event]:
    """Return a failure at time zero for each circuit, in both of its directions."""
    pairs: dict[frozenset[str], tuple[str, str]] = {}
    for link in network.links:
        pairs.setdefault(frozenset((link.source, link.target)), (link.source, link.target))
    failures = []
    for a, b in pairs.values():
        count = network.circuit_count(a, b)
        failures += [
            Event(0.0, False, (a, b), n if count > 1 else None) for n in range(1, count + 1)
        ]
    return failures


def link_states(network: Network, events: Iterable[Event]) -> list[tuple[float, Flags]]:
    """Return each time at which links fail or return, with the links that are up from then on.

    A link is up while no failure holds it down: restoring a router leaves its failed links down.
    """
    held_down: dict[str, Flags] = {}
    states = []
    for at_s, simultaneous in _by_time(e for e in events if not e.changes_capacity):
        for event in simultaneous:
            cause = "link" if len(event.routers) == 2 else event.subject
            down = held_down.setdefault(cause, np.zeros(len(network.links), dtype=np.bool_))
            down[event.links(network)] = not event.up
        states.append((at_s, ~np.logical_or.reduce(list(held_down.values()))))
    return states


def capacity_states(network: Network, events: Iterable[Event]) -> list[tuple[float, Floats]]:
    """Return each time at which capacities change, with those of all links from then on."""
    states: list[tuple[float, Floats]] = []
    for at_s, simultaneous in _by_time(e for e in events if e.changes_capacity):
        capacities_bps = (states[-1][1] if states else network.capacities_bps).copy()
        for event in simultaneous:
            links = event.links(network)
            own_bps = network.capacities_bps[links]
            new_bps = event.capacity_bps or own_bps * (event.capacity_share or 0.0)
            if event.lost_bps:
                new_bps = left_bps(own_bps, np.array(event.lost_bps))
            if np.any(new_bps > own_bps):
                raise InputError(
                    f"the {event.subject} has only {format_rate(own_bps.min())}, and an event "
                    "cannot give it more. Raise its capacity under `links`, and lower it at 0s."
                )
            capacities_bps[links] = new_bps
        states.append((at_s, capacities_bps))
    return states


def left_bps(capacities_bps: Floats, lost_bps: Floats) -> Floats:
    """Return the capacities without a member. A link of one member has none to spare."""
    return np.where(capacities_bps > lost_bps, capacities_bps - lost_bps, capacities_bps)


def _by_time(events: Iterable[Event]) -> Iterator[tuple[float, Iterator[Event]]]:
    return groupby(sorted(events, key=lambda e: e.at_s), lambda e: e.at_s)
