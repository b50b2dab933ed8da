"""The report of a capacity plan: how far traffic can grow, and what to buy."""

from typing import Any

import numpy as np

from hcte.model.units import format_lost
from hcte.model.wording import joined
from hcte.report import words
from hcte.report.charts import Bar, Line, Mark, bar_chart, line_chart
from hcte.report.map.frames import Frames, loads_of
from hcte.report.page import Chart, Figure, Listing, Map, Page, listing
from hcte.report.pages.comparison import notes_of
from hcte.report.pages.sweep import network_of_tables
from hcte.report.style import scheme_color
from hcte.schemes.registry import described
from hcte.studies.planning.outcome import Plan

_GROWTH = words.Quantity("Growth", words.growth, (("times today's traffic", 1.0),))

Rows = list[dict[str, Any]]


def plan_page(plan: Plan) -> Page:
    rows = [row for row in plan.schemes if not row["error"]]
    return Page(
        kind="Capacity plan",
        title=f"Growth and upgrades of {plan.name or 'a network'}",
        facts=[plan.condition, words.count(len(rows), "scheme")],
        answer=_answer(plan, rows) + _where_to_start(plan),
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
        parts = [f"{words.growth(row['growth'])} with {row['scheme']}" for row in compared]
        return f"The network carries today's traffic {joined(parts)}, {plan.condition}."
    best = min(real, key=lambda row: np.inf if row["cost"] is None else row["cost"])
    compared = [rows[0], best] if best is not rows[0] else [best]
    parts = [f"{_purchase(plan, row)} with {row['scheme']}" for row in compared]
    return f"For {words.times(plan.growth)} today's traffic, the network needs {joined(parts)}."


def _where_to_start(plan: Plan) -> str:
    if not plan.steered:
        return ""
    last = plan.rollout[len(plan.rollout) - 1]
    routers = words.count(len(plan.steered), "router")
    growth = words.growth(last["growth"])
    return f" With {routers} steered by {last['scheme']}, {growth} today's traffic fits."


def _purchase(plan: Plan, row: dict[str, Any]) -> str:
    if (added_bps := row["added_bps"]) is None:
        return "other routes for stranded traffic"
    price = f" for {plan.money(row['cost'])}" if plan.currency else ""
    return f"{words.rate(added_bps)} more{price}" if added_bps else "no upgrade"


def _figures(plan: Plan, rows: Rows) -> list[Figure]:
    figures = []
    for row in rows:
        scheme = row["scheme"]
        label = f"{scheme}: growth"
        value = words.growth(row["growth"])
        remark = f"if {row['failure']} fails" if row["failure"] else "with nothing failed"
        if plan.growth is not None:
            remark = f"{value} fits without upgrades" if row["growth"] else "it strands traffic"
            label = f"{scheme}: capacity to add"
            value = words.rate(row["added_bps"])
            if plan.currency:
                label = f"{scheme}: cost"
                value = plan.money(row["cost"])
        figures.append(Figure(label, value, remark, scheme_color(scheme)))
    return figures


def _map(plan: Plan) -> Map | None:
    if not (len(plan.upgrades) or plan.steered):
        return None
    rows = {(row["from"], row["to"], row["circuit"]): row for row in plan.links}
    for row in plan.upgrades:
        for a, b in ((row["from"], row["to"]), (row["to"], row["from"])):
            if row["build_cost"] is not None:
                new = {"from": a, "to": b, "circuit": row["circuit"], "capacity_bps": 1.0}
                rows[a, b, row["circuit"]] = new
    network, links = network_of_tables(Plan.table("links", rows.values()), plan.routers)
    layers = []
    for scheme in dict.fromkeys(plan.upgrades["scheme"]):
        added = {}
        for row in plan.upgrades.select(plan.upgrades["scheme"] == scheme):
            added[row["from"], row["to"], row["circuit"]] = row["added_bps"]
            added[row["to"], row["from"], row["circuit"]] = row["added_bps"]
        added_bps = np.array([added.get(link, 0.0) for link in links])
        shares = added_bps / (network.capacities_bps + added_bps)
        layers.append(Frames(scheme, "", loads_of(shares[None])))
    caption = (
        "The share of each link's new capacity that must be added. 50% doubles a link, and a new "
        "link has 100%."
    )
    marked = " Diamonds are the routers to steer." if plan.steered else ""
    if not layers:
        bare = Frames("", "", loads_of(np.zeros((1, len(links)))))
        return Map(network, [bare], marked.strip(), "", plan.steered)
    return Map(network, layers, caption + marked, "Share added", plan.steered)


def _charts(plan: Plan, rows: Rows) -> list[Chart]:
    bars = [Bar(row["scheme"], scheme_color(row["scheme"]), row["growth"]) for row in rows]
    caption = f"The most that fits without upgrades, {plan.condition}."
    spec = bar_chart(bars, _GROWTH, Mark(1, "today"))
    charts = [Chart("growth", "Growth by scheme", caption, spec)]
    if len(plan.rollout) > 1:
        charts.append(_rollout_chart(plan, rows))
    if plan.costs["cost"].any():
        names = plan.costs["scheme"]
        curves = {name: plan.costs.select(names == name) for name in dict.fromkeys(names)}
        lines = [Line(s, scheme_color(s), own["growth"], own["cost"]) for s, own in curves.items()]
        cost = words.THROUGHPUT.called("Capacity to add")
        if plan.has_prices:
            cost = words.Quantity("Cost", plan.money, ((plan.currency or "as priced", 1.0),))
        spec = line_chart(lines, cost, x_title="Growth (times today's traffic)", legend=True)
        caption = (
            "A scheme that must be run has only the two ends of its line, and free routing's is a "
            "lower bound."
        )
        charts.append(Chart("cost", "Cost against growth", caption, spec))
    return charts


def _rollout_chart(plan: Plan, rows: Rows) -> Chart:
    """Return the growth by the number of steered routers, beside each other scheme's."""
    rollout = plan.rollout
    steering = rollout[0]["scheme"]
    counts = rollout["count"].astype(np.float64)
    lines = [
        Line(name, scheme_color(name), counts, np.full(len(counts), row["growth"]))
        for row in rows
        if (name := row["scheme"]) != steering
    ]
    lines.append(Line(steering, scheme_color(steering), counts, rollout["growth"]))
    spec = line_chart(lines, _GROWTH, x_title="Steered routers", x_is_count=True, legend=True)
    caption = "Each count has the best routers that were found for it. With none, it is ECMP."
    return Chart("rollout", "Growth against the number of steered routers", caption, spec)


def _listings(plan: Plan, rows: Rows) -> list[Listing]:
    cost: dict[str, Any] = {"Cost": ("cost", plan.money)} if plan.has_prices else {}
    listings = listing(
        ". ".join(filter(None, ("Growth and its cost", plan.bound))),
        rows,
        {
            "Scheme": "scheme",
            "Growth": ("growth", words.growth),
            "With nothing failed": ("intact_growth", words.growth),
            "Worst failure": "failure",
            "Busiest link": "busiest_link",
            "Matrix": "matrix",
            "Capacity to add": ("added_bps", words.rate),
            **cost,
        },
        file="plan-schemes.csv",
    )
    listings += listing(
        "Where to start: the routers to steer",
        plan.stages(),
        {"Count": ("count", words.whole), "Routers": "change", "Growth": ("growth", words.growth)},
    )
    listings += _margins(plan, rows)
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
    bought: dict[str, Any] = {"Link": "link", "Modules": ("modules", words.whole)}
    bought |= {"Capacity to add": ("added_bps", words.rate), **cost}
    for scheme in (row["scheme"] for row in rows):
        listings += listing(
            f"Upgrades with {scheme}",
            [row for row in plan.purchases() if row["scheme"] == scheme],
            link | bought,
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


def _margins(plan: Plan, rows: Rows) -> list[Listing]:
    where = "after the upgrades" if plan.growth else "at the scheme's own growth"
    listings = listing(
        f"The busiest link under the IGP alone, {where}",
        [row for row in rows if row["fallback_utilization"] is not None],
        {
            "Scheme": "scheme",
            "With nothing failed": ("fallback_utilization", words.percent),
            "In the worst failure": ("fallback_worst_utilization", words.percent),
        },
        file="plan-schemes.csv",
    )
    listings += listing(
        f"The pair that gains the most delay, {where}",
        plan.delays,
        {
            "Scheme": "scheme",
            "From": "from",
            "To": "to",
            "Failure": "failure",
            "Today": ("before_s", words.time),
            "Up to": ("delay_s", words.time),
            "Traffic that is slower": ("share", words.percent),
        },
        file="plan-delays.csv",
    )
    return listings + listing(
        "On traffic that had no part in the plan",
        plan.worst_checks(),
        {
            "Scheme": "scheme",
            "Matrices over the limit": "over",
            "Worst matrix": "matrix",
            "Failure": "failure",
            "Busiest link": ("utilization", words.percent),
        },
        file="plan-checks.csv",
    )
