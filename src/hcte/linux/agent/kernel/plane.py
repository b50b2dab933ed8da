"""One site's links and forwarding plane in the Linux kernel."""

import logging
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager

from hcte.linux.agent.forwarding import Assignment, Counts, Inherited, Passage, Shares
from hcte.linux.agent.kernel.claim import Claim, Refused
from hcte.linux.agent.kernel.fib import Fib
from hcte.linux.agent.kernel.layout import COARSEST_WEIGHT, KernelLayout
from hcte.linux.agent.kernel.lease import Lease
from hcte.linux.agent.kernel.preflight import NETWORKD_REMEDY, check_interfaces, warn_of_settings
from hcte.linux.agent.kernel.traffic import TrafficCounters
from hcte.linux.agent.kernel.watch import KernelWatch
from hcte.linux.agent.site import Site
from hcte.linux.interfaces import ABSENT, Interface, Qdisc
from hcte.linux.links import (
    LINK_NOTICES,
    changed_interfaces,
    read_interfaces,
    read_queues,
    read_speed_bps,
)
from hcte.linux.netlink import Netlink

# A bond that loses a member gets slower, and the kernel sends no notice of that.
_SPEED_S = 1.0
_log = logging.getLogger("hcte.agent")


class KernelLinks:
    def __init__(self, site: Site, netlink: Netlink, claim: Claim, watch: KernelWatch) -> None:
        self.site = site
        self.netlink = netlink
        self._claim = claim
        self._watch = watch
        self.interfaces = read_interfaces(netlink)
        check_interfaces(site, self.interfaces)
        self._notices = Netlink(groups=LINK_NOTICES)
        self.have_changed = True  # since the next hops were last compared with the kernel's

    def close(self) -> None:
        self._notices.close()

    def fileno(self) -> int:
        return self._notices.socket.fileno()

    @property
    def by_port(self) -> list[Interface]:
        return [self.interfaces.get(each.interface, ABSENT) for each in self.site.neighbors]

    def read(self) -> list[Interface]:
        earlier = self.by_port
        noticed = changed_interfaces(self._notices)
        self.interfaces = read_interfaces(self.netlink)
        # A link that was down only for a moment has lost its next hops too.
        is_noticed = noticed is None or any(each.ifindex in noticed for each in earlier)
        self.have_changed |= is_noticed or earlier != self.by_port
        return self.by_port

    @contextmanager
    def open_plane(self, assignment: Assignment) -> Iterator[tuple["KernelPlane", Inherited]]:
        layout = KernelLayout(self.site)
        layout.assign(*assignment)
        fib = Fib(layout, self._claim)
        inherited = Inherited(fib.take_over(self.interfaces), COARSEST_WEIGHT)
        with closing(KernelPlane(self, layout, fib, self._watch)) as plane:
            yield plane, inherited

    @contextmanager
    def open_counters(self, assignment: Assignment) -> Iterator["KernelCounting"]:
        layout = KernelLayout(self.site)
        layout.assign(*assignment)
        with closing(KernelCounting(self, layout)) as counting:
            yield counting


class KernelCounting:
    def __init__(self, links: KernelLinks, layout: KernelLayout) -> None:
        self._links = links
        self._layout = layout
        self._traffic = TrafficCounters(layout)
        self._members_bps: list[float | None] = []
        self._speed_s = 0.0

    def close(self) -> None:
        self._traffic.close()

    def assign(self, assignment: Assignment) -> None:
        self._layout.assign(*assignment)
        self._traffic.follow()

    def count(self, elapsed_s: float) -> Counts:
        links = self._links
        queues = read_queues(links.netlink)
        if (now_s := time.monotonic()) >= self._speed_s:
            self._speed_s = now_s + _SPEED_S
            self._members_bps = [
                read_speed_bps(neighbor.interface) if interface.kind in ("bond", "team") else None
                for neighbor, interface in zip(links.site.neighbors, links.by_port, strict=True)
            ]
        by_port = [queues.get(interface.ifindex, Qdisc()) for interface in links.by_port]
        return Counts(by_port, self._members_bps, self._traffic.rates_bps(elapsed_s))

    def warnings(self) -> list[str]:
        links = self._links
        return warn_of_settings(links.site, links.interfaces, read_queues(links.netlink))


class KernelPlane(KernelCounting):
    def __init__(
        self, links: KernelLinks, layout: KernelLayout, fib: Fib, watch: KernelWatch
    ) -> None:
        super().__init__(links, layout)
        self._fib = fib
        self._watch = watch
        self._lease = Lease(links.site.config.dead_after_s)
        self._shares: dict[int, Shares] = {}
        self._doubts_routes = False

    def close(self) -> None:
        self._lease.close()
        super().close()

    def install(self, shares: Mapping[int, Shares]) -> None:
        self._shares |= shares
        with self._writing():
            if self._refresh():
                self._fib.write(self._shares)
            elif shares:
                self._fib.write(shares)

    def assign(self, assignment: Assignment) -> None:
        try:
            with self._writing():
                self._fib.assign(*assignment)
        finally:
            self._traffic.follow()

    def renew(self, destinations: Collection[int]) -> bool:
        return self._lease.hold(destinations)

    def withdraw(self) -> None:
        self._lease.hold(())

    def count_passage(self, destination: int) -> Passage | None:
        return self._traffic.passage(destination)

    def warnings(self) -> list[str]:
        warnings = super().warnings()
        if self._traffic.has_met_foreign_marks():
            warnings.append(
                f"Other software sets the bit {self._layout.mark:#x} of the mark, and the agent "
                "clears it. Set `kernel: {mark: ...}` to a free one."
            )
        return warnings

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._links.have_changed = True
            self._doubts_routes |= not isinstance(error, Refused) or error.concerns_routes
            raise

    def _refresh(self) -> bool:
        """Read the kernel again if it may have lost something. Return whether that was so."""
        watch = self._watch
        links = self._links
        if not (watch.tampered.is_set() or links.have_changed):
            return False
        watch.tampered.clear()
        if watch.tampered_with_routes.is_set():
            watch.tampered_with_routes.clear()
            self._doubts_routes = True
        gone = self._fib.refresh(links.interfaces, routes=self._doubts_routes)
        if gone > 0 and not links.have_changed:
            _log.warning(
                "Another program deleted %d of the agent's rules, routes and next hops. "
                "Adding them again. If it was systemd-networkd, %s.",
                *(gone, NETWORKD_REMEDY),
            )
        links.have_changed = self._doubts_routes = False
        return True
