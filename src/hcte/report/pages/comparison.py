"""The report of several schemes on one scenario."""

from dataclasses import replace
from itertools import product
from typing import Any

from hcte.control.scheme import Role
from hcte.model.wording import joined
from hcte.report import words
from hcte.report.charts import Bar, Mark, bar_chart, line_chart
from hcte.report.map.frames import frames_of
from hcte.report.page import Chart, Figure, Listing, Map, Page, listing
from hcte.report.pages import connections, day
from hcte.report.pages.families import FEW, by_family, under_headings
from hcte.report.pages.run import MAP_CAPTION, network_facts, scale_facts
from hcte.report.pages.timeline import event_marks, total_line
from hcte.report.style import scheme_color
from hcte.runs.caveats import comparable, is_overloaded
from hcte.schemes.registry import described
from hcte.studies.outcomes import RELATIVE, Comparison, Outcome

# A chart's name, what it measures, and how to read it.
Measure = tuple[str, words.Quantity, str]
MEASURES = {
    "throughput_bps": ("throughput", words.THROUGHPUT, "More is better."),
    "completion_time_s": (
        "completion-time",
        words.COMPLETION,
        "Of 10 MB. Less is better.",
    ),
    "rtt_s": ("rtt", words.RTT, "Weighted by throughput."),
}
_BUSIEST = words.UTILIZATION.called("Busiest link")
# Where every demand has a rate, completion times tell of those rates and not of the schemes.
RATE_LIMITED_MEASURES = {
    "carried_share": ("carried", words.UTILIZATION.called("Traffic carried"), "Of all demand."),
    "max_offered_utilization": ("utilization", _BUSIEST, "If every demand sent its full rate."),
    "rtt_s": MEASURES["rtt_s"],
    "throughput_bps": MEASURES["throughput_bps"],
}
_AS_CARRIED = {"max_utilization": ("utilization", _BUSIEST, "Its utilisation, as carried.")}
_COMPLETION_MEASURES = {
    "fct_mean_s": ("fct-mean", words.COMPLETION.called("Mean completion time"), "Of connections."),
    "fct_p99_s": ("fct-p99", words.COMPLETION.called("99th percentile"), "Of completion times."),
}
_MOST_NAMED = 4

Row = dict[str, Any]


def comparison_page(comparison: Comparison) -> Page:
    rows = [row for row in comparison.schemes if not row["error"]]
    results = sorted(comparison.results.values(), key=lambda r: role_of(r.scheme) != Role.FEATURED)
    failed = [
        f"{row['scheme']} failed: {row['error']}" for row in comparison.schemes if row["error"]
    ]
    facts = network_facts(results[0]) if results else []
    if any(result.series for result in results):
        facts += [f"{comparison.engine} engine", words.span(comparison.duration_s)]
        facts += [f"seed {comparison.seed}", *scale_facts(comparison.scale)]
    layers = [frames_of(result, among=len(results)) for result in results]
    schemes = words.count(len(comparison.schemes), "scheme")
    measures = RATE_LIMITED_MEASURES if comparison.rate_limited else MEASURES | _AS_CARRIED
    page = Page(
        kind="Comparison",
        title=f"{schemes} on {comparison.name or 'a network'}",
        facts=facts,
        answer=_answer(rows),
        # Of many schemes, tiles would show only some that tie.
        figures=[
            _figure(row) for row in sorted(rows, key=_throughput, reverse=True) if len(rows) <= FEW
        ],
        notes=[*notes_of(comparison), *failed],
        map=Map(results[0].scenario.network, layers, MAP_CAPTION) if results else None,
        charts=[
            *_bar_charts([r for r in rows if not is_overloaded(r)], _COMPLETION_MEASURES),
            *connections.size_chart([r for r in results if not is_overloaded(r.summary)]),
            *([] if len(comparison.intervals) else _bar_charts(rows, measures)),
            *_charts_over_time(comparison),
        ],
        listings=_listings(comparison),
    )
    if not len(comparison.intervals):
        return page
    over_time = day.charts_over_time(comparison.intervals_by_scheme())
    return replace(
        page,
        answer=day.answer(rows, comparison.duration_s),
        figures=list(map(day.figure, day.ranked(rows))),
        charts=[*day.bar_charts(rows), *over_time, *page.charts],
        listings=[*day.table(rows), *page.listings],
    )


def notes_of(outcome: Outcome) -> list[str]:
    partial = f"This {outcome.kind} is partial: it was stopped, and shows what had finished."
    return [*([partial] if outcome.partial else ()), *outcome.notes]


def role_of(scheme: str) -> Role:
    return described(scheme).role


def _is_reference(row: Row) -> bool:
    return role_of(row["scheme"]) == Role.REFERENCE


def _throughput(row: Row) -> float:
    return row["throughput_bps"] or 0.0


