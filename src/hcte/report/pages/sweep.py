"""The report of a failure sweep: its worst failures."""

from typing import Any

import numpy as np

from hcte.model.network import Link, Network, Router
from hcte.model.table import Table
from hcte.model.units import format_nines
from hcte.report import words
from hcte.report.charts import Bar, Mark, bar_chart, line_chart, ranked_line
from hcte.report.map.frames import Frames, loads_of
from hcte.report.page import Chart, Figure, Listing, Map, Page, listing
from hcte.report.pages.comparison import notes_of
from hcte.report.style import scheme_color
from hcte.studies.outcomes import Sweep

_LOSSES = {
    "uncarried_share": words.UTILIZATION.called("Demand not carried"),
    "lost_share": words.UTILIZATION.called("Traffic lost"),
}
_BUSIEST = words.UTILIZATION.called("Busiest link")
_DELAY = words.RTT.called("Added delay")
_NEGLIGIBLE = 5e-4

Rows = list[dict[str, Any]]


def sweep_page(sweep: Sweep) -> Page:
    by_scheme: dict[str, Rows] = {}
    for row in sweep.failures:
        if not row["error"]:
            by_scheme.setdefault(row["scheme"], []).append(row)
    notes = notes_of(sweep)
    if errors := [row for row in sweep.failures if row["error"]]:
        first = "{failure} with {scheme}: {error}".format_map(errors[0])
        notes.append(f"{words.count(len(errors), 'case')} could not be computed, such as {first}")
    return Page(
        kind="Failure sweep",
        title=f"Failures of {sweep.subject} in {sweep.name or 'a network'}",
        facts=[
            words.count(len(set(sweep.failures["failure"])), "failure"),
            words.count(len(sweep.intact), "scheme"),
        ],
        answer=" ".join(_answer(sweep, *each) for each in list(by_scheme.items())[:3]),
        figures=_figures(sweep, by_scheme),
        notes=notes,
        map=_map(sweep),
        charts=_charts(by_scheme, sweep.loss_column),
        listings=_listings(sweep, by_scheme),
    )


def _answer(sweep: Sweep, scheme: str, rows: Rows) -> str:
    intact = next(row["uncarried_share"] for row in sweep.intact if row["scheme"] == scheme)
    if (intact or 0) > _NEGLIGIBLE:
        worst = words.percent(max(row["uncarried_share"] for row in rows))
        return (
            f"With {scheme}, {words.percent(intact)} of the demand is not carried even with "
            f"nothing failed, and {worst} at worst."
        )
    if losing := sum((row[sweep.loss_column] or 0) > _NEGLIGIBLE for row in rows):
        verb = "loses" if losing == 1 else "lose"
        return f"With {scheme}, {losing:,} of {words.count(len(rows), 'failure')} {verb} traffic."
    return f"With {scheme}, no failure loses traffic."


def _figures(sweep: Sweep, by_scheme: dict[str, Rows]) -> list[Figure]:
    intact = {row["scheme"]: row["utilization"] for row in sweep.intact}
    loss = sweep.loss_column
    whole = "of all demand" if loss == "uncarried_share" else "of its intact throughput"
    losses = []
    loads = []
    for scheme, rows in by_scheme.items():
        color = scheme_color(scheme)
        worst = max(rows, key=lambda row: row[loss] or 0)
        share = max(worst[loss] or 0, 0)
        cause = f"{whole}, if {worst['failure']} fails" if share > _NEGLIGIBLE else whole
        losses.append(Figure(f"{scheme}: worst loss", words.percent(share), cause, color))
        worst = max(rows, key=lambda row: row["utilization"] or 0)
        cause = f"if {worst['failure']} fails; {words.percent(intact.get(scheme))} intact"
        loads.append(
            Figure(f"{scheme}: busiest link", words.percent(worst["utilization"]), cause, color)
        )
    return losses + (loads if len(by_scheme) <= 3 else [])


def network_of_tables(links: Table, routers: Table) -> tuple[Network, list[tuple[str, str, int]]]:
    """Return a network to draw, and the ends and circuit of each of its links.

    A saved outcome holds no network, so these tables stand in for one.
    """
    capacities = {(r["from"], r["to"], r["circuit"]): r["capacity_bps"] for r in links}
    keys = sorted(capacities, key=str)
    names = dict.fromkeys(name for key in keys for name in key[:2])
    placed = {
        r["name"]: Router(
            r["name"], r["latitude"], r["longitude"], None if r["x"] is None else (r["x"], r["y"])
        )
        for r in routers
    }
    network = Network(
        tuple(placed.get(name, Router(name)) for name in names),
        tuple(Link(key[0], key[1], capacities[key]) for key in keys),
    )
    return network, keys


