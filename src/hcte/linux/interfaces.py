"""What the kernel knows of interfaces: their state, their networks and their queues."""

import struct
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import NamedTuple

from hcte.linux.netlink import Netlink, attributes, text

Prefix = IPv4Network | IPv6Network

LINK_NOTICES = 1  # RTMGRP_LINK

_GET_LINK, _GET_ADDRESS, _GET_QDISC = 18, 22, 38
_LINK = struct.Struct("=4xiI4x")
_IFLA_IFNAME, _IFA_ADDRESS = 3, 1
_UP_WITH_CARRIER = 0x1 | 0x40 | 0x10000  # IFF_UP, IFF_RUNNING, IFF_LOWER_UP
_QDISC = struct.Struct("=4xi4xI4x")
_TCA_KIND, _TCA_STATS, _ROOT = 1, 3, 0xFFFFFFFF
_STATISTICS = struct.Struct("=QII16xI")


class Interface(NamedTuple):
    ifindex: int
    has_carrier: bool


class Queue(NamedTuple):
    """The counters that every qdisc keeps. Packets and drops wrap at 32 bits."""

    kind: str = "noqueue"
    sent_bytes: int = 0
    sent_packets: int = 0
    drops: int = 0
    backlog_bytes: int = 0


def read_interfaces(netlink: Netlink) -> dict[str, Interface]:
    found = {}
    for body in netlink.dump(_GET_LINK, bytes(_LINK.size)):
        ifindex, flags = _LINK.unpack_from(body)
        name = text(attributes(body, _LINK.size)[_IFLA_IFNAME])
        found[name] = Interface(ifindex, flags & _UP_WITH_CARRIER == _UP_WITH_CARRIER)
    return found


def changed_interfaces(subscribed: Netlink) -> set[int] | None:
    """The indexes that link notices have named since the last call; None if it may be any."""
    bodies = subscribed.notices()
    return None if bodies is None else {_LINK.unpack_from(body)[0] for body in bodies}


def read_attached_networks(netlink: Netlink) -> set[Prefix]:
    return {
        ip_network((address, body[1]), strict=False)
        for body in netlink.dump(_GET_ADDRESS, bytes(8))
        if len(address := attributes(body, 8).get(_IFA_ADDRESS, b"")) in (4, 16)
    }


def read_queues(netlink: Netlink) -> dict[int, Queue]:
    """The root qdisc of each interface, by its index."""
    found = {}
    for body in netlink.dump(_GET_QDISC, bytes(_QDISC.size)):
        ifindex, parent = _QDISC.unpack_from(body)
        if parent == _ROOT:
            values = attributes(body, _QDISC.size)
            counted = _STATISTICS.unpack_from(values[_TCA_STATS])
            found[ifindex] = Queue(text(values[_TCA_KIND]), *counted)
    return found
