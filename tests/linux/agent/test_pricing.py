from types import SimpleNamespace

import pytest

from hcte.control.policy import Splitting
from hcte.control.state import METER, settings_for
from hcte.linux.agent.pricing import Gauge
from hcte.linux.interfaces import Queue
from hcte.model.parameters import Parameters


def settle(queue_at, **changes):
    """A 12 Mbit/s link, read each second for a minute. 5 ms of it are 7,500 bytes."""
    meter = SimpleNamespace(**dict.fromkeys(METER.names, 0.0))
    meter.capacity_bps, meter.packets_per_s = 12e6, 1000
    gauge = Gauge(meter, 0.005, settings_for(Parameters().changed(changes), Splitting.HCTE))
    return meter, [gauge.update(queue_at(second), 1.0) for second in range(60)][-1]


def test_drops_and_standing_backlog_are_marks():
    def full(second):
        return Queue("tbf", 1_500_000 * second, 0, (100 * second - 3000) % 2**32, 30_000)

    meter, congested = settle(full)
    assert congested
    assert (meter.price, meter.utilization) == pytest.approx((100 + 4, 1.1))


def test_bursts_and_a_replaced_qdisc_are_not():
    def bursty(second):
        return Queue("tbf", 750_000 * (second % 55), 0, 9 * (second < 55), 90_000 * (second % 2))

    meter, congested = settle(bursty)
    assert (meter.price, congested) == (0, False)


def test_headroom_prices_a_link_without_a_queue():
    meter, congested = settle(lambda s: Queue("tbf", 1_350_000 * s), **{"control.headroom": "20%"})
    assert congested
    assert meter.price > 0
