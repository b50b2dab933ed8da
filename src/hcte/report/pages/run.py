"""The report of one run."""

from dataclasses import replace

import numpy as np

from hcte.model.result import Result
from hcte.model.table import Table
from hcte.report import words
from hcte.report.charts import Bar, bar_chart, line_chart, ranked_line
from hcte.report.map.frames import closing_words, frames_of
from hcte.report.page import Chart, Column, Figure, Listing, Map, Page, listing
from hcte.report.pages import connections, day
from hcte.report.pages.timeline import price, timeline
from hcte.report.style import scheme_color
from hcte.studies.outcomes import figures_of

MAP_CAPTION = (
    "Each half of a link is the direction that leaves the nearer router; wider means more "
    "capacity. Pick a destination, or click a router, to see the next hops toward it."
)
_MOST_BARS = 8


def run_page(result: Result) -> Page:
    scenario = result.scenario
    notes = list(result.notes)
    if result.partial:
        done = words.time(result.simulated_s)
        planned = words.time(scenario.duration_s)
        notes.insert(0, f"This run is partial: it was stopped at {done} of {planned}.")
    page = Page(
        kind="Run",
        title=f"{result.scheme} on {scenario.name or scenario.network.name or 'a network'}",
        facts=[*network_facts(result), *_engine_facts(result)],
        answer=_answer(result),
        figures=[*connections.figures(result), *_figures(result)],
        notes=notes,
        map=Map(scenario.network, [frames_of(result)], MAP_CAPTION),
        charts=[*connections.size_chart([result]), *(timeline(result) or _steady_charts(result))],
        listings=[*connections.size_table(result), *_listings(result)],
    )
    if not len(result.intervals):
        return page
    row = {"scheme": result.scheme, **figures_of(result)}
    return replace(
        page,
        answer=day.answer([row], result.simulated_s),
        figures=[*day.run_figures(row), *connections.figures(result)],
        charts=[*day.charts_over_time({result.scheme: result.intervals}), *page.charts],
    )


def network_facts(result: Result) -> list[str]:
    return [
        words.count(len(result.scenario.network.routers), "router"),
        words.count(len(result.links), "directed link"),
        words.count(len(result.demands), "demand"),
    ]


def scale_facts(scale: float) -> list[str]:
    return [f"simulated at {scale:g} times the real rates, and scaled back"] if scale != 1 else []


def _engine_facts(result: Result) -> list[str]:
    if not result.series:
        return ["solved, not simulated"]
    run = [f"{result.engine} engine", words.span(result.simulated_s)]
    return [*run, f"seed {result.scenario.seed}", *scale_facts(result.scenario.scale)]


def _answer(result: Result) -> str:
    summary = result.summary
    when = "In the steady state"
    if result.series:
        when = closing_words(result).replace("Mean of", "Over")
    told = f"{when}, {result.scheme} delivers {words.rate(summary['throughput_bps'])}"
    if summary.get("carried_share") is not None:
        told += f", {words.percent(summary['carried_share'])} of the demand"
    if down := result.links["up"].tolist().count(False):
        told += f", with {words.count(down, 'directed link')} down"
    if splitting := len(set(result.splits["router"])):
        return f"{told}. Traffic is split or diverted at {words.count(splitting, 'router')}."
    return f"{told}."


def _figures(result: Result) -> list[Figure]:
    summary = result.summary
    stretch = result.summary.get("stretch_mean")
    remark = f"goodput {words.rate(summary['goodput_bps'])}"
    if "total" in result.series:
        peak = result.series["total"]["throughput_bps"].max()
        if peak > 1.1 * (summary["throughput_bps"] or 0):
            remark = f"at the end; the peak was {words.rate(peak)}"
    busiest = next(iter(_descending(result.links, "utilization")), None)
    where = words.link(busiest["from"], busiest["to"]) if busiest else ""
    if (offered := summary["max_offered_utilization"]) is not None and offered > 1.001:
        where += f"; up to {words.percent(offered)} offered"
    lead = Figure("Completion time", words.time(summary["completion_time_s"]), "of 10 MB, per flow")
    if summary.get("carried_share") is not None:
        lead = Figure("Traffic carried", words.percent(summary["carried_share"]), "of all demand")
    return [
        Figure("Throughput", words.rate(summary["throughput_bps"]), remark),
        lead,
        Figure(
            "Round-trip time",
            words.time(summary["rtt_s"]),
            f"paths are {words.times(stretch)} the shortest" if stretch else "",
        ),
        Figure("Busiest link", words.percent(summary["max_utilization"]), where),
    ]


def _descending(table: Table, column: str, most: int = 16) -> Table:
    return table.select(np.argsort(-table[column], kind="stable")[:most])


def _steady_charts(result: Result) -> list[Chart]:
    color = scheme_color(result.scheme)
    largest = _descending(result.demands, "throughput_bps", _MOST_BARS)
    bars = [
        Bar(words.link(row["from"], row["to"]), color, row["throughput_bps"]) for row in largest
    ]
    curve = ranked_line(result.scheme, result.links["utilization"])
    return [
        Chart(
            "utilization",
            "Utilisation",
            "Every directed link.",
            line_chart([curve], words.UTILIZATION, x_title="Links, busiest first (count)"),
        ),
        Chart(
            "demands",
            "Throughput by demand",
            "The largest demands.",
            bar_chart(bars, words.THROUGHPUT),
        ),
    ]


def _listings(result: Result) -> list[Listing]:
    links = listing(
        "Links, busiest first",
        _descending(result.links, "utilization"),
        {
            "From": "from",
            "To": "to",
            "Capacity": ("capacity_bps", words.rate),
            "Utilisation": ("utilization", words.percent),
            f"Price ({price(result).units[0][0]})": (
                "price" if result.series else "",
                words.number,
            ),
        },
        most=10,
        file="run-links.csv",
    )
    demands = listing(
        "Demands, largest first",
        _descending(result.demands, "throughput_bps"),
        {
            "From": "from",
            "To": "to",
            "Throughput": ("throughput_bps", words.rate),
            "RTT": ("rtt_s", words.time),
            "Completion time": ("completion_time_s", words.time),
        },
        most=10,
        file="run-demands.csv",
    )
    splits = listing(
        "Splits",
        result.splits,
        {
            "Router": "router",
            "Destination": "destination",
            "Next hop": "via",
            "Share": ("share", words.percent),
        },
        most=10,
        file="run-splits.csv",
    )
    counted = (
        {"name": name.replace("_", " "), "count": count}
        for name, count in result.counters.items()
        if count or (name == "looped_packets" and result.series)
    )
    columns: dict[str, Column] = {"Counter": "name", "Whole run": ("count", words.whole)}
    counters = listing("Counters", counted, columns, most=40, file="result.json")
    return [*links, *(counters if any(result.counters.values()) else ()), *demands, *splits]
