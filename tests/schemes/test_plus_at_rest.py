"""hcte-plus does no harm: without congestion it is `ecmp`, and with it, it moves little."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import hcte
from benchmarks import resting
from benchmarks.two_planes import at_peak, two_plane_scenario
from hcte import Demand
from hcte.model.demands import Series
from hcte.model.events import Event
from tests.networks import network_of, networks_with_metrics, scenario_of

CHANGE_S, GRACE_S = 20.0, 30.0
headrooms = st.sampled_from([0, 0.4])


def everyone(network, headroom=0):
    names = network.names
    demands = (Demand(a, b, 1e6, 10) for a in names for b in names if a != b)
    scenario = scenario_of(network, *demands, engine="flow")
    return scenario.with_parameters({"control.headroom": headroom})


def assert_is_ecmp(ours, ecmp):
    assert ours.links["utilization"] == pytest.approx(ecmp.links["utilization"], abs=1e-6)


def assert_rests_in_time(scenario):
    """From 30 s after the change, the loads are those of `ecmp` and no message is sent."""
    soon, later = (scenario.lasting(CHANGE_S + GRACE_S + more_s) for more_s in (0, 30))
    ours, ecmp = hcte.run(later, "hcte-plus"), hcte.run(later, "ecmp")
    since = ours.series["links"]["time_s"] > soon.duration_s
    expected = ecmp.series["links"]["utilization"][since]
    assert ours.series["links"]["utilization"][since] == pytest.approx(expected, abs=1e-6)
    assert ours.counters["probe_bytes"] == hcte.run(soon, "hcte-plus").counters["probe_bytes"]
    return ours


@given(networks_with_metrics(), headrooms)
def test_without_congestion_it_is_ecmp_and_silent(network, headroom):
    scenario = at_peak(everyone(network, headroom), 0.99 * (1 - headroom))
    ours = hcte.run(scenario, "hcte-plus")
    assert_is_ecmp(ours, hcte.run(scenario, "ecmp"))
    assert ours.counters["probe_bytes"] == 0


@given(networks_with_metrics(), headrooms, st.sampled_from([1.1, 3]), st.sampled_from([1, 5]))
def test_it_rests_again_after_congestion(network, headroom, surge, delay_factor):
    links = tuple(replace(link, delay_s=link.delay_s * delay_factor) for link in network.links)
    scenario = at_peak(everyone(replace(network, links=links), headroom), 1 - headroom)
    rates_bps = np.outer([surge, 0.93], scenario.demands.rates_bps)
    demands = scenario.demands.following(Series(np.array([0, CHANGE_S]), rates_bps))
    assert assert_rests_in_time(replace(scenario, demands=demands)).counters["probe_bytes"] > 0


@given(networks_with_metrics(), st.data())
def test_it_rests_again_after_a_failure_that_congests_nothing(network, data):
    link = data.draw(st.sampled_from(network.links))
    failed = data.draw(st.sampled_from([(link.source, link.target), (link.source,)]))
    events = data.draw(
        st.sampled_from(
            [
                (Event(CHANGE_S, False, failed),),
                (Event(CHANGE_S - 5, False, failed), Event(CHANGE_S, True, failed)),
            ]
        )
    )
    scenario = replace(everyone(network), events=events)
    assume(hcte.run(scenario, "ecmp").summary["max_offered_utilization"] > 0)
    assert_rests_in_time(at_peak(scenario, 0.93))


def test_it_rests_again_on_paths_that_are_longer_than_a_mode_spreads():
    """The link that returns shortens the way of routers that are 60 hops from the destination."""
    names = [f"r{n}" for n in range(160)]
    ring = network_of(*((a, b, 100, 0.1) for a, b in zip(names, [*names[1:], "r0"], strict=True)))
    events = Event(5, False, ("r20", "r21")), Event(CHANGE_S, True, ("r20", "r21"))
    scenario = scenario_of(ring, Demand("r75", "r0", 1e6), events=events, engine="flow")
    later = scenario.lasting(400)
    assert_is_ecmp(hcte.run(later, "hcte-plus"), hcte.run(later, "ecmp"))


def test_packets_take_the_paths_of_ecmp_before_and_after_congestion():
    backbone = hcte.load_scenario({"topology": "backbone", "demands": {"constant": True}})
    rates_bps = np.outer([1, 1.7, 1], backbone.demands.rates_bps)
    demands = backbone.demands.following(Series(np.array([0, 4, 12]), rates_bps))
    scenario = replace(backbone, demands=demands, engine="packet", scale=1e-4)
    ours, ecmp = (hcte.run(scenario, scheme, duration=42) for scheme in ("hcte-plus", "ecmp"))
    assert ours.links["utilization"] == pytest.approx(ecmp.links["utilization"], abs=0.005)
    assert list(ours.splits) == [pytest.approx(row) for row in ecmp.splits]
    assert ours.overall["lost_bits"] < ecmp.overall["lost_bits"] / 2
    assert hcte.run(scenario, "hcte-plus", duration=4).counters["probe_bytes"] == 0
    silent = hcte.run(scenario, "hcte-plus", duration=32)
    assert silent.counters["probe_bytes"] == ours.counters["probe_bytes"] > 0


def test_the_ring_of_two_planes(shared):
    scenario = hcte.load_scenario(shared / "faults" / "ecmp-discarded" / "s.yaml")
    ours = hcte.run(scenario, "hcte-plus", engine="flow")
    assert ours.summary["max_utilization"] == pytest.approx(0.375)


@pytest.mark.parametrize(
    ("routing", "via"), [({}, "C"), ({"metric": "igp"}, "C"), ({"metric": "delay"}, "B")]
)
def test_a_stated_metric_is_kept_even_if_it_is_the_default(tmp_path, routing, via):
    links = [
        {"between": list(ends), "capacity": "1Gbps", "delay": "1ms", "metric": metric}
        for ends, metric in (("AB", 10), ("AC", 1), ("CB", 1))
    ]
    demands = [{"from": "A", "to": "B", "rate": "1Mbps"}]
    scenario = hcte.load_scenario({"links": links, "demands": demands, "routing": routing})
    changed = scenario.with_parameters({"routing.reconvergence": "2s"})
    hcte.convert(changed, tmp_path / "converted.yaml")
    hcte.save(hcte.run(changed, "sp", engine="flow"), tmp_path / "saved")
    copies = (
        hcte.load_scenario(tmp_path / "converted.yaml"),
        hcte.load_result(tmp_path / "saved").scenario,
    )
    for each in (scenario, changed, *copies):
        loads = hcte.run(each, "hcte-plus", engine="flow").links
        assert [row["to"] for row in loads if row["from"] == "A" and row["utilization"]] == [via]


def test_no_failure_of_the_backbone_is_worse_than_under_ecmp():
    # Unless it is played, a sweep takes for granted that hcte-plus rests.
    played = replace(hcte.load_scenario("backbone"), play=True)
    sweep = hcte.failures(played, "ecmp,hcte-plus", jobs=1)
    ecmp, ours = (
        {row["failure"]: row for row in sweep.failures if row["scheme"] == scheme}
        for scheme in ("ecmp", "hcte-plus")
    )
    assert 0 < sum(row["utilization"] > 1 for row in ecmp.values()) < len(ecmp) / 4
    assert all(row["uncarried_share"] == 0 for row in sweep.intact)
    for failure, row in ours.items():
        assert row["utilization"] <= min(ecmp[failure]["utilization"] + 0.01, 1), failure
        assert row["uncarried_share"] < 1e-6, failure


def test_an_overload_of_a_tenth_moves_little():
    moved, busiest = resting.moved_share(at_peak(two_plane_scenario("abilene"), 1.1))
    assert 0 < moved < 0.03
    assert 0.9 < busiest < 1


def test_few_connections_change_path_over_intercontinental_delays():
    scenario = resting.with_far_connections(hcte.load_scenario("backbone"))
    changed, time = resting.far_figures(scenario)
    assert 0 < changed < 0.05
    assert time < 1.08
