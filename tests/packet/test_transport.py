import math

import pytest

import hcte
from benchmarks.ns3 import Case, simulate
from hcte import Demand
from hcte.model.events import Event
from tests.networks import network_of, scenario_of


def chain(mbps, *demands, **fields):
    links = ("A", "B", 10 * mbps, 8.36), ("B", "C", 10 * mbps, 4.96), ("C", "D", mbps, 4.06)
    return scenario_of(network_of(*links), *demands, duration_s=40, engine="packet", **fields)


# From `python -m benchmarks.ns3` with ns-3 3.44: goodput, queueing delay, and marks a second.
NS3 = {
    Case(100, 10): (96.4e6, 5.65e-3, 11.4),
    Case(100, 1): (92.8e6, 1.83e-3, 0.178),
    Case(20, 10): (19.3e6, 10.15e-3, 32.7),
    Case(20, 2): (19.3e6, 4.47e-3, 2.06),
    Case(20, 10, buffer_packets=167): (19.3e6, 84.0e-3, 14.2),
    Case(20, 3, buffer_packets=60): (19.3e6, 24.5e-3, 8.82),
}


@pytest.mark.parametrize("case", NS3, ids=str)
@pytest.mark.parametrize("seed", [1, 2])
def test_one_bottleneck_agrees_with_ns3(case, seed):
    found, (goodput_bps, queue_s, signals_per_s) = simulate(case, seed), NS3[case]
    assert found.goodput_bps == pytest.approx(goodput_bps, rel=0.01)
    assert found.queue_s == pytest.approx(queue_s, rel=0.15)
    # docs/models/packet-engine.md gives the gaps. The lab holds drops to Linux's, which differ from
    # these.
    low, high = (0.3, 0.6) if case.buffer_packets else (0.9, 1.3)
    assert low < found.signals_per_s / signals_per_s < high


def test_an_idle_path_takes_its_propagation_and_sending_times():
    result = hcte.run(chain(20, Demand("A", "D", 1e5, constant=True)))
    sending_s = (1500 + 52) * 8 * (2 / 200e6 + 1 / 20e6)
    assert result.summary["rtt_s"] == pytest.approx(2 * 0.01738 + sending_s)


@pytest.mark.parametrize("aqm", ["codel", "red"])
@pytest.mark.parametrize("ecn", [True, False])
def test_each_aqm_keeps_the_link_full_and_the_queue_short(aqm, ecn):
    scenario = chain(20, Demand("A", "D", flows=5))
    result = hcte.run(scenario.with_parameters({"queue.aqm": aqm, "queue.ecn": ecn}))
    assert result.summary["throughput_bps"] > 18e6
    assert result.summary["rtt_s"] < 0.05
    assert (result.counters["marked_packets"] > 0) == ecn
    # With ECN it drops only retransmissions, which cannot be marked.
    assert (result.counters["dropped_aqm"] > result.counters["marked_packets"] / 5) != ecn


def test_a_constant_rate_fills_a_plain_buffer_and_loses_the_excess():
    scenario = chain(20, Demand("A", "D", 30e6, constant=True))
    result = hcte.run(scenario.with_parameters({"queue.aqm": "none"}))
    lost = result.counters["dropped_overflow"] / result.counters["sent_packets"]
    assert lost == pytest.approx(1 / 3, abs=0.005)
    assert result.summary["rtt_s"] == pytest.approx(0.035 + 0.1, rel=0.02)
    assert result.summary["max_offered_utilization"] == pytest.approx(1.5)


def test_codel_signals_at_the_rate_of_its_control_law():
    """The nth signal comes about 2 * interval * sqrt(n) after the first."""
    scenario = chain(20, Demand("A", "D", 40e6, stop_s=5.1, constant=True))
    assert hcte.run(scenario).counters["dropped_aqm"] == pytest.approx((5.1 / 0.2) ** 2, rel=0.06)


def test_all_data_arrives_once_despite_heavy_loss_and_an_outage():
    events = Event(3, False, ("B", "C")), Event(5, True, ("B", "C"))
    scenario = chain(2, Demand("A", "D", flows=30, stop_s=10), events=events)
    small = {"queue.aqm": "none", "queue.buffer": "1ms", "queue.min_buffer_packets": 3}
    result = hcte.run(scenario.with_parameters(small), duration=400)
    counters = result.counters
    distinct = result.series["total"]["throughput_bps"].sum() / 12000
    assert counters["dropped_packets"] > 0.1 * counters["sent_packets"]
    assert distinct == pytest.approx(counters["sent_packets"] - counters["retransmitted_packets"])


def two_paths(splitting, flows, rate_bps=math.inf, reordering="bounded"):
    """Equal metrics, but one path takes ten times as long."""
    network = network_of(
        ("A", "B", 20, 2), ("B", "D", 20, 2), ("A", "C", 20, 20), ("C", "D", 20, 20)
    )
    scenario = scenario_of(network, Demand("A", "D", rate_bps, flows), duration_s=40)
    hcte.register_scheme("sprayed", nexthops="ecmp", splitting="even")
    changes = {
        "routing.metric": "hops",
        "packets.splitting": splitting,
        "packets.reordering": reordering,
    }
    return hcte.run(scenario.with_parameters(changes), "sprayed", engine="packet")


def test_unbounded_reordering_is_not_taken_for_loss():
    result = two_paths("packet", flows=4, reordering="unbounded")
    assert "tolerate any reordering" in result.notes[0]
    counters = result.counters
    assert result.summary["throughput_bps"] > 36e6
    needless = counters["retransmitted_packets"] - counters["dropped_packets"]
    assert needless < 0.002 * counters["sent_packets"]


@pytest.mark.parametrize(
    ("splitting", "rate_bps", "paths"),
    [("packet", 5e6, 2), ("flow", 5e4, 1), ("flowlet", 1e7, 1), ("flowlet", 5e4, 2)],
)
def test_what_stays_on_one_path(splitting, rate_bps, paths):
    links = two_paths(splitting, 1, rate_bps).links
    assert sum(link["from"] == "A" and link["utilization"] > 0 for link in links) == paths
