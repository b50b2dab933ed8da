"""What the engine does for a controller: it counts, and carries marks, probes and messages."""

import math

from hcte.control.forwarding import has_alternative, note_mark, primary
from hcte.control.tables import NO_PORT, NOBODY, PROBE_BYTES, hops_of, ports_of
from hcte.engines.packet.aqm import uniform
from hcte.engines.packet.links import LAST_MARK_BIT, transmit, update_calm
from hcte.engines.packet.pool import drop, extend_path, free_packet, new_packet
from hcte.engines.packet.records import (
    ACK,
    AQM,
    MESSAGE,
    NO_ROUTE,
    PROBE,
    PS_PER_S,
    REPLY,
    World,
    wide,
)
from hcte.jit import inlined


@inlined
def see_marks(world: World, number: int, router: int) -> None:
    """Show an ACK's marks to a router on its way back.

    An ACK passes the router, which handles marks from here onward if it has another way.
    """
    ack = world.packets[number]
    tables = world.tables
    place = min(wide(ack.hops), LAST_MARK_BIT)
    if ack.marks >> place and ack.destination < len(tables.probes):
        previous = NOBODY
        if ack.hops:
            previous = wide(world.channels[world.paths[number, ack.hops - 1]].source)
        if has_alternative(
            hops_of(tables, wide(ack.destination), router), ports_of(tables, router), previous
        ):
            note_mark(tables.entries[ack.destination, router], previous)
            ack.marks &= (1 << place) - 1


@inlined
def take_message(world: World, number: int, arrived_by: int, now_ps: int) -> None:
    """Deliver messages, or move a probe one link on, or back."""
    tables = world.tables
    packet = world.packets[number]
    payload = world.payloads[number]
    channel = world.channels[arrived_by]
    destination = wide(packet.destination)
    router = wide(channel.target)
    if packet.kind == MESSAGE:
        for word in range(len(payload)):
            world.messages.inbox[destination, channel.port, word] = payload[word]
        world.messages.arrived[destination, channel.port] = True
        free_packet(world, number)
        return
    out = -1
    if packet.kind == PROBE and router != tables.destinations[destination]:
        hops = hops_of(tables, destination, router)
        ports = ports_of(tables, router)
        onward = primary(hops, ports, wide(channel.source))
        if onward == NO_PORT:
            world.probe_prices[number] = math.inf
        elif packet.hops == len(world.routers):
            drop(world, number, NO_ROUTE)
            return
        else:
            out = _extend_probe(world, number, tables.first_port[router] + onward)
    if out < 0 and packet.hops > 0:
        packet.kind = REPLY
        packet.hops -= 1
        out = wide(world.channels[world.paths[number, packet.hops]].reverse)
    if out >= 0:
        _send(world, number, out, now_ps, PROBE_BYTES)
        return
    probe = tables.probes[destination, world.channels[world.paths[number, 0]].port]
    if probe.tag == packet.generation:
        probe.price = world.probe_prices[number]
        probe.answered = True
    free_packet(world, number)


@inlined
def _extend_probe(world: World, number: int, port: int) -> int:
    out = wide(world.channel_of_port[port])
    world.probe_prices[number] += world.tables.ports[port].price
    extend_path(world, number, out)
    return out


@inlined
def _send(world: World, number: int, out: int, now_ps: int, size_bytes: int) -> None:
    world.run[0].message_bytes += size_bytes
    loss = world.constants.control_loss
    if loss > 0 and uniform(world.queues[out]) < loss:
        drop(world, number, AQM)
    else:
        sending_ps = math.ceil(size_bytes * world.channels[out].message_byte_ps)
        transmit(world, number, out, now_ps, sending_ps)


@inlined
def before_tick(world: World) -> None:
    """Write the counts of the last interval into the tables."""
    tables = world.tables
    constants = world.constants
    elapsed_ps = world.run[0].now_ps - world.run[0].ticked_ps
    per_s = PS_PER_S / elapsed_ps
    for port_number in range(len(tables.ports)):
        out = world.channel_of_port[port_number]
        port = tables.ports[port_number]
        channel = world.channels[out]
        queue = world.queues[out]
        arrived_ps = channel.busy_ps - queue.busy_at_tick_ps + queue.refused_ps
        port.load = arrived_ps / elapsed_ps if queue.up else 0.0
        port.price = port.marks_per_s = (queue.marks - queue.marks_at_tick) * per_s
        queue.busy_at_tick_ps = channel.busy_ps
        queue.marks_at_tick = queue.marks
        queue.refused_ps = 0
    for destination in range(len(tables.destinations)):
        for router in range(len(world.routers)):
            here = world.routers[router]
            entry = tables.entries[destination, router]
            packets = 0
            own = world.routes[destination, here.own_channel]
            entry.ingress_bps = own.packets * constants.packet_bits * per_s
            for route in world.routes[destination, here.own_channel : here.end_channel]:
                packets += route.packets
                route.seen |= route.packets > 0
                route.packets = 0
            entry.traffic_bps = packets * constants.packet_bits * per_s
    _expire_pending(world)


@inlined
def after_tick(world: World, now_ps: int) -> None:
    """Send the probes that the controller wants sent, and raise its alarms."""
    tables = world.tables
    for destination in range(len(tables.destinations)):
        for router in range(len(world.routers)):
            entry = tables.entries[destination, router]
            if entry.probing:
                _send_probes(world, destination, router, now_ps)
            entry.marked = entry.probing = False
    for port in range(len(tables.ports)):
        out = wide(world.channel_of_port[port])
        world.queues[out].alarm = tables.ports[port].alarm
        update_calm(world.channels[out], world.queues[out], world.constants.aqm)


@inlined
def send_messages(world: World, now_ps: int) -> None:
    for port in range(len(world.tables.ports)):
        _send_messages_of(world, port, wide(world.channel_of_port[port]), now_ps)


@inlined
def _send_probes(world: World, destination: int, router: int, now_ps: int) -> None:
    for port in range(world.tables.first_port[router], world.tables.first_port[router + 1]):
        probe = world.tables.probes[destination, port]
        if probe.wanted:
            probe.wanted = False
            number = new_packet(world, PROBE, destination)
            world.probe_prices[number] = 0.0
            world.packets[number].generation = probe.tag
            _send(world, number, _extend_probe(world, number, port), now_ps, PROBE_BYTES)


@inlined
def _send_messages_of(world: World, port: int, out: int, now_ps: int) -> None:
    """Send the messages that are posted on one port. The first carries the header for all."""
    messages = world.messages
    size_bytes = world.constants.header_bytes + world.constants.message_bytes
    for destination in range(len(messages.posted)):
        if messages.posted[destination, port] and world.queues[out].up:
            number = new_packet(world, MESSAGE, destination)
            for word in range(messages.outbox.shape[2]):
                world.payloads[number, word] = messages.outbox[destination, port, word]
            _send(world, number, out, now_ps, size_bytes)
            size_bytes = world.constants.message_bytes
        messages.posted[destination, port] = messages.arrived[destination, port] = False


@inlined
def _expire_pending(world: World) -> None:
    run = world.run[0]
    while run.expired:
        number = wide(run.expired)
        packet = world.packets[number]
        run.expired = packet.next
        # An ACK's count of hops already leaves out the link that it was crossing.
        for place in range(packet.hops + (packet.kind == ACK)):
            port = world.channels[world.paths[number, place]].port
            world.pending[packet.destination, port].unacknowledged -= 1
        free_packet(world, number)
