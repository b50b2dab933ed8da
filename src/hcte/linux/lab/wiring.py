"""Builds the network: a namespace for each router and each host, joined to nothing else.

Router n is the node `rN`, and its host `hN`. Link n leaves its router by the interface `lN`.
"""

import os
import random
import sys
from collections import defaultdict
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from hcte.linux.lab import relay
from hcte.linux.lab.namespaces import Namespaces
from hcte.linux.lab.plan import LabPlan
from hcte.model.arrays import Flags, Floats

# Shorter TCP segments open connections or belong to iperf3's dialogue. They skip the queues,
# since iperf3 opens its connections one by one, and under loss would take minutes to start.
SHORT_BYTES = 600
NO_DELAY = (
    "Links add no delay here, which takes `lab.delay`, and netem or tap devices. Routes follow the "
    "delays all the same, but round-trip times show only queueing."
)

_WIRES = "wires"
_DELAY = "netem delay {delay_us}us limit 100000"
_ETHERNET_BYTES = 14
# Newer kernels refuse a longer `txqueuelen`.
_MOST_QUEUED_PACKETS = 2**15 - 1
_SHORT_SEGMENTS_FIRST = f"""table inet lab {{
  chain forward {{
    type filter hook forward priority 0;
    meta length < {SHORT_BYTES} tcp flags & (syn | psh) != 0 meta priority set "0:6"
  }}
  chain output {{
    type filter hook output priority 0;
    meta l4proto 89 meta priority set "0:6" comment "OSPF"
  }}
}}"""
_EVERYWHERE = {
    "ipv4/conf/all/rp_filter": 0,
    "ipv4/conf/default/rp_filter": 0,
}
_FOR_IPV6 = {"ipv6/conf/default/accept_dad": 0, "ipv6/conf/default/keep_addr_on_down": 1}


