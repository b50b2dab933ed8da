"""Columns of unknown meaning that tell apart rows of links, which would be joined or added."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence

from hcte.formats.tables.doubts import telling_columns, tells_apart
from hcte.formats.tables.measures import figure_of, words_of
from hcte.formats.tables.tabular import HeadedRows

# These differ between the two ends of one link, and between parallel links, and say no more.
_OF_AN_END = re.compile(
    r"\b(if|int(er)?f\w*|iface|port|ip\w*|address|subnet|prefix|desc\w*|alias|comments?|notes?"
    r"|remarks?|label|name|mac|vlan|index|lat\w*|lon\w*)\b"
)
_IDENTIFIER = re.compile(
    r"\b(link|circuit|ckt|line|trunk|span|edge)\b.*\b(id|ref\w*|no|number|code)$|^id$"
)


def adopt_identifier(records: HeadedRows, figures: Sequence[Hashable]) -> None:
    """Take a column such as `Link ID` for the circuits, unless it numbers each direction.

    It does if every row has an opposite one with the same `figures`.
    """
    fitting = [
        n for n in records.spare_columns() if _IDENTIFIER.search(words_of(records.header[n]))
    ]
    if "circuit" in records.roles or not fitting:
        return
    rows = Counter(zip(*_ends(records), figures, strict=True))
    if all(rows[b, a, own] == count for (a, b, own), count in rows.items()):
        records.use(fitting[0])
    else:
        records.give(fitting[0], "circuit")
        records.notes.append(f"The column {records.header[fitting[0]]!r} is read as the circuit.")


def check_repeats(records: HeadedRows, figures: Sequence[Hashable], *, has_rows: bool) -> None:
    """Refuse a column that may make the table list its links several times, or two links as one."""
    sources, targets = _ends(records)
    names = [records.texts(role) for role in ("circuit", "bundle")]
    ways = list(zip(sources, targets, names[0], strict=True))
    counts = Counter(ways)
    for column in _unknown(records, ways):
        values = {cell.strip() for cell in records.column(column)}
        repeated = sum(count > 1 for count in counts.values())
        if 2 * repeated > len(counts) and len(values) <= 2 * max(counts.values()):
            roles = {"circuit": "makes them parallel links"}
            raise tells_apart(records, column, "rows for the same routers", roles)
        records.notes.append(
            f"Repeated rows are parallel links, whatever {records.header[column]!r} says. "
            "A scenario's `only` can keep some of them."
        )
    rows = Counter(zip(sources, targets, figures, strict=True))
    is_mirrored = all(rows[b, a, own] == count for (a, b, own), count in rows.items())
    partnered = sum(count for (a, b, name), count in counts.items() if (b, a, name) in counts)
    if has_rows or is_mirrored or len(counts) < len(ways) or 2 * partnered <= len(ways):
        return
    both_ways = [(frozenset((a, b)), name) for a, b, name in ways]
    for column in _unknown(records, both_ways):
        if not all(re.fullmatch(r"[-+\d.,% ]*", cell) for cell in records.column(column)):
            roles = {"circuit": "makes them parallel links", "ignore": "makes them one link"}
            raise tells_apart(records, column, "rows in opposite directions", roles)


def _ends(records: HeadedRows) -> tuple[list[str], list[str]]:
    sources, targets = ([cell.strip() for cell in records.texts(end)] for end in ("from", "to"))
    return sources, targets


def _unknown(records: HeadedRows, keys: Sequence[Hashable]) -> list[int]:
    headings = {n: records.header[n] for n in telling_columns(records, keys)}
    return [
        n
        for n, text in headings.items()
        if not (_OF_AN_END.search(words_of(text)) or figure_of(text).measure)
    ]
