"""Turns a network with one router a city into a backbone as operators build them.

Each city gets two core routers, one in each plane, and two edge routers that are attached to both.
"""

import random
from dataclasses import replace

import numpy as np

from hcte.model.arrays import Flags
from hcte.model.network import Link, Network, Router

TRUNK_BPS = (100e9, 200e9, 400e9)
CITY_BPS = 1600e9
CITY_DELAY_S = 50e-6
# An edge router's links cost more than the link between the planes, so it carries no transit.
CROSS_METRIC = 5
EDGE_METRIC = 100
METRIC_A_SECOND = 10_000
# The second plane's fibre takes another, slightly longer way. Its metrics are the first's.
SECOND_PLANE_STRETCH = 1.05
# The chance that a trunk has two parallel circuits, and that only its first plane is upgraded.
PARALLEL = 0.2
UPGRADED = 0.2


def two_planes(cities: Network, seed: int = 1) -> Network:
    """Return the two-plane design. Trunks between the same cities share a risk group."""
    chance = random.Random(seed)
    routers: list[Router] = []
    links: list[Link] = []
    for city in cities.routers:
        cores = [f"{city.name}-c{plane}" for plane in (1, 2)]
        edges = [f"{city.name}-e{number}" for number in (1, 2)]
        routers += [replace(city, name=name) for name in cores + edges]
        links.append(Link(cores[0], cores[1], CITY_BPS, CITY_DELAY_S, CROSS_METRIC))
        links += [Link(e, c, CITY_BPS, CITY_DELAY_S, EDGE_METRIC) for e in edges for c in cores]
    trunks = {
        tuple(sorted((link.source, link.target))): delay_s
        for link, delay_s in zip(cities.links, cities.delays_s.tolist(), strict=True)
    }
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


def edge_routers(network: Network) -> Flags:
    """Return which routers of such a design have traffic of their own."""
    return np.array([name[-2] == "e" for name in network.names])
