"""Agents beside real FRR routers. All traffic stays in namespaces that these tests make."""

import json
import signal
import socket
import sys
import threading
import time
from dataclasses import replace
from ipaddress import ip_network
from itertools import cycle, islice

import numpy as np
import pytest

from hcte.linux.lab.plan import plan_for
from hcte.linux.lab.testbed import running
from hcte.linux.vty import ask
from hcte.model.demands import Demand
from tests.linux.lab.operating import eventually, run_on, sent_bps, steadily, under_traffic
from tests.networks import network_of, scenario_of

pytestmark = pytest.mark.usefixtures("root")

# The shortest paths of C and D to B lead through A, so A's detours by them go uphill.
KITE = network_of(
    *(("A", "B", 2, 1), ("A", "C", 20, 1), ("C", "D", 20, 1), ("D", "A", 20, 1)), ("D", "B", 6, 8)
)
QUICK = {"control.step": "2%", "control.probe_all_interval": "1s", "control.price_window": "1s"}


def running_with(igp, scheme, demand):
    scenario = scenario_of(KITE, demand, scheme=scheme, duration_s=1800)
    scenario = scenario.with_parameters({"lab.igp": igp, "lab.flows": 60, **QUICK})
    return running(plan_for(scenario, False), threading.Event())


class Routers:
    def __init__(self, testbed):
        self.testbed, self.spaces = testbed, testbed.wiring.spaces

    def status(self, router):
        return self.testbed.agents.status(f"r{KITE.number(router)}") or {"settled": False}

    def steered(self, router):
        status = self.status(router)
        return status["settled"] and "".join(sorted(r["destination"] for r in status["routes"]))

    def split(self):
        """A's toward B."""
        routes = [
            route for route in self.status("A").get("routes", ()) if route["destination"] == "B"
        ]
        return {hop["via"]: hop["share"] for route in routes for hop in route["next_hops"]}

    def detours(self):
        """The split swings, and at times the direct link has no share and is not listed."""
        return sum(share for via, share in self.split().items() if via != "B") > 0.4

    def wait_for_detour(self, steered="BCD"):
        def detours_in_a_window():
            time.sleep(0.5)
            return self.steered("A") == steered and self.detours()

        steadily(detours_in_a_window)

    def ip(self, router, arguments):
        return run_on(self.spaces, f"r{KITE.number(router)}", "ip", *arguments.split())

    def configure(self, router, daemon, *lines):
        folder = self.testbed.frr[f"r{KITE.number(router)}"].folder
        ask(folder, daemon, "enable", "configure terminal", *lines)

    def stop(self, router, number=signal.SIGTERM):
        process = self.testbed.agents.processes[f"r{KITE.number(router)}"]
        process.send_signal(number)
        return process.wait(120)

    def set_links(self, without=""):
        self.testbed.wiring.set_links(
            np.array([not {k.source, k.target} & {*without} for k in KITE.links])
        )


def test_plus_keeps_the_even_split_of_ospf_and_measures_the_round_trip():
    """The metrics tie, though the way by C takes 80 ms and that by B 120 ms."""
    square = network_of(
        *((*ends, 20, ms) for ends, ms in (("AB", 60), ("BD", 60), ("AC", 40), ("CD", 40)))
    )
    square = replace(square, links=tuple(replace(link, metric=10) for link in square.links))
    demand = Demand("A", "D", 8e6, constant=True)
    scenario = scenario_of(square, demand, scheme="hcte-plus", duration_s=600)
    plan = plan_for(scenario.with_parameters({"lab.igp": "ospf"}), False)
    links = [square.between("A", via)[0] for via in "BC"]
    with running(plan, threading.Event()) as testbed, under_traffic(testbed):
        spaces, agents = testbed.wiring.spaces, testbed.agents
        steadily(lambda: all(sent_bps(spaces, "r0", links, span_s=1) > 2.5e6))
        [route] = [route for route in agents.status("r0")["routes"] if route["destination"] == "D"]
        assert [hop["share"] for hop in route["next_hops"]] == [0.5, 0.5]
        assert not route["diverted"]
        if testbed.wiring.has_delay:
            # A step is one and a half round trips, which take 160 or 240 ms, by their path.
            eventually(lambda: 0.25 <= agents.status("r0")["interval_s"] <= 0.45)


def check_a_router_comes_and_a_metric_changes(routers, igp):
    routers.set_links(without="C")
    routers.wait_for_detour("BD")
    routers.set_links()
    routers.wait_for_detour()
    line = "isis metric 30" if igp == "isis" else "ip ospf cost 30"
    to_c = f"l{KITE.between('A', 'C')[0]}"
    routers.configure("A", f"{igp}d", f"interface {to_c}", line)
    routers.ip("B", "address add 203.0.113.1/32 dev lo")
    eventually(lambda: "203.0.113.1 nhid" in routers.ip("A", "route show table 20100"))
    routers.wait_for_detour()
    [route] = [r for r in routers.status("A")["routes"] if r["destination"] == "C"]
    assert [hop["via"] for hop in route["next_hops"]] == ["D"]


