"""A network, its traffic, what happens to it, and how to run it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hcte.model.arrays import Flags, Floats
from hcte.model.demands import Demand, Demands
from hcte.model.errors import InputError
from hcte.model.events import Event, capacity_states, link_states
from hcte.model.network import Network
from hcte.model.parameters import Parameters

DEFAULT_SCHEME = "hcte"
_USUAL_DURATION_S = 400.0


@dataclass(frozen=True)
class Scenario:
    """A network, its traffic and its events. `load_scenario` makes one.

    It is immutable, and the `with_` methods give copies.

    Attributes:
        duration_s: The simulated time.
        scale: An engine multiplies all capacities and rates by this. Those here are the real ones.
        scheme: What `run` runs unless it is told otherwise.
        engine: "packet", "flow", or None for the one that suits.
        parameters: Everything in docs/reference/parameters.md.
        play: Simulate even a scheme that could be solved.

    >>> import hcte
    >>> scenario = hcte.load_scenario("abilene").with_parameters({"control.step": "0.5%"})
    >>> scenario.parameters.control.step
    0.005
    """

    network: Network
    demands: Demands
    events: tuple[Event, ...] = ()
    duration_s: float = _USUAL_DURATION_S
    scale: float = 1.0
    scheme: str = DEFAULT_SCHEME
    engine: str | None = None
    seed: int = 1
    parameters: Parameters = field(default_factory=Parameters)
    name: str = field(default="", compare=False)
    play: bool = False

    def __post_init__(self) -> None:
        for what, value in (("duration", self.duration_s), ("scale", self.scale)):
            if not 0 < value < math.inf:
                raise InputError(f"the {what} must be greater than zero, not {value:g}.")
        if self.duration_s < 1e-6:
            raise InputError(f"the duration must be at least 1 us, not {self.duration_s:g} s.")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"the seed must be from 0 to 2**63 - 1, not {self.seed}.")
        self.demands.check(self.network)
        link_states(self.network, self.events)
        capacity_states(self.network, self.events)

    @property
    def settling_s(self) -> float:
        """How long a scheme has to settle on one matrix. A series' duration is that of them all."""
        return _USUAL_DURATION_S if self.demands.series else self.duration_s

    def with_demands(self, demands: Iterable[Demand]) -> "Scenario":
        return replace(self, demands=Demands.of(self.network, demands))

    def with_parameters(self, changes: Mapping[str, Any]) -> "Scenario":
        """Return a copy with parameters set as in a file: ``{"control.step": "0.2%"}``."""
        return replace(self, parameters=self.parameters.changed(changes))

    def lasting(self, duration_s: float) -> "Scenario":
        """Return a copy of another duration.

        Matrices without times of their own spread over that.
        """
        scenario = replace(self, duration_s=duration_s)
        series = self.demands.series
        if not (series and series.fills_run):
            return scenario
        return replace(scenario, demands=self.demands.following(series.spread_over(duration_s)))

    def change_times_s(self) -> Floats:
        """Return zero, and each later time of the run at which a rate or a link changes."""
        times_s = np.union1d(self.demands.change_times_s(), [event.at_s for event in self.events])
        return times_s[times_s < self.duration_s]

    def with_capacities_at(self, time_s: float) -> "Scenario":
        """A copy whose links always have the capacities that they have just before this time."""
        states = capacity_states(self.network, (e for e in self.events if e.at_s < time_s))
        if not states:
            return self
        failures = tuple(event for event in self.events if not event.changes_capacity)
        return replace(self, network=self.network.with_capacities(states[-1][1]), events=failures)

    def least_capacity_bps(self) -> float:
        """Return the capacity of the slowest link at any time."""
        later = (bps.min() for _, bps in capacity_states(self.network, self.events))
        return float(min([self.network.capacities_bps.min(initial=np.inf), *later]))

    def links_up_at(self, time_s: float) -> Flags:
        """Return which links are up just before this time, such as at the end of a run."""
        states = link_states(self.network, (e for e in self.events if e.at_s < time_s))
        return states[-1][1] if states else np.ones(len(self.network.links), dtype=np.bool_)
