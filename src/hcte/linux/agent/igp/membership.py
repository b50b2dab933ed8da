"""Which agents there are, and what each says. Every one floods a report of its own."""

import secrets
import threading
from ipaddress import IPv4Network
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from hcte.linux.agent.igp.view import RestlessLink

REFRESH_S = 1.0
LIFETIME_S = 3.5 * REFRESH_S
# A report that has run out is kept this long, so that a late copy does not revive it.
_REMEMBERED_S = 120.0


class AgentReport(BaseModel):
    model_config = ConfigDict(frozen=True)

    router: str = ""
    # A digest of its view and its scheme. Agents with the same one steer together.
    basis: str = ""
    trouble: str = ""  # why it has no basis
    # It counts the epochs that it has ended, so that the others end theirs too.
    attempt: int = 0
    cause: str = ""  # of the latest end, with the router at which it arose
    installed: str = ""  # the digest of the epoch that its kernel holds
    diverted: frozenset[int] = frozenset()  # the destinations for which it needs everybody's lease
    digests: tuple[str, ...] = ()  # of its prefixes and their egresses, by bucket
    # What nobody may steer: prefixes, all that lies in some ranges, and packets from some sources.
    prefixes: frozenset[IPv4Network] = frozenset()
    ranges: frozenset[IPv4Network] = frozenset()
    sources: frozenset[IPv4Network] = frozenset()
    restless: frozenset[RestlessLink] = frozenset()
    narrow: frozenset[RestlessLink] = frozenset()  # those of them that only have too small an MTU
    mtus: tuple[int, ...] = ()  # of its links
    revision: int = 0  # see `site.REVISION`


class Edition(NamedTuple):
    """One sending of a report."""

    incarnation: bytes  # random at each start of its agent
    sequence: int
    report: AgentReport


class Membership:
    def __init__(self) -> None:
        self.edition = Edition(secrets.token_bytes(8), 0, AgentReport())
        self._lock = threading.Lock()
        self._heard: dict[bytes, tuple[Edition, float]] = {}

    @property
    def own(self) -> AgentReport:
        return self.edition.report

    def announce(self, **changes: Any) -> None:
        if any(getattr(self.own, field) != value for field, value in changes.items()):
            self._publish(changes)

    def refresh(self) -> None:
        self._publish({})

    def _publish(self, changes: dict[str, Any]) -> None:
        with self._lock:
            incarnation, sequence, report = self.edition
            self.edition = Edition(incarnation, sequence + 1, report.model_copy(update=changes))

    def merge(self, edition: Edition, now_s: float) -> tuple[bool, bool]:
        """Take in a report. Return whether to pass it on, and whether it says something new."""
        with self._lock:
            known, _ = self._heard.get(edition.incarnation, (None, 0))
            if edition.incarnation == self.edition.incarnation or (
                known and known.sequence >= edition.sequence
            ):
                return False, False
            self._heard[edition.incarnation] = edition, now_s
            return True, not known or known.report != edition.report

    def reports(self, now_s: float) -> list[AgentReport]:
        """Return the reports of all agents that are alive, with this one's first."""
        return [self.own, *(each.report for each in self.others(now_s))]

    def others(self, now_s: float) -> list[Edition]:
        with self._lock:
            self._heard = {k: v for k, v in self._heard.items() if now_s < v[1] + _REMEMBERED_S}
            return [each for each, heard_s in self._heard.values() if now_s < heard_s + LIFETIME_S]
