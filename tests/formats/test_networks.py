import json
import math
import re
from collections import Counter

import networkx
import pytest
from hypothesis import given

from hcte import Demand, InputError, convert, inspect, load_network, load_scenario
from hcte.formats.text.speeds import speed_in_label
from hcte.model.network import Link, Router
from tests.networks import networks

# One degree along the equator, at 0.6 c.
DEGREE_S = 6371e3 * math.pi / 180 / (0.6 * 299_792_458)


def assumed(source):
    return " ".join(inspect(source).assumptions)


def demands(path):
    scenario = load_scenario(path)
    return list(scenario.demands.rows(scenario.network))


@pytest.mark.parametrize(
    ("label", "found"),
    [
        ("OC-192c", (9953.28e6, True)),
        ("STM-16", (2488.32e6, True)),
        ("10GE", (10e9, True)),
        ("DTP-Ring 2,5 Gbit/s", (2.5e9, True)),
        ("STM-64x2", (19906.56e6, True)),
        ("4x1 Gbps + 2x STM-1", (4311.04e6, True)),
        ("OC48/STM16", (2488.32e6, True)),
        ("10-34 Mb/s", (10e6, False)),
        ("300M-1Gb/s", (300e6, False)),
        ("< 155 Mbps", (155e6, False)),
        *((text, None) for text in ("TAT-14", "1Q 2003", "GEANT2", "SeaMeWe-3", "1,000 Mbps")),
    ],
)
def test_speed_labels(label, found):
    assert speed_in_label(label) == found


def test_the_gap_policy_on_gml(samples):
    network = load_network(samples / "zoo.gml")
    assert list(network.names) == ["Zürich", "Hub", "Genève", "Hub_2"]
    assert network.routers[1] == Router("Hub", 0, 9)
    assert [link.capacity_bps for link in network.links[::2]] == [2488.32e6, None, 10e9, 1e9]
    assert network.delays_s[::2] / DEGREE_S == pytest.approx([1, 2, 1, 1], rel=1e-5)
    for word in ("Hub_2", "self-loop", "estimated", "vague", "--default-capacity", "disconnected"):
        assert word in assumed(samples / "zoo.gml")


def test_numbered_labels_avoid_those_in_use():
    nodes = [{"id": n, "label": label} for n, label in enumerate(["A", "A", "A_2", "A"])]
    assert list(load_network({"nodes": nodes, "links": []}).names) == ["A", "A_3", "A_2", "A_4"]


def test_coordinates_are_estimated_across_the_date_line():
    graph = networkx.path_graph(3)
    graph.nodes[0].update(lat=0, lon=178)
    graph.nodes[2].update(lat=0, lon=-176)
    assert load_network(graph).routers[1] == Router("1", 0, -179)


def test_graphml_with_defaults_and_a_one_way_edge(samples):
    assert load_network(samples / "plain.graphml").links == (
        Link("Zürich", "NO", 10e9, 0.0025),
        Link("NO", "Zürich", 10e9, 0.0025),
        Link("NO", "n2", 1e9, 0.004),
    )
    assert "no link back" in assumed(samples / "plain.graphml")


def test_a_yed_drawing(write):
    def node(key):
        shape = f'<y:Geometry x="1.5" y="{key}"/><y:NodeLabel>R{key}</y:NodeLabel>'
        return f'<node id="{key}"><data key="d"><y:ShapeNode>{shape}</y:ShapeNode></data></node>'

    text = f"""<graphml xmlns:y="y"><key id="d" yfiles.type="nodegraphics"/>
    <graph edgedefault="directed">{node(1)}<node id="group"><graph>{node(2)}</graph></node>
    <edge source="1" target="2"><data key="e"><y:EdgeLabel>10G</y:EdgeLabel></data></edge>
    </graph></graphml>"""
    network = load_network(write(text))
    assert network.links == (Link("R1", "R2", 10e9), Link("R2", "R1", 10e9))
    assert network.routers[1] == Router("R2", position=(1.5, -2))


@given(networks())
def test_what_networkx_holds_and_writes_reads_back(write, network):
    graph = network.to_networkx()
    for source in (
        graph,
        write("\n".join(networkx.generate_gml(graph)), "gml"),
        write("\n".join(networkx.generate_graphml(graph)), "graphml"),
        write(json.dumps(networkx.node_link_data(graph, edges="edges")), "json"),
    ):
        again = load_network(source)
        assert (again.routers, Counter(again.links)) == (network.routers, Counter(network.links))


@pytest.mark.parametrize(
    "data",
    [
        {"nodes": [{"name": "A"}, {"name": "B"}], "links": [{"source": 0, "target": 1}]},
        {"nodes": ["A", "B"], "edges": [{"from": "A", "to": "B"}]},
        {
            "elements": {
                "nodes": [{"data": {"id": "A"}}, {"data": {"id": "B"}}],
                "edges": [{"data": {"source": "A", "target": "B"}}],
            }
        },
    ],
)
def test_other_tools_json(write, data):
    assert load_network(write(json.dumps(data))).links == (Link("A", "B"), Link("B", "A"))


