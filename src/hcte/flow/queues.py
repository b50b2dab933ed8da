"""Each link's answer to its load: marks, loss and queueing delay.

A link seeks the marking probability at which the senders just fill it. It works in ratios, so
the number of steps that this takes does not depend on its speed.
"""

import math

from hcte.control.price import update_price
from hcte.control.state import Record
from hcte.flow.state import Queues, State
from hcte.jit import inlined, outlined

_ADVERT_HEADER_BYTES, _ADVERT_BYTES = 60, 28
# A link whose signal is far below that of its traffic's paths moves as if it had this part of it.
_LEAST_PART = 0.2
_GAINS = (0.5, 100.0)
# A queue fills or drains long before senders have adapted: one percent of load beyond capacity
# adds this many percent to the marks of the traffic's paths.
_QUEUE_RESPONSE = 30.0
_QUEUE_RANGE = 0.05
# The part of the way to its new length that a queue goes in one step.
_QUEUE_STEP = 0.2


@outlined
def update_links(state: State, elapsed_s: float, is_tick: bool) -> None:
    """Serve the loads for this long, and adapt the signals to them."""
    for number in range(len(state.links)):
        link, meter = state.links[number], state.tables.meters[number]
        elastic = constant = sensitivity = 0.0
        adverts = 0
        for load in state.loads[:, number]:
            elastic += load.elastic * link.packet_s
            constant += load.constant * link.packet_s
            sensitivity += load.sensitivity * link.packet_s
            adverts += load.adverts
        fill = elastic + constant
        typical = elastic / sensitivity if sensitivity > 0 else 0.0
        marking = _adapt_signal(link, elastic, constant, typical)
        _adapt_queue(link, constant, typical, state.queues)
        link.passing = 1 / max(fill, 1.0)
        link.busy_s += min(fill, 1.0) * elapsed_s
        link.price_s += meter.price * elapsed_s
        link.tick_load_s += fill * elapsed_s
        link.tick_marks += marking * fill * elapsed_s / link.packet_s
        if adverts:
            link.advert_bytes += _ADVERT_HEADER_BYTES + adverts * _ADVERT_BYTES
        if is_tick:
            tick_s = state.settings.tick_s
            update_price(meter, tick_s, link.tick_load_s / tick_s, link.tick_marks, state.settings)
            link.tick_load_s = link.tick_marks = 0.0
        link.alarm = 1.0 if meter.over_headroom else marking
    for link in state.links:
        back = state.links[link.reverse] if link.reverse >= 0 else link
        there_s = link.delay_s + link.queue_s + link.packet_s
        link.round_trip_s = there_s + back.delay_s + back.queue_s


@inlined
def _adapt_signal(link: Record, elastic: float, constant: float, typical: float) -> float:
    """Returns the probability of a mark in this step.

    Loads are fractions of capacity. `typical` is the signal on the elastic traffic's paths.
    """
    signal, least = link.signal, 1 - 1 / max(constant, 1.0)
    accepted = elastic + constant * (1 - signal)
    if elastic == 0 or (signal == 0 and accepted < 1 and least == 0):
        link.signal, link.error, link.gain = least, 0.0, 1.0
        return least
    error = math.log(accepted)
    _adapt_gain(link, error)
    stride = min(max(link.gain * error, -0.5), 0.8) * (signal + _LEAST_PART * typical)
    link.signal = max(signal + stride * (1 - signal), least)
    excess = min(max(error, -_QUEUE_RANGE), _QUEUE_RANGE)
    return min(max(signal + _QUEUE_RESPONSE * excess * typical, least), 1.0)


@inlined
def _adapt_gain(link: Record, error: float) -> None:
    """The secant method, within bounds. Capped senders ignore a signal until it is large."""
    if abs(link.error) > 1e-6:
        remaining = error / link.error
        factor = max(1 / (1 - remaining), 0.25) if remaining < 1 / 3 else 1.5
        link.gain = min(max(link.gain * factor, _GAINS[0]), _GAINS[1])
    link.error = error


@inlined
def _adapt_queue(link: Record, constant: float, typical: float, queues: Queues) -> None:
    buffer_s = max(queues.buffer_s, queues.min_buffer_packets * link.packet_s)
    length_s = 0.0
    if constant > 1:
        length_s = buffer_s
    elif link.signal > 0:
        standing_s = min(queues.standing_s + queues.per_signal_s * link.signal, buffer_s)
        length_s = standing_s * min(1.0, link.signal / (_LEAST_PART * typical))
    link.queue_s += _QUEUE_STEP * (length_s - link.queue_s)
    # Denormal numbers would slow every sum that this takes part in.
    link.queue_s *= link.queue_s > 1e-12
