"""The parts of a page for a series of matrices, which tell of the whole run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hcte.model.table import Table
from hcte.report import words
from hcte.report.charts import Bar, Line, bar_chart, line_chart
from hcte.report.page import Chart, Figure, Listing, listing
from hcte.report.style import scheme_color
from hcte.schemes.registry import described

# A scheme's figures for the whole run, by the columns of a comparison.
Row = Mapping[str, Any]

_LOST = words.Quantity("Traffic lost", words.small_percent, (("%", 0.01),))
_CONGESTED = words.Quantity("Time in congestion", words.span, words.SPANS)
_STRETCH = words.Quantity("Delay over the shortest path's", words.percent, (("%", 0.01),))


def _lost(row: Row) -> float | None:
    return None if (carried := row["overall_carried_share"]) is None else 1 - carried


def outcome(row: Row) -> str:
    lost = (
        f"loses {words.small_percent(_lost(row))} of the traffic"
        if row["lost_bits"]
        else "loses nothing"
    )
    full = (
        f"has a full link for {words.span(row['congested_s'])}"
        if row["congested_s"]
        else "never fills a link"
    )
    return f"{row['scheme']} {full if _lost(row) is None else f'{lost} and {full}'}"


def ranked(rows: Sequence[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: (row["lost_bits"] or 0, row["congested_s"] or 0))


def answer(rows: Sequence[Row], duration_s: float) -> str:
    real = ranked([row for row in rows if not described(row["scheme"]).role.is_ideal] or rows)
    told = dict.fromkeys(map(outcome, (real[0], real[-1])))
    if len(real) > 1 and not (real[-1]["lost_bits"] or real[-1]["congested_s"]):
        told = dict.fromkeys(["no scheme loses traffic or fills a link"])
    return f"Over {words.span(duration_s)}, {'; '.join(told)}."


def figure(row: Row) -> Figure:
    remark = (
        f"lost; congested for {words.span(row['congested_s'])}, "
        f"busiest link {words.percent(row['peak_utilization'])}"
    )
    return Figure(
        row["scheme"], words.small_percent(_lost(row)), remark, scheme_color(row["scheme"])
    )


def run_figures(row: Row) -> list[Figure]:
    return [
        Figure(_LOST.name, words.small_percent(_lost(row)), "of all demand"),
        Figure(_CONGESTED.name, words.span(row["congested_s"]), "with some link full"),
        Figure("Highest utilisation", words.percent(row["peak_utilization"]), "at any time"),
        Figure("Path length", words.times(row["overall_stretch_mean"]), "the shortest, on average"),
    ]


def bar_charts(rows: Sequence[Row]) -> list[Chart]:
    charts = []
    for name, quantity, caption, values in (
        ("lost", _LOST, "Of all demand in the whole run.", list(map(_lost, rows))),
        ("congested", _CONGESTED, "While some link is full.", [r["congested_s"] for r in rows]),
    ):
        if any(values):
            names = (row["scheme"] for row in rows)
            bars = [Bar(n, scheme_color(n), v) for n, v in zip(names, values, strict=True)]
            charts.append(Chart(name, quantity.name, caption, bar_chart(bars, quantity)))
    return charts


def charts_over_time(intervals: Mapping[str, Table]) -> list[Chart]:
    """Return the charts of a series of matrices. `intervals` is by scheme."""
    intervals = {scheme: table for scheme, table in intervals.items() if len(table)}
    if not intervals:
        return []
    x_title, unit_s = _CONGESTED.called("Time").axis(
        max(t["start_s"][-1] for t in intervals.values()) / 2
    )

    def busiest(table: Table) -> Any:
        offered = table["max_offered_utilization"]
        return np.where(np.isnan(offered), table["max_utilization"], offered)

    drawn = (
        (
            "highest-utilization",
            words.UTILIZATION.called("Highest utilisation"),
            "As offered, at the end of each matrix. minmax has the least that is possible.",
            busiest,
        ),
        ("delay", _STRETCH, "The mean in each matrix.", lambda t: (t["stretch_mean"] - 1).clip(0)),
        ("lost", _LOST, "In each matrix.", lambda t: (1 - t["carried_share"]).round(9)),
    )
    charts = []
    for name, quantity, caption, values in drawn:
        lines = [
            Line(scheme, scheme_color(scheme), table["start_s"] / unit_s, values(table))
            for scheme, table in intervals.items()
        ]
        if name == "delay" or any((line.y > 0).any() for line in lines):
            spec = line_chart(lines, quantity, x_title=x_title, legend=len(lines) > 1)
            charts.append(Chart(f"{name}-by-matrix", quantity.name, caption, spec))
    return charts


def table(rows: Sequence[Row]) -> list[Listing]:
    return listing(
        "Over the whole run",
        ({**row, "lost": _lost(row)} for row in rows),
        {
            "Scheme": "scheme",
            _LOST.name: ("lost", words.small_percent),
            _CONGESTED.name: ("congested_s", words.span),
            "Highest utilisation": ("peak_utilization", words.percent),
            "Mean stretch": ("overall_stretch_mean", words.times),
        },
    )
