import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcte.model.demands import Demand, Demands
from hcte.routing.distances import shortest_delays_s
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import next_hops
from hcte.routing.paths import link_loads, path_means
from hcte.routing.placement import place
from tests.networks import network_of
from tests.routing import naive


def all_pairs(network):
    names = network.names
    return Demands.of(network, [Demand(a, b, 1e6) for a in names for b in names if a != b])


@given(naive.damaged_networks(), st.integers(0, 99))
def test_placement_matches_the_sum_over_every_walk(damaged, seed):
    network, up = damaged
    # Next hops of the intact network, as in the moment after a failure.
    hops = next_hops(network, "lfid", link_metrics(network, "delay"))
    shares = hops.allowed * np.random.default_rng(seed).integers(0, 3, hops.allowed.shape)
    demands = all_pairs(network)
    placed = place(network, hops, shares, demands, up)
    load = np.zeros(len(up))
    for n, (source, target) in enumerate(zip(demands.sources, demands.targets, strict=True)):
        delivered = delay = 0
        for links, chance, arrived in naive.walks(network, hops, target, shares, up, source):
            load[links] += chance * 1e6
            delivered += chance * arrived
            delay += chance * arrived * network.delays_s[links].sum()
        assert placed.delivered_share[n] == pytest.approx(delivered)
        expected = delay / delivered if delivered else np.nan
        assert placed.delay_s[n] == pytest.approx(expected, nan_ok=True)
    assert placed.load_bps == pytest.approx(load)


def test_a_link_with_a_share_is_used_even_if_not_allowed():
    network = network_of(("A", "B", 10, 1), ("A", "C", 10, 1), ("C", "B", 10, 1))
    hops = next_hops(network, "shortest", link_metrics(network, "delay"), destinations=[1])
    demands = Demands.of(network, [Demand("A", "B", 4.0), Demand("A", "C", 1.0)])
    placed = place(network, hops, np.array([[3, 0, 1, 0, 0, 0]]), demands, np.ones(6, dtype=bool))
    assert placed.load_bps.tolist() == [3, 0, 1, 0, 1, 0]
    assert placed.delivered_share.tolist() == [1, 0]


def test_explicit_paths_carry_and_lose_traffic_in_order():
    paths = naive.explicit_paths([[0, 1], [], [2, 1, 0]])
    passing = np.array([0.5, 1, 1])
    assert link_loads(paths, np.array([2.0, 4, 8]), passing).tolist() == [10, 9, 8]
    delivered, total = path_means(paths, np.array([1.0, 2, 4]), passing)
    assert delivered.tolist() == [0.5, 0, 0.5]
    assert total == pytest.approx([3, np.nan, 7], nan_ok=True)


@given(naive.damaged_networks())
def test_shortest_delays_match_networkx(damaged):
    network, up = damaged
    graph = naive.reversed_graph(network, np.rint(network.delays_s * 1e3), up)
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph))
    demands = all_pairs(network)
    ends = zip(demands.sources, demands.targets, strict=True)
    expected = [lengths[target].get(source, np.inf) / 1e3 for source, target in ends]
    assert shortest_delays_s(network, demands, up) == pytest.approx(expected)
