"""What `plan` returns. docs/reference/planning.md describes it for users."""

# ruff: noqa: RUF009 (`table_field` only wraps `field`)

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.model.table import Table
from hcte.schemes.registry import SWEPT
from hcte.studies.outcomes import ROUTER_COLUMNS, Outcome, failures_in_words, table_field
from hcte.studies.planning.findings import Sizing
from hcte.studies.planning.sizing import FreeAnswer, Question
from hcte.studies.sweep.damage import circuit, link_name, router_rows
from hcte.studies.sweep.outages import subject
from hcte.studies.workers.work import Failed

NONE = "none"

Row = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Outcome):
    """How far traffic can grow under several schemes, and the upgrades for one growth."""

    kind = "plan"

    failed: str  # as in a sweep, or "none"
    limit: float
    # The next three are None unless upgrades were asked for.
    growth: float | None
    module_bps: float | None
    least_cost: float | None
    schemes: Table = table_field(
        *("scheme", "growth", "intact_growth", "failure", "busiest_link", "matrix_s"),
        *("added_bps", "cost", "reaction_failure", "reaction_s", "lost_bits", "added_delay_s"),
        "error",
    )
    upgrades: Table = table_field("scheme", "from", "to", "circuit", "added_bps", "cost")
    costs: Table = table_field("scheme", "growth", "cost")
    metrics: Table = table_field("scheme", "purpose", "from", "to", "circuit", "before", "metric")
    cut_off: Table = table_field("failure", "cut_off_bps")
    # For the map.
    links: Table = table_field("from", "to", "circuit", "capacity_bps")
    routers: Table = table_field(*ROUTER_COLUMNS)
    # By scheme: the upgraded network with the grown traffic. It is not part of `to_dict`.
    scenarios: Mapping[str, Scenario] = field(default_factory=dict, compare=False)

    @property
    def condition(self) -> str:
        """The limit and what fails, in words."""
        failing = f"under failures of {failures_in_words(self.failed)}"
        failing = "with nothing failed" if self.failed == NONE else failing
        return f"within {self.limit * 100:g}% {failing}"


def plan_of(
    question: Question,
    free: FreeAnswer | None,
    done: Mapping[str, Sizing | Failed],
    starts_s: list[float],
    notes: list[str],
    **given: Any,
) -> Plan:
    cases = question.cases
    network = cases.network
    tables: dict[str, list[Row]] = {"schemes": [], "upgrades": [], "costs": [], "metrics": []}
    scenarios = {}
    for name, found in done.items():
        if isinstance(found, Failed):
            tables["schemes"].append({"scheme": name, "error": found.message})
            notes.append(f"{name}: Failed: {found.message}")
            continue
        own = {
            "schemes": [_summary(question, found, starts_s)],
            "upgrades": _upgrades(question, found),
            "costs": ({"growth": growth, "cost": cost} for growth, cost in found.costs.items()),
            "metrics": _changed_metrics(network, found),
        }
        for table, rows in own.items():
            tables[table] += [{"scheme": name} | row for row in rows]
        if found.added_bps is not None:
            scenarios[name] = _upgraded(name, question, found)
    tables["cut_off"] = [
        {"failure": subject(cases.outages[number]), "cut_off_bps": cases.cut_off_bps[number]}
        for number in (-cases.cut_off_bps).argsort(kind="stable")
        if cases.cut_off_bps[number] > 0
    ]
    tables["links"] = [
        _ends(network, number) | {"capacity_bps": link.capacity_bps}
        for number, link in enumerate(network.links)
    ]
    tables["routers"] = router_rows(network)
    least_cost = None
    if free and free.plan and question.growth:
        least_cost = free.plan.cuts.least_cost(question.growth)
        notes += free.plan.notes
    given |= {name: Plan.table(name, rows) for name, rows in tables.items()}
    return Plan(
        limit=cases.limit,
        growth=question.growth,
        module_bps=question.circuits.module_bps,
        least_cost=least_cost,
        scenarios=scenarios,
        notes=(*notes, *(free.growth.notes if free else ())),
        **given,
    )


def _summary(question: Question, found: Sizing, starts_s: list[float]) -> Row:
    cases = question.cases
    growth = found.growth
    assert growth.case
    assert growth.link is not None
    row = {
        "growth": growth.factor,
        "intact_growth": found.intact_growth.factor,
        "failure": subject(cases.outages[growth.case.outage]),
        "busiest_link": link_name(cases.network, growth.link),
        "matrix_s": starts_s[growth.case.matrix] if len(starts_s) > 1 else None,
        **found.reaction,
    }
    row["reaction_failure"] = subject(cases.outages[row.pop("outage", 0)])
    if found.added_bps is not None:
        row["added_bps"] = found.added_bps.sum()
        row["cost"] = question.circuits.costs @ found.added_bps
    return row


def _upgrades(question: Question, found: Sizing) -> Iterator[Row]:
    circuits = question.circuits
    if (added_bps := found.added_bps) is not None:
        for number in (-added_bps).argsort(kind="stable")[: np.count_nonzero(added_bps)]:
            yield _ends(circuits.network, circuits.first_links[number]) | {
                "added_bps": added_bps[number],
                "cost": added_bps[number] * circuits.costs[number],
            }


def _changed_metrics(network: Network, found: Sizing) -> Iterator[Row]:
    for purpose, retuned in found.retuned.items():
        for number, (old, new) in enumerate(zip(network.links, retuned.links, strict=True)):
            if old.metric != new.metric:
                change = {"before": old.metric, "metric": new.metric}
                yield {"purpose": purpose} | _ends(network, number) | change


def _ends(network: Network, number: int) -> Row:
    link = network.links[number]
    return {"from": link.source, "to": link.target, "circuit": circuit(network, number)}


def _upgraded(name: str, question: Question, found: Sizing) -> Scenario:
    """Return the scenario that a plan stands for. Tuned metrics become the network's own."""
    assert question.growth
    assert found.added_bps is not None
    scenario = question.cases.scenario
    network = found.retuned.get("upgrades", scenario.network)
    return replace(
        scenario,
        network=network.with_capacities(question.circuits.capacities_bps(found.added_bps)),
        demands=scenario.demands.scaled(question.growth),
        scheme=SWEPT if found.is_ecmp else name,
    )
