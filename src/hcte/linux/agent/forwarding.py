"""All that an agent asks of a forwarding plane. `kernel/plane.py` is the one of Linux.

A port is a position among the router's links. An *inlet* is where packets come from: 0 is anywhere
but a neighbour, and n + 1 is port n.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple, Protocol

from hcte.linux.interfaces import Prefix, Qdisc

# An agent asks for the warnings this often.
CHECKING_S = 5.0

# Ports and their shares, of which only the ratios matter. An empty one drops the packets.
Split = list[tuple[int, int]]
# One destination's splits, by inlet. An inlet that is left out has that of inlet 0.
Shares = dict[int, Split]


class Assignment(NamedTuple):
    prefixes: list[list[Prefix]]  # by destination
    left_alone: Collection[Prefix] = ()  # they stay with the IGP, even within one of those


class Counts(NamedTuple):
    queues: list[Qdisc]  # by port
    members_bps: list[float | None]  # by port: the speed of a bundle's working members
    traffic_bps: list[list[float]] | None  # by destination and inlet, unless the count was lost


class Passage(NamedTuple):
    """One destination's bytes so far, by port."""

    routed: list[int]  # toward the port, before any firewall
    sent: list[int]  # into the port's queue
    passed: list[int]  # that came by the port, and were sent on or delivered


class Inherited(NamedTuple):
    """The splits that an earlier agent has left."""

    splits: dict[int, Split]  # by destination
    rounding: float  # the part of the traffic by which each share may be off


class Counting(Protocol):
    """The part of a forwarding plane that changes no route."""

    def assign(self, assignment: Assignment) -> None:
        """Say which prefixes belong to which destination."""

    def count(self, elapsed_s: float) -> Counts:
        """Return the queues' counters, and the rates since the last call."""

    def warnings(self) -> list[str]:
        """Return the settings that keep it from working well, each with its remedy."""


class ForwardingPlane(Counting, Protocol):
    """A change that is refused raises OSError. The next `install` then makes up for it."""

    def install(self, shares: Mapping[int, Shares]) -> None:
        """Set these destinations' shares, as nearly as can be, and restore whatever was lost."""

    def renew(self, destinations: Collection[int]) -> bool:
        """Forward these destinations by their shares for one more lease, and all others by the IGP.

        Return whether that was done. Without an IGP, all shares count without a lease.
        """

    def withdraw(self) -> None:
        """End all leases now."""

    def count_passage(self, destination: int) -> Passage | None:
        """Return what has become of one destination's traffic, unless the count was lost."""
