"""The rules of hcte-plus for one router and one destination."""

import math
from typing import NamedTuple

from hcte.control.forwarding import is_on_cheapest, repair
from hcte.control.tables import NO_HOP, WHOLE, Entry, Hop, Port
from hcte.jit import inlined
from hcte.records import Records
from hcte.schemes.plus import reordering
from hcte.schemes.plus.labels import is_safe, lead, raise_label
from hcte.schemes.plus.price import STEEPNESS
from hcte.schemes.plus.records import Advert, Meter, Own, Peer, Settings, Trial

# Heat is a countdown that congestion restarts and adverts spread, less one for each hop and step.
# Above COOLING routers follow prices; below it they return to the shortest path; at zero they
# fall silent. So prices spread HOT - COOLING hops, more than any backbone is wide.
HOT = 120
COOLING = 40
# Heat that is this much above HOT, and above the last call, is a call for new labels. Half as much
# is enough, since it may cool on its way. Labels are then passed on at once, for so many steps.
_CALL, _MOST_HEAT = 4, 2**16 - 1

# Leaving the cheapest next hop must gain this much, so that noise alone diverts nothing.
_DIVERSION_SCORE = 0.25
# `delay_weight` is the score of this much length, in mean distances to the destination.
_LENGTH_UNIT = 1 / 3
# However long a detour is, it must not outweigh a few percent of utilisation.
_MOST_DETOUR_SCORE = 0.8
# A best path that is free has room, so it is filled by larger steps.
_FREE_GAP_FACTOR = 2.5
# News of one bottleneck comes by two paths at different times, so a larger gap in score than this
# is believed only once it has lasted.
_TRUSTED_GAP = 0.5
# Urgency rises slowly while a hop loses traffic, and halves when it is the best, so that a
# swing damps itself.
_URGENCY_RISE = 1.1
_URGENCY_FALL = 0.5
# It passes the usual limit only for traffic that is a small part of its path.
_USUAL_URGENCY = 8.0
_MOST_URGENCY = 1000.0
# A smaller share counts as this, or it would shrink for ever and never reach zero.
_LEAST_SHARE = 0.02


class Route(NamedTuple):
    """One entry, with all that goes with it. The arrays are by its own hops."""

    entry: Entry
    own: Own
    trial: Trial
    hops: Records[Hop]
    ports: Records[Port]
    peers: Records[Peer]
    meters: Records[Meter]


@inlined
def write_advert(advert: Advert, own: Own, hop: Hop) -> None:
    advert.label = own.label
    advert.price = own.price
    advert.length = own.length
    advert.width_bps = own.width_bps
    advert.heat = own.heat
    advert.uses_you = hop.share > 0


@inlined
def hear(own: Own, peer: Peer, advert: Advert) -> None:
    """Take an advert. One that is late, repeated or never comes does no harm."""
    if advert.label < peer.label:
        return
    own.heat = max(own.heat, advert.heat)
    if advert.heat >= max(own.call, HOT) + _CALL // 2:
        _note_call(own)
    is_answer = _is_hurried(own) and advert.label > own.label
    own.has_news |= own.calls or is_answer or (advert.length < math.inf) != (peer.length < math.inf)
    peer.label = advert.label
    peer.price = advert.price
    peer.length = advert.length
    peer.width_bps = advert.width_bps
    peer.uses_us = advert.uses_you


@inlined
def step_at_destination(route: Route) -> None:
    own = route.own
    _cool(own)
    if own.heat > 0:
        lead(own, route.peers)


@inlined
def step(route: Route, now_s: float, settings: Settings) -> None:
    """Shift traffic toward the best safe neighbour. The router then advertises if it has heat."""
    entry, own = route.entry, route.own
    _cool(own)
    _heat(route)
    if entry.traffic_bps > 0:
        _note_use(route, now_s + settings.drain_s)
        if settings.reorders and entry.cheapest != NO_HOP:
            diverted, width_bps = (
                not is_on_cheapest(entry, route.hops),
                _width_bps(route, entry.cheapest),
            )
            reordering.judge(
                route.trial, diverted, entry.traffic_bps, width_bps, now_s, settings.interval_s
            )
    if own.heat == 0:
        return
    follows_prices = _score_hops(route, settings)
    if now_s < route.trial.shuns_until_s and entry.cheapest != NO_HOP:
        _shun_long_paths(route)
    best, wanted = _choose(route)
    if best != NO_HOP:
        is_free = not follows_prices or _price(route, best, settings) == 0
        _shift(route, best, is_free, settings)
    _drop_dead_ends(route, best)
    raise_label(own, route.hops, route.peers, wanted, now_s)
    _summarise(route, settings)


