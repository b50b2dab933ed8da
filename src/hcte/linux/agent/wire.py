"""The records that agents exchange, and their bytes. docs/reference/protocol.md specifies them."""

import math
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

# The flags of a hello.
READY = 1
WANTS_RANKS = 2
LEAVING = 4
# With all headers, a datagram fits IPv6's least MTU.
MAX_BODY = 1150
DESTINATIONS_PER_VIEW = 64


class Hello(NamedTuple):
    flags: int
    digest: bytes  # of the link states held


class ViewNotice(NamedTuple):
    digest: bytes
    destination: int  # the first of those that it covers
    switched: int  # a bit for each that forwards by this view


class LinkReport(NamedTuple):
    router: int
    sequence: int
    down: int  # a bit for each of its ports that is down


class ProbeRequest(NamedTuple):
    destination: int
    token: int
    hops_left: int


class ProbeReply(NamedTuple):
    token: int
    price: float


class MarkNotice(NamedTuple):
    destination: int


class AdvertRecord(NamedTuple):
    """A destination, and then the fields of hcte-plus's advert."""

    destination: int
    rank: int
    price: float
    length: float
    width_bps: float
    heat: int
    uses_you: bool


class RankRecall(NamedTuple):
    destination: int
    own: int
    yours: int  # as last heard


class Tally(NamedTuple):
    destination: int
    sent_bytes: int  # only its rises count, each of which has surely left by this link
    is_detour: bool


class Message(NamedTuple):
    """Records by kind. On the wire, a kind is its position here, from 1."""

    hellos: list[Hello]
    views: list[ViewNotice]
    links: list[LinkReport]
    probes: list[ProbeRequest]
    replies: list[ProbeReply]
    marks: list[MarkNotice]
    adverts: list[AdvertRecord]
    ranks: list[RankRecall]
    tallies: list[Tally]

    @classmethod
    def of(cls, **records: list[Any]) -> "Message":
        return cls(**{kind: [] for kind in cls._fields} | records)


_SECTION = struct.Struct("!BH")
_KINDS: list[tuple[Any, struct.Struct]] = [
    (Hello, struct.Struct("!B8s")),
    (ViewNotice, struct.Struct("!8sHQ")),
    (LinkReport, struct.Struct("!HQQ")),
    (ProbeRequest, struct.Struct("!HIB")),
    (ProbeReply, struct.Struct("!Id")),
    (MarkNotice, struct.Struct("!H")),
    (AdvertRecord, struct.Struct("!HqdffH?")),
    (RankRecall, struct.Struct("!Hqq")),
    (Tally, struct.Struct("!Hq?")),
]
_MAX_RANK = 2**62


class Rejected(Exception):
    """A datagram that is dropped. Its argument is the name that it is counted under."""


def encode(message: Message) -> Iterator[bytes]:
    """Encode records in as few bodies as hold them."""
    body = b""
    sections: tuple[list[Any], ...] = message
    for kind, (records, (_, layout)) in enumerate(zip(sections, _KINDS, strict=True), 1):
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
        self._routers = routers
        self._destination_count = destination_count

    def decode(self, body: bytes) -> Message:
        sections: dict[str, list[Any]] = {}
        start = 0
        while start < len(body):
            if start + _SECTION.size > len(body):
                raise Rejected("malformed")
            kind, count = _SECTION.unpack_from(body, start)
            if not 0 < kind <= len(_KINDS) or Message._fields[kind - 1] in sections:
                raise Rejected("malformed")
            record, layout = _KINDS[kind - 1]
            first = start + _SECTION.size
            start = first + count * layout.size
            if start > len(body):
                raise Rejected("malformed")
            records = map(record._make, layout.iter_unpack(body[first:start]))
            sections[Message._fields[kind - 1]] = list(records)
        message = Message.of(**sections)
        if not self._is_valid(message):
            raise Rejected("malformed")
        return message

    def _is_valid(self, message: Message) -> bool:
        by_destination: tuple[Any, ...] = (
            *(*message.views, *message.probes, *message.marks),
            *(*message.adverts, *message.ranks, *message.tallies),
        )
        return (
            all(each.destination < self._destination_count for each in by_destination)
            and all(k.router < self._routers and k.sequence < 2**63 for k in message.links)
            and all(reply.price >= 0 for reply in message.replies)
            and all(map(_is_valid_advert, message.adverts))
            and all(max(abs(each.own), abs(each.yours)) < _MAX_RANK for each in message.ranks)
        )


def _is_valid_advert(advert: AdvertRecord) -> bool:
    is_priced = 0 <= advert.price < math.inf
    return (
        is_priced and abs(advert.rank) < _MAX_RANK and advert.length >= 0 and advert.width_bps > 0
    )
