"""Which next hop a packet may take, and local repair. `hops` is one entry's hops."""

from hcte.control.state import NO_HOP, WHOLE, Record, Records
from hcte.jit import inlined

# The previous hop of a packet that starts at this router.
NOBODY = -1


@inlined
def is_usable(hop: Record, previous: int) -> bool:
    """Never back to the neighbour that a packet came from, by any link: LFID relies on it."""
    return hop.allowed & hop.up & (hop.neighbor != previous)


@inlined
def usable_share(hops: Records, previous: int) -> int:
    """What a packet's split is renormalised by. At zero, `primary` takes the packet."""
    total = 0
    for hop in hops:
        if is_usable(hop, previous):
            total += hop.share
    return total


@inlined
def primary(hops: Records, previous: int) -> int:
    """The usable hop with the largest share, or of equals the cheapest; NO_HOP at a dead end."""
    best, share, cost = NO_HOP, -1, 0
    for n in range(len(hops)):
        hop = hops[n]
        if is_usable(hop, previous) and (
            hop.share > share or (hop.share == share and hop.cost < cost)
        ):
            best, share, cost = n, hop.share, hop.cost
    return best


@inlined
def has_alternative(hops: Records, previous: int) -> bool:
    """Whether this router can act on a mark. If not, one nearer the source has to."""
    usable = 0
    for hop in hops:
        usable += is_usable(hop, previous)
    return usable > 1


@inlined
def repair(hops: Records) -> None:
    """Hand the share of hops that are gone to the active ones in proportion, or to the cheapest."""
    total = usable_share(hops, NOBODY)
    given = 0
    for hop in hops:
        hop.share = int(hop.share) * WHOLE // total if total and is_usable(hop, NOBODY) else 0
        given += hop.share
    largest = primary(hops, NOBODY)
    if largest != NO_HOP:
        hops[largest].share += WHOLE - given


@inlined
def follow_routes(entry: Record, hops: Records) -> None:
    """After any change of links or next hops. Traffic that was not diverted takes the cheapest."""
    diverted = not is_on_cheapest(entry, hops)
    entry.cheapest = NO_HOP
    for n in range(len(hops)):
        if not diverted:
            hops[n].share = 0
        if is_usable(hops[n], NOBODY) and (
            entry.cheapest == NO_HOP or hops[n].cost < hops[entry.cheapest].cost
        ):
            entry.cheapest = n
    repair(hops)


@inlined
def spread_evenly(hops: Records) -> None:
    for hop in hops:
        hop.share = 1
    repair(hops)


@inlined
def is_on_cheapest(entry: Record, hops: Records) -> bool:
    return entry.cheapest == NO_HOP or hops[entry.cheapest].share == WHOLE
