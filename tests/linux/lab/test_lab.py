"""Real agents and real TCP. All traffic stays in namespaces that these tests make."""

import json
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from http.client import HTTPConnection
from ipaddress import ip_address
from pathlib import Path
from random import Random

import numpy as np
import pytest

from hcte.linux.agent.session import Session
from hcte.linux.agent.wire import Message, encode
from hcte.linux.lab import wiring
from hcte.linux.lab.plan import plan_for
from hcte.linux.lab.run import clean, lab
from hcte.linux.lab.testbed import running
from hcte.model.demands import Demand
from hcte.model.events import Event
from tests.linux.lab.operating import (
    eventually,
    run_on,
    sent_bps,
    steadily,
    under_traffic,
)
from tests.linux.lab.released import start_released_agents
from tests.networks import network_of, scenario_of

pytestmark = pytest.mark.usefixtures("root")

# M has no alternative to its slow link, so it has to tell A.
SQUARE = network_of(("A", "M", 40, 1), ("M", "B", 2, 1), ("A", "C", 40, 2), ("C", "B", 6, 2))
TRIANGLE = network_of(("A", "B", 2, 1), ("A", "C", 40, 1), ("C", "B", 6, 1))
UNEQUAL = network_of(("A", "B", 8, 1), ("A", "C", 40, 1), ("C", "B", 16, 5))
PORT = 20100


def utilization(result, source, target, start_s, end_s):
    links = result.series["links"]
    during = (start_s < links["time_s"]) & (links["time_s"] <= end_s)
    return links["utilization"][during & (links["from"] == source) & (links["to"] == target)]


@pytest.mark.quiet
def test_hcte_splits_repairs_and_returns():
    scenario = scenario_of(
        SQUARE,
        Demand("A", "B", 0.5e6, stop_s=2),
        Demand("A", "B", start_s=2),
        events=(Event(17, False, ("A", "C")), Event(19, True, ("A", "C"))),
        duration_s=28,
    ).with_parameters(
        {
            "control.step": "1%",
            "control.probe_interval": "0.1s",
            "control.probe_all_interval": "1s",
            "control.price_window": "0.5s",
        }
    )
    result = lab(scenario, "hcte")
    total, splits = result.series["total"], result.series["splits"]

    assert utilization(result, "M", "B", 0, 2).max() > 0.15
    assert utilization(result, "C", "B", 0, 2).max() < 0.005

    # The median, since a busy machine may stall for a part of one sample.
    before_failure = (total["time_s"] > 13) & (total["time_s"] <= 17)
    assert np.median(total["throughput_bps"][before_failure]) > 6.8e6
    settled = (splits["time_s"] > 13) & (splits["time_s"] <= 17) & (splits["via"] == "M")
    to_b = (splits["router"] == "A") & (splits["destination"] == "B")
    assert splits["share"][settled & to_b].mean() == pytest.approx(0.25, abs=0.1)

    assert utilization(result, "C", "B", 18, 19).max() < 0.005
    assert utilization(result, "M", "B", 17, 19).mean() > 0.8
    assert utilization(result, "C", "B", 24, 28).mean() > 0.2
    assert (result.counters["looped_packets"], result.counters["lost_connections"]) == (0, 0)
    assert (result.engine, result.partial) == ("lab", False)
    assert (wiring.NO_DELAY in result.notes) != result.details["link_delay"]


@pytest.mark.quiet
def test_plus_keeps_headroom_that_cannot_be_had_in_proportion():
    scenario = scenario_of(UNEQUAL, Demand("A", "B", 9.6e6), scheme="hcte-plus", duration_s=600)
    plan = plan_for(scenario.with_parameters({"control.headroom": "90%"}), False)
    links = [UNEQUAL.between("A", via)[0] for via in "BC"]
    with running(plan, threading.Event()) as testbed, under_traffic(testbed):

        def utilizations():
            return sent_bps(testbed.wiring.spaces, "r0", links, span_s=4) / [8e6, 16e6]

        steadily(lambda: utilizations() == pytest.approx([0.4, 0.4], abs=0.025))


def test_plus_repairs_without_waiting_for_routing():
    """A has no neighbour left but C, which routes through A and must turn round."""
    demand, failure = Demand("A", "B", 4e6, constant=True), Event(4, False, ("A", "B"))
    scenario = scenario_of(UNEQUAL, demand, events=(failure,), duration_s=8)
    scenario = scenario.with_parameters({"routing.reconvergence": "5s"})
    total = lab(scenario, "hcte-plus").series["total"]
    times_s, rates_bps = total["time_s"], total["throughput_bps"]
    before_bps = rates_bps[(times_s > 2) & (times_s <= 4)].mean()
    lost_s = 4 * (1 - rates_bps[times_s > 4].mean() / before_bps)
    # A quarter of the four seconds that waiting for routing would lose. A tighter bound would
    # measure the machine, which here runs every router and sender.
    assert lost_s < 1


