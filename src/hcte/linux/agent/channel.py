"""The UDP socket toward one neighbour."""

import logging
import socket
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

from hcte.linux.agent.config import Neighbor
from hcte.linux.agent.session import REASONS, Session, Unproven
from hcte.linux.agent.wire import Rejected

Content = TypeVar("Content")

# Network control: queues that know priorities let these pass the traffic they report on.
_CS6 = 0xC0
_CONTROL_PRIORITY = 6
# A flood must not keep the agent from its timers.
_MOST_AT_ONCE = 64
_HINTS = {
    "stranger": "It came from an address that is not in `neighbors`.",
    "version": "Run the same version of hcte on both routers.",
    "key": "Check that both routers have the same key.",
    "topology": "Check the cabling, and that topology, scheme, routing and prefixes are the same.",
}
_log = logging.getLogger("hcte.agent")


class PeerSocket(Generic[Content]):
    def __init__(
        self,
        neighbor: Neighbor,
        port: int,
        session: Session,
        decode: Callable[[bytes], Content | None],
    ) -> None:
        self._name = f"{neighbor.router} on {neighbor.interface}"
        self._neighbor = neighbor
        self._address = (str(neighbor.contact), port)
        self._ipv4 = neighbor.contact.version == 4
        self._session = session
        self._decode = decode
        self.expected: str | None = None  # a reason that is no news for a few datagrams
        self.rejected = Counter(dict.fromkeys((*REASONS, "unproven"), 0))
        self.sent_bytes = self.received = 0  # bytes with their IP and UDP headers; datagrams
        self.socket = self._open()

    def reopen(self) -> None:
        """Follow an interface that was deleted and made again."""
        fresh = self._open()
        self.socket.close()
        self.socket = fresh

    def close(self) -> None:
        self.socket.close()

    def send(self, bodies: Iterable[bytes]) -> None:
        for body in bodies:
            self._send(self._session.seal(body))

    def receive(self) -> Iterator[Content]:
        for _ in range(_MOST_AT_ONCE):
            try:
                datagram, sender = self.socket.recvfrom(2**16)
            except OSError:
                return
            try:
                if sender[0].partition("%")[0] != self._address[0]:
                    raise Rejected("stranger")
                content = self._decode(self._session.open(datagram))
            except Unproven as unproven:
                self.rejected["unproven"] += 1
                self._send(unproven.reply)
            except Rejected as rejected:
                self._count(*rejected.args)
            else:
                self.received += 1
                if content is not None:
                    yield content

    def _count(self, reason: str) -> None:
        self.rejected[reason] += 1
        count = self.rejected[reason]
        # At powers of two only, so that a flood cannot fill the log.
        if count.bit_count() == 1 and (reason != self.expected or count > _MOST_AT_ONCE):
            hint = _HINTS.get(reason, "")
            _log.warning(
                "Dropped a datagram for %s (%s, %d so far). %s", self._name, reason, count, hint
            )

    def _send(self, datagram: bytes) -> None:
        try:
            self.sent_bytes += self.socket.sendto(datagram, self._address)
            self.sent_bytes += 28 if self._ipv4 else 48
        except OSError as error:
            # To the protocol this is a lost datagram.
            _log.debug("Could not send to %s: %s", self._name, error)

    def _open(self) -> socket.socket:
        opened = socket.socket(socket.AF_INET if self._ipv4 else socket.AF_INET6, socket.SOCK_DGRAM)
        try:
            if self._ipv4:
                opened.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, _CS6)
            else:
                opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
                opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, _CS6)
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _CONTROL_PRIORITY)
            interface = self._neighbor.interface
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
            opened.bind(("", self._address[1]))
        except OSError as error:
            opened.close()
            error.filename = f"UDP port {self._address[1]} toward {self._name}"
            raise
        opened.setblocking(False)
        return opened
