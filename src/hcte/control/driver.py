"""Gives a controller its turns, on behalf of whichever runtime plays the network."""

import math
from dataclasses import replace
from typing import Any, cast

from hcte.control.checks import check_started, check_timing
from hcte.control.controller import Controller, Report
from hcte.control.plane import ControlPlane, Scope
from hcte.control.routers import Routers
from hcte.control.table_controller import RankedController, TableController
from hcte.model.errors import InputError
from hcte.model.result import Result

# Times closer than this part of a tick are the same.
TICK_SLACK = 1e-6


class Driver:
    """A started controller, its control plane and the times of its ticks.

    The runtime's state is kept here, so a controller may give its own attributes any names.
    """

    def __init__(self, kind: type[Controller], plane: ControlPlane) -> None:
        self.plane = plane
        self.needs = plane.needs
        self.interval_s = math.inf
        self.warmed_s = 0.0  # the controller's clock is so far ahead of the runtime's
        self._origin_s = 0.0  # ticks are whole intervals after this
        if not self.needs.ranks:
            plane.follow_routes(plane.everywhere)
        routers = Routers(plane)
        self.controller = kind(routers)
        # The hooks beyond the public ones. A user's controller may use their names otherwise.
        is_internal = isinstance(self.controller, TableController)
        self.hooks = cast(
            TableController, self.controller if is_internal else TableController(routers)
        )
        self.ranked = cast(RankedController, self.controller) if self.needs.ranks else None
        if not hasattr(self.controller, "_Controller__plane"):
            raise InputError(f"{kind.__name__}.__init__ must call super().__init__(routers).")
        kind.start(self.controller)
        self.call("routes_changed", 0.0)
        check_started(self.controller)

    def call(self, hook: str, now_s: float) -> None:
        """Call a hook, and take up any new interval that it has set."""
        self.plane.now_s = now_s
        getattr(type(self.controller), hook)(self.controller, self.warmed_s + now_s)
        if self.controller.interval_s != self.interval_s:
            check_timing(self.controller)
            self.interval_s = self.plane.elapsed_s = float(self.controller.interval_s)
            self._origin_s = now_s

    def restart_clock(self, now_s: float) -> None:
        """Hand the controller to another runtime, whose clock starts at zero."""
        self.warmed_s += now_s
        self._origin_s = self.plane.modelled_bytes = 0.0
        self.plane.switched_s = -1.0
        self.plane.most_threads = 1
        if self.plane.is_in_lockstep:
            self.plane.set_lockstep(False)
        self.plane.tables.entries["changed"] = True

    def react(self, now_s: float) -> bool:
        """Give the controller a turn between ticks. Return whether it has sent anything."""
        return bool(self.ranked and self.ranked.react(self.warmed_s + now_s))

    def next_tick_s(self, now_s: float) -> float:
        passed = math.floor(max(now_s - self._origin_s, 0) / self.interval_s + TICK_SLACK)
        return self._origin_s + (passed + 1) * self.interval_s

    def links_changed(self, now_s: float, scope: Scope) -> None:
        if self.ranked:
            self.ranked.repair(self.warmed_s + now_s, scope)
        else:
            self.plane.repair(scope)
        self.call("links_changed", now_s)

    def routes_changed(self, now_s: float, scope: Scope) -> None:
        if self.ranked:
            self.ranked.repair(self.warmed_s + now_s, scope)
        else:
            self.plane.follow_routes(scope)
        self.call("routes_changed", now_s)

    def report(self) -> Report:
        kind = type(self.controller)
        report: Any = kind.report(self.controller)
        if not isinstance(report, Report) or isinstance(report.notes, str):
            raise InputError(
                f"{kind.__name__}.report gave {report!r:.60}. Return an hcte.Report, with a "
                "mapping of details and a tuple of notes."
            )
        return report


def with_report(result: Result, report: Report) -> Result:
    return replace(
        result,
        details={**result.details, **report.details},
        notes=(*result.notes, *report.notes),
        timing={**result.timing, **report.timing},
    )
