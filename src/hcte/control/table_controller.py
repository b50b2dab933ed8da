"""Bases for the built-in controllers that work on the tables themselves. They are internal."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from hcte.control.controller import Controller
from hcte.control.plane import Scope
from hcte.control.routers import Routers
from hcte.model.arrays import Flags, Floats, Integers


class TableController(Controller):
    """A controller that is compiled or solved, and reaches past the public arrays."""

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.plane = routers._plane

    def demands_changed(self, now_s: float) -> None:
        """React to demands that have started or stopped, if the scheme needs `demand_changes`."""


class Ranks(NamedTuple):
    own: Integers  # by destination and router
    heard: Integers  # by destination and port
    # By destination and router: when its rank last passed a dead end that its packets were bound
    # for.
    turned_s: Floats


class RankedController(TableController, ABC):
    """A controller that rules out loops by ranks, which never fall and rise along every path.

    It repairs its own shares, and may act between ticks. An agent need not order its changes of
    next hops, but must recall the ranks after a restart.
    """

    ranks: Ranks
    response_s: float  # within this time it answers any change that it is going to answer
    finds_its_own_detours: bool = False  # of routing's next hops it reads only the cheapest

    @abstractmethod
    def repair(self, now_s: float, scope: Scope) -> None:
        """Adapt these entries to the links that are up, and to routing's next hops."""

    @abstractmethod
    def react(self, now_s: float) -> None:
        """Read the messages that have come since links changed. Answers leave at once."""

    @abstractmethod
    def exclude_ports(self, ports: slice, excluded: Flags) -> None:
        """Never use the ports that are set in `excluded`, by destination and each of `ports`."""

    @abstractmethod
    def is_diverted(self, destination: int, router: int) -> bool:
        """Return whether an entry's shares differ from those that it has without congestion."""

    @abstractmethod
    def resume(self, destination: int, router: int) -> None:
        """Take up the shares that an agent has restored after a restart or in a new epoch."""

    @abstractmethod
    def fit_round_trip(self, round_trip_s: float) -> None:
        """Adapt the timing to the longest round trip, as an agent has measured it."""

    @abstractmethod
    def explain(self, destination: int, router: int) -> dict[str, Any]:
        """Return the latest decision for an entry, and the reasons for it."""

    @abstractmethod
    def start_trace(self, destination: int, router: int) -> None:
        """Add each further decision for this entry to the report."""
