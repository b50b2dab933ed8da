"""Counts the traffic toward each destination, by the hop it arrives on, with nftables."""

import logging
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv6Address
from itertools import pairwise

import numpy as np

from hcte.linux import programs
from hcte.linux.agent.layout import Layout
from hcte.linux.counters import Counters, counter_name

TABLE = "hcte_agent"
_REMOVE = f"table inet {TABLE}\ndelete table inet {TABLE}\n"
_log = logging.getLogger("hcte.agent")


class Traffic:
    def __init__(self, layout: Layout) -> None:
        self._script = ruleset(layout)
        self._shape = len(layout.site.destinations), len(layout.tables)
        self._counters = Counters(TABLE, self._shape[0] * self._shape[1])
        self._counted = np.zeros(self._shape, dtype=np.int64)
        self._install()

    def close(self) -> None:
        self._counters.close()

    def remove(self) -> None:
        programs.run("nft", "-f", "-", script=_REMOVE)

    def rates_bps(self, elapsed_s: float) -> list[list[float]] | None:
        """Means since the last call, by row and table; None if the counts were lost."""
        if (counted := self._counters.read_bytes()) is None:
            _log.warning("The nftables table %s was removed. Adding it again.", TABLE)
            self._install()
            return None
        earlier, self._counted = self._counted, np.reshape(counted, self._shape)
        return (np.maximum(self._counted - earlier, 0) * (8 / elapsed_s)).tolist()

    def _install(self) -> None:
        programs.run("nft", "-f", "-", script=self._script)
        self._counted.fill(0)


def ruleset(layout: Layout) -> str:
    """A table that only counts. Accepting here does not overrule a firewall's own tables."""
    site, inlets = layout.site, len(layout.tables)
    lines = [f"counter {counter_name(n)} {{}}" for n in range(len(site.destinations) * inlets)]
    counting: list[list[str]] = [[] for _ in range(inlets)]
    for version in site.versions:
        ranges = list(_ranges(layout, version))
        for inlet in range(inlets if ranges else 0):
            name, header = f"v{version}_{inlet}", "ip" if version == 4 else "ip6"
            pairs = ", ".join(f'{span}: "{counter_name(r * inlets + inlet)}"' for span, r in ranges)
            kind = f"type ipv{version}_addr: counter; flags interval"
            lines.append(f"map {name} {{ {kind}; elements = {{ {pairs} }}; }}")
            counting[inlet].append(f"counter name {header} daddr map @{name} accept")
    forwarded = [
        f'iifname "{neighbor.interface}" {rule}'
        for neighbor, rules in zip(site.neighbors, counting[1:], strict=True)
        for rule in rules
    ]
    for hook, rules in (("forward", forwarded + counting[0]), ("output", counting[0])):
        lines += [f"chain {hook} {{", f"  type filter hook {hook} priority 100;"]
        lines += [*(f"  {rule}" for rule in rules), "}"]
    return f"{_REMOVE}table inet {TABLE} {{\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _ranges(layout: Layout, version: int) -> Iterator[tuple[str, int]]:
    """Address ranges and their rows, by longest match: nftables takes no nested prefixes."""
    address = IPv4Address if version == 4 else IPv6Address
    rows = layout.row_of | dict.fromkeys(layout.exceptions)
    spans = sorted(
        (
            (int(prefix.network_address), int(prefix.broadcast_address) + 1, row)
            for prefix, row in rows.items()
            if prefix.version == version
        ),
        key=lambda span: (-span[0], span[1]),
    )
    enclosing: list[tuple[int, int, int | None]] = []
    for start, end in pairwise(sorted({edge for span in spans for edge in span[:2]})):
        while enclosing and enclosing[-1][1] <= start:
            enclosing.pop()
        while spans and spans[-1][0] == start:
            enclosing.append(spans.pop())
        if enclosing and (row := enclosing[-1][2]) is not None:
            last = f"-{address(end - 1)}" if end - start > 1 else ""
            yield f"{address(start)}{last}", row
