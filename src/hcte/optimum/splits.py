"""From a solver's approximate flows to loop-free splits that conserve traffic exactly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hcte.model.arrays import Flags, Floats, Integers
from hcte.optimum.arcs import FlowArcs

# A flow below this share of both its link's capacity and its router's traffic is solver noise.
_NOISE = 1e-6


@dataclass(frozen=True)
class Splits:
    """A share for each arc. The arcs with a share form no cycle, so no packet ever goes back."""

    arcs: FlowArcs
    shares: Floats
    shortest: Flags  # by arc: it is its tail's first arc of least delay

    @classmethod
    def of(cls, arcs: FlowArcs, flows_bps: Floats) -> "Splits":
        """Follow the flows, and the shortest path wherever there are none."""
        flows = _without_cycles(arcs, np.maximum(flows_bps, 0))
        sent = np.bincount(arcs.tails, flows, arcs.node_count)[arcs.tails]
        flows[flows < _NOISE * np.minimum(sent, arcs.network.capacities_bps[arcs.links])] = 0
        # Without its dead ends, a flow never leads to a router that falls back, and may loop.
        arrives = np.isin(arcs.heads, arcs.nodes(arcs.destinations, arcs.destinations))
        while True:
            sent = np.bincount(arcs.tails, flows, arcs.node_count).astype(np.float64)
            dead_end = (flows > 0) & (sent[arcs.heads] == 0) & ~arrives
            if not dead_end.any():
                break
            flows[dead_end] = 0
        shortest = _shortest(arcs)
        sent = sent[arcs.tails]
        return cls(arcs, np.divide(flows, sent, out=shortest * 1.0, where=sent > 0), shortest)

    @cached_property
    def _forwarding(self) -> sparse.csr_array:
        arcs = self.arcs
        used = self.shares > 0
        entries = (self.shares[used], (arcs.tails[used], arcs.heads[used]))
        return sparse.csr_array(entries, shape=(arcs.node_count,) * 2)

    def flows(self, sources: Integers, rates_bps: Floats) -> Floats:
        """Return, by arc, the traffic that it carries when these nodes send these rates."""
        entering = np.bincount(sources, rates_bps, self.arcs.node_count).astype(np.float64)
        return _accumulate(self._forwarding.T, entering)[self.arcs.tails] * self.shares

    def path_sums(self, by_link: Floats) -> Floats:
        """Return, by node, the sum of these values along a path, averaged over its traffic."""
        arcs = self.arcs
        first_port = np.bincount(arcs.tails, self.shares * by_link[arcs.links], arcs.node_count)
        return _accumulate(self._forwarding, first_port.astype(np.float64))


def _accumulate(step: sparse.sparray, start: Floats) -> Floats:
    """Sum all powers of `step` times `start`. The sum ends, because there is no cycle."""
    total = start.copy()
    while (start := step @ start).any():
        total += start
    return total


def _shortest(arcs: FlowArcs) -> Flags:
    # Whole nanoseconds add up exactly, and the floor keeps zero-length links from forming a loop.
    lengths = np.maximum(np.rint(arcs.network.delays_s * 1e9), 1)
    distances = arcs.distances(lengths)
    tight = np.flatnonzero(lengths[arcs.links] + distances[arcs.heads] == distances[arcs.tails])
    shortest = np.zeros(len(arcs), dtype=np.bool_)
    shortest[tight[np.unique(arcs.tails[tight], return_index=True)[1]]] = True
    return shortest


def _without_cycles(arcs: FlowArcs, flows: Floats) -> Floats:
    """Cancel circulations, which change no router's balance."""
    while True:
        used = flows > 0
        entries = (flows[used], (arcs.tails[used], arcs.heads[used]))
        graph = sparse.csr_array(entries, shape=(arcs.node_count,) * 2)
        component = connected_components(graph, connection="strong")[1]
        inside = np.flatnonzero(used & (component[arcs.tails] == component[arcs.heads]))
        if not len(inside):
            return flows
        onward = dict(zip(arcs.tails[inside].tolist(), inside.tolist(), strict=True))
        for first in inside[np.unique(component[arcs.tails[inside]], return_index=True)[1]]:
            walk = {}
            node = int(arcs.tails[first])
            while node not in walk:
                walk[node] = onward[node]
                node = int(arcs.heads[onward[node]])
            cycle = list(walk.values())[list(walk).index(node) :]
            flows[cycle] -= flows[cycle].min()
