import re
from dataclasses import replace

import pytest

import hcte
from hcte import InputError, load_network
from hcte.model.events import Event
from tests.formats.databases import (
    PLAN,
    Plan,
    address,
    every_dialect,
    isis,
    ospf,
    ospf_json,
    system_id,
)
from tests.networks import scenario_of

DIALECTS = every_dialect(PLAN)
SEGMENT = 9
# From, to, metric, Gbit/s and ms.
LINKS = sorted(
    [
        *((0, 1, 10, 1, 1), (1, 0, 10, 1, 1), (0, 1, 10, 2, 2), (1, 0, 30, 2, 2)),
        *((0, 3, 15, 3, 3), (3, 0, 40, 3, 3)),
        *((a, SEGMENT, metric, 100, 0.05) for a, metric in PLAN.segment.items()),
        *((SEGMENT, a, 0, 100, 0) for a in PLAN.segment),
    ]
)
each_dialect = pytest.mark.parametrize("dialect", DIALECTS)


def links_of(network):
    numbers = {key: n for n, name in enumerate(PLAN.names) for key in (name, address(n))}
    numbers |= {router.name: SEGMENT for router in network.routers if router.segment}
    return sorted(
        (
            numbers[link.source],
            numbers[link.target],
            link.metric,
            link.capacity_bps and link.capacity_bps / 1e9,
            link.delay_s and round(link.delay_s * 1e3, 6),
        )
        for link in network.links
    )


def assumed(network):
    return " ".join(network.assumptions)


@each_dialect
def test_every_dialect_gives_the_same_network(write, dialect):
    network = load_network(write(DIALECTS[dialect]))
    assert links_of(network) == LINKS
    assert sorted(p for r in network.routers for p in r.prefixes) == [
        f"{address(n)}/32" for n in range(4)
    ]
    assert "shared segment" in assumed(network)
    assert "truncated" not in assumed(network)
    assert load_network(write(hcte.convert(network), "copy.yaml")).routers == network.routers


def test_frrs_json_of_ospf_is_read_and_that_of_isis_refused(write, refusal):
    assert [k[:3] for k in links_of(load_network(write(ospf_json(PLAN))))] == [k[:3] for k in LINKS]
    assert "truncated" in refusal(ospf_json(PLAN)[:900])
    assert "Give the text" in refusal('{"areas": [{"area": {"name": "a"}, "levels": []}]}')


def as_a_terminal_logs_it(text):
    lines = text.splitlines()
    for number in range(5, len(lines), 7):
        pager = " --More-- " + "\b" * 10 + " " * 10 + "\b" * 10, "---(more 42%)---\x1b[K"
        lines[number] = pager[number % 2] + f"\x1b[1;32m{lines[number]}\x1b[0m"
    return "\r\n".join(["Last login: today", "ald# show it", *lines, "ald# exit", ""]).encode()


@each_dialect
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: re.sub(" +", "\t ", text).replace("\n", "  \n\n").encode(),
        lambda text: text.replace(" ", "\xa0").encode("cp1252"),
        as_a_terminal_logs_it,
        lambda text: re.sub("(?m)^", "[10:15:02] ", text),
        lambda text: re.sub("(?m)^", "2025-03-03T10:15:02.120Z: ", text),
        lambda text: re.sub("(?m)^", "Mar  3 10:15:02 ", text),
        lambda text: re.sub("(?m)^", "[Mon Mar 03 10:15:02.120 2025] ", text),
    ],
)
def test_encodings_spacing_and_a_terminals_noise_change_nothing(write, dialect, saved):
    assert links_of(load_network(write(saved(DIALECTS[dialect])))) == LINKS


@each_dialect
def test_a_truncated_database_is_never_silently_smaller(write, dialect):
    lines = DIALECTS[dialect].splitlines(keepends=True)
    for end in range(1, len(lines)):
        try:
            network = load_network(write("".join(lines[:end])))
        except InputError:
            continue
        # Before the first neighbour, no link is named that could be missed.
        if network.links and len(network.links) < len(LINKS):
            assert re.search("truncated|only one end", assumed(network)), end