def test_attributes_without_units_are_not_guessed():
    graph = networkx.Graph([("A", "B", {"capacity": 100, "delay": 5})])
    with pytest.raises(InputError, match="capacity_gbps"):
        load_network(graph)
    stated = {"topology": graph, "units": {"capacity": "Mbps"}}
    assert load_network(stated).links[0] == Link("A", "B", 100e6)
    assert "'delay' has no unit" in assumed(stated)
    graph.graph.update(capacity_unit="Gbps", delay_unit="ms")
    assert load_network(graph).links[0] == Link("A", "B", 100e9, 0.005)


def test_sndlib(samples):
    native = load_network(samples / "sndlib.txt")
    assert native.routers[0] == Router("Zürich", position=(283, 248))
    assert [link.capacity_bps for link in native.links] == [2.5e9, 1e9, None, None]
    assert {link.delay_s for link in native.links} == {None}
    assert demands(samples / "sndlib.txt")[0] == Demand("Zürich", "Chur", 250e6)
    assert "one way only" in assumed(samples / "sndlib.txt")
    delay_s = pytest.approx(DEGREE_S, rel=1e-5)
    assert load_network(samples / "sndlib.xml").links[1] == Link("Bern", "Zürich", 155.5e6, delay_s)


def test_repetita(samples):
    assert load_network(samples / "repetita.graph").links[1] == (
        Link("1_Bern", "0_Zürich", 1e9, 500e-6, 20)
    )
    assert "faster than light" in assumed(samples / "repetita.graph")
    assert demands(samples / "repetita.0000.demands") == [
        Demand("0_Zürich", "2_Chur", 1.5e6),
        Demand("2_Chur", "1_Bern", 20e3),
    ]


def test_rocketfuel_from_either_file(samples, refusal):
    network = load_network(samples / "weights.intra")
    assert network.links[1] == Link("Bern,+CH2", "Zürich,+CH1", None, 0.002, 4)
    assert set(load_network(samples / "latencies.intra").links) == set(network.links)
    assert "truncated" in refusal("Bern,+CH2 Chur,+CH3 1\n", "weights.intra")


def test_ndnsim(samples):
    links = load_network(samples / "ndnsim.txt").links
    assert links[1] == Link("Bern", "Zürich", 10e6, 0.0025, 7)
    assert "Bern to Zürich takes the figures of its other" in assumed(samples / "ndnsim.txt")
    assert [link.capacity_bps for link in links] == [10e6, 10e6, 100e3, 100e3, None, None]


def test_pyntm_pairs_circuits_and_says_what_it_ignores(samples):
    network = load_network(samples / "pyntm.csv")
    assert list(network.names) == ["Zürich", "B", "C"]
    assert network.capacities_bps[network.reverses].tolist() == [100e6, 100e6, 50.5e6, 50.5e6]
    assert demands(samples / "pyntm.csv") == [Demand("Zürich", "B", 30e6)] * 2
    assert "Ignored 1 RSVP LSP" in assumed(samples / "pyntm.csv")


def test_topohub():
    found = inspect("topohub:topozoo/Abilene")
    assert found.delay_range_s == pytest.approx((1.46e-3, 12.3e-3), rel=0.01)
    assert (found.nodes, found.links_without_capacity) == (11, 28)
    assert inspect("topohub:sndlib/polska").demands == 66
    # Its coordinates are pixels.
    assert inspect("topohub:sndlib/atlanta").delay_range_s is None
    with pytest.raises(InputError, match="Did you mean 'sndlib/polska'"):
        load_network("topohub:sndlib/polsk")


def test_every_sample_converts_to_a_scenario_that_reads_back_equal(samples, write):
    for path in sorted(samples.iterdir()):
        if path.name not in ("demands.csv", "matrix.csv"):
            source = path if path.suffix == ".yaml" else {"topology": path}
            assert load_scenario(write(convert(path))) == load_scenario(source)


def test_the_whole_zoo_keeps_its_routers_and_links(shared):
    paths = sorted((shared / "data/zoo").glob("*.gml"))
    assert len(paths) == 276
    for path in paths:
        text, network = path.read_text(), load_network(path)
        edges = re.findall(r"edge \[\s+source (\d+)\s+target (\d+)", text)
        assert len(set(network.names)) == text.count("  node [")
        unbuilt = re.findall(r'LinkStatus "(Plan|Future|Proposed)', text)
        assert len(network.links) == 2 * (sum(a != b for a, b in edges) - len(unbuilt))


def test_the_zoos_two_formats_agree(shared):
    for path in (shared / "data/zoo").glob("*.graphml"):
        assert load_network(path) == load_network(path.with_suffix(".gml"))
    assert load_network("geant2001") == load_network(shared / "data/zoo/Geant2001.gml")


def test_the_other_public_files_load(shared):
    sizes = {
        "repetita/Geant2012.graph": (40, 122, 0),
        "repetita/rf1239_real_hard.0000.demands": (315, 1944, 97_438),
        "rocketfuel/1221/weights.intra": (108, 306, 0),
        "rocketfuel/3967": (79, 294, 0),
        "ndnsim/topo-abilene.txt": (11, 28, 0),
        "ndnsim/topo-grid-3x3-red-queues.txt": (9, 24, 0),
        "pyntm/parallel_links.csv": (8, 20, 7),
        "sndlib/square.txt": (4, 8, 2),
        "sndlib/triangle.xml": (3, 6, 1),
    }
    for name, size in sizes.items():
        found = inspect(shared / "data" / name)
        assert (found.nodes, found.links, found.demands) == size
