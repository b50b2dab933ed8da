"""Takes the loops out of splits, so that the engines can carry what would go round and arrive."""

from typing import NamedTuple

import numpy as np

from hcte.jit import inlined, kernel
from hcte.model.arrays import Floats, Integers
from hcte.model.network import Network

_TOLERANCE = 1e-6
_MOST_SWEEPS = 255  # a packet's TTL runs out


class Unlooped(NamedTuple):
    weights: Floats  # by destination and link, without cycles
    circling_bps: Floats  # by link: the load that the loops had added


def without_loops(network: Network, shares: Floats, ingress_bps: Floats) -> Unlooped:
    """Place the traffic on shares that may have cycles, and cancel what circulates."""
    found = Unlooped(shares.copy(), np.zeros(shares.shape[1]))
    _cancel((*network.outgoing, network.heads), ingress_bps.copy(), found)
    return found


@kernel()
def _cancel(
    graph: tuple[Integers, Integers, Integers], ingress_bps: Floats, found: Unlooped
) -> None:
    first, leaving, heads = graph
    depths = np.zeros(len(first) - 1, np.int64)
    places = np.zeros(len(first), np.int64)
    for destination in range(len(found.weights)):
        shares = found.weights[destination]
        # A trickle at every router gives those without traffic their shares too.
        rates_bps = ingress_bps[destination] + 1.0
        flows_bps = np.zeros(len(shares))
        for _ in range(_MOST_SWEEPS):
            change = 0.0
            for router in range(len(rates_bps)):
                for link in leaving[first[router] : first[router + 1]]:
                    added_bps = rates_bps[router] * shares[link] - flows_bps[link]
                    flows_bps[link] += added_bps
                    rates_bps[heads[link]] += added_bps
                    change = max(change, added_bps / rates_bps[heads[link]])
            if change < _TOLERANCE:
                break
        while _cancel_one(graph, flows_bps, found.circling_bps, depths, places):
            pass
        shares[:] = flows_bps


@inlined
def _cancel_one(
    graph: tuple[Integers, Integers, Integers],
    flows_bps: Floats,
    circling_bps: Floats,
    depths: Integers,
    places: Integers,
) -> bool:
    """Search depth first for a cycle, and take its least flow off it. Return whether one was found.

    `depths` holds each router's depth on the stack: 0 before its visit, and -1 after.
    """
    first, leaving, heads = graph
    for router in range(len(depths)):
        depths[router] = 0
    for root in range(len(depths)):
        depth = int(depths[root] == 0)
        depths[root] += depth
        places[1] = first[root]
        while depth:
            router = heads[leaving[places[depth - 1]]] if depth > 1 else root
            if places[depth] == first[router + 1]:
                depths[router] = -1
                depth -= 1
                continue
            link = leaving[places[depth]]
            if flows_bps[link] <= 0 or depths[heads[link]] < 0:
                places[depth] += 1
            elif depths[heads[link]] == 0:
                depth += 1
                depths[heads[link]] = depth
                places[depth] = first[heads[link]]
            else:
                least_bps = np.inf
                for place in places[depths[heads[link]] : depth + 1]:
                    least_bps = min(least_bps, flows_bps[leaving[place]])
                for place in places[depths[heads[link]] : depth + 1]:
                    flows_bps[leaving[place]] -= least_bps
                    circling_bps[leaving[place]] += least_bps
                return True
    return False
