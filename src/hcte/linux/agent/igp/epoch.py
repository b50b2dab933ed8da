"""One spell of steering beside an IGP: its site, and its routes and their lease."""

import math
import time
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hcte.linux.agent.config import Config
from hcte.linux.agent.forwarding import Assignment
from hcte.linux.agent.host import Host
from hcte.linux.agent.igp.frr import Igp
from hcte.linux.agent.igp.membership import AgentReport
from hcte.linux.agent.igp.prefixes import Egresses
from hcte.linux.agent.igp.splits import SavedSplits
from hcte.linux.agent.igp.view import OVERLOADED, IgpLink, IgpView
from hcte.linux.agent.site import Site
from hcte.linux.agent.steering import Steering
from hcte.linux.interfaces import Prefix
from hcte.model.errors import InputError
from hcte.model.network import Link, Network, Router
from hcte.model.wording import some

# An agent prices only its own links, and the IGP's metrics stand in for delays.
_ANY_CAPACITY_BPS = 1e9
_ANY_DELAY_S = 0.001
# A lease lasts for `dead_after`, so it ends when the neighbours notice. This bounds both.
_LONGEST_LEASE_S = 3.0
# A split that swings around the IGP's must not set off a report at each swing.
_LINGER_S = 5.0


class Doubt(NamedTuple):
    """A cause to end an epoch."""

    reason: str
    silent: tuple[str, ...] = ()  # neighbours
    is_refusal: bool = False  # of the kernel
    is_loss: bool = False  # of traffic on a detour


def site_of(
    config: Config, view: IgpView, members: Collection[str], digest: bytes, rates: dict[str, float]
) -> Site:
    """Return the agents and their links, with a destination for each.

    `rates` are the interfaces' capacities.
    """
    names = sorted(members)
    links = [
        Link(source, target, _ANY_CAPACITY_BPS, _ANY_DELAY_S, metric)
        for source, target, metric, is_steerable in view.links
        if is_steerable and source in members and target in members
    ]
    network = Network(tuple(map(Router, names)), tuple(links))
    router = names.index(view.own)
    numbers = [view.routers.index(name) for name in names]
    steering = view.steering(members)[np.ix_(numbers, numbers)]
    neighbors = [
        neighbor.model_copy(update={"capacity_bps": rates.get(neighbor.interface)})
        for neighbor in view.neighbors()
        if neighbor.router in members
    ]
    prefixes: dict[str | None, list[Prefix]] = {n: [] for n in np.array(names)[steering[:, router]]}
    for prefix, owner in view.owners.items():
        prefixes.get(owner, []).append(prefix)
    lease_s = min(config.dead_after_s, _LONGEST_LEASE_S)
    changes = {
        "router": view.own,
        "routing": config.routing.model_copy(update={"metric": "igp"}),
        "dead_after_s": lease_s,
        "keepalive_s": min(config.keepalive_s, lease_s / 3),
    }
    return Site(
        config.model_copy(update=changes),
        network,
        router,
        np.flatnonzero(network.tails == router).tolist(),
        neighbors,
        list(range(len(names))),
        [prefixes.get(name, []) for name in names],
        digest,
        steering,
    )


def compile_scheme(config: Config) -> None:
    """Compile the scheme before any epoch needs it.

    The first use of a scheme takes up to a minute, for which no other agent should wait.
    """
    for metric in (1, OVERLOADED):  # routing has other kernels for a router that bars transit
        view = IgpView("a", (IgpLink("a", "b", 1, True), IgpLink("b", "a", metric, True)), (), ())
        site_of(config, view, view.routers, b"", {}).start_driver()


def site_for_all(config: Config, folder: Path) -> Site:
    """Return the site as it would be now, if every router ran an agent."""
    read = Igp(str(config.igp), folder).view()
    view = replace(read.steadied([]), prefixes=read.prefixes)
    if not view.adjacent:
        raise InputError("FRR has no neighbour on a link that could be steered.")
    return site_of(config, view, view.routers, b"", {})


def capacities_bps(config: Config, view: IgpView, host: Host) -> dict[str, float]:
    found = {}
    for name, speed_bps in host.speeds_bps({own.interface for own in view.adjacent}).items():
        if not (
            rate_bps := config.capacities.get(name) or speed_bps or config.defaults.capacity_bps
        ):
            raise InputError(f"the speed of {name} is unknown. Give it under `capacities`.")
        found[name] = rate_bps
    return found


