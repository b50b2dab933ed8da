"""The routes of a real IGP: areas and levels, routers that bar transit, and links of last resort.

The engines, the planner and the agent all ask here. docs/models/routing.md gives the rules.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.jit import kernel
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import BACKBONE, BOTH_LEVELS, LEVEL_1, LEVEL_2, Network
from hcte.routing.metrics import igp_or_delay, link_metrics, own_metrics, scaled_metrics
from hcte.routing.relaxing import at_destinations, relax

# The kinds of route, from the most preferred: within an area, over the backbone, and toward it.
_WITHIN, _ACROSS, _OUTWARD, _NONE = range(4)
# What FRR advertises for all routes from other areas while its links have the maximum metric.
_STUB_ROUTERS_SUMMARY = 0xFF0000


class EqualCost(NamedTuple):
    """ECMP's next hops. Each router splits its traffic evenly over them."""

    # By destination and router. It falls along every next hop, and is infinite without a route.
    distance: Floats
    allowed: Flags  # by destination and link


def usable_links(network: Network, up: Flags, destinations: Integers) -> Flags:
    """Return the links that any scheme may use, by destination and link, or by link if alike."""
    if not network.is_restricted:
        return up
    usable = _without_transit(network, up, destinations)
    if not (network.last_resorts & up).any():
        return usable
    resorts = relax(network, network.last_resorts, usable, at_destinations(network, destinations)).T
    usable &= resorts[:, network.tails] == network.last_resorts + resorts[:, network.heads]
    if igp_or_delay(network) == "igp":
        usable |= equal_cost_routes(network, link_metrics(network, "igp"), up, destinations).allowed
    return usable


def equal_cost_routes(
    network: Network, metrics: Integers, up: Flags, destinations: Integers
) -> EqualCost:
    """Return the routes of ECMP. Areas and levels count only with the network's own metrics."""
    if not (network.is_restricted or network.has_areas):
        distance = relax(network, metrics, up, at_destinations(network, destinations)).T.copy()
        return EqualCost(distance, on_shortest_paths(network, metrics, up, distance))
    return _converged(network, metrics, up, destinations).routes(metrics)


class RouteChoices(NamedTuple):
    """What metrics decide between, once areas have had their say, by destination and link."""

    links: Flags
    ends_at_border: Flags  # its router seeks the nearest way into level 2, whatever lies beyond


def route_choices(network: Network, up: Flags, destinations: Integers) -> RouteChoices:
    table = _converged(network, own_metrics(network), up, destinations)
    is_outward = (table.kinds == _OUTWARD) & _has_levels(network)
    leaves = is_outward[:, network.tails] & ~is_outward[:, network.heads]
    return RouteChoices(table.eligible, table.eligible & leaves)


def _converged(
    network: Network, metrics: Integers, up: Flags, destinations: Integers
) -> "_RoutingTables":
    start = at_destinations(network, destinations)
    is_own = _are_own_metrics(network, metrics)
    usable = (_without_transit if is_own else usable_links)(network, up, destinations)
    table = _RoutingTables(network, np.broadcast_to(usable, (len(destinations), len(up))), start.T)
    if not (is_own and network.has_areas):
        table.learn(_WITHIN, metrics, up, start.T)
    elif _has_levels(network):
        _learn_levels(table, metrics, up, destinations)
    else:
        _learn_areas(table, metrics, up, destinations)
    return table


def _has_levels(network: Network) -> bool:
    return network.links[0].area in (LEVEL_1, LEVEL_2, BOTH_LEVELS)


def on_shortest_paths(
    network: Network, metrics: NDArray[Any], up: Flags, distance: Floats
) -> Flags:
    """Return, by destination and link, whether the link is up and starts a shortest path."""
    is_tight = np.empty((len(distance), len(up)), np.bool_)
    lengths = np.where(up, metrics, np.inf)
    _find_tight(network.tails, network.heads, lengths, np.ascontiguousarray(distance), is_tight)
    return is_tight


def has_path(network: Network, up: Flags, destinations: Integers) -> Flags:
    """Return, by destination and router, whether any scheme has a path, whatever the areas."""
    usable = _without_transit(network, up, destinations)
    hops = relax(network, np.ones(len(up)), usable, at_destinations(network, destinations))
    return np.isfinite(hops.T)


def reroutes_locally(network: Network, metrics: Integers) -> bool:
    """Return whether a failure moves only the traffic that crossed what failed.

    With areas or last resorts, an idle link can decide which kind of route the traffic takes.
    """
    is_own = _are_own_metrics(network, metrics)
    return not (network.has_areas if is_own else network.last_resorts.any())


def _are_own_metrics(network: Network, metrics: Integers) -> bool:
    return igp_or_delay(network) == "igp" and np.array_equal(metrics, link_metrics(network, "igp"))


def _without_transit(network: Network, up: Flags, destinations: Integers) -> Flags:
    return up & (network.transits[network.heads] | (network.heads == destinations[:, None]))


