"""Routers that bar transit, links of last resort, and areas, under every scheme."""

from dataclasses import replace

import networkx
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import hcte
from hcte import Demand
from hcte.matrices.gravity import gravity
from hcte.model.events import Event
from hcte.routing.loops import find_loop
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import METHODS, next_hops
from hcte.schemes.registry import SCHEMES
from tests.networks import network_of, networks_with_metrics, scenario_of

SQUARE = network_of(("A", "B", 10, 1), ("B", "D", 10, 1), ("A", "C", 10, 5), ("C", "D", 10, 5))


def with_metrics(network, *metrics, areas=None):
    links = zip(network.links, np.repeat(metrics, 2).tolist(), strict=True)
    links = [replace(link, metric=metric) for link, metric in links]
    if areas:
        links = [
            replace(k, area=a) for k, a in zip(links, np.repeat(areas, 2).tolist(), strict=True)
        ]
    return replace(network, links=tuple(links))


def barring(network, *names):
    routers = (replace(r, transit=r.name not in names) for r in network.routers)
    return replace(network, routers=tuple(routers))


def quick(network, *demands, **fields):
    scenario = scenario_of(network, *demands, duration_s=60, engine="flow", **fields)
    return scenario.with_parameters({"tuning.evaluations": 200})


@pytest.mark.parametrize("scheme", SCHEMES)
def test_no_scheme_sends_transit_through_a_router_that_bars_it(scheme):
    network = barring(with_metrics(SQUARE, 1, 1, 5, 5), "B")
    demands = Demand("A", "D", 15e6, 10), Demand("D", "B", 1e6), Demand("B", "A", 1e6)
    result = hcte.run(quick(network, *demands), scheme)
    alone = hcte.run(quick(network, demands[0]), scheme)
    assert alone.links["utilization"][[0, 2]].tolist() == [0, 0]
    assert (result.demands["throughput_bps"] > [5e6, 0.5e6, 0.5e6]).all()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_keeps_a_last_resort_for_when_there_is_no_other_way(scheme):
    scenario = quick(with_metrics(SQUARE, 65535, 1, 5, 5), Demand("A", "D", 15e6, 10))
    assert hcte.run(scenario, scheme).links["utilization"][0] == 0
    broken = hcte.run(replace(scenario, events=(Event(5, False, ("A", "C")),)), scheme)
    assert broken.links["utilization"][0] > 0.5


@pytest.mark.parametrize("scheme", ["ecmp", "hcte-plus"])
def test_packets_keep_to_these_rules_too(scheme):
    scenario = quick(barring(with_metrics(SQUARE, 1, 1, 5, 5), "B"), Demand("A", "D", flows=10))
    utilization = hcte.run(scenario, scheme, engine="packet", duration=20).links["utilization"]
    assert utilization[2] < 0.01 < 0.9 < utilization[4]  # adverts cross every link


def test_hcte_plus_rests_within_the_area_leaves_it_under_congestion_and_comes_back():
    network = with_metrics(SQUARE, 1, 1, 50, 50, areas=["0", "0", "1", "1"])
    routers = tuple(
        replace(router, area="1") if router.name != "B" else router for router in network.routers
    )
    demands = Demand("A", "D", 4e6, 10), Demand("A", "D", 10e6, 10, start_s=20, stop_s=60)
    scenario = quick(replace(network, routers=routers), *demands)
    links = hcte.run(scenario, "hcte-plus", duration=120).series["links"]
    over_backbone = links["utilization"][links["link"] == 0]
    assert (over_backbone[15], over_backbone[-1]) == (0, 0)
    assert 0.39 < over_backbone[55] < 0.6


@st.composite
def igp_networks(draw):
    network = draw(networks_with_metrics(7))
    names = draw(st.sampled_from([["0", "1", "2"], ["L1", "L2", "L1L2"], ["0"]]))
    pairs = len(network.links) // 2
    areas = np.repeat(draw(st.lists(st.sampled_from(names), min_size=pairs, max_size=pairs)), 2)
    links = (
        replace(link, area=area, metric=draw(st.sampled_from([link.metric] * 5 + [65535])))
        for link, area in zip(network.links, areas.tolist(), strict=True)
    )
    barred = draw(st.lists(st.sampled_from(network.names.tolist()), max_size=2))
    return barring(replace(network, links=tuple(links)), *barred)


@given(igp_networks(), st.sampled_from(METHODS))
def test_next_hops_never_loop_or_enter_a_barring_router(network, method):
    found = next_hops(network, method, link_metrics(network, "igp"))
    for target, allowed in enumerate(found.allowed):
        assert not find_loop(network, target, allowed)
        heads = network.heads[allowed]
        assert (network.transits[heads] | (heads == target)).all()
        assert set(heads) <= {*network.tails[allowed], target}


@given(igp_networks())
def test_without_areas_the_distances_are_those_of_the_graph_without_barring_routers(network):
    network = replace(network, links=tuple(replace(link, area=None) for link in network.links))
    found = next_hops(network, "ecmp", link_metrics(network, "igp"))
    for target, name in enumerate(network.names):
        graph = networkx.MultiDiGraph()
        graph.add_node(name)
        for link, head in zip(network.links, network.heads, strict=True):
            if head == target or network.transits[head]:
                graph.add_edge(link.target, link.source, weight=link.metric)
        distances = dict(zip(network.names, found.distance[target], strict=True))
        reached = {router: own for router, own in distances.items() if own < 2**60}
        assert reached == networkx.single_source_dijkstra_path_length(graph, name)


@settings(max_examples=40)
@given(igp_networks())
def test_hcte_plus_rests_where_ecmp_routes_and_a_file_keeps_the_rules(network):
    scenario = hcte.Scenario(network, gravity(network, 1e6, 1), duration_s=20, engine="flow")
    ecmp, plus = (hcte.run(scenario, scheme) for scheme in ("ecmp", "hcte-plus"))
    if ecmp.summary["carried_share"] > 1 - 1e-9:
        assert plus.links["utilization"] == pytest.approx(ecmp.links["utilization"], abs=1e-4)
    assert hcte.load_network(yaml.safe_load(hcte.convert(network))) == network
