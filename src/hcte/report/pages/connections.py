"""The parts of a page on the completion times of sized connections."""

from collections.abc import Mapping, Sequence
from typing import Any

from hcte.model.result import Result
from hcte.model.units import format_size
from hcte.report import words
from hcte.report.charts import Bar, bar_chart
from hcte.report.page import Chart, Column, Figure, Listing, listing
from hcte.report.style import SERIES, scheme_color

_STATISTICS = {"Median": "fct_median_s", "Mean": "fct_mean_s", "99th percentile": "fct_p99_s"}
COLUMNS: dict[str, Column] = {
    "Connections": ("connections", words.whole),
    "Unfinished": ("unfinished_connections", words.whole),
    **{name: (key, words.time) for name, key in _STATISTICS.items()},
}


def _by_size(result: Result) -> list[dict[str, Any]]:
    return [row | {"size": _size_class(row)} for row in result.details.get("fct_by_size", ())]


def _size_class(row: Mapping[str, Any]) -> str:
    if row["up_to_bytes"] is None:
        return f"over {format_size(row['above_bytes'])}"
    lower = format_size(row["above_bytes"]) if row["above_bytes"] else "up"
    return f"{lower} to {format_size(row['up_to_bytes'])}"


def figures(result: Result) -> list[Figure]:
    if not (summary := result.summary).get("connections"):
        return []
    remark = (
        f"mean of {words.count(int(summary['connections'] or 0), 'connection')}; "
        f"99% within {words.time(summary['fct_p99_s'])}"
    )
    return [Figure("Completion time", words.time(summary["fct_mean_s"]), remark)]


def size_chart(results: Sequence[Result]) -> list[Chart]:
    """Return one run's statistics side by side, or the means of several runs."""
    rows = [(result.scheme, row) for result in results for row in _by_size(result)]
    if len({scheme for scheme, _ in rows}) > 1:
        bars = [Bar(r["size"], scheme_color(s), r["fct_mean_s"], within=s) for s, r in rows]
        caption = "The mean. Every scheme has the same arrivals."
    else:
        bars = [
            Bar(row["size"], color, row[key], within=name)
            for _, row in rows
            for (name, key), color in zip(_STATISTICS.items(), SERIES, strict=False)
        ]
        caption = "From a connection's arrival to its last ACK."
    if not bars:
        return []
    title = "Completion time by size"
    return [Chart("completion-by-size", title, caption, bar_chart(bars, words.COMPLETION))]


def size_table(result: Result) -> list[Listing]:
    return listing("Connections by size", _by_size(result), {"Size": "size", **COLUMNS})
