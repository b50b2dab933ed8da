"""Running a scheme and measuring it against the optimum, for comparisons and studies alike."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from hcte.control.scheme import Role
from hcte.model.parameters.optimum import first_stop
from hcte.model.result import Progress, Result, finished
from hcte.model.scenario import Scenario
from hcte.optimum.maximum import UtilityOptimum, maximize_within
from hcte.routing.exits import resolved
from hcte.routing.nexthops import NextHopChoice
from hcte.runs.run import run_as_given
from hcte.runs.throughout import solved_throughout
from hcte.schemes.registry import find_scheme
from hcte.studies import shortfall
from hcte.studies.outcomes import RELATIVE, figures_of


@dataclass(frozen=True)
class Assessment:
    result: Result
    figures: dict[str, Any]  # its engine, its summary, and the ratios to the optimum
    shortfall: shortfall.Shortfall | None
    notes: tuple[str, ...]


class Assessor:
    """Runs schemes on one scenario, and solves each optimum that they need only once."""

    def __init__(self, scenario: Scenario) -> None:
        self._written = scenario
        self.scenario = resolved(scenario)
        self._optima: dict[NextHopChoice | None, UtilityOptimum] = {}

    def assess(self, name: str, progress: Progress | None = None) -> Assessment:
        scenario = replace(self.scenario, scheme=name)
        scheme = find_scheme(name)
        confinement = scheme.confinement(scheme, scenario) if scheme.confinement else None
        if scheme.solve and scheme.role in (Role.BOUND, Role.REFERENCE) and not scenario.play:
            last = replace(self._optimum(confinement).result, scenario=scenario)
            result = solved_throughout(last, scheme.solve, progress)
        else:
            result = finished(run_as_given(replace(self._written, scheme=name), progress))
        best = self._optimum(None)
        why = None
        # A shortfall is that of the closing window, which tells little of a series.
        if scheme.confinement and scheme.role != Role.REFERENCE and not scenario.demands.series:
            why = shortfall.explain(result, self._optimum(confinement), best)
        figures = figures_of(result) | _ratios(result, best.result)
        return Assessment(result, figures, why, first_stop(best.result.notes))

    def _optimum(self, confinement: NextHopChoice | None) -> UtilityOptimum:
        if confinement not in self._optima:
            self._optima[confinement] = maximize_within(self.scenario, confinement, {})
        return self._optima[confinement]


def simulated_count(scenario: Scenario, names: Iterable[str], engine: str) -> int:
    """Return how many of these schemes would be simulated on the engine, and not solved."""
    on_engine = replace(scenario, engine=engine)
    return sum(
        find_scheme(name).engine_for(on_engine, lambda _: engine) == engine for name in names
    )


def _ratios(result: Result, best: Result) -> dict[str, float | None]:
    pairs = {name: (result.summary[key], best.summary[key]) for key, name in RELATIVE.items()}
    return {name: a / b if a is not None and b else None for name, (a, b) in pairs.items()}
