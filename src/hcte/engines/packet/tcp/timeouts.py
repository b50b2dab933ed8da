"""What a sender does when ACKs stop: the tail-loss probe (RFC 8985) and the time-out (RFC 6298)."""

from hcte.engines.packet.records import ACKED, NEVER, PS_PER_S, TcpFlow, World, wide
from hcte.engines.packet.tcp import cubic, rack
from hcte.jit import inlined

_FIRST_TIMEOUT_PS = PS_PER_S
# Linux's bound on the margin above the round trip. RFC 6298 asks for a second in all.
_LEAST_MARGIN_PS = 0.2 * PS_PER_S
_LONGEST_TIMEOUT_PS = 60 * PS_PER_S
_MOST_BACKOFF = 1024
# A sender cannot know that its peer delays no ACK. This too is Linux's figure.
_MOST_ACK_DELAY_PS = 200_000_000_000


@inlined
def timeout_ps(flow: TcpFlow) -> int:
    margin_ps = max(4 * flow.rtt_variation_ps, _LEAST_MARGIN_PS)
    base_ps = flow.smoothed_rtt_ps + margin_ps if flow.smoothed_rtt_ps else _FIRST_TIMEOUT_PS
    return int(min(base_ps * flow.backoff, max(base_ps, _LONGEST_TIMEOUT_PS)))


@inlined
def _may_probe(flow: TcpFlow) -> bool:
    return flow.has_new_rtt and not (flow.sacked or flow.repairing)


@inlined
def next_timeout_ps(flow: TcpFlow) -> int:
    """Return when the timer of reordering, of the probe or of retransmission next fires."""
    if flow.timeout_ps == NEVER or not _may_probe(flow):
        return min(flow.timeout_ps, flow.reordering_due_ps)
    wait_ps = 2 * int(flow.smoothed_rtt_ps) + _MOST_ACK_DELAY_PS * (flow.in_flight == 1)
    probe_ps = max(flow.last_sent_ps, flow.acked_ps) + wait_ps
    return min(flow.timeout_ps, flow.reordering_due_ps, probe_ps)


@inlined
def expire(world: World, flow: TcpFlow, now_ps: int) -> None:
    """Handle the expiry of the probe's timer or of the retransmission timer."""
    if _may_probe(flow):
        _probe_tail(world, flow, now_ps)
    else:
        _time_out(world, flow, now_ps)
    flow.has_new_rtt = False
    flow.may_exceed_window = True
    flow.timeout_ps = now_ps + timeout_ps(flow)


@inlined
def _probe_tail(world: World, flow: TcpFlow, now_ps: int) -> None:
    """Send a new segment if there is one, and otherwise the last one again (section 7.3)."""
    if flow.next_send_ps <= now_ps < flow.stop_ps:
        return
    last = wide(flow.last_out)
    if flow.first_out == last:
        flow.first_out = 0
    else:
        before = wide(flow.first_out)
        while world.segments[before].next != last:
            before = wide(world.segments[before].next)
        world.segments[before].next = 0
        flow.last_out = before
    rack.queue_again(world, flow, last)
    flow.probe_sent_ps = now_ps


@inlined
def _time_out(world: World, flow: TcpFlow, now_ps: int) -> None:
    """Take the oldest segment for lost, and all others that are overdue (section 6.3)."""
    cubic.restart(flow, now_ps)
    flow.backoff = min(2 * flow.backoff, _MOST_BACKOFF)
    while flow.first_out:
        segment = world.segments[flow.first_out]
        waits = now_ps < rack.overdue_ps(flow, segment, world.constants.bounded_reordering)
        if flow.first_lost and waits and segment.state != ACKED:
            break
        rack.lose_oldest(world, flow)
    flow.reordering_due_ps = NEVER
