"""Carries the agents' reports between neighbours, on a thread of its own."""

import logging
import math
import select
import socket
import struct
import threading
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from hcte.linux.agent.channel import PeerSocket
from hcte.linux.agent.config import Neighbor
from hcte.linux.agent.igp.membership import LIFETIME_S, REFRESH_S, AgentReport, Edition, Membership
from hcte.linux.agent.session import Session, named_ends
from hcte.linux.agent.wire import Rejected

_FINGERPRINT = b"IGP2"
_HEADER = struct.Struct("!?8sQ")  # whether the sender hears the receiver, its incarnation and seqno
_MOST_REPORT_BYTES = 2**20
# A change is sent this often, at this interval, since others act on it and datagrams get lost.
_REPEATS = 3
_REPEAT_S = 0.1
_SILENCE_S = 10 * REFRESH_S
# The report of a main loop that hangs runs out. Filling or clearing the kernel may take longer.
_PATIENCE_S = REFRESH_S
KERNEL_PATIENCE_S = 30.0
_log = logging.getLogger("hcte.agent")

Letter = tuple[bool, Edition]


@dataclass
class _Peer:
    own: str  # the name under which this router talks to it
    neighbor: Neighbor
    ifindex: int
    channel: PeerSocket[Letter]
    heard_s: float = -math.inf

    def send(self, edition: Edition) -> None:
        self.channel.send([encode((time.monotonic() < self.heard_s + LIFETIME_S, edition))])


class Flooder:
    def __init__(self, membership: Membership, key: bytes, port: int) -> None:
        self._membership = membership
        self._key = key
        self._port = port
        self.neighbors: list[Neighbor] = []  # as the IGP has them
        self._peers: dict[str, _Peer] = {}  # by interface
        self._sent = membership.edition
        self._vouched_until_s = 0.0
        # Each end is readable when the other side has something new.
        self.bell, self._own_bell = socket.socketpair()
        self.bell.setblocking(False)
        self._own_bell.setblocking(False)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        _ring(self.bell)
        self._thread.join()
        self._send_changes()
        for peer in self._peers.values():
            peer.channel.close()
        self.bell.close()
        self._own_bell.close()

    def has_news(self) -> bool:
        return _silence(self.bell)

    def dispatch(self, patience_s: float = _PATIENCE_S) -> None:
        """Send what has changed. The main loop thereby also shows that it is alive."""
        self._vouched_until_s = time.monotonic() + patience_s
        if self._membership.edition != self._sent:
            _ring(self.bell)

    def _run(self) -> None:
        refresh_s = 0.0
        repeats = 0
        while not self._stop.is_set():
            sockets = {peer.channel.socket: peer for peer in self._peers.values()}
            waiting_s = max(refresh_s - time.monotonic(), 0)
            ready = select.select([self._own_bell, *sockets], [], [], waiting_s)[0]
            if self._own_bell in ready:
                _silence(self._own_bell)
            for peer in (sockets[each] for each in ready if each in sockets):
                self._receive(peer)
            now_s = time.monotonic()
            if self._membership.own != self._sent.report:
                refresh_s = now_s
                repeats = _REPEATS
            if now_s >= refresh_s:
                repeats = max(repeats - 1, 0)
                refresh_s = now_s + (_REPEAT_S if repeats else REFRESH_S)
                self._follow_neighbors(now_s)
                if now_s < self._vouched_until_s:
                    self._membership.refresh()
                self._send_changes()

    def _send_changes(self) -> None:
        if (own := self._membership.edition) != self._sent:
            self._sent = own
            for peer in self._peers.values():
                peer.send(own)

    def _receive(self, sender: _Peer) -> None:
        for hears_us, edition in sender.channel.receive():
            sender.heard_s = now_s = time.monotonic()
            # Over a one-way link, this agent would wait for one that does not know of it.
            is_fresh, is_news = (
                self._membership.merge(edition, now_s) if hears_us else (False, False)
            )
            for peer in self._peers.values():
                if is_fresh and peer is not sender and now_s < peer.heard_s + _SILENCE_S:
                    peer.send(edition)
            if is_news:
                _ring(self._own_bell)

    def _follow_neighbors(self, now_s: float) -> None:
        """Keep a socket for each neighbour.

        An agent that is still heard stays, though the IGP has lost it: only FRR may be gone.
        """
        listed = {neighbor.interface: neighbor for neighbor in self.neighbors}
        own = self._membership.own.router
        indexes = {name: ifindex for ifindex, name in socket.if_nameindex()}
        for name, peer in list(self._peers.items()):
            is_replaced = listed.get(name, peer.neighbor) != peer.neighbor or own != peer.own
            is_gone = name not in listed and now_s > peer.heard_s + _SILENCE_S
            if is_replaced or is_gone or indexes.get(name) != peer.ifindex:
                self._peers.pop(name).channel.close()
        for name in (listed.keys() & indexes.keys()) - self._peers.keys():
            neighbor = listed[name]
            ends = named_ends(own, neighbor.router)
            try:
                channel = PeerSocket(
                    neighbor, self._port, Session(self._key, _FINGERPRINT, *ends), decode
                )
            except OSError as error:
                _log.error("%s: %s.", error.filename, error.strerror)
            else:
                self._peers[name] = _Peer(own, neighbor, indexes[name], channel)


def encode(letter: Letter) -> bytes:
    hears_you, (incarnation, sequence, report) = letter
    return _HEADER.pack(hears_you, incarnation, sequence) + _packed(report)


def decode(body: bytes) -> Letter | None:
    """Decode a report. Return None for the empty body with which a session proves itself."""
    if not body:
        return None
    try:
        hears_us, incarnation, sequence = _HEADER.unpack_from(body)
        return hears_us, Edition(incarnation, sequence, _unpacked(body[_HEADER.size :]))
    except (struct.error, zlib.error, ValueError):
        raise Rejected("malformed") from None


# Most editions only repeat a report.
@lru_cache(4096)
def _packed(report: AgentReport) -> bytes:
    return zlib.compress(report.model_dump_json(exclude_defaults=True).encode())


@lru_cache(4096)
def _unpacked(packed: bytes) -> AgentReport:
    return AgentReport.model_validate_json(
        zlib.decompressobj().decompress(packed, _MOST_REPORT_BYTES)
    )


def _ring(bell: socket.socket) -> None:
    with suppress(BlockingIOError):  # it is ringing already
        bell.send(b"!")


def _silence(bell: socket.socket) -> bool:
    """Reset a bell, and return whether it had rung."""
    try:
        return bool(bell.recv(4096))
    except BlockingIOError:
        return False
