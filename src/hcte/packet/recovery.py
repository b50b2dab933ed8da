"""What an ACK or a time-out tells a sender: arrivals, round-trip times, marks and losses.

Loss is judged by time, as in RACK (RFC 8985), so reordering is harmless once the sender has seen
how far it goes. An ACK stands for a full SACK: it covers all that had arrived when it was sent.
"""

from hcte.control.state import Record
from hcte.jit import inlined
from hcte.packet import cubic
from hcte.packet.pool import append_segment, free_segment
from hcte.packet.prefetch import prefetch
from hcte.packet.state import ACKED, LOST, NEVER, OUT, PS_PER_S, World, wide

_FIRST_TIMEOUT_PS = PS_PER_S
_LEAST_MARGIN_PS = 0.2 * PS_PER_S
_LONGEST_TIMEOUT_PS = 60 * PS_PER_S


@inlined
def take_ack(world: World, flow: Record, ack: Record, now_ps: int) -> None:
    _measure(flow, ack, now_ps)
    window_limited = flow.in_flight + 1 > flow.window or (
        flow.window < flow.threshold and 2 * flow.in_flight > flow.window
    )
    segment = world.segments[ack.segment]
    prefetch(world.segments, segment.later)
    is_new = segment.generation == ack.generation and segment.state != ACKED
    if ack.duplicate or (is_new and segment.state == LOST):
        _take_back_loss(flow, ack)
    if is_new:
        flow.in_flight -= segment.state == OUT
        segment.state = ACKED
    # One reduction answers everything that was sent before it.
    if ack.sent_ps > flow.reduced_ps or flow.window < flow.threshold:
        if ack.congestion_experienced and ack.sent_ps >= flow.reduced_ps:
            cubic.reduce(flow, now_ps)
        elif not window_limited:
            cubic.pause(flow, now_ps - flow.acked_ps)
        elif not ack.duplicate:
            cubic.grow(flow, now_ps)
    flow.acked_ps = now_ps
    _sweep(world, flow, now_ps)
    flow.backoff = 1
    flow.timeout_ps = now_ps + timeout_ps(flow) if flow.in_flight else NEVER


@inlined
def _measure(flow: Record, ack: Record, now_ps: int) -> None:
    rtt_ps = now_ps - ack.sent_ps
    if flow.smoothed_rtt_ps == 0:
        flow.smoothed_rtt_ps, flow.rtt_variation_ps = rtt_ps, rtt_ps / 2
    error_ps = rtt_ps - flow.smoothed_rtt_ps
    flow.rtt_variation_ps += 0.25 * (abs(error_ps) - flow.rtt_variation_ps)
    flow.smoothed_rtt_ps += 0.125 * error_ps
    flow.known_until_ps = max(flow.known_until_ps, ack.trail)
    in_order = ack.sent_ps >= flow.newest_sent_ps
    flow.newest_sent_ps = max(flow.newest_sent_ps, ack.sent_ps)
    flow.newest_rtt_ps = rtt_ps if in_order else flow.newest_rtt_ps
    late_ps = rtt_ps - flow.newest_rtt_ps
    flow.reordering_ps = max(flow.reordering_ps, late_ps + (late_ps >> 2))


@inlined
def _take_back_loss(flow: Record, ack: Record) -> None:
    if flow.undo_losses > 0 and ack.sent_ps >= flow.undo_from_ps:
        flow.undo_losses -= 1
        if flow.undo_losses == 0:
            cubic.undo(flow)


@inlined
def _sweep(world: World, flow: Record, now_ps: int) -> None:
    """Settle the oldest segments, as far as they have arrived or are overdue."""
    while flow.first_out:
        number = wide(flow.first_out)
        segment = world.segments[number]
        prefetch(world.segments, segment.later)
        if segment.state == ACKED or segment.received_ps <= flow.known_until_ps:
            flow.in_flight -= segment.state == OUT
            flow.first_out = segment.next
            free_segment(world, number)
            continue
        patience_ps = flow.newest_rtt_ps + max(flow.reordering_ps, int(flow.smoothed_rtt_ps) >> 2)
        if now_ps - segment.sent_ps <= patience_ps or segment.sent_ps >= flow.newest_sent_ps:
            return
        if segment.sent_ps > flow.reduced_ps:
            cubic.reduce(flow, now_ps)
            flow.undo_from_ps = segment.sent_ps
            flow.reordering_ps -= flow.reordering_ps >> 4
        flow.undo_losses += 1
        _lose_oldest(world, flow)


@inlined
def _lose_oldest(world: World, flow: Record) -> None:
    number = wide(flow.first_out)
    segment = world.segments[number]
    flow.first_out = segment.next
    if segment.state == ACKED:
        free_segment(world, number)
        return
    flow.in_flight -= 1
    segment.state = LOST
    flow.first_lost, flow.last_lost = append_segment(world, flow.first_lost, flow.last_lost, number)


@inlined
def time_out(world: World, flow: Record, now_ps: int) -> None:
    cubic.restart(flow, now_ps)
    while flow.first_out:
        _lose_oldest(world, flow)
    flow.backoff = min(2 * flow.backoff, 1024)
    flow.timeout_ps = NEVER


@inlined
def timeout_ps(flow: Record) -> int:
    """RFC 6298, with Linux's lower bound of 200 ms on the margin."""
    margin_ps = max(4 * flow.rtt_variation_ps, _LEAST_MARGIN_PS)
    base_ps = flow.smoothed_rtt_ps + margin_ps if flow.smoothed_rtt_ps else _FIRST_TIMEOUT_PS
    return int(min(base_ps * flow.backoff, max(base_ps, _LONGEST_TIMEOUT_PS)))
