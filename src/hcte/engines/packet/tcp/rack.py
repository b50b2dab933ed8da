"""Loss detection by time: RACK (RFC 8985, section 6).

A segment is lost if one that was sent after it has arrived, and it is overdue by more than the
reordering window. An ACK stands for a full SACK: it covers all that had arrived when it was sent.
"""

from hcte.compiling.prefetch import prefetch
from hcte.engines.packet.pool import append_segment, free_segment
from hcte.engines.packet.records import ACKED, LOST, NEVER, OUT, Segment, TcpFlow, World, wide
from hcte.engines.packet.tcp import cubic
from hcte.jit import inlined

_DUPLICATE_THRESHOLD = 3
# A reordering window that has grown lasts for this many recoveries.
_PERSISTENCE = 16


@inlined
def reordering_window_ps(flow: TcpFlow, bounded: bool) -> int:
    """Return RACK's reordering window (section 6.2, step 4).

    Unbounded, it covers the latest packet that the flow has seen.
    """
    if not bounded:
        return max(flow.lateness_ps + (flow.lateness_ps >> 2), int(flow.smoothed_rtt_ps) >> 2)
    if not flow.reordering_seen and (flow.repairing or flow.sacked >= _DUPLICATE_THRESHOLD):
        return 0
    return int(min(flow.reordering_steps * (flow.least_rtt_ps / 4), flow.smoothed_rtt_ps))


@inlined
def take_duplicate(world: World, flow: TcpFlow, sent_ps: int, now_ps: int) -> None:
    """Take a D-SACK, which shows that a retransmission was needless.

    Widen the window, once a round trip.
    """
    if not flow.first_out or world.segments[flow.first_out].sent_ps > flow.widened_ps:
        flow.widened_ps = now_ps
        flow.reordering_steps += 1
        flow.persistence = _PERSISTENCE
    _take_back_loss(flow, sent_ps)


@inlined
def _take_back_loss(flow: TcpFlow, sent_ps: int) -> None:
    if flow.undo_losses > 0 and sent_ps >= flow.undo_from_ps:
        flow.undo_losses -= 1
        if flow.undo_losses == 0:
            cubic.undo(flow)


@inlined
def mark_delivered(flow: TcpFlow, segment: Segment) -> None:
    """Note at the sender that a segment has arrived. It stays in its list until its turn."""
    if segment.state == OUT:
        flow.in_flight -= 1
        flow.sacked += 1
    if segment.was_lost:
        if segment.state == LOST:
            _take_back_loss(flow, segment.sent_ps)
        flow.repairing -= 1
        if flow.repairing == 0:
            flow.persistence -= 1
            if flow.persistence <= 0:
                flow.reordering_steps = 1
    segment.state = ACKED
    flow.unacknowledged -= 1


@inlined
def detect_losses(world: World, flow: TcpFlow, now_ps: int) -> int:
    """Settle the oldest segments, as far as they have arrived or are overdue (step 5).

    Return how many arrived whose own ACKs have not come.
    """
    flow.reordering_due_ps = NEVER
    covered = 0
    while flow.first_out:
        number = wide(flow.first_out)
        segment = world.segments[number]
        prefetch(world.segments, segment.later)
        if segment.state != ACKED and segment.received_ps <= flow.known_until_ps:
            mark_delivered(flow, segment)
            covered += 1
        if segment.state == ACKED:
            flow.sacked -= 1
            flow.first_out = segment.next
            free_segment(world, number)
            continue
        if segment.sent_ps >= flow.rack_sent_ps:
            break
        due_ps = overdue_ps(flow, segment, world.constants.bounded_reordering)
        if now_ps < due_ps:
            flow.reordering_due_ps = due_ps
            break
        if segment.sent_ps > flow.reduced_ps:
            cubic.reduce(flow, now_ps, cubic.LEAST_AFTER_LOSS)
            flow.undo_from_ps = segment.sent_ps
            flow.lateness_ps -= flow.lateness_ps >> 4
            flow.may_exceed_window = True  # the fast retransmission
        flow.undo_losses += 1
        lose_oldest(world, flow)
    return covered


@inlined
def overdue_ps(flow: TcpFlow, segment: Segment, bounded: bool) -> int:
    return segment.sent_ps + flow.rack_rtt_ps + reordering_window_ps(flow, bounded)


@inlined
def lose_oldest(world: World, flow: TcpFlow) -> None:
    number = wide(flow.first_out)
    segment = world.segments[number]
    flow.first_out = segment.next
    if segment.state == ACKED:
        flow.sacked -= 1
        free_segment(world, number)
        return
    flow.repairing += not segment.was_lost
    segment.was_lost = True
    queue_again(world, flow, number)


@inlined
def queue_again(world: World, flow: TcpFlow, number: int) -> None:
    flow.in_flight -= 1
    world.segments[number].state = LOST
    flow.first_lost, flow.last_lost = append_segment(world, flow.first_lost, flow.last_lost, number)
