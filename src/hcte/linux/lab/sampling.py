"""Reads the running lab as measurements. Loads come from the kernel, and splits from the agents."""

from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from hcte.control.plane import ControlPlane
from hcte.fluid.steady import delays_s, on_shares
from hcte.linux.interfaces import Qdisc
from hcte.linux.lab.agents import Agents, Status
from hcte.linux.lab.traffic import TrafficGenerator
from hcte.linux.lab.wiring import Wiring
from hcte.linux.links import read_interfaces, read_queues
from hcte.linux.netlink import Netlink
from hcte.measuring.completion import FlowRates
from hcte.measuring.measurement import Measurement
from hcte.model.arrays import Flags
from hcte.model.scenario import Scenario


class Sampler:
    def __init__(
        self, scenario: Scenario, plane: ControlPlane, wiring: Wiring, stack: ExitStack
    ) -> None:
        self._scenario = scenario
        self._plane = plane
        self._wiring = wiring
        network = scenario.network
        self._destinations = plane.tables.destinations
        self._destination_of = {
            network.names[n]: destination for destination, n in enumerate(self._destinations)
        }
        self._netlinks = [
            stack.enter_context(closing(wiring.spaces.call(node, Netlink)))
            for node in wiring.routers
        ]
        interfaces = [read_interfaces(netlink) for netlink in self._netlinks]
        self._places = [(r, interfaces[r][f"l{n}"].ifindex) for n, r in enumerate(network.tails)]
        self._first = self._queues = self._read_queues()
        # Kept between samples, since the kernel keeps forwarding while an agent is away.
        self._statuses: dict[int, Status] = {}
        self._control_bytes = 0
        self.unanswered: set[str] = set()
        # Compiling must not hold up the first sample.
        self._delays_s(plane.shares(), plane.up)

    def begin(self, agents: Agents) -> None:
        self._ask(agents)
        self._first = self._queues = self._read_queues()
        self._control_bytes = 0

    def sample(
        self, agents: Agents, traffic: TrafficGenerator, time_s: float, elapsed_s: float
    ) -> Measurement:
        scenario = self._scenario.with_capacities_at(time_s)
        up = scenario.links_up_at(time_s)
        to_real_bps = 8 / elapsed_s / scenario.scale
        earlier = self._queues
        self._queues = self._read_queues()
        sent = [b.sent_bytes - a.sent_bytes for a, b in zip(earlier, self._queues, strict=True)]
        throughput_bps = np.zeros(len(scenario.demands))
        rtt_s = np.full(len(scenario.demands), np.nan)
        by_demand, by_flow = traffic.measure()
        flows = FlowRates(traffic.flow_demands, np.array(by_flow) * to_real_bps)
        for demand, (delivered, rtt) in by_demand.items():
            throughput_bps[demand] = delivered * to_real_bps
            rtt_s[demand] = rtt
        self._ask(agents)
        price, shares, split = self._control_state()
        if (up != self._plane.up).any():
            self._plane.set_links(up)
            self._plane.reconverge()
        delay_s = self._delays_s(shares, up)
        utilization = np.maximum(sent, 0) * to_real_bps / scenario.network.capacities_bps
        return Measurement(
            throughput_bps,
            rtt_s,
            delay_s,
            utilization,
            price,
            self._destinations,
            shares,
            split,
            flows,
        )

    def counters(self) -> dict[str, int]:
        pairs = list(zip(self._first, self._queues, strict=True))
        spaces = self._wiring.spaces
        nodes = self._wiring.routers
        return {
            "packet_hops": sum(max(b.sent_packets - a.sent_packets, 0) for a, b in pairs),
            "dropped_packets": sum(max(b.drops - a.drops, 0) for a, b in pairs),
            "looped_packets": sum(spaces.call(node, expired_packets) for node in nodes),
            "probe_bytes": self._control_bytes,
        }

    def _delays_s(self, shares: np.ndarray, up: Flags) -> np.ndarray:
        """Return, by demand, the propagation delay over these splits, which no packet reports."""
        everyone = np.ones(len(self._scenario.demands))
        traffic = on_shares(
            self._scenario, self._destinations, shares, up, everyone, self._plane.next_hops
        )
        return delays_s(traffic)

    def _read_queues(self) -> list[Qdisc]:
        queues = [read_queues(netlink) for netlink in self._netlinks]
        return [queues[router].get(ifindex, Qdisc()) for router, ifindex in self._places]

    def _ask(self, agents: Agents) -> None:
        for router, node in enumerate(self._wiring.routers):
            if (status := agents.status(node)) is None:
                self.unanswered.add(node)
                continue
            earlier = self._statuses.get(router)
            self._statuses[router] = status
            self._control_bytes += _sent_bytes(status)
            if earlier is not None and earlier["pid"] == status["pid"]:
                self._control_bytes -= _sent_bytes(earlier)

    def _control_state(self) -> tuple[np.ndarray, np.ndarray, Flags]:
        network = self._scenario.network
        price = np.zeros(len(network.links))
        shares = np.zeros((len(self._destination_of), len(network.links)))
        split = np.zeros((len(self._destination_of), len(network.routers)), dtype=np.bool_)
        for router, status in self._statuses.items():
            for neighbor in status["neighbors"]:
                price[_link(neighbor)] = neighbor["price"]
            for route in status["routes"]:
                if (destination := self._destination_of.get(route["destination"])) is not None:
                    is_split = route["diverted"] or len(route["next_hops"]) > 1
                    split[destination, router] = is_split and route["traffic_bps"] > 0
                    for hop in route["next_hops"]:
                        shares[destination, _link(hop)] = hop["share"]
        return price, shares, split


def expired_packets() -> int:
    """Count the expired TTLs in the calling thread's namespace.

    The kernel counts an expired TTL as a header error.
    """
    folder = Path("/proc/thread-self/net")
    names, values = (line.split() for line in (folder / "snmp").read_text().splitlines()[:2])
    expired = int(values[names.index("InHdrErrors")])
    if (folder / "snmp6").exists():
        expired += int((folder / "snmp6").read_text().partition("Ip6InHdrErrors")[2].split()[0])
    return expired


def _link(entry: Status) -> int:
    return int(entry["interface"].removeprefix("l"))


def _sent_bytes(status: Status) -> int:
    return sum(neighbor["sent_bytes"] for neighbor in status["neighbors"])
