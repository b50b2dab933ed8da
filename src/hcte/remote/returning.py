"""Gives diverted traffic back to the IGP's next hops, as far as the links have room."""

from hcte.jit import kernel, outlined
from hcte.model.arrays import Integers
from hcte.remote.moves import (
    LOOPS,
    TINY,
    adopt,
    find_effect,
    pass_traffic,
    propose_even,
    propose_shift,
    room_for,
    round_proposal,
)
from hcte.remote.records import EVEN, RESTING, Fabric, Routed, Scratch

_NONE = -1


@kernel(allocates=False)
def give_back(
    fabric: Fabric,
    routed: Routed,
    scratch: Scratch,
    destinations: Integers,
    ceiling: float,
    in_parts: bool,
) -> bool:
    """Withdraw each route that can go, or `in_parts` bring it nearer to the IGP's.

    No link rises above the ceiling. Return whether anything moved.
    """
    has_moved = False
    for destination in destinations:
        count = 0
        for router in routed.order[destination]:
            if routed.causes[destination, router] != RESTING:
                scratch.turns[count] = router
                count += 1
        if count:
            pass_traffic(fabric, routed, scratch, destination)
        for router in scratch.turns[:count]:
            entry = destination, router
            for link in fabric.leaving[fabric.first[router] : fabric.first[router + 1]]:
                scratch.proposal[link] = routed.resting[destination, link]
            if _adopt_if_it_fits(fabric, routed, scratch, entry, ceiling):
                has_moved = True
            elif in_parts:
                has_moved |= _give_part(fabric, routed, scratch, entry, ceiling)
    return has_moved


@outlined
def _give_part(
    fabric: Fabric, routed: Routed, scratch: Scratch, entry: tuple[int, int], ceiling: float
) -> bool:
    """Move from the first link that has more than its resting share, and can, to one with less."""
    destination, router = entry
    shares = routed.shares[destination]
    resting = routed.resting[destination]
    links = fabric.leaving[fabric.first[router] : fabric.first[router + 1]]
    for over in links:
        for under in links:
            part = min(shares[over] - resting[over], resting[under] - shares[under])
            if part < TINY:
                continue
            if fabric.whole == EVEN:
                dropped = over if resting[over] == 0 else _NONE
                if dropped == _NONE and shares[under] > 0:
                    continue
                propose_even(fabric, routed, scratch, entry, dropped, under)
            else:
                propose_shift(fabric, routed, scratch, entry, (over, under), part)
                count = find_effect(fabric, routed, scratch, entry)
                if count == LOOPS:
                    continue
                part *= room_for(fabric, routed, scratch, count, ceiling)
                steps = int(part * fabric.whole + TINY)
                if steps == 0:
                    continue
                propose_shift(fabric, routed, scratch, entry, (over, under), steps / fabric.whole)
                round_proposal(fabric, scratch, router)
            if _adopt_if_it_fits(fabric, routed, scratch, entry, ceiling):
                return True
    return False


@outlined
def _adopt_if_it_fits(
    fabric: Fabric, routed: Routed, scratch: Scratch, entry: tuple[int, int], ceiling: float
) -> bool:
    count = find_effect(fabric, routed, scratch, entry)
    if count == LOOPS or room_for(fabric, routed, scratch, count, ceiling) < 1 - TINY:
        return False
    adopt(fabric, routed, scratch, entry, count, RESTING)
    return True