@pytest.mark.parametrize("vendor", ["IOS-XR", "Junos"])
def test_a_link_that_only_one_end_reports_is_named(write, vendor):
    text = re.sub(r".*dun\.00.*\b15\b.*\n|.*\b15 +IS-Extended dun.*\n", "", isis(PLAN, vendor))
    network = load_network(write(text))
    assert [k[:3] for k in links_of(network)] == [k[:3] for k in LINKS if {*k[:2]} != {0, 3}]
    assert "only one end reports: dun to ald" in assumed(network)


@each_dialect
def test_an_overloaded_router_keeps_its_links_but_carries_no_transit(write, dialect):
    """In OSPF it has the maximum metric, and so carries what has no other way."""
    plan = Plan(PLAN.names, [(0, 1, 1, 1), (1, 2, 1, 1), (0, 3, 9, 9), (3, 2, 9, 9)], overloaded=1)
    network = load_network(write(every_dialect(plan)[dialect]))
    a, b, c, d = network.names
    scenario = scenario_of(network, hcte.Demand(a, c, 1e6), hcte.Demand(d, b, 1e6), engine="flow")
    assert len(network.links) == 8
    assert hcte.run(scenario, "ecmp").demands["delay_s"] == pytest.approx([0.007, 0.005])
    broken = replace(scenario, events=(Event(0, False, (a, d)),))
    assert hcte.run(broken, "ecmp").demands["cut_off"].tolist() == ["IS-IS" in dialect, False]


def test_only_the_highest_metric_of_isis_takes_a_link_out(write):
    def kept(dialect, most):
        drained = replace(PLAN, links=[*PLAN.links[:2], (0, 3, most, most)])
        network = load_network(write(every_dialect(drained)[dialect]))
        assert "maximum metric" in " ".join(hcte.inspect(network).assumptions)
        return len(network.links) == len(LINKS)

    assert kept("OSPF of FRR", 65535)
    assert kept("IS-IS of IOS", 2**24 - 2)
    assert not kept("IS-IS of IOS", 2**24 - 1)


def test_several_files_give_areas_and_a_table_gives_what_they_lack(write):
    backbone = Plan(PLAN.names[:2], [(0, 1, 10, 20)])
    write(ospf(backbone, "Cisco", figures=False), "area0.txt")
    area = ospf(backbone, "Junos", figures=False).replace("Area 0.0.0.0", "Area 0.0.0.1")
    write(area.replace(address(0), address(2)), "area1.txt")
    rows = f"{address(0)},{address(1)},10,3\n{address(2)},{address(1)},40,4\n"
    write("from,to,capacity (Gbps),delay (ms)\n" + rows, "speeds.csv")
    network = load_network(write("topology: [area0.txt, area1.txt, speeds.csv]\n", "s.yaml"))
    both = [(0, 1, 10, 10, 3), (1, 0, 20, 10, 3), (1, 2, 20, 40, 4), (2, 1, 10, 40, 4)]
    assert links_of(network) == both
    assert {link.area for link in network.links} == {"0", "1"}


def test_of_two_copies_the_newer_counts(write):
    changed = replace(PLAN, links=[*PLAN.links[:2], (0, 3, 99, 40)])
    write(isis(changed, "IOS-XR").replace("0x00000003", "0x00000004"), "new.txt")
    write(isis(PLAN, "IOS-XR"), "old.txt")
    for files in ("old.txt, new.txt", "new.txt, old.txt"):
        assert (0, 3, 99, 3, 3) in links_of(load_network(write(f"topology: [{files}]", "s.yaml")))


def test_frrs_neighbours_are_found_without_addresses(write):
    """It names them by system IDs, which no LSP gives for itself."""
    network = load_network(write(isis(PLAN, "FRR", figures=False)))
    assert [k[:3] for k in links_of(network)] == [k[:3] for k in LINKS]


