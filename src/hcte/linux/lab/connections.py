"""The kernel's own account of TCP connections, which unlike iperf3's can be read at any time."""

import socket
import struct
from typing import NamedTuple

from hcte.linux.netlink import Netlink, attributes

_BY_FAMILY = 20
_REQUEST = struct.Struct("=BBBxI48x")
_INFO = 2
_ESTABLISHED = 1
_LISTENING = 10
_LOCAL_PORT = struct.Struct("!4xH")
_MESSAGE_BYTES = 72
_RTT_AND_ACKED = struct.Struct("=68xI48xQ")


class Connection(NamedTuple):
    rtt_s: float
    acked_bytes: int


def read_connections(diagnostics: Netlink, version: int) -> dict[int, Connection]:
    """Read the established connections, by local port."""
    found = {}
    for body in _dump(diagnostics, version, _ESTABLISHED):
        (local,) = _LOCAL_PORT.unpack_from(body)
        rtt_us, acked = _RTT_AND_ACKED.unpack_from(attributes(body, _MESSAGE_BYTES)[_INFO])
        found[local] = Connection(rtt_us / 1e6, acked)
    return found


def read_listening_ports(diagnostics: Netlink, version: int) -> set[int]:
    return {_LOCAL_PORT.unpack_from(body)[0] for body in _dump(diagnostics, version, _LISTENING)}


def _dump(diagnostics: Netlink, version: int, state: int) -> list[bytes]:
    family = socket.AF_INET if version == 4 else socket.AF_INET6
    request = _REQUEST.pack(family, socket.IPPROTO_TCP, 1 << _INFO - 1, 1 << state)
    return diagnostics.dump(_BY_FAMILY, request)
