"""The cases in which a network must carry its traffic: each matrix, with each outage."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hcte.model.arrays import Flags, Floats
from hcte.model.events import Outage, link_states
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.routing.loads import EcmpLoads, IgpLoads, Traffic
from hcte.routing.metrics import own_metrics

INTACT = 0


class Case(NamedTuple):
    matrix: int
    outage: int


@dataclass(frozen=True)
class Cases:
    scenario: Scenario
    starts_s: Floats  # by matrix: when it comes into force in the scenario
    outages: list[Outage]  # the first is empty. Each takes the place of the scenario's events
    settling_s: float  # how long a scheme may take to settle
    may_hurry: bool = True
    _igp_loads: dict[int, IgpLoads] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, scenario: Scenario) -> "Cases":
        """Return every matrix of the scenario, even one that starts after its end, intact."""
        return cls(scenario, scenario.demands.change_times_s(), [()], scenario.settling_s)

    def at_end(self) -> "Cases":
        """Return the cases of the matrix that is in force at the scenario's end."""
        return replace(self, starts_s=self.starts_s[self.starts_s < self.scenario.duration_s][-1:])

    @property
    def network(self) -> Network:
        return self.scenario.network

    @cached_property
    def matrices(self) -> Floats:
        """The rates by matrix and demand."""
        return np.array([self.scenario.demands.rates_from(start_s) for start_s in self.starts_s])

    @cached_property
    def traffic(self) -> Traffic:
        return Traffic.of(self.network, self.scenario.demands, self.matrices)

    def up(self, outage: int) -> Flags:
        """Return, by link, whether it is up."""
        if outage == INTACT:
            return np.ones(len(self.network.links), np.bool_)
        return link_states(self.network, self.outages[outage])[-1][1]

    def igp(self, outage: int) -> IgpLoads:
        """Return what ECMP does with each matrix, on the network's own metrics."""
        if outage not in self._igp_loads:
            self._igp_loads[outage] = self._ecmp.after(self.up(outage))
        return self._igp_loads[outage]

    @cached_property
    def _ecmp(self) -> EcmpLoads:
        return EcmpLoads(self.network, own_metrics(self.network), self.traffic)

    def due_bps(self, outage: int) -> Floats:
        """Return, by matrix, the traffic that has a path."""
        return np.asarray(self._totals_bps - self.igp(outage).cut_off_bps)

    @cached_property
    def _totals_bps(self) -> Floats:
        return np.asarray(self.matrices.sum(axis=1))

    def igp_highest(self, outage: int, capacities_bps: Floats) -> Floats:
        """Return ECMP's highest utilisation by matrix. It is infinite if traffic is stranded."""
        loads_bps, _, stranded_bps = self.igp(outage)
        return np.where(stranded_bps > 0, np.inf, (loads_bps / capacities_bps).max(axis=1))

    def worst_first(self, capacities_bps: Floats) -> list[Case]:
        """Return all cases, outage by outage. ECMP's order is a cheap guess at any scheme's."""
        highest = np.array([self.igp_highest(n, capacities_bps) for n in range(len(self.outages))])
        return [
            Case(matrix, outage)
            for outage in (-highest.max(axis=1)).argsort(kind="stable").tolist()
            for matrix in (-highest[outage]).argsort(kind="stable").tolist()
        ]

    def scenario_of(self, case: Case, network: Network, growth: float = 1.0) -> Scenario:
        """Return a scenario that stays in one case, perhaps with other capacities or traffic."""
        return replace(
            self.scenario,
            network=network,
            demands=self.scenario.demands.held_at(self.matrices[case.matrix] * growth),
            events=self.outages[case.outage],
            duration_s=self.settling_s,
        )

    def label(self, matrix: int) -> dict[str, Any]:
        """Return the columns that name a matrix, unless the scenario has only one."""
        demands = self.scenario.demands
        if len(demands.change_times_s()) == 1:
            return {}
        start_s = self.starts_s[matrix]
        return {"matrix": demands.matrix_name(start_s), "matrix_s": start_s}