@inlined
def react(route: Route, is_destination: bool, now_s: float, settings: Settings) -> bool:
    """Act on news of a failure between two steps. Says whether to advertise at once."""
    own = route.own
    label, had_route = own.label, own.length < math.inf
    if not is_destination:
        _repair(route, now_s, settings)
        raise_label(own, route.hops, route.peers, NO_HOP, now_s)
        _summarise(route, settings)
    elif own.calls:
        lead(own, route.peers)
    tells = own.calls or had_route != (own.length < math.inf)
    own.has_news = own.calls = False
    return tells or (own.label > label and _is_hurried(own))


@inlined
def links_changed(route: Route, now_s: float, settings: Settings) -> None:
    """Repair at once, as far as that is safe, and have the neighbours work out the rest."""
    route.entry.cheapest = NO_HOP
    for n in range(len(route.hops)):
        hop, peer, cheapest = route.hops[n], route.peers[n], route.entry.cheapest
        if hop.listed and (cheapest == NO_HOP or hop.cost < route.hops[cheapest].cost):
            route.entry.cheapest = n
        if hop.share > 0 and not is_safe(route.own, peer):
            # A restarted agent has recalled a higher label. It is a dead end until its next advert.
            peer.length = math.inf
    _repair(route, now_s, settings)
    route.own.has_news = True


@inlined
def _repair(route: Route, now_s: float, settings: Settings) -> None:
    _note_use(route, now_s + settings.drain_s)
    _score_hops(route, settings)
    _drop_dead_ends(route, _choose(route)[0])


@inlined
def _score_hops(route: Route, settings: Settings) -> bool:
    """Says whether prices count."""
    priced = route.own.heat > COOLING and (route.entry.traffic_bps > 0 or settings.repoint_idle)
    shortest = math.inf
    for n in range(len(route.hops)):
        peer = route.peers[n]
        peer.is_dead_end = not (route.ports[n].up and peer.length < math.inf)
        if not peer.is_dead_end:
            shortest = min(shortest, peer.metric + peer.length)
    for n in range(len(route.hops)):
        price = _price(route, n, settings) if priced else 0.0
        route.peers[n].score = _score(route, n, price, shortest, settings)
    return priced


@inlined
def _shun_long_paths(route: Route) -> None:
    cheapest = route.peers[route.entry.cheapest]
    for peer in route.peers:
        if peer.metric + peer.length > reordering.MUCH_LONGER * (cheapest.metric + cheapest.length):
            peer.score = max(peer.score, cheapest.score + 1)


@inlined
def _note_use(route: Route, drained_s: float) -> None:
    for n in range(len(route.hops)):
        if route.hops[n].share > 0:
            route.peers[n].drained_s = drained_s


@inlined
def _note_call(own: Own) -> None:
    own.call, own.call_age, own.calls = own.heat, 0, True


@inlined
def _is_hurried(own: Own) -> bool:
    return own.call > 0 and own.call_age < _CALL


@inlined
def _cool(own: Own) -> None:
    own.heat = max(own.heat - 1, 0)
    own.has_news = own.calls = False
    if own.call > 0:
        own.call_age += 1
        # A call is remembered until well after it has cooled, or its echo would be a new one.
        if own.call_age > own.call - HOT + COOLING:
            own.call = 0


@inlined
def _heat(route: Route) -> None:
    own = route.own
    diverted = not is_on_cheapest(route.entry, route.hops)
    if diverted:
        own.heat = max(own.heat, COOLING)
    if route.entry.traffic_bps > 0:
        for n in range(len(route.hops)):
            congested = route.meters[n].congested and route.ports[n].price > 0
            if route.hops[n].share > 0 and (diverted or congested):
                own.heat = max(own.heat, HOT)


@inlined
def _price(route: Route, n: int, settings: Settings) -> float:
    return route.ports[n].price + (route.peers[n].price if settings.upstream_prices else 0.0)


@inlined
def _width_bps(route: Route, n: int) -> float:
    return min(route.ports[n].capacity_bps, route.peers[n].width_bps)


