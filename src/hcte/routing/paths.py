"""Every path that traffic takes, as one acyclic graph, and sums along it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.jit import kernel
from hcte.model.measurement import Floats
from hcte.routing.table import Integers

# The two states without steps in which every path ends.
ARRIVED, LOST = 0, 1

# Unsigned, which spares compiled code a test for a negative index at every use.
Positions = NDArray[np.uint32]


class Paths(NamedTuple):
    """Traffic in a state divides over its steps, each of which crosses a link to a lower state.

    Demands toward one destination share states, so the graph is about as large as a routing
    table however many paths it holds.
    """

    entries: Integers  # by demand: the state in which it starts
    first: Positions  # state s has the steps first[s] to first[s + 1]
    links: Positions  # by step
    successors: Positions  # by step
    fractions: Floats  # by step


def packed_paths(sizes: Integers, links: Integers) -> Paths:
    """One path a demand, from the paths' lengths and their links end to end.

    A path of no links delivers nothing.
    """
    total = len(links)
    # Laid out backward, each link's state comes just after that of the link that follows it.
    starts = np.cumsum(sizes) - sizes
    successors = np.arange(LOST, LOST + total, dtype=np.uint32)
    successors[(total - starts - sizes)[sizes > 0]] = ARRIVED
    first = np.maximum(np.arange(-2, total + 1), 0).astype(np.uint32)
    entries = np.where(sizes > 0, LOST + total - starts, LOST)
    return Paths(entries, first, links[::-1].astype(np.uint32), successors, np.ones(total))


@kernel()
def link_loads(paths: Paths, rates: Floats, passing: Floats) -> Floats:
    """What arrives at each link, if each lets the fraction `passing` through."""
    traffic, loads = np.zeros(len(paths.first) - 1), np.zeros(len(passing))
    for demand in range(len(rates)):
        traffic[paths.entries[demand]] += rates[demand]
    for state in range(len(traffic) - 1, LOST, -1):
        for step in range(paths.first[state], paths.first[state + 1]):
            link, rate = paths.links[step], traffic[state] * paths.fractions[step]
            loads[link] += rate
            traffic[paths.successors[step]] += rate * passing[link]
    return loads


@kernel()
def path_means(paths: Paths, values: Floats, passing: Floats) -> tuple[Floats, Floats]:
    """By demand: the share that arrives, and that traffic's mean sum of the links' values.

    The mean is NaN where nothing arrives.
    """
    arriving, total = np.zeros(len(paths.first) - 1), np.zeros(len(paths.first) - 1)
    arriving[ARRIVED] = 1
    for state in range(LOST + 1, len(arriving)):
        for step in range(paths.first[state], paths.first[state + 1]):
            link, successor = paths.links[step], paths.successors[step]
            weight = paths.fractions[step] * passing[link]
            arriving[state] += weight * arriving[successor]
            total[state] += weight * (total[successor] + values[link] * arriving[successor])
    delivered, means = np.empty(len(paths.entries)), np.empty(len(paths.entries))
    for demand, state in enumerate(paths.entries):
        delivered[demand] = min(arriving[state], 1.0)
        means[demand] = total[state] / arriving[state]
    return delivered, means
