"""The records that agents exchange, and their bytes. docs/reference/protocol.md specifies them."""

import math
import struct
from collections.abc import Callable, Iterator
from typing import Any

HELLO, VIEW, LINKS, PROBE, REPLY, MARK, ADVERT, RANKS = range(1, 9)
# The flags of a hello.
READY = 1
WANTS_RANKS = 2
LEAVING = 4
# With all headers, a datagram fits IPv6's least MTU.
MAX_BODY = 1150
DESTINATIONS_PER_VIEW = 64

# Lists of records, by kind.
Message = dict[int, list[tuple[Any, ...]]]

_SECTION = struct.Struct("!BH")
_RECORDS = {
    HELLO: struct.Struct("!B8s"),  # flags, digest of the link states held
    VIEW: struct.Struct("!8sHQ"),  # digest, first destination, destinations that forward by it
    LINKS: struct.Struct("!HQQ"),  # router, sequence number, hops that are down
    PROBE: struct.Struct("!HIB"),  # destination, token, hops left
    REPLY: struct.Struct("!Id"),  # token, price
    MARK: struct.Struct("!H"),  # destination
    ADVERT: struct.Struct("!HqdffH?"),  # destination, then the fields of hcte-plus's Advert
    RANKS: struct.Struct("!Hqq"),  # destination, the sender's rank, the receiver's as last heard
}
_MAX_RANK = 2**62


class Rejected(Exception):
    """A datagram that is dropped. Its argument is the name that it is counted under."""


def encode(message: Message) -> Iterator[bytes]:
    """Encode records in as few bodies as hold them."""
    body = b""
    for kind, records in sorted(message.items()):
        layout = _RECORDS[kind]
        start = 0
        while start < len(records):
            room = (MAX_BODY - len(body) - _SECTION.size) // layout.size
            if room < 1:
                yield body
                body = b""
                continue
            part = records[start : start + room]
            body += _SECTION.pack(kind, len(part)) + b"".join([layout.pack(*r) for r in part])
            start += room
    if body:
        yield body


class Decoder:
    """Checks a whole body before any of it is used."""

    def __init__(self, routers: int, destination_count: int) -> None:
        self._is_valid: dict[int, Callable[..., bool]] = {
            HELLO: lambda flags, digest: True,
            VIEW: lambda digest, destination, switched: destination < destination_count,
            LINKS: lambda router, sequence, down: router < routers and sequence < 2**63,
            PROBE: lambda destination, token, hops_left: destination < destination_count,
            REPLY: lambda token, price: price >= 0,
            MARK: lambda destination: destination < destination_count,
            ADVERT: lambda destination, rank, price, length, width_bps, heat, uses_you: (
                destination < destination_count
                and abs(rank) < _MAX_RANK
                and 0 <= price < math.inf
                and length >= 0
                and width_bps > 0
            ),
            RANKS: lambda destination, own, yours: (
                destination < destination_count and max(abs(own), abs(yours)) < _MAX_RANK
            ),
        }

    def decode(self, body: bytes) -> Message:
        message: Message = {}
        start = 0
        while start < len(body):
            if start + _SECTION.size > len(body):
                raise Rejected("malformed")
            kind, count = _SECTION.unpack_from(body, start)
            if kind not in _RECORDS or kind in message:
                raise Rejected("malformed")
            first = start + _SECTION.size
            start = first + count * _RECORDS[kind].size
            if start > len(body):
                raise Rejected("malformed")
            message[kind] = list(_RECORDS[kind].iter_unpack(body[first:start]))
            is_valid = self._is_valid[kind]
            if not all(is_valid(*record) for record in message[kind]):
                raise Rejected("malformed")
        return message
