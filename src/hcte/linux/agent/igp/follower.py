"""An agent that learns its network from FRR, and steers where that is safe."""

import logging
import subprocess
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from hcte.linux.agent.config import Config
from hcte.linux.agent.igp.bgp import Agreement
from hcte.linux.agent.igp.courier import Courier
from hcte.linux.agent.igp.epoch import KernelEpoch, Shares, capacities_bps, site_of
from hcte.linux.agent.igp.poller import Poller
from hcte.linux.agent.igp.roster import REFRESH_S, Roster, tag_of
from hcte.linux.agent.igp.succession import Succession
from hcte.linux.agent.igp.view import IgpView
from hcte.linux.agent.objects import Rule
from hcte.linux.agent.steering import Host
from hcte.linux.agent.traffic import Traffic
from hcte.model.errors import InputError
from hcte.model.wording import some

_STEP_S = 0.1
_RETRY_S = 2.0
# For the others to follow it back to the IGP. After that it has them route around it, and goes.
_LEAVING_S = 30.0
_log = logging.getLogger("hcte.agent")


class Follower:
    def __init__(self, config: Config, folder: Path, host: Host, stack: ExitStack) -> None:
        self._config, self._host, self._stack = config, host, stack
        self._leftovers = host.claim.read({}, exclusive=True)
        # By then its neighbours route around an agent that has fallen silent.
        self._detour_s = config.dead_after_s + config.routing.reconvergence_s + 0.5
        self._roster = Roster(self._detour_s + 4 * REFRESH_S)
        settings = ascii((config.scheme, config.routing.nexthops)).encode()
        self._succession = Succession(self._roster, settings, self._open)
        self._poller = stack.enter_context(closing(Poller(config, folder, host.watch)))
        self._courier = stack.enter_context(
            closing(Courier(self._roster, host.key, config.port + 1))
        )
        self._agreement, self._view = Agreement(), self._poller.reading.view
        self._earlier: Shares = {}
        self._reasons: dict[str, str] = {}
        self._refusal = ""
        self._step_s = self._retry_s = 0.0
        self._leaving_s: float | None = None
        self.has_left = False

    @property
    def watched(self) -> list[Any]:
        steering = self._succession.epoch and self._succession.epoch.steering
        return [self._courier.bell, *([steering.selector] if steering else [])]

    def start(self) -> None:
        if any(isinstance(item, Rule) for item in self._leftovers):
            _log.warning(
                "An earlier agent left its routes. They go once the neighbours avoid them."
            )
            time.sleep(self._detour_s)
        self._host.claim.clear()
        Traffic.remove()
        self._guardian = _start_guardian(self._config.kernel.protocol, self._detour_s)
        self._stack.callback(self._close)
        _log.info("Running %s beside FRR's %s.", self._config.scheme, self._config.igp)

    def leave(self) -> None:
        if self._leaving_s is None:
            _log.info("Handing all traffic back to the IGP.")
            self._leaving_s, self._step_s = time.monotonic() + _LEAVING_S, 0.0
            self._roster.announce(is_leaving=True)

    def work(self) -> float:
        """One pass, which returns the time of the next."""
        if self._courier.has_news() or time.monotonic() >= self._step_s:
            self._step(time.monotonic())
            self._courier.send_changes()
        steering = self._succession.epoch and self._succession.epoch.steering
        return min(self._step_s, steering.work()) if steering else self._step_s

    def _step(self, now_s: float) -> None:
        self._step_s, succession = now_s + _STEP_S, self._succession
        view, exits, trouble = self._poller.reading
        if view is not None:
            if view is not self._view:
                self._view, self._courier.neighbors = view, view.neighbors()
            self._roster.announce(exits=exits.digest)
            self._agreement.update(exits, (r.exits for r in self._roster.others(now_s)), now_s)
            succession.advance(view, not trouble, now_s)
            if succession.epoch:
                succession.epoch.follow(self._agreement.egresses)
        if self._leaving_s is not None:
            # It passes the others' reports on for as long as they need each other's.
            self.has_left = not succession.epoch and not succession.lagging
            if not self.has_left and now_s > self._leaving_s:
                self._leave_alone()

    def _leave_alone(self) -> None:
        _log.error("Stopping without the other agents. %s", self._state())
        if (epoch := self._succession.epoch) and epoch.steering:
            epoch.steering.say_goodbye()
            time.sleep(self._detour_s)
        self.has_left = True

    def _open(self, view: IgpView, members: set[str], mark: bytes) -> KernelEpoch | None:
        if time.monotonic() < self._retry_s:
            return None
        self._courier.send_changes()  # that it is clear, since what follows takes a while
        try:
            rates = capacities_bps(self._config, view, self._host)
            site = site_of(self._config, view, members, mark, rates)
            epoch = KernelEpoch(site, self._host, self._earlier, self._agreement.egresses)
        except (InputError, OSError) as error:
            if self._refusal != str(error):
                _log.error("Cannot steer: %s", error)
            self._refusal, self._retry_s = str(error), time.monotonic() + _RETRY_S
            return None
        self._refusal, self._reasons = "", view.reasons(members)
        _log.info(
            "%d of %d routers run agents. Steering %d destinations.",
            *(len(members), len(view.routers), len(epoch.steered)),
        )
        return epoch

    def _close(self) -> None:
        """After an error the routes stay, and the guardian lives on to remove them."""
        if self.has_left:
            if self._succession.epoch:
                self._succession.epoch.close()
            self._guardian.kill()
            self._guardian.communicate()

    def status(self) -> dict[str, Any]:
        epoch, (view, exits, _) = self._succession.epoch, self._poller.reading
        steered = epoch.steered if epoch else set()
        document: dict[str, Any] = {"router": view.own if view else "", "settled": True}
        document |= {key: [] for key in ("links_down", "neighbors", "routes", "warnings")}
        document |= epoch.steering.status() if epoch and epoch.steering else {}
        document["routes"] = [row for row in document["routes"] if row["destination"] in steered]
        document["settled"] &= not (state := self._state())
        others = [name for name in view.routers if name != view.own] if view else []
        mirrored = sum(egress in steered for egress in self._agreement.egresses.values())
        document["igp"] = {
            "protocol": self._config.igp,
            "waiting": state,
            "routers": len(others) + bool(view),
            "agents": len(self._succession.members),
            "not_steered": [
                {"destination": name, "reason": self._reasons.get(name, "the agents are not ready")}
                for name in others
                if name not in steered
            ],
            "prefixes_of_several_routers": sum(not o for o in view.owners.values()) if view else 0,
            "bgp": {
                "steered": mirrored,
                "in_dispute": len(exits.egresses) - len(self._agreement.egresses),
                "without_one_egress": exits.left_out,
                "trouble": exits.trouble,
            },
        }
        return document

    def _state(self) -> str:
        """What it waits for, or nothing."""
        succession, own = self._succession, self._roster.own
        if (trouble := self._poller.reading.trouble or self._refusal) or succession.is_at_rest:
            return trouble
        names = {tag_of(name): name for name in self._view.routers} if self._view else {}
        late = some(
            [names.get(r.router, "a router that the IGP lacks") for r in succession.awaited]
        )
        if any(report.target != own.target for report in succession.awaited):
            return f"Waiting for {late}, whose database, scheme or list of agents differs."
        return f"Waiting for {late or 'the kernel'}."


def _start_guardian(protocol: int, delay_s: float) -> "subprocess.Popen[bytes]":
    """A process that removes the agent's rules if that dies, which closes its standard input.

    The other agents go on without one that is silent, and its detours must be gone by then.
    """
    script = f"read _; sleep {delay_s:.1f}; exec ip rule flush protocol {protocol}"
    return subprocess.Popen(["sh", "-c", script], stdin=subprocess.PIPE, start_new_session=True)
