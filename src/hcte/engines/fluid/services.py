"""What the fluid engine carries for a controller: probes, messages and pending packets."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.control.forwarding import is_usable, primary, repair
from hcte.control.tables import NO_PORT, NOBODY, WHOLE, Tables, hops_of, ports_of
from hcte.fluid.records import FluidLink
from hcte.jit import inlined, kernel
from hcte.model.arrays import Flags, Integers
from hcte.records import Records

# Shares move by this root of the imbalance in pending packets. Real routers balance within a round
# trip, but any faster here, and shares and queues would chase each other.
_PENDING_ROOT = 0.05
# A hop that only some of the traffic may take stops growing here, or it would squeeze out the
# ratios of the others.
_MOST_PENDING_SHARE = 0.95


class Delivery(NamedTuple):
    posted: Flags
    arrived: Flags
    has_spoken: Flags  # by port, in this tick
    # By destination, since the last measurement: links crossed.
    messages: Integers
    probes: Integers
    # By destination and router: the part of a probe that has yet to be lost whole.
    probes_lost: NDArray[np.float32]


@kernel(allocates=False)
def serve(
    tables: Tables,
    links: Records[FluidLink],
    delivery: Delivery,
    is_open: Flags,  # by port: it carries messages
    pending: NDArray[np.float32],
    first_destination: int,
    end_destination: int,
) -> None:
    """Carry the messages and probes of a tick, and balance the pending packets.

    All that was sent in this tick arrives before the next, or never.
    """
    for destination in range(first_destination, end_destination):
        if len(delivery.posted):
            _carry_messages(is_open, delivery, destination)
        if len(tables.probes):
            for router in range(tables.entries.shape[1]):
                entry = tables.entries[destination, router]
                if entry.probing:
                    _answer_probes(tables, links, delivery, destination, router)
                entry.marked = entry.probing = False
        if len(pending):
            for router in range(tables.entries.shape[1]):
                _equalise_pending(tables, pending[destination], destination, router)


@inlined
def _carry_messages(is_open: Flags, delivery: Delivery, destination: int) -> None:
    count = 0
    for port_number in range(len(is_open)):
        sent = delivery.posted[destination, port_number] and is_open[port_number]
        delivery.posted[destination, port_number] = False
        delivery.arrived[destination, port_number] = sent
        count += sent
        if sent and not delivery.has_spoken[port_number]:
            delivery.has_spoken[port_number] = True
    delivery.messages[destination] += count


@inlined
def _answer_probes(
    tables: Tables, links: Records[FluidLink], delivery: Delivery, destination: int, router: int
) -> None:
    for port in range(tables.first_port[router], tables.first_port[router + 1]):
        probe = tables.probes[destination, port]
        if probe.wanted:
            price, loss, length = _walk(tables, links, destination, router, port)
            delivery.probes[destination] += 2 * length
            delivery.probes_lost[destination, router] += min(loss, 1.0)
            probe.wanted = False
            probe.price = price
            probe.answered = delivery.probes_lost[destination, router] < 1
            delivery.probes_lost[destination, router] -= not probe.answered


@inlined
def _walk(
    tables: Tables, links: Records[FluidLink], destination: int, router: int, port_number: int
) -> tuple[float, float, int]:
    """Return a probe's price, its chance of being lost there or back, and its links."""
    price = 0.0
    loss = 0.0
    length = 0
    while length < tables.entries.shape[1]:
        port = tables.ports[port_number]
        link = links[port_number]
        price += port.price
        loss += link.message_loss + links[link.reverse].message_loss
        length += 1
        if port.neighbor == tables.destinations[destination]:
            return price, loss, length
        previous = router
        router = port.neighbor
        onward = primary(hops_of(tables, destination, router), ports_of(tables, router), previous)
        if onward == NO_PORT:
            break
        port_number = tables.first_port[router] + onward
    return math.inf, loss, length


@inlined
def _equalise_pending(
    tables: Tables, pending: NDArray[np.float32], destination: int, router: int
) -> None:
    """Move the shares toward those at which all next hops have equally many packets pending."""
    hops = hops_of(tables, destination, router)
    ports = ports_of(tables, router)
    own = pending[tables.first_port[router] : tables.first_port[router + 1]]
    most = 0.0
    for count in own:
        most = max(most, count)
    for n in range(len(hops)):
        if not is_usable(hops[n], ports[n], NOBODY):
            continue
        if most == 0:
            hops[n].share = 1
        elif hops[n].share == 0:
            hops[n].share = WHOLE // 1000  # so that a new hop is tried
        elif own[n] == 0:
            hops[n].share = 1  # no traffic may take it
        elif hops[n].share < _MOST_PENDING_SHARE * WHOLE:
            hops[n].share = int(min(hops[n].share * (most / own[n]) ** _PENDING_ROOT + 1, WHOLE))
    repair(tables.entries[destination, router], hops, ports)
