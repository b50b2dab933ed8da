"""The IGP's routes, the weights that replace some of them, and a safe order to install those."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network
from hcte.remote.records import RESTING
from hcte.routing.igp import equal_cost_routes, usable_links
from hcte.routing.loads import hops_to_go
from hcte.routing.metrics import own_metrics


class Weighting(NamedTuple):
    """Every router's shares, and why they are not the IGP's."""

    shares: Floats  # by destination and link
    causes: Integers  # by destination and router: the link that was relieved, or RESTING

    @property
    def is_installed(self) -> Flags:
        """By destination and router."""
        return np.asarray(self.causes != RESTING)


@dataclass(frozen=True, eq=False)
class IgpRoutes:
    """What the IGP's database tells: the network, and each router's own next hops."""

    network: Network
    destinations: Integers
    lengths: Floats  # by link: its metric, as a part of the median one
    up: Flags
    resting: Weighting
    usable: Flags  # by destination and link: a steered router may take it

    @classmethod
    def of(cls, network: Network, up: Flags, destinations: Integers | None = None) -> "IgpRoutes":
        """Return the routes to these routers. By default, any router may receive traffic."""
        if destinations is None:
            destinations = np.flatnonzero(network.is_router)
        metrics = own_metrics(network)
        distance, allowed = equal_cost_routes(network, metrics, up, destinations)
        ways = by_router(network, allowed)
        shares = allowed / np.maximum(ways, 1)[:, network.tails]
        has_route = np.isfinite(distance)[:, network.heads]
        usable = usable_links(network, up, destinations) & has_route
        resting = Weighting(np.ascontiguousarray(shares), np.full(distance.shape, RESTING))
        lengths = metrics / np.median(metrics)
        return cls(network, destinations, lengths, up, resting, np.ascontiguousarray(usable))


def by_router(network: Network, by_link: Floats | Flags) -> Floats:
    """Return, by destination and router, the sum over its links."""
    count = len(network.routers)
    places = np.arange(len(by_link))[:, None] * count + network.tails
    sums = np.bincount(places.ravel(), by_link.ravel(), len(by_link) * count)
    return sums.reshape(-1, count).astype(np.float64)


def installation(network: Network, old: Weighting, new: Weighting) -> list[Weighting]:
    """Return the states that lead from one weighting to another, and end with that.

    The routers of one step may take it in any order, and no mixture loops. Most destinations need
    one step. Where old and new shares together form a cycle, a router waits for those after it.
    """
    is_changed = by_router(network, old.shares != new.shares) > 0
    if not is_changed.any():
        return []
    steps = is_changed.astype(np.int64)
    rows = np.flatnonzero(is_changed.any(axis=1))
    tangled = _on_cycles(network, old.shares[rows] + new.shares[rows] > 0)
    waits = hops_to_go(network, new.shares[rows] * tangled, is_changed[rows])
    steps[rows] *= 1 + waits.astype(np.int64)
    return [
        Weighting(
            np.where((steps <= step)[:, network.tails], new.shares, old.shares),
            np.where(steps <= step, new.causes, old.causes),
        )
        for step in range(1, steps.max(initial=0) + 1)
    ]


def _on_cycles(network: Network, links: Flags) -> Flags:
    """Return, by destination and link, which of these links lie on a cycle of them."""
    from scipy.sparse import coo_array, csgraph

    count = len(network.routers)
    toward, used = np.nonzero(links)
    ends = toward * count + network.tails[used], toward * count + network.heads[used]
    graph = coo_array((np.ones(len(used)), ends), (len(links) * count,) * 2)
    _, groups = csgraph.connected_components(graph.tocsr(), connection="strong")
    groups = groups.reshape(-1, count)
    return np.asarray(links & (groups[:, network.tails] == groups[:, network.heads]))
