"""Exhaustive checks of one destination's next hops, sharing no code with what chooses them.

A packet may take any allowed link, except one to the neighbour that it came from.
"""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

from hcte.model.arrays import Flags
from hcte.model.network import Network


def find_loop(network: Network, destination: int, allowed_links: Flags) -> list[int] | None:
    """Return routers that a packet could circle through, with the first repeated last; or None.

    Looks for a cycle among (previous hop, router) states, which covers every possible path.
    """
    onward = _neighbours(network, destination, allowed_links)
    successors = {
        (previous, router): [(router, via) for via in onward.get(router, ()) if via != previous]
        for previous, routers in onward.items()
        for router in routers
    }
    try:
        TopologicalSorter(successors).prepare()
    except CycleError as error:
        # The sorter took the successors for predecessors, so its cycle runs backward.
        return [router for _, router in reversed(error.args[1])]
    return None


def find_dead_end(
    network: Network, destination: int, allowed_links: Flags
) -> tuple[int, int] | None:
    """Return a router and its next hop, from which a packet could not go on; or None."""
    onward = _neighbours(network, destination, allowed_links)
    for previous, routers in onward.items():
        for router in routers:
            if router != destination and onward.get(router, set()) <= {previous}:
                return previous, router
    return None


def _neighbours(network: Network, destination: int, allowed_links: Flags) -> dict[int, set[int]]:
    used = allowed_links & (network.tails != destination)
    onward = defaultdict(set)
    for tail, head in zip(network.tails[used].tolist(), network.heads[used].tolist(), strict=True):
        onward[tail].add(head)
    return onward
