"""An agent that learns its network from FRR, steers where that is safe, and else stays out."""

import logging
import math
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from hcte.linux.agent.config import Config
from hcte.linux.agent.host import Host
from hcte.linux.agent.igp.epoch import LeasedEpoch, capacities_bps, compile_scheme, site_of
from hcte.linux.agent.igp.flooder import KERNEL_PATIENCE_S, Flooder
from hcte.linux.agent.igp.membership import AgentReport, Membership
from hcte.linux.agent.igp.narrow import narrow_links, usual_mtu
from hcte.linux.agent.igp.prefixes import Agreement, Prefixes
from hcte.linux.agent.igp.readings import FrrReadings
from hcte.linux.agent.igp.settling import Settling
from hcte.linux.agent.igp.splits import SavedSplits
from hcte.linux.agent.igp.transition import EpochTransition
from hcte.linux.agent.igp.view import IgpView, RestlessLink
from hcte.linux.agent.site import REVISION
from hcte.model.errors import InputError
from hcte.model.wording import some

_STEP_S = 0.1
# The first and the longest pause: after a failure to open an epoch, and after a lossy detour.
_RETRY_S = 2.0, 60.0
_RETRY_AFTER_LOSS_S = 60.0, 3600.0
_log = logging.getLogger("hcte.agent")


class _Absence:
    """A time for which this agent stays out. Each return disturbs the others, so it doubles."""

    def __init__(self, first_s: float, longest_s: float) -> None:
        self._first_s = self._pause_s = first_s
        self._longest_s = longest_s
        self._until_s = -math.inf
        self._reason = ""

    def begin(self, reason: str) -> None:
        now_s = time.monotonic()
        if now_s > self._until_s + self._longest_s:
            self.forgive()
        _log.error("Cannot steer, and trying again in %.0f s: %s", self._pause_s, reason)
        self._reason = reason
        self._until_s = now_s + self._pause_s
        self._pause_s = min(2 * self._pause_s, self._longest_s)

    def forgive(self) -> None:
        self._pause_s = self._first_s

    def reason(self, now_s: float) -> str:
        return self._reason if now_s < self._until_s else ""


