"""hcte-plus as an operator tries it: any headroom, failures, and standard TCP."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcte
from hcte import Demand
from hcte.model.events import Event
from tests.networks import network_of, networks, scenario_of
from tests.schemes.repetita import load_repetita

RING = network_of(*((a, b, 100, 3) for a, b in zip("ABCDEFGH", "BCDEFGHA", strict=True)))


def mean_delay_s(result):
    return np.average(result.demands["delay_s"], weights=result.demands["throughput_bps"])


@pytest.mark.parametrize("engine", ["flow", "packet"])
@pytest.mark.parametrize("headroom", [0.7, 0.95])
def test_headroom_out_of_reach_gives_the_least_utilisation(engine, headroom):
    network = network_of(("A", "B", 10, 1), ("A", "C", 30, 4), ("C", "B", 30, 4))
    scenario = scenario_of(network, Demand("A", "B", 16e6, 20), duration_s=60)
    result = hcte.run(
        scenario.with_parameters({"control.headroom": headroom}), "hcte-plus", engine=engine
    )
    assert result.summary["max_offered_utilization"] == pytest.approx(0.4, rel=0.03)


def test_any_headroom_on_a_real_matrix(shared):
    full = load_repetita(shared, "Geant2012").with_parameters({"routing.metric": "delay"})
    half = replace(full, demands=full.demands.scaled(0.5), engine="flow")
    met, missed = (
        hcte.run(half.with_parameters({"control.headroom": h}), "hcte-plus") for h in (0.5, 0.9)
    )
    assert met.summary["max_offered_utilization"] <= 0.5
    assert mean_delay_s(met) < 1.05 * mean_delay_s(hcte.run(full, "opt"))
    assert missed.summary["max_offered_utilization"] < 1.03 * 0.45


@pytest.mark.parametrize("engine", ["flow", "packet"])
def test_a_ring_is_repaired_in_a_tenth_of_the_time_that_routing_takes(engine):
    """No router has a safe neighbour at hand, and up to three must turn round."""
    demands = (Demand(a, b, 1e6, constant=True) for a in RING.names for b in RING.names if a != b)
    events = (Event(1.037, False, ("A", "B")),)
    scenario = scenario_of(RING, *demands, events=events, duration_s=4, engine=engine)
    ours, sp = (hcte.run(scenario, s).counters["dropped_packets"] for s in ("hcte-plus", "sp"))
    assert 0 < ours < 0.05 * sp


@given(networks(), st.data())
def test_every_pair_that_stays_connected_is_served_soon_after_any_failure(network, data):
    link = data.draw(st.sampled_from(network.links))
    failed = data.draw(st.sampled_from([(link.source, link.target), (link.source,)]))
    names = network.names
    demands = (Demand(a, b, 1e4, constant=True) for a in names for b in names if a != b)
    scenario = scenario_of(network, *demands, events=(Event(1.01, False, failed),), duration_s=1.7)
    result = hcte.run(scenario, "hcte-plus", engine="flow")
    expected = np.where(result.demands["cut_off"], 0, 1e4)
    assert result.demands["throughput_bps"] == pytest.approx(expected)


def triangle(*demands, **fields):
    """The detour is twelve times as long as the direct link."""
    network = network_of(("A", "B", 20, 5), ("A", "C", 50, 30), ("C", "B", 50, 30))
    return scenario_of(network, *demands, **fields)


@pytest.mark.parametrize("engine", ["flow", "packet"])
def test_a_dip_in_demand_does_not_bar_the_detour(engine):
    rates = ((18, 0, 10), (22, 10, 11), (10, 11, 15), (35, 15, np.inf))
    demands = (Demand("A", "B", r * 1e6, start_s=a, stop_s=b, constant=True) for r, a, b in rates)
    total = hcte.run(triangle(*demands, duration_s=60), "hcte-plus", engine=engine).series["total"]
    assert total["throughput_bps"][total["time_s"] > 19] == pytest.approx(35e6, rel=0.01)


def test_a_working_detour_takes_over_however_badly_tcp_has_fared_on_it():
    demands = Demand("A", "B"), Demand("A", "B", 1e6, constant=True)
    scenario = triangle(*demands, events=(Event(20, False, ("A", "B")),), duration_s=25)
    assert hcte.run(scenario, "hcte-plus", engine="packet").counters["dropped_no_route"] == 0


@pytest.mark.parametrize(
    ("changes", "is_warned"),
    [
        ({}, True),
        ({"packets.splitting": "flow"}, False),
        ({"packets.reordering": "unbounded"}, False),
    ],
)
def test_spraying_standard_tcp_over_a_much_longer_path_gets_a_warning(changes, is_warned):
    scenario = triangle(Demand("A", "B"), duration_s=30).with_parameters(changes)
    notes = hcte.run(scenario, "hcte-plus", engine="packet").notes
    assert any("set packets.splitting=flow" in note for note in notes) == is_warned


def test_abilene_fills_within_ten_seconds():
    result = hcte.run(hcte.load_scenario("abilene"), "hcte-plus", engine="packet", duration=70)
    total = result.series["total"]
    assert total["time_s"][total["throughput_bps"] >= 0.95 * 400e6][0] <= 50 + 10
