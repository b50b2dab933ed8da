"""Whatever goes wrong beside FRR, the network soon forwards as it would without agents."""

import json
import signal
import socket
import sys
import time
from itertools import islice
from random import Random

import pytest

from benchmarks import faults, soak
from benchmarks.probes import Probes
from tests.linux.lab.kite import running_kite
from tests.linux.lab.operating import eventually, sent_bps, steadily
from tests.linux.lab.released import start_released_agents
from tests.linux.lab.test_igp import KITE


def second_area(lab, router, dice):
    lab.ip(router, "link add x type veth peer y", "address add 192.0.2.129/25 dev x")
    lab.ip(router, "link set x up", "link set y up")
    lab.configure(router, "interface x", "ip ospf area 1")
    try:
        while True:
            yield
    finally:
        lab.configure(router, "interface x", "no ip ospf area 1")
        lab.ip(router, "link del x")


def full_table(lab, router, dice):
    spread = (f"{11 + n // 65536}.{n // 256 % 256}.{n % 256}.0/24" for n in range(1_000_000))
    lab.ip(router, "link add x up type veth peer y", "link set y up")
    lab.ip(router, *(f"route add {prefix} dev x proto 186" for prefix in spread))
    try:
        while True:
            yield
    finally:
        lab.ip(router, "link del x")


@pytest.mark.parametrize(
    ("fault", "router", "still_steers"),
    [
        (faults.flapping_prefix, "C", True),
        (faults.frozen_igp, "D", False),
        (second_area, "C", False),
        (full_table, "A", True),
    ],
)
def test_a_moved_address_is_followed_whatever_else_goes_on(kite, fault, router, still_steers):
    with kite.with_address_at_b() as address, kite.with_fault(fault(kite, router, Random(1))):
        time.sleep(1)
        assert address.move() < soak.MOST_EXTRA_GAP_S
        if still_steers:
            steadily(kite.is_steered, timeout_s=60)


def test_an_agent_with_another_scheme_is_named_and_holds_nobody_up(kite):
    with kite.with_fault(faults.other_scheme(kite, "C", Random(1))):
        eventually(lambda: any("scheme differs" in w for w in kite.status("A")["warnings"]), 30)
        steadily(kite.is_steered, timeout_s=30)
        with kite.with_fault(faults.overload_bit(kite, "D", Random(1))):
            time.sleep(soak.MOST_EXTRA_GAP_S)
            assert sent_bps(kite.spaces, "r3", KITE.between("D", "B"), span_s=1) < 1e5


@pytest.mark.quiet
def test_a_flapping_link_does_not_stop_steering_elsewhere(kite):
    def flapping():
        try:
            while True:
                for metric in (5, 1):
                    kite.set_metric("C", "D", metric)
                    yield
        finally:
            kite.set_metric("C", "D", 1)

    with kite.with_fault(flapping()):
        eventually(lambda: kite.status("A")["igp"]["restless_links"], 30)
        steadily(kite.is_steered, timeout_s=30)


@pytest.mark.parametrize("fault", [faults.frozen_agent, faults.killed_agent])
def test_a_link_failure_beside_a_dead_agent_is_no_black_hole(kite, fault):
    with kite.with_fault(fault(kite, "A", Random(1))):
        try:
            kite.cut(("A", "B"))
            kite.assert_harmless()
        finally:
            kite.cut()
        steadily(lambda: 0.3 < kite.probes.delivered_share(0.7) < 0.75, timeout_s=30)


def test_a_static_route_ends_the_detours_of_its_prefix_alone(kite):
    kite.ip("D", f"route add {kite.lan('B')} via {kite.address('C', 'D')}")
    try:
        kite.assert_harmless(3)
        steadily(kite.is_left_to_the_igp, timeout_s=5)
        said = kite.run("A", sys.executable, "-m", "hcte", "agent", "status")
        assert f"cannot steer packets to {kite.lan('B')}" in said
        assert f"{kite.wiring.loopback(1)} nhid" in kite.run(
            "A", "ip", "route", "show", "table", "20100"
        )
    finally:
        kite.ip("D", f"route flush {kite.lan('B')} proto boot")


def test_the_probes_find_a_loop_that_agents_steer(kite):
    """The rule has the agents' own protocol, so they overlook it."""
    since_s = time.monotonic()
    kite.ip("D", f"route replace {kite.lan('B')} via {kite.address('C', 'D')} table 8")
    kite.ip("D", "rule add priority 100 protocol 201 table 8")
    try:
        eventually(lambda: any(k.seconds > 1 for k in kite.probes.loops(since_s, steered=True)), 10)
    finally:
        kite.ip("D", "rule del priority 100")


def test_a_policy_rule_wins_though_it_comes_after_the_agents(kite):
    to_c = KITE.between("A", "C")
    kite.ip("A", f"route replace default via {kite.address('D', 'A')} table 7")
    kite.ip("D", f"route replace default via {kite.address('B', 'D')} table 7")
    for router in "AD":
        kite.ip(router, f"rule add from {kite.lan('A')} table 7 priority 32765")
    try:
        links = [*KITE.between("A", "B"), *to_c]
        steadily(lambda: sent_bps(kite.spaces, "r0", links, span_s=1).sum() < 2e5, timeout_s=5)
        eventually(lambda: kite.status("A")["settled"], 10)
    finally:
        for router in "AD":
            kite.ip(router, "rule del priority 32765")


