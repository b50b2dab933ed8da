"""Growth and upgrades of any other scheme, by running it."""

from dataclasses import replace
from typing import Any

import numpy as np

from hcte.control.scheme import Memory, Scheme
from hcte.engines.fluid.failure import FailureModel, Relief
from hcte.model.arrays import Floats
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.result import Result
from hcte.model.scenario import Scenario
from hcte.studies.assess import finished
from hcte.studies.planning.cases import INTACT, Case, Cases
from hcte.studies.planning.circuits import Circuits
from hcte.studies.planning.findings import Growth

# A growth is found to within this share.
_PRECISION = 0.005
# A scheme that holds a link at the limit ripples around it, and may pass it by this share.
_RIPPLE = 0.001
# A run that gets all links below this part of the limit need not go on until it has settled.
_CLEARLY = 0.98
_MOST_ROUNDS = 30
# The price of reacting is taken in the failure that bounds the growth, and so many of ECMP's worst.
_REACTIONS = 5


class _Runs:
    """A scheme's runs at one growth, on one set of capacities."""

    def __init__(self, scheme: Scheme, cases: Cases, growth: float, network: Network) -> None:
        self.growth = growth
        self._scheme = scheme
        self._cases = cases
        self._network = network
        self._models: dict[int, FailureModel] = {}
        self._memories: dict[int, Memory] = {}
        self._resting = scheme.rests_below(cases.scenario)
        self._enough = cases.limit * (1 + _RIPPLE)

    def overload(self, case: Case) -> Floats | None:
        """Return each link's offered utilisation once settled, or None if the case fits."""
        by_igp = self._cases.igp_loads_bps[case] * self.growth / self._network.capacities_bps
        if by_igp.max() < min(self._resting, self._enough):
            return None
        if self._scheme.solve:
            result = self._solved(case)
        elif case.outage == INTACT:
            result = self._model(case.matrix).intact
        elif self._fits_clearly(case):
            return None
        else:
            result = self._model(case.matrix).fail(*self._cases.outages[case.outage])[1]
        utilization: Floats = result.links["offered_utilization"]
        return utilization if utilization.max() > self._enough else None

    def _fits_clearly(self, case: Case) -> bool:
        # Other controllers may find room first, and give it up later.
        if not self._scheme.needs.ranks:
            return False
        outage = self._cases.outages[case.outage]
        level = self._cases.limit * _CLEARLY
        return self._model(case.matrix).fits_soon(outage, self.due_bps(case), level)

    def relieve(self, case: Case, level: float) -> Relief:
        outage = self._cases.outages[case.outage]
        return self._model(case.matrix).relieve(outage, self.due_bps(case), level)

    def due_bps(self, case: Case) -> float:
        """Return the traffic that has a path."""
        cases = self._cases
        return float(self.growth * cases.matrices[case.matrix] @ ~cases.cut_off(case.outage))

    def _model(self, matrix: int) -> FailureModel:
        if matrix not in self._models:
            self._models = {matrix: FailureModel(self._intact(matrix), self._scheme)}
        return self._models[matrix]

    def _intact(self, matrix: int) -> Scenario:
        intact = self._cases.traffic(matrix, self.growth, self._network)
        return replace(intact, scheme=self._scheme.name)

    def _solved(self, case: Case) -> Result:
        solve = self._scheme.solve
        assert solve
        intact = self._intact(case.matrix)
        if case.matrix not in self._memories:
            self._memories[case.matrix] = {}
            solve(intact, None, self._memories[case.matrix])
        failed = replace(intact, events=self._cases.outages[case.outage])
        return finished(solve(failed, None, dict(self._memories[case.matrix])))


def _by_matrix(order: list[Case]) -> list[Case]:
    """Return the cases with those of one matrix together, so that each matrix settles once."""
    places = {matrix: n for n, matrix in enumerate(dict.fromkeys(case.matrix for case in order))}
    return sorted(order, key=lambda case: places[case.matrix])


