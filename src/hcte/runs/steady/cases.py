"""The cases in which a network must carry its traffic: each matrix, with each outage."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hcte.model import limits
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.demands import Series
from hcte.model.events import Outage, left_bps, link_states
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.routing.exits import Legs
from hcte.routing.loads import EcmpLoads, Forecast, IgpLoads, Traffic
from hcte.routing.metrics import own_metrics

INTACT = 0
_MOMENT_S = 1e-6


class Case(NamedTuple):
    matrix: int
    outage: int


class Origin(NamedTuple):
    start_s: float  # when it comes into force in the scenario
    surging: str = ""  # the router or exit that sends and receives more than is forecast


@dataclass(frozen=True)
class Cases:
    scenario: Scenario
    origins: list[Origin]  # by matrix: where its rates come from
    outages: list[Outage]  # the first is empty. Each takes the place of the scenario's events
    settling_s: float  # how long a scheme may take to settle
    may_hurry: bool = True
    surge: float = 0.0  # the part by which the traffic of a surging router or exit rises
    _igp_loads: dict[int, IgpLoads] = field(default_factory=dict, init=False)
    _shares: dict[int, Floats] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, scenario: Scenario) -> "Cases":
        """Return every matrix of the scenario, even one that starts after its end, intact."""
        origins = list(map(Origin, scenario.demands.change_times_s().tolist()))
        return cls(scenario, origins, [()], scenario.settling_s)

    def at_end(self) -> "Cases":
        """Return the cases of the matrix that is in force at the scenario's end."""
        played = [each for each in self.origins if each.start_s < self.scenario.duration_s]
        return replace(self, origins=played[-1:])

    def of_matrices(self, numbers: Iterable[int]) -> "Cases":
        return replace(self, origins=[self.origins[number] for number in numbers])

    def on(self, network: Network) -> "Cases":
        """Return the same cases on the same links, with other metrics or capacities."""
        if network is self.network:
            return self
        return replace(self, scenario=replace(self.scenario, network=network))

    def with_surges(self, surge: float) -> "Cases":
        """Return each matrix as it is, and with a surge at each router or exit that has traffic."""
        if not surge:
            return self
        network = self.network
        demands = self.scenario.demands
        ends = np.union1d(demands.sources, demands.targets)
        exits = network.exit_numbers[ends]
        names = ["", *network.ends[np.union1d(ends, len(network.routers) + exits[exits >= 0])]]
        limits.check(len(self.origins) * len(names), limits.MATRICES, "matrices with their surges")
        origins = [each._replace(surging=name) for each in self.origins for name in names]
        return replace(self, origins=origins, surge=surge)

    @property
    def network(self) -> Network:
        return self.scenario.network

    @cached_property
    def legs(self) -> Legs:
        return Legs(self.network, self.scenario.demands)

    @cached_property
    def matrices(self) -> Floats:
        """The rates by matrix and demand."""
        demands = self.scenario.demands
        matrices = np.array([demands.rates_from(each.start_s) for each in self.origins])
        for rates_bps, (_, surging) in zip(matrices, self.origins, strict=True):
            if surging:
                ends = self._ends_of(surging)
                is_own = np.isin(demands.sources, ends) | np.isin(demands.targets, ends)
                rates_bps[is_own] *= 1 + self.surge
        return matrices

    def _ends_of(self, name: str) -> Integers:
        """Return the number of a router, or those of an exit and of its members."""
        members = next((each.members for each in self.network.exits if each.name == name), ())
        return np.array([self.network.end_number(each) for each in (name, *members)])

    @cached_property
    def forecast(self) -> Forecast:
        return Forecast(self.legs, self.matrices)

    def shares(self, outage: int) -> Floats:
        """Return each leg's share of its demand. The intact ones and the latest are kept."""
        if outage not in self._shares:
            for other in self._shares.keys() - {INTACT}:
                del self._shares[other]
            self._shares[outage] = self.legs.shares(self.up(outage))
        return self._shares[outage]

    def moves_exits(self, outage: int) -> bool:
        has_exits = bool(self.network.exits)
        return has_exits and not np.array_equal(self.shares(INTACT), self.shares(outage))

    def rates_bps(self, case: Case) -> Floats:
        """Return the rates of the legs that are routed."""
        return self.legs.rates_bps(self.matrices[case.matrix], self.shares(case.outage))

    def traffic(self, outage: int) -> Traffic:
        if self.moves_exits(outage):
            return self.forecast.traffic(self.shares(outage))
        return self._intact_traffic

    @cached_property
    def _intact_traffic(self) -> Traffic:
        return self.forecast.traffic(self.shares(INTACT))

    def up(self, outage: int) -> Flags:
        """Return, by link, whether it is up."""
        states = link_states(self.network, self.outages[outage])
        return states[-1][1] if states else np.ones(len(self.network.links), np.bool_)

    @cached_property
    def lost_bps(self) -> dict[int, Floats]:
        """By outage, if a member of a bundle fails: the capacity that each link loses."""
        found: dict[int, Floats] = {}
        for number, outage in enumerate(self.outages):
            for event in (event for event in outage if event.lost_bps):
                lost_bps = found.setdefault(number, np.zeros(len(self.network.links)))
                lost_bps[event.links(self.network)] = event.lost_bps
        return found

    def left_bps(self, outage: int, capacities_bps: Floats) -> Floats:
        """Return what an outage leaves of these capacities. Links that are down keep theirs."""
        lost_bps = self.lost_bps.get(outage)
        return capacities_bps if lost_bps is None else left_bps(capacities_bps, lost_bps)

    def igp(self, outage: int) -> IgpLoads:
        """Return what ECMP does with each matrix, on the network's own metrics."""
        outage = INTACT if outage in self.lost_bps else outage  # routing does not notice
        if outage not in self._igp_loads:
            self._igp_loads[outage] = self._ecmp.after(self.up(outage))
        return self._igp_loads[outage]

    @cached_property
    def _ecmp(self) -> EcmpLoads:
        return EcmpLoads(self.network, own_metrics(self.network), self.forecast)

    def due_bps(self, outage: int) -> Floats:
        """Return, by matrix, the traffic that has a path."""
        found = self.igp(outage)
        return np.asarray(found.sent_bps - found.cut_off_bps)

    def igp_utilization(self, case: Case, capacities_bps: Floats) -> Floats:
        loads_bps: Floats = self.igp(case.outage).loads_bps[case.matrix]
        return loads_bps / self.left_bps(case.outage, capacities_bps)

    def igp_highest(self, outage: int, capacities_bps: Floats) -> Floats:
        """Return ECMP's highest utilisation by matrix. It is infinite if traffic is stranded."""
        found = self.igp(outage)
        highest = (found.loads_bps / self.left_bps(outage, capacities_bps)).max(axis=1, initial=0)
        return np.where(found.stranded_bps > 0, np.inf, highest)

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
        scenario = replace(
            self.scenario,
            network=network.without_exits,
            demands=self.legs.routed.held_at(self.rates_bps(case) * growth),
            events=self.outages[case.outage],
            duration_s=self.settling_s,
        )
        return scenario.with_capacities_at(self.settling_s)

    def onset_of(self, case: Case, network: Network, growth: float = 1.0) -> Scenario:
        """Return a scenario that starts intact, and at once meets the case's outage."""
        intact = self.scenario_of(case._replace(outage=INTACT), network, growth)
        demands = intact.demands
        if self.moves_exits(case.outage):
            # A series tells the engine to change the rates, even if routing takes no time.
            wait_s = max(self.scenario.parameters.routing.reconvergence_s, _MOMENT_S)
            rates_bps = np.array([demands.rates_bps, self.rates_bps(case) * growth])
            demands = demands.following(Series(np.array([0.0, wait_s]), rates_bps))
        return replace(intact, demands=demands, events=self.outages[case.outage])

    def label(self, matrix: int) -> dict[str, Any]:
        """Return the columns that name a matrix, unless there is only one."""
        demands = self.scenario.demands
        start_s, surging = self.origins[matrix]
        names = [demands.matrix_name(start_s)] if len(demands.change_times_s()) > 1 else []
        names += [f"surge at {surging}"] if surging else []
        if not (names or self.surge):
            return {}
        return {"matrix": ", ".join(names) or "no surge", "matrix_s": start_s}
