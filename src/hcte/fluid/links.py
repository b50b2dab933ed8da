"""Each link's answer to its load: one step toward the signal at which its senders just fill it.

The constants here only set how fast that equilibrium is found, and not where it lies. The search
works in ratios, so the number of steps does not depend on a link's speed.
"""

import math
from typing import NamedTuple

from hcte.control.tables import Port
from hcte.fluid import queues as law
from hcte.fluid.records import Busiest, FluidLink, Load, Queues, Step
from hcte.jit import inlined, kernel
from hcte.measuring.measurement import FULL
from hcte.model.arrays import Floats
from hcte.records import Grid, Records

# A link whose signal is far below that of its traffic's paths moves as if it had this part of it.
_LEAST_PART = 0.2
# This gain lets capped senders, who ignore a signal until it is large, be reached in a few steps.
_MOST_GAIN = 100.0
# One step at most halves a signal, or nearly doubles it.
_MOST_FALL = 0.5
_MOST_RISE = 0.8
# Rounding must not make a link that is exactly as fast as the one before it look slower.
SHIELDED = 1 + 1e-9


class _Arrivals(NamedTuple):
    # As fractions of the capacity.
    elastic: float
    constant: float
    peak: float
    carried: float
    typical: float  # the signal on the elastic traffic's paths, or that would slow it down
    felt: float  # the mean signal on the elastic traffic's paths


@kernel(allocates=False)
def answer_loads(
    links: Records[FluidLink],
    ports: Records[Port],
    loads: Grid[Load],
    busiest: Records[Busiest],
    queues: Queues,
    step: Step,
) -> float:
    """Count the step's traffic, and adapt to it. Return the largest distance from equilibrium."""
    distance = highest = 0.0
    for port_number in range(len(links)):
        link = links[port_number]
        port = ports[port_number]
        arrivals = _gather(loads[:, port_number], link.packet_s)
        link.peak = arrivals.peak
        marking = 0.0
        if port.up:
            port.load = arrivals.elastic + arrivals.constant
            passing = 1 / max(port.load, 1.0)
            marking = _marking(link, arrivals, queues)
            part = link.signal / arrivals.felt if arrivals.felt > 0 else 1.0
            _adapt_signal(link, arrivals, step.least_gain)
            link.highest_signal = max(link.highest_signal, link.signal)
            distance = max(distance, abs(link.error), abs(passing - link.passing))
            link.queue_s = _queue_s(link, arrivals, part, queues)
            link.passing = passing
        else:
            port.load = link.passing = link.queue_s = 0.0
        link.alarm = 1.0 if port.alarm else marking
        link.message_loss = _least_signal(arrivals) if queues.marks else marking
        port.marks_per_s = marking * port.load / link.packet_s
        if step.sets_prices:
            port.price = port.marks_per_s
        link.busy_s = step.kept * link.busy_s + arrivals.carried * step.elapsed_s
        link.price_s = step.kept * link.price_s + port.price * step.elapsed_s
        highest = max(highest, min(arrivals.carried, 1.0))
    busiest[0].peak = max(step.kept * busiest[0].peak, highest)
    busiest[0].full_s = step.kept * busiest[0].full_s + (highest >= FULL) * step.elapsed_s
    _set_round_trips(links)
    return distance


@inlined
def _queue_s(link: FluidLink, arrivals: _Arrivals, part: float, queues: Queues) -> float:
    if arrivals.constant > 1:
        return law.buffer_s(link.packet_s, queues)
    return law.delay_s(link.signal, part, link.packet_s, queues) if link.signal > 0 else 0.0


@kernel(allocates=False)
def set_signals(links: Records[FluidLink], signals: Floats, queues_s: Floats) -> None:
    for port in range(len(links)):
        link = links[port]
        link.signal = signals[port]
        link.error = 0.0
        link.gain = 1.0
        link.highest_signal = signals[port]
        link.queue_s = queues_s[port]
    _set_round_trips(links)


@inlined
def _set_round_trips(links: Records[FluidLink]) -> None:
    for link in links:
        back = links[link.reverse]
        link.round_trip_s = (
            link.packet_s + link.delay_s + link.queue_s + back.delay_s + back.queue_s
        )


@inlined
def _gather(loads: Records[Load], packet_s: float) -> _Arrivals:
    elastic = constant = peak = carried = sensitivity = marks = 0.0
    for load in loads:
        elastic += load.elastic
        constant += load.constant
        peak += load.peak
        carried += load.carried
        sensitivity += load.sensitivity
        marks += load.marks
    typical, felt = (elastic / sensitivity, marks / elastic) if sensitivity > 0 else (0.0, 0.0)
    fractions = elastic * packet_s, constant * packet_s, peak * packet_s, carried * packet_s
    return _Arrivals(*fractions, typical, felt)


@inlined
def _least_signal(arrivals: _Arrivals) -> float:
    """Return the part of the traffic that has to be dropped, because it does not back off."""
    return 1 - 1 / max(arrivals.constant, 1.0)


@inlined
def _marking(link: FluidLink, arrivals: _Arrivals, queues: Queues) -> float:
    """Return the probability of a mark, as the link's router counts them."""
    if arrivals.typical == 0 or arrivals.peak <= SHIELDED:
        return _least_signal(arrivals)
    fill = arrivals.elastic + arrivals.constant * (1 - link.signal)
    counted = law.counted_marks(link.signal, arrivals.typical, fill, queues)
    if link.signal > 0:
        counted = max(counted, link.packet_s / law.LONGEST_SILENCE_S)
    return min(max(counted, _least_signal(arrivals)), 1.0)


@inlined
def _adapt_signal(link: FluidLink, arrivals: _Arrivals, least_gain: float) -> None:
    signal = link.signal
    least = _least_signal(arrivals)
    accepted = arrivals.elastic + arrivals.constant * (1 - signal)
    has_room = arrivals.peak <= SHIELDED or (signal == 0 and accepted < 1)
    if has_room or arrivals.typical == 0:
        link.gain = min(link.gain, 1.0)
        link.error = 1.0 * (signal != least)
        link.signal = least
        return
    error = math.log(accepted)
    _adapt_gain(link, error)
    link.gain = min(max(link.gain, least_gain), _MOST_GAIN)
    stride = min(max(link.gain * error, -_MOST_FALL), _MOST_RISE)
    link.signal = min(max(signal + stride * (signal + _LEAST_PART * arrivals.typical), least), 1.0)
    # Where every packet is marked already, the excess is simply lost.
    link.error = 0.0 if signal == link.signal == 1 else error


@inlined
def _adapt_gain(link: FluidLink, error: float) -> None:
    """Adapt the gain by the secant method, within bounds, to what would have removed the last
    error.
    """
    if abs(link.error) > 1e-9:
        remaining = error / link.error
        factor = max(1 / (1 - remaining), 0.25) if remaining < 1 / 3 else 1.5
        link.gain *= factor
