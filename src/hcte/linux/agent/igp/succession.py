"""Takes all agents from one epoch to the next without a loop. It has no socket, clock or kernel.

An epoch is a spell of steering, by one view of the IGP and one set of agents. Detours of one epoch
must never meet the IGP's routes or another epoch's, so every change takes three steps:

1. Each destination goes back to the IGP, from the routers nearest to it outward. A packet that has
   met the IGP's routes then meets no others.
2. When all are clear, each installs the new epoch, but keeps to the shortest paths.
3. When all have installed it, the scheme takes over.

While agents disagree on the target, they all stay where they are.
"""

import hashlib
from collections.abc import Callable, Collection
from typing import Generic, Protocol, TypeVar

from hcte.linux.agent.igp.roster import Report, Roster, tag_of
from hcte.linux.agent.igp.view import IgpView

# A lower stage n says that no destination is steered whose paths have n links or fewer.
CLEAR, INSTALLED = 65534, 65535


class Epoch(Protocol):
    @property
    def steered(self) -> Collection[str]:
        """The destinations for which the kernel may hold routes."""

    @property
    def is_installed(self) -> bool: ...

    def release(self, destinations: Collection[str]) -> None: ...

    def resume(self) -> None: ...

    def close(self) -> None: ...


AnyEpoch = TypeVar("AnyEpoch", bound=Epoch)


class Succession(Generic[AnyEpoch]):
    def __init__(
        self,
        roster: Roster,
        settings: bytes,
        open_epoch: Callable[[IgpView, set[str], bytes], AnyEpoch | None],
    ) -> None:
        """`open_epoch` takes a view, the agents and a mark. It gives None if it must be retried."""
        self._roster, self._settings, self._open_epoch = roster, settings, open_epoch
        self.epoch: AnyEpoch | None = None
        self._basis: object = None
        self._opened_in = -1  # the epoch's generation
        self._has_released = False
        self.members: set[str] = set()
        self.awaited: list[Report] = []
        self.lagging = False  # some other agent is not clear of the last epoch
        self.is_at_rest = False

    def advance(self, view: IgpView, is_current: bool, now_s: float) -> None:
        """`is_current` says that the IGP forwards by this view."""
        self._aim(view, others := self._roster.others(now_s))
        others = [report for report in others if not (report.is_leaving and report.stage == CLEAR)]
        own = self._roster.own
        differing = [r for r in others if (r.generation, r.target) != (own.generation, own.target)]
        least = -1 if differing else min((r.stage for r in others), default=INSTALLED)
        if self.epoch and self._opened_in != own.generation:
            self._retire(self.epoch, view, least, is_current)
        if not self.epoch and least >= CLEAR and not own.is_leaving:
            self._roster.announce(stage=CLEAR)
            mark = own.generation.to_bytes(8) + own.target
            self.epoch, self._opened_in = self._open_epoch(view, self.members, mark), own.generation
        self._roster.announce(stage=(stage := self._stage(view, own.generation)))
        self.is_at_rest = least == stage == INSTALLED
        self.lagging = any(report.stage < CLEAR for report in others)
        if self.epoch and self.is_at_rest:
            self.epoch.resume()
        self.awaited = differing or [r for r in others if r.stage == least < INSTALLED]

    def _aim(self, view: IgpView, others: list[Report]) -> None:
        """Any change starts a generation, which all join, even if it is undone at once."""
        own = self._roster.own._replace(router=tag_of(view.own))
        staying = sorted(report[:2] for report in (own, *others) if not report.is_leaving)
        target = hashlib.sha256(view.digest + self._settings + ascii(staying).encode()).digest()[:8]
        generation = max(report.generation for report in (own, *others))
        if (basis := (target, view.adjacent)) != self._basis:
            self._basis, generation = basis, max(generation, own.generation + 1)
            tags = {router for router, _ in staying}
            self.members = {name for name in view.routers if tag_of(name) in tags}
        stage = self._stage(view, generation)
        self._roster.announce(router=own.router, generation=generation, target=target, stage=stage)

    def _stage(self, view: IgpView, generation: int) -> int:
        if self.epoch is None:
            return CLEAR
        if self._opened_in == generation:
            return INSTALLED if self.epoch.is_installed else CLEAR
        return min((view.depths.get(name, 1) - 1 for name in self.epoch.steered), default=CLEAR)

    def _retire(self, epoch: Epoch, view: IgpView, least: int, is_current: bool) -> None:
        # Once begun, it is safer to finish than to wait for the IGP again.
        if is_current or self._has_released:
            due = [name for name in epoch.steered if view.depths.get(name, 1) <= least + 1]
            if due:
                self._has_released = True
                epoch.release(due)
        # Until all are clear, neighbours still need to hear this router's part in the old epoch.
        if least >= CLEAR and not epoch.steered:
            epoch.close()
            self.epoch, self._has_released = None, False
