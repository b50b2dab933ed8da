"""Agents leave a router's own protocols, firewall and settings alone, and can only watch."""

import json
import signal
import socket
import sys
import time
from contextlib import ExitStack, contextmanager
from random import Random
from urllib.request import urlopen

import pytest

from benchmarks import faults
from hcte.linux.agent.config import Kernel
from hcte.linux.vty import ask
from tests.linux.lab.kite import MOVING
from tests.linux.lab.operating import eventually, sent_bps, steadily
from tests.linux.lab.released import start_released_agents
from tests.linux.lab.test_igp import KITE

CS6 = 0xC0
RECEIVE_TTL = 12

# These judge the share of probes that arrive, which falls short beside busy processes.
pytestmark = pytest.mark.quiet


def restart(kite, routers, **changes):
    for router in routers:
        kite.signal_agent(router, signal.SIGTERM)
    for router in routers:
        kite.start_agent(router, **changes)


def has_no_detour(kite):
    """Counts data alone, since the agents' own messages come in a burst when an epoch opens."""
    detours = ", ".join(kite.interface("A", neighbor) for neighbor in "CD")
    rule = f"type filter hook postrouting priority 0; oifname {{ {detours} }} udp dport 9 counter"
    kite.spaces.batch("r0", "nft", [f"table inet counting {{ chain data {{ {rule}; }}; }}"])
    try:
        time.sleep(0.5)
        return "packets 0 " in kite.nft("A", "list", "table", "inet", "counting")
    finally:
        kite.nft("A", "delete", "table", "inet", "counting")


def objections(kite):
    return {(each["router"], each["prefix"]) for each in kite.status("A")["igp"]["objections"]}


def routers_passed(kite, source, ttl, tos):
    """By many flows from a router to B's loopback. The kernel hashes its own by their addresses."""
    with ExitStack() as stack:

        def udp(router, address):
            node = kite.node(router)
            opened = kite.spaces.call(node, lambda: socket.socket(type=socket.SOCK_DGRAM))
            opened.setsockopt(socket.IPPROTO_IP, socket.IP_TRANSPARENT, 1)
            opened.bind((address, 0))
            opened.settimeout(0.3)
            return stack.enter_context(opened)

        sink, passed = udp("B", kite.wiring.loopback(1)), set()
        sink.setsockopt(socket.IPPROTO_IP, RECEIVE_TTL, 1)
        for sender in (udp(source, kite.wiring.host_address(0, n)) for n in range(100, 140)):
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
            sender.sendto(b"!", sink.getsockname())
            try:
                [(_, _, left)] = sink.recvmsg(1, 100)[1]
            except TimeoutError:
                continue
            passed.add(ttl - int.from_bytes(left, sys.byteorder))
        return passed


def test_ldp_and_bgp_with_ttl_security_stay_up_through_a_detour(kite):
    frrs = [kite.testbed.frr[node] for node in ("r0", "r1")]
    for n, (frr, ends) in enumerate(zip(frrs, ("AB", "BA"), strict=True)):
        own, peer = kite.wiring.loopback(n), kite.wiring.loopback(1 - n)
        options = "remote-as 65000", "update-source lo", "ttl-security hops 1", "timers 1 3"
        lines = [
            "router bgp 65000",
            *(f"neighbor {peer} {k}" for k in (*options, "timers connect 1")),
        ]
        frr.start("bgpd", "\n".join([*lines, ""]))
        lines = ["mpls ldp", f"router-id {own}", "address-family ipv4", "session holdtime 15"]
        lines += [f"discovery transport-address {own}", "discovery hello interval 1"]
        lines += [f"interface {kite.interface(*ends)}", ""]
        frr.start("ldpd", "\n".join(lines), "--ctl_socket", str(frr.folder))

    def are_up():
        [session] = json.loads(ask(frrs[0].folder, "bgpd", "show bgp neighbors json")).values()
        by_ldp = ask(frrs[0].folder, "ldpd", "show mpls ldp neighbor")
        assert not session.get("connectionsDropped")
        return session["bgpState"] == "Established" and "OPERATIONAL" in by_ldp

    try:
        eventually(are_up, 30)
        kite.wait_for_steering()
        # One session may hash to the direct link by luck, and so many flows cannot.
        assert max(routers_passed(kite, "A", 64, 0)) > 0
        assert routers_passed(kite, "A", 255, 0) == routers_passed(kite, "A", 64, CS6) == {0}
        assert routers_passed(kite, "C", 255, CS6) == {1}
        for _ in range(6):
            steadily(lambda: kite.is_steered() and are_up(), timeout_s=1)
        for router in "AB":
            assert kite.run(router, "nstat", "-asz", "TcpExtTCPMinTTLDrop").split()[2] == "0"
    finally:
        for frr in frrs:
            frr.kill("bgpd")
            frr.processes["ldpd"].terminate()


