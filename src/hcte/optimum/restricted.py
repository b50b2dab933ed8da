"""The greatest utility over chosen next hops only.

The rule that a packet never goes back to its previous hop needs no constraint. Going back forms a
cycle, cancelling a cycle costs nothing, and the flows returned have none.
"""

from typing import Any

from hcte.model.scenario import Scenario
from hcte.optimum.flows import destinations
from hcte.optimum.maximum import UtilityOptimum, maximize
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import NextHopChoice, next_hops


def maximize_within(
    scenario: Scenario, choice: NextHopChoice | None, memory: dict[str, Any]
) -> UtilityOptimum:
    """Maximise over these next hops, once routing has converged at the end, or over any links."""
    if choice is None:
        return maximize(scenario, None, memory)
    network = scenario.network
    up = scenario.links_up_at(scenario.duration_s)
    metrics = link_metrics(network, choice.metric)
    targets = destinations(scenario)
    hops = next_hops(network, choice.method, metrics, up=up, destinations=targets)
    return maximize(scenario, hops.allowed, memory)
