"""Each pair's shortest paths by delay, as tunnels among which a controller divides its traffic."""

import numpy as np
from scipy import sparse

from hcte.control.routers import Routers
from hcte.model.arrays import Flags, Floats
from hcte.model.errors import TooLargeError
from hcte.schemes.parts.pairs import Pairs, Path

MAX_PATHS = 100_000
_PROBE_BYTES = 80  # as large as a probe of hcte
# Keeps links without delay in a sparse matrix, and prefers fewer of them.
_HOP_S = 1e-9


class PathSets:
    """Each pair's shortest paths, and its shares among them.

    Its arrays are by pair and path, shortest first. Some pairs have fewer paths than others.
    """

    def __init__(self, routers: Routers, count: int) -> None:
        self._routers = routers
        self.pairs = Pairs(routers)
        if len(self.pairs) * count > MAX_PATHS:
            name = routers.scenario.scheme
            raise TooLargeError(
                f"{name} takes at most {MAX_PATHS:,} paths, and {count} for each of "
                f"{len(self.pairs):,} pairs are more. Lower options.{name}.paths."
            )
        self.shares = np.zeros((len(self.pairs), count))
        self.shares[:, 0] = 1
        self._paths: list[list[Path]] = [[] for _ in range(len(self.pairs))]
        self.renew()

    def renew(self) -> None:
        """Give new paths to the pairs that a failure has left without any, once routing knows of
        it.
        """
        from scipy.sparse.csgraph import yen

        network = self._routers.network
        up = self._routers.up
        count = self.shares.shape[1]
        # Each link is a node too, after the routers, so that parallel links stay apart.
        first = len(network.routers)
        links = np.flatnonzero(up)
        ends = (
            np.r_[network.tails[links], first + links],
            np.r_[first + links, network.heads[links]],
        )
        halves_s = np.tile(network.delays_s[links] / 2 + _HOP_S, 2)
        graph = sparse.csr_array((halves_s, np.array(ends, np.int32)), shape=(first + len(up),) * 2)
        for pair, paths in enumerate(self._paths):
            if any(up[list(path)].all() for path in paths):
                continue
            source = int(self.pairs.sources[pair])
            target = int(self.pairs.targets[pair])
            paths.clear()
            for previous in yen(graph, source, target, count, return_predecessors=True)[1].tolist():
                backward = [previous[target]]
                while previous[backward[-1]] != source:
                    backward.append(previous[previous[backward[-1]]])
                paths.append(tuple(node - first for node in reversed(backward)))
            self.shares[pair] = np.arange(count) == 0
        padded = [path for paths in self._paths for path in [*paths, *[()] * count][:count]]
        self.pairs.install((n // count, path, 1.0) for n, path in enumerate(padded))
        starts = np.cumsum([0, *map(len, padded)])
        crossed = [link for path in padded for link in path]
        self.matrix = sparse.csr_array(
            (np.ones(len(crossed)), crossed, starts), (len(padded), len(up))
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

    def probe_bytes(self) -> float:
        """Return the bytes of a probe there and back on each path of the pairs with traffic."""
        is_sending = self._routers.ingress_bps[self.pairs.entries] > 0
        return 2 * _PROBE_BYTES * float(self.hops[is_sending].sum())
