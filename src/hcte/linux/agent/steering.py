"""Joins one router's decisions, for one site, to sockets, the clock and the kernel."""

import logging
import selectors
import time
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from hcte.linux.agent.channel import PeerSocket
from hcte.linux.agent.claim import Claim, Refused
from hcte.linux.agent.fib import Fib
from hcte.linux.agent.keepalive import KeepAlive
from hcte.linux.agent.layout import KernelLayout
from hcte.linux.agent.preflight import NETWORKD_REMEDY, check_interfaces, warn_of_settings
from hcte.linux.agent.pricing import Gauge
from hcte.linux.agent.router import AgentRouter
from hcte.linux.agent.session import Session, named_ends
from hcte.linux.agent.site import Site
from hcte.linux.agent.snapshot import snapshot
from hcte.linux.agent.traffic import TrafficCounters
from hcte.linux.agent.watch import KernelWatch
from hcte.linux.agent.wire import HELLO, VIEW, Decoder, Message, encode
from hcte.linux.interfaces import (
    LINK_NOTICES,
    Interface,
    Prefix,
    Qdisc,
    changed_interfaces,
    read_interfaces,
    read_queues,
    read_speed_bps,
)
from hcte.linux.netlink import Netlink

_RETRY_S = 0.1
# Between looks at what the watch has seen.
_LONGEST_SLEEP_S = 0.2
_ABSENT = Interface(0, False)
# A bond that loses a member gets slower, and the kernel sends no notice of that.
_SPEED_S = 1.0
_QUIET_S = 2.0
_log = logging.getLogger("hcte.agent")

# The prefixes to steer by destination, and those that stay with `main` even within one of them.
Assignment = tuple[list[list[Prefix]], Collection[Prefix]]


class Host(NamedTuple):
    """What an agent keeps for as long as it runs."""

    key: bytes
    netlink: Netlink
    claim: Claim
    watch: KernelWatch