def check_frr_restarts(routers, igp):
    frr = routers.testbed.frr[f"r{KITE.number('D')}"]
    for daemon in (f"{igp}d", "zebra"):
        frr.kill(daemon)
    eventually(lambda: "FRR does not answer" in routers.status("D")["igp"]["waiting"])
    eventually(lambda: "20100" not in routers.ip("D", "rule"))
    eventually(lambda: routers.steered("A") in ("B", "BC"))
    for daemon in ("zebra", f"{igp}d"):
        frr.start(daemon)
    eventually(lambda: routers.steered("D") == "ABC")
    routers.wait_for_detour()


def check_agents_stop_and_start(routers):
    assert routers.stop("D") == 0
    assert "201" not in routers.ip("D", "rule") + routers.ip("D", "nexthop list protocol 201")
    eventually(lambda: routers.steered("A") == "B")
    said = run_on(routers.spaces, "r0", sys.executable, "-m", "hcte", "agent", "status")
    assert "which runs no agent" in said
    routers.testbed.agents.start(f"r{KITE.number('D')}")
    routers.wait_for_detour()
    routers.stop("A", signal.SIGKILL)
    eventually(lambda: "expires" not in run_on(routers.spaces, "r0", "nft", "list", "ruleset"))


@pytest.mark.parametrize(("igp", "scheme"), [("isis", "hcte-plus"), ("ospf", "hcte")])
def test_agents_follow_the_igp_under_traffic(igp, scheme):
    with running_with(igp, scheme, Demand("A", "B", 7e6)) as testbed:
        routers, config = Routers(testbed), testbed.wiring.spaces.folder / "r0.yaml"
        assert not {"topology", "neighbors", "prefixes"} & json.loads(config.read_text()).keys()
        with under_traffic(testbed):
            routers.wait_for_detour()
            check_a_router_comes_and_a_metric_changes(routers, igp)
            if igp == "isis":
                check_agents_stop_and_start(routers)
            else:
                check_frr_restarts(routers, igp)


def start_bgp(testbed, prefixes):
    """B announces these, and has its host take their traffic."""
    wiring, egress = testbed.wiring, KITE.number("B")
    wiring.spaces.batch(
        f"r{egress}", "ip", [f"route add 100.64.0.0/10 via {wiring.host_address(egress)}"]
    )
    wiring.spaces.batch(f"h{egress}", "ip", ["route add local 100.64.0.0/10 dev lo"])
    for router, frr in enumerate(testbed.frr.values()):
        lines = ["router bgp 65000", "no bgp network import-check"]
        for peer in (wiring.loopback(n) for n in range(len(KITE.routers)) if n != router):
            options = "remote-as 65000", "update-source lo", "timers connect 1"
            lines += [f"neighbor {peer} {option}" for option in options]
        lines += [
            "address-family ipv4 unicast",
            *(f"network {p}" for p in prefixes if router == egress),
        ]
        frr.start("bgpd", "\n".join(lines) + "\n")


def send_to_all(sender, prefixes, stop):
    """6 Mbit/s, which the shortest path cannot carry."""
    targets, due_s = cycle((str(prefix[1]), 9) for prefix in prefixes), time.monotonic()
    while not stop.wait((due_s := due_s + 0.01) - time.monotonic()):
        for target in islice(targets, 6):
            sender.sendto(bytes(1208), target)


def test_bgps_prefixes_follow_the_splits_to_their_egress():
    prefixes = list(islice(ip_network("100.64.0.0/10").subnets(new_prefix=24), 0, 10_000))
    with running_with("isis", "hcte-plus", Demand("A", "B", 1e5)) as testbed:
        routers, spaces, stop = Routers(testbed), testbed.wiring.spaces, threading.Event()
        start_bgp(testbed, prefixes)
        for router in "ACD":
            eventually(
                lambda r=router: (
                    routers.status(r).get("igp", {}).get("bgp", {}).get("steered") == 10_000
                )
            )

        def udp():
            return socket.socket(type=socket.SOCK_DGRAM)

        with spaces.call("h0", udp) as sender, spaces.call("h1", udp) as sink:
            sink.bind(("", 9))
            sending = threading.Thread(target=send_to_all, args=(sender, prefixes, stop))
            sending.start()
            try:
                routers.wait_for_detour()
                steadily(lambda: follows_the_split(routers))
            finally:
                stop.set()
                sending.join()

        routers.ip("A", "route add blackhole 100.64.1.128/25")
        eventually(lambda: "throw 100.64.1.128/25" in routers.ip("A", "route show table 20100"))
        withdrawal = "router bgp 65000", "address-family ipv4 unicast", f"no network {prefixes[7]}"
        routers.configure("B", "bgpd", *withdrawal)
        eventually(lambda: not routers.ip("A", f"route show table all {prefixes[7]}"))
        assert "nhid" in routers.ip("A", f"route show table 20100 {prefixes[8]}")

        # The routes go with their next hops, and the kernel tells nobody.
        routers.ip("A", "nexthop flush protocol 201")
        eventually(lambda: "nhid" in routers.ip("A", f"route show table 20100 {prefixes[8]}"))
        assert not routers.ip("A", f"route show table all {prefixes[7]}")


def follows_the_split(routers):
    """Whether A's links send by its shares, and together all that is offered."""
    split, links = routers.split(), [KITE.between("A", via)[0] for via in "BCD"]
    rates_bps = sent_bps(routers.spaces, "r0", links, span_s=2)
    shares = [split.get(via, 0) for via in "BCD"]
    return rates_bps.sum() > 5.5e6 and rates_bps / rates_bps.sum() == pytest.approx(
        shares, abs=0.06
    )
