"""CoDel (RFC 8289) and RED: whether a queue signals congestion with this packet."""

import math

from hcte.engines.packet.records import QueueState, RunConstants
from hcte.jit import inlined, wrapped

_RED_WEIGHT = 0.002  # Floyd and Jacobson's


@inlined
def codel_signals(queue: QueueState, wait_ps: int, leaves_ps: int, interval_ps: int) -> bool:
    """Return whether CoDel marks or drops a packet.

    CoDel decides when a packet leaves the queue, and FIFO order tells that time in advance.
    """
    if wait_ps < queue.target_ps:
        queue.above_until_ps = 0
        queue.signalling = False
        return False
    if queue.above_until_ps == 0:
        queue.above_until_ps = leaves_ps + interval_ps
    if leaves_ps < queue.above_until_ps:
        return False
    if not queue.signalling:
        queue.signalling = True
        # The rate that controlled the queue a moment ago is a good place to start again.
        delta = queue.count - queue.last_count
        recent = leaves_ps - queue.signal_next_ps < 16 * interval_ps
        queue.count = queue.last_count = delta if delta > 1 and recent else 1
        queue.signal_next_ps = leaves_ps
    elif leaves_ps >= queue.signal_next_ps:
        queue.count += 1
    else:
        return False
    queue.signal_next_ps += int(interval_ps / math.sqrt(queue.count))
    return True


@inlined
def red_signals(
    queue: QueueState, wait_ps: int, idle_packets: float, constants: RunConstants
) -> bool:
    """Return whether gentle RED marks or drops a packet.

    It measures the queue as delay, so that one setting suits every link.
    """
    if idle_packets > 0:
        queue.mean_wait_ps *= math.exp(-_RED_WEIGHT * idle_packets)
    queue.mean_wait_ps += _RED_WEIGHT * (wait_ps - queue.mean_wait_ps)
    mean = queue.mean_wait_ps
    low = constants.red_min_ps
    high = constants.red_max_ps
    if mean < low:
        queue.count = 0
        return False
    chance = constants.red_probability
    if mean < high:
        chance *= (mean - low) / (high - low)
    else:
        chance += (1 - chance) * (mean - high) / high
    # The chance grows with the packets since the last signal, which spaces signals evenly.
    signals = uniform(queue) * (1 - queue.count * chance) < chance
    queue.count = 0 if signals else queue.count + 1
    return signals


@inlined
def uniform(queue: QueueState) -> float:
    """Return a random number from 0 to 1, by Knuth's 64-bit linear congruence.

    Each queue has a stream of its own.
    """
    queue.random = wrapped(queue.random * 6364136223846793005 + 1442695040888963407)
    return ((queue.random >> 32) & 0xFFFFFFFF) / 2.0**32
