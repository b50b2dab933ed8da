"""The pairs of routers that have traffic, and tunnels for them."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

import numpy as np

from hcte.control.routers import Routers
from hcte.model.arrays import Floats, Integers
from hcte.model.network import Network

Path = tuple[int, ...]  # its links

# Less than this part of a pair's traffic is left over from a solver's rounding.
_TRACE = 1e-6


class Pairs:
    """The pairs that have traffic, sorted by target and then source, as tunnels must be."""

    def __init__(self, routers: Routers) -> None:
        self._routers = routers
        demands = routers.scenario.demands
        count = len(routers.network.names)
        keys, self._of_demand = np.unique(
            demands.targets * count + demands.sources, return_inverse=True
        )
        self.targets, self.sources = np.divmod(keys, count)
        self.entries = np.searchsorted(routers.destinations, self.targets), self.sources

    def __len__(self) -> int:
        return len(self.sources)

    def sums(self, by_demand: Floats | Integers) -> Floats:
        return np.bincount(self._of_demand, by_demand, len(self)).astype(np.float64)

    def install(self, tunnels: Iterable[tuple[int, Path, float]]) -> None:
        """Set the tunnels from each one's pair, path and weight, in the order of the pairs."""
        columns: Sequence[tuple] = list(zip(*tunnels, strict=True)) or [(), (), ()]
        pairs = np.array(columns[0], dtype=np.int64)
        weights = np.array(columns[2], dtype=float)
        sizes = np.fromiter(map(len, columns[1]), np.int64)
        links = np.fromiter(chain.from_iterable(columns[1]), np.int64)
        self._routers.set_tunnels(self.sources[pairs], self.targets[pairs], weights, sizes, links)

    def police(self, allowed_bps: Floats) -> None:
        by_entry = np.full(self._routers.ingress_bps.shape, np.inf)
        by_entry[self.entries] = allowed_bps
        self._routers.limit_ingress(by_entry)


def paths_of(
    network: Network, source: int, target: int, parts: Mapping[int, float]
) -> dict[Path, float]:
    """Take one pair's flow, given by link, apart into paths. Its cycles are left out."""
    leaving: dict[int, dict[int, float]] = {}
    for link, part in parts.items():
        if part > _TRACE:
            leaving.setdefault(network.tails.item(link), {})[link] = part
    paths: dict[Path, float] = {}
    while leaving.get(source):
        walk: dict[int, int] = {}
        router = source
        while router != target and router not in walk and leaving.get(router):
            walk[router] = max(leaving[router], key=leaving[router].__getitem__)
            router = network.heads.item(walk[router])
        steps = list(walk.items())
        if router in walk:
            steps = steps[list(walk).index(router) :]
        least = min(leaving[tail][link] for tail, link in steps)
        if router == target:
            paths[tuple(walk.values())] = least
        for tail, link in steps:
            leaving[tail][link] -= least
            if leaving[tail][link] <= _TRACE:
                del leaving[tail][link]
    return paths
