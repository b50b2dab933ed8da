"""The lease on the agent's routes, which the kernel ends by itself.

Beside an IGP, the agent's rules take only packets that carry one bit of the mark. nftables sets
that bit for a destination while the destination's set has an element, and the element times out.
"""

from collections.abc import Collection, Iterator

from hcte.linux.agent.kernel.layout import KernelLayout
from hcte.linux.netlink import CREATE, NETFILTER, Netlink, Request, attribute

TABLE = "hcte_agent"
ROW = "row"  # a destination's chain, before its number
MARKING_CHAINS = "mark_prerouting", "mark_output"  # each first counts the marks that others set
# Chains of these priorities come before, and after, those of any firewall.
FIRST = -1_000_000
LAST = 1_000_000

_NEW_ELEMENTS = 10 << 8 | 12
_DELETE_ELEMENTS = 10 << 8 | 14
_INET = b"\1\0\0\0"
_IPV4 = b"\2"
_TABLE = 1
_SET = 2
_ELEMENTS = 3
_ELEMENT = 1
_KEY = 1
_VALUE = 1
_TIMEOUT = 4
_NESTED = 0x8000


class Lease:
    def __init__(self, duration_s: float) -> None:
        self._netlink = Netlink(NETFILTER)
        key = attribute(_KEY | _NESTED, attribute(_VALUE, _IPV4))
        timeout = attribute(_TIMEOUT, round(duration_s * 1000).to_bytes(8))
        element = attribute(_ELEMENT | _NESTED, key + timeout)
        self._elements = attribute(_ELEMENTS | _NESTED, element)
        self.destinations: frozenset[int] = frozenset()

    def close(self) -> None:
        self.hold(())
        self._netlink.close()

    def hold(self, destinations: Collection[int]) -> bool:
        """Begin or renew the lease for these destinations, and end it for all others.

        It fails if somebody has removed the table, and then no destination has a lease.
        """
        requests = []
        for destination in self.destinations.union(destinations):
            named = _INET + attribute(_TABLE, TABLE) + attribute(_SET, _set_of(destination))
            requests.append(Request(_DELETE_ELEMENTS, 0, named))
            if destination in destinations:
                requests.append(Request(_NEW_ELEMENTS, CREATE, named + self._elements))
        is_held = self._netlink.transact(requests)
        self.destinations = frozenset(destinations if is_held else ())
        return is_held


def lease_ruleset(layout: KernelLayout) -> Iterator[str]:
    """Yield the part of the agent's table that marks packets."""
    bit = layout.mark
    for destination in range(len(layout.site.destinations)):
        yield f"set {_set_of(destination)} {{ type nf_proto; flags timeout; }}"
        marking = f"meta nfproto @{_set_of(destination)} meta mark set meta mark | {bit:#x}"
        yield f"chain {ROW}{destination} {{ {marking}; }}"
    unmarking = f"meta mark set meta mark & {~bit & 0xFFFFFFFF:#x}"
    # Routing protocols check the TTL, so a longer path would end their sessions. An agent that
    # would steer them in transit must not meet one that sends them back by the IGP.
    control = "ip dscp { cs6, cs7 } accept"
    spared = [control] if layout.site.revision >= 1 else [], [control, "ip ttl 255 accept"]
    # The router's own packets are first routed by `main`, which gives them their source address.
    hooks = "filter hook prerouting", "route hook output"
    for chain, hook, rules in zip(MARKING_CHAINS, hooks, spared, strict=True):
        yield f"chain {chain} {{"
        yield f"  type {hook} priority {LAST};"
        # Otherwise another program's mark would select the agent's routes without a lease.
        yield f"  meta mark & {bit:#x} != 0 {unmarking} counter"
        yield from (f"  {rule}" for rule in rules)
        yield from (f"  ip saddr {source} accept" for source in layout.site.unsteered_sources)
        yield from (f"  ip daddr vmap @{ROW}s", "}")
    # Once a packet is routed, firewalls and shapers must find the mark as it was.
    for hook in ("forward", "postrouting"):
        yield f"chain unmark_{hook} {{"
        yield f"  type filter hook {hook} priority -500;"
        yield from (f"  {unmarking}", "}")


def _set_of(destination: int) -> str:
    return f"lease{destination}"
