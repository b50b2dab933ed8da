"""Which links each router may use toward each destination."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hcte.jit import kernel, prepare
from hcte.model.arrays import Flags, Integers
from hcte.model.errors import unknown
from hcte.model.network import Network
from hcte.routing.arcs import Arcs, arcs_of
from hcte.routing.custom import Rule, allowed_by_rule
from hcte.routing.detours import onward_distances
from hcte.routing.igp import equal_cost_routes, on_shortest_paths, usable_links
from hcte.routing.lfid import choose_lfid
from hcte.routing.mara import choose_mara
from hcte.routing.relaxing import at_destinations, relax
from hcte.routing.table import UNREACHABLE, NextHops

METHODS = ("lfid", "downward", "mara", "shortest", "ecmp")
_CHOOSERS = {"lfid": choose_lfid, "mara": choose_mara}


class NextHopChoice(NamedTuple):
    method: str | Rule  # one of METHODS, or a user's rule
    metric: str


def next_hops(
    network: Network,
    method: str | Rule,
    metrics: Integers,
    *,
    up: Flags | None = None,
    destinations: Sequence[int] | Integers | None = None,
) -> NextHops:
    """Return loop-free next hops over the links that are up, by default toward every router."""
    if not callable(method) and method not in METHODS:
        raise unknown("next-hop method", method, METHODS)
    up = np.ones(len(network.links), dtype=np.bool_) if up is None else up
    targets = np.array(
        range(len(network.routers)) if destinations is None else destinations, dtype=np.int64
    )
    if method == "ecmp" and (network.is_restricted or network.has_areas):
        return _of_the_igp(network, metrics, up, targets)
    usable = usable_links(network, up, targets)
    if usable.ndim == 1 or not len(targets):
        return _over(network, method, metrics, up, targets)
    groups: dict[bytes, list[int]] = {}
    for destination, links in enumerate(usable):
        groups.setdefault(links.tobytes(), []).append(destination)
    parts = [_over(network, method, metrics, usable[g[0]], targets[g]) for g in groups.values()]
    order = np.argsort(np.concatenate(list(groups.values())))
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return NextHops(*(np.concatenate(column)[order] for column in columns))


def downward_hops(network: Network, metrics: Integers, up: Flags, targets: Integers) -> NextHops:
    """Return the hops of the method `downward`, in a network whose links all routers may use.

    It spares the search for the cost of going upward, and gives those hops only a lower bound.
    """
    return _over(network, "downward", metrics, up, targets, searches_upward=False)


def _of_the_igp(network: Network, metrics: Integers, up: Flags, targets: Integers) -> NextHops:
    """Return ECMP's next hops, with costs that rank them first however long their paths are."""
    lengths, allowed = equal_cost_routes(network, metrics, up, targets)
    own = lengths[:, network.tails]
    onward = lengths[:, network.heads]
    is_usable = usable_links(network, up, targets) & (own > 0)
    through = np.where(
        allowed, own, np.where(is_usable, np.fmax(metrics + onward, own + 1), np.inf)
    )
    cost, distance = (np.minimum(x, UNREACHABLE).astype(np.int64, "C") for x in (through, lengths))
    cheapest = np.full(distance.shape, -1)
    _find_cheapest(network.tails, cost, allowed, cheapest)
    return NextHops(targets, cost, allowed, is_usable & (onward < own), distance, cheapest)


def _over(
    network: Network,
    method: str | Rule,
    metrics: Integers,
    up: Flags,
    targets: Integers,
    *,
    searches_upward: bool = True,
) -> NextHops:
    """Return the next hops over links that all these destinations may use."""
    lengths = relax(network, metrics, up, at_destinations(network, targets)).T
    distance = np.minimum(lengths, UNREACHABLE).astype(np.int64, order="C")
    arcs, arc_of_link = arcs_of(network, metrics, up)
    onward = _onward(arcs, distance) if searches_upward else distance.take(arcs.heads, axis=1)
    cost = np.full((len(targets), len(network.links)), UNREACHABLE)
    cost[:, up] = np.minimum(onward[:, arc_of_link] + metrics[up], UNREACHABLE)
    own = distance.take(network.tails, axis=1)
    downward = (cost < UNREACHABLE) & (cost - metrics < own)

    if callable(method):
        allowed = allowed_by_rule(network, method, up, targets, distance)
    elif method in _CHOOSERS:
        kept = np.zeros(onward.shape, dtype=np.bool_)
        for destination in range(len(targets)):
            _CHOOSERS[method](arcs, distance[destination], onward[destination], kept[destination])
        allowed = np.zeros_like(downward)
        allowed[:, up] = kept[:, arc_of_link]
    elif method == "downward":
        allowed = downward.copy()
    else:
        allowed = on_shortest_paths(network, metrics, up, lengths)

    cheapest = np.full(distance.shape, -1)
    _find_cheapest(network.tails, cost, allowed, cheapest)
    if method == "shortest":
        allowed &= cheapest.take(network.tails, axis=1) == np.arange(len(network.links))
    return NextHops(targets, cost, allowed, downward, distance, cheapest)


def _onward(arcs: Arcs, distance: Integers) -> Integers:
    onward = np.full((len(distance), len(arcs.tails)), UNREACHABLE)
    prepare(onward_distances, "the routing code", arcs, distance.ravel(), onward.ravel())
    # One call a destination, so that Ctrl-C is heard between them.
    for destination in range(len(distance)):
        onward_distances(arcs, distance[destination], onward[destination])
    return onward


@kernel(allocates=False)
def _find_cheapest(tails: Integers, cost: Integers, allowed: Flags, cheapest: Integers) -> None:
    for destination in range(len(cost)):
        for link in range(len(tails)):
            best = cheapest[destination, tails[link]]
            if allowed[destination, link] and (
                best < 0 or cost[destination, link] < cost[destination, best]
            ):
                cheapest[destination, tails[link]] = link
