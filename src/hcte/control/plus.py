"""The rules of hcte-plus for one router and one destination. docs/hcte-plus.md explains them.

An engine calls `step` every interval (`step_at_destination` at the destination itself). If that
returns true, it sends `advert` to each neighbour, whose engine passes it to `hear`. It calls
`links_changed` when one of the router's links goes down or up.
"""

import math
from typing import NamedTuple

from hcte.control.forwarding import is_on_cheapest, repair
from hcte.control.labels import STRIDE, is_safe, raise_label
from hcte.control.price import STEEPNESS
from hcte.control.state import NO_HOP, WHOLE, Record, Records, Settings, record_type
from hcte.jit import inlined

# One step's adverts to a neighbour share a datagram.
HEADER_BYTES, ADVERT_BYTES = 60, 28

# Heat counts down by one a step and a hop. Above COOLING routers follow prices; below it they
# return to the shortest path; at zero they fall silent.
HOT = 120
COOLING = 40

# Leaving the cheapest next hop must gain this much, so that noise alone diverts nothing.
_DIVERSION_SCORE = 0.3
_TRUSTED_GAP = 0.5
# A hop's boost rises at each step that it loses traffic, and falls when it is the best. It passes
# the usual limit only for traffic that is a small part of its path.
_BOOST_RISE, _BOOST_FALL = 1.1, 0.5
_USUAL_BOOST, _MOST_BOOST = 16.0, 1000.0
# A smaller share counts as this, or it would shrink for ever and never reach zero.
_LEAST_PART = 0.02

_PATHS = {
    "label": "i8",
    # Means over the paths in use, by their share of the traffic.
    "price": "f8",
    "length": "f8",  # in mean distances to the destination; infinite without a route
    "width_bps": "f8",  # of the narrowest link; a harmonic mean
}
# What a router tells its neighbours. It goes with an entry.
STANDING = record_type(**_PATHS, heat="i4", waited="i4")
# What a neighbour last told the router, and the router's own notes on it. It goes with a hop.
PEER = record_type(
    **_PATHS,
    metric="f8",  # of the link to it
    drained_s="f8",
    score="f8",
    boost="f4",
    listed="?",  # among the fixed next hops
    uses_us="?",
)


class Advert(NamedTuple):
    label: int
    price: float
    length: float
    width_bps: float
    heat: int
    uses_you: bool


@inlined
def advert(standing: Record, uses_you: bool) -> Advert:
    """What to tell a neighbour, given whether the hop to it has a share."""
    s = standing
    return Advert(s.label, s.price, s.length, s.width_bps, s.heat, uses_you)


@inlined
def hear(standing: Record, peer: Record, heard: Record) -> None:
    """Take an advert. One that is late, repeated or never comes does no harm."""
    if heard.label < peer.label:
        return
    peer.label = heard.label
    peer.price = heard.price
    peer.length = heard.length
    peer.width_bps = heard.width_bps
    peer.uses_us = heard.uses_you
    take_heat(standing, heard)


@inlined
def take_heat(standing: Record, heard: Record) -> None:
    """All that matters of an advert from a router that this one has no link to."""
    standing.heat = max(standing.heat, heard.heat)


@inlined
def step_at_destination(standing: Record) -> bool:
    standing.heat = max(standing.heat - 1, 0)
    if standing.heat > 0:
        standing.label += STRIDE
    return standing.heat > 0


@inlined
def step(
    entry: Record,
    standing: Record,
    hops: Records,
    peers: Records,
    meters: Records,
    traffic_bps: float,
    now_s: float,
    settings: Settings,
) -> bool:
    """Shift traffic toward the best safe neighbour, and say whether to advertise.

    `meters` is indexed by `hop.link`. `traffic_bps` is the mean since the last step.
    """
    _update_heat(entry, standing, hops, meters, traffic_bps)
    if traffic_bps > 0:
        _note_use(hops, peers, now_s + settings.drain_s)
    if standing.heat == 0:
        return False
    priced = standing.heat > COOLING
    steered = priced and (traffic_bps > 0 or settings.repoint_idle)
    for n in range(len(hops)):
        price = _price(hops[n], peers[n], meters, settings) if steered else 0.0
        peers[n].score = _score(hops[n], peers[n], price, n == entry.cheapest, settings)
    best, wanted = _choose(standing, hops, peers)
    if best != NO_HOP:
        _shift(hops, peers, meters, best, traffic_bps, steered, settings)
    _drop_dead_ends(hops, peers, best)
    raise_label(standing, hops, peers, wanted, now_s)
    _summarise(standing, hops, peers, meters, priced, settings)
    return True


@inlined
def links_changed(
    standing: Record, hops: Records, peers: Records, now_s: float, settings: Settings
) -> None:
    """Repair at once, as far as that is safe, and have the neighbours work out the rest."""
    standing.heat = max(standing.heat, COOLING)
    _note_use(hops, peers, now_s + settings.drain_s)
    for n in range(len(hops)):
        reaches = hops[n].up and peers[n].length < math.inf
        peers[n].score = peers[n].metric + peers[n].length if reaches else math.inf
    _drop_dead_ends(hops, peers, _choose(standing, hops, peers)[0])


