import os
import signal
from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcte
from hcte import Demand
from hcte.control.tables import WHOLE
from hcte.engines.fluid import engine
from hcte.engines.fluid.failure import FailureModel
from hcte.engines.fluid.simulation import FluidSimulation
from hcte.fluid import model
from hcte.matrices.gravity import gravity
from hcte.model.events import Event
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.schemes.plus.scheme import HctePlus
from hcte.schemes.registry import find_scheme
from hcte.schemes.weights.ecmp import scheme as ecmp
from tests.invariants import check_invariants
from tests.networks import network_of, scenario_of, scenarios

SCHEMES = ["sp", "invcap", "ecmp", "pi", "hcte", "hcte-plus"]
TRIANGLE = network_of(("A", "B", 100, 5), ("A", "C", 100, 5), ("C", "B", 100, 10))


def run(scenario, scheme, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    scenario = replace(scenario.with_parameters(changes), scheme=scheme)
    return engine.simulate(find_scheme(scheme).start(scenario))


def shares(result):
    return {(row["router"], row["via"]): row["share"] for row in result.splits}


def geant_matrix(**fields):
    network = hcte.load_network("geant2001")
    return hcte.Scenario(network, gravity(network, 5e9, seed=1), **fields)


def test_abilene_is_quiet_while_the_demand_fits():
    result = run(replace(hcte.load_scenario("abilene"), duration_s=50), "hcte")
    assert result.summary["throughput_bps"] == pytest.approx(30e6)
    assert result.counters["probe_bytes"] == 0
    assert not shares(result)


def test_abilene_finds_the_papers_splits():
    result = run(replace(hcte.load_scenario("abilene"), duration_s=300), "hcte")
    expected = {
        ("KC", "IN"): 1 / 4,
        ("KC", "HOU"): 3 / 4,
        ("ATL", "IN"): 2 / 3,
        ("ATL", "DC"): 1 / 3,
    }
    # A round that probes all next hops can lend one step to a hop that nothing uses.
    found = {key: share for key, share in shares(result).items() if share > 0.002}
    assert found == pytest.approx(expected, abs=0.015)
    assert result.summary["throughput_bps"] == pytest.approx(400e6, rel=0.03)
    splits = result.series["splits"]
    at_kc = splits.select((splits["time_s"] > 270) & (splits["router"] == "KC"))
    assert np.ptp(at_kc["share"][at_kc["via"] == "IN"]) < 0.03


def test_abilene_recovers_from_the_failure():
    result = run(hcte.load_scenario("abilene"), "hcte")
    expected = {("KC", "IN"): 0.5, ("KC", "HOU"): 0.5}
    assert {key: shares(result)[key] for key in expected} == pytest.approx(expected, abs=0.015)
    assert result.summary["throughput_bps"] == pytest.approx(200e6, rel=0.03)
    total = result.series["total"]
    assert total["time_s"].tolist() == list(range(1, 451))
    assert total["throughput_bps"][300] > 100e6


@given(scenarios(duration_s=60), st.sampled_from(SCHEMES), st.booleans(), st.data())
def test_invariants_hold_on_random_networks(scenario, scheme, constant, data):
    demands, link = scenario.demands, data.draw(st.sampled_from(scenario.network.links))
    events = data.draw(st.sampled_from([(), (Event(10.1, False, (link.source, link.target)),)]))
    demands = replace(demands, constant=constant & np.isfinite(demands.rates_bps))
    check_invariants(run(replace(scenario, demands=demands, events=events), scheme))


@given(scenarios(), st.sampled_from(SCHEMES))
def test_light_traffic_loads_the_links_as_placement_says(scenario, scheme):
    demands = replace(scenario.demands, rates_bps=np.full(len(scenario.demands), 1e5))
    # Long enough for the shares of `pi` to have come to rest before the closing window.
    summary = run(replace(scenario, demands=demands, duration_s=200), scheme).summary
    assert summary["carried_share"] == pytest.approx(1)
    assert summary["max_utilization"] == pytest.approx(summary["max_offered_utilization"], rel=1e-3)


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus"])
@pytest.mark.parametrize("scale", [0.1, 1e4])
@pytest.mark.parametrize("constant", [False, True])
def test_an_overload_spreads_at_any_speed(scheme, scale, constant):
    demand = Demand("A", "B", 170e6, constant=constant)
    result = run(scenario_of(TRIANGLE, demand, scale=scale), scheme)
    assert result.summary["carried_share"] > 0.97
    assert result.counters["probe_bytes"] > 0


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus"])
def test_traffic_returns_when_the_congestion_ends(scheme):
    demands = Demand("A", "B", flows=10, stop_s=100), Demand("A", "B", 10e6)
    result = run(scenario_of(TRIANGLE, *demands), scheme)
    assert len(result.series["splits"]) > 0
    assert not shares(result)


@pytest.mark.parametrize("method", ["utilization", "virtual-queue"])
def test_headroom_moves_traffic_before_any_queue(method):
    scenario = scenario_of(TRIANGLE, Demand("A", "B", 95e6))
    result = run(scenario, "hcte", control__headroom=0.2, control__headroom_method=method)
    assert result.summary["max_utilization"] == pytest.approx(0.8, abs=0.02)
    assert result.summary["carried_share"] == pytest.approx(1)


def test_only_the_last_router_with_a_choice_reacts():
    first = [("S", "A", 1000, 1), ("S", "T", 1000, 1), ("T", "B", 1000, 50)]
    network = network_of(*first, ("A", "B", 100, 5), ("A", "C", 1000, 5), ("C", "B", 1000, 5))
    result = run(scenario_of(network, Demand("S", "B", 150e6, flows=10)), "hcte")
    assert {router for router, _ in shares(result)} == {"A"}


def test_pi_splits_inversely_to_the_round_trips():
    result = run(scenario_of(TRIANGLE, Demand("A", "B", 10e6)), "pi")
    assert shares(result)["A", "B"] == pytest.approx(0.75, abs=0.005)


def test_a_users_rule_sees_prices_and_sets_the_split():
    prices = []

    def rule(hops):
        prices.append(hops[0].price)
        return [3, 1]

    hcte.register_scheme("ruled", splitting=rule)
    result = run(scenario_of(TRIANGLE, Demand("A", "B", flows=10), duration_s=10), "ruled")
    assert result.summary["throughput_bps"] == pytest.approx(100e6 / 0.75, rel=0.01)
    assert prices[-1] > 0


def test_a_single_path_is_cut_until_routing_reconverges():
    events = Event(20, False, ("A", "B")), Event(40, True, ("A", "B"))
    scenario = scenario_of(TRIANGLE, Demand("A", "B", 10e6), events=events, duration_s=60)
    total = run(scenario, "sp", routing__reconvergence="3s").series["total"]
    assert total["time_s"][total["throughput_bps"] == 0].tolist() == [21, 22, 23]
    assert total["rtt_s"][[10, 30, 50]] == pytest.approx([0.01, 0.03, 0.01], rel=0.02)


@pytest.mark.parametrize("scheme", ["ecmp", "hcte"])
def test_holding_an_equilibrium_changes_little(scheme):
    scenario = geant_matrix(duration_s=2000)
    held, computed = run(scenario, scheme), run(scenario, scheme, flow__stop_at_equilibrium=False)
    assert held.details["equilibrium_s"] < held.details["computed_s"] < 1000
    assert computed.details["computed_s"] == 2000
    figures = {key: value for key, value in computed.summary.items() if value is not None}
    assert {key: held.summary[key] for key in figures} == pytest.approx(figures, rel=0.03)
    assert not held.notes


def test_countdowns_that_move_nothing_do_not_keep_a_run_going(monkeypatch):
    scenario = geant_matrix(duration_s=400)
    computed = run(scenario, "hcte-plus", flow__stop_at_equilibrium=False)
    # Among hundreds of destinations, some mode is always running out.
    monkeypatch.setattr(HctePlus, "idle_until_s", 0.0)
    held = run(scenario, "hcte-plus")
    assert held.details["equilibrium_s"] + 48 <= held.details["computed_s"] < 200
    for key in ("carried_share", "max_utilization"):
        assert held.summary[key] == pytest.approx(computed.summary[key], rel=1e-3)


def test_slow_drift_is_no_equilibrium():
    scenario = scenario_of(TRIANGLE, Demand("A", "B", flows=10))
    result = run(scenario, "hcte", control__step="0.02%")
    assert result.details == {"equilibrium_s": None, "computed_s": 400}
    assert "No equilibrium" in result.notes[0]


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus"])
def test_the_number_of_threads_changes_nothing(scheme, monkeypatch):
    monkeypatch.setattr(model, "_HOPS_PER_BATCH", 1)
    documents = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        documents.append(run(geant_matrix(duration_s=10), scheme).to_dict() | {"timing": None})
    assert documents[0] == documents[1]
    assert documents[0]["splits"]


def test_ctrl_c_gives_a_partial_result():
    def progress(done_s, _):
        if done_s >= 100:
            os.kill(os.getpid(), signal.SIGINT)

    result = hcte.run(hcte.load_scenario("abilene"), engine="flow", progress=progress)
    assert result.partial
    assert result.simulated_s == result.series["total"]["time_s"][-1] == 100


def test_failures_start_from_the_settled_network():
    scenario = replace(hcte.load_scenario("abilene"), duration_s=400)
    cases = Cases.of(scenario).at_end()
    steady = cases.scenario_of(Case(0, INTACT), scenario.network)
    failures = FailureModel(lambda: FluidSimulation(find_scheme("hcte").start(steady)))
    assert failures.intact.summary["throughput_bps"] == pytest.approx(400e6, rel=0.03)
    link, router = (Event(0, False, ("ATL", "IN")),), (Event(0, False, ("IN",)),)

    def fail(outage):
        return failures.fail(replace(steady, events=outage))

    repaired, settled = failures.repair(link), fail(link)
    # KC still sends three quarters toward ATL, whose only way on carries 100 Mbit/s.
    assert repaired.summary["throughput_bps"] == pytest.approx(100e6 / 0.75, rel=0.03)
    assert settled.summary["throughput_bps"] == pytest.approx(200e6, rel=0.03)
    assert (~repaired.links["up"]).sum() == (~settled.links["up"]).sum() == 2
    assert all(stage(router).demands[1]["cut_off"] for stage in (failures.repair, fail))
    assert fail(link).summary == settled.summary


@pytest.mark.parametrize("name", ["Abilene", "Geant2001", "Geant2012"])
def test_hcte_plus_carries_matrices_that_overload_ecmp(name, shared):
    stem = shared / "data" / "repetita" / name
    scenario = hcte.load_scenario({"topology": f"{stem}.graph", "demands": f"{stem}.0000.demands"})
    steady = ecmp.solve(scenario).summary
    stepped = run(scenario, "ecmp").summary
    for key in ("carried_share", "max_offered_utilization", "stretch_mean"):
        assert stepped[key] == pytest.approx(steady[key], rel=0.02)
    assert steady["carried_share"] < 0.99
    assert run(scenario, "hcte-plus").summary["carried_share"] >= 0.99


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus"])
@pytest.mark.parametrize("looping", [0.125, 1])
def test_a_standing_loop_is_counted_and_fails_the_invariants(scheme, looping):
    ring = network_of(*((a, b, 100, 1) for a, b in ("AB", "BC", "CA", "CD")))
    scenario = scenario_of(ring, Demand("A", "D", 1e6), duration_s=0.05, scheme=scheme)
    fluid = FluidSimulation(find_scheme(scheme).start(scenario))
    hops = fluid.plane.tables.hops[0]
    hops["share"] = 0
    for ends, share in {"AB": 1, "BC": 1, "CA": looping, "CD": 1 - looping}.items():
        hop = hops[fluid.plane.port_of_link[ring.between(*ends)[0]]]
        hop["share"], hop["allowed"] = share * WHOLE, True
    result = engine.run(fluid, scenario)
    assert result.counters["looped_packets"] > 0
    assert any("loop" in note for note in result.notes)
    with pytest.raises(AssertionError, match="looped_packets"):
        check_invariants(result)
