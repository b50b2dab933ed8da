"""What a plan must achieve, and what it may buy for that."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hcte.control.scheme import Scheme
from hcte.model.arrays import Floats
from hcte.model.network import Network
from hcte.runs.steady.cases import INTACT, Cases
from hcte.runs.steady.states import SteadyStates
from hcte.studies.planning.circuits import Built, Circuits
from hcte.studies.sweep.outages import Failing

# Each set of new links keeps ECMP's loads in all its cases, which can take much memory.
_KEPT_SETS = 2


class Limits(NamedTuple):
    """The highest utilisations that are allowed."""

    failed: float
    intact: float
    fallback: float = math.inf  # of the intact network under the IGP alone

    def of(self, outage: int) -> float:
        return self.intact if outage == INTACT else self.failed

    @property
    def for_igp(self) -> "Limits":
        """The limits of a scheme that is the IGP itself."""
        return Limits(self.failed, min(self.intact, self.fallback))


@dataclass(frozen=True, eq=False)
class Target:
    """A growth that upgrades must carry, on today's links and on some of the candidates."""

    today: Cases
    failing: Failing
    growth: float
    limits: Limits
    circuits: Circuits
    _narrowed: dict[Built, "Target"] = field(default_factory=dict, init=False)

    @cached_property
    def cases(self) -> Cases:
        """The cases if all its candidates are built. A new link can fail, too."""
        cases = self.today.on(self.circuits.network)
        outages = self.failing.outages(cases.network, upgrades=True)
        return cases if outages == cases.outages else replace(cases, outages=outages)

    def building(self, built: Built) -> "Target":
        if built == self.circuits.candidates:
            return self
        if built not in self._narrowed:
            for earlier in list(self._narrowed)[:-_KEPT_SETS]:
                del self._narrowed[earlier]
            self._narrowed[built] = replace(self, circuits=self.circuits.only(built))
        return self._narrowed[built]

    def on(self, retuned: Network) -> "Target":
        """Return the same target on the same links, with other metrics."""
        if retuned is self.circuits.network:
            return self
        return replace(self, circuits=replace(self.circuits, network=retuned))

    def fallback_bps(self) -> Floats:
        """Return the additions with which the IGP alone carries the intact network."""
        peaks_bps = self.cases.igp(INTACT).loads_bps.max(axis=0)
        return self.circuits.to_reach(peaks_bps * self.growth / self.limits.fallback)


class Upgrades(NamedTuple):
    target: Target  # with just the candidates that are built
    added_bps: Floats  # by circuit. They are infinite if no additions would do

    @classmethod
    def of(cls, target: Target, added_bps: Floats) -> "Upgrades":
        return cls(target.building(target.circuits.built(added_bps)), added_bps)

    @property
    def cost(self) -> float:
        is_possible = np.isfinite(self.added_bps).all()
        return self.target.circuits.cost(self.added_bps) if is_possible else math.inf

    @property
    def capacities_bps(self) -> Floats:
        return self.target.circuits.capacities_bps(self.added_bps)

    def states(self, scheme: Scheme, earlier: SteadyStates | None = None) -> SteadyStates:
        """Return a scheme's states on the upgraded network, with the grown traffic."""
        cases = self.target.cases
        network = cases.network.with_capacities(self.capacities_bps)
        earlier = earlier if earlier and earlier.cases is cases else None
        return SteadyStates(cases, scheme, self.target.growth, network, earlier)


def cheapest(*plans: Upgrades) -> Upgrades:
    return min(plans, key=lambda plan: plan.cost)
