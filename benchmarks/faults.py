"""What can go wrong in a lab with FRR, as an operator would cause it.

A fault is a generator. Its first step causes it, each further one keeps it going, and closing it
mends it. It draws its choices from `dice`, so that two labs can have the same fault.
"""

import json
import re
import signal
import subprocess
from collections.abc import Callable, Generator
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from random import Random

import numpy as np

from hcte.linux import programs
from hcte.linux.lab.testbed import Testbed
from hcte.linux.vty import ask
from hcte.model.scenario import Scenario

Fault = Generator[None, None, None]


class Lab:
    """Routers are given by their names in the scenario."""

    def __init__(self, testbed: Testbed, scenario: Scenario) -> None:
        self.testbed, self.network, self.wiring = testbed, scenario.network, testbed.wiring
        self.spaces, self.agents = testbed.wiring.spaces, testbed.agents
        self.daemon = f"{scenario.parameters.lab.igp}d"
        self.targets = sorted(set(scenario.demands.targets.tolist()))
        self.has_agents = True

    def node(self, router: str) -> str:
        return f"r{self.network.number(router)}"

    def interface(self, router: str, neighbor: str) -> str:
        return f"l{self.network.between(router, neighbor)[0]}"

    def address(self, router: str, toward: str) -> str:
        return self.wiring.link_address(self.network.between(router, toward)[0])

    def lan(self, router: str) -> str:
        return self.wiring.host_prefix(self.network.number(router))

    def neighbors(self, router: str) -> list[str]:
        return [link.target for link in self.network.links if link.source == router]

    def ip(self, router: str, *commands: str) -> None:
        self.spaces.batch(self.node(router), "ip", commands)

    def nft(self, router: str, *words: str, check: bool = True) -> str:
        command = ["ip", "netns", "exec", self.spaces.name(self.node(router)), "nft", *words]
        return subprocess.run(command, capture_output=True, text=True, check=check).stdout

    def sysctl(self, router: str, name: str, value: int) -> None:
        path = Path("/proc/sys/net", name)
        self.spaces.call(self.node(router), lambda: path.write_text(str(value)))

    def configure(self, router: str, *lines: str, daemon: str = "") -> None:
        folder = self.testbed.frr[self.node(router)].folder
        ask(folder, daemon or self.daemon, "enable", "configure terminal", *lines)

    def status(self, router: str) -> dict:
        return self.agents.status(self.node(router)) or {"settled": False, "igp": {}, "routes": []}

    def signal_agent(self, router: str, number: int) -> None:
        if self.has_agents:
            process = self.agents.processes[self.node(router)]
            process.send_signal(number)
            if number in (signal.SIGTERM, signal.SIGKILL):
                process.wait(120)

    def start_agent(self, router: str, **changes: str) -> None:
        if self.has_agents:
            path = self.spaces.folder / f"{self.node(router)}.yaml"
            path.write_text(json.dumps(json.loads(path.read_text()) | changes))
            self.agents.start(self.node(router))

    def dismiss_agents(self) -> None:
        for router in self.network.names:
            self.signal_agent(router, signal.SIGTERM)
        self.has_agents = False

    def cut(self, *pairs: tuple[str, str]) -> None:
        """Take these links down, and all others up."""
        down = {frozenset(pair) for pair in pairs}
        links = self.network.links
        self.wiring.set_links(
            np.array([frozenset((k.source, k.target)) not in down for k in links])
        )

    def set_overload(self, router: str, is_set: bool) -> None:
        section, line = {
            "isisd": ("router isis lab", "set-overload-bit"),
            "ospfd": ("router ospf", "max-metric router-lsa administrative"),
        }[self.daemon]
        self.configure(router, section, "no " * (not is_set) + line)

    def set_metric(self, router: str, neighbor: str, metric: int) -> None:
        line = "isis metric" if self.daemon == "isisd" else "ip ospf cost"
        self.configure(router, f"interface {self.interface(router, neighbor)}", f"{line} {metric}")


def _until_closed(mend: Callable[[], object], *turns: Callable[[], object]) -> Fault:
    try:
        for turn in cycle(turns or [lambda: None]):
            turn()
            yield
    finally:
        mend()


def frozen_agent(lab: Lab, router: str, dice: Random) -> Fault:
    lab.signal_agent(router, signal.SIGSTOP)
    yield from _until_closed(lambda: lab.signal_agent(router, signal.SIGCONT))


def killed_agent(lab: Lab, router: str, dice: Random) -> Fault:
    lab.signal_agent(router, signal.SIGKILL)
    yield from _until_closed(lambda: lab.start_agent(router))


def restarted_agent(lab: Lab, router: str, dice: Random) -> Fault:
    lab.signal_agent(router, signal.SIGTERM)
    lab.start_agent(router)
    yield from _until_closed(lambda: None)


def other_scheme(lab: Lab, router: str, dice: Random) -> Fault:
    """The operator changes one router's config, and later changes it back."""
    usual = json.loads((lab.spaces.folder / "r0.yaml").read_text())["scheme"]

    def restart(scheme: str) -> None:
        lab.signal_agent(router, signal.SIGTERM)
        lab.start_agent(router, scheme=scheme)

    restart("sp")
    yield from _until_closed(lambda: restart(usual))


def frozen_igp(lab: Lab, router: str, dice: Random) -> Fault:
    process = lab.testbed.frr[lab.node(router)].processes[lab.daemon]
    process.send_signal(signal.SIGSTOP)
    yield from _until_closed(lambda: process.send_signal(signal.SIGCONT))


