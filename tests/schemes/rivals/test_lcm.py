from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcte
from hcte import Demand
from hcte.matrices.gravity import gravity
from hcte.model.demands import Series
from hcte.model.events import Event
from tests.networks import network_of, networks_with_metrics, scenario_of
from tests.schemes.rivals.cases import with_options


def triangle(mbps, detour_mbps=100, **fields):
    network = network_of(("A", "B", 10, 1), ("A", "C", detour_mbps, 1), ("C", "B", 100, 1))
    demand = Demand("A", "B", mbps * 1e6, constant=True)
    return scenario_of(network, demand, **{"duration_s": 100, "engine": "flow"} | fields)


def direct_mbps(scenario):
    return 10 * hcte.run(scenario, "lcm").links["offered_utilization"][0]


@pytest.mark.parametrize("engine", ["flow", "packet"])
@pytest.mark.parametrize(
    ("mbps", "kept"), [(7.9, 1), (9, 7 / 8), (9.9, 4 / 5), (12, 2 / 3), (15.9, 1 / 2), (30, 1 / 4)]
)
def test_the_link_ends_at_or_just_below_the_threshold(engine, mbps, kept):
    """Of all fractions with up to eight parts, `kept` is the largest that leaves 8 Mbit/s."""
    assert direct_mbps(triangle(mbps, engine=engine)) == pytest.approx(kept * mbps, rel=0.01)


def test_a_detour_is_not_filled_past_the_threshold():
    links = hcte.run(triangle(16, detour_mbps=6), "lcm").links
    assert links["offered_utilization"][[0, 2]] == pytest.approx([1.2, 4 / 6], rel=1e-3)


def test_it_acts_once_a_period_and_takes_its_detours_back():
    scenario = with_options(triangle(1, duration_s=200), "lcm", period="50s")
    series = Series(np.array([0.0, 100]), np.array([[12e6], [5e6]]))
    result = hcte.run(replace(scenario, demands=scenario.demands.following(series)), "lcm")
    links = result.series["links"]
    used_s = links["time_s"][(links["link"] == 2) & (links["utilization"] > 0)]
    assert (used_s.min(), used_s.max()) == pytest.approx((55, 155), abs=1)  # a reading late


def test_a_failed_detour_is_dropped_at_once():
    result = hcte.run(triangle(9, events=(Event(50, False, ("C", "B")),)), "lcm")
    assert result.overall["carried_share"] > 0.999
    assert result.links["offered_utilization"][0] == pytest.approx(0.9)


@settings(max_examples=30)
@given(networks_with_metrics(6), st.floats(0.5, 1.5))
def test_no_link_is_busier_than_both_the_threshold_and_under_ecmp(network, load):
    demands = gravity(network, 1e6, 1)
    scenario = hcte.Scenario(network, demands, duration_s=100, engine="flow")
    factor = load / hcte.run(scenario, "ecmp").summary["max_offered_utilization"]
    demands = replace(demands.scaled(factor), constant=demands.flows > 0)
    scenario = replace(scenario, demands=demands)
    ours, ecmp = (hcte.run(scenario, s).links["offered_utilization"] for s in ("lcm", "ecmp"))
    assert (ours <= np.maximum(ecmp, 0.8) + 2e-3).all()
