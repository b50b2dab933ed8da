"""Sends the demands with iperf3, and measures what arrives."""

import math
import subprocess
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass, field

import numpy as np

from hcte.linux.counters import NftCounters, counter_name
from hcte.linux.lab.connections import read_connections, read_listening_ports
from hcte.linux.lab.plan import LabDemand, LabPlan
from hcte.linux.lab.wiring import SHORT_BYTES, Wiring
from hcte.linux.netlink import SOCK_DIAG, Netlink

_MAX_STREAMS = 128  # of one iperf3
_SERVER_PORTS = 5000
_CLIENT_PORTS = 10000
_IP_HEADER_BYTES = {4: 20, 6: 40}
_TCP_HEADER_BYTES = 32
_UDP_HEADER_BYTES = 8
# A demand's shaper only smooths bursts, so it is a little faster than the demand.
_SHAPER_MARGIN = 1.05
_LISTEN_S = 60.0


@dataclass
class _Test:
    """One iperf3 client and its server."""

    load: LabDemand
    port: int
    flows: range  # the client's ports: fixed, so that one seed gives one hashing
    server: "subprocess.Popen[bytes]"
    client: "subprocess.Popen[bytes] | None" = None
    acked_bytes: dict[int, int] = field(default_factory=dict)  # by connection