class _RoutingTables:
    """Every router's best route so far. All arrays are by destination, and then router or link."""

    def __init__(self, network: Network, usable: Flags, origins: Floats) -> None:
        self.network = network
        self.origins = origins.copy()
        self.costs = origins.copy()
        self.kinds = np.where(origins == 0, _WITHIN, _NONE)
        self._usable = usable
        self._allowed = np.zeros(usable.shape, np.bool_)
        self.eligible = np.zeros(usable.shape, np.bool_)  # on some route of the best kind

    def learn(
        self,
        kind: int,
        metrics: NDArray[Any],
        links: Flags,
        advertised: Floats,
        learners: Flags | bool = True,
    ) -> None:
        """Offer the routes over these links to where a cost is advertised."""
        network = self.network
        costs = relax(network, metrics, self._usable & links, advertised.T.copy()).T
        is_offered = learners & np.isfinite(costs) & (kind <= self.kinds)
        is_better = is_offered & ((kind < self.kinds) | (costs < self.costs))
        self.eligible &= ~(is_offered & (kind < self.kinds))[:, network.tails]
        self.eligible |= is_offered[:, network.tails] & self._usable & links
        self.costs[is_better] = costs[is_better]
        self.kinds[is_better] = kind
        self._allowed &= ~is_better[:, network.tails]
        is_taken = (is_offered & (costs == self.costs))[:, network.tails]
        self._allowed |= is_taken & self._usable & on_shortest_paths(network, metrics, links, costs)

    def summaries(self, worst_kind: int, routers: Flags) -> Floats:
        """Return the costs that these routers advertise for their routes of this kind or better."""
        return np.where(routers & (self.kinds <= worst_kind), self.costs, np.inf)

    def touching(self, links: Flags) -> Flags:
        return np.bincount(self.network.tails[links], minlength=len(self.network.routers)) > 0

    def routes(self, metrics: Integers) -> EqualCost:
        distance = self.origins.copy()
        order = np.lexsort((self.costs, self.kinds))
        graph = *self.network.outgoing, self.network.heads
        _measure(graph, metrics.copy(), np.ascontiguousarray(order), self._allowed, distance)
        return EqualCost(distance, self._allowed)


def _learn_areas(
    table: _RoutingTables, metrics: Integers, up: Flags, destinations: Integers
) -> None:
    """Apply RFC 2328, section 16, with border routers as in RFC 3509."""
    network = table.network
    areas = np.array([link.area for link in network.links])
    homes = np.array([router.area or "" for router in network.routers])
    for area in np.unique(areas):
        is_inside = np.isin(homes[destinations], (area, ""))[:, None]
        origins = np.where(is_inside, table.origins, np.inf)
        table.learn(_WITHIN, metrics, up & (areas == area), origins)
    backbone = up & (areas == BACKBONE)
    is_attached = table.touching(backbone)
    is_border = is_attached | (homes == BACKBONE)
    is_stub = ~table.touching(~network.last_resorts)
    stub_cost = _STUB_ROUTERS_SUMMARY * scaled_metrics(network, "igp")[1]

    def summaries_of(worst_kind: int) -> Floats:
        costs = table.summaries(worst_kind, is_border)
        return np.where(is_stub & np.isfinite(costs), stub_cost, costs)

    table.learn(_ACROSS, metrics, backbone, summaries_of(_WITHIN))
    summaries = summaries_of(_ACROSS)
    for area in np.unique(areas[areas != BACKBONE]):
        table.learn(_OUTWARD, metrics, up & (areas == area), summaries, ~is_attached)


def _learn_levels(
    table: _RoutingTables, metrics: Integers, up: Flags, destinations: Integers
) -> None:
    """Apply RFC 1195: level 1, then level 2, and else the way to the nearest attached router."""
    network = table.network
    levels = np.array([link.area for link in network.links])
    homes = np.array([router.area or "" for router in network.routers])[destinations, None]
    first = up & (levels != LEVEL_2)
    second = up & (levels != LEVEL_1)
    steps = scaled_metrics(network, "igp")[1]
    surplus = [k.l1_metric - (k.metric or 0) if k.l1_metric else 0 for k in network.links]
    first_metrics = metrics + np.rint(steps * np.array(surplus))
    table.learn(_WITHIN, first_metrics, first, np.where(homes == LEVEL_2, np.inf, table.origins))
    # A router without level 2 must get into it somehow, even if the database does not show how.
    needs_leak = ~table.touching(levels != LEVEL_1)[destinations, None] | (homes == LEVEL_1)
    leaks = (
        np.array([router.leaks for router in network.routers]) | needs_leak
    ) & network.is_router
    table.learn(_ACROSS, metrics, second, np.fmin(table.summaries(_WITHIN, leaks), table.origins))
    is_attached = table.touching(second) & network.is_router
    exits = np.where(is_attached, np.zeros_like(table.costs), np.inf)
    table.learn(_OUTWARD, first_metrics, first, exits, ~is_attached)


@kernel(allocates=False)
def _find_tight(
    tails: Integers, heads: Integers, lengths: Floats, distance: Floats, is_tight: Flags
) -> None:
    for destination in range(len(distance)):
        to_go = distance[destination]
        for link in range(len(tails)):
            own = to_go[tails[link]]
            is_tight[destination, link] = (lengths[link] + to_go[heads[link]] == own) & (
                own < np.inf
            )


@kernel()
def _measure(
    graph: tuple[Integers, Integers, Integers],
    metrics: Integers,
    order: Integers,
    allowed: Flags,
    distance: Floats,
) -> None:
    """Find the longest way that each router's traffic really takes, and drop hops to dead ends."""
    first, leaving, heads = graph
    for destination in range(len(order)):
        own = distance[destination]
        for router in order[destination]:
            longest = 0.0
            for link in leaving[first[router] : first[router + 1]]:
                allowed[destination, link] &= own[router] > 0 and own[heads[link]] < np.inf
                if allowed[destination, link]:
                    longest = max(longest, metrics[link] + own[heads[link]])
            if longest > 0:
                own[router] = longest
