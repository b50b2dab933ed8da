"""What one router does for one destination: at a step, on an advert, and when links change."""

import math

from hcte.control.forwarding import repair
from hcte.control.tables import NO_PORT, WHOLE
from hcte.jit import inlined
from hcte.schemes.plus import law, modes
from hcte.schemes.plus.calm import calm_down
from hcte.schemes.plus.ranks import advance_seqno, is_feasible, raise_rank
from hcte.schemes.plus.records import Action, Advert, Mode, Peer, Route, RouteState, Settings
from hcte.schemes.plus.resting import find_resting_shares, is_at_rest, take_resting_shares


@inlined
def write_advert(advert: Advert, own: RouteState) -> None:
    advert.rank = own.rank
    advert.price = own.price
    advert.path_metric = own.path_metric
    advert.bottleneck_bps = own.bottleneck_bps
    advert.heat = modes.encode_heat(own)


@inlined
def receive(own: RouteState, peer: Peer, advert: Advert, settings: Settings) -> None:
    """Take an advert. One that is late, repeated or never comes does no harm."""
    if advert.rank < peer.rank:
        return
    modes.receive_heat(own, advert.heat, settings.timing)
    is_answer = modes.is_request_pending(own) and advert.rank > own.rank
    route_came_or_went = (advert.path_metric < math.inf) != (peer.path_metric < math.inf)
    own.has_news |= own.must_forward_request or is_answer or route_came_or_went
    peer.rank = advert.rank
    peer.price = advert.price
    peer.path_metric = advert.path_metric
    peer.bottleneck_bps = advert.bottleneck_bps
    peer.uses_us = advert.uses_you


@inlined
def step_at_destination(route: Route, settings: Settings) -> None:
    modes.count_step(route.own, settings.timing)
    if route.own.mode != Mode.RESTING:
        advance_seqno(route)


@inlined
def calm_step(in_use: Route, now_s: float, settings: Settings) -> None:
    """Update the mode, the rank and the figures to advertise. See `calm.py`."""
    in_use.own.calm_steps -= 1
    _begin_step(in_use, now_s, settings)
    raise_rank(in_use, NO_PORT, now_s)
    _update_advertised(in_use, settings)


@inlined
def _begin_step(route: Route, now_s: float, settings: Settings) -> None:
    own = route.own
    timing = settings.timing
    modes.count_step(own, timing)
    if route.entry.traffic_bps > 0:
        own.idle_from_s = now_s + timing.balancing_steps * timing.interval_s
        _note_use(route, now_s + timing.drain_s)
    _renew_mode(route, settings)
    own.action = Action.KEPT


@inlined
def step(route: Route, now_s: float, settings: Settings) -> None:
    """Update the mode, the shares, the rank and the figures to advertise."""
    own = route.own
    timing = settings.timing
    _begin_step(route, now_s, settings)
    if own.mode == Mode.RESTING:
        return
    is_idle = route.entry.traffic_bps == 0 and now_s >= own.idle_from_s
    uses_prices = own.mode == Mode.BALANCING and (settings.repoint_idle or not is_idle)
    law.score_hops(route, uses_prices, settings)
    own.is_steered &= uses_prices
    _follow_igp(route)
    best, wanted = law.choose(route, settings)
    if wanted != NO_PORT and own.action == Action.KEPT:
        own.action = Action.WAITED
        own.target = wanted
    if wanted != NO_PORT and own.mode == Mode.RETURNING and own.request == 0:
        # The destination may be too far away to have heard that a router is not resting.
        modes.request_seqno(own, timing)
    if uses_prices and best != NO_PORT and law.shift(route, best, is_idle, settings):
        own.action = Action.REPOINTED if is_idle else Action.SHIFTED
        own.target = best
        own.is_steered = not is_at_rest(route)
    _drop_dead_ends(route, best)
    raise_rank(route, wanted, now_s)
    _update_advertised(route, settings)
    calm_down(route, now_s, settings)


