"""A link's price: (1 + m / few_marks) (u / (knee target)) ** steepness - 1, and at least zero.

Marks a packet, m, tell how much the senders want a full link, but are few and noisy. Utilisation,
u, answers a shift at once and exactly, but is the same on all full links. As a power, the price
tells two links apart by the same ratio at any load, so a target that cannot be met does no harm.

A price of zero would not tell how much room a path has. So routers add a trace to it, which follows
the same power of the load below the knee, and is too small to count in any score.
"""

import math

from hcte.control.averages import moving_average
from hcte.control.tables import Port
from hcte.jit import inlined, kernel
from hcte.records import Records
from hcte.schemes.plus.records import PortMeter, Settings

# This keeps prices finite, however small the target.
_MOST_FILL = 1e6
# The trace at the knee. A path whose price is lower than this is free.
FREE_PRICE = 1e-9
# An idle link leaves a trace too, since a price of zero means that the load is not known.
_LEAST_TRACE = 1e-200


@kernel(allocates=False)
def price_links(
    ports: Records[Port], meters: Records[PortMeter], elapsed_s: float, settings: Settings
) -> None:
    timing = settings.timing
    constants = settings.constants
    knee = 1 - constants.margin
    for n in range(len(ports)):
        port = ports[n]
        meter = meters[n]
        meter.room_s = 0.0 if meter.utilization > knee else meter.room_s + elapsed_s
        # TCP's sawtooth takes a full link below the knee for moments, which is no room.
        has_room = meter.room_s >= timing.answer_steps * timing.interval_s
        window_s = constants.forgetting_s if has_room else timing.mark_window_s
        marks = window_s * max(meter.marks_per_s, port.marks_per_s)
        if marks > constants.enough_marks:
            window_s = max(window_s * constants.enough_marks / marks, timing.load_window_s)
        meter.marks_per_s = moving_average(meter.marks_per_s, port.marks_per_s, elapsed_s, window_s)
        meter.utilization = moving_average(
            meter.utilization, port.load, elapsed_s, timing.load_window_s
        )
        # Beyond full, the load is TCP's noise, and marks tell how far.
        utilization = min(meter.utilization, 1.0)
        if settings.hurries:
            # There is no TCP then, so the load that is offered tells all.
            meter.marks_per_s = 0.0
            meter.utilization = utilization = port.load
        fill = min(utilization / (1 - settings.headroom), _MOST_FILL)
        port.alarm = (settings.headroom > 0 or settings.hurries) and fill > 1
        is_congested = port.alarm or meter.marks_per_s >= settings.price_floor
        fullness = (fill / knee) ** constants.steepness
        price = 1.0
        if settings.mark_price:
            price += meter.marks_per_s / port.packets_per_s / constants.few_marks
        if settings.utilization_price:
            price *= fullness
        elif not is_congested:
            price = 0.0
        port.price = max(0.0, price - 1)
        meter.advertised_price = port.price + max(FREE_PRICE * min(fullness, 1.0), _LEAST_TRACE)
        meter.congested = is_congested and port.price > 0


@inlined
def spare_utilization(price: float, settings: Settings) -> float:
    """Return how far the fullest link of a free path is below the knee."""
    constants = settings.constants
    fill = (price / FREE_PRICE) ** (1 / constants.steepness)
    return (1 - fill) * (1 - constants.margin) * (1 - settings.headroom)


@inlined
def is_marked(price: float, settings: Settings) -> bool:
    """Return whether a price is higher than a full link's would be without marks."""
    constants = settings.constants
    knee = (1 - constants.margin) * (1 - settings.headroom)
    return math.log(price) > -constants.steepness * math.log(knee)
