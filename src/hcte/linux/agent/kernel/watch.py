"""Watches what other programs do to the kernel's routing, on threads of its own.

The agent's rules come before `main`, whatever the length of a prefix. So it must know each route
of `main` that lies within a prefix that it steers, and whether the expected one is there as a plain
route. A notice counts at once. Reading all of `main` takes seconds beside a full table, and is
needed only before more is steered.
"""

import logging
import select
import socket
import threading
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from hcte.linux.agent.config import Config
from hcte.linux.agent.host import Expected, Overlaps
from hcte.linux.agent.kernel import objects
from hcte.linux.agent.kernel.objects import Sighting
from hcte.linux.agent.prefix_index import PrefixIndex
from hcte.linux.interfaces import Prefix
from hcte.linux.links import LINK_NOTICES
from hcte.linux.netlink import Netlink

MOST_EXCEPTIONS = 25_000  # within one prefix
_PROTOCOLS = {"bgp": 186, "isis": 187, "ospf": 188}
_ATTACHED = 2  # the protocol of the routes to an interface's own networks
_NEW_LINK = 16
# When notices are lost, all must be read again. BGP sends them by the thousand.
_FORCED_BUFFER = 33
_BUFFER_BYTES = 2**24
_PAUSE_S = 0.5
_log = logging.getLogger("hcte.agent")


