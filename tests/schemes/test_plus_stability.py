"""The steps of hcte-plus: how they follow the delays, and that they do not swing."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import hcte
from hcte import Demand
from hcte.schemes.plus.constants import CONSTANTS
from hcte.schemes.plus.law import stable_gain
from hcte.schemes.plus.scheme import HCTE_PLUS
from tests.networks import network_of, scenario_of


def two_chains(hops, ms=0.1):
    """S can choose, and both bottlenecks are the last of so many links."""
    links = []
    for chain, delay_ms in (("a", ms), ("b", 1.1 * ms)):
        routers = ["S", *(f"{chain}{n}" for n in range(1, hops)), "T"]
        links += [(a, b, 100 if b == "T" else 10_000, delay_ms) for a, b in pairwise(routers)]
    return network_of(*links)


def test_the_law_has_at_most_fifteen_tuned_constants():
    assert len([*CONSTANTS, "gain", "delay_weight"]) <= 15


@pytest.mark.parametrize("hops", [2, 3, 5, 10, 30, 80])
@pytest.mark.parametrize("window_steps", [0.5, 4, 40])
def test_the_linear_loop_is_stable_at_the_highest_gain(hops, window_steps):
    """gap[k+1] = gap[k] - 2 gain mean[k - (hops - 1)], where `mean` is a moving average of gap."""
    kept = np.exp(-2 / window_steps)
    open_loop = np.polymul(np.poly([1, kept]), [1] + [0] * (hops - 2))
    roots = np.roots(np.polyadd(open_loop, [2 * stable_gain(hops) * (1 - kept)]))
    assert np.abs(roots).max() < 1


@pytest.mark.parametrize("hops", [2, 5, 11, 17])
@pytest.mark.parametrize("gain", [0.04, 0.08, 0.45, 1])
@pytest.mark.parametrize(("headroom", "mbps"), [(0, 150), (0.9, 80)])
def test_shares_come_to_rest_however_far_away_the_bottleneck_is(hops, gain, headroom, mbps):
    scenario = scenario_of(two_chains(hops), Demand("S", "T", mbps * 1e6, 50), duration_s=120)
    changes = {"control.headroom": headroom, "plus.gain": gain, "flow.stop_at_equilibrium": False}
    result = hcte.run(scenario.with_parameters(changes), "hcte-plus", engine="flow")
    links = result.series["links"].to_frame().query("time_s > 90 and to == 'T'")
    assert links.groupby("link").utilization.agg(np.ptp).max() < 0.001
    assert result.summary["carried_share"] == pytest.approx(1)


@pytest.mark.parametrize("hops", [8, 25])
def test_marks_do_not_drive_traffic_back_and_forth_between_far_bottlenecks(hops):
    """The two paths have room for 200 Mbit/s. A move that overfills the free one starts a swing."""
    scenario = scenario_of(two_chains(hops), Demand("S", "T", 170e6, 50), duration_s=150)
    played = scenario.with_parameters({"flow.stop_at_equilibrium": False})
    links = hcte.run(played, "hcte-plus", engine="flow").series["links"].to_frame()
    assert links.query("time_s > 120").utilization.max() < 0.98


def test_a_plan_does_not_count_on_an_equilibrium_that_the_routers_swing_around():
    scenario = scenario_of(two_chains(14), Demand("S", "T", 100e6, 50), duration_s=200)
    growth = hcte.plan(scenario, "hcte-plus", fail="none", jobs=1).schemes[0]["growth"]
    grown = replace(scenario, demands=scenario.demands.scaled(growth))
    assert growth > 1.7
    assert hcte.run(grown, "hcte-plus", engine="flow").summary["carried_share"] > 0.999


def test_a_full_link_keeps_its_marks_through_a_dip_and_forgets_them_with_room():
    driver = HCTE_PLUS.start(scenario_of(two_chains(2), Demand("S", "T", 1e6)))
    ports, meters = driver.plane.tables.ports, driver.controller.memory.meters

    def marks_after(*loads):
        meters["marks_per_s"], meters["utilization"], meters["room_s"] = 10, 1, 0
        for ports["load"] in loads:
            driver.controller.tick(0.0)
        return meters["marks_per_s"].max()

    assert marks_after(*[0.8] * 5, *[1] * 5) == pytest.approx(10 * np.exp(-2 * 1 / 20))
    assert marks_after(*[0.8] * 60) < 0.1


@pytest.mark.parametrize(
    ("round_trip_ms", "plus", "interval_s", "warning"),
    [
        (20, {}, 0.1, None),
        (300, {}, 0.45, None),
        (300, {"interval": "100ms"}, 0.1, "round trips take up to 300 ms"),
        (300, {"interval": "400ms"}, 0.4, None),
        (20, {"gain": "20%"}, 0.1, None),
        (20, {"gain": "45%"}, 0.1, "stable only up to 25.0%"),
    ],
)
def test_steps_follow_the_round_trip_or_get_a_warning(round_trip_ms, plus, interval_s, warning):
    scenario = scenario_of(two_chains(2, round_trip_ms / 4), Demand("S", "T", 1e6))
    stated = scenario.with_parameters({f"plus.{key}": value for key, value in plus.items()})
    result = hcte.run(stated, "hcte-plus", engine="flow")
    assert result.details["interval_s"] == interval_s
    assert [warning in note for note in result.notes] == ([True] if warning else [])


def test_greedy_hashed_flows_spread_over_full_paths_by_their_capacities():
    """Any split fills both paths, so only marks tell that the flows on one of them are starved."""
    links = ("S", "a", 1000, 1), ("a", "T", 10, 1), ("S", "b", 1000, 2), ("b", "T", 90, 2)
    scenario = scenario_of(network_of(*links), Demand("S", "T", flows=60), duration_s=60)
    changes = {"packets.splitting": "flow", "flow.stop_at_equilibrium": False}
    result = hcte.run(scenario.with_parameters(changes), "hcte-plus", engine="flow")
    [narrow] = [row["share"] for row in result.splits if (row["router"], row["via"]) == ("S", "a")]
    assert narrow == pytest.approx(0.1, abs=0.07)