class Wiring:
    def __init__(self, spaces: Namespaces, plan: LabPlan) -> None:
        self.spaces = spaces
        self._plan = plan
        self._scenario = plan.scenario
        self._network = network = plan.scenario.network
        self.version = plan.scenario.parameters.lab.ip_version
        self.routers = [f"r{n}" for n in range(len(network.routers))]
        self._up = [True] * len(network.links)
        self._rates_bps = network.capacities_bps * plan.scenario.scale
        self._frame_bytes = plan.scenario.parameters.packets.size_bytes + _ETHERNET_BYTES
        self.has_delay = self._is_relayed = False

    def host_prefix(self, router: int) -> str:
        return f"198.18.{router}.0/24" if self.version == 4 else f"2001:db8:1:{router}::/64"

    def host_address(self, router: int, number: int = 2) -> str:
        return self.host_prefix(router).partition("/")[0].removesuffix("0") + str(number)

    def loopback(self, router: int) -> str:
        return f"198.18.255.{router + 1}"

    def link_address(self, link: int) -> str:
        """Return the address of the interface that a link leaves by."""
        back = int(self._network.reverses[link])
        high, low = divmod(2 * min(link, back) + (link > back), 256)
        return f"198.19.{high}.{low}" if self.version == 4 else f"2001:db8:2::{high:x}:{low:x}"

    def build(self) -> None:
        spaces = self.spaces
        hosts = [f"h{n}" for n in self._plan.hosts]
        spaces.add([*self.routers, *hosts, _WIRES])
        wants_delay = self._scenario.parameters.lab.delay
        has_netem = wants_delay and self._has_netem()
        self._is_relayed = wants_delay and not has_netem and self._has_taps()
        self.has_delay = has_netem or self._is_relayed
        seeds = random.Random(self._scenario.seed)
        for node in self.routers:
            self._configure(node, self._router_settings(seeds.randrange(1, 2**31)))
        for node in hosts:
            self._configure(node, {})
        spaces.batch(_WIRES, "ip", self._cables())
        if has_netem:
            spaces.batch(_WIRES, "tc", self._delays())
        if self._is_relayed:
            self._start_relay()
        for router in range(len(self.routers)):
            self._build_router(router)
        for router in self._plan.hosts:
            spaces.batch(f"h{router}", "ip", self._host(router))

    def set_links(self, up: Flags) -> None:
        """Take links down or up.

        Both ends are set, because the kernel may take a second to report a lost carrier.
        """
        commands = defaultdict(list)
        for link, is_up in enumerate(up.tolist()):
            if is_up != self._up[link]:
                node = self.routers[self._network.tails[link]]
                commands[node].append(f"link set l{link} {'up' if is_up else 'down'}")
        self._up = up.tolist()
        for node, lines in commands.items():
            self.spaces.batch(node, "ip", lines)

    def set_capacities(self, capacities_bps: Floats) -> None:
        """Shape the links to these real rates, at the lab's scale. Agents read their shapers."""
        earlier = self._rates_bps
        self._rates_bps = capacities_bps * self._scenario.scale
        for link in np.flatnonzero(earlier != self._rates_bps).tolist():
            node = self.routers[self._network.tails[link]]
            self.spaces.batch(node, "tc", [self._shaper("change", link)])
            self.spaces.batch(node, "ip", [self._buffer(link)])

    def _has_netem(self) -> bool:
        try:
            self.spaces.batch(_WIRES, "tc", [f"qdisc add dev lo root {_DELAY.format(delay_us=1)}"])
        except OSError:
            return False
        return True

    def _has_taps(self) -> bool:
        try:
            os.close(self.spaces.call(_WIRES, partial(relay.open_tap, "trial")))
        except OSError:
            return False
        return True

    def _start_relay(self) -> None:
        taps = []
        with ExitStack() as stack:
            for link, router in enumerate(self._network.tails):
                taps.append(self.spaces.call(f"r{router}", partial(relay.open_tap, f"l{link}")))
                stack.callback(os.close, taps[-1])
            wires = zip(taps, self._network.reverses, self._network.delays_s, strict=True)
            arguments = (f"{tap}:{taps[back]}:{delay_s}" for tap, back, delay_s in wires)
            command = sys.executable, "-I", relay.__file__, *arguments
            self.spaces.start(_WIRES, "relay", *command, files=taps)

    def _router_settings(self, seed: int) -> dict[str, int]:
        family = f"ipv{self.version}"
        return {
            f"{family}/conf/all/forwarding": 1,
            f"{family}/fib_multipath_hash_policy": 3,
            f"{family}/fib_multipath_hash_fields": 0x37,
            "ipv4/nexthop_compat_mode": 0,
            # With one seed, a router would send on together all the flows that the last one did.
            "ipv4/fib_multipath_hash_seed": seed,
        }

    def _configure(self, node: str, settings: dict[str, int]) -> None:
        settings = _EVERYWHERE | (_FOR_IPV6 if self.version == 6 else {}) | settings

        def write() -> None:
            for name, value in settings.items():
                path = Path("/proc/sys/net", name)
                if path.exists() or not name.endswith("seed"):
                    path.write_text(str(value))

        self.spaces.call(node, write)

    def _cables(self) -> list[str]:
        network = self._network
        lines = []
        mtu = f"mtu {self._scenario.parameters.packets.size_bytes}"

        def end(name: str, node: str) -> str:
            return f"name {name} netns {self.spaces.name(node)} {mtu}"

        def pair(first: str, second: str) -> None:
            lines.append(f"link add {first} type veth peer {second}")

        for router in self._plan.hosts:
            pair(end("host", f"r{router}"), end("uplink", f"h{router}"))
        for link, back in enumerate(network.reverses.tolist()):
            if link > back or self._is_relayed:
                continue
            ends = {n: end(f"l{n}", f"r{network.tails[n]}") for n in (link, back)}
            if not self.has_delay:
                pair(*ends.values())
                continue
            # The delay sits on a bridge between the routers, or agents would take it for backlog.
            lines.append(f"link add name b{link} up type bridge mcast_snooping 0")
            for n, near in ends.items():
                pair(near, f"name w{n} {mtu}")
                lines.append(f"link set w{n} master b{link} up")
        return lines

    def _delays(self) -> list[str]:
        network = self._network
        return [
            f"qdisc add dev w{back} root {_DELAY.format(delay_us=round(delay_s * 1e6))}"
            for back, delay_s in zip(network.reverses, network.delays_s, strict=True)
        ]

    def _build_router(self, router: int) -> None:
        node = self.routers[router]
        parameters = self._scenario.parameters
        first, outgoing = self._network.outgoing
        links = ["link set lo up"]
        queues = []
        if parameters.lab.igp != "none":
            links.append(f"address add {self.loopback(router)}/32 dev lo")
        for link in outgoing[first[router] : first[router + 1]].tolist():
            length = 31 if self.version == 4 else 127
            links.append(f"address add {self.link_address(link)}/{length} dev l{link}")
            links.append(f"link set l{link} mtu {parameters.packets.size_bytes}")
            links.append(f"{self._buffer(link)} up")
            queues.append(self._shaper("add", link))
            # In place of tbf's own queue: it holds txqueuelen packets, and serves agents first.
            queues.append(f"qdisc add dev l{link} parent 1:1 pfifo_fast")
        if router in self._plan.hosts:
            links += [self._host_side(router, 1, "host"), "link set host up"]
        self.spaces.batch(node, "ip", links)
        self.spaces.batch(node, "tc", queues)
        self.spaces.batch(node, "nft", [_SHORT_SEGMENTS_FIRST])

    def _buffer(self, link: int) -> str:
        queue = self._scenario.parameters.queue
        packets = round(queue.buffer_s * self._rates_bps[link] / 8 / self._frame_bytes)
        packets = min(max(packets, queue.min_buffer_packets), _MOST_QUEUED_PACKETS)
        return f"link set l{link} txqueuelen {packets}"

    def _shaper(self, verb: str, link: int) -> str:
        rate_bps = self._rates_bps[link]
        # The burst covers the lateness of timers on a busy machine.
        burst = max(round(rate_bps * 0.01 / 8), 2 * self._frame_bytes)
        limit = f"rate {rate_bps:.0f}bit burst {burst} limit {burst}"
        return f"qdisc {verb} dev l{link} root handle 1: tbf {limit}"

    def _host(self, router: int) -> list[str]:
        return [
            "link set lo up",
            self._host_side(router, 2, "uplink"),
            # Packets as on a wire, not in bundles of 64 kB.
            f"link set uplink gso_max_segs 1 txqueuelen {_MOST_QUEUED_PACKETS} up",
            f"route add default via {self.host_address(router, 1)} quickack 1",
        ]

    def _host_side(self, router: int, number: int, interface: str) -> str:
        length = self.host_prefix(router).partition("/")[2]
        return f"address add {self.host_address(router, number)}/{length} dev {interface}"