class LeasedEpoch:
    """One epoch's routes in the forwarding plane.

    Its tables are all filled at once, but a destination forwards only while it has a lease.

    A destination has one while any agent diverts its traffic. Until then FRR's own routes carry
    that.
    """

    def __init__(
        self,
        site: Site,
        key: bytes,
        host: Host,
        splits: SavedSplits,
        prefixes: tuple[Egresses, Collection[Prefix]],
    ) -> None:
        self._site = site
        self._splits = splits
        assert site.steering is not None
        self._destinations = set(np.flatnonzero(site.steering[:, site.router]).tolist()) - {
            site.router
        }
        self.steered = {str(site.network.names[destination]) for destination in self._destinations}
        self.diverted: frozenset[int] = frozenset()  # by this router, now or a moment ago
        self._leased: frozenset[int] = frozenset()
        self._diverted_until_s: dict[int, float] = {}
        self._prefixes: tuple[object, object] = None, None
        self._renewed_s = math.inf
        self.steering: Steering | None = None  # None for an agent without another beside it
        with ExitStack() as stack:
            stack.callback(host.clear)
            if site.links:
                self.steering = Steering(site, key, host, stack)
                self.follow(*prefixes)
                self.steering.start(together=True)
                self.steering.work()
            self._stack = stack.pop_all()

    @property
    def is_installed(self) -> bool:
        return self.steering is None or self.steering.is_written

    @property
    def leased(self) -> list[str]:
        return sorted(self._site.network.names[destination] for destination in self._leased)

    def follow(self, egresses: Egresses, left_alone: Collection[Prefix]) -> None:
        if self.steering is None:
            return
        if egresses is not self._prefixes[0] or left_alone is not self._prefixes[1]:
            self._prefixes = egresses, left_alone
            by_egress: dict[str, list[Prefix]] = {name: [] for name in self.steered}
            by_egress[self._site.config.router] = []  # to count what is delivered here
            for prefix, egress in egresses.items():
                by_egress.get(egress, []).append(prefix)
            prefixes = [by_egress.get(name, []) for name in self._site.network.names]
            self.steering.assignment = Assignment(prefixes, left_alone)

    def resume(self) -> None:
        if self.steering is not None:
            self._renewed_s = time.monotonic()
            self.steering.release()
            self._splits.restore(self.steering.router, self._destinations)

    def work(self, peers: list[AgentReport]) -> float:
        """Do one pass, and return the time of the next."""
        if (steering := self.steering) is None:
            return math.inf
        wake_s = steering.work()
        if steering.is_held:
            return wake_s
        now_s = time.monotonic()
        config = self._site.config
        self._note_diversions(steering, now_s)
        destinations = self.diverted.union(*(peer.diverted for peer in peers)) & self._destinations
        is_due = destinations != self._leased or now_s >= self._renewed_s + config.keepalive_s / 2
        # A lease that has run out must not come back: the neighbours have given this agent up.
        is_valid = steering.is_written and now_s < self._renewed_s + config.dead_after_s
        if is_due and is_valid:
            self._leased = frozenset()
            if steering.plane.renew(destinations):
                self._leased = destinations
                self._renewed_s = now_s
        return wake_s

    def _note_diversions(self, steering: Steering, now_s: float) -> None:
        diverting = steering.diverting & self._destinations
        self._diverted_until_s |= dict.fromkeys(diverting, now_s + _LINGER_S)
        self.diverted = frozenset(
            destination for destination, s in self._diverted_until_s.items() if now_s < s
        )

    def doubt(self, now_s: float) -> Doubt | None:
        if (steering := self.steering) is None:
            return None
        lease_s = self._site.config.dead_after_s
        if steering.refusal and now_s > steering.refused_s + lease_s / 2:
            return Doubt(f"{steering.refusal}.", is_refusal=True)
        if steering.audit.verdict:
            return Doubt(steering.audit.verdict, is_loss=True)
        if now_s >= self._renewed_s + lease_s:
            return Doubt(f"The agent could not renew its lease for {lease_s:g} s.")
        if not steering.is_held and (silent := steering.router.silent_neighbors(now_s)):
            return Doubt(f"The agent of {some(silent)} has fallen silent.", tuple(silent))
        return None

    def revoke(self) -> None:
        if (steering := self.steering) is not None:
            steering.plane.withdraw()
            if not steering.is_held:
                self._splits.save(steering.router, steering.diverting & self._destinations)

    def close(self) -> None:
        self._stack.close()
