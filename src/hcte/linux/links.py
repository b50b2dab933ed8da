"""Reads what the kernel knows of interfaces: their state and their queues."""

import struct
import sys
from collections import Counter
from pathlib import Path

from hcte.linux.interfaces import Interface, Qdisc
from hcte.linux.netlink import Netlink, attributes, number, text

LINK_NOTICES = 1  # RTMGRP_LINK

_GET_LINK = 18
_GET_QDISC = 38
_LINK = struct.Struct("=4xiI4x")
_IFLA_IFNAME = 3
_IFLA_MTU = 4
_IFLA_LINKINFO = 18
_INFO_KIND = 1
_INFO_SLAVE_KIND = 4
_UP_WITH_CARRIER = 0x1 | 0x40 | 0x10000  # IFF_UP, IFF_RUNNING, IFF_LOWER_UP
_QDISC = struct.Struct("=4xi4xI4x")
_TCA_KIND = 1
_TCA_OPTIONS = 2
_TCA_STATS = 3
_TCA_XSTATS = 4
_ROOT = 0xFFFFFFFF
_TBF_PARMS = 1
_TBF_RATE64 = 4
# Where `ecn_mark` lies in each qdisc's own statistics, in bytes.
_ECN_MARKS_AT = {"fq_codel": 12, "codel": 24}
_STATISTICS = struct.Struct("=QII16xI")


def read_interfaces(netlink: Netlink) -> dict[str, Interface]:
    found = {}
    for body in netlink.dump(_GET_LINK, bytes(_LINK.size)):
        ifindex, flags = _LINK.unpack_from(body)
        values = attributes(body, _LINK.size)
        info = attributes(values.get(_IFLA_LINKINFO, b""), 0)
        found[text(values[_IFLA_IFNAME])] = Interface(
            ifindex,
            flags & _UP_WITH_CARRIER == _UP_WITH_CARRIER,
            text(info.get(_INFO_KIND, b"")),
            text(info.get(_INFO_SLAVE_KIND, b"")) == "vrf",
            number(values.get(_IFLA_MTU, bytes(4))),
        )
    return found


def changed_interfaces(subscribed: Netlink) -> set[int] | None:
    """Return the indexes that notices have named since the last call; None if it may be any."""
    bodies = subscribed.notices()
    return None if bodies is None else {_LINK.unpack_from(body)[0] for _, body in bodies}


def read_queues(netlink: Netlink) -> dict[int, Qdisc]:
    """Return the root qdisc of each interface, by its index."""
    roots = {}
    marks = Counter[int]()
    for body in netlink.dump(_GET_QDISC, bytes(_QDISC.size)):
        ifindex, parent = _QDISC.unpack_from(body)
        values = attributes(body, _QDISC.size)
        kind = text(values[_TCA_KIND])
        # A root such as mq or htb adds up its children's drops, but not their marks.
        if (start := _ECN_MARKS_AT.get(kind)) and _TCA_XSTATS in values:
            marks[ifindex] += number(values[_TCA_XSTATS][start : start + 4])
        if parent == _ROOT:
            shaped_bps = _rate_of_tbf(values[_TCA_OPTIONS]) if kind == "tbf" else None
            counted = _STATISTICS.unpack_from(values[_TCA_STATS])
            roots[ifindex] = Qdisc(kind, *counted)._replace(shaped_bps=shaped_bps)
    return {ifindex: root._replace(ecn_marks=marks[ifindex]) for ifindex, root in roots.items()}


def _rate_of_tbf(options: bytes) -> float:
    values = attributes(options, 0)
    rate = values.get(_TBF_RATE64) or values[_TBF_PARMS][8:12]
    return 8.0 * int.from_bytes(rate, sys.byteorder)


def read_speed_bps(name: str) -> float | None:
    try:
        return max(int(Path("/sys/class/net", name, "speed").read_text()), 0) * 1e6 or None
    except (OSError, ValueError):
        return None
