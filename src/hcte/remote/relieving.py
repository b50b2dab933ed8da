"""The paper's rule on predicted loads: each steered router moves from its dearest next hop."""

import math

from hcte.jit import inlined, kernel, outlined
from hcte.model.arrays import Floats, Integers
from hcte.remote.moves import (
    LOOPS,
    TINY,
    adopt,
    find_effect,
    length_by,
    pass_traffic,
    price_by,
    propose_even,
    propose_shift,
    room_for,
    round_proposal,
    sum_onward,
)
from hcte.remote.records import EVEN, Fabric, Routed, Scratch, Tariff

_NONE = -1
# Above the utilisation at which prices begin, by so many factors of e, lies the busiest link.
_PRICED_DEPTH = 4.0
# A router with less traffic than this part of a link is idle.
_IDLE = 1e-7
# A hop is cheaper than another if it saves this part of the price.
_LEAST_SAVING = 1e-6


@kernel(allocates=False)
def relieve_links(
    fabric: Fabric,
    routed: Routed,
    scratch: Scratch,
    destinations: Integers,
    sweeps: Floats,
    aim: float,
    enough: float,
) -> None:
    """Sweep through these destinations until no link is above `enough`.

    Each sweep has a steepness and a longest detour. Links are free below the aim, or without one,
    well below the busiest. The busiest link never gets busier.
    """
    utilization = routed.utilization
    for sweep in range(len(sweeps)):
        peak = 0.0
        for link in range(len(utilization)):
            peak = max(peak, utilization[link])
        if peak <= enough:
            return
        steepness = sweeps[sweep, 0] / peak
        free_below = aim if aim > 0 else peak - _PRICED_DEPTH / steepness
        tariff = Tariff(free_below, steepness, peak, sweeps[sweep, 1])
        for link in range(len(utilization)):
            scratch.prices[link] = _price(tariff, utilization[link])
        for destination in destinations:
            _relieve_destination(fabric, routed, scratch, tariff, destination)


@inlined
def _price(tariff: Tariff, utilization: float) -> float:
    excess = tariff.steepness * (utilization - tariff.free_below)
    return math.expm1(excess) if excess > 0 else 0.0


@inlined
def _cost(tariff: Tariff, utilization: float) -> float:
    """Return the integral of the price, but for a constant factor."""
    excess = tariff.steepness * (utilization - tariff.free_below)
    return math.expm1(excess) - excess if excess > 0 else 0.0


@outlined
def _relieve_destination(
    fabric: Fabric, routed: Routed, scratch: Scratch, tariff: Tariff, destination: int
) -> None:
    """Give each steered router a turn. Those near the destination, which have most, come first."""
    sum_onward(fabric, routed, scratch, destination)
    count = 0
    for router in routed.order[destination]:
        if fabric.is_steered[router] and scratch.onward_price[router] > 0:
            scratch.turns[count] = router
            count += 1
    if count:
        pass_traffic(fabric, routed, scratch, destination)
    for turn in range(count - 1, -1, -1):
        if _take_turn(fabric, routed, scratch, tariff, (destination, scratch.turns[turn])):
            sum_onward(fabric, routed, scratch, destination)


@outlined
def _take_turn(
    fabric: Fabric, routed: Routed, scratch: Scratch, tariff: Tariff, entry: tuple[int, int]
) -> bool:
    """Try the cheaper next hops in turn, since the cheapest may loop or have no room for a step."""
    destination, router = entry
    links = fabric.leaving[fabric.first[router] : fabric.first[router + 1]]
    dearest = _NONE
    highest = 0.0
    for link in links:
        scratch.is_tried[link] = not routed.usable[destination, link]
        if routed.shares[destination, link] > 0 and price_by(fabric, scratch, link) > highest:
            dearest = link
            highest = price_by(fabric, scratch, link)
    if dearest == _NONE:
        return False
    longest = length_by(fabric, scratch, dearest) + tariff.longest_detour + TINY
    while True:
        cheapest = _NONE
        best = highest * (1 - _LEAST_SAVING), 0.0
        for link in links:
            offer = price_by(fabric, scratch, link), length_by(fabric, scratch, link)
            is_better = offer[0] < best[0] or (offer[0] == best[0] and offer[1] < best[1])
            if is_better and offer[1] <= longest and not scratch.is_tried[link]:
                cheapest = link
                best = offer
        if cheapest == _NONE:
            return False
        scratch.is_tried[cheapest] = True
        if _move(fabric, routed, scratch, tariff, entry, (dearest, cheapest)):
            return True


