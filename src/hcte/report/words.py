"""Figures and names as a reader sees them."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from hcte.model.units import (
    format_added_delay,
    format_rate,
    format_small_share,
    format_span,
    format_time,
)
from hcte.model.wording import counted

Format = Callable[[float | None], str]


def _or_dash(show: Callable[[float], str]) -> Format:
    return lambda value: "\N{EN DASH}" if value is None or not math.isfinite(value) else show(value)


rate = _or_dash(lambda bps: format_rate(bps) if bps else "0")
time = _or_dash(lambda seconds: format_time(seconds) if seconds else "0")
percent = _or_dash("{:z.1%}".format)
small_percent = _or_dash(format_small_share)
span = _or_dash(format_span)
times = _or_dash("{:.2f}\N{MULTIPLICATION SIGN}".format)
# What fits is rounded down, or 0.996 would read as if today's traffic did.
growth = _or_dash(lambda factor: times(math.floor(round(100 * factor, 4)) / 100))
count = counted
whole = _or_dash("{:,.0f}".format)
added_delay = _or_dash(format_added_delay)
number = _or_dash(lambda value: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}")


def label(text: object, most: int = 80) -> str:
    """Return text for a chart: of bounded length, and without characters that SVG forbids."""
    text = "".join(c if c.isprintable() else " " for c in str(text))
    return text if len(text) <= most else text[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"


def link(source: str, target: str) -> str:
    return f"{label(source, 30)} \N{RIGHTWARDS ARROW} {label(target, 30)}"


def distinct(labels: Iterable[str]) -> list[str]:
    """Number the repeats, such as parallel links, which a chart would otherwise merge."""
    found: dict[str, None] = {}
    for text in labels:
        candidates = (text if n == 1 else f"{text} #{n}" for n in range(1, len(found) + 2))
        found[next(candidate for candidate in candidates if candidate not in found)] = None
    return list(found)


class Quantity(NamedTuple):
    name: str
    show: Format
    units: tuple[tuple[str, float], ...]  # each with its size, largest first

    def axis(self, largest: float) -> tuple[str, float]:
        """Return the title of an axis that goes up to `largest`, and the size of its unit."""
        unit, size = next((u for u in self.units if largest >= u[1]), self.units[-1])
        return f"{self.name} ({unit})", size

    def called(self, name: str) -> "Quantity":
        return self._replace(name=name)


_RATES = (("Tbit/s", 1e12), ("Gbit/s", 1e9), ("Mbit/s", 1e6), ("kbit/s", 1e3))
_TIMES = (("s", 1.0), ("ms", 1e-3))
SPANS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0))
THROUGHPUT = Quantity("Throughput", rate, _RATES)
COMPLETION = Quantity("Completion time", time, _TIMES)
RTT = Quantity("Round-trip time", time, _TIMES)
UTILIZATION = Quantity("Utilisation", percent, (("%", 0.01),))
SHARE = UTILIZATION.called("Share")
