"""Authenticates one link's datagrams, and refuses replays without a clock or a file.

Each start of an agent is a session, whose datagrams are numbered. A session is believed only
when it repeats the receiver's random challenge, and that challenge is then replaced. So nothing
recorded earlier is accepted again, whichever side restarts.
"""

import hmac
import secrets
import struct
import zlib

from hcte.linux.agent.wire import Rejected

VERSION = 1
REASONS = ("stranger", "malformed", "version", "key", "topology", "replay")

_MAGIC = b"HT"
# Magic, version, fingerprint, link, session, number, challenge, response.
_HEADER = struct.Struct("!2sB4sI8sQ8s8s")
_TAG_BYTES = 16


class Unproven(Exception):
    """An authentic datagram of a session not yet believed. `reply` lets the sender believe ours."""

    def __init__(self, reply: bytes) -> None:
        self.reply = reply


def named_ends(own: str, neighbor: str) -> tuple[int, int]:
    """Return numbers for the two directions of a link, where no topology numbers them."""
    forth, back = (ascii(ends).encode() for ends in ((own, neighbor), (neighbor, own)))
    return zlib.crc32(forth), zlib.crc32(back)


class Session:
    def __init__(self, key: bytes, fingerprint: bytes, link_out: int, link_in: int) -> None:
        self._key = key
        self._fingerprint = fingerprint
        self._link_out = link_out
        self._link_in = link_in
        self._own = secrets.token_bytes(8)
        self._sent = 0
        self._theirs: bytes | None = None
        self._received = 0
        self._challenge = secrets.token_bytes(8)
        self._response = bytes(8)

    def seal(self, body: bytes, response: bytes | None = None) -> bytes:
        self._sent += 1
        sender = (self._fingerprint, self._link_out, self._own, self._sent, self._challenge)
        signed = _HEADER.pack(_MAGIC, VERSION, *sender, response or self._response) + body
        return signed + self._tag(signed)

    def open(self, datagram: bytes) -> bytes:
        """Return the body of a fresh, authentic datagram."""
        signed = datagram[:-_TAG_BYTES]
        tag = datagram[-_TAG_BYTES:]
        if len(signed) < _HEADER.size or not signed.startswith(_MAGIC):
            raise Rejected("malformed")
        _, version, fingerprint, link, session, number, challenge, response = _HEADER.unpack_from(
            signed
        )
        if version != VERSION:
            raise Rejected("version")
        if not hmac.compare_digest(tag, self._tag(signed)):
            raise Rejected("key")
        if fingerprint != self._fingerprint or link != self._link_in:
            raise Rejected("topology")
        # The link's number tells a reflection, unless both directions have the same.
        if link == self._link_out and session == self._own:
            raise Rejected("replay")
        if session == self._theirs:
            if number <= self._received:
                raise Rejected("replay")
        elif response == self._challenge:
            self._theirs = session
            self._challenge = secrets.token_bytes(8)
        else:
            raise Unproven(self.seal(b"", challenge))
        self._received = number
        self._response = challenge
        return signed[_HEADER.size :]

    def _tag(self, signed: bytes) -> bytes:
        return hmac.digest(self._key, signed, "sha256")[:_TAG_BYTES]