@pytest.mark.parametrize("flush", ["flush ruleset\n", "flush table inet hcte_agent\n", ""])
def test_reloading_a_saved_firewall_leaves_no_loop(kite, flush):
    saved = kite.nft("D", "list", "table", "inet", "hcte_agent")
    if "ruleset" in flush:
        saved = kite.nft("D", "list", "ruleset")
    with kite.with_address_at_b() as address:
        probes = address.probes
        steadily(lambda: probes.delivered_share(0.7) > 0.9, timeout_s=20)
        since_s = time.monotonic()
        kite.spaces.batch("r3", "nft", [flush + saved])
        time.sleep(1.5)
        assert MOVING in kite.nft("D", "list", "map", "inet", "hcte_agent", "rows")
        steadily(lambda: probes.delivered_share(0.5) > 0.9, timeout_s=2)
        assert all(loop.seconds < 1 for loop in probes.loops(since_s))
        assert kite.nft("D", "list", "chain", "inet", "hcte_agent", "output").count("accept") == 2


def test_strict_rp_filter_is_an_obstacle_as_soon_as_it_is_set(kite):
    kite.sysctl("B", "ipv4/conf/all/rp_filter", 2)
    time.sleep(1.5)
    steadily(kite.is_steered, timeout_s=1)
    assert not has_no_detour(kite)
    with kite.with_fault(faults.strict_rp_filter(kite, "B", Random(1))):
        steadily(lambda: has_no_detour(kite), timeout_s=4)
        assert "rp_filter" in kite.status("B")["igp"]["waiting"]
        assert any("rp_filter" in warning for warning in kite.status("A")["warnings"])


def marking(kite, bit):
    return faults.with_rule(
        kite, "A", "prerouting priority 200", f"meta mark set meta mark | {bit}"
    )


def test_the_mark_of_podman_survives(kite):
    chain = (
        "chain out { type filter hook postrouting priority 100; meta mark & 0x2000 != 0 counter; }"
    )
    with kite.with_fault(marking(kite, 0x2000)):
        kite.spaces.batch("r0", "nft", [f"table inet other {{ {chain}; }}"])
        steadily(kite.is_steered, timeout_s=5)
        assert "packets 0 " not in kite.nft("A", "list", "chain", "inet", "other", "out")


def test_a_foreign_mark_does_not_outlast_the_lease(kite):
    with kite.with_fault(marking(kite, Kernel().mark | 0x2000)):
        with kite.with_fault(faults.frozen_agent(kite, "A", Random(1))):
            steadily(lambda: has_no_detour(kite), timeout_s=4)
        eventually(lambda: any("sets the bit" in w for w in kite.status("A")["warnings"]), 30)


def test_a_prefix_that_is_filtered_out_of_main_is_not_forwarded(kite):
    lines = f"ip prefix-list lan permit {kite.lan('B')}", "route-map kept deny 10"
    lines += "match ip address prefix-list lan", "route-map kept permit 20", "exit"
    kite.configure("A", *lines, "ip protocol ospf route-map kept", daemon="zebra")
    try:
        eventually(lambda: kite.lan("B") not in kite.run("A", "ip", "route"), 20)
        steadily(lambda: kite.probes.delivered_share(0.3) == 0, timeout_s=4)
    finally:
        kite.configure("A", "no ip protocol ospf route-map kept", daemon="zebra")


