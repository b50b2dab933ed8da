"""The mean rate of one CUBIC flow, from its probability of a mark and its round-trip time."""

import math

from hcte.jit import inlined

# The mean window is the larger of CUBIC's, 1.054 (RTT / p) ** 0.75, and that of its Reno-friendly
# region, (1.5 / p) ** 0.5 (RFC 9438, section 5).
_CUBIC = 1.054
_RENO = 1.5**0.5
# The least margin of the retransmission timer above the round trip, as in the packet engine.
_TIMER_MARGIN_S = 0.2
# The length of that run, as `benchmarks/flow_fit.py` prints it.
TIMER_MARKS = 5


@inlined
def response(signal: float, rtt_s: float) -> tuple[float, float, float]:
    """Return the rate, and by how many percent it falls when the signal, or the RTT, rises by one.

    A packet takes RTT / window. A run of marks brings a small window down to one packet and then
    makes the flow wait for its timer, which adds (RTT + margin) p ** TIMER_MARKS.
    """
    root = math.sqrt(rtt_s / signal)
    cubic = _CUBIC * root * math.sqrt(root)
    reno = _RENO / math.sqrt(signal)
    sending_s = rtt_s / max(cubic, reno)
    runs = signal**TIMER_MARKS
    waiting_s = (rtt_s + _TIMER_MARGIN_S) * runs
    rate = 1 / (sending_s + waiting_s)
    by_signal, by_rtt = (0.75, 0.25) if cubic > reno else (0.5, 1.0)
    return (
        rate,
        (by_signal * sending_s + TIMER_MARKS * waiting_s) * rate,
        (by_rtt * sending_s + rtt_s * runs) * rate,
    )


@inlined
def may_back_off(rate: float, flows: float, signal: float, rtt_s: float) -> bool:
    """Return whether the flows may send less than this rate.

    It is False only if they surely do not. It spares most senders `response`'s roots.
    """
    # Below a twentieth, the timer costs a flow far less than this margin.
    window = 1.05 * rate * rtt_s / flows
    beyond_reno = window**2 * signal > _RENO**2
    return signal > 0.05 or (beyond_reno and window**4 * signal**3 > _CUBIC**4 * rtt_s**3)


@inlined
def harmless_signal(rate: float, rtt_s: float) -> float:
    """Return about the largest probability of a mark at which a flow keeps this rate.

    It is the inverse of `response` without the timer, which matters only far above a tenth.
    """
    window = rate * rtt_s
    as_reno = (_RENO / window) ** 2
    # Comparing the cubes spares most flows a slow power.
    if rtt_s**3 * (_CUBIC / window) ** 4 > as_reno**3:
        return min(rtt_s * (_CUBIC / window) ** (4 / 3), 0.1)
    return min(as_reno, 0.1)
