"""The control law of hcte-plus: how a router scores its hops, and how much traffic it moves."""

import math

from hcte.control.tables import NO_PORT, WHOLE
from hcte.jit import inlined
from hcte.schemes.plus.price import FREE_PRICE, is_marked, spare_utilization
from hcte.schemes.plus.ranks import hops_through, is_feasible
from hcte.schemes.plus.records import Route, Settings

# The key `delay_weight` is the score of a detour of a third of the mean distance.
_DETOURS_A_MEAN_DISTANCE = 3


@inlined
def path_price(route: Route, n: int, settings: Settings) -> float:
    further_on = route.peers[n].price if settings.upstream_prices else 0.0
    return route.meters[n].advertised_price + further_on


@inlined
def bottleneck_bps(route: Route, n: int) -> float:
    return min(route.ports[n].capacity_bps, route.peers[n].bottleneck_bps)


@inlined
def score_hops(route: Route, uses_prices: bool, settings: Settings) -> None:
    """Set each peer's `is_dead_end` and `score`. A lower score is better.

    Prices span many orders of magnitude, so only their ratios count.
    """
    shortest = math.inf
    for n in range(len(route.hops)):
        peer = route.peers[n]
        peer.is_dead_end = not (
            route.ports[n].up and peer.link_metric + peer.path_metric < math.inf
        )
        if not peer.is_dead_end:
            shortest = min(shortest, peer.link_metric + peer.path_metric)
    for n in range(len(route.hops)):
        peer = route.peers[n]
        if peer.is_dead_end or not (route.hops[n].listed or settings.any_neighbor):
            peer.score = math.inf
            continue
        detour = peer.link_metric + peer.path_metric - shortest
        detour *= settings.delay_weight * _DETOURS_A_MEAN_DISTANCE
        peer.score = detour / (1 + detour / settings.constants.most_detour_score)
        price = path_price(route, n, settings)
        if uses_prices and price > FREE_PRICE:
            peer.score += math.log1p(price)


@inlined
def score_to_add(route: Route, n: int, settings: Settings) -> float:
    """Return the score of more traffic on a hop. Traffic above the resting share pays a penalty."""
    peer = route.peers[n]
    is_diverted = route.hops[n].share >= peer.resting_share
    return peer.score + is_diverted * settings.constants.diversion_score


@inlined
def score_to_take(route: Route, n: int, settings: Settings) -> float:
    """Return the score of the last traffic that a hop got.

    At the resting share it is the lower one.
    """
    peer = route.peers[n]
    is_diverted = route.hops[n].share > peer.resting_share
    return peer.score + is_diverted * settings.constants.diversion_score


@inlined
def choose(route: Route, settings: Settings) -> tuple[int, int]:
    """Return the best feasible hop, and a better one that is worth waiting for, if any."""
    best = wanted = NO_PORT
    best_score = wanted_score = math.inf
    worst_score = -math.inf
    for n in range(len(route.peers)):
        peer = route.peers[n]
        score = score_to_add(route, n, settings)
        if is_feasible(route.own, peer):
            if score < best_score:
                best = n
                best_score = score
        elif not peer.uses_us and score < wanted_score:
            wanted = n
            wanted_score = score
        if route.hops[n].share > 0:
            worst_score = max(worst_score, score_to_take(route, n, settings))
    worst_score -= settings.constants.least_gap
    is_worth_it = best == NO_PORT or wanted_score < min(best_score, worst_score)
    return best, wanted if is_worth_it else NO_PORT


