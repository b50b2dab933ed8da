"""A scheme as a value: all that runtimes, studies and reports may know of one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from hcte.control.controller import Controller
from hcte.control.driver import Driver
from hcte.control.needs import Needs
from hcte.control.plane import ControlPlane
from hcte.model.arrays import Integers
from hcte.model.parameters.options import read_options
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.routing.distances import index_destinations
from hcte.routing.nexthops import NextHopChoice
from hcte.routing.table import NextHops

# What a solver keeps of one solution, to start the next on the same network from. It replaces its
# values and never changes them, so a shallow copy starts several solutions from the same one.
Memory = dict[str, Any]
Solve = Callable[[Scenario, Progress | None, Memory], Result]


class Role(Enum):
    """A scheme's part in a comparison."""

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


def as_configured(scenario: Scenario) -> NextHopChoice:
    """Return the next hops that the section `routing` asks for."""
    return NextHopChoice(scenario.parameters.routing.nexthops, scenario.parameters.routing.metric)


def own_next_hops(scheme: "Scheme", scenario: Scenario) -> NextHopChoice | None:
    return scheme.next_hops(scenario)


@dataclass(frozen=True, kw_only=True)
class Scheme:
    name: str
    summary: str
    controller: type[Controller] = Controller
    needs: Needs = Needs()  # noqa: RUF009
    next_hops: Callable[[Scenario], NextHopChoice] = as_configured
    # The steady state at the scenario's end, without simulating.
    solve: Solve | None = None
    prefers_fluid: bool = False  # it runs with packets only if they are asked for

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
    # Parameters that a plan has chosen for it, by dotted key. They replace the scenario's.
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def options(self, scenario: Scenario) -> Any:
        """Return the values that a scenario gives to the controller's `defaults`."""
        return read_options(scenario.parameters, self.name, self.controller.defaults)

    def engine_for(self, scenario: Scenario, suitable: Callable[[Scenario], str]) -> str:
        """Return "solver", "flow" or "packet". `suitable` chooses between the last two.

        A solver takes the fluid engine's place where nothing changes, and for an ideal always.
        """
        if scenario.play:
            return suitable(scenario)
        if self.role in (Role.BOUND, Role.REFERENCE):
            return "solver"
        engine = "flow" if self.prefers_fluid and not scenario.engine else suitable(scenario)
        is_steady = not scenario.events and len(scenario.change_times_s()) == 1
        is_solved = self.solve and engine == "flow" and (is_steady or self.role.is_ideal)
        return "solver" if is_solved else engine

    def start(
        self,
        scenario: Scenario,
        destinations: Integers | None = None,
        managed: Integers | None = None,
        progress: Progress | None = None,
        intact_hops: NextHops | None = None,
    ) -> Driver:
        """Start the controller, by default for the scenario's destinations."""
        plane = self.plane_for(scenario, destinations, managed, progress, intact_hops)
        return Driver(self.controller, plane)

    def plane_for(
        self,
        scenario: Scenario,
        destinations: Integers | None = None,
        managed: Integers | None = None,
        progress: Progress | None = None,
        intact_hops: NextHops | None = None,
    ) -> ControlPlane:
        if destinations is None:
            destinations, _ = index_destinations(scenario.network, scenario.demands)
        declared = self.needs, self.controller.message, self.options(scenario)
        choice = self.next_hops(scenario)
        return ControlPlane(
            scenario, choice, *declared, destinations, managed, progress, intact_hops
        )