@outlined
def _move(
    fabric: Fabric,
    routed: Routed,
    scratch: Scratch,
    tariff: Tariff,
    entry: tuple[int, int],
    links: tuple[int, int],
) -> bool:
    """Move as much from the first link to the second as lowers the cost. Return whether any did."""
    destination, router = entry
    dearest, cheapest = links
    share = routed.shares[destination, dearest]
    # An idle router points at its cheapest path, so that others may send through it.
    is_idle = scratch.through[router] < _IDLE * tariff.ceiling * fabric.capacities[dearest]
    if fabric.whole == EVEN:
        if not is_idle and routed.shares[destination, cheapest] == 0:
            propose_even(fabric, routed, scratch, entry, _NONE, cheapest)
            if _adopt_if_cheaper(fabric, routed, scratch, tariff, entry, False):
                return True
        propose_even(fabric, routed, scratch, entry, dearest, cheapest)
    else:
        propose_shift(fabric, routed, scratch, entry, links, share)
        if not is_idle:
            count = find_effect(fabric, routed, scratch, entry)
            if count == LOOPS:
                return False
            steps = _best_steps(fabric, routed, scratch, tariff, count, share * fabric.whole)
            if steps == 0:
                return False
            propose_shift(fabric, routed, scratch, entry, links, min(steps / fabric.whole, share))
        round_proposal(fabric, scratch, router)
    return _adopt_if_cheaper(fabric, routed, scratch, tariff, entry, is_idle)


@outlined
def _best_steps(
    fabric: Fabric,
    routed: Routed,
    scratch: Scratch,
    tariff: Tariff,
    count: int,
    weight: float,
) -> int:
    """Return the fewest units of weight that give the least cost. The effect is that of all."""
    fewest = 0
    most = int(room_for(fabric, routed, scratch, count, tariff.ceiling) * round(weight) + TINY)
    tried = 0  # most moves fail at the first unit
    while fewest < most:
        start = tried / weight
        if _added_cost(fabric, routed, scratch, tariff, count, start, start + 1 / weight) < 0:
            fewest = tried + 1
        else:
            most = tried
        tried = (fewest + most) // 2
    return fewest


@outlined
def _added_cost(
    fabric: Fabric,
    routed: Routed,
    scratch: Scratch,
    tariff: Tariff,
    count: int,
    start: float,
    end: float,
) -> float:
    """Return what it costs to go from one part of the effect to another."""
    added = 0.0
    for n in range(count):
        link = scratch.touched[n]
        now = routed.utilization[link]
        rise = scratch.rises[n]
        if abs(rise) > TINY * tariff.ceiling:
            change = _cost(tariff, now + end * rise) - _cost(tariff, now + start * rise)
            added += fabric.capacities[link] * change
    return added


@outlined
def _adopt_if_cheaper(
    fabric: Fabric,
    routed: Routed,
    scratch: Scratch,
    tariff: Tariff,
    entry: tuple[int, int],
    is_idle: bool,
) -> bool:
    count = find_effect(fabric, routed, scratch, entry)
    if count == LOOPS:
        return False
    if not is_idle and (
        room_for(fabric, routed, scratch, count, tariff.ceiling) < 1 - TINY
        or _added_cost(fabric, routed, scratch, tariff, count, 0.0, 1.0) >= 0
    ):
        return False
    cause = scratch.touched[0]
    for n in range(count):
        link = scratch.touched[n]
        if scratch.rises[n] < 0 and (
            scratch.prices[link] > scratch.prices[cause] or scratch.prices[cause] == 0
        ):
            cause = link
    adopt(fabric, routed, scratch, entry, count, cause)
    for link in scratch.touched[:count]:
        scratch.prices[link] = _price(tariff, routed.utilization[link])
    return True