@pytest.mark.quiet
def test_plus_moves_traffic_off_a_link_that_loses_capacity_and_back():
    scenario = scenario_of(UNEQUAL, Demand("A", "B", 6e6, constant=True), scheme="hcte-plus")
    plan = plan_for(replace(scenario, duration_s=600), False)
    links = [UNEQUAL.between("A", via)[0] for via in "BC"]
    faded_bps = np.where(UNEQUAL.capacities_bps == 8e6, 3e6, UNEQUAL.capacities_bps)
    with running(plan, threading.Event()) as testbed, under_traffic(testbed):

        def sends(direct_bps):
            """Whether A sends all its traffic, and about this much of it straight to B."""
            rates_bps = sent_bps(testbed.wiring.spaces, "r0", links, span_s=2)
            is_whole = rates_bps.sum() == pytest.approx(6.1e6, abs=0.4e6)
            return is_whole and rates_bps[0] == pytest.approx(direct_bps, abs=0.55e6)

        steadily(lambda: sends(6e6))
        testbed.wiring.set_capacities(faded_bps)
        steadily(lambda: sends(2.5e6))
        command = sys.executable, "-m", "hcte", "agent", "status", "--trace", "B"
        said = run_on(testbed.wiring.spaces, "r0", *command)
        assert "A for B: balancing" in said
        assert "C on l2" in said
        testbed.wiring.set_capacities(UNEQUAL.capacities_bps)
        steadily(lambda: sends(6e6))


def test_a_scenarios_event_shapes_the_link():
    event = Event(1, True, ("A", "B"), capacity_share=0.25)
    demand = Demand("A", "B", 6e6, constant=True)
    result = lab(scenario_of(UNEQUAL, demand, events=(event,), duration_s=8), "sp")
    assert result.links["capacity_bps"][0] == 2e6
    assert result.links["utilization"][0] > 0.8
    assert result.summary["throughput_bps"] < 2.2e6


class Operator:
    """Works on router A of a running lab."""

    def __init__(self, testbed):
        self.agents, self.wiring, self.spaces = (
            testbed.agents,
            testbed.wiring,
            testbed.wiring.spaces,
        )

    def run(self, *command):
        return run_on(self.spaces, "r0", *command)

    def ip(self, arguments):
        return self.run("ip", *arguments.split())

    def forwarding(self):
        routes = self.ip("-6 route show table all protocol 201")
        return self.ip("nexthop") + self.ip("-6 rule") + routes

    def status(self):
        return self.agents.status("r0")

    def shares(self):
        routes = (self.status() or {}).get("routes", [])
        return {hop["via"]: hop["share"] for route in routes for hop in route["next_hops"]}

    def end_agent(self, number):
        self.agents.processes["r0"].send_signal(number)
        return self.agents.processes["r0"].wait(60)

    def record_from_b(self):
        """One datagram of B's agent, as it arrives at A."""

        def record():
            with socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_UDP) as tap:
                tap.settimeout(30)
                heard = (tap.recvfrom(2048) for _ in range(1000))
                b = ip_address(self.wiring.link_address(1))
                return next(data[8:] for data, sender in heard if ip_address(sender[0]) == b)

        return self.spaces.call("r0", record)

    def send_from_b(self, datagrams):
        def send():
            with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
                for datagram in datagrams:
                    sender.sendto(datagram, (self.wiring.link_address(0), PORT))

        self.spaces.call("r1", send)

    def metrics(self):
        def fetch():
            connection = HTTPConnection("127.0.0.1", 9717, timeout=30)
            connection.request("GET", "/metrics")
            return connection.getresponse().read().decode()

        return self.spaces.call("r0", fetch)


def check_bad_messages_change_nothing(operator):
    def rejected():
        return operator.status()["neighbors"][0]["rejected"]

    before, counted, genuine = operator.forwarding(), rejected(), operator.record_from_b()
    forged = Session(b"not the key", genuine[3:7], 1, 0).seal(
        *encode(Message.of(links=[(1, 99, 3)]))
    )
    noise = [Random(n).randbytes(n * 70) for n in range(20)]
    operator.send_from_b([genuine, forged, genuine[:-1], genuine[:20], *noise])
    expected = {"replay": 1, "key": 2, "malformed": 21}
    eventually(lambda: all(rejected()[why] == counted[why] + n for why, n in expected.items()))
    assert operator.forwarding() == before
    assert operator.status()["links_down"] == []


def check_a_crash_and_a_restart(operator):
    eventually(lambda: operator.shares().get("C", 0) > 0.5)
    operator.end_agent(signal.SIGKILL)
    assert "nhid" in operator.forwarding()
    config = operator.spaces.folder / "r0.yaml"
    config.write_text(json.dumps(json.loads(config.read_text()) | {"metrics": {"port": 9717}}))
    operator.agents.start("r0")
    eventually(lambda: operator.shares().get("C", 0) > 0.5 and operator.status()["settled"])
    assert "found 1 destinations in the kernel" in (operator.spaces.folder / "r0.log").read_text()
    assert 'hcte_neighbor_up{interface="l2",neighbor="C"} 1.0' in operator.metrics()
    assert "A has run hcte-plus" in operator.run(sys.executable, "-m", "hcte", "agent", "status")


