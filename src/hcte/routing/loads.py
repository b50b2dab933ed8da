"""The loads that fixed splits offer to each link, for many traffic matrices at once.

Loads are linear in the traffic, so one pass through the routers serves all matrices.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.jit import kernel
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network
from hcte.routing.exits import Legs
from hcte.routing.igp import EqualCost, equal_cost_routes, has_path, reroutes_locally

# Sums that are taken apart and put together again are off by less than this share.
_ROUNDING = 1e-12


class Traffic(NamedTuple):
    destinations: Integers
    sent_bps: Floats  # by destination, source and matrix


class Forecast:
    """Matrices of a scenario's demands, which give the traffic wherever its exits put it."""

    def __init__(self, legs: Legs, matrices: Floats) -> None:
        self.legs = legs
        self.matrices = matrices
        toward, sources = legs.places
        places = toward * len(legs.network.routers) + sources
        self._order = places.argsort(kind="stable")
        self._places, self._firsts = np.unique(places[self._order], return_index=True)

    def traffic(self, shares: Floats, matrices: slice = slice(None)) -> Traffic:
        """Return the traffic of these matrices if each leg has this share of its demand."""
        legs = self.legs
        rates_bps = legs.rates_bps(self.matrices[matrices], shares).T[self._order]
        shape = len(legs.destinations), len(legs.network.routers), rates_bps.shape[1]
        sent_bps = np.zeros((shape[0] * shape[1], shape[2]))
        sent_bps[self._places] = np.add.reduceat(rates_bps, self._firsts)
        return Traffic(legs.destinations, sent_bps.reshape(shape))


class IgpLoads(NamedTuple):
    loads_bps: Floats  # by matrix and link
    sent_bps: Floats  # by matrix: all but the traffic that enters at the router where it leaves
    cut_off_bps: Floats  # by matrix: the traffic for which no scheme has a path
    stranded_bps: Floats  # by matrix: that which has a path, but no route by the rules of areas


class EcmpLoads:
    """Places the traffic once, and after a failure only the destinations that used what failed.

    With exits, any failure may move traffic to other destinations, so all is placed anew.
    """

    def __init__(self, network: Network, metrics: Integers, forecast: Forecast) -> None:
        self._network = network
        self._metrics = metrics
        self._forecast = forecast
        self._is_local = not network.exits and reroutes_locally(network, metrics)
        up = np.ones(len(metrics), np.bool_)
        self._routes = self._routes_toward(up, forecast.legs.destinations)
        self._traffic = traffic = forecast.traffic(forecast.legs.shares(up, self._routes.distance))
        self._sent_bps = traffic.sent_bps.sum(axis=(0, 1))
        self._order = np.argsort(-self._routes.distance, axis=1)
        held_bps = traffic.sent_bps.copy()
        self._intact_bps = _pass_on(network, self._routes.allowed, self._order, held_bps)
        self._is_used = self._routes.allowed & (held_bps.sum(axis=2) > 0)[:, network.tails]

    def after(self, up: Flags) -> IgpLoads:
        """Return the loads with these links up, and the traffic that is left out of them."""
        network = self._network
        destinations, sent_bps = self._traffic
        total_bps = self._sent_bps
        moved = np.arange(len(destinations))
        loads_bps = np.zeros_like(self._intact_bps)
        if self._is_local:
            moved = np.flatnonzero(self._is_used[:, ~up].any(axis=1))
            before = self._routes.allowed[moved], self._order[moved], sent_bps[moved]
            loads_bps = self._intact_bps - _pass_on(network, *before)
            loads_bps[loads_bps < _ROUNDING * self._intact_bps] = 0
        routes = self._routes_toward(up, destinations[moved])
        if network.exits:
            _, sent_bps = self._forecast.traffic(self._forecast.legs.shares(up, routes.distance))
            total_bps = sent_bps.sum(axis=(0, 1))
        loads_bps += _pass_on(
            network, routes.allowed, np.argsort(-routes.distance, axis=1), sent_bps[moved]
        )
        is_routeless = np.isinf(self._routes.distance)
        is_routeless[moved] = np.isinf(routes.distance)
        is_stranded = np.zeros_like(is_routeless)
        if network.has_areas and is_routeless.any():
            is_stranded = is_routeless & has_path(network, up, destinations)
        cut_off_bps = sent_bps[is_routeless & ~is_stranded].sum(axis=0)
        return IgpLoads(loads_bps, total_bps, cut_off_bps, sent_bps[is_stranded].sum(axis=0))

    def _routes_toward(self, up: Flags, destinations: Integers) -> EqualCost:
        return equal_cost_routes(self._network, self._metrics, up, destinations)


def loads_on_splits(network: Network, weights: Floats, traffic: Traffic) -> tuple[Floats, Floats]:
    """Return the loads by matrix and link, and how much of each matrix arrives.

    Each router splits in proportion to the weights, which are by destination and link.
    """
    destinations, sent_bps = traffic
    weights = np.where(network.tails == destinations[:, None], 0.0, weights)
    held_bps = sent_bps.copy()
    farthest_first = np.argsort(-hops_to_go(network, weights), axis=1)
    loads_bps = _pass_on(network, weights, farthest_first, held_bps)
    return loads_bps, held_bps[np.arange(len(destinations)), destinations].sum(axis=0)


def hops_to_go(network: Network, weights: Floats, counts: Flags | None = None) -> Floats:
    """Return, by destination and router, the most hops on any path along the weights.

    With `counts`, by destination and router, only the hops to those routers count.
    """
    count = len(network.routers)
    toward, links = np.nonzero(weights)
    tails = toward * count + network.tails[links]
    heads = toward * count + network.heads[links]
    steps = 1 if counts is None else counts.ravel()[heads]
    found = np.zeros(len(weights) * count)
    for _ in network.routers:
        known = found.copy()
        np.maximum.at(found, tails, known[heads] + steps)
        if np.array_equal(found, known):
            break
    return found.reshape(-1, count)


def _pass_on(
    network: Network, weights: NDArray[Any], farthest_first: Integers, held_bps: Floats
) -> Floats:
    """Return the loads by matrix and link. `held_bps` then has all that each router has held."""
    loads_bps = np.zeros((len(network.links), held_bps.shape[2]))
    _split((*network.outgoing, network.heads), weights, farthest_first, held_bps, loads_bps)
    return loads_bps.T


@kernel()
def _split(
    graph: tuple[Integers, Integers, Integers],
    weights: NDArray[Any],
    farthest_first: Integers,
    held_bps: Floats,
    loads_bps: Floats,
) -> None:
    first, leaving, heads = graph
    taken = np.empty(len(leaving) + 1, np.int64)
    for destination in range(len(weights)):
        own = weights[destination]
        held = held_bps[destination]
        for router in farthest_first[destination]:
            ways = 0
            total = 0.0
            for port in range(first[router], first[router + 1]):
                taken[ways] = leaving[port]
                ways += own[leaving[port]] > 0
            for way in range(ways):
                total += own[taken[way]]
            for way in range(ways):
                link = taken[way]
                for matrix in range(held.shape[1]):
                    flow_bps = held[router, matrix] * own[link] / total
                    loads_bps[link, matrix] += flow_bps
                    held[heads[link], matrix] += flow_bps
