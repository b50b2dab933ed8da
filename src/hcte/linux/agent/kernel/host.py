"""The machine, as an agent that runs on Linux keeps it for its whole life."""

import math
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager

from hcte.linux import programs
from hcte.linux.agent.config import Config
from hcte.linux.agent.host import Policy
from hcte.linux.agent.kernel.claim import Claim
from hcte.linux.agent.kernel.plane import KernelLinks
from hcte.linux.agent.kernel.policy import policy_of
from hcte.linux.agent.kernel.preflight import obstacle_of
from hcte.linux.agent.kernel.traffic import TrafficCounters
from hcte.linux.agent.kernel.watch import KernelWatch
from hcte.linux.agent.site import Site
from hcte.linux.counters import flowtables
from hcte.linux.interfaces import Interface, Qdisc
from hcte.linux.links import read_interfaces, read_queues, read_speed_bps
from hcte.linux.netlink import NETFILTER, Netlink

# The kernel sends no notice of most settings, so they are read this often.
_SETTINGS_S = 1.0


class KernelHost:
    def __init__(self, config: Config, stack: ExitStack) -> None:
        self._config = config
        self._netlink = stack.enter_context(closing(Netlink()))
        self._netfilter = stack.enter_context(closing(Netlink(NETFILTER)))
        self.routes = stack.enter_context(closing(KernelWatch(config, self._netlink)))
        self.claim = Claim(config, self._netlink)
        self._interfaces: dict[str, Interface] = {}
        self._obstacle = ""
        self._checked: tuple[Collection[str], float] = (), -math.inf  # which links, and when

    @contextmanager
    def open_links(self, site: Site) -> Iterator[KernelLinks]:
        with closing(KernelLinks(site, self._netlink, self.claim, self.routes)) as links:
            yield links

    def clear(self) -> None:
        self.claim.clear()

    def remove_all(self) -> None:
        """Remove the agent's routes, and its table of nftables."""
        self.clear()
        TrafficCounters.remove()

    def free_config(self) -> Config:
        return self.claim.with_free_ids()

    def policy(self, interfaces: Collection[str], now_s: float) -> Policy:
        if interfaces != self._checked[0] or now_s >= self._checked[1] + _SETTINGS_S:
            self._checked = interfaces, now_s
            self._interfaces = read_interfaces(self._netlink)
            self._obstacle = obstacle_of(interfaces, self._interfaces, flowtables(self._netfilter))
        policy = policy_of(self.routes.foreign_rules, self._config.kernel, interfaces)
        return policy._replace(obstacle=policy.obstacle or self._obstacle)

    def mtus(self) -> dict[str, int]:
        return {name: interface.mtu for name, interface in self._interfaces.items()}

    def speeds_bps(self, interfaces: Collection[str]) -> dict[str, float | None]:
        queues = read_queues(self._netlink)
        return {
            name: queues.get(interface.ifindex, Qdisc()).shaped_bps or read_speed_bps(name)
            for name, interface in read_interfaces(self._netlink).items()
            if name in interfaces
        }


def require_kernel(who: str) -> None:
    programs.require(who, ["nft"], ["CAP_NET_ADMIN"])


def flush_kernel(config: Config) -> int:
    """Remove all that an agent has left, and count it."""
    require_kernel("flushing")
    TrafficCounters.remove()
    with closing(Netlink()) as netlink:
        # The routes have another protocol beside an IGP than without one.
        claims = [Claim(config.model_copy(update={"igp": igp}), netlink) for igp in (None, "ospf")]
        left = {item for claim in claims for item in claim.read({})}
        for claim in claims:
            claim.clear()
    return len(left)
