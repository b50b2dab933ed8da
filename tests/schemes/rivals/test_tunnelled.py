from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import hcte
from hcte import Demand
from hcte.model.demands import Series
from hcte.routing.metrics import link_metrics
from hcte.schemes.central.cope import Program
from hcte.schemes.parts.pairs import paths_of
from tests.networks import network_of, networks, scenario_of
from tests.schemes.repetita import load_repetita
from tests.schemes.rivals.cases import TWO_LINKS, ecmp_parts, two_link_loads, with_options

ENGINES = ["flow", "packet"]


@pytest.mark.parametrize("engine", ENGINES)
def test_texcp_evens_out_utilisation(engine):
    loads = two_link_loads("texcp", 20, engine, 100, revival=0.001)
    assert loads == pytest.approx([5, 15], abs=0.1)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("weight", "utilization"), [(1, 0.5671), (0.3, 0.99)])
def test_date_polices_one_link_to_its_closed_form(engine, weight, utilization):
    scenario = scenario_of(network_of(("A", "B", 10, 1)), Demand("A", "B"), duration_s=100)
    result = hcte.run(with_options(scenario, "date", cost_weight=weight), "date", engine=engine)
    assert result.summary["max_utilization"] == pytest.approx(utilization, abs=0.015)


@pytest.mark.parametrize("engine", ENGINES)
def test_coupled_subflows_take_no_more_than_a_plain_connection(engine):
    """S has two subflows through M-T, and P one. Uncoupled, S would take two thirds."""
    network = network_of(
        ("S", "M", 100, 5), ("S", "M", 100, 5), ("P", "M", 100, 5), ("M", "T", 20, 10)
    )
    scenario = scenario_of(
        network, Demand("S", "T", flows=4), Demand("P", "T", flows=4), duration_s=120
    )
    rates_bps = hcte.run(scenario, "mptcp", engine=engine).demands["throughput_bps"]
    assert rates_bps[0] / rates_bps.sum() == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("engine", ENGINES)
def test_subflows_pool_their_links_and_prefer_the_shorter(engine):
    assert two_link_loads("mptcp", np.inf, engine, 60) == pytest.approx([10, 30], rel=0.05)
    assert two_link_loads("mptcp", 25, engine, 60).sum() == pytest.approx(25, rel=0.03)
    assert two_link_loads("mptcp", 4, engine, 60) == pytest.approx([4, 0], abs=0.5)


def test_coupling_moves_traffic_off_the_more_congested_path():
    """Beside uncoupled subflows, P would get half of M-T."""
    network = network_of(
        ("S", "T", 10, 10), ("S", "M", 100, 5), ("M", "T", 10, 5), ("P", "M", 100, 5)
    )
    scenario = scenario_of(
        network, Demand("S", "T", flows=3), Demand("P", "T", flows=3), duration_s=120
    )
    for engine in ENGINES:
        assert hcte.run(scenario, "mptcp", engine=engine).demands["throughput_bps"][1] > 6e6


@pytest.mark.parametrize("engine", ENGINES)
def test_swan_is_within_a_factor_of_max_min_fairness_and_keeps_its_scratch(engine):
    chain = network_of(("A", "B", 10, 1), ("B", "C", 10, 1), ("C", "D", 10, 1))
    demands = [Demand(*ends, 20e6, 4) for ends in ("AD", "AB", "BC", "CD")]
    result = hcte.run(scenario_of(chain, *demands, duration_s=100), "swan", engine=engine)
    assert (np.abs(np.log2(result.demands["throughput_bps"] / 4.5e6)) <= 1.01).all()
    assert result.summary["max_utilization"] == pytest.approx(0.9, abs=0.01)


def test_swan_answers_a_surge_only_after_its_period_and_delay():
    scenario = scenario_of(TWO_LINKS, Demand("A", "B", 1e6, constant=True), duration_s=100)
    series = Series(np.array([0.0, 20]), np.array([[5e6], [20e6]]))
    scenario = replace(scenario, demands=scenario.demands.following(series))
    scenario = with_options(scenario, "swan", period="20s", delay="4s")
    total = hcte.run(scenario, "swan", engine="flow").series["total"]
    assert total["time_s"][total["throughput_bps"] > 19e6][0] == 45


@pytest.mark.parametrize("count", [3, 4, 5])
@pytest.mark.parametrize("is_ring", [True, False])
def test_the_oblivious_ratio_of_rings_and_cliques(count, is_ring):
    ends = (
        [(n, (n + 1) % count) for n in range(count)] if is_ring else combinations(range(count), 2)
    )
    network = network_of(*((str(a), str(b), 10, 1) for a, b in ends))
    pairs = np.array(list(permutations(range(count), 2))).T
    program = Program(network, np.ones(len(network.links), dtype=bool), *pairs)
    assert program.least_ratio() == pytest.approx(2 - 2 / count, abs=1e-4)


