"""The kernel's routing objects: as netlink requests, as `ip` commands, and read back."""

import socket
import struct
from collections.abc import Callable, Iterator
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import NamedTuple

from hcte.linux.agent.config import Address
from hcte.linux.interfaces import Prefix
from hcte.linux.netlink import (
    CREATE,
    EXCLUSIVE,
    REPLACE,
    Netlink,
    Request,
    attribute,
    attributes,
    number,
    text,
)

UNICAST = 1
UNREACHABLE = 7
THROW = 9
MAIN = 254
LOCAL = 255
# The netlink groups of routes and rules of both versions, and of next hops.
OBJECT_NOTICES = sum(1 << group - 1 for group in (7, 8, 11, 19, 32))

# Each kind of message is followed by the kinds that delete and that dump.
NEW_ROUTE = 24
_NEW_RULE = 32
NEW_NEXTHOP = 104
_DELETE = 1
_GET = 2
ABOUT_ROUTES = (NEW_ROUTE, NEW_ROUTE + _DELETE)
ABOUT_RULES = (_NEW_RULE, _NEW_RULE + _DELETE)
_FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}
_NEXTHOP = struct.Struct("=BxBxI")  # family, protocol, flags
_MEMBER = struct.Struct("=IBBxx")  # id, and weight - 1 as its low and its high byte
_NHA_ID = 1
_NHA_GROUP = 2
_NHA_BLACKHOLE = 4
_NHA_OIF = 5
_NHA_GATEWAY = 6
_NHA_ENCAP = 8
_ONLINK = 4
_ROUTE = struct.Struct("=BBxxxBBB4x")  # family, prefix length, protocol, scope, type
_RTA_DST = 1
_RTA_PRIORITY = 6
_RTA_MULTIPATH = 9
_RTA_TABLE = 15
_RTA_ENCAP = 22
_RTA_NH_ID = 30
_ANY_SCOPE = 255
_PATH = struct.Struct("=HB5x")  # one of a route's several next hops: its length and its flags
_OFFLOADED = 0x8 | 0x4000  # RTNH_F_OFFLOAD and RTM_F_OFFLOAD
_RULE = struct.Struct("=B6xB4x")  # family, action
_FRA_IIFNAME = 3
_FRA_PRIORITY = 6
_FRA_TABLE = 15
_FRA_PROTOCOL = 21
_FRA_DST = 1
_FRA_SRC = 2
_FRA_FWMARK = 10
_FRA_FWMASK = 16
_FRA_OIFNAME = 17
_FRA_L3MDEV = 19
_TO_TABLE = 1
_INVERTED = 2
# A prefix's unreachable route lies under its real one, and shows when the kernel deletes that.
_METRICS = {UNICAST: 100, THROW: 100, UNREACHABLE: 200}


class Gateway(NamedTuple):
    id: int
    address: Address
    interface: str
    ifindex: int

    def request(self, protocol: int, delete: bool) -> Request:
        if delete:
            return _delete_nexthop(self.id)
        body = _NEXTHOP.pack(_FAMILIES[self.address.version], protocol, _ONLINK)
        body += attribute(_NHA_ID, self.id) + attribute(_NHA_OIF, self.ifindex)
        body += attribute(_NHA_GATEWAY, self.address.packed)
        return Request(NEW_NEXTHOP, CREATE | REPLACE, body)

    def __str__(self) -> str:
        return f"ip nexthop add id {self.id} via {self.address} dev {self.interface} onlink"


class NextHopGroup(NamedTuple):
    """A group of next hops in the kernel. Without members, it is a black hole for IPv4."""

    id: int
    members: tuple[tuple[int, int], ...]  # the id of a gateway, and its weight

    def request(self, protocol: int, delete: bool) -> Request:
        if delete:
            return _delete_nexthop(self.id)
        if not self.members:
            body = _NEXTHOP.pack(socket.AF_INET, protocol, 0) + attribute(_NHA_ID, self.id)
            return Request(NEW_NEXTHOP, CREATE | REPLACE, body + attribute(_NHA_BLACKHOLE, b""))
        members = b"".join([_MEMBER.pack(n, w - 1 & 255, w - 1 >> 8) for n, w in self.members])
        body = _NEXTHOP.pack(0, protocol, 0) + attribute(_NHA_ID, self.id)
        return Request(NEW_NEXTHOP, CREATE | REPLACE, body + attribute(_NHA_GROUP, members))

    def __str__(self) -> str:
        members = "/".join(f"{n},{weight}" for n, weight in self.members)
        return f"ip nexthop add id {self.id} {f'group {members}' if members else 'blackhole'}"