def test_a_listing_without_contents_says_what_to_give(refusal):
    headers = "".join(re.findall(r".*0x0000.*\n", isis(PLAN, "IOS-XR")))
    assert "show isis database detail" in refusal(headers)


@pytest.mark.parametrize("scheme", ["ecmp", "hcte-plus", "minmax"])
def test_a_port_on_a_shared_segment_has_one_capacity(write, scheme):
    plan = Plan(PLAN.names[:3], [], dict.fromkeys(range(3), 10))
    path = write(isis(plan, "Junos"))
    demands = [{"from": "ald", "to": name, "rate": "60Gbps"} for name in ("brk", "cov")]
    scenario = hcte.load_scenario({"topology": str(path), "demands": demands, "engine": "flow"})
    assert hcte.run(scenario, scheme).summary["max_offered_utilization"] == pytest.approx(1.2)
    assert (hcte.inspect(path).nodes, hcte.inspect(path).segments) == (3, 1)


def test_a_way_over_a_segment_ties_with_a_link_of_its_metric(write):
    plan = Plan(PLAN.names[:3], [(0, 1, 10, 10)], dict.fromkeys(range(3), 10))
    rows = hcte.routes(write(isis(plan, "Junos")), "ecmp", metric="igp", to="brk").table
    hops = [(row["via"], row["cost"], row["links"]) for row in rows if row["router"] == "ald"]
    assert hops == [("brk", 10, 2)]


@pytest.mark.parametrize(
    ("dialect", "name", "other"),
    [
        *((f"IS-IS of {v}", "core", "mgmt") for v in ("FRR", "IOS", "IOS-XR", "NX-OS", "Arista")),
        ("IS-IS of Nokia", "Instance 0", "Instance 7"),
        ("IS-IS of Huawei", "ISIS(1", "ISIS(7"),
        ("OSPF of Cisco", "ID 1)", "ID 7)"),
    ],
)
def test_instances_are_never_mixed(write, dialect, name, other):
    small = every_dialect(Plan(PLAN.names[:2], [(0, 1, 500, 500)]))[dialect].replace(name, other)
    path = write(small.replace("0x00000003", "0x00000009") + DIALECTS[dialect])
    assert links_of(load_network(path)) == LINKS
    chosen = re.search("`instance: (.*)`", assumed(load_network(path)))[1]
    network = load_network({"topology": str(path), "instance": chosen})
    assert [link.metric for link in network.links] == [500, 500]


def test_an_lsp_without_its_first_fragment_is_ignored(write):
    text = isis(PLAN, "IOS-XR").replace("dun.00-00", "dun.00-02")
    network = load_network(write(text))
    assert "dun" not in network.names
    assert "without fragment 0, as that of dun" in assumed(network)


def test_namesakes_without_prefixes_stay_apart(write):
    plan = Plan(["frr"] * 3, [(0, 1, 10, 10), (0, 2, 20, 20), (1, 2, 30, 30)])
    text = re.sub(r".*IP Reach.*\n", "", isis(plan, "FRR", figures=False))
    assert sorted(link.metric for link in load_network(write(text)).links) == [
        10,
        10,
        20,
        20,
        30,
        30,
    ]


@pytest.mark.parametrize("ids", [("0.0.0.1", "0.0.0.0"), ("0.0.0.17", "0.0.0.23")])
def test_unnumbered_parallel_links_get_their_own_bandwidths(write, ids):
    text = ospf(Plan(PLAN.names[:2], [(0, 1, 10, 10)] * 2), "Cisco")
    text = re.sub(r" *Interface Address.*\n", "", text)
    text = re.sub(r"10\.0\.([01])\.[12]", lambda found: ids[int(found[1])], text)
    network = load_network(write(text))
    assert sorted(link.capacity_bps / 1e9 for link in network.links) == [1, 1, 2, 2]
    assert ("only by order" in assumed(network)) == (ids[0] == "0.0.0.17")


