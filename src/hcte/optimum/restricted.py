"""The scheme `opt-hbh`: the greatest utility over the chosen next hops only.

The rule that a packet never goes back to its previous hop needs no constraint. Going back forms a
cycle, cancelling a cycle costs nothing, and the flows returned have none.
"""

import numpy as np
from numpy.typing import NDArray

from hcte.control.policy import NextHopRule
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.optimum.flows import destinations
from hcte.optimum.maximum import maximize
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import next_hops


def solve(scenario: Scenario, progress: Progress | None = None) -> Result:
    routing = scenario.parameters.routing
    return maximize(scenario, allowed_links(scenario, routing.nexthops, routing.metric)).result


def allowed_links(scenario: Scenario, method: str | NextHopRule, metric: str) -> NDArray[np.bool_]:
    """By destination and link: the next hops once routing has converged at the scenario's end."""
    network, up = scenario.network, scenario.links_up_at(scenario.duration_s)
    metrics = link_metrics(network, metric)
    return next_hops(network, method, metrics, up=up, destinations=destinations(scenario)).allowed