def adaptive_growth(scheme: Scheme, cases: Cases, bound: Growth) -> Growth:
    """Return the largest growth found to fit, from the bound of free routing downward.

    A case that fits is taken to fit any lower growth too.
    """
    growth = bound._replace(notes=())
    runs = _Runs(scheme, cases, growth.factor, cases.network)
    order = cases.worst_first(cases.network.capacities_bps)
    for case in _by_matrix(list(dict.fromkeys([bound.case or order[0], *order]))):
        if (utilization := runs.overload(case)) is not None:
            runs, link = _search(scheme, cases, case, runs.growth, utilization)
            growth = Growth(runs.growth, case, link)
    return growth


def _search(
    scheme: Scheme, cases: Cases, case: Case, too_high: float, utilization: Floats
) -> tuple[_Runs, int]:
    """Return the runs at the largest growth that fits one case, and the link in the way of more."""
    fitting: _Runs | None = None
    for turn in range(_MOST_ROUNDS):
        if fitting is None:
            growth = too_high * min(cases.limit / utilization.max(), 1 - _PRECISION * 1.5**turn)
            growth = max(growth, too_high / 2)
        elif too_high * (1 - _PRECISION) <= fitting.growth * (1 + 1e-9):
            return fitting, int(utilization.argmax())
        else:
            growth = (fitting.growth + too_high) / 2
        runs = _Runs(scheme, cases, growth, cases.network)
        if (found := runs.overload(case)) is None:
            fitting = runs
        else:
            too_high = growth
            utilization = found
    raise InputError(f"{scheme.name} passes the limit even at a growth of {too_high:.3g}.")


def adaptive_upgrades(
    scheme: Scheme, cases: Cases, circuits: Circuits, growth: float, added_bps: Floats
) -> Floats:
    """Return these additions, raised wherever the scheme passes the limit, until all cases fit."""
    everything = _by_matrix(cases.worst_first(circuits.capacities_bps(added_bps)))
    suspects = everything
    for turn in range(_MOST_ROUNDS):
        capacities_bps = circuits.capacities_bps(added_bps)
        runs = _Runs(scheme, cases, growth, cases.network.with_capacities(capacities_bps))
        overloads = {c: found for c in suspects if (found := runs.overload(c)) is not None}
        if not overloads and suspects is everything:
            return added_bps
        suspects = list(overloads) or everything
        if overloads:
            excess = np.max(list(overloads.values()), axis=0) / cases.limit
            # The extra grows, because a scheme may answer more capacity with more traffic.
            raised = np.where(excess > 1, excess * (1 + _PRECISION * 1.2**turn), 1)
            added_bps = circuits.to_reach(capacities_bps * raised)
    raise InputError(
        f"{scheme.name} still passes the limit after {_MOST_ROUNDS} rounds of upgrades. "
        "A longer --duration gives it more time to settle."
    )


def price_of_reacting(scheme: Scheme, cases: Cases, growth: Growth) -> dict[str, Any]:
    """Return what a scheme loses until it has adapted to its worst failure, at its growth."""
    network = cases.network
    failures = [c for c in cases.worst_first(network.capacities_bps) if c.outage != INTACT]
    if scheme.solve or not failures:
        return {}
    bounding = [growth.case] if growth.case and growth.case.outage != INTACT else []
    runs = _Runs(scheme, cases, growth.factor, network)
    rows = []
    for case in _by_matrix(list(dict.fromkeys(bounding + failures[:_REACTIONS]))):
        if (due_bps := runs.due_bps(case)) > 0:
            relief = runs.relieve(case, cases.limit * (1 + _RIPPLE))
            loads_bps = relief.utilization * network.capacities_bps
            added_bps = loads_bps - growth.factor * cases.igp_loads_bps[case]
            rows.append(
                {
                    "outage": case.outage,
                    "reaction_s": round(relief.seconds, 6),
                    "lost_bits": relief.lost_bits,
                    "added_delay_s": added_bps @ network.delays_s / due_bps,
                }
            )
    return max(rows, key=lambda row: (row["lost_bits"], row["reaction_s"]), default={})
