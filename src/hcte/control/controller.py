"""The base class of every scheme's rules. docs/reference/controller.md has the whole contract."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

from hcte.control.entries import EntryView
from hcte.control.routers import Routers


class Report(NamedTuple):
    """What a controller adds to a result: keys of its `details`, and sentences for its `notes`.

    >>> import hcte
    >>> hcte.Report({"moves": 3}, notes=("It moved three times.",)).details
    {'moves': 3}
    """

    details: Mapping[str, Any] = {}
    notes: tuple[str, ...] = ()
    timing: Mapping[str, float] = {}


class Controller:
    """The rules of a scheme. This base class leaves all traffic on the cheapest next hop.

    A subclass sets `interval_s` and overrides `tick`. There it reads and sets the arrays of
    `self.routers`, or goes through `entries()`. One object acts for all routers in one run, so it
    keeps its state on `self`. The hooks are empty, and an override need not call them.

    Attributes:
        interval_s: The time between ticks. A hook may change it.
        idle_until_s: Before this time the controller only reacts to what it measures, so the fluid
            engine may skip its ticks once the traffic stands still. By default it skips none.
        settling_s: The traffic must stand still for this long, and at least 30 s, before that.
        defaults: The parameters and their defaults. A scenario sets them under `options`, and
            their values are the attributes of `self.options`.
        message: A NamedTuple of numbers that routers send to their neighbours, if they do.

    >>> import hcte
    >>> class ByCapacity(hcte.Controller):
    ...     interval_s = 0.5
    ...     def tick(self, now_s):
    ...         routers = self.routers
    ...         routers.set_shares(routers.next_hops * routers.network.capacities_bps)
    >>> hcte.register_scheme("by-capacity", controller=ByCapacity, nexthops="downward")
    >>> result = hcte.run(hcte.load_scenario("abilene"), "by-capacity", engine="flow", duration=9)
    >>> round(result.summary["carried_share"], 2)
    1.0
    """

    interval_s: float = math.inf
    idle_until_s: float = 0.0
    settling_s: float = 0.0
    defaults: ClassVar[Any] = {}
    message: ClassVar[type | None] = None

    def __init__(self, routers: Routers) -> None:
        self.routers = routers
        self.options = routers._plane.options
        # A subclass may use the name `routers` for something else.
        self.__plane = routers._plane

    def entries(self) -> Iterator[EntryView]:
        """Yield each router, for each destination that has traffic in the scenario."""
        for destination in range(len(self.__plane.tables.destinations)):
            for router in self.__plane.managed.tolist():
                yield EntryView(self.__plane, destination, router)

    def start(self) -> None:
        """Begin a run. All traffic is on the cheapest next hops."""

    def tick(self, now_s: float) -> None:
        """Act at the end of an interval, on its counters and the messages that it brought."""

    def links_changed(self, now_s: float) -> None:
        """React to links that have failed or returned. Routing does not know of them yet."""

    def routes_changed(self, now_s: float) -> None:
        """React to routing's next hops: once after `start`, and whenever it has reconverged."""

    def capacities_changed(self, now_s: float) -> None:
        """React to links that have lost or regained capacity. Routing does not notice that."""

    def report(self) -> Report:
        """Return what the result should say besides its usual figures."""
        return Report()
