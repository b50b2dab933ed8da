"""Joins one router's decisions, for one site, to sockets, the clock and a forwarding plane."""

import logging
import selectors
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any

from hcte.linux.agent.audit import LossAudit
from hcte.linux.agent.channel import PeerSocket
from hcte.linux.agent.forwarding import CHECKING_S, Assignment
from hcte.linux.agent.host import Host
from hcte.linux.agent.keepalive import KeepAlive
from hcte.linux.agent.pricing import Gauge
from hcte.linux.agent.router import AgentRouter
from hcte.linux.agent.session import Session, named_ends
from hcte.linux.agent.site import Site
from hcte.linux.agent.snapshot import snapshot
from hcte.linux.agent.wire import Decoder, Message, encode
from hcte.linux.interfaces import Interface

_RETRY_S = 0.1
# Between looks at what the watch has seen.
_LONGEST_SLEEP_S = 0.2
_QUIET_S = 2.0
_log = logging.getLogger("hcte.agent")


class Steering:
    def __init__(self, site: Site, key: bytes, host: Host, stack: ExitStack) -> None:
        """Check all that can be refused, before `start` changes the forwarding plane."""
        self.site = site
        self._stack = stack
        self._links = stack.enter_context(host.open_links(site))
        self._interfaces = self._links.read()
        self.router = AgentRouter(site, stack.enter_context(ThreadPoolExecutor(1)))
        self._state = state = self.router.state
        self.audit = LossAudit(state)
        self._channels = [
            stack.enter_context(closing(open_channel(site, port_number, key)))
            for port_number in range(len(site.links))
        ]
        # Beside an IGP, an agent that is slow must fall silent, since its lease runs out.
        interval_s = None if site.config.igp else site.config.keepalive_s
        self._keepalive = stack.enter_context(closing(KeepAlive(interval_s)))
        self._gauges = [
            Gauge(port, site.config.queue_target_s, site.most_bps(port_number))
            for port_number, port in enumerate(state.ports)
        ]
        self.selector = stack.enter_context(selectors.EpollSelector())
        self.assignment = self._assigned = Assignment(site.prefixes)  # replace it to change it
        self.diverting: set[int] = set()  # the destinations that are off the IGP's shares here
        # The plane's latest objection, until it has taken all, and the time of its first.
        self.refusal = ""
        self.refused_s = 0.0
        self._warnings: list[str] = []
        self.is_held = False  # on the shortest paths
        self._ticked_s = self._tick_s = self._retry_s = time.monotonic()
        self._busy_s = self._ticked_s  # when it last saw congestion, or sent more than a greeting
        self._failures = 0  # in a row, to install

    @property
    def is_written(self) -> bool:
        return not self._failures and self._assigned is self.assignment

    def status(self) -> dict[str, Any]:
        warnings = [*self._warnings, *self._state.driver.report().notes]
        return snapshot(self.router, self._channels, self._gauges) | {"warnings": warnings}

    def start(self, *, together: bool = False) -> None:
        """Take over from an earlier agent, or else begin together with all others."""
        self._assigned = self.assignment
        self.plane, inherited = self._stack.enter_context(self._links.open_plane(self.assignment))
        self._check_settings(time.monotonic())
        for note in self._state.driver.report().notes:
            _log.warning("%s", note)
        self.selector.register(self._links, selectors.EVENT_READ)
        for port, channel in enumerate(self._channels):
            self.selector.register(channel.socket, selectors.EVENT_READ, port)
        self._follow_links(self._links.read())
        if together:
            self.is_held = True
            self.router.start_together(time.monotonic())
            return
        _log.info(
            "Router %s runs %s, and found %d destinations in the kernel.",
            *(self.site.config.router, self.site.config.scheme, len(inherited.splits)),
        )
        self.router.start(inherited, time.monotonic())

    def release(self) -> None:
        """Let the scheme take over from the shortest paths, now that all agents have started."""
        self.is_held = False
        self.router.presume_neighbors(time.monotonic())

    def say_goodbye(self) -> None:
        self.router.leave()
        self._send()

    def work(self) -> float:
        """Do one pass, and return the time of the next."""
        ready = [key.data for key, _ in self.selector.select(0)]
        now_s = time.monotonic()
        if None in ready or (self._failures and now_s >= self._retry_s):
            with self._keepalive.standing_in():
                interfaces = self._links.read()
            self._follow_links(interfaces)
        for port in [port for port in ready if port is not None]:
            for message in self._channels[port].receive():
                self.router.receive(port, message, now_s)
                self.audit.receive(port, message.tallies, self.plane, now_s)
        if self.is_held:
            self.router.presume_neighbors(now_s)
        wake_s = self.router.advance(now_s)
        with self._keepalive.standing_in():
            says_hello = any(each.outbox.hellos for each in self._state.adjacencies)
            if now_s >= (self._tick_s if says_hello else self._latest_tick_s(now_s)):
                self._tick(now_s)
            is_written = self._write(now_s)
        if is_written:
            self._send()
        self._state.clear_outboxes()
        sleep_s = now_s + _LONGEST_SLEEP_S if is_written else self._retry_s
        return min(wake_s, self._latest_tick_s(now_s), sleep_s)

    def _latest_tick_s(self, now_s: float) -> float:
        """Return the latest time for the next tick.

        An agent with nothing to react to saves wakings, and ticks when it says hello.
        """
        return self._tick_s + _LONGEST_SLEEP_S * (now_s > self._busy_s + _QUIET_S)

    def _follow_links(self, interfaces: list[Interface]) -> None:
        for port, (was, interface) in enumerate(zip(self._interfaces, interfaces, strict=True)):
            if interface.ifindex not in (0, was.ifindex):
                self.selector.unregister(self._channels[port].socket)
                self._channels[port].reopen()
                self.selector.register(self._channels[port].socket, selectors.EVENT_READ, port)
            self.router.set_carrier(port, interface.has_carrier, time.monotonic())
        self._interfaces = interfaces

    def _tick(self, now_s: float) -> None:
        state = self._state
        interval_s = state.interval_s
        elapsed_s = now_s - self._ticked_s
        self._ticked_s = now_s
        # A late tick is not made up for: readings over a moment would be noise.
        self._tick_s = max(self._tick_s + interval_s, now_s + interval_s / 2)
        if now_s >= self._checked_s + CHECKING_S:
            self._check_settings(now_s)
        counts = self.plane.count(elapsed_s)
        for gauge, queue, members_bps in zip(self._gauges, *counts[:2], strict=True):
            gauge.update(queue, elapsed_s, members_bps)
        if state.ports["marks_per_s"].any() or state.ports["alarm"].any():
            self._busy_s = now_s
        state.traffic_bps = counts.traffic_bps or state.traffic_bps
        if not self.is_held:
            self.audit.tell(self.diverting, self.plane, counts.queues, self._interfaces, now_s)
            self.router.signalling.tick(now_s, elapsed_s)

    def _check_settings(self, now_s: float) -> None:
        self._checked_s = now_s
        self._warnings = self.plane.warnings()

    def _write(self, now_s: float) -> bool:
        """Install the changes, and return whether the forwarding plane is up to date.

        Until it is, neighbours must be told nothing.
        """
        if self._failures and now_s < self._retry_s:
            return False
        shares = self._state.take_changes()
        hooks = self._state.driver.hooks
        self.diverting -= shares.keys()
        self.diverting.update(each for each in shares if hooks.is_diverted(each, self.site.router))
        try:
            self.plane.install(shares)
            if self._assigned is not self.assignment:
                self._assigned = self.assignment
                self.plane.assign(self.assignment)
        except OSError as error:
            # Once is usual: a link went down, and the notice has not been read yet.
            if self._failures.bit_count() == 1:
                _log.error("%s. Trying again.", error)
            self.refusal = str(error)
            self.refused_s = self.refused_s if self._failures else now_s
            self._retry_s = now_s + (_RETRY_S if self._failures else 0.0)
            self._failures += 1
            return False
        self._failures = 0
        self.refusal = ""
        return True

    def _send(self) -> None:
        for channel, adjacency in zip(self._channels, self._state.adjacencies, strict=True):
            outbox = adjacency.outbox
            if adjacency.has_carrier and any(outbox):
                channel.send(encode(outbox))
                if any(outbox._replace(hellos=[], views=[])):
                    self._busy_s = time.monotonic()
                if outbox.hellos:
                    self._keepalive.hellos[channel] = Message.of(hellos=list(outbox.hellos))


def open_channel(site: Site, port: int, key: bytes) -> PeerSocket[Message]:
    link = site.links[port]
    # An IGP vouches for the cabling, but does not say which parallel link is which.
    named = named_ends(site.config.router, site.neighbors[port].router)
    ends = named if site.config.igp else (link, int(site.network.reverses[link]))
    decoder = Decoder(len(site.network.routers), len(site.destinations))
    session = Session(key, site.fingerprint, *ends)
    channel = PeerSocket(site.neighbors[port], site.config.port, session, decoder.decode)
    channel.expected = "topology" if site.config.igp else None  # the end of the last epoch
    return channel
