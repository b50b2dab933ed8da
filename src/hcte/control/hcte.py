"""The paper's rules for one router and one destination: when to probe, and how to shift.

An engine calls `take_mark` when the router handles a mark and `tick` every probe interval,
sends a probe by each awaited hop if that begins a round, and passes the replies to `answer`.
"""

import math

from hcte.control.forwarding import NOBODY, is_on_cheapest, is_usable
from hcte.control.policy import Splitting
from hcte.control.state import NO_HOP, Record, Records, Settings
from hcte.jit import inlined

PROBE_BYTES = 80

_CUSTOM = int(Splitting.CUSTOM)
# Keeps a sum of ticks that is a hair short of an interval from costing one more tick.
_SLACK_S = 1e-6


@inlined
def take_mark(entry: Record, previous: int) -> None:
    entry.marked = True
    note_inlet(entry, previous)


@inlined
def note_inlet(entry: Record, previous: int) -> None:
    """Note where marked traffic comes from. If all of it comes one way, it cannot go that way."""
    entry.inlet = NOBODY if entry.has_inlet and entry.inlet != previous else previous
    entry.has_inlet = True


@inlined
def tick(entry: Record, hops: Records, has_traffic: bool, now_s: float, settings: Settings) -> bool:
    """Give up on overdue probes, and say whether a new round begins."""
    if entry.in_round:
        if now_s - entry.round_started_s + _SLACK_S < settings.probe_timeout_s:
            return False
        for n in range(len(hops)):
            answer(entry, hops, n, entry.round, math.inf, settings)
    rested = now_s - entry.probed_all_s + _SLACK_S >= settings.probe_all_interval_s
    probe_all = (entry.marked and rested) or (has_traffic and settings.splitting == _CUSTOM)
    entry.marked = False
    if not probe_all and (not has_traffic or is_on_cheapest(entry, hops)):
        return False
    inlet = entry.inlet if entry.has_inlet and settings.splitting != _CUSTOM else NOBODY
    probes = 0
    for n in range(len(hops)):
        hop = hops[n]
        # The cheapest is probed even without a share, or traffic that left it would never return.
        in_play = hop.share > 0 or n == entry.cheapest
        hop.probed = is_usable(hop, NOBODY) if in_play else probe_all and is_usable(hop, inlet)
        probes += hop.probed
    if probes < 2:
        return False
    for hop in hops:
        hop.awaited = hop.probed
    if probe_all:
        entry.probed_all_s = now_s
        entry.has_inlet = False
    entry.round += 1
    entry.round_started_s = now_s
    entry.in_round = True
    return True


@inlined
def answer(
    entry: Record, hops: Records, n: int, round_: int, price: float, settings: Settings
) -> bool:
    """Take the price that hop n's probe found. Says whether that ended the round."""
    if round_ != entry.round or not hops[n].awaited:
        return False
    hops[n].awaited = False
    hops[n].price = price
    for hop in hops:
        if hop.awaited:
            return False
    entry.in_round = False
    if settings.splitting != _CUSTOM:
        _shift(hops, settings.step)
    return True


@inlined
def _shift(hops: Records, step: int) -> None:
    """Move one step from the dearest active hop to the best one probed."""
    best = worst = NO_HOP
    for n in range(len(hops)):
        hop = hops[n]
        if hop.probed and is_usable(hop, NOBODY):
            if best == NO_HOP or _is_better(hop, hops[best]):
                best = n
            if hop.share > 0 and (worst == NO_HOP or not _is_better(hop, hops[worst])):
                worst = n
    if worst != NO_HOP and best != worst and hops[best].price < math.inf:
        moved = min(step, hops[worst].share)
        hops[worst].share -= moved
        hops[best].share += moved


@inlined
def _is_better(hop: Record, other: Record) -> bool:
    return hop.price < other.price or (hop.price == other.price and hop.cost < other.cost)
