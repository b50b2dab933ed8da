"""Turns a network with one router a city into a backbone as operators build them.

Each city gets two core routers, one in each plane, and two edge routers that are attached to both.
Usage: python -m benchmarks.two_planes NETWORK [SEED] > scenario.yaml
"""

import random
import sys
from dataclasses import replace

import numpy as np

import hcte
from hcte.formats.scenario.writer import scenario_text
from hcte.matrices.gravity import gravity
from hcte.model.network import Link, Network

# These were chosen before hcte-plus was tuned, and have no part in its tuning.
NETWORKS = (
    *(f"topohub:topozoo/{name}" for name in ("Aarnet", "Ans", "Claranet", "HiberniaUk", "Nsfnet")),
    *(f"topohub:sndlib/{name}" for name in ("nobel-germany", "nobel-us", "pdh")),
    *(f"topohub:gabriel/{cities}/1" for cities in (10, 15)),
)
TRUNK_BPS = (100e9, 200e9, 400e9)
CITY_BPS, CITY_DELAY_S = 1600e9, 50e-6
# An edge router's links cost more than the link between the planes, so it carries no transit.
CROSS_METRIC, EDGE_METRIC, METRIC_A_SECOND = 5, 100, 10_000
# The second plane's fibre takes another, slightly longer way. Its metrics are the first's.
SECOND_PLANE_STRETCH = 1.05
# The chance that a trunk has two parallel circuits, and that only its first plane is upgraded.
PARALLEL, UPGRADED = 0.2, 0.2


def two_planes(cities: Network, seed: int = 1) -> Network:
    """The two-plane design. Trunks between the same cities share a risk group."""
    chance = random.Random(seed)
    routers, links = [], []
    for city in cities.routers:
        cores = [f"{city.name}-c{plane}" for plane in (1, 2)]
        edges = [f"{city.name}-e{number}" for number in (1, 2)]
        routers += [replace(city, name=name) for name in cores + edges]
        links.append(Link(*cores, CITY_BPS, CITY_DELAY_S, CROSS_METRIC))
        links += [Link(e, c, CITY_BPS, CITY_DELAY_S, EDGE_METRIC) for e in edges for c in cores]
    trunks = {tuple(sorted((link.source, link.target))): link.delay_s for link in cities.links}
    for (a, b), delay_s in trunks.items():
        capacity_bps = chance.choice(TRUNK_BPS)
        circuits = 1 + (chance.random() < PARALLEL)
        upgrade = 1 + (chance.random() < UPGRADED)
        metric = max(round(delay_s * METRIC_A_SECOND), 2 * CROSS_METRIC)
        first = Link(f"{a}-c1", f"{b}-c1", capacity_bps * upgrade, delay_s, metric, (f"{a}-{b}",))
        second = replace(
            first,
            source=f"{a}-c2",
            target=f"{b}-c2",
            capacity_bps=capacity_bps,
            delay_s=delay_s * SECOND_PLANE_STRETCH,
        )
        links += [first, second] * circuits
    both_ways = (
        way
        for link in links
        for way in (link, replace(link, source=link.target, target=link.source))
    )
    return Network(tuple(routers), tuple(both_ways), f"{cities.name} in two planes")


def two_plane_scenario(name: str, seed: int = 1) -> hcte.Scenario:
    """With a gravity matrix between the edge routers, in hashed connections."""
    network = two_planes(hcte.load_network(name), seed)
    demands = gravity(network, 1e12, seed)
    is_edge = np.array([name[-2] == "e" for name in network.names])
    demands = demands.select(is_edge[demands.sources] & is_edge[demands.targets])
    demands = replace(demands, flows=np.full(len(demands), 1000))
    scenario = hcte.Scenario(network, demands, name=name.rpartition(":")[2])
    return scenario.with_parameters({"packets.splitting": "flow"})


def at_peak(scenario: hcte.Scenario, utilization: float, scheme: str = "ecmp") -> hcte.Scenario:
    """The scenario with its demands scaled so that the scheme's busiest link is offered this."""
    peak = hcte.run(scenario, scheme, engine="flow").summary["max_offered_utilization"]
    return replace(scenario, demands=scenario.demands.scaled(utilization / peak))


if __name__ == "__main__":
    designed = at_peak(two_plane_scenario(sys.argv[1], *map(int, sys.argv[2:])), 0.75)
    sys.stdout.write(scenario_text(designed, all_parameters=False))
