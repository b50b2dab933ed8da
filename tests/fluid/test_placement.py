import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcte.fluid.steady import delays_s
from hcte.model.demands import Demand, Demands
from hcte.routing.distances import shortest_delays_s
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import next_hops
from tests.fluid.placement import place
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
    traffic, placed_bps = place(network, hops, shares, demands, up)
    delivered_bps, placed_delays_s = traffic.by_demand("delivered"), delays_s(traffic)
    load = np.zeros(len(up))
    for n, (source, target) in enumerate(zip(demands.sources, demands.targets, strict=True)):
        delivered = delay = 0
        for links, chance, arrived in naive.walks(network, hops, target, shares, up, source):
            load[links] += chance * 1e6
            delivered += chance * arrived
            delay += chance * arrived * network.delays_s[links].sum()
        assert delivered_bps[n] == pytest.approx(delivered * 1e6)
        expected = delay / delivered if delivered else np.nan
        assert placed_delays_s[n] == pytest.approx(expected, nan_ok=True)
    assert placed_bps == pytest.approx(load)


def test_a_link_with_a_share_is_used_even_if_not_allowed():
    network = network_of(("A", "B", 10, 1), ("A", "C", 10, 1), ("C", "B", 10, 1))
    hops = next_hops(network, "shortest", link_metrics(network, "delay"), destinations=[1])
    demands = Demands.of(network, [Demand("A", "B", 4.0), Demand("A", "C", 1.0)])
    shares, up = np.array([[3, 0, 1, 0, 0, 0]]), np.ones(6, dtype=bool)
    traffic, placed_bps = place(network, hops, shares, demands, up)
    assert placed_bps == pytest.approx([3, 0, 1, 0, 1, 0])
    assert traffic.by_demand("delivered") == pytest.approx([4, 0])


@given(naive.damaged_networks())
def test_shortest_delays_match_networkx(damaged):
    network, up = damaged
    graph = naive.reversed_graph(network, np.rint(network.delays_s * 1e3), up)
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph))
    demands = all_pairs(network)
    ends = zip(demands.sources, demands.targets, strict=True)
    expected = [lengths[target].get(source, np.inf) / 1e3 for source, target in ends]
    assert shortest_delays_s(network, demands, up) == pytest.approx(expected)
