"""`hcte compare`."""

from typing import TYPE_CHECKING

from hcte.cli import options, outcomes
from hcte.cli.output import format_loss, print_table, progress_bar, shown
from hcte.model.units import format_rate, format_span, format_time

if TYPE_CHECKING:
    from hcte.studies.outcomes import Comparison

_FIGURES: outcomes.Columns = {
    "scheme": ("scheme", None),
    "throughput": ("throughput_bps", format_rate),
    "completion": ("completion_time_s", format_time),
    "RTT": ("rtt_s", format_time),
    "carried": ("carried_share", ".1%"),
    "busiest link": ("max_utilization", ".1%"),
    "offered": ("max_offered_utilization", ".1%"),
    "stretch": ("stretch_mean", ".3f"),
    "p99": ("stretch_p99", ".2f"),
}
_RATE_LIMITED = (
    "scheme",
    "carried",
    "busiest link",
    "offered",
    "RTT",
    "stretch",
    "p99",
    "throughput",
)
_WHOLE_RUN: outcomes.Columns = {
    "scheme": ("scheme", None),
    "traffic lost": ("overall_carried_share", format_loss),
    "in congestion": ("congested_s", format_span),
    "busiest link": ("peak_utilization", ".1%"),
    "stretch": ("overall_stretch_mean", ".3f"),
}
_CONNECTIONS: outcomes.Columns = {
    "scheme": ("scheme", None),
    "state": ("state", None),
    "carried": ("overall_carried_share", ".1%"),
    "mean": ("fct_mean_s", format_time),
    "median": ("fct_median_s", format_time),
    "99th": ("fct_p99_s", format_time),
    "connections": ("connections", ",.0f"),
    "unfinished": ("unfinished_connections", ",.0f"),
}
_PARTS_OF_A_SERIES = 8


def compare(
    scenario: options.ScenarioName,
    schemes: outcomes.Schemes = None,
    *,
    simulating: outcomes.Simulating,
    setup: options.Setup,
    output: outcomes.Output,
) -> None:
    """Run several schemes on a scenario, and set them beside the optimum."""
    from hcte.studies.compare import compare as compare_schemes

    loaded = setup.scenario(scenario)
    output.check()
    with progress_bar(loaded.name) as bar:
        comparison = compare_schemes(loaded, schemes, progress=bar, **vars(simulating))
    output.conclude(comparison, _show)


def _show(comparison: "Comparison") -> None:
    from hcte.runs.caveats import comparable

    scaled = f", capacities scaled by {comparison.scale:g}" if comparison.scale != 1 else ""
    title = (
        f"{comparison.name}: {comparison.engine} engine, {format_span(comparison.duration_s)}, "
        f"seed {comparison.seed}{scaled}"
    )
    rows = list(comparison.schemes)
    if len(comparison.intervals):
        outcomes.print_rows(title, _WHOLE_RUN, rows)
        _show_over_time(
            comparison, "Highest utilisation as offered", "max_offered_utilization", ".0%"
        )
        _show_over_time(comparison, "Highest mean stretch", "stretch_mean", ".3f")
    else:
        _show_closing_window(comparison, title)
    sized = (comparable(row) for row in rows if row["connections"])
    outcomes.print_rows("Completion times of connections", _CONNECTIONS, sized)


def _show_over_time(comparison: "Comparison", title: str, column: str, style: str) -> None:
    """Each scheme's highest figure in each of a few parts of the run."""
    import numpy as np

    tables = comparison.intervals_by_scheme()
    starts_s = next(iter(tables.values()))["start_s"]
    firsts = np.unique(np.arange(_PARTS_OF_A_SERIES) * len(starts_s) // _PARTS_OF_A_SERIES)
    rows = (
        [scheme, *(shown(value, style) for value in np.fmax.reduceat(table[column], firsts))]
        for scheme, table in tables.items()
    )
    print_table(title, ["from", *map(format_span, starts_s[firsts])], rows)


def _show_closing_window(comparison: "Comparison", title: str) -> None:
    from hcte.studies.outcomes import RELATIVE

    rows = list(comparison.schemes)
    columns = {n: _FIGURES[n] for n in (_RATE_LIMITED if comparison.rate_limited else _FIGURES)}
    outcomes.print_rows(title, columns, rows)
    ratios = {name: (RELATIVE[key], ".3f") for name, (key, _) in columns.items() if key in RELATIVE}
    outcomes.print_rows(
        "Relative to the optimum",
        {"scheme": ("scheme", None), **ratios},
        (row for row in rows if row["relative_throughput"] is not None),
    )
    if len(comparison.shortfalls):
        print("\nWhy schemes fall short")
    for row in comparison.shortfalls:
        outcomes.print_paragraph(f"{row['scheme']}: {row['explanation']}")
