import csv
import math

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import hcte
from hcte.model.demands import Demand
from hcte.model.events import Event
from hcte.optimum import maximum
from hcte.optimum.flows import destinations
from hcte.optimum.maximum import maximize_within
from hcte.routing.nexthops import NextHopChoice
from tests.networks import network_of, scenario_of, scenarios

DETOUR = network_of(("a", "b", 10, 1), ("a", "c", 30, 3), ("c", "b", 30, 2))


def mbps(scenario):
    return hcte.run(scenario, "opt").demands["throughput_bps"] / 1e6


def test_every_geant_pair_matches_the_reference(shared):
    network = hcte.load_network("geant2001")
    with (shared / "reference/geant2001-single-pair.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 306
    for row in rows:
        scenario = scenario_of(network, Demand(row["from"], row["to"], flows=10))
        for scheme, column in (("opt", "optimum_mbps"), ("opt-hbh", "lfid_bound_mbps")):
            found = hcte.run(scenario, scheme).summary["throughput_bps"]
            assert found == pytest.approx(float(row[column]) * 1e6, rel=1e-5), row


def test_a_long_demand_beside_short_ones_gets_the_closed_form():
    chain = network_of(("a", "b", 10, 1), ("b", "c", 10, 1), ("c", "d", 10, 1))
    scenario = scenario_of(chain, *(Demand(*ends) for ends in ("ad", "ab", "bc", "cd")))
    long = 10 / (1 + math.sqrt(3))
    assert mbps(scenario) == pytest.approx([long, *[10 - long] * 3], rel=1e-4)


@given(
    st.lists(
        st.tuples(st.sampled_from([1.0, 1e3, 3e6, 2e9, math.inf]), st.sampled_from([1, 10, 1000])),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from([0.064, 34, 400_000]),
)
def test_one_link_is_shared_by_water_filling_whatever_the_magnitudes(senders, capacity_mbps):
    caps, flows = np.array(senders).T
    low, high = 0, capacity_mbps * 1e6
    for _ in range(100):
        level = (low + high) / 2
        fits = np.minimum(caps, level * flows).sum() <= capacity_mbps * 1e6
        low, high = (level, high) if fits else (low, level)
    network = network_of(("a", "b", 800_000, 0), ("b", "c", capacity_mbps, 1))
    scenario = scenario_of(network, *(Demand("a", "c", *sender) for sender in senders))
    assert mbps(scenario) * 1e6 == pytest.approx(np.minimum(caps, low * flows), rel=1e-3)


def test_a_slow_demand_does_not_hide_errors_in_fast_ones():
    network = network_of(("a", "b", 400_000, 1), ("b", "c", 0.064, 1))
    demands = Demand("a", "b", flows=3), Demand("a", "b"), Demand("b", "c")
    assert mbps(scenario_of(network, *demands)) == pytest.approx([3e5, 1e5, 0.064], rel=1e-4)


def test_the_detour_carries_only_what_does_not_fit():
    result = hcte.run(scenario_of(DETOUR, Demand("a", "b", 16e6)), "opt")
    assert result.to_dict()["splits"] == [
        {"router": "a", "destination": "b", "shares": pytest.approx({"b": 0.625, "c": 0.375})}
    ]
    assert result.summary["rtt_s"] == pytest.approx(0.625 * 0.002 + 0.375 * 0.010)
    assert result.summary["carried_share"] == 1


def test_the_end_of_the_scenario_is_solved_and_what_is_not_carried_is_named():
    demands = Demand("a", "b", 50e6, constant=True), Demand("a", "c", stop_s=9), Demand("c", "b")
    scenario = scenario_of(DETOUR, *demands, events=(Event(5, False, ("c",)),))
    for scheme in ("opt", "opt-hbh"):
        result = hcte.run(scenario, scheme)
        assert result.demands["throughput_bps"] == pytest.approx([10e6, 0, 0])
        assert "Cut off" in result.notes[0]
        assert "c to b" in result.notes[0]
        assert "a to b (10 Mbit/s of 50 Mbit/s)" in result.notes[1]


def test_nothing_to_carry_is_a_result():
    result = hcte.run(scenario_of(DETOUR, Demand("a", "b", stop_s=1)), "opt")
    assert result.summary["throughput_bps"] == 0
    assert "No demand is sending" in result.notes[0]


def test_a_feasible_answer_that_is_not_optimal_is_not_taken(monkeypatch):
    honest = maximum.best_rates

    def skewed(traffic):
        rates, certificates = honest(traffic)
        return rates * [0.9, 1.1], certificates

    monkeypatch.setattr(maximum, "best_rates", skewed)
    rates = mbps(scenario_of(DETOUR, Demand("a", "b"), Demand("a", "b")))
    assert rates == pytest.approx([20, 20], rel=5e-3)


@given(scenarios(), st.booleans())
def test_flows_are_conserved_within_capacity_and_free_of_cycles(scenario, restricted):
    network, demands = scenario.network, scenario.demands
    found = maximize_within(scenario, NextHopChoice("lfid", "delay") if restricted else None, {})
    rates = found.result.demands["throughput_bps"]
    assert (rates <= demands.rates_bps).all()
    assert (found.flows_bps.sum(axis=0) <= network.capacities_bps * (1 + 1e-8)).all()
    assert not found.flows_bps[~found.allowed].any()
    for target, flows in zip(destinations(scenario), found.flows_bps, strict=True):
        balance = np.zeros(len(network.routers))
        np.add.at(balance, network.tails, flows)
        np.subtract.at(balance, network.heads, flows)
        np.subtract.at(balance, demands.sources, rates * (demands.targets == target))
        assert np.delete(balance, target) == pytest.approx(0, abs=1e-3)
        used = zip(network.tails[flows > 0], network.heads[flows > 0], strict=True)
        assert networkx.is_directed_acyclic_graph(networkx.DiGraph(used))


@given(scenarios(max_routers=5))
def test_a_general_solver_over_all_paths_agrees(scenario):
    network = scenario.network
    graph = networkx.MultiDiGraph()
    graph.add_edges_from((k.source, k.target, n, {}) for n, k in enumerate(network.links))
    demands = list(scenario.demands.rows(network))
    paths = [
        (number, [edge[2] for edge in path])
        for number, demand in enumerate(demands)
        for path in networkx.all_simple_edge_paths(graph, demand.source, demand.target)
    ]
    owns = np.array([[owner == n for owner, _ in paths] for n in range(len(demands))]) * 1.0
    uses = np.array([[n in links for _, links in paths] for n in range(len(network.links))])
    matrix = np.r_[owns, uses]
    limits = np.r_[scenario.demands.rates_bps.clip(max=1e9), network.capacities_bps] / 1e7
    weights = scenario.demands.flows**2
    peer = minimize(
        lambda y: weights @ (1 / (owns @ y)) / weights.sum(),
        np.full(len(paths), 0.1 / len(paths)),
        jac=lambda y: -(weights / (owns @ y) ** 2) @ owns / weights.sum(),
        bounds=[(1e-9, None)] * len(paths),
        constraints={
            "type": "ineq",
            "fun": lambda y: limits - matrix @ y,
            "jac": lambda _: -matrix,
        },
        options={"ftol": 1e-12, "maxiter": 1000},
    )
    assert mbps(scenario) == pytest.approx(owns @ peer.x * 10, rel=2e-3)


@given(scenarios())
def test_one_demand_takes_the_cheapest_maximum_flow(scenario):
    demand = next(scenario.demands.rows(scenario.network))._replace(rate_bps=math.inf)
    graph = networkx.DiGraph()
    for number, link in enumerate(scenario.network.links):
        graph.add_edge(link.source, number, capacity=round(link.capacity_bps / 1e6))
        graph.add_edge(number, link.target, weight=round(link.delay_s * 1e3))
    flow = networkx.max_flow_min_cost(graph, demand.source, demand.target)
    [row] = hcte.run(scenario.with_demands([demand]), "opt").demands
    cost = row["throughput_bps"] * row["delay_s"] / 1e3
    assert cost == pytest.approx(networkx.cost_of_flow(graph, flow), rel=1e-4, abs=1e-6)
