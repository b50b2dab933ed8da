"""CoDel (RFC 8289), RED and REM: whether a queue signals congestion with this packet."""

import math

from hcte.engines.packet.records import Channel, QueueState, RunConstants
from hcte.jit import inlined, wrapped

_RED_WEIGHT = 0.002  # Floyd and Jacobson's
# REM's gamma, for a second of excess traffic, and its alpha. They move the price's square root, as
# in RFC 9332, since fixed steps of the price make large windows swing, and leave their link idle.
_REM_GAMMA_A_PS = 1 / 1e12
_REM_ALPHA_A_PS = 5 / 1e12
# Past this nearly every packet is marked, and a higher price would only take long to fall.
_REM_MOST_ROOT = 2.2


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
def update_rem_price(queue: QueueState, channel: Channel, now_ps: int) -> None:
    """Raise the price by what has arrived beyond the capacity, and by the backlog over its target.

    REM does that on a timer. Here each arrival makes up for the time since the last, in which the
    backlog has only drained.
    """
    elapsed_ps = now_ps - queue.priced_ps
    backlog_then_ps = float(max(channel.free_ps - queue.priced_ps, 0))
    backlog_now_ps = float(max(channel.free_ps - now_ps, 0))
    backlog_integral = (backlog_then_ps**2 - backlog_now_ps**2) / 2
    excess_ps = channel.busy_ps - queue.priced_busy_ps - elapsed_ps
    drift_ps = _REM_ALPHA_A_PS * (backlog_integral - float(queue.target_ps) * elapsed_ps)
    root = queue.price_root + _REM_GAMMA_A_PS * (excess_ps + drift_ps)
    queue.price_root = min(max(root, 0.0), _REM_MOST_ROOT)
    queue.priced_ps = now_ps
    queue.priced_busy_ps = channel.busy_ps


@inlined
def rem_signals(queue: QueueState) -> bool:
    """Return whether REM marks or drops a packet, which it does with the chance 1 - e**-price."""
    return queue.price_root > 0 and uniform(queue) >= math.exp(-(queue.price_root**2))


@inlined
def uniform(queue: QueueState) -> float:
    """Return a random number from 0 to 1, by Knuth's 64-bit linear congruence.

    Each queue has a stream of its own.
    """
    queue.random = wrapped(queue.random * 6364136223846793005 + 1442695040888963407)
    return ((queue.random >> 32) & 0xFFFFFFFF) / 2.0**32
