"""The graph of neighbours, in which parallel links are one arc."""

from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Flags, Integers, grouped
from hcte.model.network import Network
from hcte.routing.table import UNREACHABLE


class Arcs(NamedTuple):
    """Links with their parallel ones merged, sorted by tail and then head."""

    tails: Integers
    heads: Integers
    metrics: Integers  # the least of the arc's links
    first: Integers  # router u's arcs are first[u] to first[u + 1]
    entering: Integers  # the arcs, sorted by head
    first_entering: Integers


def arcs_of(network: Network, metrics: Integers, links: Integers | Flags) -> tuple[Arcs, Integers]:
    """Return the arcs that these links form, and the arc of each of them."""
    count = len(network.routers)
    keys, arc = np.unique(network.tails[links] * count + network.heads[links], return_inverse=True)
    tails, heads = np.divmod(keys, count)
    least = np.full(len(keys), UNREACHABLE)
    np.minimum.at(least, arc, metrics[links])
    first = np.searchsorted(tails, np.arange(count + 1))
    first_entering, entering = grouped(heads, count)
    return Arcs(tails, heads, least, first, entering, first_entering), arc
