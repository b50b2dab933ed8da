"""What all schemes share in a comparison: paths, a target, a warm-up and a baseline."""

from dataclasses import replace

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcte
from hcte import Demand
from hcte.schemes.parts.cycles import without_loops
from hcte.schemes.parts.path_choice import CHOICES
from tests.networks import network_of, networks, scenario_of
from tests.schemes.rivals.cases import TWO_LINKS, with_options

FAN = network_of(*(("A", "B", 10, ms) for ms in range(1, 7)))


@pytest.mark.parametrize("scheme", ["texcp", "mate", "date", "swan"])
def test_one_budget_holds_unless_a_scheme_has_its_own(scheme):
    scenario = scenario_of(FAN, Demand("A", "B", flows=30), duration_s=300, engine="flow")
    scenario = scenario.with_parameters({"routing.paths": 3})

    def used(scenario):
        return np.count_nonzero(hcte.run(scenario, scheme).links["utilization"][::2] > 0.05)

    assert (used(scenario), used(with_options(scenario, scheme, paths=2))) == (3, 2)


def chosen(network, way, count, source=0, target=1):
    return CHOICES[way](network, np.ones(len(network.links), bool))(source, target, count)


@given(networks(), st.sampled_from(sorted(CHOICES)))
def test_paths_are_distinct_and_simple_and_the_first_is_the_shortest(network, way):
    paths = [list(path) for path in chosen(network, way, 5)]
    assert 0 < len(paths) == len(set(map(tuple, paths))) <= 5
    for path in paths:
        assert [0, *network.heads[path]] == [*network.tails[path], 1]
        assert len(set(network.tails[path]) | {1}) == len(path) + 1
    graph = networkx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(network.tails, network.heads, network.delays_s, strict=True))
    least_s = networkx.dijkstra_path_length(graph, 0, 1)
    assert network.delays_s[paths[0]].sum() == pytest.approx(least_s)


def test_diverse_paths_leave_a_bottleneck_that_the_shortest_all_share():
    network = network_of(("A", "B", 100, 50), ("A", "M", 10, 1), *[("M", "B", 100, 1)] * 4)
    assert (0,) in chosen(network, "diverse", 2)
    assert (0,) not in chosen(network, "shortest", 4)


@pytest.mark.parametrize("scheme", ["homeostasis", "tte", "lcm", "swan", "mpls", "hcte-plus"])
def test_every_scheme_with_a_target_takes_the_one_of_the_scenario(scheme):
    scenario = scenario_of(TWO_LINKS, Demand("A", "B", 7e6, 10), duration_s=900, engine="flow")

    def nearer_link(headroom):
        result = hcte.run(scenario.with_parameters({"control.headroom": headroom}), scheme)
        return result.links["utilization"][0]

    assert nearer_link(0.1) == pytest.approx(0.7, abs=0.01)
    assert nearer_link(0.5) < 0.51


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus", "texcp", "lcm"])
def test_packets_can_start_from_where_a_fluid_has_settled(scheme):
    scenario = scenario_of(TWO_LINKS, Demand("A", "B", 24e6, constant=True), duration_s=0.5)
    warmed = scenario.with_parameters({"packets.warm_up": "300s"})
    cold, warm = (hcte.run(s, scheme, engine="packet") for s in (scenario, warmed))
    assert cold.overall["carried_share"] < 0.8 < 0.95 < warm.overall["carried_share"]
    assert warm.simulated_s == 0.5


def test_the_baseline_is_the_best_of_the_usual_metrics():
    scenario = scenario_of(TWO_LINKS, Demand("A", "B", 12e6), engine="flow")
    by_delay, best = (hcte.run(scenario, scheme) for scheme in ("ecmp", "ecmp-best"))
    assert by_delay.summary["max_offered_utilization"] == pytest.approx(1.2)
    assert best.summary["max_offered_utilization"] == pytest.approx(0.4)
    assert best.details["metric"] == "invcap"
    assert "ecmp-best" in hcte.compare(scenario).schemes["scheme"]
    even = network_of(("A", "B", 10, 1), ("A", "B", 11, 2))
    scenario = replace(scenario, network=even)
    assert hcte.run(scenario, "ecmp-best").details["metric"] == "hops"


@settings(max_examples=50)
@given(networks(6), st.integers(0, 100))
def test_loops_are_taken_out_of_splits_and_their_load_is_kept(network, seed):
    """The loads of any splits solve a linear system."""
    count = len(network.routers)
    random = np.random.default_rng(seed)
    graph = networkx.MultiGraph(zip(network.tails, network.heads, strict=True))
    hops = np.array([networkx.shortest_path_length(graph, n, 0) for n in range(count)])
    is_nearer = hops[network.heads] < hops[network.tails]
    ingress_bps = np.r_[0, random.uniform(1e6, 1e7, count - 1)]

    def normalised(weights):
        totals = np.bincount(network.tails, weights, count)[network.tails]
        return weights / np.where(totals > 0, totals, 1)

    def loads_bps(shares):
        onward = np.zeros((count, count))
        np.add.at(onward, (network.heads, network.tails), shares)
        return np.linalg.solve(np.eye(count) - onward, ingress_bps)[network.tails] * shares

    shares = normalised((random.random(len(is_nearer)) + 5 * is_nearer) * (network.tails != 0))
    weights, circling_bps = without_loops(network, shares[None], ingress_bps[None])
    used = np.flatnonzero(weights[0])
    assert networkx.is_directed_acyclic_graph(
        networkx.DiGraph(zip(network.tails[used], network.heads[used], strict=True))
    )
    straight_bps = loads_bps(normalised(weights[0]))
    assert straight_bps + circling_bps == pytest.approx(loads_bps(shares), rel=1e-3, abs=1e3)
