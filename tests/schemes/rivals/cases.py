"""Networks and independent solvers for the rival schemes."""

import networkx
import numpy as np
from scipy.optimize import linprog

import hcte
from hcte import Demand
from tests.networks import network_of, scenario_of

TWO_LINKS = network_of(("A", "B", 10, 1), ("A", "B", 30, 2))


def with_options(scenario, scheme, **options):
    return scenario.with_parameters({f"options.{scheme}": options})


def two_link_loads(scheme, mbps, engine="flow", duration_s=300, **options):
    """In Mbit/s, on the narrow link and on the wide one."""
    scenario = scenario_of(TWO_LINKS, Demand("A", "B", mbps * 1e6, 10), duration_s=duration_s)
    links = hcte.run(with_options(scenario, scheme, **options), scheme, engine=engine).links
    return (links["utilization"] * links["capacity_bps"])[[0, 2]] / 1e6


def least_convex_cost(scenario, slopes, offsets):
    """The least sum over links of the highest of slope * utilisation + offset, by link and line."""
    network, demands = scenario.network, scenario.demands
    routers, links = len(network.routers), len(network.links)
    leaves = np.eye(routers)[:, network.tails] - np.eye(routers)[:, network.heads]
    matrix = np.zeros((routers, routers))
    np.add.at(matrix, (demands.targets, demands.sources), demands.rates_bps / 1e9)
    matrix -= np.diag(matrix.sum(axis=1))
    usage = np.tile(np.diag(1e9 / network.capacities_bps), routers)
    solution = linprog(
        np.r_[np.zeros(routers * links), np.ones(links)],
        A_ub=np.vstack([np.c_[slope[:, None] * usage, -np.eye(links)] for slope in slopes.T]),
        b_ub=-offsets.T.ravel(),
        A_eq=np.c_[np.kron(np.eye(routers), leaves), np.zeros((routers**2, links))],
        b_eq=matrix.ravel(),
    )
    return solution.fun


def ecmp_parts(network, metrics, source, target):
    graph = networkx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(network.heads, network.tails, metrics, strict=True))
    to_go = networkx.single_source_dijkstra_path_length(graph, target)
    parts = np.zeros(len(metrics))

    def pass_on(router, part):
        leaving = np.flatnonzero(network.tails == router)
        ways = [n for n in leaving if metrics[n] + to_go[network.heads[n]] == to_go[router]]
        for link in ways:
            parts[link] += part / len(ways)
            pass_on(network.heads[link], part / len(ways))

    pass_on(source, 1.0)
    return parts
