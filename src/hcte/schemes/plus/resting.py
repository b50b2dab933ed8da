"""The resting shares: the IGP's own even split over its equal-cost next hops."""

from hcte.control.forwarding import repair
from hcte.control.tables import NO_PORT, WHOLE
from hcte.jit import inlined
from hcte.schemes.plus.ranks import is_feasible
from hcte.schemes.plus.records import Route


@inlined
def find_resting_shares(route: Route) -> None:
    """Set each hop's resting share from the costs that routing gave, rounded as `ecmp` does."""
    entry = route.entry
    hops = route.hops
    entry.cheapest = NO_PORT
    ties = 0
    for n in range(len(hops)):
        if not hops[n].listed:
            continue
        if entry.cheapest == NO_PORT or hops[n].cost < hops[entry.cheapest].cost:
            entry.cheapest = n
            ties = 0
        ties += hops[n].cost == hops[entry.cheapest].cost
    for n in range(len(hops)):
        is_tied = hops[n].listed and hops[n].cost == hops[entry.cheapest].cost
        route.peers[n].resting_share = WHOLE // ties if is_tied else 0
    if ties:
        route.peers[entry.cheapest].resting_share += WHOLE % ties


@inlined
def is_at_rest(route: Route) -> bool:
    """Return whether the router splits as the IGP does.

    One that the IGP gives no route has no choice.
    """
    is_short = False
    for n in range(len(route.hops)):
        is_short |= route.hops[n].share < route.peers[n].resting_share
    return not is_short


@inlined
def take_resting_shares(route: Route) -> bool:
    """Split evenly over the IGP's next hops that can be used now. Return whether shares changed."""
    hops = route.hops
    is_possible = False
    is_new = False
    for n in range(len(hops)):
        is_usable = _can_rest_on(route, n)
        is_possible |= is_usable
        is_new |= is_usable != (hops[n].share > 0)
    if not is_possible or not (is_new or _is_uneven(route)):
        return False
    for n in range(len(hops)):
        hops[n].allowed = _can_rest_on(route, n)
        hops[n].share = 1
    repair(route.entry, hops, route.ports)
    return True


@inlined
def _can_rest_on(route: Route, n: int) -> bool:
    peer = route.peers[n]
    return peer.resting_share > 0 and not peer.is_dead_end and is_feasible(route.own, peer)


@inlined
def _is_uneven(route: Route) -> bool:
    """Return whether the hops in use have other shares than `repair` gives to equals."""
    count = 0
    for hop in route.hops:
        count += hop.share > 0
    remainder = WHOLE % count
    for hop in route.hops:
        if hop.share > 0:
            if hop.share != WHOLE // count + remainder:
                return True
            remainder = 0
    return False
