"""A link's price: (1 + m / FEW_MARKS) (u / (KNEE target)) ** STEEPNESS - 1, and at least zero.

Marks a packet, m, tell how much the senders want a full link, but are few and noisy. Utilisation,
u, answers a shift at once and exactly, but is the same on all full links. As a power, the price
tells two links apart by the same ratio at any load, so a target that cannot be met does no harm.
"""

from hcte.control.averages import moving_average
from hcte.control.tables import Port
from hcte.jit import kernel
from hcte.records import Records
from hcte.schemes.plus.records import Meter, Settings

# The price grows by a factor of e with every 2.5% more load.
STEEPNESS = 40.0
# A link without marks is free below this part of the target, which one TCP flow's sawtooth stays
# under.
_KNEE = 0.95
# Keeps prices finite, however small the target.
_MOST_FILL = 1e6
# One mark in a million packets holds a window of over a thousand, so fewer hardly slow anyone.
_FEW_MARKS = 1e-6
# Several of CUBIC's sawteeth, and a few steps.
_MARK_WINDOW_S = 20.0
_LOAD_WINDOW_S = 0.4
# A link that is less busy than this soon forgets its marks, or it would be kept from filling again.
_BUSY, _FORGETTING_S = 0.9, 3.0


@kernel(allocates=False)
def price_links(
    ports: Records[Port], meters: Records[Meter], elapsed_s: float, settings: Settings
) -> None:
    for n in range(len(ports)):
        port, meter = ports[n], meters[n]
        window_s = _MARK_WINDOW_S if meter.utilization > _BUSY else _FORGETTING_S
        meter.marks_per_s = moving_average(meter.marks_per_s, port.marks_per_s, elapsed_s, window_s)
        meter.utilization = moving_average(meter.utilization, port.load, elapsed_s, _LOAD_WINDOW_S)
        # Beyond full, the load is TCP's noise, and marks tell how far.
        fill = min(min(meter.utilization, 1.0) / (1 - settings.headroom), _MOST_FILL)
        port.alarm = settings.headroom > 0 and fill > 1
        meter.congested = port.alarm or meter.marks_per_s >= settings.price_floor
        price = 1.0
        if settings.mark_price:
            price += meter.marks_per_s / port.packets_per_s / _FEW_MARKS
        if settings.utilization_price:
            price *= (fill / _KNEE) ** STEEPNESS
        elif not meter.congested:
            price = 0.0
        port.price = max(0.0, price - 1)