class Follower:
    def __init__(
        self, config: Config, folder: Path, key: bytes, host: Host, stack: ExitStack
    ) -> None:
        self._config = config
        self._key = key
        self._host = host
        self._stack = stack
        self._membership = Membership()
        self._membership.announce(revision=REVISION)
        self._settling = Settling(config.settle_s)
        settings = ascii((config.scheme, config.routing.nexthops)).encode()
        self._transition = EpochTransition(self._membership, settings, self._open, self._report_end)
        self._prefixes = Prefixes(self._membership, host.routes, str(config.igp), config.settle_s)
        self._read: IgpView | None = None  # the latest database, settled or not
        self._frr = stack.enter_context(closing(FrrReadings(config, folder)))
        self._flooder = stack.enter_context(
            closing(Flooder(self._membership, key, config.port + 1))
        )
        self._splits = SavedSplits()
        self._reasons: dict[str, str] = {}
        self._after_refusal = _Absence(*_RETRY_S)
        self._after_loss = _Absence(*_RETRY_AFTER_LOSS_S)
        self._lossy_detours = 0
        self._fallbacks = 0
        self._last_fallback = ""
        self._logged = ""
        self._step_s = 0.0
        self.has_left = False

    @property
    def watched(self) -> list[Any]:
        steering = self._transition.epoch and self._transition.epoch.steering
        return [self._flooder.bell, *([steering.selector] if steering else [])]

    def start(self) -> None:
        compile_scheme(self._config)
        self._stack.callback(self.leave)
        _log.info("Running %s beside FRR's %s.", self._config.scheme, self._config.igp)

    def leave(self) -> None:
        self.has_left = True
        self._transition.advance(None, "The agent is stopping.", time.monotonic())

    def work(self) -> float:
        """Do one pass, and return the time of the next."""
        self._check_epoch()
        if self._flooder.has_news() or time.monotonic() >= self._step_s:
            self._step(time.monotonic())
            self._check_epoch()
        wake_s = self._step_s
        if epoch := self._transition.epoch:
            wake_s = epoch.work(self._transition.peers)
            self._membership.announce(diverted=epoch.diverted)
            # The next step can wait a little for the epoch's own waking.
            wake_s = min(wake_s, self._step_s + _STEP_S)
        self._flooder.dispatch()
        return wake_s

    def _check_epoch(self) -> None:
        now_s = time.monotonic()
        epoch = self._transition.epoch
        if epoch and (doubt := epoch.doubt(now_s)):
            for neighbor in doubt.silent:
                self._settling.note_silence(self._membership.own.router, neighbor, now_s)
            if doubt.is_refusal:
                self._after_refusal.begin(doubt.reason)
            if doubt.is_loss:
                self._lossy_detours += 1
                self._after_loss.begin(doubt.reason)
            self._transition.end(doubt.reason)
            self._step_s = now_s
        elif epoch and epoch.steering and epoch.steering.audit.has_passed_a_detour:
            self._after_loss.forgive()

    def _step(self, now_s: float) -> None:
        self._step_s = now_s + _STEP_S
        transition = self._transition
        read, trouble = self._frr.view(now_s)
        if read is not None:
            self._take(read, now_s)
        between_routers = {own.interface for own in self._read.adjacent} if self._read else set()
        policy = self._host.policy(between_routers, now_s)
        self._membership.announce(sources=policy.sources)
        self._announce_links(now_s)
        self._prefixes.object_to(policy.destinations, now_s)
        reports = self._membership.reports(now_s)
        restless = frozenset[RestlessLink]().union(*(report.restless for report in reports))
        view, unsettled = self._settling.view(read, restless, now_s)
        absence = self._after_loss.reason(now_s) or self._after_refusal.reason(now_s)
        trouble = trouble or policy.obstacle or self._frr.obstacle or absence or unsettled
        if trouble and trouble != self._logged:
            _log.info("Not steering. %s", trouble)
        self._logged = trouble
        transition.advance(None if trouble else view, trouble, now_s)
        self._prefixes.agree(transition.peers, now_s)
        if transition.epoch:
            transition.epoch.follow(self._prefixes.agreement.egresses, self._prefixes.left_alone)

    def _take(self, read: IgpView, now_s: float) -> None:
        if read is not self._read:
            self._membership.announce(router=read.own)
            self._read = read
            self._flooder.neighbors = read.neighbors()
            self._settling.observe(read, now_s)
        self._prefixes.read(read, self._frr.exits(now_s), now_s)

    def _announce_links(self, now_s: float) -> None:
        """Name the links that nobody may steer over. Earlier agents know them only as restless."""
        narrow = frozenset[RestlessLink]()
        if read := self._read:
            mtus = self._host.mtus()
            own = sorted(mtus[k.interface] for k in read.adjacent if k.interface in mtus)
            self._membership.announce(mtus=tuple(own))
            reports = self._membership.reports(now_s)
            narrow = narrow_links(read, mtus, usual_mtu(n for each in reports for n in each.mtus))
        self._membership.announce(narrow=narrow, restless=self._settling.restless(now_s) | narrow)

    def _open(self, view: IgpView, members: list[AgentReport], digest: bytes) -> LeasedEpoch | None:
        prefixes = self._prefixes
        names = {member.router for member in members}
        # What was agreed with other members says nothing about these.
        prefixes.agreement = Agreement()
        prefixes.agree(members[1:], time.monotonic())
        self._flooder.dispatch(KERNEL_PATIENCE_S)
        sources = {source for member in members for source in member.sources}
        try:
            rates = capacities_bps(self._config, view, self._host)
            site = site_of(self._host.free_config(), view, names, digest, rates)
            revision = min(member.revision for member in members)
            site = replace(site, unsteered_sources=tuple(sorted(sources)), revision=revision)
            agreed = prefixes.agreement.egresses, prefixes.left_alone
            epoch = LeasedEpoch(site, self._key, self._host, self._splits, agreed)
        except (InputError, OSError) as error:
            self._after_refusal.begin(str(error))
            return None
        self._reasons = view.reasons(names)
        _log.info(
            "%d of %d routers run agents. Steering %d destinations.",
            *(len(members), len(view.routers), len(epoch.steered)),
        )
        return epoch

    def _report_end(self, reason: str) -> None:
        self._flooder.dispatch(KERNEL_PATIENCE_S)
        epoch = self._transition.epoch
        if self._transition.is_steering and epoch and epoch.steered and not self.has_left:
            _log.warning("Left all traffic to the IGP. %s", reason)
            self._fallbacks = self._fallbacks + 1
            self._last_fallback = reason

    def status(self) -> dict[str, Any]:
        transition = self._transition
        read = self._read
        now_s = time.monotonic()
        epoch = transition.epoch
        steered = epoch.steered if epoch else set()
        document: dict[str, Any] = {"router": self._membership.own.router, "settled": True}
        document |= {key: [] for key in ("links_down", "neighbors", "routes", "warnings")}
        document |= epoch.steering.status() if epoch and epoch.steering else {}
        document["routes"] = [row for row in document["routes"] if row["destination"] in steered]
        document["settled"] &= transition.is_steering
        reports = self._membership.reports(now_s)
        apart = _apart(reports)
        document["warnings"] += [f"{name} does not steer: {why}" for name, why in apart.items()]
        if earlier := [each.router for each in transition.peers if each.revision < REVISION]:
            document["warnings"].append(
                f"The agent of {some(earlier)} is older, so no detour is checked for losses."
            )
        reasons = self._reasons if epoch else {}
        reasons = reasons | dict.fromkeys(apart, "its agent does not steer with this one")
        others = [name for name in read.routers if name != read.own] if read else []
        exits = self._frr.exits(now_s)
        agreed = self._prefixes.agreement.egresses
        document["igp"] = {
            "protocol": self._config.igp,
            "waiting": self._waiting(),
            "routers": len(others) + bool(read),
            "agents": 1 + len(transition.peers),
            "leased": epoch.leased if epoch else [],
            "fallbacks": self._fallbacks,
            "last_fallback": self._last_fallback,
            "not_steered": [
                {"destination": name, "reason": reasons.get(name, "the agents are not ready")}
                for name in others
                if name not in steered
            ],
            "objections": [
                {"router": report.router, "kind": kind, "prefix": str(prefix)}
                for report in (self._membership.own, *transition.peers)
                for kind, own in (("to", report.prefixes | report.ranges), ("from", report.sources))
                for prefix in sorted(own)
            ],
            "lossy_detours": self._lossy_detours,
            "restless_links": _ends_of([each.restless - each.narrow for each in reports]),
            "narrow_links": _ends_of([each.narrow for each in reports]),
            "prefixes_of_several_routers": sum(not o for o in read.owners.values()) if read else 0,
            "bgp": {
                "steered": sum(agreed.get(prefix) in steered for prefix in exits.egresses),
                "in_dispute": len(exits.egresses.keys() - agreed.keys()),
                "without_one_egress": len(exits.undecided),
                "trouble": exits.trouble,
            },
        }
        return document

    def _waiting(self) -> str:
        """Return why all traffic is left to the IGP, or nothing."""
        transition = self._transition
        if transition.is_steering or self._membership.own.trouble:
            return self._membership.own.trouble
        return f"Waiting for {some([each.router for each in transition.awaited]) or 'the kernel'}."


def _ends_of(links: list[frozenset[RestlessLink]]) -> list[tuple[str, ...]]:
    return sorted({tuple(sorted((link.source, link.target))) for own in links for link in own})


def _apart(reports: list[AgentReport]) -> dict[str, str]:
    """Return the agents that do not steer with the first one, and why."""
    own, *others = reports
    return {
        other.router: other.trouble or "Its database or its scheme differs."
        for other in others
        if own.basis and other.basis != own.basis
    }
