"""Notices a detour that loses traffic. It has no socket, clock or kernel of its own.

A firewall, a small MTU or a bad link empties the queue that a detour was meant to relieve, and so
looks like success. So each router on a detour tells the next what it has sent, and both compare
that with what goes on. Traffic that a firewall drops on the IGP's path, too, does not count.
"""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from hcte.control.tables import NOBODY
from hcte.linux.agent.forwarding import ForwardingPlane
from hcte.linux.agent.state import AgentRoute, State
from hcte.linux.agent.wire import Tally
from hcte.linux.interfaces import Interface, Qdisc

_TELLING_S = 0.5
# A window ends with the first tally by which it has this much traffic: a few packets of full size.
_WINDOW_BYTES = 4000
# Offloads join packets, so that two routers count up to 3.5% more or fewer bytes of headers.
_MOST_LOSS = 0.05
# The two counts are never of the same moment. That makes bytes seem missing now and then, but it
# cannot make more go missing than in any of the last windows, in one window after another.
_COMPARED_WINDOWS = 4
_LOSSY_WINDOWS = 3
# Older tallies are of an earlier detour.
_KEPT_S = 3.0
# A port has a detour if it has this much more of the traffic than the IGP would give it.
_LEAST_SHARE = 0.01


class _Stage(NamedTuple):
    """A part of one destination's way through this router."""

    destination: int
    port: int
    is_inward: bool  # from the neighbour's queue to our own, or else from our routes to our queue


@dataclass
class _Account:
    entered_bytes: int  # when the window was opened
    left_bytes: int
    missing_bytes: deque[int]  # the difference of those two, for the last few windows
    heard_s: float
    is_detour: bool
    loss: float | None = None  # in the last window
    lossy_windows: int = 0


class LossAudit:
    def __init__(self, state: State) -> None:
        self._state = state
        self._accounts: dict[int, dict[_Stage, _Account]] = {}  # by destination
        self._due_s = -math.inf
        self.verdict = ""  # why this router must stay out of detours
        self.has_passed_a_detour = False

    def tell(
        self,
        diverting: Collection[int],
        plane: ForwardingPlane,
        queues: list[Qdisc],
        interfaces: list[Interface],
        now_s: float,
    ) -> None:
        """Tell the neighbours what was sent to them, for each destination that is on a detour."""
        if now_s < self._due_s or not self._state.site.is_audited:
            return
        self._due_s = now_s + _TELLING_S
        detoured = self._detoured(now_s)
        for destination in detoured.union(diverting):
            route = self._state.routes[destination]
            if route.is_own or not (passage := plane.count_passage(destination)):
                continue
            used = self._state.split(route, NOBODY)
            detours = [n for n, _ in used] if destination in detoured else self._detours(route)
            for port, (routed, sent) in enumerate(zip(passage.routed, passage.sent, strict=True)):
                if routed or sent:
                    self._enter(
                        _Stage(destination, port, False), routed, sent, port in detours, now_s
                    )
                    # All that the queue has dropped or still holds may be this destination's.
                    held = queues[port].drops * interfaces[port].mtu + queues[port].backlog_bytes
                    tally = Tally(destination, sent - held, port in detours)
                    self._state.adjacencies[port].outbox.tallies.append(tally)

    def receive(
        self, port: int, tallies: list[Tally], plane: ForwardingPlane, now_s: float
    ) -> None:
        for destination, sent_bytes, is_detour in tallies:
            if passage := plane.count_passage(destination):
                stage = _Stage(destination, port, True)
                self._enter(stage, sent_bytes, passage.passed[port], is_detour, now_s)

    def _detoured(self, now_s: float) -> set[int]:
        """Return the destinations whose traffic arrives here on a detour, and forget old ones."""
        self._accounts = {
            destination: kept
            for destination, own in self._accounts.items()
            if (kept := {k: v for k, v in own.items() if now_s < v.heard_s + _KEPT_S})
        }
        return {
            stage.destination
            for own in self._accounts.values()
            for stage, account in own.items()
            if stage.is_inward and account.is_detour
        }

    def _detours(self, route: AgentRoute) -> list[int]:
        """Return the ports that have more of the traffic than the IGP would give them."""
        costs = route.hops["cost"]
        is_shortest = costs == costs.min()
        by_igp = is_shortest / is_shortest.sum()
        split = self._state.split(route, NOBODY)
        total = sum(share for _, share in split)
        return [port for port, share in split if share / total > by_igp[port] + _LEAST_SHARE]

    def _enter(self, stage: _Stage, entered: int, left: int, is_detour: bool, now_s: float) -> None:
        """Note two running counts of a stage, and judge it if a window is complete."""
        accounts = self._accounts.setdefault(stage.destination, {})
        account = accounts.get(stage)
        # A count falls when it starts anew, or when the sender's queue drops much.
        if account is None or entered < account.entered_bytes or left < account.left_bytes:
            missing_bytes = deque([entered - left], _COMPARED_WINDOWS)
            account = accounts[stage] = _Account(entered, left, missing_bytes, now_s, is_detour)
        account.heard_s = now_s
        account.is_detour = is_detour
        if (entered_bytes := entered - account.entered_bytes) >= _WINDOW_BYTES:
            account.loss = max(entered - left - max(account.missing_bytes), 0) / entered_bytes
            account.missing_bytes.append(entered - left)
            account.entered_bytes = entered
            account.left_bytes = left
            self._judge(stage, account, account.loss)

    def _judge(self, stage: _Stage, account: _Account, loss: float) -> None:
        by_igp = [
            other.loss
            for beside, other in self._accounts[stage.destination].items()
            if beside.is_inward == stage.is_inward
            and not other.is_detour
            and other.loss is not None
        ]
        if not account.is_detour or loss <= min(by_igp, default=0) + _MOST_LOSS:
            account.lossy_windows = 0
            self.has_passed_a_detour |= account.is_detour and stage.is_inward
            return
        account.lossy_windows += 1
        if account.lossy_windows >= _LOSSY_WINDOWS:
            site = self._state.site
            destination = site.network.names[site.destinations[stage.destination]]
            way = f"{'from' if stage.is_inward else 'by'} {site.describe(stage.port)}"
            self.verdict = (
                f"A detour to {destination} lost {loss:.0%} of its traffic {way}. "
                "Check the firewall, the MTUs and that link."
            )