class KernelWatch:
    def __init__(self, config: Config, writer: Netlink) -> None:
        self._protocols = {config.kernel.protocol, config.route_protocol}
        self._notices = Netlink(groups=objects.OBJECT_NOTICES | LINK_NOTICES)
        self._notices.ignore_changes_by(writer)
        with suppress(PermissionError):
            self._notices.socket.setsockopt(socket.SOL_SOCKET, _FORCED_BUFFER, _BUFFER_BYTES)
        self._route_reader = Netlink()
        self._rule_reader = Netlink()
        self._expected: Expected = {}
        self._index = PrefixIndex(())
        self._noticed: list[Sighting] = []  # since the latest scan began
        self._arrived: set[Prefix] = set()  # the expected routes that have come since then
        self._encapsulating: set[int] = set()  # ids of next hops
        # The rule for the router's own addresses may come after the agent's.
        self._tables = (objects.MAIN, objects.LOCAL) if config.igp else (objects.MAIN,)
        self._rerouted: set[Prefix] = set()
        self._has_lost_notices = False
        self.overlaps = Overlaps({})
        self.foreign_rules = objects.read_foreign_rules(self._rule_reader, config.kernel.protocol)
        self._own_protocol = config.kernel.protocol
        # Some object of the agent's may be gone, and that may be a route.
        self.tampered = threading.Event()
        self.tampered_with_routes = threading.Event()
        self._lock = threading.Lock()
        self._scanning = threading.Lock()
        self._stop = threading.Event()
        self._scan_due = threading.Event()
        self._threads = [
            threading.Thread(target=work, daemon=True)
            for work in (self._listen, self._keep_scanning)
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._stop.set()
        self._scan_due.set()
        for thread in self._threads:
            thread.join()
        for netlink in (self._notices, self._route_reader, self._rule_reader):
            netlink.close()

    def check(self) -> None:
        """Raise an error if the watch has failed.

        An agent that no longer sees the operator's routes must not go on steering.
        """
        if not all(thread.is_alive() for thread in self._threads):
            raise OSError("the agent's watch over the kernel's routes has failed.")

    def index(self, expected: Expected) -> None:
        """Watch these prefixes. `overlaps.searched` has the new ones after the next scan."""
        index = PrefixIndex(expected)
        with self._lock:
            self._expected = expected
            self._index = index
            known = self.overlaps.searched
            searched = {p: protocol for p, protocol in known.items() if expected.get(p) == protocol}
            self.overlaps = self.overlaps._replace(searched=searched)
        if len(searched) < len(expected) or self.overlaps.within or self.overlaps.overruled:
            self._scan_due.set()

    def take_rerouted(self) -> set[Prefix]:
        """Return BGP's prefixes whose routes have changed.

        The kernel tells sooner than bgpd does.
        """
        with self._lock:
            rerouted = self._rerouted
            self._rerouted = set()
        return rerouted

    def scan(self) -> None:
        """Read all of `main`."""
        with self._scanning:
            with self._lock:
                expected = self._expected
                self._noticed = []
                self._arrived = set()
                self._has_lost_notices = False
                self._encapsulating = objects.read_encapsulating(self._route_reader)
            routes = [
                objects.sighting_of(body)
                for table in self._tables
                for body in objects.dump_routes(self._route_reader, table, self._is_near)
            ]
            found = self._with(Overlaps({}), routes)
            missing = {prefix for prefix, protocol in expected.items() if protocol}
            missing.difference_update(seen.prefix for seen in routes)
            with self._lock:
                if expected is not self._expected:  # it changed during the scan
                    expected = self.overlaps.searched
                    self._scan_due.set()
                overruled = found.overruled | (missing - self._arrived)
                found = self._with(Overlaps(expected, found.within, overruled), self._noticed)
                if found != self.overlaps and not self._has_lost_notices:
                    self.overlaps = found

    def _keep_scanning(self) -> None:
        while self._scan_due.wait() and not self._stop.is_set():
            self._scan_due.clear()
            started_s = time.thread_time()
            try:
                self.scan()
            except OSError as error:
                _log.warning("Could not read the main table: %s", error)
                self._scan_due.set()
            # A full table must not take all of the agent's time.
            self._stop.wait(0.1 + 5 * (time.thread_time() - started_s))

    def _listen(self) -> None:
        while not self._stop.is_set():
            if not select.select([self._notices.socket], [], [], _PAUSE_S)[0]:
                continue
            notices = self._notices.notices()
            ours = [n for n in notices or () if objects.protocol_of(*n) in self._protocols]
            if notices is None or any(kind in objects.ABOUT_ROUTES for kind, _ in ours):
                self.tampered_with_routes.set()
            if notices is None or ours:
                self.tampered.set()
            if notices is None or any(kind in objects.ABOUT_RULES for kind, _ in notices):
                self._read_rules()
            with self._lock:
                if notices is None:
                    self.overlaps = self.overlaps._replace(searched={})
                    self._has_lost_notices = True
                    self._scan_due.set()
                else:
                    self._take_notices(notices)

    def _read_rules(self) -> None:
        try:
            self.foreign_rules = objects.read_foreign_rules(self._rule_reader, self._own_protocol)
        except OSError as error:
            _log.warning("Could not read the policy rules: %s", error)

    def _take_notices(self, notices: list[tuple[int, bytes]]) -> None:
        added = []
        overlaps = self.overlaps
        for kind, body in notices:
            # A link that goes down takes its routes along unannounced.
            is_unsure = kind == _NEW_LINK and bool(overlaps.within or overlaps.overruled)
            if kind == objects.NEW_NEXTHOP:
                is_unsure = self._take_nexthop(body)
            elif kind in objects.ABOUT_ROUTES:
                seen = objects.sighting_of(body)
                if seen.table not in self._tables or not self._around(seen):
                    continue
                expected = self._expected.get(seen.prefix)
                if expected == "bgp":
                    self._rerouted.add(seen.prefix)
                if kind == objects.NEW_ROUTE:
                    added.append(seen)
                    self._arrived.add(seen.prefix)
                    is_mended = expected and not self._overrules(seen, seen.prefix)
                    is_unsure = bool(is_mended) and seen.prefix in overlaps.overruled
                else:
                    # Until a scan shows another route of its protocol, the prefix has none.
                    added += [seen._replace(is_plain=False)] if expected else []
                    is_unsure = bool(expected) or self._is_known(seen.prefix)
            if is_unsure:
                self._scan_due.set()
        if added and (found := self._with(overlaps, added)) != overlaps:
            self.overlaps = found
        if self._scanning.locked():
            self._noticed += added

    def _is_known(self, prefix: Prefix) -> bool:
        return prefix in self.overlaps.within or prefix in self.overlaps.overruled

    def _take_nexthop(self, body: bytes) -> bool:
        """Note whether a next hop encapsulates. Return whether that is news to its routes."""
        nexthop, encapsulates, members = objects.nexthop_parts(body)
        encapsulates = encapsulates or not self._encapsulating.isdisjoint(members)
        if is_news := encapsulates != (nexthop in self._encapsulating):
            self._encapsulating ^= {nexthop}
        return is_news

    def _around(self, seen: Sighting) -> list[Prefix]:
        return list(self._index.around(seen.bits, seen.address, seen.length))

    def _is_near(self, body: bytes) -> bool:
        return bool(self._around(objects.sighting_of(body)))

    def _overrules(self, seen: Sighting, prefix: Prefix) -> bool:
        if (expected := self._expected.get(prefix)) is None:
            return seen.protocol == _ATTACHED
        is_plain = seen.is_plain and seen.nexthop not in self._encapsulating
        return seen.protocol != _PROTOCOLS[expected] or not is_plain

    def _with(self, overlaps: Overlaps, routes: Iterable[Sighting]) -> Overlaps:
        counts = Counter[Prefix]()
        within = set()
        overruled = set()
        for seen in routes:
            for wider in self._around(seen):
                if wider.prefixlen < seen.length:
                    counts[wider] += 1
                    if counts[wider] <= MOST_EXCEPTIONS and wider not in overlaps.overruled:
                        within.add(seen.prefix)
                elif self._overrules(seen, wider):
                    overruled.add(wider)
        for prefix in (wider for wider, count in counts.items() if count > MOST_EXCEPTIONS):
            overruled.add(prefix)
            if prefix not in self.overlaps.overruled:
                _log.error(
                    "%s is not steered: the main table has over %d routes within it.",
                    *(prefix, MOST_EXCEPTIONS),
                )
        return Overlaps(overlaps.searched, overlaps.within | within, overlaps.overruled | overruled)
