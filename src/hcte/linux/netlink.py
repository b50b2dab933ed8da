"""Just enough netlink. pyroute2 lacks next-hop objects, and takes milliseconds to parse a dump."""

import ctypes
import errno
import os
import socket
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

ROUTE = 0
SOCK_DIAG = 4
NETFILTER = 12
REPLACE = 0x100
EXCLUSIVE = 0x200
CREATE = 0x400
U32 = struct.Struct("=I")

_HEADER = struct.Struct("=IHHII")
_ATTRIBUTE = struct.Struct("=HH")
_REQUEST = 0x1
_ACK = 0x4
_DUMP = 0x300
_INTERRUPTED = 0x10  # NLM_F_DUMP_INTR
_MOST_DUMPS = 10
_ERROR = 2
_DONE = 3
_SOL_NETLINK = 270
_STRICT_CHECKS = 12
_ATTACH_FILTER = 26
_TYPE_MASK = 0x3FFF
# So few that the answers fit the socket's buffer even if every request fails.
_BATCH = 64
_BATCH_BEGIN = 16
_BATCH_END = 17
_OF_NFTABLES = b"\0\0\0\x0a"


class Request(NamedTuple):
    kind: int
    flags: int
    body: bytes


def attribute(kind: int, value: bytes | int | str) -> bytes:
    if isinstance(value, int):
        value = U32.pack(value)
    elif isinstance(value, str):
        value = value.encode() + b"\0"
    return _ATTRIBUTE.pack(len(value) + 4, kind) + value + bytes(-len(value) % 4)


def spans(body: bytes, start: int, end: int) -> dict[int, slice]:
    """Return where the value of each attribute lies."""
    found = {}
    while start + 4 <= end:
        length, kind = _ATTRIBUTE.unpack_from(body, start)
        found[kind & _TYPE_MASK] = slice(start + 4, start + length)
        start += max(length + 3 & ~3, 4)
    return found


def attributes(body: bytes, start: int) -> dict[int, bytes]:
    return {kind: body[span] for kind, span in spans(body, start, len(body)).items()}


def number(value: bytes) -> int:
    return U32.unpack(value)[0]


def text(value: bytes) -> str:
    return os.fsdecode(value.rstrip(b"\0"))


class Netlink:
    """A socket, which stays with the network namespace that it was opened in."""

    def __init__(self, protocol: int = ROUTE, groups: int = 0) -> None:
        self.socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol)
        # Lets the kernel filter a dump, which matters beside a full Internet table.
        self.socket.setsockopt(_SOL_NETLINK, _STRICT_CHECKS, 1)
        self.socket.bind((0, groups))

    def close(self) -> None:
        self.socket.close()

    def ignore_changes_by(self, writer: "Netlink") -> None:
        """Have the kernel hold back the notices of that socket's requests, which can be many."""
        port = int.from_bytes(U32.pack(writer.socket.getsockname()[0]))
        # Classic BPF: load the header's port, and take none of the message if it is that one.
        steps = (0x20, 0, 0, 12), (0x15, 0, 1, port), (0x06, 0, 0, 0), (0x06, 0, 0, 2**32 - 1)
        program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *s) for s in steps))
        where = struct.pack("HP", len(steps), ctypes.addressof(program))
        self.socket.setsockopt(socket.SOL_SOCKET, _ATTACH_FILTER, where)

    def dump(
        self, kind: int, request: bytes, keeps: Callable[[bytes], bool] | None = None
    ) -> list[bytes]:
        """Return the bodies of all answers.

        What does not exist, such as an unused table, is empty.
        """
        for _ in range(_MOST_DUMPS):
            self.socket.send(_framed(kind, _DUMP, 0, request))
            bodies = []
            is_whole = True
            for answer, flags, _, body in self._answers():
                # Something changed meanwhile, so an object may be missing or listed twice.
                is_whole &= not flags & _INTERRUPTED
                if answer in (_ERROR, _DONE):
                    if (code := _error_code(body)) not in (0, errno.ENOENT):
                        raise OSError(code, os.strerror(code))
                    break
                if keeps is None or keeps(body):
                    bodies.append(body)
            if is_whole:
                return bodies
        raise OSError(errno.EBUSY, "the kernel's state kept changing while it was read")

    def change(self, requests: Sequence[Request]) -> dict[int, int]:
        """Make the requests in order, and return the error number of each that failed."""
        failed = {}
        for first in range(0, len(requests), _BATCH):
            last = min(first + _BATCH, len(requests)) - 1
            self.socket.send(
                b"".join(
                    _framed(kind, flags | (_ACK if n == last else 0), n, body)
                    for n, (kind, flags, body) in enumerate(requests[first : last + 1], first)
                )
            )
            for _, _, n, body in self._answers():
                if code := _error_code(body):
                    failed[n] = code
                if n == last:
                    break
        return failed

    def transact(self, requests: Sequence[Request]) -> bool:
        """Make requests of nftables, some dozens at a time and each lot whole or not at all."""
        is_done = True
        for first in range(0, len(requests), _BATCH):
            lot = [_framed(*r[:2], 0, r.body) for r in requests[first : first + _BATCH]]
            begin, end = (_framed(kind, 0, 0, _OF_NFTABLES) for kind in (_BATCH_BEGIN, _BATCH_END))
            self.socket.send(b"".join([begin, *lot, end]))
            # The kernel has done it all by now, and answers only with errors.
            is_done &= self.notices() == []
        return is_done

    def notices(self) -> list[tuple[int, bytes]] | None:
        """Return the kinds and bodies that wait on a subscribed socket; None if some were lost."""
        bodies = []
        try:
            for kind, _, _, body in self._answers(socket.MSG_DONTWAIT):
                bodies.append((kind, body))
        except OSError as error:
            if error.errno == errno.ENOBUFS:
                return None
            if error.errno != errno.EAGAIN:
                raise
        return bodies

    def _answers(self, how: int = 0) -> Iterator[tuple[int, int, int, bytes]]:
        while True:
            data = self.socket.recv(65536, how)
            start = 0
            while start < len(data):
                length, kind, flags, sequence, _ = _HEADER.unpack_from(data, start)
                yield kind, flags, sequence, data[start + _HEADER.size : start + length]
                start += length + 3 & ~3


def _framed(kind: int, flags: int, sequence: int, body: bytes) -> bytes:
    return _HEADER.pack(_HEADER.size + len(body), kind, _REQUEST | flags, sequence, 0) + body


def _error_code(body: bytes) -> int:
    return -struct.unpack_from("=i", body)[0]