class KernelRoute(NamedTuple):
    table: int
    prefix: Prefix
    kind: int = UNICAST
    nexthop: int = 0

    @property
    def key(self) -> tuple[int, Prefix, int]:
        """All but the next hop. A route replaces the one that has its key."""
        return self.table, self.prefix, self.kind

    def request(self, protocol: int, delete: bool) -> Request:
        family = _FAMILIES[self.prefix.version]
        scope = _ANY_SCOPE if delete else 0
        body = _ROUTE.pack(family, self.prefix.prefixlen, protocol, scope, self.kind)
        body += attribute(_RTA_DST, self.prefix.network_address.packed)
        body += attribute(_RTA_TABLE, self.table) + attribute(_RTA_PRIORITY, _METRICS[self.kind])
        if self.nexthop:
            body += attribute(_RTA_NH_ID, self.nexthop)
        return Request(NEW_ROUTE + delete, 0 if delete else CREATE | REPLACE, body)

    def __str__(self) -> str:
        what = {UNREACHABLE: f"unreachable {self.prefix}", THROW: f"throw {self.prefix}"}.get(
            self.kind, f"{self.prefix} nhid {self.nexthop}"
        )
        place = f"table {self.table} metric {_METRICS.get(self.kind)}"
        return f"ip -{self.prefix.version} route add {what} {place}"


class Rule(NamedTuple):
    version: int
    priority: int
    table: int
    interface: str = ""
    mark: int = 0  # a bit that packets must have

    def request(self, protocol: int, delete: bool) -> Request:
        body = _RULE.pack(_FAMILIES[self.version], _TO_TABLE)
        body += attribute(_FRA_PRIORITY, self.priority) + attribute(_FRA_TABLE, self.table)
        body += attribute(_FRA_PROTOCOL, bytes([protocol]))
        if self.interface:
            body += attribute(_FRA_IIFNAME, self.interface)
        if self.mark:
            body += attribute(_FRA_FWMARK, self.mark) + attribute(_FRA_FWMASK, self.mark)
        return Request(_NEW_RULE + delete, 0 if delete else CREATE | EXCLUSIVE, body)

    def __str__(self) -> str:
        inlet = f" iif {self.interface}" if self.interface else ""
        inlet += f" fwmark {self.mark:#x}/{self.mark:#x}" if self.mark else ""
        return f"ip -{self.version} rule add priority {self.priority}{inlet} table {self.table}"


KernelObject = Gateway | NextHopGroup | KernelRoute | Rule


def _delete_nexthop(nexthop: int) -> Request:
    return Request(NEW_NEXTHOP + _DELETE, 0, bytes(_NEXTHOP.size) + attribute(_NHA_ID, nexthop))


def read_nexthops(
    netlink: Netlink, names: dict[int, str]
) -> list[tuple[int, Gateway | NextHopGroup]]:
    """Read the kernel's next hops, each with its protocol.

    Those of other kinds, such as EVPN's, read as empty groups.
    """
    found: list[tuple[int, Gateway | NextHopGroup]] = []
    for body in netlink.dump(NEW_NEXTHOP + _GET, bytes(_NEXTHOP.size)):
        protocol = _NEXTHOP.unpack_from(body)[1]
        values = attributes(body, _NEXTHOP.size)
        nexthop = number(values[_NHA_ID])
        if _NHA_GATEWAY in values and _NHA_OIF in values:
            address = ip_address(values[_NHA_GATEWAY])
            ifindex = number(values[_NHA_OIF])
            found.append((protocol, Gateway(nexthop, address, names.get(ifindex, ""), ifindex)))
        else:
            listed = _MEMBER.iter_unpack(values.get(_NHA_GROUP, b""))
            members = tuple((n, low + (high << 8) + 1) for n, low, high in listed)
            found.append((protocol, NextHopGroup(nexthop, members)))
    return found


class Sighting(NamedTuple):
    """A route as plain numbers, which are quick to make for each of a million."""

    table: int
    protocol: int
    bits: int  # of an address
    address: int
    length: int
    nexthop: int = 0  # the id, if it has one
    # It forwards, adds no label or tunnel itself, and is not in a chip, where no mark reaches it.
    is_plain: bool = True

    @property
    def prefix(self) -> Prefix:
        return (IPv4Network if self.bits == 32 else IPv6Network)((self.address, self.length))


def sighting_of(body: bytes) -> Sighting:
    family, length, protocol, _, kind = _ROUTE.unpack_from(body)
    values = attributes(body, _ROUTE.size)
    bits = 32 if family == socket.AF_INET else 128
    address = values.get(_RTA_DST, b"")
    place = number(values[_RTA_TABLE]), protocol, bits, int.from_bytes(address), length
    is_plain = kind == UNICAST and _RTA_ENCAP not in values and not number(body[8:12]) & _OFFLOADED
    is_plain = is_plain and _are_plain(values.get(_RTA_MULTIPATH, b""))
    return Sighting(*place, number(values.get(_RTA_NH_ID, bytes(4))), is_plain)


