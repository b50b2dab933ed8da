"""Bases for the built-in controllers that work on the tables themselves. They are internal."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from hcte.control.controller import Controller
from hcte.control.plane import Scope
from hcte.control.routers import Routers
from hcte.model.arrays import Flags, Floats, Integers


class TableController(Controller):
    """A controller that is compiled or solved, and reaches past the public arrays."""

    response_s = math.inf  # within this time it answers any change that it is going to answer
    countdown_s = math.inf  # once the loads have stood still for so long, its timers move none
    passes_messages = False  # among routers in lockstep, it needs no runtime to carry them

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.plane = routers._plane

    def demands_changed(self, now_s: float) -> None:
        """React to demands that have started or stopped, if the scheme needs `demand_changes`."""

    def hurried_tick(self, now_s: float, count: int) -> None:
        """Step toward the equilibrium as fast as exact loads allow, after so many such steps."""
        raise NotImplementedError

    def fit_round_trip(self, round_trip_s: float) -> None:
        """Adapt the timing to what an agent has measured, if the scheme needs `round_trips`."""

    def start_trace(self, destination: int, router: int) -> None:
        """Add each further decision for this entry to the report, if the scheme needs `traces`."""

    def explain(self, destination: int, router: int) -> dict[str, Any] | None:
        """Return the latest decision for an entry and its reasons, if the controller can tell."""
        return None

    def is_diverted(self, destination: int, router: int) -> bool:
        """Return whether an entry's shares differ from those that it has without congestion."""
        return self.plane.is_diverted(destination, router)

    def resume(self, destination: int, router: int, rounding: float) -> None:
        """Take up the shares that an agent has restored, each of which may be off by `rounding`."""


class Ranks(NamedTuple):
    """A controller's ranks. Others may raise them, and only by these methods."""

    own: Integers  # by destination and router
    heard: Integers  # by destination and port
    # By destination and router: when its rank last passed a dead end that its packets were bound
    # for.
    turned_s: Floats

    def hear(self, destination: int, port: int, rank: int) -> None:
        self.heard[destination, port] = max(self.heard[destination, port], rank)

    def recall(self, destination: int, router: int, rank: int) -> bool:
        """Take back a rank from before a restart. Return whether the router's own has risen."""
        if rank <= self.own[destination, router]:
            return False
        self.own[destination, router] = rank
        return True

    def begin_as(self, agreed: "Ranks") -> None:
        """Take another's first ranks, before any has been announced."""
        self.own[:] = agreed.own
        self.heard[:] = agreed.heard


class RankedController(TableController, ABC):
    """A controller that rules out loops by ranks, which never fall and rise along every path.

    Only it knows which hops its ranks allow, so it repairs its own shares, and may act between
    ticks. An agent need not order its changes of next hops, but must recall the ranks after a
    restart.
    """

    ranks: Ranks

    @abstractmethod
    def repair(self, now_s: float, scope: Scope) -> None:
        """Adapt these entries to the links that are up, and to routing's next hops."""

    @abstractmethod
    def react(self, now_s: float) -> bool:
        """Read the messages since links changed, and answer at once. Return whether any did."""

    @abstractmethod
    def exclude_ports(self, ports: slice, excluded: Flags) -> None:
        """Never use the ports that are set in `excluded`, by destination and each of `ports`."""