def _answer(rows: list[Row]) -> str:
    ranked = sorted(
        (r for r in rows if not role_of(r["scheme"]).is_ideal), key=_throughput, reverse=True
    )
    if not ranked:
        return "" if rows else "No scheme finished."

    def amount(row: Row) -> str:
        if row["carried_share"] is not None:
            return f"{words.percent(row['carried_share'])} of the demand"
        if row["relative_throughput"] is None:
            return words.rate(row["throughput_bps"])
        return f"{words.percent(row['relative_throughput'])} of the optimum's throughput"

    best = ranked[0]
    worst = ranked[-1]
    if len(ranked) == 1:
        return f"{best['scheme']} delivers {amount(best)}."
    if _throughput(worst) > 0.995 * _throughput(best):
        return f"The schemes deliver the same to within 0.5%: {amount(best)}."

    def level_with(row: Row) -> list[str]:
        margin = 0.001 * _throughput(best)
        return [r["scheme"] for r in ranked if abs(_throughput(r) - _throughput(row)) <= margin]

    leaders = level_with(best)
    last = level_with(worst)
    verb = "delivers" if len(leaders) == 1 else "deliver"
    least = amount(worst).partition(" of the ")[0]
    aside = "Ideal schemes aside, " if len(ranked) < len(rows) else ""
    most = f"{_named(leaders)} {verb} the most, {amount(best)}"
    return f"{aside}{most}; {_named(last)} the least, {least}."


def _named(schemes: list[str]) -> str:
    return joined(schemes) if len(schemes) <= _MOST_NAMED else f"{len(schemes)} schemes"


def _figure(row: Row) -> Figure:
    if row["carried_share"] is not None:
        busiest = words.percent(row["max_offered_utilization"])
        remark = f"carried; busiest link {busiest}, RTT {words.time(row['rtt_s'])}"
        carried = words.percent(row["carried_share"])
        return Figure(row["scheme"], carried, remark, scheme_color(row["scheme"]))
    remark = "the optimum" if _is_reference(row) else ""
    if not remark and row["relative_throughput"] is not None:
        remark = f"{words.percent(row['relative_throughput'])} of the optimum"
    return Figure(
        row["scheme"], words.rate(row["throughput_bps"]), remark, scheme_color(row["scheme"])
    )


def _bar_charts(rows: list[Row], measures: dict[str, Measure]) -> list[Chart]:
    optimum = next((row for row in rows if _is_reference(row)), {})
    charts = []
    for column, (name, quantity, caption) in measures.items():
        if any(row[column] is not None for row in rows):
            bars = [
                Bar(row["scheme"], scheme_color(row["scheme"]), row[column], _ratio(row, column))
                for row in rows
            ]
            level = Mark(optimum[column], "optimum") if optimum.get(column) else None
            if quantity == _BUSIEST:  # the optimum fills links, so its own is no goal
                level = Mark(1, "capacity")
            charts.append(
                Chart(
                    name, quantity.name, caption, bar_chart(under_headings(bars), quantity, level)
                )
            )
    return charts


def _ratio(row: Row, column: str) -> str:
    ratio = row.get(RELATIVE.get(column, ""))
    return "" if ratio is None or _is_reference(row) else f"({words.times(ratio)})"


def _charts_over_time(comparison: Comparison) -> list[Chart]:
    simulated = {name: r for name, r in comparison.results.items() if "total" in r.series}
    groups = by_family(simulated) if len(simulated) > FEW else {"": list(simulated)}
    charts = []
    for column, (family, schemes) in product(("throughput_bps", "rtt_s"), groups.items()):
        name, quantity, _ = MEASURES[column]
        lines = [total_line(simulated[scheme], column) for scheme in schemes]
        if any((line.y > 0).any() for line in lines):
            events = event_marks(simulated[schemes[0]])
            spec = line_chart(lines, quantity, events=events, legend=True)
            file = "-".join([name, "over-time", *family.lower().split()])
            caption = f"{family or 'The simulated schemes'}."
            charts.append(Chart(file, f"{quantity.name} over time", caption, spec))
    return charts


def _listings(comparison: Comparison) -> list[Listing]:
    schemes = listing(
        "In the closing window" if len(comparison.intervals) else "All figures",
        comparison.schemes,
        {
            "Scheme": "scheme",
            "Demand carried": ("carried_share", words.percent),
            "Throughput": ("throughput_bps", words.rate),
            "Of the optimum": ("relative_throughput", words.percent),
            "Completion time": ("" if comparison.rate_limited else "completion_time_s", words.time),
            "Busiest link": ("max_utilization", words.percent),
            "As offered": ("max_offered_utilization", words.percent),
            "RTT": ("rtt_s", words.time),
            "Mean stretch": ("stretch_mean", words.times),
        },
    )
    shortfalls = listing(
        "Why schemes fall short of the optimum",
        comparison.shortfalls,
        {"Scheme": "scheme", "Reason": "explanation"},
    )
    forbidden = listing(
        "Next hops that the optimum uses and a scheme may not",
        comparison.forbidden,
        {
            "Scheme": "scheme",
            "Router": "router",
            "Destination": "destination",
            "Next hop": "via",
            "Load": ("load_bps", words.rate),
        },
        file="comparison-forbidden.csv",
    )
    completions = listing(
        "Completion times of connections",
        (comparable(row) for row in comparison.schemes if row["connections"]),
        {
            "Scheme": "scheme",
            "State": "state",
            "Carried": ("overall_carried_share", words.percent),
            **connections.COLUMNS,
        },
    )
    return [*completions, *schemes, *shortfalls, *forbidden]
