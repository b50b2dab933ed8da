import re
from dataclasses import replace

import pytest

import hcte
from hcte import InputError, load_network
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

DIALECTS = every_dialect(PLAN)
# From, to, metric, Gbit/s and ms.
LINKS = sorted(
    [
        *((0, 1, 10, 1, 1), (1, 0, 10, 1, 1), (0, 1, 10, 2, 2), (1, 0, 30, 2, 2)),
        *((0, 3, 15, 3, 3), (3, 0, 40, 3, 3)),
        *((a, b, m, 100, 0.05) for a, m in PLAN.segment.items() for b in PLAN.segment if a != b),
    ]
)
each_dialect = pytest.mark.parametrize("dialect", DIALECTS)


def links_of(network):
    numbers = {key: n for n, name in enumerate(PLAN.names) for key in (name, address(n))}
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
    assert sorted(r.prefixes for r in network.routers) == [(f"{address(n)}/32",) for n in range(4)]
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
def test_an_overloaded_router_is_reached_but_carries_no_transit(write, dialect):
    network = load_network(write(every_dialect(replace(PLAN, overloaded=1))[dialect]))
    assert {frozenset(k[:2]) for k in links_of(network) if 1 in k[:2]} == {frozenset({1, 2})}
    assert "no transit traffic" in assumed(network)


@pytest.mark.parametrize(("dialect", "most"), [("IS-IS of IOS", 2**24 - 1), ("OSPF of FRR", 65535)])
def test_a_link_with_the_maximum_metric_is_left_out(write, dialect, most):
    drained = replace(PLAN, links=[*PLAN.links[:2], (0, 3, most, most)])
    network = load_network(write(every_dialect(drained)[dialect]))
    assert links_of(network) == [k for k in LINKS if {*k[:2]} != {0, 3}]
    assert "maximum metric" in assumed(network)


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
    assert "one flat network" in assumed(network)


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


def test_a_huge_segment_is_refused_before_its_links_are_made(refusal):
    plan = Plan([f"r{n}" for n in range(800)], [], dict.fromkeys(range(800), 1))
    assert "500,000 links" in refusal(isis(plan, "IOS-XR", figures=False))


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