@inlined
def shift(route: Route, best: int, is_idle: bool, settings: Settings) -> bool:
    """Move traffic to the best hop from each one that scores worse. Return whether any moved.

    A move stops at either hop's resting share, since the scores change there. An idle router
    moves all that it may at once.
    """
    hops = route.hops
    peers = route.peers
    has_moved = False
    best_score = score_to_add(route, best, settings)
    room = peers[best].resting_share - hops[best].share
    room = room if room > 0 else WHOLE
    for n in range(len(hops)):
        peer = peers[n]
        share = hops[n].share
        gap = score_to_take(route, n, settings) - best_score - settings.constants.least_gap
        if share == 0 or not 0 < gap < math.inf:
            peer.urgency = peer.persistence = 1.0
            continue
        moved = min(room, share - peer.resting_share if share > peer.resting_share else share)
        if not is_idle:
            part = _part_to_move(route, n, best, gap, settings)
            moved = min(moved, int(min(part, 1.0) * WHOLE))
        hops[n].share -= moved
        hops[best].share += moved
        room -= moved
        has_moved |= moved > 0
    route.entry.changed |= has_moved
    return has_moved


@inlined
def _part_to_move(route: Route, n: int, best: int, gap: float, settings: Settings) -> float:
    """Return the part of the router's traffic that leaves hop n for the best.

    It raises the urgency.

    A path's score rises by `steepness` times the relative rise of its load. That gives the rate
    which would close the gap if nobody else moved. Others may move too, so the router takes
    responsibility only for its own part of the path's load, times the hop's urgency. Traffic that
    returns to the IGP's path moves more than it must: it also fills the room there. No move
    asks much more of a free path than its room.
    """
    constants = settings.constants
    peer = route.peers[n]
    traffic_bps = route.entry.traffic_bps
    if traffic_bps == 0:
        return 0.0
    if path_price(route, best, settings) < FREE_PRICE:
        gap *= constants.free_path_factor
    elif settings.adaptive_step and is_marked(path_price(route, best, settings), settings):
        # Two full paths differ only in their marks, which a move of TCP flows changes far less
        # than the steepness says. But capped flows can end the marks at once, so this grows slowly.
        peer.persistence *= 1 + settings.timing.persistence_rise
        gap *= peer.persistence
    # This is the utilisation that the hop's score stands for.
    utilization = min(1.0, (1 - settings.headroom) * math.exp(peer.score / constants.steepness))
    load_bps = utilization * bottleneck_bps(route, n)
    narrower_load_bps = min(load_bps, utilization * bottleneck_bps(route, best))
    closing_bps = -math.expm1(-gap / constants.steepness) * narrower_load_bps
    free_bps = room_bps(route, best, settings)
    if route.hops[best].share < route.peers[best].resting_share:
        closing_bps += free_bps
    if free_bps > 0:
        # Marks open a gap that would overfill the free path, whose marks then drive it all back.
        beyond_knee_bps = constants.margin / 2 * bottleneck_bps(route, best)
        closing_bps = min(closing_bps, free_bps + beyond_knee_bps)
    responsibility = peer.urgency * traffic_bps * route.hops[n].share / WHOLE / load_bps
    hops = 1 if settings.hurries else max(hops_through(peer), hops_through(route.peers[best]))
    if settings.adaptive_step and responsibility < 1:
        # Urgency that outgrows the answer to it makes far routers swing. The answer comes from the
        # bottleneck, which lies halfway on average.
        peer.urgency *= 1 + 1 / max(settings.timing.answer_steps, hops / 2)
    gain = min(settings.gain, stable_gain(hops)) * min(1.0, responsibility)
    return gain * closing_bps / traffic_bps


@inlined
def stable_gain(hops: int) -> float:
    """Return the highest gain at which a router does not swing, if its news is this many steps old.

    A move changes the scores of two paths, and so closes up to twice the gain of their gap. The
    router goes on moving until it hears of that, and by then must not have passed the balance.
    """
    return 1 / (2 * hops)


@inlined
def room_bps(route: Route, n: int, settings: Settings) -> float:
    """What the path through a hop can take before it has a price, or zero if that is not known."""
    peer = route.peers[n]
    price = path_price(route, n, settings)
    if price >= FREE_PRICE or not (peer.price > 0 or peer.path_metric == 0):
        return 0.0
    return spare_utilization(price, settings) * bottleneck_bps(route, n)
