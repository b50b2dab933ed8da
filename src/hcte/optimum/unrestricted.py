"""The scheme `opt`: the greatest utility over any paths."""

from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.optimum.maximum import maximize


def solve(scenario: Scenario, progress: Progress | None = None) -> Result:
    return maximize(scenario).result