def test_cope_without_an_envelope_is_minmax_and_with_one_bounds_any_matrix():
    network = network_of(
        ("A", "B", 10, 1), ("B", "C", 20, 1), ("C", "D", 10, 1), ("D", "A", 30, 1), ("A", "C", 5, 1)
    )
    random = np.random.default_rng(1)
    pairs = list(permutations(network.names, 2))
    scenario = scenario_of(network, *(Demand(*pair) for pair in pairs), duration_s=2, engine="flow")
    first_bps = random.exponential(1e5, len(pairs))

    def ratio(later_bps, envelope):
        demands = scenario.demands.following(
            Series(np.array([0.0, 1]), np.array([first_bps, later_bps]))
        )
        surprised = with_options(replace(scenario, demands=demands), "cope", envelope=envelope)
        ours, best = (hcte.run(surprised, scheme) for scheme in ("cope", "minmax"))
        highest, least = (run.summary["max_offered_utilization"] for run in (ours, best))
        return highest / least, ours.details["oblivious_ratio"]

    assert ratio(first_bps, 1000)[0] == pytest.approx(1, abs=1e-3)
    singles = np.eye(len(pairs)) * 1e6
    assert max(ratio(later, 1000)[0] for later in singles) > 2
    for later_bps in singles:
        found, oblivious = ratio(later_bps, 1.05)
        assert found <= 1.051 * oblivious


def test_a_scheme_that_does_not_fit_is_an_error_only_if_it_was_named(shared):
    scenario = replace(load_repetita(shared, "Geant2001"), duration_s=2)
    with pytest.raises(hcte.InputError, match="cope takes at most"):
        hcte.run(scenario, "cope")
    comparison = hcte.compare(
        scenario.with_parameters({"tuning.evaluations": 10}), "all", engine="flow"
    )
    assert len(comparison.schemes) == len(hcte.list_schemes()) - 1
    assert any("cope has no figures" in note for note in comparison.notes)


@settings(max_examples=25)
@given(networks(6), st.integers(0, 100))
def test_segment_routing_matches_a_linear_program_over_all_waypoints(network, seed):
    count, metrics = len(network.routers), link_metrics(network, "delay")
    pairs = list(permutations(range(count), 2))
    rates_bps = np.random.default_rng(seed).exponential(1e5, len(pairs))
    parts = {(a, b): ecmp_parts(network, metrics, a, b) for a in range(count) for b in range(count)}
    columns = [
        rate * (parts[a, via] + parts[via, b]) / network.capacities_bps
        for (a, b), rate in zip(pairs, rates_bps, strict=True)
        for via in range(count)
    ]
    least = linprog(
        np.r_[np.zeros(len(columns)), 1],
        A_ub=np.c_[np.transpose(columns), -np.ones(len(metrics))],
        b_ub=np.zeros(len(metrics)),
        A_eq=np.c_[np.kron(np.eye(len(pairs)), np.ones(count)), np.zeros(len(pairs))],
        b_eq=np.ones(len(pairs)),
    ).fun
    demands = (
        Demand(*network.names[[*pair]], rate) for pair, rate in zip(pairs, rates_bps, strict=True)
    )
    scenario = scenario_of(network, *demands, duration_s=1, engine="flow")
    highest, best = (
        hcte.run(scenario, s).summary["max_offered_utilization"] for s in ("sr", "minmax")
    )
    assert best * 0.9999 <= highest <= least * 1.01


def test_segment_routing_on_synth100(shared):
    result = hcte.run(load_repetita(shared, "synth100_opt_hard"), "sr", engine="flow", duration=1)
    assert 0.572 < result.summary["max_offered_utilization"] <= 0.86


def test_a_flow_falls_into_paths_without_its_cycles():
    network = network_of(("A", "B", 1, 1), ("B", "C", 1, 1), ("B", "D", 1, 1), ("A", "D", 1, 1))
    assert paths_of(network, 0, 3, {0: 0.75, 2: 0.9, 3: 0.9, 4: 0.75, 6: 0.25}) == {
        (0, 4): 0.75,
        (6,): 0.25,
    }


@pytest.mark.parametrize("engine", ["packet", "flow"])
def test_control_bytes_are_those_of_the_messages(engine):
    scenario = scenario_of(TWO_LINKS, Demand("A", "B", 5e6, constant=True), duration_s=10.05)

    def control_bytes(scheme):
        return hcte.run(scenario, scheme, engine=engine).counters["probe_bytes"]

    # Each 100 ms, a probe of 80 bytes goes there and back on each of two paths of one link.
    # In the first six rounds one path is unused, and so is left out of four rounds in five.
    assert control_bytes("texcp") == pytest.approx((100 * 2 - 6 * 4 / 5) * 2 * 80, abs=1)
    # It probes once for each decision, which is each second.
    assert control_bytes("mate") == pytest.approx(10 * 2 * 2 * 80, abs=1)
    # Each 200 ms, two reports of 72 bytes, and 12 for each of their two links, cross two circuits.
    assert control_bytes("halo") == pytest.approx(50 * 2 * (72 + 2 * 12) * 2, abs=1)
