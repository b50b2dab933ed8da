"""A column or a value that may change the answer is understood, or else named with its remedy."""

import io
import json
import re
import zipfile

import openpyxl
import pytest

import hcte
from hcte import Demand, load_network, load_scenario

HEAD = "from,to,capacity (Gbps),delay (ms)"


def gbps(network):
    return sorted((k.source, k.target, k.capacity_bps / 1e9) for k in network.links)


def both_ways(*links):
    return sorted([*links, *((b, a, rate) for a, b, rate in links)])


def assumed(network):
    return " ".join(network.assumptions)


@pytest.fixture
def with_keys(write):
    def network(table, keys):
        write(table, "table.csv")
        return load_network(write(f"topology: table.csv\n{keys}\n", "s.yaml"))

    return network


@pytest.mark.parametrize(
    ("heading", "up", "down"),
    [
        ("Status", "up", "planned"),
        ("Oper State", "In Service", "admin-down"),
        ("Enabled", "TRUE", "false"),
        ("Shutdown", "no", "yes"),
        ("Lifecycle status", "", "Decommissioned"),
    ],
)
def test_a_link_that_is_not_in_service_is_left_out(write, heading, up, down):
    network = load_network(write(f"{HEAD},{heading}\nA,B,10,1,{up}\nB,C,10,1,{down}\n"))
    assert gbps(network) == both_ways(("A", "B", 10))
    assert f"B-C ({down})" in assumed(network)


def test_an_unknown_state_is_named(write):
    assert "'amber'" in assumed(load_network(write(f"{HEAD},State\nA,B,10,1,amber\n")))


@pytest.mark.parametrize(
    "table",
    [
        "from,to,Port speed (Gbps),Members\nA,B,100,4\n",
        "from,to,Capacity (Gbps),Members,Bundle capacity (Gbps)\nA,B,100,4,400\n",
        "from,to,Capacity (Gbps),LAG\n" + "A,B,100,ae0\n" * 4,
    ],
)
def test_a_bundle_is_one_link_with_all_its_capacity(write, table):
    assert gbps(load_network(write(table))) == both_ways(("A", "B", 400))


def test_a_scenario_settles_what_a_table_leaves_open(write, with_keys):
    counted = "from,to,Capacity (Gbps),Qty\nA,B,100,4\n"
    assert "columns: {members: Qty}" in assumed(load_network(write(counted)))
    assert gbps(with_keys(counted, "columns: {members: Qty}")) == both_ways(("A", "B", 400))
    opposed = f"{HEAD}\nA,B,10,1\nB,A,40,1\n"
    assert gbps(with_keys(opposed, "")) == [("A", "B", 10), ("B", "A", 40)]
    assert gbps(with_keys(opposed, "rows: links")) == both_ways(("A", "B", 10), ("A", "B", 40))
    assert gbps(with_keys(f"{HEAD}\nA,B,10,1\n", "rows: directions")) == [("A", "B", 10)]
    repeated = f"{HEAD}\nA,B,10,1\nA,B,10,1\n"
    assert gbps(with_keys(repeated, "bundles: true")) == both_ways(("A", "B", 20))


def test_unknown_headings_are_shown_and_can_be_named(refusal, with_keys):
    table = "Here,There,Size Gbps\nA,B,10\n"
    assert "'Here', 'There', 'Size Gbps'" in refusal(table)
    named = "columns: {from: here, to: There, capacity: Size Gbps}"
    assert gbps(with_keys(table, named)) == both_ways(("A", "B", 10))
    with pytest.raises(hcte.InputError, match="the headings are Here"):
        with_keys(table, "columns: {from: Here, to: There, metric: Price}")


def test_a_table_of_neighbours(write):
    table = "Device,Interface,Neighbor,Speed\nA,et0,B,100G\nB,et1,A,100G\n"
    assert gbps(load_network(write(table))) == both_ways(("A", "B", 100))


def test_circuits_with_different_names_are_not_directions(write):
    table = f"Circuit ID,{HEAD}\nC1,A,B,10,1\nC2,B,A,100,1\n"
    assert gbps(load_network(write(table))) == both_ways(("A", "B", 10), ("A", "B", 100))


@pytest.mark.parametrize(
    ("headings", "cells", "metrics"),
    [
        ("Cost,IS-IS L2 metric", "4200,10", [10, 10]),
        ("Metric A-Z,Metric Z-A", "10,30", [10, 30]),
        ("TE metric,OSPF link cost", "7,10", [10, 10]),
    ],
)
def test_the_igps_metric_is_told_from_others(write, headings, cells, metrics):
    links = load_network(write(f"{HEAD},{headings}\nA,B,10,1,{cells}\n")).links
    assert [link.metric for link in links] == metrics


@pytest.mark.parametrize("row", ["A,B,0,1,10", "A,B,10,1,16777215", "A,B,10,1,65535"])
@pytest.mark.parametrize("scheme", ["ecmp", "hcte", "opt"])
def test_no_scheme_uses_a_link_that_is_drained_or_has_no_capacity(write, row, scheme):
    path = write(f"{HEAD},metric\n{row}\nA,C,10,5,10\nC,B,10,5,10\n")
    demands = [{"from": "A", "to": "B", "rate": "4Gbps"}]
    given = {"topology": str(path), "demands": demands, "duration": "5s", "engine": "flow"}
    result = hcte.run(load_scenario(given, default_capacity="1Tbps"), scheme)
    assert result.summary["rtt_s"] == pytest.approx(0.020, rel=0.05)
    assert "2 directed links (such as A to B)" in " ".join(result.assumptions)


