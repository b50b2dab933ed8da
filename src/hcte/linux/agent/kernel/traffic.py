"""The agent's table of nftables, and its counts of each destination's traffic."""

import logging
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address
from itertools import pairwise

import numpy as np

from hcte.linux import programs
from hcte.linux.agent.forwarding import Passage
from hcte.linux.agent.kernel.layout import KernelLayout
from hcte.linux.agent.kernel.lease import FIRST, LAST, MARKING_CHAINS, ROW, TABLE, lease_ruleset
from hcte.linux.counters import NftCounters, counter_name, rule_bytes, table_identity
from hcte.linux.interfaces import Prefix
from hcte.linux.netlink import NETFILTER, Netlink

_REMOVE = f"table inet {TABLE}\ndelete table inet {TABLE}\n"
# A destination's chains that count by port: before all firewalls, and after them.
_ROUTED = "routed"
_PASSED = "passed"
_log = logging.getLogger("hcte.agent")


class TrafficCounters:
    def __init__(self, layout: KernelLayout) -> None:
        self._layout = layout
        self._worker = ThreadPoolExecutor(1)
        self._following: Future[None] | None = None
        self._shape = len(layout.site.destinations), len(layout.tables)
        self._counters = NftCounters(TABLE, self._shape[0] * self._shape[1])
        self._netlink = Netlink(NETFILTER)
        self._counted = np.zeros(self._shape, dtype=np.int64)
        self._install()

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
        self._counters.close()
        self._netlink.close()

    def follow(self) -> None:
        """Count by the layout's new prefixes. With many, `nft` takes too long to wait for."""
        if self._following is None or self._following.running() or self._following.done():
            self._following = self._worker.submit(self._fill_maps)

    def _fill_maps(self) -> None:
        script = ""
        maps = [(name, pairs) for name, _, _, pairs in _maps(self._layout)]
        for name, pairs in (*maps, *_verdict_maps(self._layout)):
            script += f"flush map inet {TABLE} {name}\n"
            script += f"add element inet {TABLE} {name} {{ {pairs} }}\n" if pairs else ""
        with suppress(OSError):  # the table is gone, and `rates_bps` will add it again
            programs.run("nft", "-f", "-", script=script)

    @staticmethod
    def remove() -> None:
        programs.run("nft", "-f", "-", script=_REMOVE)

    def rates_bps(self, elapsed_s: float) -> list[list[float]] | None:
        """Return the rates since the last call, by destination and table; None if lost."""
        if self._identity() != self._installed or (counted := self._counters.read_bytes()) is None:
            _log.warning("The nftables table %s was removed or replaced. Adding it again.", TABLE)
            self._install()
            return None
        earlier = self._counted
        self._counted = np.reshape(counted, self._shape)
        return (np.maximum(self._counted - earlier, 0) * (8 / elapsed_s)).tolist()

    def passage(self, destination: int) -> Passage | None:
        ports = len(self._layout.site.links)
        chains = (f"{stem}{destination}" for stem in (_ROUTED, _PASSED))
        counts = [n for chain in chains for n in self._rule_bytes(chain).values()]
        if len(counts) != 3 * ports:
            return None
        return Passage(counts[:ports], counts[ports:-ports], counts[-ports:])

    def has_met_foreign_marks(self) -> bool:
        return any(any(self._rule_bytes(chain).values()) for chain in MARKING_CHAINS)

    def _identity(self) -> object:
        """Return what tells this table from a saved copy, whose maps may be out of date.

        Loading a copy after a flush gives the table another handle, and without one its rules.
        """
        return table_identity(self._netlink, TABLE), list(self._rule_bytes("output"))

    def _rule_bytes(self, chain: str) -> dict[bytes, int]:
        return rule_bytes(self._netlink, TABLE, chain)

    def _install(self) -> None:
        programs.run("nft", "-f", "-", script=ruleset(self._layout))
        self._installed = self._identity()
        self._counted.fill(0)


