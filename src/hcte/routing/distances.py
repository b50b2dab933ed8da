"""Shortest distances to many destinations at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.demands import Demands
from hcte.model.network import Network
from hcte.routing.igp import usable_links
from hcte.routing.relaxing import at_destinations, relax


def distances(network: Network, lengths: NDArray[Any], up: Flags, destinations: Integers) -> Floats:
    """Return, by router and destination, the least sum of lengths, infinite if there is no path.

    If `up` is by destination and link, those are the usable links.
    """
    usable = usable_links(network, up, destinations) if up.ndim == 1 else up
    return relax(network, lengths, usable, at_destinations(network, destinations))


def costs_through(
    network: Network, lengths: NDArray[Any], usable: Flags, destinations: Integers
) -> Floats:
    """Return, by destination and link, the length of the shortest path that starts with it."""
    onward = relax(network, lengths, usable, at_destinations(network, destinations)).T
    is_needed = usable & (network.tails != destinations[:, None])
    return np.where(is_needed, lengths + onward[:, network.heads], np.inf)


def shortest_delays_s(network: Network, demands: Demands, up: Flags) -> Floats:
    """Each demand's least one-way delay over the links that are up; infinite if it is cut off."""
    destinations, toward = index_destinations(network, demands)
    return distances(network, network.delays_s, up, destinations)[demands.sources, toward]


def index_destinations(network: Network, demands: Demands) -> tuple[Integers, Integers]:
    """Return the routers that have traffic toward them, and each demand's position among them."""
    wanted = np.zeros(len(network.routers), dtype=np.bool_)
    wanted[demands.targets] = True
    return np.flatnonzero(wanted), (np.cumsum(wanted) - 1)[demands.targets]


def matrix_by_destination(
    network: Network, demands: Demands, destinations: Integers, rates_bps: Floats | None = None
) -> Floats:
    """Sum the demands' rates, or these in their place, by destination and source."""
    matrix_bps = np.zeros((len(destinations), len(network.routers)))
    entries = np.searchsorted(destinations, demands.targets), demands.sources
    np.add.at(matrix_bps, entries, demands.rates_bps if rates_bps is None else rates_bps)
    return matrix_bps