class TrafficGenerator:
    def __init__(self, wiring: Wiring, plan: LabPlan, stack: ExitStack) -> None:
        self._wiring = wiring
        self._spaces = wiring.spaces
        self._plan = plan
        self._packet_bytes = plan.scenario.parameters.packets.size_bytes
        self._tests: list[_Test] = []
        self._datagram_bytes = [0] * len(plan.loads)
        self.flow_demands = np.repeat([n.demand for n in plan.loads], [n.flows for n in plan.loads])
        self.lost_connections = 0
        self.failures: list[str] = []
        self._start_servers()
        self._diagnostics = {}
        self._counters = {}
        for host in plan.hosts:
            self._shape_and_count(host)
            diagnostics = self._spaces.call(f"h{host}", lambda: Netlink(SOCK_DIAG))
            self._diagnostics[host] = stack.enter_context(closing(diagnostics))
            counters = self._spaces.call(f"h{host}", lambda: NftCounters("lab", len(plan.loads)))
            self._counters[host] = stack.enter_context(closing(counters))
        self._wait_for_servers()

    def start(self, load: LabDemand) -> None:
        for test in self._tests:
            if test.load == load:
                self._start_client(test)

    def stop(self, load: LabDemand) -> None:
        """Stop the test.

        The server goes first, so that what the sender has buffered meets a reset.
        """
        for test in [test for test in self._tests if test.load == load]:
            self._tests.remove(test)
            for process in filter(None, (test.server, test.client)):
                process.kill()
                process.wait()

    def measure(self) -> tuple[dict[int, tuple[float, float]], list[float]]:
        """Return the wire bytes delivered since the last call.

        They are given by demand, with their mean RTT, and for each connection of `plan.loads`.
        """
        connections = {
            host: read_connections(diagnostics, self._wiring.version)
            for host, diagnostics in self._diagnostics.items()
        }
        totals = {load.demand: [0.0, 0.0] for load in self._plan.loads}
        by_flow = [0.0] * sum(load.flows for load in self._plan.loads)
        to_wire = self._packet_bytes / self._payload_bytes(_TCP_HEADER_BYTES)
        for test in self._tests:
            found = connections[test.load.source]
            total = totals[test.load.demand]
            earlier = test.acked_bytes
            test.acked_bytes = {p: found[p].acked_bytes for p in test.flows if p in found}
            self.lost_connections += len(earlier.keys() - test.acked_bytes.keys())
            for port, acked in test.acked_bytes.items():
                delivered = (acked - earlier.get(port, 0)) * to_wire
                by_flow[port - _CLIENT_PORTS] = delivered
                total[0] += delivered
                total[1] += delivered * found[port].rtt_s
            self._watch_client(test)
        measured = {
            n: (size, rtt / size if size else math.nan) for n, (size, rtt) in totals.items()
        }
        return measured | self._measure_datagrams(), by_flow

    def _measure_datagrams(self) -> dict[int, tuple[float, float]]:
        measured = {}
        for n, load in enumerate(self._plan.loads):
            if load.constant and (counted := self._counters[load.target].read_bytes()):
                measured[load.demand] = float(counted[n] - self._datagram_bytes[n]), math.nan
                self._datagram_bytes[n] = counted[n]
        return measured

    def _start_client(self, test: _Test) -> None:
        command = ("iperf3", *self._client_options(test))
        test.client = self._spaces.start(f"h{test.load.source}", f"client{test.port}", *command)

    def _watch_client(self, test: _Test) -> None:
        if test.client is None or test.client.poll() is None:
            return
        said = self._spaces.last_words(f"client{test.port}")
        if "unable to connect to server" in said and test.server.poll() is None:
            self._start_client(test)  # it began while cut off
        else:
            test.client = None
            self.failures.append(f"A sender of demand {test.load.demand + 1} ended early: {said}")

    def _start_servers(self) -> None:
        first = _CLIENT_PORTS
        for load in self._plan.loads:
            flows = range(first, first + load.flows)
            first = first + load.flows
            for start in range(0, load.flows, _MAX_STREAMS):
                port = _SERVER_PORTS + len(self._tests)
                address = self._wiring.host_address(load.target)
                options = f"--server --one-off --bind {address} --port {port} --interval 0"
                server = self._spaces.start(
                    f"h{load.target}", f"server{port}", "iperf3", *options.split()
                )
                self._tests.append(_Test(load, port, flows[start : start + _MAX_STREAMS], server))

    def _wait_for_servers(self) -> None:
        deadline_s = time.monotonic() + _LISTEN_S
        for test in self._tests:
            diagnostics = self._diagnostics[test.load.target]
            while test.port not in read_listening_ports(diagnostics, self._wiring.version):
                if test.server.poll() is not None or time.monotonic() > deadline_s:
                    said = self._spaces.last_words(f"server{test.port}")
                    raise OSError(f"iperf3 does not listen: {said}")
                time.sleep(0.05)

    def _shape_and_count(self, host: int) -> None:
        """Set up the shaping and counting of a host's demands.

        New connections start in step, and their first burst would look like congestion.
        """
        classes = ["qdisc add dev uplink root handle 1: htb"]
        outbound = []
        inbound = []
        for n, load in enumerate(self._plan.loads):
            ports = ", ".join(str(test.port) for test in self._tests if test.load == load)
            if load.source == host and math.isfinite(load.rate_bps):
                rate = f"rate {load.rate_bps * _SHAPER_MARGIN:.0f}bit"
                burst = max(round(load.rate_bps * 0.002 / 8), 2 * self._packet_bytes)
                limits = f"{rate} burst {burst} cburst {burst} quantum {self._packet_bytes}"
                classes.append(f"class add dev uplink parent 1: classid 1:{n + 1:x} htb {limits}")
                outbound.append(
                    f"meta length >= {SHORT_BYTES} th dport {{ {ports} }} "
                    f'meta priority set "1:{n + 1:x}"'
                )
            if load.target == host and load.constant:
                inbound.append(f'udp dport {{ {ports} }} counter name "{counter_name(n)}"')
        lines = ["table inet lab {"]
        lines += [f"counter {counter_name(n)} {{}}" for n in range(len(self._plan.loads))]
        for hook, rules in (("output", outbound), ("input", inbound)):
            lines += [f"chain {hook} {{", f"type filter hook {hook} priority 0;", *rules, "}"]
        self._spaces.batch(f"h{host}", "tc", classes)
        self._spaces.batch(f"h{host}", "nft", [*lines, "}"])

    def _client_options(self, test: _Test) -> list[str]:
        load = test.load
        address = self._wiring.host_address
        payload = self._payload_bytes(_UDP_HEADER_BYTES if load.constant else _TCP_HEADER_BYTES)
        flow_bps = load.rate_bps / load.flows * payload / self._packet_bytes
        seconds = math.ceil(min(load.stop_s, self._plan.scenario.duration_s) - load.start_s) + 60
        options = (
            f"--client {address(load.target)} --port {test.port} --bind {address(load.source)} "
            f"--cport {test.flows[0]} --parallel {len(test.flows)} --time {seconds} --interval 0"
        )
        if load.constant:
            pace = f"--bitrate {max(flow_bps, 1):.0f} --pacing-timer 10000"
            return f"{options} --udp --length {payload} {pace}".split()
        options += f" --congestion cubic --length {8 * payload}"
        # The kernel's pacing is a true cap; --bitrate would make up later for what it missed.
        cap = f" --fq-rate {max(flow_bps, 8):.0f}" if math.isfinite(flow_bps) else ""
        return (options + cap).split()

    def _payload_bytes(self, header_bytes: int) -> int:
        return self._packet_bytes - _IP_HEADER_BYTES[self._wiring.version] - header_bytes
