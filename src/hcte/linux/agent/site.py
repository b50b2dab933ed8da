"""One router's place in the network: its configuration, checked against the topology."""

import hashlib
import logging
import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hcte.control.driver import Driver
from hcte.formats.load import load_network
from hcte.formats.text.yaml_document import read_model
from hcte.linux.agent.config import MAX_NEIGHBORS, MAX_ROUTERS, Config, Neighbor
from hcte.linux.interfaces import Prefix
from hcte.model.arrays import Flags
from hcte.model.assumptions import consequential
from hcte.model.demands import Demands
from hcte.model.errors import InputError, placed
from hcte.model.network import Network
from hcte.model.parameters import Parameters
from hcte.model.parameters.packet import Packets
from hcte.model.scenario import Scenario
from hcte.routing.metrics import link_metrics
from hcte.schemes.registry import find_scheme

# What agents can do together. From 1 on, they audit detours and spare the routers' own protocols.
REVISION = 1
_KEY_BYTES = range(16, 1025)
_log = logging.getLogger("hcte.agent")


@dataclass(frozen=True, eq=False)
class Site:
    """An agent's place in its network.

    A port is a position among the router's links. A destination is a router that has prefixes.
    """

    config: Config
    network: Network
    router: int
    links: list[int]  # by port
    neighbors: list[Neighbor]  # by port
    destinations: list[int]  # by destination
    prefixes: list[list[Prefix]]  # by destination
    # Beside an IGP: what sets this spell of steering apart from all others, and by destination and
    # router, who steers.
    epoch: bytes = b""
    steering: Flags | None = None
    unsteered_sources: tuple[Prefix, ...] = ()  # some router's policy rules route by them
    revision: int = REVISION  # the least among the agents of the epoch

    @property
    def is_audited(self) -> bool:
        """Whether a detour that loses traffic is given up. That needs an IGP to fall back to."""
        return bool(self.config.igp and self.config.mode == "steer" and self.revision >= 1)

    @cached_property
    def scenario(self) -> Scenario:
        """The network and the parameters, as a simulation would have them."""
        config = self.config
        network = self.network
        hashing = Packets(splitting="flow")  # as the kernel does
        parameters = Parameters(
            routing=config.routing, control=config.control, plus=config.plus, packets=hashing
        )
        return Scenario(
            network, Demands.of(network, ()), scheme=config.scheme, parameters=parameters
        )

    @cached_property
    def versions(self) -> list[int]:
        """The IP versions that are routed."""
        listed = {prefix.version for prefixes in self.prefixes for prefix in prefixes}
        return [4] if self.config.igp else sorted(listed)

    @cached_property
    def fingerprint(self) -> bytes:
        """A digest of all that agents must agree on to understand each other."""
        network = self.network
        choice = find_scheme(self.config.scheme).next_hops(self.scenario)
        shared = (
            [self.config.scheme, choice.method, self.destinations, network.names.tolist()],
            [network.tails.tolist(), network.heads.tolist()],
            link_metrics(network, self.config.routing.metric).tolist(),
        )
        return hashlib.sha256(ascii(shared).encode() + self.epoch).digest()[:4]

    def start_driver(self) -> Driver:
        """Start the scheme's controller as a simulation would, but for this router alone."""
        scheme = find_scheme(self.config.scheme)
        scenario = self.scenario
        scope = np.array(self.destinations), np.array([self.router])
        driver = scheme.start(scenario, *scope)
        metric = self.config.routing.metric
        if driver.ranked and scheme.next_hops(scenario).metric != metric:
            # All agents must start from the same ranks. In version 1 of the wire format they
            # follow `routing.metric`, stated or not, and the fingerprint covers that metric.
            agreed = scheme.start(scenario.with_parameters({"routing.metric": metric}), *scope)
            assert agreed.ranked
            driver.ranked.ranks.begin_as(agreed.ranked.ranks)
        return driver

    def most_bps(self, port: int) -> float:
        """The capacity that the configuration or the topology gives a link, whatever its shaper."""
        neighbor = self.neighbors[port]
        if self.config.igp:
            return self.config.capacities.get(neighbor.interface, math.inf)
        return neighbor.capacity_bps or float(self.network.capacities_bps[self.links[port]])

    def describe(self, port: int) -> str:
        return f"{self.neighbors[port].router} on {self.neighbors[port].interface}"


