"""The law of one queue: its delay, and the marks that its router counts.

docs/models/fluid-engine.md has the equations.
"""

import math

from hcte.fluid.records import Fitted, Queues
from hcte.fluid.tcp import TIMER_MARKS
from hcte.jit import inlined
from hcte.model.parameters.packet import REM_LEAST_TARGET_PACKETS, Queue

# As `benchmarks/flow_fit.py` prints them.
FITTED = Fitted(overshoot=0.29, crowded_s=0.32, episode_s=0.96, response=1.0)

# A full link marks at least this often. By CUBIC's law alone, a flow of a terabit a second would
# be marked too rarely for any router to notice; a demand of that size is really many flows.
LONGEST_SILENCE_S = 20.0
# The packet engine's CoDel never aims below a packet and a half.
_LEAST_TARGET_PACKETS = 1.5
# CUBIC's mean window over its peak: (3 + beta) / 4, with beta = 0.7 (RFC 9438, section 5.1).
_MEAN_WINDOW = 0.925
# A drop-tail queue stands from one loss to the next. Any time longer than that will do.
_DROP_TAIL_EPISODE_S = 100.0


def queues_of(queue: Queue) -> Queues:
    codel = Queues(
        target_s=queue.target_s,
        least_target_packets=_LEAST_TARGET_PACKETS,
        # Windows grow by a packet each round trip while CoDel waits out its interval. A window is
        # in proportion to 1 / sqrt(signal), which gives the number of flows.
        per_root_signal_s=FITTED.overshoot * queue.interval_s,
        per_signal_s=0.0,
        crowded_s=FITTED.crowded_s,
        episode_s=FITTED.episode_s,
        buffer_s=queue.buffer_s,
        min_buffer_packets=float(queue.min_buffer_packets),
        marks=queue.ecn,
        response=FITTED.response,
    )
    if queue.aqm == "red":
        return codel._replace(
            target_s=queue.red_min_s,
            least_target_packets=0.0,
            per_root_signal_s=0.0,
            per_signal_s=(queue.red_max_s - queue.red_min_s) / queue.red_probability,
        )
    if queue.aqm == "rem":
        # Its price rises until the mean queue is at the target, however many flows there are.
        return codel._replace(
            least_target_packets=REM_LEAST_TARGET_PACKETS,
            per_root_signal_s=0.0,
            crowded_s=0.0,
        )
    if queue.aqm == "none":
        return codel._replace(
            target_s=_MEAN_WINDOW * queue.buffer_s,
            least_target_packets=_MEAN_WINDOW * queue.min_buffer_packets,
            per_root_signal_s=0.0,
            episode_s=_DROP_TAIL_EPISODE_S,
            marks=False,
        )
    return codel


@inlined
def buffer_s(packet_s: float, queues: Queues) -> float:
    return max(queues.buffer_s, queues.min_buffer_packets * packet_s)


@inlined
def delay_s(signal: float, part: float, packet_s: float, queues: Queues) -> float:
    """Return the queue while it signals, times the part of the time for which it stands.

    `part` is this signal over the mean on the whole paths of the link's traffic. It exceeds 1 on a
    narrow branch, whose queue must be all the longer before it slows the senders.
    """
    target_s = max(queues.target_s, queues.least_target_packets * packet_s)
    excess_s = queues.per_root_signal_s * math.sqrt(signal * part) + queues.per_signal_s * signal
    excess_s += queues.crowded_s * signal**TIMER_MARKS
    episodes = signal / packet_s * queues.episode_s
    return min(target_s + excess_s, buffer_s(packet_s, queues)) * episodes / (1 + episodes)


@inlined
def counted_marks(signal: float, typical: float, fill: float, queues: Queues) -> float:
    """Return the marks that a router counts for each packet.

    A queue fills or drains before senders adapt, and routers see that at once.

    To shed an excess, a like part of the flows must be marked. Their number is in proportion to the
    root of `typical`, the signal that holds them at their rates.
    """
    return signal + queues.response * math.sqrt(typical) * (fill - 1)