@pytest.mark.parametrize("form", ["route", "group", "changed next hop"])
def test_a_route_that_encapsulates_is_left_to_the_igp(kite, form):
    """This kernel need not have MPLS. A tunnel's header is the same attribute as a label."""
    hop = f"via {kite.address('C', 'D')} dev {kite.interface('D', 'C')}"
    tunnel = f"encap ip id 1 dst 192.0.2.1 {hop}"
    route = f"{kite.lan('B')} proto ospf metric 500"
    kite.ip(
        "D",
        f"nexthop add id 820000001 {tunnel if form == 'group' else hop}",
        "nexthop add id 820000002 group 820000001",
    )
    try:
        kite.ip("D", f"route add {route} {tunnel if form == 'route' else 'nhid 820000002'}")
        if form == "changed next hop":
            steadily(kite.is_steered, timeout_s=1)
            kite.ip("D", f"nexthop replace id 820000001 {tunnel}")
        steadily(lambda: has_no_detour(kite), timeout_s=4)
        assert (kite.wiring.loopback(3), kite.lan("B")) in objections(kite)
    finally:
        kite.ip("D", f"route del {route}", "nexthop del id 820000001")


def test_the_rule_for_local_addresses_may_move_as_it_does_for_vrfs(kite):
    own = kite.wiring.host_address(1, 77)
    kite.ip("D", "rule add priority 32765 table local", "rule del priority 0")
    kite.ip("D", f"route add local {own} dev lo")
    try:
        time.sleep(2)
        steadily(kite.is_steered, timeout_s=10)
        assert (kite.wiring.loopback(3), f"{own}/32") in objections(kite)
    finally:
        kite.ip("D", "rule add priority 0 table local", "rule del priority 32765")
        kite.ip("D", f"route del local {own} dev lo")


def test_a_link_with_a_smaller_mtu_gets_no_detour(kite):
    def set_mtu(mtu):
        for ends in ("DB", "BD"):
            kite.ip(ends[0], f"link set {kite.interface(*ends)} mtu {mtu}")

    set_mtu(1400)  # the probes still fit, so no loss gives it away
    try:
        eventually(lambda: kite.status("A")["igp"].get("narrow_links"), 10)
        eventually(lambda: all(kite.status(router)["settled"] for router in "ABCD"), 30)
        time.sleep(3)
        assert sent_bps(kite.spaces, "r3", KITE.between("D", "B"), span_s=1) < 1e5
        said = kite.run("A", sys.executable, "-m", "hcte", "agent", "status")
        assert "Links with a smaller MTU" in said
    finally:
        set_mtu(1500)


@contextmanager
def losing(kite, router, *rule):
    """Yields once the router has given the detours up. Its agent then starts afresh."""
    try:
        with kite.with_fault(faults.with_rule(kite, router, *rule)):
            since_s = time.monotonic()
            eventually(lambda: "A detour" in kite.status(router)["igp"]["waiting"], 8)
            eventually(lambda: has_no_detour(kite), 1)
            # The direct link carries 2 Mbit/s, and a probe has 1,242 bytes on it.
            assert kite.probes.delivered_share(1.5) > 0.95 * 2e6 / (400 * 1242 * 8)
            assert time.monotonic() < since_s + 10
            yield since_s
    finally:
        restart(kite, router)


def test_a_detour_through_a_firewall_ends_and_is_not_tried_for_a_minute(kite):
    with losing(kite, "D", "forward priority 0", "counter drop") as since_s:
        dropped = kite.nft("D", "list", "table", "inet", "other")
        time.sleep(since_s + 60 - time.monotonic())
        assert kite.nft("D", "list", "table", "inet", "other") == dropped
        eventually(lambda: kite.status("D")["igp"]["lossy_detours"] == 2, 30)