@inlined
def react(route: Route, is_destination: bool, now_s: float, settings: Settings) -> bool:
    """Act on news of a failure between two steps. Return whether to advertise at once."""
    own = route.own
    rank = own.rank
    had_route = own.path_metric < math.inf
    if not is_destination:
        _repair(route, now_s, settings)
        raise_rank(route, NO_PORT, now_s)
        _update_advertised(route, settings)
    elif own.must_forward_request:
        advance_seqno(route)
    has_news = own.must_forward_request or had_route != (own.path_metric < math.inf)
    own.has_news = False
    own.must_forward_request = False
    return has_news or (own.rank > rank and modes.is_request_pending(own))


@inlined
def links_changed(route: Route, now_s: float, settings: Settings) -> None:
    """Repair at once, as far as that is feasible, and have the neighbours work out the rest."""
    find_resting_shares(route)
    for n in range(len(route.hops)):
        if route.hops[n].share > 0 and not is_feasible(route.own, route.peers[n]):
            # A restarted agent has recalled a higher rank. It is a dead end until its next advert.
            route.peers[n].path_metric = math.inf
    _repair(route, now_s, settings)
    route.own.has_news = True


@inlined
def _repair(route: Route, now_s: float, settings: Settings) -> None:
    own = route.own
    own.calm_steps = 0
    _note_use(route, now_s + settings.timing.drain_s)
    law.score_hops(route, own.mode == Mode.BALANCING, settings)
    _follow_igp(route)
    _drop_dead_ends(route, law.choose(route, settings)[0])


@inlined
def _follow_igp(route: Route) -> None:
    if not route.own.is_steered and not is_at_rest(route) and take_resting_shares(route):
        route.own.action = Action.FOLLOWED_IGP


@inlined
def _note_use(route: Route, drained_s: float) -> None:
    for n in range(len(route.hops)):
        if route.hops[n].share > 0:
            route.peers[n].drained_s = drained_s


@inlined
def _renew_mode(route: Route, settings: Settings) -> None:
    """Apply the first two transitions of `modes.py`."""
    own = route.own
    traffic_bps = route.entry.traffic_bps
    must_balance = False
    for n in range(len(route.hops)):
        share = route.hops[n].share
        must_balance |= share > 0 and route.meters[n].congested
        missing = (route.peers[n].resting_share - share) / WHOLE
        if missing > 0:
            modes.wake(own, settings.timing)
            if own.is_steered and not must_balance:
                must_balance = missing * traffic_bps > law.room_bps(route, n, settings)
    if must_balance and traffic_bps > 0:
        modes.enter(own, Mode.BALANCING, settings.timing.balancing_steps)


@inlined
def _drop_dead_ends(route: Route, best: int) -> None:
    """Make the active hops that still lead somewhere the next hops, or else the best one."""
    hops = route.hops
    kept = 0
    for n in range(len(hops)):
        hops[n].allowed = hops[n].share > 0 and route.peers[n].score < math.inf
        kept += hops[n].share if hops[n].allowed else 0
    if kept == 0 and best != NO_PORT:
        hops[best].allowed = True
    if kept != WHOLE:
        repair(route.entry, hops, route.ports)
        route.own.action = Action.REPAIRED


@inlined
def _update_advertised(route: Route, settings: Settings) -> None:
    """Compute the figures to advertise, and request a seqno if the route has just been lost."""
    own = route.own
    price = path_metric = narrowness = 0.0
    for n in range(len(route.hops)):
        if route.hops[n].share > 0:
            part = route.hops[n].share / WHOLE
            price += part * law.path_price(route, n, settings)
            path_metric += part * (route.peers[n].link_metric + route.peers[n].path_metric)
            narrowness += part / law.bottleneck_bps(route, n)
    if path_metric == 0 and own.path_metric < math.inf:
        modes.request_seqno(own, settings.timing)
    own.price = price if own.mode == Mode.BALANCING else 0.0
    own.path_metric = path_metric if path_metric > 0 else math.inf
    own.bottleneck_bps = 1 / narrowness if narrowness > 0 else math.inf
