"""From a scenario as it is written to the one that an engine plays."""

from hcte.model.errors import InputError
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.routing.exits import resolved
from hcte.schemes.registry import find_scheme
from hcte.schemes.shortcuts import shortcuts_of


def playable(scenario: Scenario, progress: Progress | None = None) -> Scenario:
    """Return the scenario with the metrics that its scheme makes the IGP's, and without exits."""
    scenario = resolved(shortcuts_of(find_scheme(scenario.scheme)).prepared(scenario, progress))
    if not len(scenario.demands):
        raise InputError(
            f"{scenario.name}: all traffic leaves at the router where it enters. Add `demands`."
        )
    return scenario
