"""Where steering is safe beside an IGP, against paths that NetworkX lists."""

import random

import networkx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcte.formats.linkstate.database import AdvertisedLink, Advertisement, Database
from hcte.linux.agent.igp.settling import Settling
from hcte.linux.agent.igp.view import OVERLOADED, Adjacent, IgpLink, IgpView, view_of
from hcte.model.errors import InputError


def view_on(graph, own):
    links = sorted(IgpLink(a, b, metric, True) for a, b, metric in graph.edges(data="metric"))
    adjacent = (Adjacent(b, metric, 0, b, "192.0.2.1") for a, b, metric, _ in links if a == own)
    return IgpView(own, tuple(links), (), tuple(adjacent))


def paths(graph, router, target):
    return sorted(networkx.all_shortest_paths(graph, router, target, "metric"))


def random_graph(choose):
    mesh = networkx.connected_watts_strogatz_graph(7, 4, 0.5, seed=choose.randrange(10**6))
    graph = networkx.DiGraph(networkx.relabel_nodes(mesh, lambda n: f"r{n}"))
    for _, _, link in graph.edges(data=True):
        link["metric"] = choose.randint(1, 6)
    return graph


@given(st.integers(0, 10**6))
def test_a_destination_is_steered_unless_a_path_meets_a_router_without_an_agent(seed):
    choose = random.Random(seed)
    graph = random_graph(choose)
    view, members = view_on(graph, "r0"), {"r0", *choose.sample(sorted(graph), 5)}
    reasons = view.reasons(members)
    for target in graph:
        absent = {router for path in paths(graph, "r0", target) for router in path} - members
        assert (target in reasons) == bool(absent)
        if absent and target in members:
            assert any(f"passes {router}," in reasons[target] for router in absent)


@given(st.integers(0, 10**6))
def test_paths_avoid_an_overloaded_router(seed):
    choose = random.Random(seed)
    graph = random_graph(choose)
    overloaded, absent = choose.sample(sorted(set(graph) - {"r0"}), 2)
    without_transit = networkx.restricted_view(graph.copy(), [], list(graph.edges(overloaded)))
    for _, _, link in graph.edges(overloaded, data=True):
        link["metric"] += OVERLOADED
    reasons = view_on(graph, "r0").reasons(set(graph) - {absent})
    for target in graph:
        is_steered = networkx.has_path(without_transit, "r0", target) and all(
            absent not in path for path in paths(without_transit, "r0", target)
        )
        assert (target not in reasons) == is_steered


@given(st.integers(0, 10**6))
def test_a_flapping_link_stops_only_the_steering_that_it_could_change(seed):
    choose = random.Random(seed)
    up = random_graph(choose)
    ends = choose.choice(sorted(up.edges))
    down = networkx.restricted_view(up, [], [ends, ends[::-1]])
    settling, views = Settling(settle_s=3), []
    for second in range(20):
        settling.observe(read := view_on((up, down)[second % 2], "r0"), second)
        views.append(settling.view(read, settling.restless(second), second)[0])
    assert views[:7] == [None] * 7
    [view] = set(views[7:])
    reasons = view.reasons(set(up))
    for target in up:
        is_same = target in networkx.descendants(down, "r0") | {"r0"} and (
            paths(up, "r0", target) == paths(down, "r0", target)
        )
        assert (target not in reasons) == is_same
    assert not settling.restless(50)


def test_point_to_multipoint_ospf_is_a_shared_segment():
    def entry(own):
        address = f"10.0.0.{ord(own)}"
        others = [AdvertisedLink(other, 10, address) for other in "abc" if other != own]
        return Advertisement(own, "0", own, adjacencies=others, prefixes={f"{address}/32": 0})

    adjacent = [Adjacent(other, 10, 0, "eth0", f"10.0.0.{ord(other)}") for other in "bc"]
    view = view_of(Database("OSPF", [entry(own) for own in "abc"], "a"), adjacent).steadied([])
    assert len(view.links) == 6
    assert set(view.reasons(set("abc"))) == {"b", "c"}


def test_two_levels_are_refused_with_the_remedy():
    entries = [Advertisement("a.00", level, "a") for level in "12"]
    with pytest.raises(InputError, match="is-type level-2-only"):
        view_of(Database("IS-IS", entries, "a.00"), [])
