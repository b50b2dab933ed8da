"""What an ACK tells a sender: a round-trip time, a mark, and what has arrived."""

from hcte.compiling.prefetch import prefetch
from hcte.engines.packet.records import ACKED, NEVER, Packet, TcpFlow, World
from hcte.engines.packet.tcp import cubic, rack, timeouts
from hcte.jit import inlined


@inlined
def take_ack(world: World, flow: TcpFlow, ack: Packet, now_ps: int) -> None:
    rtt_ps = now_ps - ack.sent_ps
    _measure(flow, ack, rtt_ps)
    window_limited = flow.in_flight + 1 > flow.window or (
        flow.window < flow.threshold and 2 * flow.in_flight > flow.window
    )
    segment = world.segments[ack.segment]
    prefetch(world.segments, segment.later)
    is_new = segment.generation == ack.generation and segment.state != ACKED
    if is_new:
        if ack.sent_ps == segment.sent_ps:
            flow.rack_rtt_ps = rtt_ps
            flow.rack_sent_ps = max(flow.rack_sent_ps, ack.sent_ps)
        rack.mark_delivered(flow, segment)
    if ack.sent_ps == flow.probe_sent_ps:
        # A tail-loss probe that was needed has repaired a loss (RFC 8985, 7.4).
        if not ack.duplicate:
            cubic.reduce(flow, now_ps, cubic.LEAST_AFTER_LOSS)
    elif ack.duplicate:
        rack.take_duplicate(world, flow, ack.sent_ps, now_ps)

    # The receiver repeats its echo of a mark until the sender has reduced (RFC 3168, 6.1.3).
    echoes = ack.congestion_experienced or flow.marked_ps <= flow.known_until_ps
    if echoes:
        _take_echo(flow, now_ps)
    delivered = is_new + rack.detect_losses(world, flow, now_ps)
    if not echoes and (ack.sent_ps > flow.reduced_ps or flow.window < flow.threshold):
        if window_limited:
            for _ in range(delivered):
                cubic.grow(flow, now_ps)
        else:
            cubic.pause(flow, now_ps - flow.acked_ps)
    flow.acked_ps = now_ps
    flow.timeout_ps = now_ps + timeouts.timeout_ps(flow) if flow.in_flight else NEVER


@inlined
def _measure(flow: TcpFlow, ack: Packet, rtt_ps: int) -> None:
    """Update the estimates of RFC 6298, and how far packets come out of order."""
    if flow.smoothed_rtt_ps == 0:
        flow.smoothed_rtt_ps = rtt_ps
        flow.rtt_variation_ps = rtt_ps / 2
    error_ps = rtt_ps - flow.smoothed_rtt_ps
    flow.rtt_variation_ps += 0.25 * (abs(error_ps) - flow.rtt_variation_ps)
    flow.smoothed_rtt_ps += 0.125 * error_ps
    flow.least_rtt_ps = min(flow.least_rtt_ps, rtt_ps)
    flow.has_new_rtt = True
    flow.backoff = 1
    flow.known_until_ps = max(flow.known_until_ps, ack.trail)
    if ack.sent_ps < flow.rack_sent_ps:
        flow.reordering_seen = True
        flow.lateness_ps = max(flow.lateness_ps, rtt_ps - flow.rack_rtt_ps)


@inlined
def _take_echo(flow: TcpFlow, now_ps: int) -> None:
    # There is real congestion, so a reduction for late packets has to stand after all.
    flow.undo_from_ps = NEVER
    if flow.marked_ps > flow.known_until_ps:
        return
    if flow.window <= cubic.LEAST_AFTER_MARK:
        # The window can fall no further, so the flow waits for its timer (RFC 3168, 6.1.2).
        flow.next_send_ps = max(flow.next_send_ps, now_ps + timeouts.timeout_ps(flow))
    cubic.reduce(flow, now_ps, cubic.LEAST_AFTER_MARK)
