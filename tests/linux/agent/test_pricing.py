import pytest

from hcte.control.tables import Port
from hcte.linux.agent.pricing import Gauge
from hcte.linux.interfaces import Qdisc
from hcte.records import records


def readings(queue_at):
    """The loads and marks of a 12 Mbit/s link, second by second. 5 ms of it are 7,500 bytes."""
    (port,) = records(Port, 1)
    port.capacity_bps, port.packets_per_s = 12e6, 1000
    gauge = Gauge(port, 0.005, most_bps=12e6)
    for second in range(60):
        gauge.update(queue_at(second), 1.0)
        yield port.load, port.marks_per_s


def test_drops_and_standing_backlog_are_marks():
    def full(second):
        return Qdisc("tbf", 1_500_000 * second, 0, (100 * second - 3000) % 2**32, 30_000)

    assert list(readings(full))[1:] == [pytest.approx((1.1, 100 + 4))] * 59


@pytest.mark.parametrize(("shaped_bps", "load"), [(6e6, 1), (24e6, 0.5)])
def test_the_capacity_follows_a_shaper_up_to_what_is_stated(shaped_bps, load):
    def faded(second):
        return Qdisc("tbf", 750_000 * second, shaped_bps=shaped_bps if second > 30 else 8e6)

    loads = [load for load, _ in readings(faded)]
    assert (loads[30], loads[31]) == pytest.approx((0.75, load))


def test_bursts_and_a_replaced_qdisc_are_not():
    def bursty(second):
        return Qdisc("tbf", 750_000 * (second % 55), 0, 9 * (second < 55), 90_000 * (second % 2))

    assert not any(marks_per_s for _, marks_per_s in readings(bursty))


def test_ecn_marks_count_though_nothing_is_dropped_or_stands():
    def marking(second):
        return Qdisc("fq_codel", 1_500_000 * second, ecn_marks=40 * second)

    assert list(readings(marking))[1:] == [pytest.approx((1, 40))] * 59


def test_a_bond_that_loses_a_member_is_congested_though_its_shaper_is_not():
    (port,) = records(Port, 1)
    port.capacity_bps, port.packets_per_s = 12e6, 1000
    gauge, seen = Gauge(port, 0.005), []
    for second, members_bps in enumerate([12e6, 12e6, 6e6, 12e6]):
        gauge.update(Qdisc("tbf", 1_125_000 * second, shaped_bps=12e6), 1.0, members_bps)
        seen.append((port.load, port.marks_per_s))
    assert seen[1:] == [pytest.approx(each) for each in ((0.75, 0), (1.5, 250), (0.75, 0))]
