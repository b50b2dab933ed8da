"""Keeps charts of many schemes legible, by grouping them by family."""

from collections.abc import Iterable

from hcte.control.scheme import Family
from hcte.report.charts import Bar
from hcte.schemes.registry import described

# More schemes than this are grouped.
FEW = 11


def by_family(schemes: Iterable[str]) -> dict[str, list[str]]:
    names = list(schemes)
    groups = {f.value: [name for name in names if described(name).family == f] for f in Family}
    return {family: own for family, own in groups.items() if own}


def under_headings(bars: list[Bar]) -> list[Bar]:
    """Group many bars under the names of their schemes' families.

    Each bar is named after a scheme.
    """
    if len(bars) <= FEW:
        return bars
    named = {bar.name: bar for bar in bars}
    return [
        bar
        for family, own in by_family(named).items()
        for bar in (
            Bar(family.upper(), "white", None, is_heading=True),
            *map(named.__getitem__, own),
        )
    ]
