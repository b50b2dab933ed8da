import math
from dataclasses import replace

import numpy as np
import pytest

import hcte
from hcte import Demand
from hcte.model.demands import Series
from hcte.schemes.weights.exponential import route
from hcte.studies.study.plan import plan_study
from tests.networks import network_of, scenario_of
from tests.schemes.repetita import load_repetita
from tests.schemes.rivals.cases import TWO_LINKS, least_convex_cost, two_link_loads, with_options

ENGINES = ["flow", "packet"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("mbps", "loads"), [(5, [5, 0]), (20, [7, 13]), (36, [9, 27])])
def test_homeostasis_fills_the_nearer_link_to_its_threshold(engine, mbps, loads):
    found = two_link_loads("homeostasis", mbps, engine, 100, threshold="70%")
    assert found == pytest.approx(loads, abs=0.3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("scheme", ["halo", "mate"])
@pytest.mark.parametrize(("mbps", "loads"), [(12, [0, 12]), (16, [1.215, 14.785])])
def test_marginal_costs_become_equal(engine, scheme, mbps, loads):
    # The default steps are tuned for speed, and leave a ripple.
    small_steps = {"shrinking": 0.5} if scheme == "halo" else {"gain": 1}
    assert two_link_loads(scheme, mbps, engine, **small_steps) == pytest.approx(loads, abs=0.15)


def shares_at_s(network, weights, by_paths):
    ends = np.array([network.number("T")]), np.zeros((1, len(network.routers)))
    up = np.ones(len(network.links), dtype=bool)
    shares = route(network, np.repeat(weights, 2) * 1.0, up, *ends, by_paths=by_paths).shares
    return shares[0, network.tails == network.number("S")]


def test_deft_splits_by_the_detour_and_tends_to_ecmp():
    network = network_of(*((a, b, 10, 1) for a, b in ("SA", "SB", "AT", "BT")))
    weights = np.array([1, 2, 1, 1])
    assert shares_at_s(network, weights, False) == pytest.approx([0.7311, 0.2689], abs=1e-4)
    assert shares_at_s(network, 50 * weights, False) == pytest.approx([1, 0])


def test_peft_counts_paths_where_deft_counts_neighbours():
    network = network_of(*((a, b, 10, 1) for a, b in ("SA", "SB", "AT", "AT", "BT")))
    assert shares_at_s(network, np.ones(5), True) == pytest.approx([2 / 3, 1 / 3])
    assert shares_at_s(network, np.ones(5), False) == pytest.approx([1 / 2, 1 / 2])


def cost_over_least(scenario, scheme, slopes, offsets, **options):
    utilization = hcte.run(scenario, scheme, engine="flow", **options).links["offered_utilization"]
    cost = (slopes * utilization[:, None] + offsets).max(axis=1).sum()
    return cost / least_convex_cost(scenario, slopes, offsets)


def test_peft_approaches_the_least_cost_of_fortz_and_thorup(shared):
    scenario = load_repetita(shared, "Abilene")
    capacities = scenario.network.capacities_bps[:, None] / 1e9
    slopes = capacities * [1, 3, 10, 70, 500, 5000]
    offsets = -capacities * [0, 2, 16, 178, 1468, 16318] / 3
    assert 1 <= cost_over_least(scenario, "peft", slopes, offsets) < 1.05
    assert cost_over_least(scenario, "ecmp", slopes, offsets) > 10


def test_halo_approaches_the_least_queueing_cost(shared):
    scenario = load_repetita(shared, "Abilene")
    scenario = replace(scenario, demands=scenario.demands.scaled(0.8))
    scenario = with_options(scenario, "halo", shrinking=0.5, knee=0.99, period="1s")
    points = np.tile(np.linspace(0, 0.98, 99), (len(scenario.network.links), 1))
    tangents = (1 - points) ** -2, -((points / (1 - points)) ** 2)
    assert 1 <= cost_over_least(scenario, "halo", *tangents, duration=3000) < 1.01
    assert cost_over_least(scenario, "invcap", *tangents) > 1.5


@pytest.mark.parametrize("engine", ENGINES)
def test_the_arpanet_never_splits_and_keeps_flipping(engine):
    network = network_of(*((a, b, 10, 1) for a, b in ("SA", "SB", "AT", "BT")))
    scenario = scenario_of(network, Demand("S", "T", 9e6, 10), duration_s=200)
    result = hcte.run(with_options(scenario, "arpanet", period="10s"), "arpanet", engine=engine)
    links = result.series["links"]
    by_a, by_b = (links["utilization"][links["link"] == n] > 0.3 for n in (0, 2))
    assert (by_a != by_b).all()
    assert np.count_nonzero(np.diff(by_a[100:])) >= 3
    assert result.counters["looped_packets"] == 0 < result.counters["probe_bytes"]


@pytest.mark.parametrize("engine", ENGINES)
def test_tte_waits_for_its_threshold_and_does_not_see_its_backup(engine):
    assert two_link_loads("tte", 7.5, engine, 60, high=0.8) == pytest.approx([7.5, 0], abs=0.1)
    narrow, wide = two_link_loads("tte", 9.5, engine, 60, high=0.8)
    assert (7 < narrow <= 8.1, narrow + wide) == (True, pytest.approx(9.5, abs=0.1))
    network = network_of(("A", "B", 10, 1), ("A", "C", 10, 1), ("C", "B", 0.5, 1))
    scenario = scenario_of(network, Demand("A", "B", 9.5e6, constant=True), duration_s=60)
    result = hcte.run(with_options(scenario, "tte", high=0.8), "tte", engine=engine)
    assert result.summary["carried_share"] < 0.92


def test_tte_releases_only_what_its_link_has_room_for():
    """The link alone falls below `low`, but not with the traffic that it has diverted."""
    scenario = scenario_of(TWO_LINKS, Demand("A", "B", 1e6, constant=True), duration_s=180)
    series = Series(np.array([0.0, 60, 120]), np.array([[12e6], [6e6], [4e6]]))
    scenario = replace(scenario, demands=scenario.demands.following(series), engine="flow")
    links = hcte.run(with_options(scenario, "tte", high=0.8), "tte").series["links"]
    detour = links["utilization"][links["link"] == 2][[55, 115, 175]]
    assert detour == pytest.approx(np.array([0.35 * 12, 0.35 * 6, 0]) / 30, abs=1e-3)


def test_tte_acts_after_so_many_samples():
    scenario = scenario_of(TWO_LINKS, Demand("A", "B", 12e6, constant=True), engine="flow")
    scenario = with_options(scenario, "tte", interval="5s", samples=3)
    links = hcte.run(scenario, "tte", duration=60).series["links"]
    assert links["time_s"][(links["link"] == 2) & (links["utilization"] > 0)][0] == 16


def test_halo_delivers_what_loops():
    scenario = plan_study("arena", "topohub:sndlib/polska", seed=1).trials[1].scenario
    result = hcte.run(scenario, "halo")
    assert result.details["circling_share"] > 0.001
    assert result.summary["carried_share"] > 0.9999


def test_an_option_out_of_range_is_named():
    with pytest.raises(hcte.InputError, match=r"options\.halo\.knee: .*less than or equal"):
        two_link_loads("halo", math.inf, knee=1)