def test_risk_groups_in_another_letter_case_are_one(write):
    network = load_network(write(f"{HEAD},SRLG\nA,B,10,1,Duct 7\nA,C,10,1,duct  7\n"))
    assert {link.risk_groups for link in network.links} == {("Duct 7",)}


@pytest.mark.parametrize(
    "text",
    [
        "To \\ From (Gbps),A,B\nA,0,7\nB,0,0\n",
        json.dumps([{"source": "B", "target": "A", "rate": "7Gbps"}]),
        json.dumps({"demands": [{"from": "B", "to": "A", "gbps": 7}]}, indent=1),
    ],
)
def test_demands_keep_their_direction(write, text):
    given = {"topology": str(write(f"{HEAD}\nA,B,10,1\n", "l.csv")), "demands": str(write(text))}
    scenario = load_scenario(given)
    assert list(scenario.demands.rows(scenario.network)) == [Demand("B", "A", 7e9)]


def test_json_that_lists_each_direction_is_not_doubled(write):
    links = [{"source": a, "target": b, "capacity": "10Gbps"} for a, b in ("AB", "BA")]
    text = json.dumps({"nodes": [{"id": "A"}, {"id": "B"}], "links": links})
    assert gbps(load_network(write(text))) == both_ways(("A", "B", 10))


def saved(book, change=lambda xml: xml):
    book.save(original := io.BytesIO())
    with zipfile.ZipFile(original) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(name, change(source.read(name)))
    return copy.getvalue()


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in (["From", "To", "Capacity (Gbps)"], *rows):
        book.active.append(row)
    return book


def test_a_merged_cell_counts_for_all_its_rows(write):
    book = workbook(["A", "B", 10], [None, "C", 20])
    book.active.merge_cells("A2:A3")
    assert gbps(load_network(write(saved(book)))) == both_ways(("A", "B", 10), ("A", "C", 20))


def test_an_uncomputed_formula_is_refused_only_where_it_matters(write, refusal):
    def as_xlsxwriter_does(xml):
        return re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>", xml)

    for change in (as_xlsxwriter_does, lambda xml: xml):
        message = refusal(saved(workbook(["A", "B", "=2*5"]), change))
        assert "C2" in message
        assert "formula" in message
    with_total = workbook(["A", "B", 10], ["Total", None, "=SUM(C2:C2)"])
    assert gbps(load_network(write(saved(with_total)))) == both_ways(("A", "B", 10))


@pytest.mark.parametrize(
    ("text", "called"),
    [
        ("Topology: ( 2 Nodes, 1 Edges )\nModel (1 - RTWaxman): 2\n", "BRITE"),
        ('<network name="n"><node id="1" xCoord="0"/><layer id="2"/></network>', "Net2Plan"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "Pajek"),
    ],
)
def test_a_foreign_format_is_called_that(refusal, text, called):
    assert re.search(f"unknown format: .*{called}", refusal(text))


def test_dot(samples, write, refusal):
    network = load_network(samples / "network.dot")
    links = ("Zürich", "Bern", 10), ("Bern", "Chur", 10), ("Chur", "Zürich", 40)
    assert gbps(network) == both_ways(*links)
    assert sorted(network.delays_s) == [0.002] * 4 + [0.003] * 2
    assert gbps(load_network(write('digraph { a -> b [capacity="1Gbps"] }'))) == [("a", "b", 1)]
    assert "truncated" in refusal("graph { a -- b [")
    assert "4 levels" in refusal("graph " + "{" * 30)


def test_a_nested_graph_has_its_own_direction(write):
    inner = '<graph edgedefault="undirected"><node id="a"/><node id="b"/>'
    inner += '<edge source="a" target="b"/></graph>'
    text = f'<graphml><graph edgedefault="directed"><node id="g">{inner}</node></graph></graphml>'
    assert [(k.source, k.target) for k in load_network(write(text)).links] == [(*"ab",), (*"ba",)]


def test_sndlibs_routing_unit_multiplies_and_its_link_model_is_named(write):
    text = (
        "NODES (\n A ( 0 0 )\n B ( 1 1 )\n)\nLINKS (\n L ( A B ) 1000 0 0 0 ( )\n)\n"
        "DEMANDS (\n D ( A B ) 155 4 UNLIMITED\n)\n"
    )
    scenario = load_scenario(write(text))
    assert scenario.demands.rates_bps.tolist() == [620e6]
    assert "undirected model" in assumed(scenario.network)


def test_brains_demands_are_in_bits_a_second():
    assert hcte.inspect("topohub:sndlib/brain").demand_bps == pytest.approx(12.3e9, rel=0.01)


def test_units_reach_ndnsim_and_repetita(samples, write):
    write("router\nA\nB\nlink\nA B 2480000 30\n", "net.txt")
    network = load_network(write("topology: net.txt\nunits: {capacity: kbps}\n", "s.yaml"))
    assert gbps(network) == both_ways(("A", "B", 2.48))
    in_ms = load_network(write("topology: repetita.graph\nunits: {delay: ms}\n", "s.yaml"))
    assert in_ms.delays_s == pytest.approx(1000 * load_network(samples / "repetita.graph").delays_s)


def test_a_column_of_upgrade_costs_is_read_and_a_faulty_one_is_named(with_keys):
    table = f"{HEAD},Upgrade cost\nA,B,10,1,2.5\nB,C,10,1,\n"
    assert [link.upgrade_cost for link in with_keys(table, "").links] == [2.5, 2.5, None, None]
    faulty = f"{HEAD},upgrade_cost\nA,B,10,1,-1\n"
    assert "The costs of upgrades are ignored" in assumed(with_keys(faulty, ""))
    with pytest.raises(hcte.InputError, match="line 2, cell E2: Price"):
        with_keys(faulty.replace("upgrade_cost", "Price"), "columns: {upgrade_cost: Price}")
