import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from hcte.model.errors import InputError
from hcte.routing.loops import find_dead_end, find_loop
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import METHODS, next_hops
from hcte.routing.table import UNREACHABLE
from tests.networks import network_of
from tests.routing import naive

SQUARE = network_of(*((a, b, 10, 1) for a, b in ("AB", "BC", "CA", "CD", "AD")))


def pairs(network, allowed_links):
    return set(zip(network.tails[allowed_links], network.heads[allowed_links], strict=True))


@given(naive.damaged_networks())
def test_costs_and_lfid_match_the_literal_definition(damaged):
    network, up = damaged
    metrics = link_metrics(network, "delay")
    hops = next_hops(network, "lfid", metrics, up=up)
    for row in hops.destinations:
        distance, cost = naive.costs(network, metrics, up, row)
        assert {n: d for n, d in enumerate(hops.distance[row]) if d != UNREACHABLE} == distance
        assert {n: c for n, c in enumerate(hops.cost[row]) if c != UNREACHABLE} == cost
        downward = [n for n in cost if cost[n] - metrics[n] < distance[network.tails[n]]]
        assert np.flatnonzero(hops.downward[row]).tolist() == downward
        assert pairs(network, hops.allowed[row]) == naive.lfid(network, metrics, up, row)


@pytest.mark.parametrize("method", METHODS)
@given(naive.damaged_networks())
def test_no_loop_no_dead_end_and_the_shortest_path_is_kept(method, damaged):
    network, up = damaged
    hops = next_hops(network, method, link_metrics(network, "delay"), up=up)
    assert not hops.allowed[:, ~up].any()
    assert (hops.cost[hops.allowed] < UNREACHABLE).all()
    for row, allowed in enumerate(hops.allowed):
        assert find_loop(network, row, allowed) is None
        assert find_dead_end(network, row, allowed) is None
        routed = (hops.distance[row] > 0) & (hops.distance[row] < UNREACHABLE)
        assert np.array_equal(hops.cheapest[row] >= 0, routed)
        cheapest = hops.cheapest[row, routed]
        assert allowed[cheapest].all()
        assert np.array_equal(hops.cost[row, cheapest], hops.distance[row, routed])
        if method == "shortest":
            assert allowed.sum() == routed.sum()


def test_mara_uses_every_link_in_one_direction():
    hops = next_hops(SQUARE, "mara", link_metrics(SQUARE, "hops"))
    assert (hops.allowed ^ hops.allowed[:, SQUARE.reverses]).all()


def test_chosen_destinations_are_rows_of_the_whole_table():
    metrics = link_metrics(SQUARE, "hops")
    some = next_hops(SQUARE, "lfid", metrics, destinations=[3, 1])
    assert np.array_equal(some.allowed, next_hops(SQUARE, "lfid", metrics).allowed[[3, 1]])
    assert next_hops(SQUARE, "lfid", metrics, destinations=[]).allowed.shape == (0, 10)


def test_all_links_down_leaves_no_next_hop():
    down = np.zeros(10, dtype=bool)
    assert not next_hops(SQUARE, "lfid", link_metrics(SQUARE, "hops"), up=down).allowed.any()


@given(naive.damaged_networks())
def test_the_loop_checker_finds_exactly_the_cycles_of_three_or_more(damaged):
    network, allowed = damaged
    graph = nx.DiGraph(pairs(network, allowed & (network.tails != 0)))
    loop = find_loop(network, 0, allowed)
    assert bool(loop) == any(len(cycle) > 2 for cycle in nx.simple_cycles(graph))
    assert not loop or (loop[0] == loop[-1] and nx.is_path(graph, loop))


def test_a_rule_sees_only_working_links():
    def tree(graph, destination):
        paths = nx.shortest_path(graph, target=destination)
        return [tuple(path[:2]) for path in paths.values() if len(path) > 1]

    up = np.arange(10) < 8
    hops = next_hops(SQUARE, tree, link_metrics(SQUARE, "hops"), up=up, destinations=[3])
    assert pairs(SQUARE, hops.allowed[0]) == {(0, 2), (1, 2), (2, 3)}


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        (["AB", "BC", "CA", "CD"], "could loop along"),
        (["AB", "BA", "AD", "CD"], "from A meet a dead end at B"),
        (["AD", "CD"], "B is a dead end"),
        (["BD"], "no working link leads from B to D"),
        (["ABC"], "pairs"),
    ],
)
def test_an_unsafe_rule_is_refused(chosen, message):
    with pytest.raises(InputError, match=f"toward D: .*{message}"):
        next_hops(
            SQUARE, lambda *_: map(tuple, chosen), link_metrics(SQUARE, "hops"), destinations=[3]
        )
