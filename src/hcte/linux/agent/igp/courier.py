"""Carries the roster's reports, on a thread of its own so that no slow work makes them run out."""

import logging
import select
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

from hcte.linux.agent.channel import Channel
from hcte.linux.agent.config import Neighbor
from hcte.linux.agent.igp.roster import REFRESH_S, Report, Roster
from hcte.linux.agent.session import Session
from hcte.linux.agent.wire import REPORT, Decoder

_FINGERPRINT = b"IGP1"
_SILENCE_S = 10 * REFRESH_S
_log = logging.getLogger("hcte.agent")


@dataclass
class _Peer:
    neighbor: Neighbor
    ifindex: int
    channel: Channel
    heard_s: float = -_SILENCE_S


class Courier:
    def __init__(self, roster: Roster, key: bytes, port: int) -> None:
        self._roster, self._key, self._port = roster, key, port
        self.neighbors: list[Neighbor] = []  # as the IGP has them
        self._peers: dict[str, _Peer] = {}  # by interface
        self._sent = roster.own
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
        for peer in self._peers.values():
            peer.channel.close()
        self.bell.close()
        self._own_bell.close()

    def has_news(self) -> bool:
        return _silence(self.bell)

    def send_changes(self) -> None:
        if self._roster.own != self._sent:
            _ring(self.bell)

    def _run(self) -> None:
        refresh_s = 0.0
        while not self._stop.is_set():
            sockets = {peer.channel.socket: peer for peer in self._peers.values()}
            waiting_s = max(refresh_s - time.monotonic(), 0)
            ready = select.select([self._own_bell, *sockets], [], [], waiting_s)[0]
            _silence(self._own_bell)
            for peer in (sockets[each] for each in ready if each in sockets):
                self._receive(peer)
            if (now_s := time.monotonic()) >= refresh_s:
                refresh_s = now_s + REFRESH_S
                self._follow_neighbors(now_s)
                self._roster.refresh()
            if (own := self._roster.own) != self._sent and own.router:
                self._sent = own
                for peer in self._peers.values():
                    peer.channel.send({REPORT: [own]})

    def _receive(self, sender: _Peer) -> None:
        for message in sender.channel.receive():
            sender.heard_s = now_s = time.monotonic()
            reports = [Report(*fields) for fields in message.get(REPORT, ())]
            fresh, has_news = self._roster.merge(reports, now_s)
            for peer in self._peers.values():
                if fresh and peer is not sender and now_s < peer.heard_s + _SILENCE_S:
                    peer.channel.send({REPORT: [*fresh]})
            if has_news:
                _ring(self._own_bell)

    def _follow_neighbors(self, now_s: float) -> None:
        """An agent that is still heard stays, though the IGP has lost it: only FRR may be gone."""
        listed = {neighbor.interface: neighbor for neighbor in self.neighbors}
        indexes = {name: ifindex for ifindex, name in socket.if_nameindex()}
        for name, peer in list(self._peers.items()):
            is_replaced = listed.get(name, peer.neighbor) != peer.neighbor
            is_gone = name not in listed and now_s > peer.heard_s + _SILENCE_S
            if is_replaced or is_gone or indexes.get(name) != peer.ifindex:
                self._peers.pop(name).channel.close()
        for name in (listed.keys() & indexes.keys()) - self._peers.keys():
            session = Session(self._key, _FINGERPRINT, 0, 0)
            try:
                channel = Channel(listed[name], self._port, session, Decoder(0, 0))
            except OSError as error:
                _log.error("%s: %s.", error.filename, error.strerror)
            else:
                self._peers[name] = _Peer(listed[name], indexes[name], channel)


def _ring(bell: socket.socket) -> None:
    with suppress(BlockingIOError):  # it is ringing already
        bell.send(b"!")


def _silence(bell: socket.socket) -> bool:
    """Says whether it rang."""
    try:
        return bool(bell.recv(4096))
    except BlockingIOError:
        return False