@pytest.mark.parametrize(
    ("dialect", "after", "lines"),
    [
        ("IS-IS of IOS-XR", "Hostname:       ald\n", "MPLS SRLG: dun.00\nSRLGs:\n[0]: 7, [1]: 8\n"),
        ("IS-IS of Nokia", "Hostname   : ald\n", "SRLGs : dun.00\nNum SRLGs : 2\n7\n8\n"),
        (
            "IS-IS of Junos",
            "Hostname: ald\n",
            "SRLG neighbor: dun.00, Numbered\nSRLG: 7\nSRLG: 8\n",
        ),
        ("IS-IS of FRR", "3000 (micro-sec)\n", "Shared Risk Link Groups: 7 8\n"),
        ("OSPF of Cisco", "3000 micro sec\n", "Number of Shared Risk Link Groups (2)\n7 8\n"),
        ("OSPF of Junos", "delay: 3000\n", "SRLG (16), length 8:\n7\n8\n"),
    ],
)
def test_risk_groups_are_read_from_a_database(write, dialect, after, lines):
    network = load_network(write(DIALECTS[dialect].replace(after, after + lines, 1)))
    risky = [link for link in network.links if link.risk_groups]
    assert [(k.capacity_bps, k.risk_groups) for k in risky] == [(3e9, ("7", "8"))] * 2


@pytest.mark.parametrize(
    "text",
    [
        "<r1>display ospf lsdb router\n Link State Database\n Type : Router\n Ls id : 1.1.1.1\n"
        " Adv rtr : 1.1.1.1\n seq# : 80000005\n",
        "r# show ospf database detail\nLink State Id : 1.1.1.1\nAdv Router Id : 1.1.1.1\n",
        "<rpc-reply><isis-database-information><lsp-id>r1.00-00</lsp-id></isis-database-information>",
        "/routing ospf lsa print\n 0 area=backbone originator=1.1.1.1 sequence-number=0x80000003\n",
        "r1.00-00 0x05 0x1a2b 900 0/0/0\n Hostname: r1\n Peer r2 weight 10\n"
        "r2.00-00 0x05 0x1a2b 900 0/0/0\n Hostname: r2\n Peer r1 weight 10\n",
    ],
)
def test_another_layout_is_called_a_database_that_is_not_read(refusal, text):
    assert "database in a layout that is not read" in refusal(text)


@pytest.mark.parametrize("bytes_per_s", ["1.25e+06", "1.76258e+08", "1.51969e+08"])
@pytest.mark.parametrize("protocol", [isis, ospf])
def test_frrs_default_and_overflowed_bandwidths_count_as_missing(write, protocol, bytes_per_s):
    """They are 10 Mbit/s, and 10 and 100 Gbit/s cut to 32 bits."""
    text = protocol(PLAN, "FRR").replace("3.75e+08", bytes_per_s)
    network = load_network(write(text))
    assert [link[3] for link in links_of(network) if {*link[:2]} == {0, 3}] == [None, None]
    assert "FRR's default, or has overflowed" in assumed(network)


def test_another_vendors_ten_megabits_are_believed(write):
    text = ospf(PLAN, "Cisco").replace("375000000", "1250000")
    assert [k[3] for k in links_of(load_network(write(text))) if {*k[:2]} == {0, 3}] == [0.01] * 2


@pytest.mark.parametrize("has_table", [False, True])
def test_routers_with_one_host_name_stay_apart(write, has_table):
    plan = Plan(["a", "edge", "edge", "d"], [(0, 1, 10, 10), (0, 2, 20, 20), (2, 3, 30, 30)])
    table = "".join(f"2 {system_id(n)} {name}\n" for n, name in enumerate(plan.names))
    text = isis(plan, "FRR")
    network = load_network(
        write("Level  System ID      Dynamic Hostname\n" + table * has_table + text)
    )
    metrics = {(k.source, k.target): k.metric for k in network.links if k.source < k.target}
    assert metrics == {("a", "edge#1"): 10, ("a", "edge#2"): 20, ("d", "edge#2"): 30}
    assert "Several routers have the host name edge" in assumed(network)