def read_config(path: Path) -> Config:
    return read_model(path, Config)


def load_site(path: Path) -> Site:
    config = read_config(path)
    beside = path.parent / config.topology
    with placed(path):
        network = load_network(beside if beside.exists() else config.topology)
        site = site_of(config, network)
    for assumption in consequential(site.network.assumptions):
        _log.warning("assumption: %s", assumption)
    return site


def site_of(config: Config, network: Network) -> Site:
    network = network.with_defaults(config.defaults.capacity_bps, config.defaults.delay_s)
    check_network(network)
    router = network.number(config.router)
    links = np.flatnonzero(network.tails == router).tolist()
    owners = {network.number(name): found for name, found in config.prefixes.items() if found}
    if not owners:
        raise InputError("there is nothing to route. List each router's networks in `prefixes`.")
    for found in owners.values():
        _refuse_repeats("prefix", list(found))
    _refuse_repeats("interface", [neighbor.interface for neighbor in config.neighbors])
    neighbors = _neighbors_by_port(config, network, links)
    steered = sorted(owners)
    # All must aim a prefix of several routers at the same one. The others deliver what passes.
    aims = {
        prefix: destination
        for destination in (*reversed(steered), router)
        for prefix in owners.get(destination, ())
    }
    prefixes = [
        [prefix for prefix in owners[destination] if aims[prefix] == destination]
        for destination in steered
    ]
    site = Site(config, network, router, links, neighbors, steered, prefixes)
    for port, neighbor in enumerate(neighbors):
        for version in site.versions:
            if neighbor.address(version) is None:
                raise InputError(
                    f"there are IPv{version} prefixes, but {site.describe(port)} has no "
                    f"IPv{version} address. Add one to its `addresses`."
                )
    return site


def check_network(network: Network) -> None:
    """Refuse a topology that agents cannot run."""
    if len(network.routers) > MAX_ROUTERS:
        raise InputError(f"agents take at most {MAX_ROUTERS} routers. Use a smaller topology.")
    for name, count in Counter(link.source for link in network.links).items():
        if count > MAX_NEIGHBORS:
            raise InputError(f"{name} has {count} links. Agents take at most {MAX_NEIGHBORS}.")
    for link in network.links:
        a = link.source
        b = link.target
        if len(network.between(a, b)) > len(network.between(b, a)):
            raise InputError(f"a link from {a} to {b} is one-way. Agents need both directions.")


def read_key(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            key = file.read(_KEY_BYTES.stop).strip()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Point `key_file` at the key.") from None
    if len(key) not in _KEY_BYTES:
        raise InputError(
            f"{path}: a key has {_KEY_BYTES[0]} to {_KEY_BYTES[-1]} bytes. "
            "Make one with `openssl rand -hex 32`."
        )
    if path.stat().st_mode & 0o004:
        _log.warning("Every user can read the key in %s. Run chmod 600 on it.", path)
    return key


def _refuse_repeats(what: str, values: list[object]) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"the {what} {value} is given twice. Remove one.")


def _neighbors_by_port(config: Config, network: Network, links: list[int]) -> list[Neighbor]:
    by_link = {}
    for neighbor in config.neighbors:
        network.number(neighbor.router)
        parallel = network.between(config.router, neighbor.router)
        named = f"link from {config.router} to {neighbor.router}"
        if neighbor.circuit > len(parallel):
            circuit = f" with circuit {neighbor.circuit}" if parallel else ""
            raise InputError(f"the topology has no {named}{circuit}. Correct `neighbors`.")
        if parallel[neighbor.circuit - 1] in by_link:
            raise InputError(f"the {named} is given twice. Number parallel ones with `circuit`.")
        by_link[parallel[neighbor.circuit - 1]] = neighbor
    for link in links:
        if link not in by_link:
            raise InputError(
                f"the topology has a link from {config.router} to {network.links[link].target} "
                "that `neighbors` lacks. Add its interface and address."
            )
    return [by_link[link] for link in links]
