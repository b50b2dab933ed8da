"""The report of a capacity plan: how far traffic can grow, and what to buy."""

from typing import Any

import numpy as np

from hcte.model.units import format_lost
from hcte.report import words
from hcte.report.charts import Bar, Line, Mark, bar_chart, line_chart
from hcte.report.map.frames import Frames, loads_of
from hcte.report.page import Chart, Figure, Listing, Map, Page, listing
from hcte.report.pages.comparison import notes_of
from hcte.report.pages.sweep import network_of_tables
from hcte.report.style import scheme_color
from hcte.schemes.registry import described
from hcte.studies.planning.outcome import Plan

_GROWTH = words.Quantity("Growth", words.times, (("times today's traffic", 1.0),))
_COST = words.THROUGHPUT.called("Cost")

Rows = list[dict[str, Any]]


def plan_page(plan: Plan) -> Page:
    rows = [row for row in plan.schemes if not row["error"]]
    return Page(
        kind="Capacity plan",
        title=f"Growth and upgrades of {plan.name or 'a network'}",
        facts=[plan.condition, words.count(len(rows), "scheme")],
        answer=_answer(plan, rows),
        figures=_figures(plan, rows),
        notes=notes_of(plan),
        map=_map(plan),
        charts=_charts(plan, rows) if rows else [],
        listings=_listings(plan, rows),
    )


def _answer(plan: Plan, rows: Rows) -> str:
    """Return one sentence, which sets the best scheme that routers can run beside the first."""
    if not rows:
        return "No scheme was planned."
    real = [row for row in rows if not described(row["scheme"]).role.is_ideal] or rows
    if plan.growth is None:
        best = max(real, key=lambda row: row["growth"])
        compared = [rows[0], best] if best is not rows[0] else [best]
        parts = [f"{words.times(row['growth'])} with {row['scheme']}" for row in compared]
        return f"The network carries today's traffic {words.joined(parts)}, {plan.condition}."
    best = min(real, key=lambda row: np.inf if row["cost"] is None else row["cost"])
    compared = [rows[0], best] if best is not rows[0] else [best]
    parts = [f"{_purchase(row['added_bps'])} with {row['scheme']}" for row in compared]
    return (
        f"For {words.times(plan.growth)} today's traffic, the network needs {words.joined(parts)}."
    )


def _purchase(added_bps: float | None) -> str:
    if added_bps is None:
        return "other routes for stranded traffic"
    return f"{words.rate(added_bps)} more" if added_bps else "no upgrade"


def _figures(plan: Plan, rows: Rows) -> list[Figure]:
    figures = []
    for row in rows:
        scheme = row["scheme"]
        label = f"{scheme}: growth"
        value = words.times(row["growth"])
        remark = f"if {row['failure']} fails" if row["failure"] else "with nothing failed"
        if plan.growth is not None:
            remark = f"{value} fits without upgrades" if row["growth"] else "it strands traffic"
            label = f"{scheme}: capacity to add"
            value = words.rate(row["added_bps"])
        figures.append(Figure(label, value, remark, scheme_color(scheme)))
    return figures


def _map(plan: Plan) -> Map | None:
    if not len(plan.upgrades):
        return None
    network, links = network_of_tables(plan.links, plan.routers)
    layers = []
    for scheme in dict.fromkeys(plan.upgrades["scheme"]):
        added = {}
        for row in plan.upgrades.select(plan.upgrades["scheme"] == scheme):
            added[row["from"], row["to"], row["circuit"]] = row["added_bps"]
            added[row["to"], row["from"], row["circuit"]] = row["added_bps"]
        added_bps = np.array([added.get(link, 0.0) for link in links])
        shares = added_bps / (network.capacities_bps + added_bps)
        layers.append(Frames(scheme, "", loads_of(shares[None])))
    caption = "The share of each link's new capacity that must be added. 50% doubles a link."
    return Map(network, layers, caption, "Share added")


def _charts(plan: Plan, rows: Rows) -> list[Chart]:
    bars = [Bar(row["scheme"], scheme_color(row["scheme"]), row["growth"]) for row in rows]
    caption = f"The most that fits without upgrades, {plan.condition}."
    spec = bar_chart(bars, _GROWTH, Mark(1, "today"))
    charts = [Chart("growth", "Growth by scheme", caption, spec)]
    if plan.costs["cost"].any():
        names = plan.costs["scheme"]
        curves = {name: plan.costs.select(names == name) for name in dict.fromkeys(names)}
        lines = [Line(s, scheme_color(s), own["growth"], own["cost"]) for s, own in curves.items()]
        spec = line_chart(lines, _COST, x_title="Growth (times today's traffic)", legend=True)
        caption = (
            "The cost is the capacity added, times each link's upgrade cost. A scheme that must "
            "be run has only the two ends of its line, and free routing's is a lower bound."
        )
        charts.append(Chart("cost", "Cost against growth", caption, spec))
    return charts


def _listings(plan: Plan, rows: Rows) -> list[Listing]:
    bound = (
        "" if plan.least_cost is None else f". No plan costs under {words.rate(plan.least_cost)}"
    )
    listings = listing(
        f"Growth and its cost{bound}",
        rows,
        {
            "Scheme": "scheme",
            "Growth": ("growth", words.times),
            "With nothing failed": ("intact_growth", words.times),
            "Worst failure": "failure",
            "Busiest link": "busiest_link",
            "Matrix": "matrix",
            "Capacity to add": ("added_bps", words.rate),
            "Cost": ("cost", words.rate),
        },
        file="plan-schemes.csv",
    )
    listings += listing(
        "The price of reacting, at the scheme's own growth",
        plan.reactions(),
        {
            "Scheme": "scheme",
            "Failure": "reaction_failure",
            "Fits again within": ("reaction_s", words.span),
            "Traffic lost": ("lost_bits", format_lost),
            "Delay over ECMP's": ("added_delay_s", words.added_delay),
        },
        file="plan-schemes.csv",
    )
    listings += listing(
        "Traffic that has a path, and no route",
        plan.stranded,
        {"Scheme": "scheme", "Failure": "failure", "Stranded today": ("stranded_bps", words.rate)},
        file="plan-stranded.csv",
    )
    link: dict[str, Any] = {"From": "from", "To": "to", "Circuit": ("circuit", words.whole)}
    for scheme in (row["scheme"] for row in rows):
        listings += listing(
            f"Upgrades with {scheme}",
            plan.upgrades.select(plan.upgrades["scheme"] == scheme),
            link | {"Capacity to add": ("added_bps", words.rate), "Cost": ("cost", words.rate)},
            file="plan-upgrades.csv",
        )
        listings += listing(
            f"Metrics that {scheme} changes",
            plan.metrics.select(plan.metrics["scheme"] == scheme),
            link
            | {
                "For": "purpose",
                "Today": ("before", words.number),
                "New": ("metric", words.number),
            },
            most=10,
            file="plan-metrics.csv",
        )
    return listings + listing(
        "Traffic that only a new link could save",
        plan.cut_off,
        {"Failure": "failure", "Cut off today": ("cut_off_bps", words.rate)},
        file="plan-cut_off.csv",
    )
