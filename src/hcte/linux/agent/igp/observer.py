"""An agent that only watches: it follows the IGP and the counters, and changes no route.

It sends nothing either, so the agents that steer take its router for one without an agent.
"""

import logging
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from hcte.linux.agent.config import Config
from hcte.linux.agent.forwarding import CHECKING_S, Assignment
from hcte.linux.agent.host import Host
from hcte.linux.agent.igp.bgp import Exits
from hcte.linux.agent.igp.epoch import capacities_bps, site_of
from hcte.linux.agent.igp.occasions import Occasions, Overloads
from hcte.linux.agent.igp.readings import FrrReadings
from hcte.linux.agent.igp.view import IgpView
from hcte.linux.interfaces import Prefix
from hcte.model.errors import InputError

_TICK_S = 0.2
_RETRY_S = 2.0
_log = logging.getLogger("hcte.agent")


class _Vantage:
    """The counters of one view of the IGP's links."""

    def __init__(self, config: Config, view: IgpView, host: Host) -> None:
        self.view = view
        self.site = site_of(config, view, view.routers, b"", capacities_bps(config, view, host))
        self._assigned: object = None
        with ExitStack() as stack:
            links = stack.enter_context(host.open_links(self.site))
            self._counters = stack.enter_context(
                links.open_counters(Assignment(self.site.prefixes))
            )
            self._stack = stack.pop_all()
        self.warnings = self._counters.warnings()
        self.overloads = Overloads(self.site, view.own_shares())
        self._ticked_s = self._checked_s = time.monotonic()

    def close(self) -> None:
        self._stack.close()

    def tick(self, read: IgpView, exits: Exits, now_s: float) -> float:
        """Read the counters, and return the time that they cover."""
        if self._assigned != (read.owners, exits.egresses):
            self._assigned = read.owners, exits.egresses
            by_egress: dict[str | None, list[Prefix]] = {name: [] for name in self.view.routers}
            for prefix, egress in (exits.egresses | read.owners).items():
                by_egress.get(egress, []).append(prefix)
            self._counters.assign(Assignment(list(by_egress.values()), read.owners))
        if now_s >= self._checked_s + CHECKING_S:
            self._checked_s = now_s
            self.warnings = self._counters.warnings()
        elapsed_s = now_s - self._ticked_s
        self._ticked_s = now_s
        self.overloads.update(self._counters.count(elapsed_s), elapsed_s)
        return elapsed_s


class Observer:
    """It has the methods of a `Follower`."""

    def __init__(self, config: Config, folder: Path, host: Host, stack: ExitStack) -> None:
        self._config = config
        self._host = host
        self._frr = stack.enter_context(closing(FrrReadings(config, folder)))
        self._vantage: _Vantage | None = None
        self._occasions = Occasions()
        self._trouble = ""  # why it cannot watch
        self._obstacle = ""  # why it could not steer
        self._retry_s = 0.0
        self.watched: list[Any] = []
        self.has_left = False
        stack.callback(self._close)

    def start(self) -> None:
        _log.info("Watching FRR's %s for %s.", self._config.igp, self._config.scheme)

    def leave(self) -> None:
        self.has_left = True

    def work(self) -> float:
        now_s = time.monotonic()
        read, trouble = self._frr.view(now_s)
        if read is None:
            self._close()
        elif now_s >= self._retry_s:
            trouble = self._watch(read, now_s)
        else:
            trouble = self._trouble
        if trouble and trouble != self._trouble:
            _log.info("Not watching. %s", trouble)
        self._trouble = trouble
        return now_s + _TICK_S

    def _watch(self, read: IgpView, now_s: float) -> str:
        between_routers = {own.interface for own in read.adjacent}
        self._obstacle = self._host.policy(between_routers, now_s).obstacle or self._frr.obstacle
        try:
            view = replace(read.steadied([]), prefixes=())
            if not view.adjacent:
                raise InputError("FRR has no neighbour on a link that could be steered.")
            if self._vantage is None or self._vantage.view != view:
                self._close()
                self._vantage = _Vantage(self._config, view, self._host)
                return ""
            elapsed_s = self._vantage.tick(read, self._frr.exits(now_s), now_s)
        except (InputError, OSError) as error:
            self._close()
            self._retry_s = now_s + _RETRY_S
            return str(error)
        self._occasions.add(self._vantage.overloads.found, elapsed_s, time.time())
        return ""

    def _close(self) -> None:
        if self._vantage:
            self._vantage.close()
            self._vantage = None

    def status(self) -> dict[str, Any]:
        vantage = self._vantage
        warnings = list(vantage.warnings) if vantage else []
        if self._obstacle:
            warnings.append(f"It could not steer: {self._obstacle}")
        return {
            "router": self._frr.latest.own if self._frr.latest else "",
            "settled": vantage is not None,
            "links_down": [],
            "neighbors": vantage.overloads.neighbors() if vantage else [],
            "routes": vantage.overloads.routes() if vantage else [],
            "warnings": warnings,
            "watch": {
                "waiting": self._trouble,
                "now": [each.row() for each in vantage.overloads.found] if vantage else [],
                **self._occasions.document(),
            },
        }