def ruleset(layout: KernelLayout) -> str:
    """Return a table that counts and marks.

    Accepting here does not overrule a firewall's own tables.
    """
    site = layout.site
    inlets = len(layout.tables)
    lines = [f"counter {counter_name(n)} {{}}" for n in range(len(site.destinations) * inlets)]
    counting: list[list[str]] = [[] for _ in range(inlets)]
    for name, version, inlet, pairs in _maps(layout):
        elements = _elements(pairs)
        lines.append(f"map {name} {{ type ipv{version}_addr: counter; flags interval;{elements} }}")
        header = "ip" if version == 4 else "ip6"
        counting[inlet].append(f"counter name {header} daddr map @{name} accept")
    forwarded = [
        f'iifname "{neighbor.interface}" {rule}'
        for neighbor, rules in zip(site.neighbors, counting[1:], strict=True)
        for rule in rules
    ]
    for hook, rules in (("forward", forwarded + counting[0]), ("output", counting[0])):
        lines += [f"chain {hook} {{", f"  type filter hook {hook} priority 100;"]
        lines += [*(f"  {rule}" for rule in rules), "}"]
    for name, pairs in _verdict_maps(layout):
        lines.append(f"map {name} {{ type ipv4_addr: verdict; flags interval;{_elements(pairs)} }}")
    if layout.mark:
        lines += lease_ruleset(layout)
    if site.is_audited:
        lines += _passage_ruleset(layout)
    return f"{_REMOVE}table inet {TABLE} {{\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _passage_ruleset(layout: KernelLayout) -> Iterator[str]:
    """Yield the chains that `passage` reads. Each is read by itself, and only during a detour."""
    names = [neighbor.interface for neighbor in layout.site.neighbors]
    leaving, arriving = (
        "".join(f' {key} "{name}" counter;' for name in names) for key in ("oifname", "iifname")
    )
    for destination in range(len(layout.site.destinations)):
        yield f"chain {_ROUTED}{destination} {{{leaving} }}"
        yield f"chain {_PASSED}{destination} {{{leaving}{arriving} }}"
    hooks = ("forward", FIRST, _ROUTED), ("postrouting", LAST, _PASSED), ("input", LAST, _PASSED)
    for hook, priority, stem in hooks:
        yield f"chain audit_{hook} {{"
        yield from (
            f"  type filter hook {hook} priority {priority};",
            f"  ip daddr vmap @{stem}s",
            "}",
        )


def _verdict_maps(layout: KernelLayout) -> Iterator[tuple[str, str]]:
    """Yield each map from an address to a chain of its destination: its name and its pairs."""
    stems: dict[str, dict[Prefix, int]] = {ROW: {}} if layout.mark else {}
    if layout.site.is_audited:
        stems |= {_ROUTED: {}, _PASSED: layout.delivered}
    for stem, further in stems.items():
        spans = _spans(layout, 4, further)
        yield f"{stem}s", ", ".join(f"{span}: goto {stem}{number}" for span, number in spans)


def _maps(layout: KernelLayout) -> Iterator[tuple[str, int, int, str]]:
    """Yield a map for each IP version and inlet: its name, those two, and each range's counter."""
    inlets = len(layout.tables)
    for version in layout.site.versions:
        spans = _spans(layout, version, {})
        for inlet in range(inlets):
            pairs = ", ".join(f'{span}: "{counter_name(r * inlets + inlet)}"' for span, r in spans)
            yield f"v{version}_{inlet}", version, inlet, pairs


def _elements(pairs: str) -> str:
    return f" elements = {{ {pairs} }};" if pairs else ""


def _spans(layout: KernelLayout, version: int, further: dict[Prefix, int]) -> list[tuple[str, int]]:
    """Return the addresses of the steered prefixes and of some further ones, by destination."""
    destination_of = dict.fromkeys(layout.exceptions) | layout.destination_of | further
    address = IPv4Address if version == 4 else IPv6Address
    return [
        (
            f"{address(start)}-{address(end - 1)}" if end - start > 1 else str(address(start)),
            destination,
        )
        for start, end, destination in _ranges(destination_of, version)
    ]


def _ranges(destination_of: dict[Prefix, int | None], version: int) -> list[tuple[int, int, int]]:
    """Return disjoint address ranges and their destinations: nftables takes no nested prefixes."""
    spans = sorted(
        (
            (int(prefix.network_address), int(prefix.broadcast_address) + 1, destination)
            for prefix, destination in destination_of.items()
            if prefix.version == version
        ),
        key=lambda span: (-span[0], span[1]),
    )
    enclosing: list[tuple[int, int, int | None]] = []
    ranges: list[tuple[int, int, int]] = []
    for start, end in pairwise(sorted({edge for span in spans for edge in span[:2]})):
        while enclosing and enclosing[-1][1] <= start:
            enclosing.pop()
        while spans and spans[-1][0] == start:
            enclosing.append(spans.pop())
        if enclosing and (destination := enclosing[-1][2]) is not None:
            continues = bool(ranges) and ranges[-1][1:] == (start, destination)
            ranges.append((ranges.pop()[0] if continues else start, end, destination))
    return ranges
