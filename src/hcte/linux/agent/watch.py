"""Watches what other programs do to the kernel's routing, on a thread of its own.

The agent's rules come before `main`, whatever the length of a prefix. So it must know each route
of `main` that lies within a prefix that it steers, to leave those addresses alone.
"""

import logging
import select
import socket
import threading
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from hcte.linux.agent import objects
from hcte.linux.agent.config import Config
from hcte.linux.agent.cover import Cover
from hcte.linux.interfaces import LINK_NOTICES, Prefix
from hcte.linux.netlink import Netlink

MOST_EXCEPTIONS = 25_000  # within one prefix
ATTACHED = 2  # the protocol of the routes to an interface's own networks
_OF_FRR = (186, 187, 188)  # BGP, IS-IS and OSPF
_NEW_LINK = 16
# When notices are lost, all must be read again. BGP sends them by the thousand.
_FORCED_BUFFER, _BUFFER_BYTES = 33, 2**24
_PAUSE_S = 0.1
_log = logging.getLogger("hcte.agent")


class Overlaps(NamedTuple):
    """The routes of `main` that concern the prefixes that may be steered."""

    within: frozenset[Prefix] = frozenset()
    equal: frozenset[tuple[Prefix, int]] = frozenset()  # with their protocols, FRR's aside
    crowded: frozenset[Prefix] = frozenset()  # hold too many to list


class Watch:
    def __init__(self, config: Config, writer: Netlink) -> None:
        self._protocols, self._reader = {config.kernel.protocol, config.route_protocol}, Netlink()
        self._notices = Netlink(groups=objects.OBJECT_NOTICES | LINK_NOTICES)
        self._notices.ignore_changes_by(writer)
        with suppress(PermissionError):
            self._notices.socket.setsockopt(socket.SOL_SOCKET, _FORCED_BUFFER, _BUFFER_BYTES)
        self._cover, self._scanning = Cover(()), threading.Lock()
        self.overlaps = Overlaps()
        # Some object of the agent's may be gone, and that may be a route.
        self.tampered, self.tampered_with_routes = threading.Event(), threading.Event()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._notices.close()
        self._reader.close()

    def cover(self, prefixes: Iterable[Prefix]) -> None:
        """Returns when `overlaps` holds for these."""
        self._cover = Cover(prefixes)
        self._scan()

    def _run(self) -> None:
        is_stale, scan_s = False, 0.0
        while not self._stop.is_set():
            select.select([self._notices.socket], [], [], _PAUSE_S)
            notices = self._notices.notices()
            ours = [n for n in notices or () if objects.protocol_of(*n) in self._protocols]
            if notices is None or any(objects.is_about_route(kind) for kind, _ in ours):
                self.tampered_with_routes.set()
            if notices is None or ours:
                self.tampered.set()
            is_stale = is_stale or notices is None or any(self._may_matter(*n) for n in notices)
            if is_stale and (started_s := time.monotonic()) >= scan_s:
                try:
                    self._scan()
                    is_stale = False
                except OSError as error:
                    _log.warning("Could not read the main table: %s", error)
                # A full table takes seconds to read, and must not take all of the agent's time.
                scan_s = time.monotonic() + 3 * (time.monotonic() - started_s) + _PAUSE_S

    def _may_matter(self, notice: int, body: bytes) -> bool:
        if objects.is_about_route(notice):
            return self._concerns(body)
        return notice == _NEW_LINK  # a link that goes down takes its routes along unannounced

    def _concerns(self, body: bytes) -> bool:
        table, protocol, bits, address, length = objects.sighting_of(body)
        widest = next(self._cover.around(bits, address, length), None)
        if table != objects.MAIN or widest is None:
            return False
        return widest.prefixlen < length or protocol not in _OF_FRR

    def _scan(self) -> None:
        with self._scanning:
            counts, within, equal = Counter[Prefix](), set(), set()
            for body in objects.dump_routes(self._reader, objects.MAIN, self._concerns):
                seen = objects.sighting_of(body)
                for wider in self._cover.around(seen.bits, seen.address, seen.length):
                    if wider.prefixlen < seen.length:
                        counts[wider] += 1
                        if counts[wider] <= MOST_EXCEPTIONS:
                            within.add(seen.prefix)
                    elif seen.protocol not in _OF_FRR:
                        equal.add((wider, seen.protocol))
            crowded = frozenset(wider for wider, n in counts.items() if n > MOST_EXCEPTIONS)
            for prefix in crowded - self.overlaps.crowded:
                _log.error(
                    "%s is not steered: the main table has over %d routes within it.",
                    *(prefix, MOST_EXCEPTIONS),
                )
            found = Overlaps(frozenset(within), frozenset(equal), crowded)
            if found != self.overlaps:
                self.overlaps = found
