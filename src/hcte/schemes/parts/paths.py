"""Each pair's paths, as tunnels among which a controller divides its traffic."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from hcte.control.routers import Routers
from hcte.model.arrays import Flags, Floats
from hcte.model.errors import TooLargeError
from hcte.model.parameters.control import Routing
from hcte.model.parameters.options import Ranged
from hcte.schemes.parts.pairs import Pairs, Path
from hcte.schemes.parts.path_choice import CHOICES

MAX_PATHS = 100_000
_PROBE_BYTES = 80  # as large as a probe of hcte
# Left out, a scheme's own option is the budget that all share: `routing.paths`.
BUDGET = {"paths": Ranged(Routing().paths, 1, 64)}


class PathSets:
    """Each pair's paths, and its shares among them.

    Its arrays are by pair and path, with the shortest first. Some pairs have fewer paths.
    """

    def __init__(self, routers: Routers, options: Any) -> None:
        count = options.stated("paths") or routers.scenario.parameters.routing.paths
        self._routers = routers
        self.pairs = Pairs(routers)
        if len(self.pairs) * count > MAX_PATHS:
            name = routers.scenario.scheme
            raise TooLargeError(
                f"{name} takes at most {MAX_PATHS:,} paths, and {count} for each of "
                f"{len(self.pairs):,} pairs are more. Lower routing.paths."
            )
        self.shares = np.zeros((len(self.pairs), count))
        self.shares[:, 0] = 1
        self._paths: list[list[Path]] = [[] for _ in range(len(self.pairs))]
        self.renew()

    def renew(self) -> None:
        """Give new paths to the pairs that a failure has left without any."""
        count = self.shares.shape[1]
        usable = self._routers.usable
        way = CHOICES[self._routers.scenario.parameters.routing.path_choice]
        chooser = cache(lambda destination: way(self._routers.network, usable[destination]))
        for pair, paths in enumerate(self._paths):
            destination = int(self.pairs.entries[0][pair])
            if any(usable[destination, list(path)].all() for path in paths):
                continue
            ends = int(self.pairs.sources[pair]), int(self.pairs.targets[pair])
            paths[:] = chooser(destination)(*ends, count)
            self.shares[pair] = np.arange(count) == 0
        padded = [path for paths in self._paths for path in [*paths, *[()] * count][:count]]
        self.pairs.install((n // count, path, 1.0) for n, path in enumerate(padded))
        starts = np.cumsum([0, *map(len, padded)])
        crossed = [link for path in padded for link in path]
        self.matrix = sparse.csr_array(
            (np.ones(len(crossed)), crossed, starts), (len(padded), usable.shape[1])
        )
        self.hops = np.diff(starts).reshape(self.shares.shape)
        self.notice_failures()
        self.divide(self.shares)

    def notice_failures(self) -> None:
        self.alive: Flags = (self.hops > 0) & (self.sums(np.where(self._routers.up, 0.0, 1.0)) == 0)

    def sums(self, by_link: Floats) -> Floats:
        return (self.matrix @ by_link).reshape(self.shares.shape)

    def highest(self, by_link: Floats) -> Floats:
        # The last path may be empty, and start past the end.
        crossed = np.append(by_link[self.matrix.indices], 0)
        return np.maximum.reduceat(crossed, self.matrix.indptr[:-1]).reshape(self.shares.shape)

    def divide(self, weights: Floats) -> None:
        """Divide each pair's traffic by these weights among its live paths.

        A pair with none on those takes the shortest.
        """
        weights = weights * self.alive
        empty = np.flatnonzero(weights.sum(axis=1) == 0)
        weights[empty, self.alive[empty].argmax(axis=1)] = 1
        self.shares = weights / weights.sum(axis=1, keepdims=True)
        self._routers.weigh_tunnels(self.shares.ravel())

    def projected(self, weights: Floats) -> Floats:
        """Return the nearest shares that are not negative, sum to one, and use only live paths."""
        weights = np.where(self.alive, weights, -np.inf)
        ordered = -np.sort(-weights, axis=1)
        levels = (np.cumsum(ordered, axis=1) - 1) / np.arange(1, weights.shape[1] + 1)
        level = np.nan_to_num(levels.max(axis=1, keepdims=True), neginf=0)
        return np.maximum(weights - level, 0)

    def probe_bytes(self, probed: Flags | bool = True) -> float:
        """Return the bytes of a probe there and back on these paths of the pairs with traffic."""
        is_sending = self._routers.ingress_bps[self.pairs.entries] > 0
        return 2 * _PROBE_BYTES * float(self.hops.sum(where=is_sending[:, None] & probed))
