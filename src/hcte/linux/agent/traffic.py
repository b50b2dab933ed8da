"""Counts the traffic toward each destination, by the port it arrives on, with nftables."""

import logging
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address
from itertools import pairwise

import numpy as np

from hcte.linux import programs
from hcte.linux.agent.layout import KernelLayout
from hcte.linux.agent.lease import DESTINATIONS, TABLE, lease_ruleset, verdict_of
from hcte.linux.counters import NftCounters, counter_name

_REMOVE = f"table inet {TABLE}\ndelete table inet {TABLE}\n"
_log = logging.getLogger("hcte.agent")


class TrafficCounters:
    def __init__(self, layout: KernelLayout) -> None:
        self._layout = layout
        self._worker = ThreadPoolExecutor(1)
        self._following: Future[None] | None = None
        self._shape = len(layout.site.destinations), len(layout.tables)
        self._counters = NftCounters(TABLE, self._shape[0] * self._shape[1])
        self._counted = np.zeros(self._shape, dtype=np.int64)
        self._install()

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
        self._counters.close()

    def follow(self) -> None:
        """Count by the layout's new prefixes. With many, `nft` takes too long to wait for."""
        if self._following is None or self._following.running() or self._following.done():
            self._following = self._worker.submit(self._fill_maps)

    def _fill_maps(self) -> None:
        script = ""
        maps = [(name, pairs) for name, _, _, pairs in _maps(self._layout)]
        maps += [(DESTINATIONS, _verdicts(self._layout))] if self._layout.mark else []
        for name, pairs in maps:
            script += f"flush map inet {TABLE} {name}\n"
            script += f"add element inet {TABLE} {name} {{ {pairs} }}\n" if pairs else ""
        with suppress(OSError):  # the table is gone, and `rates_bps` will add it again
            programs.run("nft", "-f", "-", script=script)

    @staticmethod
    def remove() -> None:
        programs.run("nft", "-f", "-", script=_REMOVE)

    def rates_bps(self, elapsed_s: float) -> list[list[float]] | None:
        """Return the rates since the last call, by destination and table; None if lost."""
        if (counted := self._counters.read_bytes()) is None:
            _log.warning("The nftables table %s was removed. Adding it again.", TABLE)
            self._install()
            return None
        earlier = self._counted
        self._counted = np.reshape(counted, self._shape)
        return (np.maximum(self._counted - earlier, 0) * (8 / elapsed_s)).tolist()

    def _install(self) -> None:
        programs.run("nft", "-f", "-", script=ruleset(self._layout))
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
    if layout.mark:
        lines += lease_ruleset(layout, _elements(_verdicts(layout)))
    return f"{_REMOVE}table inet {TABLE} {{\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _maps(layout: KernelLayout) -> Iterator[tuple[str, int, int, str]]:
    """Yield a map for each IP version and inlet: its name, those two, and each range's counter."""
    inlets = len(layout.tables)
    for version in layout.site.versions:
        spans = _spans(layout, version)
        for inlet in range(inlets):
            pairs = ", ".join(f'{span}: "{counter_name(r * inlets + inlet)}"' for span, r in spans)
            yield f"v{version}_{inlet}", version, inlet, pairs


def _elements(pairs: str) -> str:
    return f" elements = {{ {pairs} }};" if pairs else ""


def _verdicts(layout: KernelLayout) -> str:
    return ", ".join(
        f"{span}: {verdict_of(destination)}" for span, destination in _spans(layout, 4)
    )


def _spans(layout: KernelLayout, version: int) -> list[tuple[str, int]]:
    address = IPv4Address if version == 4 else IPv6Address
    return [
        (
            f"{address(start)}-{address(end - 1)}" if end - start > 1 else str(address(start)),
            destination,
        )
        for start, end, destination in _ranges(layout, version)
    ]


def _ranges(layout: KernelLayout, version: int) -> list[tuple[int, int, int]]:
    """Return disjoint address ranges and their destinations: nftables takes no nested prefixes."""
    destination_of = dict.fromkeys(layout.exceptions) | layout.destination_of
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
