"""Which agents there are, and how far each has come. Every one floods a report of its own."""

import hashlib
import secrets
import threading
from typing import Any, NamedTuple

REFRESH_S = 1.0
# A report that has run out is kept this long, so that a late copy does not revive it.
_REMEMBERED_S = 120.0


class Report(NamedTuple):
    router: bytes  # a digest of its name
    life: bytes  # random at each start
    sequence: int = 0
    generation: int = 0
    target: bytes = bytes(8)  # a digest of all that the agents must agree on
    stage: int = 0
    is_leaving: bool = False
    exits: bytes = b""  # the digests of BGP's prefixes


def tag_of(name: str) -> bytes:
    return hashlib.sha256(name.encode()).digest()[:8]


class Roster:
    def __init__(self, lifetime_s: float) -> None:
        self.own = Report(b"", secrets.token_bytes(8))
        self._lifetime_s, self._lock = lifetime_s, threading.Lock()
        self._heard: dict[bytes, tuple[Report, float]] = {}

    def announce(self, **changes: Any) -> None:
        with self._lock:
            if (changed := self.own._replace(**changes)) != self.own:
                self.own = changed._replace(sequence=changed.sequence + 1)

    def refresh(self) -> None:
        with self._lock:
            self.own = self.own._replace(sequence=self.own.sequence + 1)

    def merge(self, reports: list[Report], now_s: float) -> tuple[list[Report], bool]:
        """Gives those that are to be passed on, and whether any says something new."""
        fresh, has_news = [], False
        with self._lock:
            for report in reports:
                known, _ = self._heard.get(report.life, (None, 0))
                if report.life != self.own.life and (not known or known.sequence < report.sequence):
                    self._heard[report.life] = report, now_s
                    fresh.append(report)
                    has_news |= not known or known[3:] != report[3:]
        return fresh, has_news

    def others(self, now_s: float) -> list[Report]:
        with self._lock:
            self._heard = {k: v for k, v in self._heard.items() if now_s < v[1] + _REMEMBERED_S}
            return [r for r, heard_s in self._heard.values() if now_s < heard_s + self._lifetime_s]
