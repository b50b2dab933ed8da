"""Which next hop a packet may take, and local repair. `hops` and `ports` are one entry's."""

from hcte.control.tables import NO_PORT, NOBODY, WHOLE, Entry, NextHop, Port
from hcte.jit import inlined
from hcte.records import Records


@inlined
def is_usable(hop: NextHop, port: Port, previous: int) -> bool:
    """Never back to the neighbour that a packet came from, by any link: LFID relies on it."""
    return hop.allowed & port.up & (port.neighbor != previous)


@inlined
def usable_share(hops: Records[NextHop], ports: Records[Port], previous: int) -> int:
    """Return the sum of the shares that a packet may use, by which its split is renormalised.

    At zero, `primary` takes the packet.
    """
    total = 0
    for n in range(len(hops)):
        if is_usable(hops[n], ports[n], previous):
            total += hops[n].share
    return total


@inlined
def primary(hops: Records[NextHop], ports: Records[Port], previous: int) -> int:
    """The usable hop with the largest share, or of equals the cheapest; NO_PORT at a dead end."""
    best = NO_PORT
    share = -1
    cost = 0
    for n in range(len(hops)):
        hop = hops[n]
        if is_usable(hop, ports[n], previous) and (
            hop.share > share or (hop.share == share and hop.cost < cost)
        ):
            best = n
            share = hop.share
            cost = hop.cost
    return best


@inlined
def has_alternative(hops: Records[NextHop], ports: Records[Port], previous: int) -> bool:
    """Return whether this router can act on a mark. If not, one nearer the source has to."""
    usable = 0
    for n in range(len(hops)):
        usable += is_usable(hops[n], ports[n], previous)
    return usable > 1


@inlined
def note_mark(entry: Entry, previous: int) -> None:
    entry.marked_from = NOBODY if entry.marked and entry.marked_from != previous else previous
    entry.marked = True


@inlined
def repair(entry: Entry, hops: Records[NextHop], ports: Records[Port]) -> None:
    """Hand the share of hops that are gone to the active ones in proportion, or to the cheapest."""
    total = usable_share(hops, ports, NOBODY)
    given = 0
    for n in range(len(hops)):
        kept = total > 0 and is_usable(hops[n], ports[n], NOBODY)
        hops[n].share = hops[n].share * WHOLE // total if kept else 0
        given += hops[n].share
    largest = primary(hops, ports, NOBODY)
    if largest != NO_PORT:
        hops[largest].share += WHOLE - given
    entry.changed = True


@inlined
def follow_routes(entry: Entry, hops: Records[NextHop], ports: Records[Port]) -> None:
    """Confine an entry to routing's next hops that are up, after any change of links or routes.

    Traffic that was not diverted takes the cheapest.
    """
    diverted = not is_on_cheapest(entry, hops)
    entry.cheapest = NO_PORT
    for n in range(len(hops)):
        hops[n].allowed = hops[n].listed
        if not diverted:
            hops[n].share = 0
        if is_usable(hops[n], ports[n], NOBODY) and (
            entry.cheapest == NO_PORT or hops[n].cost < hops[entry.cheapest].cost
        ):
            entry.cheapest = n
    repair(entry, hops, ports)


@inlined
def is_on_cheapest(entry: Entry, hops: Records[NextHop]) -> bool:
    return entry.cheapest == NO_PORT or hops[entry.cheapest].share == WHOLE
