"""A link's price, from what its router counted since the last tick."""

import math

from hcte.control.policy import Splitting
from hcte.control.state import Record, Settings
from hcte.jit import inlined

_PLUS = int(Splitting.PLUS)
_UTILIZATION_WINDOW_S = 1.0
# The virtual queue lets bursts of this length pass, and holds no more than its buffer.
_VIRTUAL_TARGET_S = 0.005
_VIRTUAL_BUFFER_S = 0.05
# What a full link or a full virtual queue costs, in marks a second.
_FULL_PRICE = 100.0

# For hcte-plus. A link without marks is free below the knee, and from there its price grows by a
# factor of e with every 1 / STEEPNESS of utilisation.
STEEPNESS = 40.0
_KNEE = 0.95
_MOST_FILL = 1.5
_FEW_MARKS_PER_PACKET = 1e-6
_MARK_WINDOW_S = 20.0
_LOAD_WINDOW_S = 0.6


@inlined
def update_price(
    meter: Record, elapsed_s: float, load: float, marks: float, settings: Settings
) -> None:
    """`load` is what arrived, as a fraction of capacity. Drops count as marks."""
    if settings.splitting == _PLUS:
        _update_plus_price(meter, elapsed_s, load, marks, settings)
        return
    meter.marks_per_s = _average(
        meter.marks_per_s, marks / elapsed_s, elapsed_s, settings.price_window_s
    )
    meter.utilization = _average(meter.utilization, load, elapsed_s, _UTILIZATION_WINDOW_S)
    excess = _headroom_used(meter, elapsed_s, load, settings)
    # An average never decays to zero, and without ties traffic would not return.
    meter.congested = meter.marks_per_s >= settings.price_floor
    meter.over_headroom = excess > 0
    meter.price = (meter.marks_per_s if meter.congested else 0.0) + _FULL_PRICE * excess**2


@inlined
def _average(mean: float, sample: float, elapsed_s: float, window_s: float) -> float:
    """The exponential average that models a moving one over the window: alpha = 2 / (N + 1)."""
    return sample + (mean - sample) * math.exp(-2 * elapsed_s / window_s)


@inlined
def _headroom_used(meter: Record, elapsed_s: float, load: float, settings: Settings) -> float:
    """0 while the headroom is free, and about 1 when it is gone."""
    if settings.headroom == 0:
        return 0.0
    target = 1 - settings.headroom
    if not settings.virtual_queue:
        return max(0.0, meter.utilization - target) / settings.headroom
    backlog_s = meter.virtual_backlog_s + (load - target) * elapsed_s
    meter.virtual_backlog_s = min(max(backlog_s, 0.0), _VIRTUAL_BUFFER_S)
    return max(0.0, meter.virtual_backlog_s - _VIRTUAL_TARGET_S) / _VIRTUAL_BUFFER_S


@inlined
def _update_plus_price(
    meter: Record, elapsed_s: float, load: float, marks: float, settings: Settings
) -> None:
    """Marks per packet, times a steep function of utilisation.

    Marks tell how much the senders want a full link, but are few and noisy. Utilisation answers
    a shift at once and exactly, but is the same on all full links.
    """
    meter.marks_per_s = _average(meter.marks_per_s, marks / elapsed_s, elapsed_s, _MARK_WINDOW_S)
    meter.utilization = _average(meter.utilization, load, elapsed_s, _LOAD_WINDOW_S)
    fill = min(meter.utilization / (1 - settings.headroom), _MOST_FILL)
    meter.over_headroom = settings.headroom > 0 and fill > 1
    meter.congested = meter.over_headroom or meter.marks_per_s >= settings.price_floor
    price = 1.0
    if settings.mark_price:
        price += meter.marks_per_s / meter.packets_per_s / _FEW_MARKS_PER_PACKET
    if settings.utilization_price:
        price *= math.exp(STEEPNESS * (fill - _KNEE))
    elif not meter.congested:
        price = 0.0
    meter.price = max(0.0, price - 1)