def check_a_link_failure(operator):
    operator.wiring.set_links(np.array([True] * 2 + [False] * 2 + [True] * 2))
    eventually(lambda: operator.shares() == {"B": 1})
    assert "dev l0" in operator.ip(f"route get {operator.wiring.host_address(1)}")
    operator.wiring.set_links(np.ones(6, dtype=bool))
    eventually(lambda: operator.shares().get("C", 0) > 0.5)


def test_an_agent_is_safe_to_disturb_kill_and_stop():
    scenario = scenario_of(TRIANGLE, Demand("A", "B", 7e6), scheme="hcte-plus", duration_s=600)
    scenario = scenario.with_parameters({"lab.ip_version": 6, "lab.flows": 100})
    stop = threading.Event()
    with running(plan_for(scenario, True), stop) as testbed, ThreadPoolExecutor(1) as player:
        operator = Operator(testbed)
        operator.ip("nexthop add id 7 blackhole")
        operator.ip("-6 route add 2001:db8:9::/48 dev l0 table 77")
        operator.ip("-6 rule add priority 77 table 77")
        check_bad_messages_change_nothing(operator)

        playing = player.submit(testbed.play, stop)
        try:
            check_a_crash_and_a_restart(operator)
            check_a_link_failure(operator)
            time.sleep(1)
        finally:
            stop.set()
        result = playing.result()
        assert result.partial
        assert result.series["total"]["throughput_bps"].max() > 3e6
        assert (result.counters["looped_packets"], result.counters["lost_connections"]) == (0, 0)

        assert operator.end_agent(signal.SIGTERM) == 0
        left = [line.split()[:2] for line in operator.forwarding().splitlines()]
        assert left == [["id", "7"], ["0:", "from"], ["77:", "from"], ["32766:", "from"]]
        assert "2001:db8:9::/48" in operator.ip("-6 route show table 77")
        assert "hcte" not in operator.run("nft", "list", "tables")


def test_sp_keeps_to_one_path_over_bridged_links(monkeypatch):
    # A plain queue stands in for netem, so that the wiring for delay runs on any kernel.
    monkeypatch.setattr(wiring, "_DELAY", "pfifo limit 1000")
    demands = Demand("A", "B"), Demand("C", "A", 1e6, flows=2, constant=True)
    result = lab(scenario_of(TRIANGLE, *demands), "sp", duration=6)
    assert result.details["link_delay"]
    assert result.demands["throughput_bps"] == pytest.approx([2e6, 1e6], rel=0.35)
    assert utilization(result, "C", "B", 0, 6).max() < 0.005


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_nothing_is_left_after_an_interrupt_or_a_clean(tmp_path, number):
    path = tmp_path / "pair.yaml"
    link = {"between": ["A", "B"], "capacity": "1Mbps", "delay": "1ms"}
    path.write_text(json.dumps({"links": [link], "demands": [{"from": "A", "to": "B"}]}))
    command = [sys.executable, "-m", "hcte", "lab", path, "--duration", "100s"]

    def default_interrupt():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, preexec_fn=default_interrupt) as process:

        def agents():
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            commands = {pid: _command(pid) for pid in children}
            return {pid: words for pid, words in commands.items() if words[-2:-1] == ["agent"]}

        pid, words = eventually(agents).popitem()
        folder = Path(words[-1]).parent
        clean()
        assert list(Path("/run/netns").glob(f"{folder.name}-*"))
        process.send_signal(number)
    if number == signal.SIGKILL:

        def is_cleaned():
            clean()
            return not folder.exists()

        # A process that the lab was just starting holds its lock for a moment longer.
        eventually(is_cleaned)
    else:
        assert process.returncode == 130
    eventually(lambda: not _command(pid))
    assert not folder.exists()
    assert not list(Path("/run/netns").glob(f"{folder.name}-*"))


def _command(pid):
    try:
        return Path(f"/proc/{pid}/cmdline").read_text().split("\0")[:-1]
    except OSError:
        return []


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus"])
@pytest.mark.parametrize("earlier", [("r0", "r2"), ("r1", "r3")], ids=["A and B", "M and C"])
def test_agents_work_with_those_of_the_first_release(scheme, earlier, monkeypatch, tmp_path):
    """Every link joins an agent of that release to one of today."""
    started = start_released_agents(monkeypatch, "07fd5f4", earlier, tmp_path)
    quick = {"control.step": "2%", "control.probe_all_interval": "1s", "control.price_window": "1s"}
    scenario = scenario_of(SQUARE, Demand("A", "B"), scheme=scheme, duration_s=600)
    plan = plan_for(scenario.with_parameters(quick), False)
    links = [SQUARE.between("A", via)[0] for via in "MC"]
    with running(plan, threading.Event()) as testbed, under_traffic(testbed):
        assert sorted(started) == list(earlier)
        # Both paths fill. The shortest carries 2 Mbit/s, and the other 6.
        # With these large steps, hcte swings once in 8 s.
        spaces, span_s = testbed.wiring.spaces, 8 if scheme == "hcte" else 2
        steadily(lambda: all(sent_bps(spaces, "r0", links, span_s) > [1.5e6, 5e6]))
