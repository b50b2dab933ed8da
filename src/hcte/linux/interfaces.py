"""Interfaces and their queues as plain values. `links.py` reads them from the kernel."""

from ipaddress import IPv4Network, IPv6Network
from typing import NamedTuple

Prefix = IPv4Network | IPv6Network


class Interface(NamedTuple):
    ifindex: int
    has_carrier: bool
    kind: str = ""  # such as vlan; empty for a port
    is_in_vrf: bool = False
    mtu: int = 0


ABSENT = Interface(0, False)


class Qdisc(NamedTuple):
    """The counters that every qdisc keeps. Packets, drops and marks wrap at 32 bits."""

    kind: str = "noqueue"
    sent_bytes: int = 0
    sent_packets: int = 0
    drops: int = 0
    backlog_bytes: int = 0
    ecn_marks: int = 0  # of all the interface's qdiscs
    shaped_bps: float | None = None  # the rate of a tbf