def _are_plain(paths: bytes) -> bool:
    while paths:
        length, flags = _PATH.unpack_from(paths)
        if flags & _OFFLOADED or _RTA_ENCAP in attributes(paths[:length], _PATH.size):
            return False
        paths = paths[max(length, _PATH.size) :]
    return True


def nexthop_parts(body: bytes) -> tuple[int, bool, list[int]]:
    """Return a next hop's id, whether it adds a label or a tunnel, and its members' ids."""
    values = attributes(body, _NEXTHOP.size)
    members = [member for member, *_ in _MEMBER.iter_unpack(values.get(_NHA_GROUP, b""))]
    return number(values[_NHA_ID]), _NHA_ENCAP in values, members


def read_encapsulating(netlink: Netlink) -> set[int]:
    """Return the ids of the next hops that add a label or a tunnel, and of their groups."""
    found = list(map(nexthop_parts, netlink.dump(NEW_NEXTHOP + _GET, bytes(_NEXTHOP.size))))
    single = {nexthop for nexthop, encapsulates, _ in found if encapsulates}
    return single | {nexthop for nexthop, _, members in found if single.intersection(members)}


def dump_routes(
    netlink: Netlink, table: int, keeps: Callable[[bytes], bool] | None = None
) -> Iterator[bytes]:
    for family in _FAMILIES.values():
        wanted = _ROUTE.pack(family, 0, 0, 0, 0) + attribute(_RTA_TABLE, table)
        # A kernel without IPv6 answers for all the families that it has.
        yield from (b for b in netlink.dump(NEW_ROUTE + _GET, wanted, keeps) if b[0] == family)


def read_routes(netlink: Netlink, table: int) -> list[tuple[int, KernelRoute]]:
    """Return one table's routes, each with its protocol."""
    found = []
    for body in dump_routes(netlink, table):
        seen = sighting_of(body)
        kind = _ROUTE.unpack_from(body)[-1]
        # One whose next hop is a black hole for now is listed as being one itself.
        route = KernelRoute(table, seen.prefix, UNICAST if seen.nexthop else kind, seen.nexthop)
        found.append((seen.protocol, route))
    return found


def protocol_of(notice: int, body: bytes) -> int | None:
    """Return the protocol of the object that a notice says was added, changed or deleted."""
    if notice in ABOUT_ROUTES:
        return _ROUTE.unpack_from(body)[2]
    if notice in (NEW_NEXTHOP, NEW_NEXTHOP + _DELETE):
        return _NEXTHOP.unpack_from(body)[1]
    if notice in ABOUT_RULES:
        return attributes(body, _RULE.size).get(_FRA_PROTOCOL, b"\0")[0]
    return None


def read_rules(netlink: Netlink) -> list[tuple[int, Rule]]:
    """Read the kernel's rules, each with its protocol."""
    found = []
    versions = {int(family): version for version, family in _FAMILIES.items()}
    for body in netlink.dump(_NEW_RULE + _GET, bytes(_RULE.size)):
        if body[0] in versions:
            values = attributes(body, _RULE.size)
            priority, table, mark = (
                number(values.get(key, bytes(4)))
                for key in (_FRA_PRIORITY, _FRA_TABLE, _FRA_FWMARK)
            )
            inlet = text(values.get(_FRA_IIFNAME, b""))
            rule = Rule(versions[body[0]], priority, table, inlet, mark)
            found.append((values.get(_FRA_PROTOCOL, b"\0")[0], rule))
    return found


class ForeignRule(NamedTuple):
    """Somebody else's rule for IPv4, with the conditions that limit which packets it matches."""

    priority: int
    source: IPv4Network | None = None
    destination: IPv4Network | None = None
    interface: str = ""
    is_local: bool = False  # it is for sockets that are bound to an interface, or for a VRF
    reads_mark: bool = False
    table: int = 0


def read_foreign_rules(netlink: Netlink, own_protocol: int) -> list[ForeignRule]:
    found = []
    for body in netlink.dump(_NEW_RULE + _GET, _RULE.pack(socket.AF_INET, 0)):
        values = attributes(body, _RULE.size)
        if body[0] != socket.AF_INET or values.get(_FRA_PROTOCOL, b"\0")[0] == own_protocol:
            continue
        priority, table = (number(values.get(key, bytes(4))) for key in (_FRA_PRIORITY, _FRA_TABLE))
        rule = ForeignRule(priority, reads_mark=_FRA_FWMASK in values, table=table)
        # The conditions of a rule with `not` limit nothing.
        if not number(body[8:12]) & _INVERTED:
            source, destination = (
                IPv4Network((values[key], length), strict=False) if length else None
                for key, length in ((_FRA_SRC, body[2]), (_FRA_DST, body[1]))
            )
            rule = rule._replace(
                source=source,
                destination=destination,
                interface=text(values.get(_FRA_IIFNAME, b"")),
                is_local=_FRA_OIFNAME in values or _FRA_L3MDEV in values,
            )
        found.append(rule)
    return found
