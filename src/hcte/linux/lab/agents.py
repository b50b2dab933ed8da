"""The lab's agents: ordinary `hcte agent` processes, one in each router's namespace."""

import json
import secrets
import subprocess
import sys
import threading
import time
from dataclasses import replace
from typing import Any

from hcte.formats.scenario.writer import scenario_text
from hcte.linux.agent.status import read_status
from hcte.linux.lab.plan import LabPlan
from hcte.linux.lab.wiring import Wiring
from hcte.model.demands import Demands
from hcte.model.errors import InputError
from hcte.model.parameters.options import aliases_of
from hcte.model.scenario import Scenario
from hcte.model.units import exact_rate, exact_time
from hcte.schemes.registry import find_scheme

Status = dict[str, Any]

_START_S = 60.0
_START_PER_ROUTER_S = 10.0
_SETTLE = "2s"  # the lab's IGP computes routes at least once a second


class Agents:
    def __init__(self, wiring: Wiring, plan: LabPlan) -> None:
        self._wiring = wiring
        self._spaces = wiring.spaces
        self._plan = plan
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        folder = self._spaces.folder
        network = plan.scenario.network
        (folder / "key").touch(0o600)
        (folder / "key").write_text(secrets.token_hex(32))
        self._has_igp = plan.scenario.parameters.lab.igp != "none"
        if not self._has_igp:
            bare = Scenario(replace(network, assumptions=()), Demands.of(network, ()))
            topology = scenario_text(bare, all_parameters=False)
            (folder / "topology.yaml").write_text(topology, encoding="utf-8")
        # The IGP knows a router by its node or its loopback.
        self._names = {
            alias: name
            for n, name in enumerate(network.names)
            for alias in (wiring.routers[n], wiring.loopback(n))
        }
        for router, node in enumerate(wiring.routers):
            config = json.dumps(self._config(router), indent=1, ensure_ascii=False)
            (folder / f"{node}.yaml").write_text(config, encoding="utf-8")

    def start(self, node: str) -> None:
        config = str(self._spaces.folder / f"{node}.yaml")
        command = (sys.executable, "-m", "hcte", "agent", config)
        self.processes[node] = self._spaces.start(node, node, *command)

    def status(self, node: str) -> Status | None:
        try:
            status = self._spaces.call(node, read_status)
        except InputError:
            return None
        for route in status["routes"] if self._has_igp else ():
            route["destination"] = self._names[route["destination"]]
            for hop in route["next_hops"]:
                hop["via"] = self._names[hop["via"]]
        return status

    def wait_until_settled(self, stop: threading.Event) -> None:
        """Wait until all agents have found each other, and route by the shortest paths."""
        nodes = self._wiring.routers
        deadline_s = time.monotonic() + _START_S + _START_PER_ROUTER_S * len(nodes)
        while not stop.wait(0.2):
            for node, process in self.processes.items():
                if process.poll() is not None:
                    raise OSError(f"{self.describe(node)} ended: {self._spaces.last_words(node)}")
            late = next((node for node in nodes if not self._is_settled(node)), None)
            if late is None:
                return
            if time.monotonic() > deadline_s:
                raise OSError(
                    f"{self.describe(late)} did not settle: {self._spaces.last_words(late)}"
                )

    def describe(self, node: str) -> str:
        names = self._plan.scenario.network.names
        return f"the agent of {names[self._wiring.routers.index(node)]}"

    def _is_settled(self, node: str) -> bool:
        status = self.status(node)
        network = self._plan.scenario.network
        links = (network.tails == self._wiring.routers.index(node)).sum()
        return (
            status is not None
            and status["settled"]
            and not status["links_down"]
            and [neighbor["state"] for neighbor in status["neighbors"]] == ["up"] * links
            and not any(route["diverted"] for route in status["routes"])
        )

    def _config(self, router: int) -> dict[str, Any]:
        parameters = self._plan.scenario.parameters
        sections = parameters.as_written(with_defaults=False)
        # An agent's file has no `options`, so these go into the sections that are their aliases.
        if options := find_scheme(self._plan.scenario.scheme).options(self._plan.scenario):
            stated = options.model_dump(mode="json", exclude_unset=True)
            for name, keys in aliases_of(type(options)).items():
                sections.setdefault(name, {}).update({k: stated[k] for k in keys & stated.keys()})
        learned = {"igp": parameters.lab.igp, "frr": f"r{router}-frr", "settle": _SETTLE}
        return {
            "scheme": self._plan.scenario.scheme,
            "key_file": "key",
            **(learned if self._has_igp else self._network_of(router)),
            "dead_after": exact_time(parameters.lab.dead_after_s),
            "queue_target": exact_time(parameters.queue.target_s),
            **{name: sections[name] for name in ("routing", "control", "plus") if name in sections},
        }

    def _network_of(self, router: int) -> dict[str, Any]:
        scenario = self._plan.scenario
        network = scenario.network
        name = network.names[router]
        neighbors = [
            {
                "router": link.target,
                "interface": f"l{n}",
                "addresses": self._wiring.link_address(int(network.reverses[n])),
                "circuit": network.between(name, link.target).index(n) + 1,
                "capacity": exact_rate(network.capacities_bps[n] * scenario.scale),
            }
            for n, link in enumerate(network.links)
            if link.source == name
        ]
        return {
            "router": name,
            "topology": "topology.yaml",
            "neighbors": neighbors,
            "prefixes": {network.names[n]: self._wiring.host_prefix(n) for n in self._plan.hosts},
        }