class Steering:
    def __init__(self, site: Site, host: Host, stack: ExitStack) -> None:
        """Check all that can be refused, before `start` changes the kernel."""
        self.site = site
        self._host = host
        self._stack = stack
        self._notices = stack.enter_context(closing(Netlink(groups=LINK_NOTICES)))
        self._interfaces = read_interfaces(host.netlink)
        check_interfaces(site, self._interfaces)
        self.router = AgentRouter(site, stack.enter_context(ThreadPoolExecutor(1)))
        self._state = state = self.router.state
        self._channels = [
            stack.enter_context(closing(open_channel(site, port_number, host.key)))
            for port_number in range(len(site.links))
        ]
        # Beside an IGP, an agent that is slow must fall silent, since its lease runs out.
        interval_s = None if site.config.igp else site.config.keepalive_s
        self._keepalive = stack.enter_context(closing(KeepAlive(interval_s)))
        self._gauges = [
            Gauge(port, site.config.queue_target_s, site.most_bps(port_number))
            for port_number, port in enumerate(state.ports)
        ]
        self._layout = KernelLayout(site)
        self._fib = Fib(self._layout, host.claim)
        self.selector = stack.enter_context(selectors.EpollSelector())
        self.assignment: Assignment = site.prefixes, ()  # replace it to change it
        self._assigned: Assignment = self.assignment
        self.written_destinations: set[int] = set()  # in the latest pass
        # The kernel's latest objection, until it has taken all, and the time of its first.
        self.refusal = ""
        self.refused_s = 0.0
        self.is_held = False  # on the shortest paths
        self.warnings: list[str] = []
        self._ticked_s = self._tick_s = self._retry_s = self._speed_s = time.monotonic()
        self._busy_s = self._ticked_s  # when it last saw congestion, or sent more than a greeting
        self._failures = 0  # in a row, to write to the kernel
        self._must_refresh = True
        self._doubts_routes = False

    @property
    def is_written(self) -> bool:
        return not self._failures and self._assigned is self.assignment

    def status(self) -> dict[str, Any]:
        warnings = [*self.warnings, *self._state.driver.report().notes]
        return snapshot(self.router, self._channels, self._gauges) | {"warnings": warnings}

    def start(self, *, together: bool = False) -> None:
        """Take over from an earlier agent, or else begin together with all others."""
        self._assigned = self.assignment
        self._layout.assign(*self.assignment)
        inherited = self._fib.take_over(self._interfaces)
        self.warnings = warn_of_settings(
            self.site, self._interfaces, read_queues(self._host.netlink)
        )
        for note in self._state.driver.report().notes:
            _log.warning("%s", note)
        self._traffic = self._stack.enter_context(closing(TrafficCounters(self._layout)))
        self.selector.register(self._notices.socket, selectors.EVENT_READ)
        for port, channel in enumerate(self._channels):
            self.selector.register(channel.socket, selectors.EVENT_READ, port)
        self._follow_links(*self._read_links())
        if together:
            self.is_held = True
            self.router.start_together(time.monotonic())
            return
        _log.info(
            "Router %s runs %s, and found %d destinations in the kernel.",
            *(self.site.config.router, self.site.config.scheme, len(inherited)),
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
                links = self._read_links()
            self._follow_links(*links)
        for port in [port for port in ready if port is not None]:
            for message in self._channels[port].receive():
                self.router.receive(port, message, now_s)
        if self.is_held:
            self.router.presume_neighbors(now_s)
        wake_s = self.router.advance(now_s)
        with self._keepalive.standing_in():
            says_hello = any(HELLO in each.outbox for each in self._state.adjacencies)
            if now_s >= (self._tick_s if says_hello else self._latest_tick_s(now_s)):
                self._tick(now_s)
            is_written = self._write(now_s)
        if is_written:
            self._send()
        for adjacency in self._state.adjacencies:
            adjacency.outbox.clear()
        sleep_s = now_s + _LONGEST_SLEEP_S if is_written else self._retry_s
        return min(wake_s, self._latest_tick_s(now_s), sleep_s)

    def _latest_tick_s(self, now_s: float) -> float:
        """Return the latest time for the next tick.

        An agent with nothing to react to saves wakings, and ticks when it says hello.
        """
        return self._tick_s + _LONGEST_SLEEP_S * (now_s > self._busy_s + _QUIET_S)

    def _read_links(self) -> tuple[set[int] | None, dict[str, Interface]]:
        return changed_interfaces(self._notices), read_interfaces(self._host.netlink)

    def _follow_links(self, noticed: set[int] | None, interfaces: dict[str, Interface]) -> None:
        earlier = self._interfaces
        self._interfaces = interfaces
        for port, neighbor in enumerate(self.site.neighbors):
            was = earlier.get(neighbor.interface, _ABSENT)
            interface = interfaces.get(neighbor.interface, _ABSENT)
            # A link that was down only for a moment has lost its next hops too.
            self._must_refresh |= was != interface or noticed is None or was.ifindex in noticed
            if interface.ifindex not in (0, was.ifindex):
                self.selector.unregister(self._channels[port].socket)
                self._channels[port].reopen()
                self.selector.register(self._channels[port].socket, selectors.EVENT_READ, port)
            self.router.set_carrier(port, interface.has_carrier, time.monotonic())

    def _tick(self, now_s: float) -> None:
        interval_s = self._state.interval_s
        elapsed_s = now_s - self._ticked_s
        self._ticked_s = now_s
        # A late tick is not made up for: readings over a moment would be noise.
        self._tick_s = max(self._tick_s + interval_s, now_s + interval_s / 2)
        queues = read_queues(self._host.netlink)
        if now_s >= self._speed_s:
            self._speed_s = now_s + _SPEED_S
            self._follow_bonds()
        for port, neighbor in enumerate(self.site.neighbors):
            ifindex = self._interfaces.get(neighbor.interface, _ABSENT).ifindex
            self._gauges[port].update(queues.get(ifindex, Qdisc()), elapsed_s)
        if self._state.ports["marks_per_s"].any() or self._state.ports["alarm"].any():
            self._busy_s = now_s
        self._state.traffic_bps = self._traffic.rates_bps(elapsed_s) or self._state.traffic_bps
        if not self.is_held:
            self.router.signalling.tick(now_s, elapsed_s)

    def _follow_bonds(self) -> None:
        for gauge, neighbor in zip(self._gauges, self.site.neighbors, strict=True):
            if self._interfaces.get(neighbor.interface, _ABSENT).kind in ("bond", "team"):
                gauge.members_bps = read_speed_bps(neighbor.interface)

    def _write(self, now_s: float) -> bool:
        """Write the changes to the kernel, and return whether it is up to date.

        Until it is, neighbours must be told nothing.
        """
        if self._failures and now_s < self._retry_s:
            return False
        try:
            self._refresh()
            self.written_destinations = set(self._state.changed)
            self._fib.write(self._state)
            if self._assigned is not self.assignment:
                self._assigned = self.assignment
                try:
                    self._fib.assign(*self.assignment)
                finally:
                    self._traffic.follow()
        except OSError as error:
            # Once is usual: a link went down, and the notice has not been read yet.
            if self._failures.bit_count() == 1:
                _log.error("%s. Trying again.", error)
            self.refusal = str(error)
            self.refused_s = self.refused_s if self._failures else now_s
            self._must_refresh = True
            self._doubts_routes |= not isinstance(error, Refused) or error.concerns_routes
            self._retry_s = now_s + (_RETRY_S if self._failures else 0.0)
            self._failures += 1
            return False
        self._failures = 0
        self.refusal = ""
        return True

    def _refresh(self) -> None:
        watch = self._host.watch
        if watch.tampered.is_set() or self._must_refresh:
            watch.tampered.clear()
            if watch.tampered_with_routes.is_set():
                watch.tampered_with_routes.clear()
                self._doubts_routes = True
            gone = self._fib.refresh(self._interfaces, self._state, routes=self._doubts_routes)
            if gone > 0 and not self._must_refresh:
                _log.warning(
                    "Another program deleted %d of the agent's rules, routes and next hops. "
                    "Adding them again. If it was systemd-networkd, %s.",
                    *(gone, NETWORKD_REMEDY),
                )
            self._must_refresh = self._doubts_routes = False

    def _send(self) -> None:
        for channel, adjacency in zip(self._channels, self._state.adjacencies, strict=True):
            if adjacency.has_carrier and adjacency.outbox:
                channel.send(encode(adjacency.outbox))
                if adjacency.outbox.keys() - {HELLO, VIEW}:
                    self._busy_s = time.monotonic()
                if hello := adjacency.outbox.get(HELLO):
                    self._keepalive.hellos[channel] = {HELLO: hello}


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
