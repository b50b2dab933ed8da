"""Sweeps and plans as tables for the page. A row carries the change that puts it on the map."""

from collections.abc import Iterable
from typing import Any

from hcte.formats.scenario.writer import link_figures
from hcte.model.events import subject
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.model.units import exact_rate
from hcte.report import words
from hcte.report.pages.plan import plan_page
from hcte.report.pages.sweep import sweep_page
from hcte.serve.changes import failure_entries
from hcte.serve.worker import Message, Reporter
from hcte.studies.planning.outcome import Plan
from hcte.studies.planning.plan import plan as make_plan
from hcte.studies.sweep.failures import failures
from hcte.studies.sweep.outages import Failing

_MOST_ROWS = 15

# The cells of a row, and the change that a click on it makes.
Line = tuple[list[str], dict[str, Any] | None]


def sweep(
    scenario: Scenario, shown: int | None, schemes: tuple[str, ...], fail: str, reporter: Reporter
) -> Message:
    matrix = "last" if shown is None else shown + 1
    # One core is enough, and leaves the others to the maps.
    found = failures(
        scenario, schemes, fail=fail, matrix=matrix, jobs=1, progress=reporter.progress
    )
    outages = _outages(scenario, fail)
    loss = "Not carried" if found.loss_column == "uncarried_share" else "Less than intact"
    tables = []
    for scheme in dict.fromkeys(schemes):
        rows = [row for row in found.failures if row["scheme"] == scheme and not row["error"]]
        lines: list[Line] = [
            (
                [row["failure"], *map(words.percent, (row[found.loss_column], row["utilization"]))],
                {"title": f"Fail {row['failure']}", "fail": outages[row["failure"]]},
            )
            for row in rows[:_MOST_ROWS]
        ]
        title = f"{scheme}: the worst of {words.count(len(rows), 'failure')}"
        tables.append(_table(title, ["Failure", loss, "Busiest link"], lines))
    page = sweep_page(found)
    return {"answer": page.answer, "notes": list(page.notes), "tables": tables}


def plan(
    scenario: Scenario,
    schemes: tuple[str, ...],
    fail: str,
    goal: dict[str, Any],
    reporter: Reporter,
) -> Message:
    found = make_plan(scenario, schemes, fail=fail, jobs=1, progress=reporter.progress, **goal)
    outages = _outages(scenario, fail)
    rows = [row for row in found.schemes if not row["error"]]
    lines: list[Line] = [
        (
            [row["scheme"], row["failure"] or "none", f"{row['growth']:.3f}"],
            _at_growth(found, row, outages.get(row["failure"], [])) | _matrix(scenario, row),
        )
        for row in rows
    ]
    headings = ["Scheme", "Worst failure", "Growth"]
    tables = [_table(f"The growth that fits {found.condition}", headings, lines)]
    tables += [_upgrades(scenario, found, row) for row in rows if row["scheme"] in found.scenarios]
    page = plan_page(found)
    return {"answer": page.answer, "notes": list(page.notes), "tables": tables}


def _outages(scenario: Scenario, fail: str) -> dict[str, list[dict[str, Any]]]:
    outages = Failing((fail,)).outages(scenario.network)
    return {subject(outage): failure_entries(outage) for outage in outages}


def _table(title: str, headings: list[str], lines: Iterable[Line]) -> dict[str, Any]:
    rows = [{"cells": cells, "change": change} for cells, change in lines]
    return {"title": title, "headings": headings, "rows": rows}


def _headroom(found: Plan) -> str:
    """Return the headroom that a plan gave to the schemes which take a target."""
    return f"{100 * (1 - found.limit):.6g}%"


def _at_growth(found: Plan, row: dict[str, Any], fail: list[dict[str, Any]]) -> dict[str, Any]:
    if not row["growth"]:  # the case strands traffic at any growth
        return {"title": f"Fail {row['failure'] or 'nothing'}", "fail": fail}
    failing = f", and fail {row['failure']}" if fail else ""
    return {
        "title": f"Traffic times {row['growth']:.3f}{failing}",
        "demand_factor": row["growth"],
        "headroom": _headroom(found),
        "fail": fail,
    }


def _matrix(scenario: Scenario, row: dict[str, Any]) -> dict[str, int]:
    series = scenario.demands.series
    return {"matrix": int(series.starts_s.searchsorted(row["matrix_s"]))} if series else {}


def _upgrades(scenario: Scenario, found: Plan, row: dict[str, Any]) -> dict[str, Any]:
    scheme = row["scheme"]
    change = {
        "title": f"The upgrades of {scheme}, and traffic times {found.growth:g}",
        "demand_factor": found.growth,
        "headroom": _headroom(found),
        **_differences(scenario.network, found.scenarios[scheme].network),
    }
    own = [each for each in found.upgrades if each["scheme"] == scheme]
    total = f"All {words.count(len(own), 'upgrade')}" if own else "No upgrade"
    lines: list[Line] = [([total, words.rate(row["added_bps"])], change)]
    lines += [
        ([f"{each['from']}-{each['to']}", words.rate(each["added_bps"])], None)
        for each in own[:_MOST_ROWS]
    ]
    return _table(f"{scheme}: upgrades for {found.growth:g} times", ["Link", "Added"], lines)


def _differences(before: Network, after: Network) -> dict[str, Any]:
    """Return the links that a plan changes, and those that it builds."""
    links = [
        {
            "from": new.source,
            "to": new.target,
            "circuit": before.circuit(number),
            "capacity": exact_rate(after.capacities_bps[number].item()),
            "members": new.members,
            "metric": None if new.metric == old.metric else new.metric,
        }
        for number, (old, new) in enumerate(zip(before.links, after.links, strict=False))
        if old != new
    ]
    new = range(len(before.links), len(after.links))
    return {"links": links, "built": [_entry(after, number) for number in new]}


def _entry(network: Network, number: int) -> dict[str, Any]:
    link = network.links[number]
    capacity = exact_rate(network.capacities_bps[number].item())
    ends = {"from": link.source, "to": link.target, "circuit": network.circuit(number)}
    return ends | {"capacity": capacity, "members": link.members} | link_figures(link)
