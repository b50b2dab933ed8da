"""Senders and receivers, which sit in their routers."""

from hcte.compiling.prefetch import prefetch, prefetch_whole
from hcte.engines.packet.heap import move_earlier, postpone_first
from hcte.engines.packet.pool import (
    append_segment,
    free_packet,
    free_segment,
    new_packet,
    new_segment,
)
from hcte.engines.packet.prefetch import leave_hint
from hcte.engines.packet.records import (
    ACK,
    ACKED,
    DATA,
    NEVER,
    OUT,
    Packet,
    PacketRouter,
    TcpFlow,
    World,
    wide,
)
from hcte.engines.packet.tcp import rack, timeouts
from hcte.engines.packet.tcp.acks import take_ack
from hcte.jit import inlined, wrapped

# How many packets a rate-limited application may catch up on after its window held it back.
_BACKLOG_PACKETS = 4
NOTHING = 0
NO_FLOW = -1
_FIRED = -1


@inlined
def receive(world: World, packet: Packet, now_ps: int) -> None:
    """Deliver a data packet, and turn it into its ACK."""
    flow = world.flows[packet.flow]
    world.run[0].delivered += 1
    if not flow.constant:
        segment = world.segments[packet.segment]
        prefetch(world.segments, segment.later)
        packet.duplicate = segment.generation != packet.generation or segment.received_ps != NEVER
        if not packet.duplicate:
            segment.received_ps = now_ps
        if packet.congestion_experienced and packet.sent_ps >= flow.reduced_ps:
            flow.marked_ps = min(flow.marked_ps, now_ps)
    if not packet.duplicate:
        flow.delivered += 1
        flow.propagation_sum_s += packet.propagation_s
    packet.kind = ACK
    packet.ecn_capable = False
    packet.trail = now_ps


@inlined
def acknowledge(world: World, number: int, now_ps: int) -> int:
    """Hand an ACK to its sender. Return the flow, or NO_FLOW if its connection is gone."""
    ack = world.packets[number]
    flow = world.flows[ack.flow]
    if ack.sent_ps < flow.started_ps:
        free_packet(world, number)
        return NO_FLOW
    flow.rtt_sum_ps += now_ps - ack.sent_ps
    flow.rtt_count += 1
    if not flow.constant:
        take_ack(world, flow, ack, now_ps)
    free_packet(world, number)
    return wide(ack.flow)


@inlined
def wake(world: World, router: PacketRouter, now_ps: int) -> int:
    """Fire the router's earliest timer. Return the flow, for which `set_timer` must follow."""
    number = wide(world.wakes.timers[router.first_flow].owner)
    flow = world.flows[number]
    flow.wake_ps = _FIRED
    if flow.reordering_due_ps <= now_ps:
        rack.detect_losses(world, flow, now_ps)
    elif timeouts.next_timeout_ps(flow) <= now_ps:
        timeouts.expire(world, flow, now_ps)
    return number


@inlined
def has_room(flow: TcpFlow) -> bool:
    return flow.in_flight + 1 <= flow.window or flow.may_exceed_window


@inlined
def next_packet(world: World, flow_number: int, now_ps: int) -> int:
    """Return what a flow with room in its window sends now, or NOTHING."""
    flow = world.flows[flow_number]
    segment_number = _take_lost(world, flow)
    is_new = segment_number == NOTHING
    flow.may_exceed_window = False
    if is_new:
        if now_ps < flow.next_send_ps or now_ps >= flow.stop_ps:
            return NOTHING
        earliest_ps = now_ps - _BACKLOG_PACKETS * flow.gap_ps
        flow.next_send_ps = max(flow.next_send_ps, earliest_ps) + flow.gap_ps
        flow.unsent -= 1
        if flow.unsent == 0:
            flow.stop_ps = now_ps
        if not flow.constant:
            segment_number = new_segment(world)
            world.segments[segment_number].received_ps = NEVER
            world.segments[segment_number].was_lost = False
    number = new_packet(world, DATA, wide(flow.destination))
    packet = world.packets[number]
    # A picosecond apart, so that the times of a burst also give its order.
    packet.sent_ps = flow.last_sent_ps = max(now_ps, flow.last_sent_ps + 1)
    packet.trail = wrapped(1 << (flow.source & 63))
    packet.propagation_s = 0
    packet.flow = flow_number
    if not flow.constant:
        packet.ecn_capable = world.constants.ecn and is_new  # RFC 3168, 6.1.5
        packet.segment = segment_number
        packet.generation = world.segments[segment_number].generation
        _note_sent(world, flow_number, segment_number, now_ps)
    world.run[0].sent += 1
    return number


@inlined
def _take_lost(world: World, flow: TcpFlow) -> int:
    while flow.first_lost:
        number = wide(flow.first_lost)
        segment = world.segments[number]
        flow.first_lost = segment.next
        if segment.state != ACKED:
            if segment.received_ps > flow.known_until_ps:
                world.run[0].retransmitted += 1
                return number
            rack.mark_delivered(flow, segment)
        free_segment(world, number)
    return NOTHING


@inlined
def _note_sent(world: World, flow_number: int, number: int, now_ps: int) -> None:
    flow = world.flows[flow_number]
    segment = world.segments[number]
    segment.sent_ps = flow.last_sent_ps
    segment.state = OUT
    flow.first_out, flow.last_out = append_segment(world, flow.first_out, flow.last_out, number)
    leave_hint(world.flow_histories, flow_number, world.segments, number)
    flow.in_flight += 1
    if flow.timeout_ps == NEVER:
        flow.timeout_ps = now_ps + timeouts.timeout_ps(flow)


@inlined
def set_timer(world: World, router: PacketRouter, flow_number: int, now_ps: int) -> None:
    """Make sure that the flow wakes in time. A timer that has become too early is left to fire.

    A connection whose last segment has been acknowledged is complete.
    """
    flow = world.flows[flow_number]
    if flow.unacknowledged == 0:
        flow.completed_ps = min(flow.completed_ps, now_ps)
    wake_ps = max(timeouts.next_timeout_ps(flow), now_ps)
    if has_room(flow):
        send_ps = now_ps if flow.first_lost else max(flow.next_send_ps, now_ps)
        if flow.first_lost or send_ps < flow.stop_ps:
            wake_ps = min(wake_ps, send_ps)
    first = wide(router.first_flow)
    if flow.wake_ps == _FIRED:
        flow.wake_ps = wake_ps
        postpone_first(world.wakes, first, wide(router.end_flow), wake_ps)
        prefetch_whole(world.flows, world.wakes.timers[first].owner)
    elif wake_ps < flow.wake_ps:
        flow.wake_ps = wake_ps
        move_earlier(world.wakes, first, flow_number, wake_ps)
