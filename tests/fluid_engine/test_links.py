"""Senders and queues on fixed paths, against closed forms."""

import math

import numpy as np
import pytest

import hcte
from hcte import Demand
from tests.networks import network_of, scenario_of

CHAIN = network_of(("A", "B", 1000, 8.36), ("B", "C", 1000, 4.96), ("C", "D", 100, 4.06))


def run(network, *demands, changes=(), **fields):
    scenario = scenario_of(network, *demands, **fields).with_parameters(dict(changes))
    return hcte.run(scenario, "sp", engine="flow")


def mbps(result):
    return result.demands["throughput_bps"] / 1e6


def test_one_bottleneck_has_the_goodput_and_rtt_of_ns3():
    summary = run(CHAIN, Demand("A", "D", flows=10)).summary
    assert summary["goodput_bps"] == pytest.approx(96.4e6, rel=0.01)
    assert summary["rtt_s"] == pytest.approx(0.040, rel=0.02)


@pytest.mark.parametrize("flows", [1, 10, 30])
def test_marks_are_those_that_hold_cubic_at_its_rate(flows):
    result = run(CHAIN, Demand("A", "D", flows=flows), changes={"flow.stop_at_equilibrium": False})
    packets_per_s, rtt_s = 100e6 / 12_000, result.summary["rtt_s"]
    window = packets_per_s * rtt_s / flows
    probability = max(1.5 / window**2, rtt_s * (1.054 / window) ** (4 / 3))
    assert result.links["price"].max() == pytest.approx(probability * packets_per_s, rel=0.05)


@pytest.mark.parametrize("speed", [1, 1e3, 1e6])
def test_links_of_any_speed_are_shared_by_flows(speed):
    network = network_of(("A", "B", speed, 10))
    result = run(network, Demand("A", "B", flows=1), Demand("A", "B", flows=3))
    assert mbps(result) == pytest.approx([speed / 4, 3 * speed / 4], rel=1e-3)
    assert result.details["computed_s"] < 20


def test_a_capped_demand_leaves_the_rest_to_others():
    result = run(CHAIN, Demand("A", "D", 20e6), Demand("A", "D"), Demand("A", "D", 90e6))
    assert mbps(result) == pytest.approx([20, 40, 40], rel=1e-3)


def test_traffic_that_fits_meets_no_queue_and_no_price():
    result = run(CHAIN, Demand("A", "D", 99e6))
    assert mbps(result) == pytest.approx([99])
    assert result.summary["rtt_s"] == pytest.approx(2 * 17.38e-3, rel=0.01)
    assert result.summary["max_offered_utilization"] == pytest.approx(0.99)
    assert not result.links["price"].any()


def test_a_demand_through_two_bottlenecks_gets_renos_share():
    network = network_of(("A", "B", 100, 10), ("B", "C", 100, 10))
    result = run(network, *(Demand(*ends, flows=10) for ends in ("AC", "AB", "BC")))
    # Twice the marks and twice the round trip.
    long = 100 / (1 + 2 * math.sqrt(2))
    assert mbps(result) == pytest.approx([long, 100 - long, 100 - long], rel=0.01)


def test_of_equal_links_in_a_row_only_the_first_has_a_queue():
    two = run(network_of(("A", "B", 100, 5), ("B", "C", 100, 5)), Demand("A", "C", flows=10))
    one = run(network_of(("A", "C", 100, 10)), Demand("A", "C", flows=10))
    assert two.summary["rtt_s"] == pytest.approx(one.summary["rtt_s"], rel=0.01)


def test_constant_traffic_is_lost_in_proportion_and_thins_out_downstream():
    network = network_of(("A", "B", 100, 1), ("B", "C", 100, 1))
    through, local = Demand("A", "C", 200e6, constant=True), Demand("B", "C", 50e6, constant=True)
    result = run(network, through, local, duration_s=40)
    assert mbps(result) == pytest.approx([200 / 3, 100 / 3])
    assert result.counters["dropped_packets"] == pytest.approx(150e6 / 12_000 * 40, rel=1e-3)
    assert result.summary["max_offered_utilization"] == pytest.approx(2.5)


@pytest.mark.parametrize(("constant_mbps", "left_mbps"), [(70, 30), (300, 0)])
def test_tcp_takes_what_constant_traffic_leaves(constant_mbps, left_mbps):
    result = run(CHAIN, Demand("A", "D", constant_mbps * 1e6, constant=True), Demand("A", "D"))
    assert mbps(result) == pytest.approx([100 - left_mbps, left_mbps], abs=0.2)


@pytest.mark.parametrize(("aqm", "queue_s"), [("codel", 0.005), ("red", 0.005), ("none", 0.092)])
def test_the_queue_adds_to_the_round_trip(aqm, queue_s):
    result = run(CHAIN, Demand("A", "D", flows=10), changes={"queue.aqm": aqm})
    assert result.summary["rtt_s"] - 2 * 17.38e-3 == pytest.approx(queue_s, abs=0.001)


def test_demands_start_and_stop_between_ticks():
    result = run(CHAIN, Demand("A", "D", 50e6, start_s=3.33, stop_s=61.07), duration_s=100)
    total = result.series["total"]
    sent_bits = total["throughput_bps"] @ np.diff(total["time_s"], prepend=0)
    assert sent_bits == pytest.approx(50e6 * (61.07 - 3.33))
    assert result.summary["throughput_bps"] == 0


def test_a_run_shorter_than_a_tick_has_a_result():
    assert mbps(run(CHAIN, Demand("A", "D", 50e6), duration_s=0.05)) == pytest.approx([50])
