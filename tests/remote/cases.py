"""Networks with traffic for the core, and naive answers to hold it to."""

from dataclasses import replace
from typing import NamedTuple

import networkx
import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

from hcte.remote.records import EVEN
from hcte.remote.routes import IgpRoutes
from hcte.remote.rules import Rules
from tests.networks import network_of, networks_with_metrics

TRIANGLE = network_of(("A", "B", 10, 1), ("A", "C", 10, 2), ("C", "B", 10, 2))


class Steered(NamedTuple):
    routes: IgpRoutes
    rules: Rules
    random: np.random.Generator

    def traffic(self, peak):
        """A sparse matrix, with which the IGP's busiest link is offered this."""
        shape = self.routes.resting.causes.shape
        sent_bps = self.random.exponential(size=shape) * (self.random.random(shape) < 0.4)
        sent_bps[0, 1] += 1
        np.fill_diagonal(sent_bps, 0)
        found = utilization(self.routes, self.routes.resting.shares, sent_bps).max()
        return sent_bps * peak / (found or 1)

    def decided(self, sent_bps, start=None):
        resting = self.rules.predict(self.routes, sent_bps)
        return self.rules.decide(resting, self.rules.predict(self.routes, sent_bps, start))


@st.composite
def steered_networks(draw, wholes=(64, 16, 3, EVEN)):
    """Perhaps with a link down, a router that bars transit, or two areas."""
    network = draw(networks_with_metrics())
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    if random.random() < 0.2:
        routers = (replace(r, transit=r.name != "r2") for r in network.routers)
        network = replace(network, routers=tuple(routers))
    elif random.random() < 0.2:
        areas = np.repeat(random.choice(["0", "0", "1"], len(network.links) // 2), 2)
        links = (replace(k, area=str(a)) for k, a in zip(network.links, areas, strict=True))
        network = replace(network, links=tuple(links))
    up = np.repeat(random.random(len(network.links) // 2) > 0.1, 2)
    is_steered = random.random(len(network.routers)) < draw(st.sampled_from([0.5, 1]))
    rules = Rules(is_steered, draw(st.sampled_from(wholes)), draw(st.sampled_from([1, 0.7])))
    return Steered(IgpRoutes.of(network, up), rules, random)


def utilization(routes, shares, sent_bps):
    """What each router forwards solves a linear system."""
    network = routes.network
    count = len(network.routers)
    loads_bps = np.zeros(len(network.links))
    for own, sent in zip(shares, sent_bps, strict=True):
        onward = np.zeros((count, count))
        np.add.at(onward, (network.heads, network.tails), own)
        loads_bps += np.linalg.solve(np.eye(count) - onward, sent)[network.tails] * own
    return loads_bps / network.capacities_bps


def has_loop(network, shares):
    ends = zip(network.tails[shares > 0].tolist(), network.heads[shares > 0].tolist(), strict=True)
    return not networkx.is_directed_acyclic_graph(networkx.DiGraph(list(ends)))


def least_peak(routes, is_steered, sent_bps):
    """A linear program in which all other routers keep the IGP's shares. It may use loops."""
    network = routes.network
    count = len(network.links)
    size = len(sent_bps) * count + 1
    rows, wanted = [], []
    for number, resting in enumerate(routes.resting.shares):
        flows = slice(number * count, (number + 1) * count)
        for router in np.unique(network.tails[resting > 0]):
            leaves = 1.0 * (network.tails == router)
            rows.append(np.zeros(size))
            rows[-1][flows] = leaves - (network.heads == router)
            wanted.append(sent_bps[number, router] / 1e6)
            for link in np.flatnonzero(leaves * ~is_steered[router]):
                rows.append(np.zeros(size))
                rows[-1][flows] = (np.arange(count) == link) - resting[link] * leaves
                wanted.append(0)
    fits = np.c_[np.tile(np.eye(count), len(sent_bps)), -network.capacities_bps / 1e6]
    is_open = routes.usable & (network.tails != routes.destinations[:, None])
    bounds = [(0, None if each else 0) for each in (*is_open.ravel(), True)]
    return linprog(np.eye(size)[-1], fits, np.zeros(count), rows, wanted, bounds).fun
