"""The states in which a network must carry its traffic: each busy matrix, with each outage."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hcte.model.arrays import Flags, Floats
from hcte.model.events import link_states
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.routing.distances import index_destinations
from hcte.routing.ecmp_loads import EcmpLoads
from hcte.routing.igp import usable_links
from hcte.routing.metrics import igp_or_delay, link_metrics
from hcte.routing.relaxing import at_destinations, relax
from hcte.studies.sweep.outages import Outage

INTACT = 0
MOST_MATRICES = 12


class Case(NamedTuple):
    matrix: int
    outage: int


@dataclass(frozen=True)
class Cases:
    scenario: Scenario  # without events
    matrices: Floats  # by matrix and demand
    outages: list[Outage]  # the first is empty
    limit: float

    @property
    def network(self) -> Network:
        return self.scenario.network

    @cached_property
    def states(self) -> Flags:
        """By outage and link: whether the link is up."""
        states = np.ones((len(self.outages), len(self.network.links)), np.bool_)
        for number, outage in enumerate(self.outages[1:], 1):
            states[number] = link_states(self.network, outage)[-1][1]
        return states

    @cached_property
    def igp_loads_bps(self) -> Floats:
        """By matrix, outage and link: what ECMP offers on the network's own metrics."""
        network = self.network
        metrics = link_metrics(network, igp_or_delay(network))
        loads_bps = np.empty((len(self.matrices), *self.states.shape))
        for matrix in range(len(self.matrices)):
            placed = EcmpLoads(network, metrics, self.traffic(matrix).demands)
            for outage, up in enumerate(self.states):
                loads_bps[matrix, outage] = placed.after(up)
        return loads_bps

    @cached_property
    def cut_off_bps(self) -> Floats:
        """By outage: the most traffic of any matrix that it leaves without a path."""
        had_path = ~self.cut_off(INTACT)
        outages = range(len(self.outages))
        return np.array([(self.matrices @ (self.cut_off(n) & had_path)).max() for n in outages])

    def worst_first(self, capacities_bps: Floats) -> list[Case]:
        """Return all cases, in the order of ECMP's utilisation, which is a cheap guess at any."""
        highest = (self.igp_loads_bps / capacities_bps).max(axis=2)
        order = (-highest).argsort(axis=None, kind="stable")
        return [Case(*divmod(number, len(self.outages))) for number in order.tolist()]

    def traffic(self, matrix: int, growth: float = 1.0, network: Network | None = None) -> Scenario:
        """Return the scenario with one matrix throughout, perhaps on an upgraded network."""
        demands = self.scenario.demands.held_at(self.matrices[matrix] * growth)
        return replace(self.scenario, demands=demands, network=network or self.network)

    def intact_only(self) -> "Cases":
        return replace(self, outages=self.outages[:1])

    def cut_off(self, outage: int) -> Flags:
        """Return, by demand, whether no scheme has a path for it."""
        network = self.network
        demands = self.scenario.demands
        if not network.is_restricted and _is_connected(network, self.states[outage]):
            return np.zeros(len(demands), np.bool_)
        destinations, toward = index_destinations(network, demands)
        usable = usable_links(network, self.states[outage], destinations)
        hops = np.ones(len(network.links))
        distance = relax(network, hops, usable, at_destinations(network, destinations))
        return np.asarray(np.isinf(distance[demands.sources, toward]))


def _is_connected(network: Network, up: Flags) -> bool:
    ends = network.tails[up], network.heads[up]
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), (len(network.routers),) * 2)
    return bool(connected_components(graph, connection="strong")[0] == 1)


def busiest_matrices(scenario: Scenario) -> dict[float, Floats]:
    """Return the matrices that count, by the time at which each starts, the busiest first.

    They are the one with the most traffic, and those in which ECMP's links have their peaks, from
    the fullest link on.
    """
    network = scenario.network
    demands = scenario.demands
    starts_s = demands.change_times_s()
    starts_s = starts_s if demands.series else starts_s[starts_s < scenario.duration_s]
    if len(starts_s) == 1:
        return {0.0: demands.rates_from(0.0)}
    metrics = link_metrics(network, igp_or_delay(network))
    up = np.ones(len(network.links), np.bool_)
    utilization = np.empty((len(starts_s), len(up)))
    totals_bps = np.empty(len(starts_s))
    for number, start_s in enumerate(starts_s):
        held = demands.held_at(demands.rates_from(start_s))
        utilization[number] = EcmpLoads(network, metrics, held).after(up) / network.capacities_bps
        totals_bps[number] = held.rates_bps.sum()
    peaks = utilization.max(axis=0)
    used = (-peaks).argsort(kind="stable")[: np.count_nonzero(peaks)]
    numbers = dict.fromkeys([int(totals_bps.argmax()), *utilization.argmax(axis=0)[used].tolist()])
    chosen = starts_s[list(numbers)[:MOST_MATRICES]].tolist()
    return {start_s: demands.rates_from(start_s) for start_s in chosen}