@inlined
def _score(route: Route, n: int, price: float, shortest: float, settings: Settings) -> float:
    """Lower is better. Prices span many orders of magnitude, so only their ratios count."""
    peer, may_use = route.peers[n], route.hops[n].listed or settings.any_neighbor
    if peer.is_dead_end or not may_use:
        return math.inf
    detour = settings.delay_weight * (peer.metric + peer.length - shortest) / _LENGTH_UNIT
    score = detour / (1 + detour / _MOST_DETOUR_SCORE)
    if price > 0:
        score += math.log1p(price)
    return score if n == route.entry.cheapest else score + _DIVERSION_SCORE


@inlined
def _choose(route: Route) -> tuple[int, int]:
    """The best hop that is safe now, and the best that could become so."""
    best = wanted = NO_HOP
    best_score = wanted_score = math.inf
    for n in range(len(route.peers)):
        peer = route.peers[n]
        safe = is_safe(route.own, peer)
        if safe and peer.score < best_score:
            best, best_score = n, peer.score
        if (safe or not peer.uses_us) and peer.score < wanted_score:
            wanted, wanted_score = n, peer.score
    return best, wanted


@inlined
def _shift(route: Route, best: int, is_free: bool, settings: Settings) -> None:
    """Move traffic from each other hop to the best. Without traffic, move the whole share."""
    hops, peers = route.hops, route.peers
    peers[best].urgency = max(1.0, peers[best].urgency * _URGENCY_FALL)
    for n in range(len(hops)):
        if n == best or hops[n].share == 0 or peers[n].score == math.inf:
            continue
        moved = hops[n].share
        if route.entry.traffic_bps > 0:
            part = _part_to_move(route, n, best, is_free, settings)
            moved = min(moved, int(min(part, 1.0) * WHOLE))
        hops[n].share -= moved
        hops[best].share += moved
        route.entry.changed = True


@inlined
def _part_to_move(route: Route, n: int, best: int, is_free: bool, settings: Settings) -> float:
    """The control law: the part of the router's traffic that leaves hop n for the best.

        part = gain * (gap / STEEPNESS) * load * min(1, responsibility) / traffic

    `load` is the narrower path's width times the utilisation that the hop's score stands for. A
    score rises by STEEPNESS for each such load, so the middle two factors are the rate that would
    close the gap if nobody else moved. Others may, so the router takes responsibility only for its
    own part of the path's load, times the hop's urgency.
    """
    peer, traffic_bps, width_bps = route.peers[n], route.entry.traffic_bps, _width_bps(route, n)
    gap = peer.score - route.peers[best].score
    gap = max(gap * _FREE_GAP_FACTOR, 1.0) if is_free else min(gap, _TRUSTED_GAP * peer.urgency)
    utilization = min(1.0, (1 - settings.headroom) * math.exp(peer.score / STEEPNESS))
    closing_bps = gap / STEEPNESS * utilization * min(width_bps, _width_bps(route, best))
    share = max(route.hops[n].share / WHOLE, _LEAST_SHARE)
    responsibility = traffic_bps * share / (utilization * width_bps) * peer.urgency
    if settings.adaptive_step and (responsibility < 1 or peer.urgency < _USUAL_URGENCY):
        peer.urgency = min(peer.urgency * _URGENCY_RISE, _MOST_URGENCY)
    return settings.gain * closing_bps * min(1.0, responsibility) / traffic_bps


@inlined
def _drop_dead_ends(route: Route, best: int) -> None:
    """Make the active hops that still lead somewhere the next hops, or else the best one."""
    hops, kept = route.hops, 0
    for n in range(len(hops)):
        hops[n].allowed = hops[n].share > 0 and route.peers[n].score < math.inf
        kept += hops[n].share if hops[n].allowed else 0
    if kept == 0 and best != NO_HOP:
        hops[best].allowed = True
    if kept != WHOLE:
        repair(route.entry, hops, route.ports)


@inlined
def _summarise(route: Route, settings: Settings) -> None:
    """A router that has lost its route calls for new labels, so that some neighbour gets safe."""
    own, price, length, narrowness = route.own, 0.0, 0.0, 0.0
    for n in range(len(route.hops)):
        if route.hops[n].share > 0:
            part = route.hops[n].share / WHOLE
            price += part * _price(route, n, settings)
            length += part * (route.peers[n].metric + route.peers[n].length)
            narrowness += part / _width_bps(route, n)
    if length == 0 and own.length < math.inf:
        own.heat = min(max(own.heat, own.call, HOT) + _CALL, _MOST_HEAT)
        _note_call(own)
    own.price = price if own.heat > COOLING else 0.0
    own.length = length if length > 0 else math.inf
    own.width_bps = 1 / narrowness if narrowness > 0 else math.inf