@pytest.mark.parametrize("place", ["the source", "the destination", "a link"])
def test_a_detour_that_loses_traffic_ends_wherever_that_happens(kite, place):
    last = kite.interface("B", "D")
    onward = f'oifname != "{kite.interface("A", "B")}" udp dport 9 drop'
    rules = {
        "the source": ("A", "postrouting priority 0", onward),
        "the destination": ("B", "prerouting priority -300", f'iifname "{last}" udp dport 9 drop'),
        "a link": (
            *("B", f'ingress device "{last}" priority 0'),
            *("udp dport 9 numgen random mod 100 < 30 drop", "netdev"),
        ),
    }
    with losing(kite, *rules[place]):
        assert kite.status(rules[place][0])["igp"]["lossy_detours"] == 1


def test_a_firewall_that_drops_alike_on_every_path_ends_no_detour(kite):
    fallbacks = kite.status("A")["igp"]["fallbacks"]
    with kite.with_fault(faults.with_rule(kite, "B", "forward priority 0", "udp dport 9 drop")):
        time.sleep(6)
        assert not has_no_detour(kite)
    assert kite.status("A")["igp"]["fallbacks"] == fallbacks


def test_agents_of_the_last_release_steer_together_with_todays(kite, monkeypatch, tmp_path):
    started = start_released_agents(monkeypatch, "69ef65b", ("r3",), tmp_path)
    try:
        restart(kite, "D")
        eventually(lambda: any("is older" in w for w in kite.status("A")["warnings"]), 120)
        kite.wait_for_steering()
        steadily(kite.is_steered, timeout_s=10)
        assert started == ["r3"]
        assert max(routers_passed(kite, "C", 255, CS6)) <= 3
        assert not any(each["rejected"]["malformed"] for each in kite.status("D")["neighbors"])
    finally:
        monkeypatch.undo()
        restart(kite, "D")


def test_a_watching_agent_counts_as_none(kite):
    try:
        restart(kite, "C", mode="watch")
        eventually(
            lambda: kite.status("C")["settled"] and kite.status("A")["igp"]["agents"] == 3, 30
        )
        steadily(kite.is_steered, timeout_s=30)
        assert kite.status("A")["warnings"] == []
    finally:
        restart(kite, "C", mode="steer")


def test_watching_agents_change_nothing_and_say_when_they_would_have_acted(kite):
    def forwarding():
        listings = ("rule",), ("nexthop",), ("route", "show", "table", "all")
        return [kite.run(router, "ip", *each) for router in "ABCD" for each in listings]

    for router in "ABCD":
        kite.signal_agent(router, signal.SIGTERM)
    time.sleep(1)
    plain, plain_share = forwarding(), kite.probes.delivered_share(3)
    for router in "ABCD":
        kite.start_agent(router, mode="WATCH", metrics={"port": 9100})
    eventually(lambda: all(kite.status(router)["settled"] for router in "ABCD"))
    assert kite.probes.delivered_share(4) == pytest.approx(plain_share, rel=0.05)
    assert forwarding() == plain
    assert "mark" not in kite.nft("A", "list", "table", "inet", "hcte_agent")
    assert [kite.status(router)["watch"]["occasions"] for router in "BCD"] == [[]] * 3

    watch = kite.status("A")["watch"]
    [now], [occasion] = watch["now"], watch["occasions"]
    [destination] = now["destinations"]
    assert now["neighbor"] == destination["destination"] == kite.wiring.loopback(1)
    assert destination["traffic_bps"] == pytest.approx(400 * 1228 * 8, rel=0.15)
    assert now["excess_bps"] == pytest.approx(400 * 1242 * 8 - 0.95 * 2e6, rel=0.2)
    assert occasion["duration_s"] > 3
    said = kite.run("A", sys.executable, "-m", "hcte", "agent", "status")
    assert "It changes no route." in said
    assert "had to move at least" in said
    served = kite.spaces.call("r0", lambda: urlopen("http://127.0.0.1:9100").read().decode())
    for name in ("would_act_seconds_total", "excess_bits_total", "would_act_bits_per_second"):
        assert f"\nhcte_{name}{{" in served
    with kite.with_fault(faults.strict_rp_filter(kite, "A", Random(1))):
        eventually(lambda: any("could not steer" in w for w in kite.status("A")["warnings"]), 5)
