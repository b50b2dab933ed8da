"""Begins and ends epochs, in step with the other agents. It has no socket, clock or kernel.

An epoch is a spell of steering, by one view of the IGP and one set of agents. Its detours must not
meet the IGP's routes, or another epoch's. So nobody steers until all have installed it, and when
one agent ends it, for whatever reason, the others end it as soon as they hear.

Nobody waits for an agent that has another view, or none. It counts as a router without an agent.
"""

import hashlib
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from hcte.linux.agent.igp.membership import AgentReport, Edition, Membership
from hcte.linux.agent.igp.view import IgpView
from hcte.model.wording import some

# Agents read a change at different moments, and an epoch is not worth opening in between.
_GATHERING_S = 0.6


class Epoch(Protocol):
    @property
    def is_installed(self) -> bool: ...

    def resume(self) -> None:
        """Begin to steer."""

    def revoke(self) -> None:
        """Stop steering, at once."""

    def close(self) -> None:
        """Remove it from the kernel, which may take a while."""


AnyEpoch = TypeVar("AnyEpoch", bound=Epoch)


class _Member(NamedTuple):
    """All that an epoch depends on, of one agent."""

    router: str
    incarnation: bytes
    attempt: int
    sources: str


class EpochTransition(Generic[AnyEpoch]):
    def __init__(
        self,
        membership: Membership,
        settings: bytes,
        open_epoch: Callable[[IgpView, list[AgentReport], bytes], AnyEpoch | None],
        report_end: Callable[[str], None],
    ) -> None:
        """Begin without an epoch.

        `open_epoch` takes a view, the members and a digest. It gives None if it has failed.
        """
        self._membership = membership
        self._settings = settings
        self._open_epoch = open_epoch
        self._report_end = report_end
        self.epoch: AnyEpoch | None = None
        self.is_steering = False
        self.peers: list[AgentReport] = []  # the other agents with the same basis
        self.awaited: list[AgentReport] = []  # those of them that have not installed the epoch
        self._view: IgpView | None = None
        self._members: set[_Member] = set()
        self._digest = b""
        self._changed_s = 0.0

    def advance(self, view: IgpView | None, trouble: str, now_s: float) -> None:
        """End or open an epoch, as the view and the other agents require.

        Without a view, `trouble` says why there is none to steer by.
        """
        membership = self._membership
        if view != self._view:
            self.end(trouble or "The IGP has changed.")
            self._view = view
            self._changed_s = now_s
        basis = hashlib.sha256(view.digest + self._settings).hexdigest()[:16] if view else ""
        membership.announce(basis=basis, trouble=trouble)
        peers = [each for each in membership.others(now_s) if basis and each.report.basis == basis]
        self.peers = [each.report for each in peers]
        members = set(map(_member, (membership.edition, *peers)))
        if members != self._members:
            self._end(self._cause_of_change(members, now_s))
            self._members = members
            self._changed_s = now_s
        if view and not self.epoch and now_s >= self._changed_s + _GATHERING_S:
            self._digest = hashlib.sha256(ascii((basis, sorted(members))).encode()).digest()[:8]
            self.epoch = self._open_epoch(view, [membership.own, *self.peers], self._digest)
        if self.epoch and self.epoch.is_installed:
            membership.announce(installed=self._digest.hex())
        installed = membership.own.installed
        self.awaited = [each for each in self.peers if not installed or each.installed != installed]
        if self.epoch and installed and not self.awaited and not self.is_steering:
            self.is_steering = True
            self.epoch.resume()

    def end(self, reason: str) -> None:
        """Leave all traffic to the IGP, and have the other agents do the same."""
        self._end(f"{self._membership.own.router}: {reason}")

    def _cause_of_change(self, members: set[_Member], now_s: float) -> str:
        attempts = {member.incarnation: member.attempt for member in self._members}
        for incarnation, _, report in self._membership.others(now_s):
            if report.attempt > attempts.get(incarnation, report.attempt):
                return report.cause
        changed = sorted({member.router for member in members ^ self._members})
        return f"The agent of {some(changed)} has come, gone or changed."

    def _end(self, cause: str) -> None:
        if epoch := self.epoch:
            epoch.revoke()
            attempt = self._membership.own.attempt + 1
            self._membership.announce(
                attempt=attempt, cause=cause, installed="", diverted=frozenset()
            )
            self._report_end(cause)
            self.epoch = None
            self.is_steering = False
            epoch.close()


def _member(edition: Edition) -> _Member:
    report = edition.report
    return _Member(
        report.router, edition.incarnation, report.attempt, ascii(sorted(report.sources))
    )