def killed_igp(lab: Lab, router: str, dice: Random) -> Fault:
    frr = lab.testbed.frr[lab.node(router)]
    frr.kill(lab.daemon)
    yield from _until_closed(lambda: frr.start(lab.daemon))


def killed_frr(lab: Lab, router: str, dice: Random) -> Fault:
    frr = lab.testbed.frr[lab.node(router)]
    for daemon in ("zebra", lab.daemon):
        frr.kill(daemon)
    yield from _until_closed(lambda: [frr.start(daemon) for daemon in ("zebra", lab.daemon)])


def overload_bit(lab: Lab, router: str, dice: Random) -> Fault:
    lab.set_overload(router, True)
    yield from _until_closed(lambda: lab.set_overload(router, False))


def changed_metric(lab: Lab, router: str, dice: Random) -> Fault:
    neighbor = dice.choice(lab.neighbors(router))
    usual = int(lab.network.links[lab.network.between(router, neighbor)[0]].metric)
    lab.set_metric(router, neighbor, usual + dice.randint(1, 10))
    yield from _until_closed(lambda: lab.set_metric(router, neighbor, usual))


def failed_link(lab: Lab, router: str, dice: Random) -> Fault:
    lab.cut((router, dice.choice(lab.neighbors(router))))
    yield from _until_closed(lab.cut)


def flapping_link(lab: Lab, router: str, dice: Random) -> Fault:
    ends = router, dice.choice(lab.neighbors(router))
    yield from _until_closed(lab.cut, lambda: lab.cut(ends), lab.cut)


def flapping_prefix(lab: Lab, router: str, dice: Random) -> Fault:
    def add() -> None:
        lab.ip(router, "address replace 192.0.2.77/32 dev lo")

    def remove() -> None:
        add()
        lab.ip(router, "address del 192.0.2.77/32 dev lo")

    yield from _until_closed(remove, add, remove)


def static_route(lab: Lab, router: str, dice: Random) -> Fault:
    """For a LAN that takes traffic, or for half of it."""
    lans = [lab.wiring.host_prefix(n) for n in lab.targets if n != lab.network.number(router)]
    prefix = dice.choice(lans).replace("/24", dice.choice(["/24", "/25"]))
    via = lab.address(dice.choice(lab.neighbors(router)), router)
    with suppress(OSError):  # another fault has taken that link down
        lab.ip(router, f"route add {prefix} via {via}")
    yield from _until_closed(lambda: lab.ip(router, f"route flush {prefix} proto boot"))


def lost_messages(lab: Lab, router: str, dice: Random) -> Fault:
    ports, percent = dice.choice(["20100", "20101", "20100-20101"]), dice.choice([30, 70, 100])
    hook = dice.choice(["input", "output"])
    rule = f"udp dport {ports} numgen random mod 100 <= {percent - 1} drop"
    table = f"table inet loss {{ chain lose {{ type filter hook {hook} priority 0; {rule}; }}; }}"
    node = lab.node(router)
    lab.spaces.batch(node, "nft", [table])
    yield from _until_closed(lambda: lab.spaces.batch(node, "nft", ["delete table inet loss"]))


def deleted_objects(lab: Lab, router: str, dice: Random) -> Fault:
    """As a firewall's reload or a network manager does."""
    command = dice.choice(
        [
            "nft table inet hcte_agent ; delete table inet hcte_agent",
            "ip rule flush protocol 201",
            "ip nexthop flush protocol 201",
        ]
    )
    programs.run("ip", "netns", "exec", lab.spaces.name(lab.node(router)), *command.split())
    yield from _until_closed(lambda: None)


def reloaded_firewall(lab: Lab, router: str, dice: Random) -> Fault:
    """A ruleset that was saved while one LAN was left to the IGP, with or without a flush."""
    lan = lab.wiring.host_prefix(dice.choice(lab.targets))
    table = "table inet hcte_agent"
    saved = lab.nft(router, "list", *table.split(), check=False)
    saved = re.sub(rf"{re.escape(lan)} : goto row\d+", "192.0.2.0/24 : accept", saved)
    flush = dice.choice([f"{table}\ndelete {table}\n", ""])
    with suppress(OSError):  # the agent is adding its table just now
        lab.spaces.batch(lab.node(router), "nft", [flush + saved])
    yield from _until_closed(lambda: None)


def strict_rp_filter(lab: Lab, router: str, dice: Random) -> Fault:
    lab.sysctl(router, "ipv4/conf/all/rp_filter", 1)
    yield from _until_closed(lambda: lab.sysctl(router, "ipv4/conf/all/rp_filter", 0))


def with_rule(lab: Lab, router: str, hook: str, rule: str, family: str = "inet") -> Fault:
    """Another program's table of nftables, with one rule."""
    table = f"table {family} other"
    node = lab.node(router)
    lab.spaces.batch(
        node, "nft", [f"{table} {{ chain one {{ type filter hook {hook}; {rule}; }}; }}"]
    )
    yield from _until_closed(lambda: lab.spaces.batch(node, "nft", [f"delete {table}"]))


def dropped_detours(lab: Lab, router: str, dice: Random) -> Fault:
    """A firewall drops the data that arrives off the reverse path, which no setting shows."""
    hook = "prerouting priority -300"
    yield from with_rule(lab, router, hook, "udp dport 9 fib saddr . iif oif missing drop")


# Faults of one group would get in each other's way.
GROUPS = [
    [frozen_agent, killed_agent, restarted_agent, other_scheme],
    [frozen_igp, killed_igp, killed_frr, overload_bit, changed_metric],
    [failed_link, flapping_link],
    [flapping_prefix, static_route],
    [lost_messages, deleted_objects],
    [reloaded_firewall, strict_rp_filter, dropped_detours],
]
