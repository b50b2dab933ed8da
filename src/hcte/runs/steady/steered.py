"""The settled answer of a few steered routers: their decision from rest, on the true traffic."""

import time
from functools import lru_cache

import numpy as np

from hcte.fluid.model import FluidModel
from hcte.fluid.steady import on_shares, settled_result
from hcte.model.network import Network
from hcte.model.result import Result
from hcte.model.scenario import Scenario
from hcte.remote.prediction import Prediction
from hcte.remote.routes import IgpRoutes, Weighting, by_router
from hcte.remote.rules import Rules
from hcte.runs.steady.cases import Case, Cases
from hcte.runs.steady.proofs import Overload, Proofs
from hcte.runs.steady.trials import SPARE

# The process has only an estimate. So where it must steer, this part of the level stays unused.
ALLOWANCE = 0.01
# A played run lasts at least so many periods.
SETTLING_PERIODS = 40


class SteeredRouting:
    """The routes of one set of steered routers, on one set of capacities."""

    def __init__(self, cases: Cases, network: Network, growth: float, rules: Rules) -> None:
        self._cases = cases
        self._network = network
        self._growth = growth
        self._rules = rules
        self._routes = lru_cache(maxsize=1)(self._find_routes)  # cases come outage by outage

    def resting(self, case: Case) -> Prediction:
        """Return the case's traffic under the IGP alone."""
        cases = self._cases
        routes = self._routes(case.outage)
        sent_bps = np.zeros(routes.resting.causes.shape)
        np.add.at(sent_bps, cases.legs.places, cases.rates_bps(case) * self._growth)
        return self._rules.predict(routes, sent_bps)

    def overload(self, case: Case, level: float, proofs: Proofs) -> Overload | None:
        """Return the best routing found, or None once one keeps within the level.

        Its loads are in proportion to the traffic, and the process itself tries it if need be.
        """
        cases = self._cases
        by_igp = self._growth * cases.igp_utilization(case, self._network.capacities_bps)
        if stranded_bps := cases.igp(case.outage).stranded_bps[case.matrix]:
            return Overload(by_igp, stranded_bps * self._growth)  # it steers only the IGP's routes
        if by_igp.max() <= level:
            return None
        enough = level * (1 - ALLOWANCE)
        resting = self.resting(case)
        found = resting.copy()
        found.relieve(enough)
        if found.peak > enough:
            found = resting
            found.level(enough)
            found.relieve(enough)
        if len(cases.origins) > 1:
            proofs.add_splits(case.outage, found.weighting.shares, SPARE)
        if found.peak <= enough:
            return None
        utilization = found.utilization / (1 - ALLOWANCE)
        return Overload(np.minimum(utilization, by_igp.max()))

    def traffic(self, case: Case, scenario: Scenario) -> FluidModel:
        traffic = self._on(self._settled(case), case, scenario)
        traffic.offer()
        return traffic

    def result(self, case: Case, scenario: Scenario) -> Result:
        started = time.perf_counter()
        weighting = self._settled(case)
        forks = weighting.is_installed | (by_router(self._network, weighting.shares > 0) > 1)
        return settled_result(self._on(weighting, case, scenario), weighting.shares, forks, started)

    def _settled(self, case: Case) -> Weighting:
        resting = self.resting(case)
        return self._rules.decide(resting, resting).weighting

    def _on(self, weighting: Weighting, case: Case, scenario: Scenario) -> FluidModel:
        destinations = self._cases.legs.destinations
        up = self._cases.up(case.outage)
        return on_shares(scenario, destinations, weighting.shares, up, scenario.demands.rates_bps)

    def _find_routes(self, outage: int) -> IgpRoutes:
        cases = self._cases
        network = self._network
        if outage in cases.lost_bps:
            network = network.with_capacities(cases.left_bps(outage, network.capacities_bps))
        return IgpRoutes.of(network, cases.up(outage), cases.legs.destinations)
