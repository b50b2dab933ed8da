"""A scheme as a value: all that runtimes, studies and reports may know of one."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from hcte.control.controller import Controller
from hcte.control.routers import Routers
from hcte.model.aftermath import Aftermath
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.routing.distances import destination_rows
from hcte.routing.nexthops import NextHopChoice
from hcte.routing.table import Flags, Integers

# What a solver keeps of one solution, to start the next on the same network from. It replaces its
# values and never changes them, so a shallow copy starts several solutions from the same one.
Memory = dict[str, Any]
Solve = Callable[[Scenario, Progress | None, Memory], Result]
# Takes the links that are up. Where it gives None, the scheme is solved anew.
Shortcut = Callable[[Flags], Aftermath | None]


class Role(Enum):
    """Its part in a comparison."""

    FEATURED = auto()  # reports lead with it
    RIVAL = auto()
    BASELINE = auto()  # falls short by design, so its outliers are no news
    IDEAL = auto()  # knows all traffic, so it is not ranked with the others
    BOUND = auto()  # an ideal: the utility maximum within its own `confinement`
    REFERENCE = auto()  # the bound that every ratio is to

    @property
    def is_ideal(self) -> bool:
        return self in (Role.IDEAL, Role.BOUND, Role.REFERENCE)


class Family(Enum):
    """Who decides where traffic goes. Charts of many schemes group them by it."""

    WEIGHTS = "Link weights"
    HOP_BY_HOP = "Hop by hop"
    INGRESS = "From the ingress"
    CENTRAL = "Central"
    HOSTS = "In the hosts"
    IDEAL = "Ideal"


class Simulated(Enum):
    """When it is played on an engine, besides when the scenario says `play`."""

    ALWAYS = auto()  # `solve` only stands in for the flow engine where nothing changes
    WITH_PACKETS = auto()  # if those are asked for by name; otherwise solved, or played with flows
    ON_REQUEST = auto()


def as_configured(scenario: Scenario) -> NextHopChoice:
    """The next hops that the section `routing` asks for."""
    return NextHopChoice(scenario.parameters.routing.nexthops, scenario.parameters.routing.metric)


def own_next_hops(scheme: "Scheme", scenario: Scenario) -> NextHopChoice | None:
    return scheme.next_hops(scenario)


@dataclass(frozen=True, kw_only=True)
class Scheme:
    name: str
    summary: str
    controller: type[Controller] = Controller
    next_hops: Callable[[Scenario], NextHopChoice] = as_configured
    # The steady state at the scenario's end, without simulating.
    solve: Solve | None = None
    # A faster way to sweep failures, made from the intact solution, if there is one for that.
    shortcut: Callable[[Result, Memory], Shortcut | None] = lambda intact, memory: None
    simulated: Simulated = Simulated.ALWAYS

    role: Role = Role.RIVAL
    family: Family = Family.HOP_BY_HOP
    # The next hops that it is held to, or None if it may take any path. Its shortfall is split at
    # the optimum over those. Without this function, its shortfall is not explained.
    confinement: Callable[["Scheme", Scenario], NextHopChoice | None] | None = own_next_hops
    color: str | None = None
    price_unit: str = "marks/s"
    price_is_logarithmic: bool = False
    uses_tunnels: bool = False
    may_loop: bool = False  # for a moment, by design. Such traffic is lost, and counted
    runs_on_linux: bool = False
    is_traceable: bool = False

    def start(
        self,
        scenario: Scenario,
        destinations: Integers | None = None,
        managed: Integers | None = None,
        progress: Progress | None = None,
    ) -> Controller:
        """A controller with its first shares set, by default for the scenario's destinations."""
        if destinations is None:
            destinations, _ = destination_rows(scenario.network, scenario.demands)
        routers = Routers(scenario, self.next_hops(scenario), destinations, managed)
        routers.progress = progress
        controller = self.controller(routers)
        controller.start()
        return controller
