"""Rocketfuel's inferred weights and latencies: two files side by side, one line a direction."""

import re
from collections import defaultdict
from pathlib import Path

from hcte.formats.drafts.draft import Draft
from hcte.formats.text.decoding import at_line, in_file, on_line, read_text
from hcte.formats.text.lines import content_lines
from hcte.formats.text.quantities import PLAIN, TIME
from hcte.model.network import Link

_Rows = list[tuple[int, str, str, float]]


def read(text: str, path: Path) -> Draft:
    """Read either of Rocketfuel's two files, with the other if it is there.

    Only its name tells which one it is.
    """
    draft = Draft()
    is_latencies = "latenc" in path.name.casefold()
    words = ("latencies", "weights") if is_latencies else ("weights", "latencies")
    partner = path.with_name(re.sub(*words, path.name, flags=re.IGNORECASE))
    rows = _rows(text, draft, is_latencies)
    others: list[float | None] = [None] * len(rows)
    if partner != path and partner.is_file():
        with in_file(partner):
            partner_rows = _rows(read_text(partner), draft, not is_latencies)
            _matched(partner_rows, rows, path)
        others = _matched(rows, partner_rows, partner)
        draft.notes.append(f"The {words[1]} are from {partner.name}; latencies are milliseconds.")
    else:
        meaning = "a latency in milliseconds" if is_latencies else "an IGP metric"
        draft.notes.append(f"The third column is read as {meaning}; no {words[1]} are beside it.")
    links = []
    for (_, source, target, value), other in zip(rows, others, strict=True):
        delay_s, metric = (value, other) if is_latencies else (other, value)
        links.append(Link(source, target, None, delay_s, metric))
    draft.add_circuits(links)
    return draft


def _rows(text: str, draft: Draft, is_latencies: bool) -> _Rows:
    rows = []
    read_value = TIME.reader("ms") if is_latencies else PLAIN.reader(None)
    for line in content_lines(text):
        line.expect(len(line.words) == 3, "router router number")
        with on_line(line.number):
            source, target = map(draft.mention, line.words[:2])
            rows.append((line.number, source, target, read_value(line.words[2])))
    return rows


def _matched(rows: _Rows, other_rows: _Rows, other: Path) -> list[float | None]:
    """Return the other file's value for each row."""
    values = defaultdict(list)
    for _, source, target, value in reversed(other_rows):
        values[source, target].append(value)
    matched: list[float | None] = []
    for line, source, target, _ in rows:
        if not values[source, target]:
            cause = f"{other.name} lacks this link, {source} to {target}, so it looks truncated."
            raise at_line(line, f"{cause} Copy it again.")
        matched.append(values[source, target].pop())
    return matched
