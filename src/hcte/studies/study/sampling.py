"""What a study draws at random, and how much traffic a case can have."""

import math
import random
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from hcte.model.arrays import Flags
from hcte.model.errors import InputError
from hcte.model.network import Link, Network
from hcte.model.scenario import Scenario
from hcte.model.units import format_rate

Pair = tuple[str, str]

_FLOW_BOUNDS = 100  # with more demands than this, a maximum flow for each costs too much
_CAPACITY_STEPS = 2**30  # SciPy's maximum flow takes 32-bit integers


class EligiblePairs:
    """Connected pairs of routers with more than one neighbour, numbered but never listed.

    A router's only link is usually the bottleneck, and then routing makes no difference.
    """

    def __init__(self, network: Network, among: Flags | bool = True) -> None:
        graph = _graph(network, np.ones(len(network.links)))
        neighbours = np.diff((graph + graph.T).tocsr().indptr)
        eligible = set(network.names[(neighbours > 1) & among & network.is_router])
        # By name, so that the order of a file's lines does not change what is drawn.
        groups = (sorted(eligible.intersection(names)) for names in network.components)
        self._groups = sorted(names for names in groups if names)
        self._name = network.name
        self._starts = [0, *accumulate(len(names) * (len(names) - 1) for names in self._groups)]
        if not len(self):
            raise InputError(
                f"{network.name} has no two routers with more than one neighbour. List the pairs."
            )

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, number: int) -> Pair:
        group = bisect_right(self._starts, number) - 1
        names = self._groups[group]
        source, target = divmod(number - self._starts[group], len(names) - 1)
        return names[source], names[target + (target >= source)]

    def draw(self, count: int, seed: int, run: int) -> list[Pair]:
        """Draw the pairs of one run.

        Each run has its own stream, so that more runs only add to a smaller study.
        """
        if count > len(self):
            raise InputError(f"{self._name} has only {len(self)} pairs to draw from. Draw fewer.")
        return [
            self[n] for n in random.Random(f"pairs {seed} {run}").sample(range(len(self)), count)
        ]


def with_drawn_capacities(network: Network, choices_bps: Sequence[float], seed: int) -> Network:
    """Fill in missing capacities. All links between two routers draw the same one."""

    def filled(link: Link) -> Link:
        stream = random.Random(f"capacity {seed} {sorted((link.source, link.target))}")
        return replace(link, capacity_bps=link.capacity_bps or stream.choice(choices_bps))

    if not (drawn := sum(link.capacity_bps is None for link in network.links)):
        return network
    note = f"{drawn} directed links draw from {', '.join(map(format_rate, choices_bps))}."
    links = tuple(map(filled, network.links))
    return replace(network, links=links, assumptions=(*network.assumptions, note))


def traffic_bound_bps(scenario: Scenario) -> float:
    """Return the sum of what each demand could send alone, which a run's cost follows."""
    network = scenario.network
    demands = scenario.demands
    total_bps = network.capacities_bps.sum()
    if len(demands) > _FLOW_BOUNDS or not total_bps:
        return float(min(demands.rates_bps.sum(), total_bps))
    step_bps = total_bps / _CAPACITY_STEPS
    graph = _graph(network, np.ceil(network.capacities_bps / step_bps).astype(np.int32))
    ends = zip(demands.sources.tolist(), demands.targets.tolist(), strict=True)
    alone_bps = np.array([maximum_flow(graph, *pair).flow_value for pair in ends]) * step_bps
    return float(min(np.minimum(alone_bps, demands.rates_bps).sum(), total_bps))


def scale_for(traffic_bps: float, target_bps: float) -> float:
    """Return a scale of at most one, rounded down to two digits so that it can be typed again."""
    if traffic_bps <= target_bps:
        return 1.0
    scale = target_bps / traffic_bps * 1.001  # the bound is rounded up a little
    digits = 1 - math.floor(math.log10(scale))
    return math.floor(scale * 10**digits) / 10**digits


def _graph(network: Network, weights: np.ndarray) -> sparse.csr_array:
    ends = (network.tails.astype(np.int32), network.heads.astype(np.int32))
    return sparse.csr_array((weights, ends), shape=(len(network.routers),) * 2)
