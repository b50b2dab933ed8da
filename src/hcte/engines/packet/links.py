"""Queueing, sending and propagation, in one step a hop."""

from hcte.engines.packet import tournament
from hcte.engines.packet.aqm import (
    codel_signals,
    red_signals,
    rem_signals,
    uniform,
    update_rem_price,
)
from hcte.engines.packet.heap import move_earlier
from hcte.engines.packet.pool import drop
from hcte.engines.packet.prefetch import leave_hint
from hcte.engines.packet.records import (
    AQM,
    CODEL,
    DATA,
    LINK_DOWN,
    NEVER,
    OVERFLOW,
    RED,
    REM,
    Channel,
    Packet,
    QueueState,
    World,
    wide,
)
from hcte.jit import inlined

LAST_MARK_BIT = 62
_ADMITTED = -1


@inlined
def transmit(world: World, number: int, out: int, now_ps: int, sending_ps: int) -> None:
    """Queue a packet that takes `sending_ps` on the wire, or drop it."""
    channel = world.channels[out]
    packet = world.packets[number]
    start_ps = max(now_ps, channel.free_ps)
    if start_ps - now_ps > channel.calm_ps:
        cause = _admit(world, packet, out, now_ps, start_ps)
        if cause != _ADMITTED:
            world.queues[out].refused_ps += sending_ps
            drop(world, number, cause)
            return
    channel.free_ps = start_ps + sending_ps
    channel.busy_ps += sending_ps
    due_ps = start_ps + sending_ps + channel.delay_ps
    packet.next = 0
    packet.next_due_ps = NEVER
    leave_hint(world.channel_histories, out, world.packets, number)
    if channel.first == 0:
        channel.first = number
        world.due_ps[out] = due_ps
        if len(world.tournament):
            tournament.update(world, out, due_ps)
        else:
            move_earlier(world.agenda, 0, wide(channel.target), due_ps)
    else:
        last = world.packets[channel.last]
        last.next = number
        last.next_due_ps = due_ps
    channel.last = number


@inlined
def _admit(world: World, packet: Packet, out: int, now_ps: int, start_ps: int) -> int:
    """Mark the packet as needed. Return the cause if it is to be dropped."""
    channel = world.channels[out]
    queue = world.queues[out]
    constants = world.constants
    if not queue.up:
        return LINK_DOWN
    wait_ps = start_ps - now_ps
    cause = _ADMITTED
    signals = False
    if constants.aqm == REM:
        update_rem_price(queue, channel, now_ps)
    if _overflows(queue, wait_ps):
        signals = True
        cause = OVERFLOW
    elif constants.ecn and packet.kind != DATA:
        # A crowded queue marks every packet. Dropping every ACK instead would starve their flows.
        return _ADMITTED
    elif constants.aqm == CODEL:
        signals = codel_signals(queue, wait_ps, start_ps, constants.codel_interval_ps)
    elif constants.aqm == RED:
        idle_packets = (now_ps - channel.free_ps) / channel.data_ps
        signals = red_signals(queue, wait_ps, idle_packets, constants)
    elif constants.aqm == REM:
        signals = rem_signals(queue)
    if signals:
        queue.marks += 1
        if cause == _ADMITTED and packet.ecn_capable:
            packet.congestion_experienced = True
            world.run[0].marked += 1
        else:
            # A dropped packet tells no router anything, so the next one carries the news.
            queue.untold_drop = True
            cause = AQM if cause == _ADMITTED else cause
    if cause == _ADMITTED and packet.kind == DATA:  # noqa: SIM102
        if signals or queue.untold_drop or queue.alarm:
            packet.marks |= 1 << min(packet.hops - 1, LAST_MARK_BIT)
            queue.untold_drop = False
    update_calm(channel, queue, constants.aqm)
    return cause


@inlined
def _overflows(queue: QueueState, wait_ps: int) -> bool:
    """Whether the buffer is full for a packet that comes a little earlier or later by chance.

    With perfect clocks, a stream in step with the link's departures takes every place that comes
    free, and locks the others out (Floyd and Jacobson's phase effect). Jitter at the hosts alone
    would not do, since any full link on the way puts their packets in step again.
    """
    room_ps = queue.buffer_ps - wait_ps
    return room_ps < queue.jitter_ps and room_ps < queue.jitter_ps * (2 * uniform(queue) - 1)


@inlined
def update_calm(channel: Channel, queue: QueueState, aqm: int) -> None:
    watchful = queue.above_until_ps != 0 or queue.untold_drop or queue.alarm
    if watchful or aqm in (RED, REM) or not queue.up:
        channel.calm_ps = -1
    else:
        channel.calm_ps = min(queue.target_ps - 1, queue.buffer_ps - queue.jitter_ps)