def _map(sweep: Sweep) -> Map | None:
    if not len(sweep.links):
        return None
    rows = {(r["scheme"], r["from"], r["to"], r["circuit"]): r for r in sweep.links}
    network, links = network_of_tables(sweep.links, sweep.routers)
    layers = []
    for scheme in dict.fromkeys(sweep.links["scheme"]):
        for column, moment in (
            ("worst_utilization", "worst case"),
            ("repair_worst_utilization", "worst case just after local repair"),
            ("intact_utilization", "intact"),
        ):
            values = np.array([rows.get((scheme, *link), {}).get(column) for link in links], float)
            if np.isfinite(values).any():
                layers.append(Frames(f"{scheme}, {moment}", "", loads_of(values[None])))
    caption = (
        "A link's worst case is its highest utilisation under any one failure. Each half of a "
        "link is the direction that leaves the nearer router."
    )
    return Map(network, layers, caption) if layers else None


def _charts(by_scheme: dict[str, Rows], loss: str) -> list[Chart]:
    charts = []
    for name, column, quantity, level in (
        ("lost", loss, _LOSSES[loss], None),
        ("utilization", "utilization", _BUSIEST, Mark(1, "capacity")),
        ("delay", "added_delay_s", _DELAY, None),
    ):
        values = {
            scheme: {row["failure"]: max(row[column], 0) for row in rows if row[column] is not None}
            for scheme, rows in by_scheme.items()
        }
        if any(any(own.values()) for own in values.values()):
            worst = bar_chart(_worst_bars(values), quantity, level)
            lines = [ranked_line(s, np.array([*v.values()])) for s, v in values.items()]
            x_title = "Failures, worst first (count)"
            every = line_chart(lines, quantity, x_title=x_title, level=level, legend=True)
            caption = "Once routing and splits have settled."
            charts.append(
                Chart(f"worst-{name}", f"{quantity.name}: the worst failures", caption, worst)
            )
            charts.append(Chart(f"all-{name}", f"{quantity.name}: every failure", caption, every))
    return charts


def _worst_bars(values: dict[str, dict[str, float]]) -> list[Bar]:
    highest: dict[str, float] = {}
    for own in values.values():
        for failure, value in own.items():
            highest[failure] = max(value, highest.get(failure, 0))
    worst = sorted(highest, key=highest.__getitem__, reverse=True)[: max(4, 10 // len(values))]
    return [
        Bar(failure, scheme_color(scheme), own.get(failure), within=scheme)
        for failure in worst
        for scheme, own in values.items()
    ]


def _listings(sweep: Sweep, by_scheme: dict[str, Rows]) -> list[Listing]:
    listings = listing(
        "Availability, with 95% intervals",
        list(sweep.availability),
        {
            "Scheme": "scheme",
            "Time with all traffic carried": ("availability", format_nines),
            "At least": ("availability_low", format_nines),
            "At most": ("availability_high", format_nines),
            "Traffic carried": ("carried_share", format_nines),
            "No less than": ("carried_share_low", format_nines),
            "No more than": ("carried_share_high", format_nines),
        },
        file="sweep-availability.csv",
    )
    for scheme, rows in by_scheme.items():
        listings += listing(
            f"The worst failures with {scheme}",
            rows,
            {
                "Failure": "failure",
                "Matrix": "matrix",
                "Demand not carried": ("uncarried_share", words.percent),
                "Less than intact": ("lost_bps", words.rate),
                "Share": ("lost_share", words.percent),
                "Cut off": ("cut_off_bps", words.rate),
                **({"Stranded": ("stranded_bps", words.rate)} if sweep.strands else {}),
                "Busiest link": "busiest_link",
                "Its utilisation": ("utilization", words.percent),
                "Added delay": ("added_delay_s", words.time),
                "Not carried after local repair": ("repair_uncarried_share", words.percent),
                "Less than intact then": ("repair_lost_bps", words.rate),
                "Utilisation then": ("repair_utilization", words.percent),
            },
            most=10,
            file="sweep-failures.csv",
        )
    return listings + listing(
        "Links, by their worst case",
        sorted(sweep.links, key=lambda row: -(row["worst_utilization"] or 0)),
        {
            "Scheme": "scheme",
            "From": "from",
            "To": "to",
            "Capacity": ("capacity_bps", words.rate),
            "Intact": ("intact_utilization", words.percent),
            "Worst": ("worst_utilization", words.percent),
            "Cause": "cause",
        },
        file="sweep-links.csv",
    )
