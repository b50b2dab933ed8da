"""The contract between a scheme and the runtimes.

docs/models/architecture.md has the whole recipe.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.control.entries import EntryView
from hcte.control.forwarding import follow_routes, is_on_cheapest
from hcte.control.routers import Routers, Scope
from hcte.control.tables import Tables, hops_of, ports_of
from hcte.jit import kernel
from hcte.model.parameters.options import read_options
from hcte.model.result import Result
from hcte.records import dtype_of


class Ranks(NamedTuple):
    """Of a controller that rules out loops by ranks that never fall, and rise along every path.

    An agent then need not order its changes of next hops, but must recall ranks after a restart.
    """

    own: NDArray[np.int64]  # by row and router
    heard: NDArray[np.int64]  # by row and hop
    # By row and router: when its rank last passed a dead end that its packets were bound for.
    turned_s: NDArray[np.float64]


class Report(NamedTuple):
    """What a controller adds to a result."""

    details: Mapping[str, Any] = {}
    notes: tuple[str, ...] = ()
    timing: Mapping[str, float] = {}

    def added_to(self, result: Result) -> Result:
        return replace(
            result,
            details={**result.details, **self.details},
            notes=(*result.notes, *self.notes),
            timing={**result.timing, **self.timing},
        )


class Controller:
    """The rules of a scheme. This base keeps all traffic on the cheapest next hop.

    A subclass sets `interval_s` and overrides `tick`, in which it reads `entries()` and sets their
    shares. One is made for each run and acts for all routers, so it keeps its state on `self`.
    When links change, the shares of lost next hops pass to the others.

    Attributes:
        interval_s: The time between ticks.
        defaults: Its parameters and their defaults. A scenario sets them under `options`, and
            their values are the attributes of `self.options`.
        message: A NamedTuple of numbers that routers send to their neighbours, if they do.

    >>> import hcte
    >>> class ByCapacity(hcte.Controller):
    ...     interval_s = 0.5
    ...     def tick(self, now_s):
    ...         for entry in self.entries():
    ...             if entry.hops:
    ...                 entry.set_shares([hop.capacity_bps for hop in entry.hops])
    >>> hcte.register_scheme("by-capacity", controller=ByCapacity, nexthops="downward")
    >>> result = hcte.run(hcte.load_scenario("abilene"), "by-capacity", engine="flow", duration=9)
    >>> round(result.summary["carried_share"], 2)
    1.0
    """

    interval_s: float = math.inf
    defaults: ClassVar[Mapping[str, Any]] = {}
    message: ClassVar[type | None] = None

    # The rest is for built-in schemes, and may change between releases.
    header_bytes = 60  # on the wire, for one tick's messages to one neighbour
    uses_probes = False  # the runtime carries its probes, and tells routers of marks further on
    sets_prices = False  # results give its prices in place of marks a second
    follows_demands = False  # `demands_changed` is called
    least_pending = False  # a packet takes the next hop with the fewest unacknowledged ones
    couples_subflows = False  # a connection has a subflow in each tunnel, coupled by RFC 6356
    follows_round_trips = False  # `fit_round_trip` is called
    reacts = False  # `react` is called
    ranks: Ranks | None = None
    settling_s = 0.0  # a time in which its splits would move clearly, if they were not at rest
    response_s = math.inf  # a time in which it answers any change that it is going to answer

    def __init__(self, routers: Routers) -> None:
        self.routers = routers
        scenario = routers.scenario
        self.options = read_options(scenario.parameters.options, scenario.scheme, self.defaults)
        routers.equip(self.message, self.uses_probes)

    @property
    def message_bytes(self) -> int:
        """On the wire, besides the header."""
        return dtype_of(self.message).itemsize if self.message else 0

    def entries(self) -> Iterator[EntryView]:
        """Each router, for each destination that has traffic in the scenario."""
        for row in range(len(self.routers.tables.destinations)):
            for router in self.routers.managed.tolist():
                yield EntryView(self.routers, self.message, row, router)

    def start(self) -> None:
        """Set the first shares."""
        self.routes_changed(0.0, self.routers.everywhere)

    def tick(self, now_s: float) -> None:
        """An interval has passed. The counters and the inbox are those since the last tick."""

    def links_changed(self, now_s: float, scope: Scope) -> None:
        """Links of these routers have gone down or come up. Routing does not know yet."""
        _follow_routes(self.routers.tables, scope)

    def routes_changed(self, now_s: float, scope: Scope) -> None:
        """Routing has listed new next hops."""
        self.links_changed(now_s, scope)

    def bar(self, hops: slice, barred: NDArray[np.bool_]) -> None:
        """By row and each of these hops: those that routing never lists, and that bring no mail."""

    def react(self, now_s: float) -> None:
        """Mail may have come, soon after links changed. What is posted now leaves at once."""

    def capacities_changed(self, now_s: float) -> None:
        """Links have lost or regained capacity, as their ports show. Routing does not notice."""

    def demands_changed(self, now_s: float) -> None:
        """Demands have started or stopped. Only a scheme that knows the matrix may care."""

    def is_timer_running(self) -> bool:
        """Whether it is going to act later, even if the traffic stays as it is."""
        return False

    def is_diverted(self, row: int, router: int) -> bool:
        """Whether an entry's shares differ from those that it has without congestion."""
        tables = self.routers.tables
        hops = tables.hops[row, tables.first_hop[router] : tables.first_hop[router + 1]]
        return not is_on_cheapest(tables.entries[row, router], hops)

    def resume(self, row: int, router: int) -> None:
        """An agent has set an entry's shares to those that it had before a restart or an epoch."""

    def fit_round_trip(self, round_trip_s: float) -> None:
        """An agent that knows no delays has measured the longest round trip."""

    def explain(self, row: int, router: int) -> dict[str, Any] | None:
        """The latest decision for an entry and the reasons for it, if the scheme can tell them."""
        return None

    def start_trace(self, row: int, router: int) -> None:
        """Add each decision for this entry to the report. Only a traceable scheme is asked to."""

    def report(self) -> Report:
        return Report()


@kernel(allocates=False)
def _follow_routes(tables: Tables, scope: Scope) -> None:
    for row in range(scope.first_row, scope.end_row):
        for router in scope.routers:
            entry = tables.entries[row, router]
            follow_routes(entry, hops_of(tables, row, router), ports_of(tables, router))