@inlined
def _note_use(hops: Records, peers: Records, drained_s: float) -> None:
    for n in range(len(hops)):
        if hops[n].share > 0:
            peers[n].drained_s = drained_s


@inlined
def _update_heat(
    entry: Record, standing: Record, hops: Records, meters: Records, traffic_bps: float
) -> None:
    standing.heat = max(standing.heat - 1, 0)
    diverted = not is_on_cheapest(entry, hops)
    if diverted:
        standing.heat = max(standing.heat, COOLING)
    if traffic_bps > 0:
        for hop in hops:
            meter = meters[hop.link]
            if hop.share > 0 and (diverted or (meter.congested and meter.price > 0)):
                standing.heat = HOT


@inlined
def _price(hop: Record, peer: Record, meters: Records, settings: Settings) -> float:
    return meters[hop.link].price + (peer.price if settings.upstream_prices else 0.0)


@inlined
def _score(hop: Record, peer: Record, price: float, cheapest: bool, settings: Settings) -> float:
    """Lower is better. Prices span many orders of magnitude, so only their ratios count."""
    if not (hop.up and peer.length < math.inf and (peer.listed or settings.any_neighbor)):
        return math.inf
    score = settings.delay_weight * (peer.metric + peer.length)
    if price > 0:
        score += math.log1p(price)
    return score if cheapest else score + _DIVERSION_SCORE


@inlined
def _choose(standing: Record, hops: Records, peers: Records) -> tuple[int, int]:
    """The best hop that is safe now, and the best that could become so."""
    best = wanted = NO_HOP
    best_score = wanted_score = math.inf
    for n in range(len(hops)):
        peer = peers[n]
        safe = is_safe(standing, peer)
        if safe and peer.score < best_score:
            best, best_score = n, peer.score
        if (safe or not peer.uses_us) and peer.score < wanted_score:
            wanted, wanted_score = n, peer.score
    return best, wanted


@inlined
def _width_bps(hop: Record, peer: Record, meters: Records) -> float:
    return min(meters[hop.link].capacity_bps, peer.width_bps)


@inlined
def _shift(
    hops: Records,
    peers: Records,
    meters: Records,
    best: int,
    traffic_bps: float,
    steered: bool,
    settings: Settings,
) -> None:
    """Move traffic from each other hop to the best, in proportion to how much worse it is."""
    best_width_bps = _width_bps(hops[best], peers[best], meters)
    is_free = not steered or _price(hops[best], peers[best], meters, settings) == 0
    peers[best].boost = max(1.0, peers[best].boost * _BOOST_FALL)
    for n in range(len(hops)):
        hop, peer = hops[n], peers[n]
        if n == best or hop.share == 0 or peer.score == math.inf:
            continue
        moved = hop.share
        if traffic_bps > 0:
            gap = peer.score - peers[best].score
            # News of one bottleneck comes by two paths at different times, so a large gap is
            # believed only once it has lasted. A path without a price needs no such care.
            gap = max(gap, 1.0) if is_free else min(gap, _TRUSTED_GAP * peer.boost)
            width_bps = _width_bps(hop, peer, meters)
            # This much would close the gap on the narrower path, if nobody else moved.
            closing_bps = gap / STEEPNESS * min(width_bps, best_width_bps)
            # Others may be moving too, so begin with this traffic's own part of its path.
            own = traffic_bps * max(hop.share / WHOLE, _LEAST_PART) / width_bps * peer.boost
            part = settings.gain * closing_bps * min(1.0, own) / traffic_bps
            moved = min(moved, int(min(part, 1.0) * WHOLE))
            if settings.adaptive_step and (own < 1 or peer.boost < _USUAL_BOOST):
                peer.boost = min(peer.boost * _BOOST_RISE, _MOST_BOOST)
        hop.share -= moved
        hops[best].share += moved


@inlined
def _drop_dead_ends(hops: Records, peers: Records, best: int) -> None:
    """Make the active hops that still lead somewhere the next hops, or else the best one."""
    kept = 0
    for n in range(len(hops)):
        hops[n].allowed = hops[n].share > 0 and peers[n].score < math.inf
        kept += hops[n].share if hops[n].allowed else 0
    if kept == 0 and best != NO_HOP:
        hops[best].allowed = True
    if kept != WHOLE:
        repair(hops)


@inlined
def _summarise(
    standing: Record,
    hops: Records,
    peers: Records,
    meters: Records,
    priced: bool,
    settings: Settings,
) -> None:
    price = length = narrowness = 0.0
    for n in range(len(hops)):
        hop, peer = hops[n], peers[n]
        if hop.share > 0:
            part = hop.share / WHOLE
            price += part * _price(hop, peer, meters, settings)
            length += part * (peer.metric + peer.length)
            narrowness += part / _width_bps(hop, peer, meters)
    standing.price = price if priced else 0.0
    standing.length = length if length > 0 else math.inf
    standing.width_bps = 1 / narrowness if narrowness > 0 else math.inf
