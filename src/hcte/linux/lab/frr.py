"""FRR's routing daemons in a lab's namespaces."""

import shutil
import subprocess
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hcte.linux.lab.namespaces import Namespaces
from hcte.linux.lab.wiring import Wiring
from hcte.model.errors import InputError
from hcte.model.scenario import Scenario
from hcte.routing.metrics import link_metrics
from hcte.schemes.registry import find_scheme

_PLACES = "/usr/lib/frr:/usr/libexec/frr:/usr/lib64/frr"
_STARTING_S = 60
_MOST_METRIC = 30_000  # well within OSPF's 16 bits


class IgpInterface(NamedTuple):
    name: str
    metric: int
    is_shared: bool = False  # a segment with several neighbours


def require_frr() -> None:
    if not shutil.which("zebra", path=_PLACES):
        raise InputError("an IGP in the lab needs FRR: install frr.")


def interface_config(protocol: str, interface: IgpInterface) -> str:
    name, metric, is_shared = interface
    if protocol == "isisd":
        lines = ["ip router isis lab", f"isis metric {metric}", "isis hello-interval 1"]
        # With the default timers, a restarted isisd takes anything from 1 to 7 s to catch up.
        lines += ["isis csnp-interval 1", "isis psnp-interval 1"]
        lines += ["isis network point-to-point"] * (not is_shared)
    else:
        lines = ["ip ospf area 0", f"ip ospf cost {metric}"]
        lines += ["ip ospf hello-interval 1", "ip ospf dead-interval 10"]
        lines += ["ip ospf retransmit-interval 1"]
        lines += ["ip ospf network point-to-point"] * (not is_shared)
    return "".join(f"{line}\n" for line in (f"interface {name}", *lines, "exit"))


def igp_config(protocol: str, name: str, address: str, passive: Iterable[str]) -> str:
    """Return one router's configuration of FRR, with timers that suit a lab.

    The passive interfaces hold its prefixes.
    """
    if protocol == "isisd":
        digits = "".join(part.zfill(3) for part in address.split("."))
        lines = [f"hostname {name}", "router isis lab", "is-type level-2-only"]
        lines += ["lsp-gen-interval 1", "spf-interval 1"]
        lines += [f"net 49.0001.{digits[:4]}.{digits[4:8]}.{digits[8:]}.00", "exit"]
        for interface in passive:
            lines += [f"interface {interface}", "ip router isis lab", "isis passive", "exit"]
    else:
        lines = ["router ospf", f"ospf router-id {address}", "timers throttle lsa all 200"]
        lines += ["timers lsa min-arrival 0", "timers throttle spf 0 50 500", "exit"]
        for interface in passive:
            lines += [f"interface {interface}", "ip ospf area 0", "ip ospf passive", "exit"]
    return "".join(f"{line}\n" for line in lines)


class Frr:
    """One router's daemons. Each has its socket in `folder`."""

    def __init__(self, spaces: Namespaces, node: str) -> None:
        self._spaces = spaces
        self._node = node
        self.folder = spaces.folder / f"{node}-frr"
        self.folder.mkdir()
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, daemon: str, config: str | None = None, *options: str) -> None:
        """Start zebra first. Without a config, a daemon has its earlier one."""
        file = self.folder / f"{daemon}.conf"
        socket = self.folder / f"{daemon}.vty"
        if config is not None:
            file.write_text(config)
        socket.unlink(missing_ok=True)
        files = {"-f": file, "-i": file.with_suffix(".pid"), "-z": self.folder / "zserv.api"}
        arguments = [str(part) for pair in files.items() for part in pair]
        # As root, since a change of user would undo its dying with the lab.
        arguments += ["--vty_socket", str(self.folder), "-P", "0", "-u", "root", "-g", "frrvty"]
        # As FRR's own start script does. zebra exits if the kernel's notices overflow its socket.
        arguments += ["-s", "90000000"] if daemon == "zebra" else []
        program = str(shutil.which(daemon, path=_PLACES))
        log = f"{self._node}-{daemon}"
        process = self.processes[daemon] = self._spaces.start(
            self._node, log, program, *arguments, *options
        )
        deadline_s = time.monotonic() + _STARTING_S
        while not socket.exists():
            if process.poll() is not None or time.monotonic() > deadline_s:
                raise OSError(f"FRR's {daemon} did not start: {self._spaces.last_words(log)}")
            time.sleep(0.01)

    def kill(self, daemon: str) -> None:
        self.processes[daemon].kill()
        self.processes[daemon].wait()


def start_igp(wiring: Wiring, scenario: Scenario) -> dict[str, Frr]:
    """Start FRR on every router, and return the daemons by node.

    The IGP's metrics are in proportion to those that the scenario routes by.
    """
    network = scenario.network
    daemon = f"{scenario.parameters.lab.igp}d"
    metrics = link_metrics(network, find_scheme(scenario.scheme).next_hops(scenario).metric)
    metrics //= np.gcd.reduce(metrics)
    metrics = np.maximum(np.rint(metrics * min(_MOST_METRIC / metrics.max(), 1)), 1)
    routers = {node: Frr(wiring.spaces, node) for node in wiring.routers}
    for router, (node, frr) in enumerate(routers.items()):
        config = igp_config(daemon, node, wiring.loopback(router), ["lo", "host"])
        for link in np.flatnonzero(network.tails == router):
            config += interface_config(daemon, IgpInterface(f"l{link}", int(metrics[link])))
        frr.start("zebra", "")
        frr.start(daemon, config)
    return routers
