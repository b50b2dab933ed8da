"""One router's change of shares for one destination: its effect on the links, and making it."""

from hcte.jit import inlined, outlined
from hcte.model.arrays import Integers
from hcte.remote.records import RESTING, Fabric, Routed, Scratch

LOOPS = -1
# Parts of a router's traffic that differ by less are equal.
TINY = 1e-9


@outlined
def sort_routers(fabric: Fabric, routed: Routed, scratch: Scratch, destination: int) -> None:
    """Put each router before those to which it sends, by Kahn's method."""
    shares = routed.shares[destination]
    order = routed.order[destination]
    waiting = scratch.waiting
    for router in range(len(waiting)):
        waiting[router] = 0
    for link in range(len(shares)):
        waiting[fabric.heads[link]] += shares[link] > 0
    count = 0
    for router in range(len(waiting)):
        if waiting[router] == 0:
            order[count] = router
            count += 1
    for place in range(len(order)):
        router = order[place]
        for port in range(fabric.first[router], fabric.first[router + 1]):
            link = fabric.leaving[port]
            if shares[link] > 0:
                head = fabric.heads[link]
                waiting[head] -= 1
                if waiting[head] == 0:
                    order[count] = head
                    count += 1


@outlined
def pass_traffic(fabric: Fabric, routed: Routed, scratch: Scratch, destination: int) -> None:
    """Find what each router forwards."""
    shares = routed.shares[destination]
    through = scratch.through
    for router in range(len(through)):
        through[router] = routed.sent[destination, router]
    for router in routed.order[destination]:
        for port in range(fabric.first[router], fabric.first[router + 1]):
            link = fabric.leaving[port]
            through[fabric.heads[link]] += through[router] * shares[link]


@outlined
def sum_onward(fabric: Fabric, routed: Routed, scratch: Scratch, destination: int) -> None:
    """Find the mean price and length of each router's paths."""
    shares = routed.shares[destination]
    order = routed.order[destination]
    for place in range(len(order) - 1, -1, -1):
        router = order[place]
        price = 0.0
        length = 0.0
        for port in range(fabric.first[router], fabric.first[router + 1]):
            link = fabric.leaving[port]
            if shares[link] > 0:
                price += shares[link] * price_by(fabric, scratch, link)
                length += shares[link] * length_by(fabric, scratch, link)
        scratch.onward_price[router] = price
        scratch.onward_length[router] = length


@inlined
def price_by(fabric: Fabric, scratch: Scratch, link: int) -> float:
    return float(scratch.prices[link] + scratch.onward_price[fabric.heads[link]])


@inlined
def length_by(fabric: Fabric, scratch: Scratch, link: int) -> float:
    return float(fabric.lengths[link] + scratch.onward_length[fabric.heads[link]])


@outlined
def propose_shift(
    fabric: Fabric,
    routed: Routed,
    scratch: Scratch,
    entry: tuple[int, int],
    links: tuple[int, int],
    part: float,
) -> None:
    """Propose to move a part of the router's traffic from one link to another."""
    destination, router = entry
    for port in range(fabric.first[router], fabric.first[router + 1]):
        link = fabric.leaving[port]
        scratch.proposal[link] = routed.shares[destination, link]
    scratch.proposal[links[0]] -= part
    scratch.proposal[links[1]] += part


@outlined
def propose_even(
    fabric: Fabric,
    routed: Routed,
    scratch: Scratch,
    entry: tuple[int, int],
    dropped: int,
    added: int,
) -> None:
    """Propose an even split over the links in use, less one and plus one. Either may be none."""
    destination, router = entry
    links = fabric.leaving[fabric.first[router] : fabric.first[router + 1]]
    count = 0
    for link in links:
        is_used = link == added or (link != dropped and routed.shares[destination, link] > 0)
        scratch.proposal[link] = is_used
        count += is_used
    for link in links:
        scratch.proposal[link] /= count


@outlined
def round_proposal(fabric: Fabric, scratch: Scratch, router: int) -> None:
    """Make the proposal one of whole weights. The IGP's even split may not be."""
    total = 0.0
    given = 0
    for port in range(fabric.first[router], fabric.first[router + 1]):
        link = fabric.leaving[port]
        total += scratch.proposal[link] * fabric.whole
        weight = int(total + 0.5) - given
        scratch.proposal[link] = weight / fabric.whole
        given += weight


@outlined
def find_effect(fabric: Fabric, routed: Routed, scratch: Scratch, entry: tuple[int, int]) -> int:
    """Follow the proposal's change to the destination. Return how many links it touches.

    The answer is LOOPS if some of the traffic would come back.
    """
    destination, router = entry
    shares = routed.shares[destination]
    held = scratch.held
    traffic = scratch.through[router]
    count = 0
    for port in range(fabric.first[router], fabric.first[router + 1]):
        link = fabric.leaving[port]
        change = scratch.proposal[link] - shares[link]
        if abs(change) > TINY:
            held[fabric.heads[link]] += change
            scratch.touched[count] = link
            scratch.rises[count] = traffic * change / fabric.capacities[link]
            count += 1
    loops = False
    for onward in routed.order[destination]:
        change = held[onward]
        if change == 0:
            continue
        held[onward] = 0.0
        # What is left where two paths meet again is rounding. Nothing cancels on a way back.
        if -TINY < change < 0:
            continue
        loops |= onward == router
        for port in range(fabric.first[onward], fabric.first[onward + 1]):
            link = fabric.leaving[port]
            if shares[link] > 0 and not loops:
                held[fabric.heads[link]] += change * shares[link]
                scratch.touched[count] = link
                scratch.rises[count] = traffic * change * shares[link] / fabric.capacities[link]
                count += 1
    return LOOPS if loops else count


@outlined
def room_for(fabric: Fabric, routed: Routed, scratch: Scratch, count: int, ceiling: float) -> float:
    """Return the part of the effect, up to all of it, that takes no link above the ceiling."""
    part = 1.0
    for n in range(count):
        link = scratch.touched[n]
        if scratch.rises[n] > TINY * ceiling:
            room = ceiling - routed.utilization[link] if fabric.is_counted[link] else 0.0
            part = min(part, max(room, 0.0) / scratch.rises[n])
    return part


@outlined
def adopt(
    fabric: Fabric,
    routed: Routed,
    scratch: Scratch,
    entry: tuple[int, int],
    count: int,
    cause: int,
) -> None:
    """Take the proposal, whose effect has been found."""
    destination, router = entry
    for n in range(count):
        link = scratch.touched[n]
        routed.utilization[link] += scratch.rises[n]
        scratch.through[fabric.heads[link]] += scratch.rises[n] * fabric.capacities[link]
    is_resting = True
    is_sorted = True
    for port in range(fabric.first[router], fabric.first[router + 1]):
        link = fabric.leaving[port]
        if routed.shares[destination, link] == 0 < scratch.proposal[link]:
            is_sorted &= _comes_first(routed.order[destination], router, fabric.heads[link])
        is_resting &= abs(scratch.proposal[link] - routed.resting[destination, link]) < TINY
        routed.shares[destination, link] = scratch.proposal[link]
    if is_resting:
        routed.causes[destination, router] = RESTING
    elif routed.causes[destination, router] == RESTING:
        routed.causes[destination, router] = cause
    if not is_sorted:
        sort_routers(fabric, routed, scratch, destination)


@inlined
def _comes_first(order: Integers, router: int, other: int) -> bool:
    for each in order:
        if each == other:
            return False
        if each == router:
            break
    return True
