"""What the engine does for a controller: it counts, and carries marks, probes and mail."""

import math

from hcte.control.forwarding import has_alternative, note_mark, primary
from hcte.control.tables import NO_HOP, NOBODY, PROBE_BYTES, hops_of, ports_of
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
    """An ACK passes the router, which handles marks from here onward if it has another way."""
    ack, tables = world.packets[number], world.tables
    place = min(wide(ack.hops), LAST_MARK_BIT)
    if ack.marks >> place and ack.row < len(tables.probes):
        previous = NOBODY
        if ack.hops:
            previous = wide(world.channels[world.paths[number, ack.hops - 1]].source)
        if has_alternative(
            hops_of(tables, wide(ack.row), router), ports_of(tables, router), previous
        ):
            note_mark(tables.entries[ack.row, router], previous)
            ack.marks &= (1 << place) - 1


@inlined
def take_message(world: World, number: int, arrived_by: int, now_ps: int) -> None:
    """Deliver mail, or move a probe one link on, or back."""
    tables, packet, payload = world.tables, world.packets[number], world.payloads[number]
    channel = world.channels[arrived_by]
    row, router = wide(packet.row), wide(channel.target)
    if packet.kind == MESSAGE:
        for word in range(len(payload)):
            world.messages.inbox[row, channel.hop, word] = payload[word]
        world.messages.arrived[row, channel.hop] = True
        free_packet(world, number)
        return
    out = -1
    if packet.kind == PROBE and router != tables.destinations[row]:
        hops, ports = hops_of(tables, row, router), ports_of(tables, router)
        onward = primary(hops, ports, wide(channel.source))
        if onward == NO_HOP:
            world.probe_prices[number] = math.inf
        elif packet.hops == len(world.routers):
            drop(world, number, NO_ROUTE)
            return
        else:
            out = _extend_probe(world, number, tables.first_hop[router] + onward)
    if out < 0 and packet.hops > 0:
        packet.kind = REPLY
        packet.hops -= 1
        out = wide(world.channels[world.paths[number, packet.hops]].reverse)
    if out >= 0:
        _send(world, number, out, now_ps, PROBE_BYTES)
        return
    probe = tables.probes[row, world.channels[world.paths[number, 0]].hop]
    if probe.tag == packet.generation:
        probe.price, probe.answered = world.probe_prices[number], True
    free_packet(world, number)


@inlined
def _extend_probe(world: World, number: int, hop: int) -> int:
    out = wide(world.channel_of_hop[hop])
    world.probe_prices[number] += world.tables.ports[hop].price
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
    tables, constants = world.tables, world.constants
    elapsed_ps = world.run[0].now_ps - world.run[0].ticked_ps
    per_s = PS_PER_S / elapsed_ps
    for hop in range(len(tables.ports)):
        out, port = world.channel_of_hop[hop], tables.ports[hop]
        channel, queue = world.channels[out], world.queues[out]
        arrived_ps = channel.busy_ps - queue.busy_at_tick_ps + queue.refused_ps
        port.load = arrived_ps / elapsed_ps if queue.up else 0.0
        port.price = port.marks_per_s = (queue.marks - queue.marks_at_tick) * per_s
        queue.busy_at_tick_ps, queue.marks_at_tick = channel.busy_ps, queue.marks
        queue.refused_ps = 0
    for row in range(len(tables.destinations)):
        for router in range(len(world.routers)):
            here, entry, packets = world.routers[router], tables.entries[row, router], 0
            own = world.routes[row, here.own_channel]
            entry.ingress_bps = own.packets * constants.packet_bits * per_s
            for route in world.routes[row, here.own_channel : here.end_channel]:
                packets += route.packets
                route.seen |= route.packets > 0
                route.packets = 0
            entry.traffic_bps = packets * constants.packet_bits * per_s
    _expire_pending(world)


@inlined
def after_tick(world: World, now_ps: int) -> None:
    """Send the probes that the controller wants sent, and raise its alarms."""
    tables = world.tables
    for row in range(len(tables.destinations)):
        for router in range(len(world.routers)):
            entry = tables.entries[row, router]
            if entry.probing:
                _send_probes(world, row, router, now_ps)
            entry.marked = entry.probing = False
    for hop in range(len(tables.ports)):
        out = wide(world.channel_of_hop[hop])
        world.queues[out].alarm = tables.ports[hop].alarm
        update_calm(world.channels[out], world.queues[out], world.constants.aqm)


@inlined
def send_messages(world: World, now_ps: int) -> None:
    for hop in range(len(world.tables.ports)):
        _send_messages_of(world, hop, wide(world.channel_of_hop[hop]), now_ps)


@inlined
def _send_probes(world: World, row: int, router: int, now_ps: int) -> None:
    for hop in range(world.tables.first_hop[router], world.tables.first_hop[router + 1]):
        probe = world.tables.probes[row, hop]
        if probe.wanted:
            probe.wanted = False
            number = new_packet(world, PROBE, row)
            world.probe_prices[number] = 0.0
            world.packets[number].generation = probe.tag
            _send(world, number, _extend_probe(world, number, hop), now_ps, PROBE_BYTES)


@inlined
def _send_messages_of(world: World, hop: int, out: int, now_ps: int) -> None:
    """One hop's messages. The first carries the header for all."""
    messages, size_bytes = (
        world.messages,
        world.constants.header_bytes + world.constants.message_bytes,
    )
    for row in range(len(messages.posted)):
        if messages.posted[row, hop] and world.queues[out].up:
            number = new_packet(world, MESSAGE, row)
            for word in range(messages.outbox.shape[2]):
                world.payloads[number, word] = messages.outbox[row, hop, word]
            _send(world, number, out, now_ps, size_bytes)
            size_bytes = world.constants.message_bytes
        messages.posted[row, hop] = messages.arrived[row, hop] = False


@inlined
def _expire_pending(world: World) -> None:
    run = world.run[0]
    while run.expired:
        number = wide(run.expired)
        packet = world.packets[number]
        run.expired = packet.next
        # An ACK's count of hops already leaves out the link that it was crossing.
        for place in range(packet.hops + (packet.kind == ACK)):
            hop = world.channels[world.paths[number, place]].hop
            world.pending[packet.row, hop].unacknowledged -= 1
        free_packet(world, number)
