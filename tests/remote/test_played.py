"""`hcte-remote` as the engines play it, with nothing but the links' counters."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcte
from benchmarks.remote import FAILS_AT_S, hardest_cases, settled_peak
from hcte import Demand
from hcte.matrices.gravity import gravity
from hcte.model.events import Event
from hcte.remote.counters import CounterMeans
from hcte.remote.routes import IgpRoutes
from hcte.remote.rules import Rules
from hcte.remote.steerer import CounterReading, Steerer
from tests.networks import network_of, networks_with_metrics, scenario_of
from tests.remote.cases import TRIANGLE, steered_networks, utilization

BUSY = scenario_of(TRIANGLE, Demand("A", "B", 12e6, 20), duration_s=200, engine="flow")


def played(scenario, **remote):
    return hcte.run(
        scenario.with_parameters({f"remote.{k}": v for k, v in remote.items()}), "hcte-remote"
    )


def times_s(result):
    return [change["time_s"] for change in result.details["weight_changes"]]


def at_peak(network, seed, peak):
    scenario = hcte.Scenario(network, gravity(network, 1e6, seed), duration_s=300, engine="flow")
    found = hcte.run(scenario, "ecmp").summary["max_offered_utilization"]
    demands = scenario.demands.scaled(peak / found)
    return replace(scenario, demands=replace(demands, flows=demands.flows * 50))


@settings(max_examples=20)
@given(networks_with_metrics(), st.integers(0, 99))
def test_at_rest_the_loads_are_those_of_ecmp(network, seed):
    scenario = at_peak(network, seed, 0.9)
    result = played(scenario, noise="1%")
    assert result.details["weight_changes"] == result.details["steered_routes"] == []
    by_ecmp = hcte.run(scenario, "ecmp").links["offered_utilization"]
    assert result.links["offered_utilization"] == pytest.approx(by_ecmp, abs=1e-5)


@settings(max_examples=40)
@given(networks_with_metrics(), st.integers(0, 99), st.sampled_from([64, "even"]))
def test_it_comes_to_rest_and_is_then_no_worse_than_ecmp(network, seed, weights):
    scenario = at_peak(network, seed, 0.9).with_parameters({"control.headroom": "50%"})
    result = played(scenario.lasting(900), weights=weights)
    assert result.summary["max_offered_utilization"] <= 0.9 + 1e-3
    assert max(times_s(result), default=0) < 600
    assert result.counters["looped_packets"] == 0


@settings(max_examples=25)
@given(steered_networks(), st.data())
def test_two_matrices_with_the_same_counters_give_the_same_first_decision(case, data):
    """Traffic that passes a router counts just like traffic that ends there and starts anew."""
    network = case.routes.network
    one = at_peak(network, data.draw(st.integers(0, 99)), 0.9)
    loads_bps = hcte.run(one, "ecmp").links["offered_utilization"] * network.capacities_bps
    hop_by_hop = zip(network.links, loads_bps.tolist(), strict=True)
    other = one.with_demands(Demand(k.source, k.target, bps, 50) for k, bps in hop_by_hop if bps)
    same = hcte.run(other, "ecmp").links["offered_utilization"] * network.capacities_bps
    if same == pytest.approx(loads_bps, rel=1e-5):
        first, second = (
            played(each.lasting(19).with_parameters({"control.headroom": "50%"})).details
            for each in (one, other)
        )
        assert first["steered_routes"] == second["steered_routes"]


def test_it_cannot_tell_through_traffic_from_local_traffic_until_it_has_steered():
    network = network_of(("A", "B", 10, 1), ("B", "C", 99, 1), ("A", "D", 10, 2), ("D", "C", 10, 1))
    through = scenario_of(network, Demand("A", "C", 9e6, 20), engine="flow")
    local = through.with_demands([Demand("A", "B", 9e6, 20), Demand("B", "C", 9e6, 20)])

    def routes(scenario, duration_s):
        scenario = scenario.lasting(duration_s).with_parameters({"control.headroom": "30%"})
        return played(scenario, routers=["A"]).details["steered_routes"]

    assert routes(through, 19) == routes(local, 19) != []
    assert routes(through, 99) != routes(local, 99)


@pytest.mark.parametrize("mbps", [11, 15, 19])
def test_it_finds_the_excess_that_a_full_link_hides_and_says_why_it_steers(mbps):
    result = played(BUSY.with_demands([Demand("A", "B", mbps * 1e6, 20)]), routers="A")
    assert 0.93 < result.summary["max_offered_utilization"] <= 0.98
    assert max(times_s(result)) < 60
    [route] = result.details["steered_routes"]
    assert (route["router"], route["destination"]) == ("A", "B")
    assert route["why"].endswith(f"the link from A to B would be offered {mbps}0%.")


@pytest.mark.parametrize("engine", ["flow", "packet"])
def test_it_gives_everything_back_after_a_surge(engine):
    demands = Demand("A", "B", 5e6, 10), Demand("A", "B", 8e6, 10, stop_s=80)
    scenario = replace(BUSY.with_demands(demands), engine=engine, duration_s=150)
    result = played(scenario)
    changes = result.details["weight_changes"]
    assert (changes[0]["time_s"], changes[0]["installed"]) == (pytest.approx(11), 1)
    assert (changes[-1]["time_s"] < 105, changes[-1]["installed"]) == (True, 0)
    assert result.links["utilization"][[0, 2]] == pytest.approx([0.5, 0], abs=0.02)


def test_it_withdraws_when_a_link_fails_and_waits_a_period_after_the_igp():
    network = network_of(
        *(("A", "B", 10, 1), ("A", "C", 10, 2), ("C", "B", 10, 2), ("B", "S", 9, 1))
    )
    scenario = scenario_of(network, Demand("A", "B", 12e6, 20), duration_s=200, engine="flow")
    result = played(replace(scenario, events=(Event(103, False, ("B", "S")),)), period="20s")
    changes = [(c["time_s"], c["installed"]) for c in result.details["weight_changes"]]
    assert changes[-2:] == [(103, 0), (pytest.approx(126, abs=2), 1)]


def test_it_follows_an_igp_that_reconverges_in_no_time_at_the_start():
    network = network_of(*(("A", "B", 10, ms) for ms in (1, 2, 3)))
    scenario = scenario_of(network, Demand("A", "B", 12e6, 20), duration_s=99, engine="flow")
    failing = replace(scenario, events=(Event(0, False, ("A", "B"), circuit=1),))
    result = played(failing.with_parameters({"routing.reconvergence": "0s"}))
    assert result.summary["carried_share"] == pytest.approx(1)


def test_it_answers_a_bundle_that_loses_capacity():
    event = Event(50, True, ("A", "B"), capacity_share=0.5)
    result = played(replace(BUSY.with_demands([Demand("A", "B", 9e6, 20)]), events=(event,)))
    assert times_s(result) == [pytest.approx(61, abs=1)]
    assert result.summary["max_offered_utilization"] == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_lost_readings_cause_no_churn(seed):
    result = played(replace(BUSY, seed=seed, duration_s=3000), noise="1%", missing="2%")
    assert 0 < max(times_s(result)) < 100
    assert result.summary["max_offered_utilization"] < 1


@pytest.mark.parametrize(
    ("remote", "first_s"),
    [({"late": "0s"}, 10), ({"late": "15s"}, 25), ({"late": "31s"}, None), ({"missing": 1}, None)],
)
def test_late_counters_delay_it_and_stale_ones_stop_it(remote, first_s):
    assert next(iter(times_s(played(BUSY, **remote))), None) == pytest.approx(first_s)


@pytest.mark.parametrize(("blind", "withdraws"), [(slice(None), True), ([4], True), ([1], False)])
def test_it_withdraws_once_the_counters_of_a_detour_are_stale(blind, withdraws):
    routes = IgpRoutes.of(TRIANGLE, np.ones(6, bool))
    steerer = Steerer(Rules(np.ones(3, bool), 64, 0.7), 10, routes, 0)
    sent_bps = np.zeros((3, 3))
    sent_bps[1, 0] = 9e6
    is_steering = []
    for now_s in range(10, 110, 10):
        rates_bps = 10e6 * utilization(routes, steerer.weighting.shares, sent_bps)
        if now_s > 40:
            rates_bps[blind] = np.nan
        steerer.observe(CounterReading(now_s - 10, now_s, rates_bps))
        for step in steerer.decide(now_s):
            steerer.installed(step, now_s)
        is_steering.append(bool(steerer.weighting.is_installed.any()))
    assert is_steering == [True] * 6 + [not withdraws] * 4


def test_the_counters_tell_a_slow_drift_from_noise():
    random = np.random.default_rng(1)
    counters = CounterMeans(200)
    moved = []
    for period in range(300):
        level_bps = np.full(200, 1e9)
        level_bps[7] *= 1.002 ** max(period - 250, 0)
        counters.add(level_bps * random.normal(1, 0.01, 200))
        moved += [period] * counters.has_moved
    assert counters.noise == pytest.approx(0.01, rel=0.1)
    assert 250 < moved[0] < 280


@pytest.mark.parametrize(
    ("remote", "cause"),
    [
        ({"routers": ["A", "Z"]}, "remote.routers: .*'Z'"),
        ({"barred": ["Z"]}, "remote.barred: .*'Z'"),
        ({"routers": [["A"]]}, "remote.routers: expected routers"),
        ({"weights": 1}, "remote.weights: give a whole number from 2"),
        ({"weights": "6.5"}, "remote.weights: give a whole number"),
        ({"period": "0s"}, "remote.period: "),
    ],
)
def test_wrong_settings_are_named(remote, cause):
    with pytest.raises(hcte.InputError, match=cause):
        played(BUSY, **remote)


def test_the_command_shows_the_weights_and_their_reason(cli, tmp_path):
    (tmp_path / "net.yaml").write_text(
        "links:\n"
        + "".join(
            f"  - {{between: [{k}], capacity: 10Mbps, delay: 1ms}}\n"
            for k in ("1, 2", "1, 3", "3, 2")
        )
        + "demands: [{from: 1, to: 2, rate: 12Mbps, flows: 20}]\n"
        + "remote: {routers: [1], period: 5s, weights: EVEN}\n"
    )
    said = cli("run", "net.yaml", "--scheme", "hcte-remote", "--engine", "flow").stdout
    assert "2 1, 3 1  Under the IGP alone, the link from 1 to 2 would be offered 120%." in said


@pytest.mark.usefixtures("shared")
def test_it_settles_within_six_periods_on_abilenes_measured_traffic():
    for scenario in hardest_cases("Abilene 2004", 0.8)[::3]:
        noisy = scenario.with_parameters({"remote.noise": "1%"})
        result = hcte.run(noisy, "hcte-remote", engine="flow", duration=700)
        assert FAILS_AT_S < max(times_s(result)) <= FAILS_AT_S + 60
        peak = result.summary["max_offered_utilization"]
        assert peak == pytest.approx(settled_peak(scenario), rel=0.03)
