"""The graph on which optima are solved: one copy of the network for each destination."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network


@dataclass(frozen=True)
class FlowArcs:
    """An arc is a link that may carry traffic to one destination.

    A node is a router in one copy, numbered ``destination * routers + router``. All demands to one
    destination share its arcs, so a problem grows with the routers and not with the pairs.
    """

    network: Network
    destinations: Integers  # the router of each destination, ascending
    toward: Integers
    links: Integers

    @classmethod
    def of(cls, network: Network, destinations: Integers, usable: Flags) -> "FlowArcs":
        """Return the usable arcs that lead to their destination.

        `usable` is by link, or by destination and link.
        """
        toward, links = np.nonzero(usable & (network.tails != destinations[:, None]))
        arcs = cls(network, destinations, toward, links)
        return arcs.select(arcs.widths_bps[arcs.heads] > 0)

    def select(self, which: Flags) -> "FlowArcs":
        return FlowArcs(self.network, self.destinations, self.toward[which], self.links[which])

    def __len__(self) -> int:
        return len(self.links)

    @property
    def node_count(self) -> int:
        return len(self.destinations) * len(self.network.routers)

    def nodes(self, routers: Integers, targets: Integers) -> Integers:
        return np.searchsorted(self.destinations, targets) * len(self.network.routers) + routers

    @cached_property
    def tails(self) -> Integers:
        return self.toward * len(self.network.routers) + self.network.tails[self.links]

    @cached_property
    def heads(self) -> Integers:
        return self.toward * len(self.network.routers) + self.network.heads[self.links]

    @cached_property
    def widths_bps(self) -> Floats:
        """By node: the bottleneck of its widest path; zero if it has none."""
        return -self._best(-self.network.capacities_bps, np.maximum, -np.inf, 0.0)

    def distances(self, lengths: Floats) -> Floats:
        """Return, by node, its shortest path under these lengths of the links."""
        return self._best(lengths, np.add, 0.0, np.inf)

    def _best(self, by_link: Floats, extend: np.ufunc, at_goal: float, worst: float) -> Floats:
        """Run Bellman and Ford's search for all destinations at once."""
        by_arc = by_link[self.links]
        best = np.full(self.node_count, worst)
        best[self.nodes(self.destinations, self.destinations)] = at_goal
        while True:
            previous = best.copy()
            np.minimum.at(best, self.tails, extend(by_arc, best[self.heads]))
            if np.array_equal(best, previous):
                return best

    def reachable_from(self, sources: Integers) -> "FlowArcs":
        reached = np.zeros(self.node_count, dtype=np.bool_)
        reached[sources] = True
        while (frontier := reached[self.tails] & ~reached[self.heads]).any():
            reached[self.heads[frontier]] = True
        return self.select(reached[self.tails])

    def conservation(self, sources: Integers) -> sparse.csr_array:
        """Return the matrix that takes (flows by arc, rates by source) to each node's imbalance."""
        flows = incidence(self.tails, self.node_count) - incidence(self.heads, self.node_count)
        matrix = sparse.hstack([flows, -incidence(sources, self.node_count)], format="csr")
        return matrix[np.unique(self.tails)]

    def loads(self, flows: Floats) -> Floats:
        return np.bincount(self.links, flows, len(self.network.links)).astype(np.float64)

    def by_link(self, values: Floats) -> Floats:
        """Return values by arc, laid out by destination and link."""
        table = np.zeros((len(self.destinations), len(self.network.links)))
        table[self.toward, self.links] = values
        return table


def incidence(rows: Integers, row_count: int) -> sparse.csr_array:
    """Return a matrix whose column j has a single one, in row `rows[j]`."""
    entries = (np.ones(len(rows)), (rows, np.arange(len(rows))))
    return sparse.csr_array(entries, shape=(row_count, len(rows)))
