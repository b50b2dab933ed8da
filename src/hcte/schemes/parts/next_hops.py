"""Choosing one link for each router and destination."""

import numpy as np

from hcte.model.arrays import Flags, Floats
from hcte.model.network import Network


def lowest(network: Network, scores: Floats) -> Flags:
    """By destination and link: whether it is its router's first link of the least finite score."""
    first, links = network.outgoing
    starts = first[:-1][np.diff(first) > 0]
    group = np.searchsorted(starts, np.arange(len(links)), "right") - 1
    ordered = scores[:, links]
    is_least = (ordered == np.minimum.reduceat(ordered, starts, axis=1)[:, group]) & (
        ordered < np.inf
    )
    so_far = np.cumsum(is_least, axis=1)
    chosen = np.empty_like(is_least)
    chosen[:, links] = is_least & (so_far - (so_far - is_least)[:, starts[group]] == 1)
    return chosen


def by_router(network: Network, values: Floats | Flags) -> Floats:
    """Return, by destination and link, the sum over all links of its router."""
    sums = np.zeros((len(network.routers), len(values)))
    np.add.at(sums, network.tails, values.T)
    return sums[network.tails].T
