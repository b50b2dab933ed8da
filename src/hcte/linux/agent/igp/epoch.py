"""One spell of steering beside an IGP: its site, and its life in the kernel."""

import time
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hcte.control.tables import NOBODY
from hcte.linux.agent.config import Config
from hcte.linux.agent.igp.frr import Igp
from hcte.linux.agent.igp.view import IgpView
from hcte.linux.agent.site import Site
from hcte.linux.agent.steering import Host, Steering
from hcte.linux.interfaces import Prefix, Queue, read_interfaces, read_queues, read_speed_bps
from hcte.model.errors import InputError
from hcte.model.network import Link, Network, Router

# An agent prices only its own links, and the IGP's metrics stand in for delays.
_ANY_CAPACITY_BPS, _ANY_DELAY_S = 1e9, 0.001

# By destination and interface.
Shares = dict[str, dict[str, int]]


def site_of(
    config: Config, view: IgpView, members: Collection[str], mark: bytes, rates: dict[str, float]
) -> Site:
    """The agents and their links, with a row for each. `rates` are the interfaces' capacities."""
    names = sorted(members)
    links = [
        Link(source, target, _ANY_CAPACITY_BPS, _ANY_DELAY_S, metric)
        for source, target, metric, is_steerable in view.links
        if is_steerable and source in members and target in members
    ]
    network = Network(tuple(map(Router, names)), tuple(links))
    router, numbers = names.index(view.own), [view.routers.index(name) for name in names]
    steering = view.steering(members)[np.ix_(numbers, numbers)]
    neighbors = [
        neighbor.model_copy(update={"capacity_bps": rates.get(neighbor.interface)})
        for neighbor in view.neighbors()
        if neighbor.router in members
    ]
    prefixes: dict[str | None, list[Prefix]] = {n: [] for n in np.array(names)[steering[:, router]]}
    for prefix, owner in view.owners.items():
        prefixes.get(owner, []).append(prefix)
    routing = config.routing.model_copy(update={"metric": "igp"})
    return Site(
        config.model_copy(update={"router": view.own, "routing": routing}),
        network,
        router,
        np.flatnonzero(network.tails == router).tolist(),
        neighbors,
        list(range(len(names))),
        [prefixes.get(name, []) for name in names],
        mark,
        steering,
    )


def site_for_all(config: Config, folder: Path) -> Site:
    """As it would be now, if every router ran an agent."""
    view = Igp(str(config.igp), folder).view()
    if not view.adjacent:
        raise InputError("FRR has no neighbour on a link that could be steered.")
    return site_of(config, view, view.routers, b"", {})


def capacities_bps(config: Config, view: IgpView, host: Host) -> dict[str, float]:
    interfaces, queues = read_interfaces(host.netlink), read_queues(host.netlink)
    found = {}
    for name in {own.interface for own in view.adjacent} & interfaces.keys():
        shaped_bps = queues.get(interfaces[name].ifindex, Queue()).shaped_bps
        rate_bps = config.capacities.get(name) or shaped_bps or read_speed_bps(name)
        if not (rate_bps := rate_bps or config.defaults.capacity_bps):
            raise InputError(f"the speed of {name} is unknown. Give it under `capacities`.")
        found[name] = rate_bps
    return found


class KernelEpoch:
    def __init__(self, site: Site, host: Host, earlier: Shares, exits: dict[Prefix, str]) -> None:
        self._site, self._host, self._earlier = site, host, earlier
        self._rows = {name: row for row, name in enumerate(site.network.names)}
        assert site.steering is not None
        self._wanted = set(site.network.names[site.steering[:, site.router]]) - {site.config.router}
        self._steered, self._exits = set(self._wanted), exits
        self.steering: Steering | None = None  # None for an agent without another beside it
        with ExitStack() as stack:
            if site.links:
                self.steering = Steering(site, host, stack)
                self._assign()
                self.steering.start(together=True)
                self.steering.work()
            self._stack = stack.pop_all()

    @property
    def is_installed(self) -> bool:
        return self.steering is None or self.steering.is_written

    @property
    def steered(self) -> set[str]:
        if self.is_installed:
            self._steered = set(self._wanted)
        return self._steered

    def follow(self, exits: dict[Prefix, str]) -> None:
        if exits is not self._exits:
            self._exits = exits
            self._assign()

    def release(self, destinations: Collection[str]) -> None:
        if self.steering is not None and (due := self._wanted.intersection(destinations)):
            state, neighbors = self.steering.router.state, self._site.neighbors
            for name in () if self.steering.is_held else due:
                row = self._rows[name]
                # The IGP's own split was right only for the network of its time.
                if state.controller.is_diverted(row, self._site.router):
                    split = state.split(state.routes[row], NOBODY)
                    self._earlier[name] = {neighbors[hop].interface: share for hop, share in split}
            self._wanted -= due
            self._assign()
            self.steering.work()

    def resume(self) -> None:
        if self.steering is None or not self.steering.is_held:
            return
        self.steering.is_held, splits = False, {}
        for name in self._wanted:
            shares, row = self._earlier.pop(name, {}), self._rows[name]
            split = [
                (hop, shares[neighbor.interface])
                for hop, neighbor in enumerate(self._site.neighbors)
                if neighbor.interface in shares
            ]
            # A single hop was only the shortest path of its time.
            if len(split) > 1:
                splits[row] = split
        self._earlier.clear()
        self.steering.router.resume(splits, time.monotonic())

    def close(self) -> None:
        self._stack.close()
        self._host.claim.clear()

    def _assign(self) -> None:
        if self.steering is not None:
            prefixes = {name: list(self._site.prefixes[self._rows[name]]) for name in self._wanted}
            for prefix, egress in self._exits.items():
                prefixes.get(egress, []).append(prefix)
            self.steering.prefixes = [prefixes.get(name, []) for name in self._rows]