def test_the_routers_own_packets_keep_their_source_address(kite):
    loopback, target = kite.wiring.loopback(0), kite.wiring.host_address(1)
    route = f"{kite.lan('B')} via {kite.address('B', 'A')} src {loopback} proto ospf metric 5"
    kite.ip("A", f"route add {route}")

    def source():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.connect((target, 7))
            return sender.getsockname()[0]

    try:
        steadily(lambda: kite.is_steered() and kite.spaces.call("r0", source) == loopback, 10)
    finally:
        kite.ip("A", f"route del {route}")


def test_an_agent_moves_to_other_ids_if_zebra_takes_its_own(kite):
    """FRR 10.7 does so when it restarts."""
    with kite.with_fault(faults.frozen_agent(kite, "A", Random(1))):
        kite.ip("A", "nexthop add id 77 blackhole", "nexthop del id 900000002")
        kite.ip("A", "nexthop add id 900000002 group 77 protocol zebra")
    time.sleep(2)
    eventually(lambda: kite.status("A")["settled"] and kite.is_steered(), 30)
    assert "proto zebra" in kite.run("A", "ip", "nexthop", "show", "id", "900000002")


def test_flush_removes_all_that_a_killed_agent_left(kite):
    def left():
        listings = ("rule",), ("nexthop",), ("route", "show", "table", "all")
        lines = "".join(kite.run("A", "ip", *each) for each in listings).splitlines()
        return [line for line in lines if "201" in line] + kite.run(
            "A", "nft", "list", "tables"
        ).split()

    with kite.with_fault(faults.killed_agent(kite, "A", Random(1))):
        assert "hcte_agent" in left()
        assert "Removed" in kite.run("A", sys.executable, "-m", "hcte", "agent", "flush")
        assert left() == ["table", "inet", "lab", "table", "inet", "probes"]
        assert "proto ospf" in kite.run("A", "ip", "route")


def start_reflected_bgp(kite, announced):
    """A reflects routes to the others."""
    for router, frr in enumerate(kite.testbed.frr.values()):
        peers = [kite.wiring.loopback(n) for n in ((1, 2, 3) if router == 0 else (0,))]
        lines = ["router bgp 65000", "no bgp network import-check"]
        for option in ("remote-as 65000", "update-source lo", "timers connect 1"):
            lines += [f"neighbor {peer} {option}" for peer in peers]
        lines += ["address-family ipv4 unicast"]
        lines += [f"neighbor {peer} route-reflector-client" for peer in peers if router == 0]
        lines += [f"network {prefix}" for prefix in announced.get(KITE.names[router], ())]
        frr.start("bgpd", "\n".join(lines) + "\n")


def test_bgp_is_steered_except_for_two_exits_and_a_better_distance(kite):
    prefixes = [f"100.{64 + n // 256}.{n % 256}.0/24" for n in range(1100)]
    start_reflected_bgp(kite, {"B": prefixes, "C": list(islice(prefixes, 5, None, 11))})

    def steered():
        routes = json.loads(kite.run("D", "ip", "-json", "route", "show", "table", "20100"))
        return {route["dst"] for route in routes if "nhid" in route} & set(prefixes)

    expected = set(prefixes) - set(prefixes[5::11])
    eventually(lambda: steered() == expected, 60)
    kite.ip("A", f"route replace {prefixes[0]} via {kite.address('C', 'A')} proto ospf metric 20")
    time.sleep(4)
    steadily(lambda: steered() == expected - {prefixes[0]}, timeout_s=10)


def test_agents_of_an_earlier_release_lose_no_traffic_beside_todays(kite, monkeypatch, tmp_path):
    """C and D, through which A detours, go back to that release one after the other."""
    started = start_released_agents(monkeypatch, "e8c5449", ("r2", "r3"), tmp_path)
    # These pairs avoid the link that is overloaded while A does not steer.
    pairs = [(f"r{a}", kite.wiring.loopback(b)) for a, b in ((1, 2), (1, 3), (2, 3), (3, 0))]
    try:
        with Probes(kite.wiring, pairs, ["r0", "r2", "r3"], 4, 50) as others:
            since_s = time.monotonic()
            for router in "CD":
                kite.signal_agent(router, signal.SIGTERM)
                kite.start_agent(router)
                eventually(lambda router=router: kite.status(router)["settled"])
                kite.assert_harmless()
            assert started == ["r2", "r3"]
            assert "leased" not in kite.status("D")["igp"]
            assert not kite.probes.loops(since_s)
            assert others.longest_gap_s(since_s) == 0
        steadily(lambda: kite.probes.delivered_share(0.7) > 0.3, timeout_s=5)
    finally:
        monkeypatch.undo()
        for router in "CD":
            kite.signal_agent(router, signal.SIGTERM)
            kite.start_agent(router)


@pytest.mark.usefixtures("root")
def test_routers_with_one_host_name_are_told_apart():
    with running_kite("isis") as kite:
        for router in "BC":
            frr = kite.testbed.frr[kite.node(router)]
            config = (frr.folder / "isisd.conf").read_text()
            frr.kill("isisd")
            frr.start("isisd", config.replace(f"hostname {kite.node(router)}", "hostname edge"))

        def destinations():
            status = json.loads(
                kite.run("A", sys.executable, "-m", "hcte", "agent", "status", "--json")
            )
            return sorted(route["destination"] for route in status["routes"])

        eventually(lambda: destinations() == ["edge#1", "edge#2", "r3"], 60)
        steadily(kite.is_steered, timeout_s=30)


@pytest.mark.usefixtures("root")
def test_a_short_soak():
    rounds = list(soak.soak(faults=10, seed=8, igp="ospf", scheme="hcte-plus"))
    assert len(rounds) >= 4
    assert [each for each in rounds if not each.is_good] == []
