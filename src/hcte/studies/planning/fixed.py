"""Growth and upgrades of ECMP on any metrics, whose loads are in proportion to the traffic."""

from dataclasses import replace

import numpy as np

from hcte.control.scheme import Goal, Scheme
from hcte.model.arrays import Floats, Integers
from hcte.model.network import Network
from hcte.routing.metrics import igp_or_delay, link_metrics
from hcte.studies.planning.cases import Case, Cases
from hcte.studies.planning.circuits import Circuits
from hcte.studies.planning.findings import Growth


def igp_growth(cases: Cases) -> Growth:
    utilization = cases.igp_loads_bps / cases.network.capacities_bps
    matrix, outage, link = map(int, np.unravel_index(utilization.argmax(), utilization.shape))
    return Growth(cases.limit / float(utilization.max()), Case(matrix, outage), link)


def igp_upgrades(cases: Cases, circuits: Circuits, growth: float) -> Floats:
    return circuits.to_reach(cases.igp_loads_bps.max(axis=(0, 1)) * growth / cases.limit)


def with_metrics_of(
    scheme: Scheme, cases: Cases, growth: float = 1.0, upgrade_costs: Floats | None = None
) -> Cases:
    """Return the cases on a network whose own metrics are those that the scheme would set."""
    assert scheme.metrics_for
    network = cases.network
    traffic = cases.traffic(0, growth / cases.limit)
    metrics = scheme.metrics_for(traffic, Goal(cases.states, upgrade_costs))
    if np.array_equal(metrics, link_metrics(network, igp_or_delay(network))):
        return cases
    return replace(cases, scenario=replace(cases.scenario, network=_retuned(network, metrics)))


def _retuned(network: Network, metrics: Integers) -> Network:
    """Return the network as one area with these metrics. Links that are drained stay so."""
    links = [
        replace(link, metric=link.metric if is_drained else metric, area=None, l1_metric=None)
        for link, metric, is_drained in zip(
            network.links, metrics.tolist(), network.last_resorts, strict=True
        )
    ]
    routers = [replace(router, area=None) for router in network.routers]
    return replace(network, links=tuple(links), routers=tuple(routers))
