"""Puts what was found for each scheme into the tables of a `Plan`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hcte.model.events import subject
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.model.units import format_rate
from hcte.model.wording import counted, some
from hcte.routing.metrics import with_metrics_in_force
from hcte.runs.steady.cases import INTACT, Cases
from hcte.schemes.registry import IGP
from hcte.studies.planning.findings import Sizing
from hcte.studies.planning.outcome import Plan, Row
from hcte.studies.planning.sizing import FreeAnswer, Question
from hcte.studies.planning.target import Upgrades
from hcte.studies.sweep.damage import link_name, router_rows
from hcte.studies.sweep.maintenance import Maintenance
from hcte.studies.workers.work import Failed

_BY_SCHEME = ("schemes", "upgrades", "costs", "metrics", "stranded", "delays", "checks", "rollout")


def plan_of(
    question: Question,
    free: FreeAnswer | None,
    done: Mapping[str, Sizing | Failed],
    maintenance: Maintenance,
    notes: list[str],
    **given: Any,
) -> Plan:
    cases = question.cases
    network = cases.network
    target = question.target
    limits = question.limits
    tables: dict[str, list[Row]] = {name: [] for name in _BY_SCHEME}
    tables["cut_off"] = _cut_off(cases)
    notes += _on_cut_off(tables["cut_off"])
    scenarios = {}
    for name, found in done.items():
        if isinstance(found, Failed):
            tables["schemes"].append({"scheme": name, "error": found.message})
            notes.append(f"{name}: Failed: {found.message}")
            continue
        stranded = _by_failure(cases, "stranded_bps", found.stranded_bps)
        costs = (
            {"growth": growth, "cost": cost}
            for growth, cost in found.costs.items()
            if cost < math.inf
        )
        own: dict[str, Iterable[Row]] = {
            "schemes": [_summary(question, found)],
            "upgrades": _upgrades(found.upgrades) if found.upgrades else (),
            "costs": costs,
            "metrics": _changed_metrics(question, found),
            "stranded": stranded,
        }
        for table, rows in (own | found.rows).items():
            tables[table] += [{"scheme": name} | row for row in rows]
        notes += [f"{name}: {note}" for note in _remarks(name, network, found, stranded)]
        if found.upgrades or found.settings:
            scenarios[name] = _planned(name, found, cases, maintenance)
    tables["links"] = [
        _ends(network, number) | {"capacity_bps": link.capacity_bps}
        for number, link in enumerate(network.links)
    ]
    tables["routers"] = router_rows(network)
    least_cost = None
    if free and free.plan and target:
        # The solver's last digits may put the bound above a plan that meets it. So may metrics or
        # new links that move traffic to other exits.
        planned = [row["cost"] for row in tables["schemes"] if "cost" in row]
        least_cost = min(
            free.plan.cuts.least_cost(target.growth), free.plan.upgrades.cost, *planned
        )
        notes += free.plan.notes
    given |= {name: Plan.table(name, rows) for name, rows in tables.items()}
    return Plan(
        limit=limits.failed,
        intact_limit=limits.intact if limits.intact < limits.failed else None,
        fallback_limit=limits.fallback if limits.fallback < math.inf else None,
        surge=cases.surge or None,
        down=maintenance.subjects,
        currency=network.currency,
        growth=target.growth if target else None,
        module_bps=target.circuits.module_bps if target else None,
        least_cost=least_cost,
        scenarios=scenarios,
        notes=(*notes, *(free.growth.notes if free else ())),
        **given,
    )


def _by_failure(cases: Cases, column: str, rates_bps: Mapping[int, float]) -> list[Row]:
    """Return a row for each outage that has a rate above zero, the largest first."""
    outages = sorted(filter(rates_bps.get, rates_bps), key=lambda outage: -rates_bps[outage])
    return [{"failure": subject(cases.outages[n]), column: rates_bps[n]} for n in outages]


def _cut_off(cases: Cases) -> list[Row]:
    always_bps = cases.igp(INTACT).cut_off_bps
    most_bps = {n: (cases.igp(n).cut_off_bps - always_bps).max() for n in range(len(cases.outages))}
    return _by_failure(cases, "cut_off_bps", most_bps)


def _on_cut_off(rows: list[Row]) -> Iterator[str]:
    if rows:
        yield (
            f"Traffic is cut off in {counted(len(rows), 'failure')}, at most "
            f"{format_rate(rows[0]['cut_off_bps'])} today ({rows[0]['failure']}). It is left out "
            "there: only a new link could carry it."
        )


def _remarks(name: str, network: Network, found: Sizing, stranded: list[Row]) -> Iterator[str]:
    if stranded:
        yield (
            f"Traffic that has a path is stranded in {counted(len(stranded), 'case')}, at most "
            f"{format_rate(stranded[0]['stranded_bps'])} today "
            f"({stranded[0]['failure'] or 'with nothing failed'}). So no growth fits, and no "
            "upgrade helps. Check the IGP's areas."
        )
    yield from found.notes
    if found.is_ecmp and name != IGP.name and not found.retuned:
        yield "It found no better metrics than today's, so its figures are ECMP's."
    if network.has_areas and not all(each.has_areas for each in found.retuned.values()):
        yield "Its metrics are for a network of one area, and not for today's areas."
    if found.upgrades:
        is_unpriced = found.upgrades.target.circuits.is_unpriced
        bought = _upgrades(
            found.upgrades._replace(added_bps=found.upgrades.added_bps * is_unpriced)
        )
        if ends := [f"{row['from']}-{row['to']}" for row in bought]:
            yield f"Links without a price count at the highest of the others: {some(ends)}."


def _summary(question: Question, found: Sizing) -> Row:
    cases = question.cases
    growth = found.growth
    assert growth.case
    row = {
        "growth": growth.factor,
        "intact_growth": found.intact_growth.factor,
        "failure": subject(cases.outages[growth.case.outage]),
        "busiest_link": "" if growth.link is None else link_name(cases.network, growth.link),
        **cases.label(growth.case.matrix),
        **found.columns,
    }
    if found.upgrades:
        row["added_bps"] = found.upgrades.added_bps.sum()
        row["cost"] = found.upgrades.cost
    return row


def _upgrades(plan: Upgrades) -> Iterator[Row]:
    circuits = plan.target.circuits
    added_bps = plan.added_bps
    for number in (-added_bps).argsort(kind="stable")[: np.count_nonzero(added_bps)]:
        yield _ends(circuits.network, int((circuits.of_link == number).argmax())) | {
            "added_bps": added_bps[number],
            "cost": circuits.cost(added_bps * (np.arange(len(circuits)) == number)),
            "modules": circuits.module_bps and round(added_bps[number] / circuits.module_bps),
            "build_cost": circuits.build_costs[number] if number in circuits.candidates else None,
        }


def _changed_metrics(question: Question, found: Sizing) -> Iterator[Row]:
    for purpose, retuned in found.retuned.items():
        given = question.cases.network
        if question.target and found.upgrades and purpose == "upgrades":
            given = question.target.circuits.only(found.upgrades.target.circuits.candidates).network
        in_force = with_metrics_in_force(given).links
        for number, (old, new) in enumerate(zip(in_force, retuned.links, strict=True)):
            if old.metric != new.metric:
                change = {"before": old.metric, "metric": new.metric}
                yield {"purpose": purpose} | _ends(retuned, number) | change


def _ends(network: Network, number: int) -> Row:
    link = network.links[number]
    return {"from": link.source, "to": link.target, "circuit": network.circuit(number)}


def _planned(name: str, found: Sizing, today: Cases, maintenance: Maintenance) -> Scenario:
    """Return the scenario that a plan stands for. Tuned metrics become the network's own."""
    scenario = maintenance.given
    if found.settings:
        scenario = scenario.with_parameters(found.settings)
    if found.upgrades:
        target, added_bps = found.upgrades
        network = maintenance.restored(replace(target.circuits.upgraded(added_bps), candidates=()))
        scenario = replace(
            scenario, network=network, demands=scenario.demands.scaled(target.growth)
        )
    return replace(
        scenario,
        events=maintenance.events,
        duration_s=max(scenario.duration_s, today.settling_s, found.settling_s),
        scheme=IGP.name if found.is_ecmp else name,
    )
