"""What `plan` returns. docs/reference/planning.md describes it for users."""

# ruff: noqa: RUF009 (`table_field` only wraps `field`)

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hcte.model.events import subject
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.model.table import Table
from hcte.model.units import format_rate
from hcte.model.wording import counted
from hcte.runs.steady.cases import INTACT, Cases
from hcte.schemes.registry import IGP
from hcte.studies.outcomes import ROUTER_COLUMNS, Outcome, failures_in_words, table_field
from hcte.studies.planning.findings import Sizing
from hcte.studies.planning.sizing import FreeAnswer, Question
from hcte.studies.sweep.damage import circuit, link_name, router_rows
from hcte.studies.sweep.outages import NONE
from hcte.studies.workers.work import Failed

Row = dict[str, Any]

_BY_SCHEME = ("schemes", "upgrades", "costs", "metrics", "stranded")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Outcome):
    """How far traffic can grow under several schemes, and the upgrades for one growth."""

    kind = "plan"

    failed: str  # as in a sweep, or "none"
    limit: float
    matrices_left_out: int | None  # unknown in a plan of release 69ef65b
    # The next three are None unless upgrades were asked for.
    growth: float | None
    module_bps: float | None
    least_cost: float | None
    schemes: Table = table_field(
        *("scheme", "growth", "intact_growth", "failure", "busiest_link", "matrix", "matrix_s"),
        *("added_bps", "cost", "reaction_failure", "reaction_s", "lost_bits", "added_delay_s"),
        *("agent_reaction_failure", "agent_reaction_s", "agent_lost_bits", "error"),
    )
    upgrades: Table = table_field("scheme", "from", "to", "circuit", "added_bps", "cost")
    costs: Table = table_field("scheme", "growth", "cost")
    metrics: Table = table_field("scheme", "purpose", "from", "to", "circuit", "before", "metric")
    cut_off: Table = table_field("failure", "cut_off_bps")
    stranded: Table = table_field("scheme", "failure", "stranded_bps")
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

    def reactions(self) -> Iterator[Row]:
        """Yield each price of reacting as a row to show. An agent's follows its scheme's."""
        for row in self.schemes:
            if row["reaction_failure"]:
                yield row
            if row["agent_reaction_failure"]:
                own = {key.removeprefix("agent_"): row[key] for key in row if "agent_" in key}
                yield own | {"scheme": f"{row['scheme']} beside FRR", "added_delay_s": None}


def plan_of(
    question: Question,
    free: FreeAnswer | None,
    done: Mapping[str, Sizing | Failed],
    notes: list[str],
    **given: Any,
) -> Plan:
    cases = question.cases
    network = cases.network
    target = question.target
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
        costs = ({"growth": growth, "cost": cost} for growth, cost in found.costs.items())
        own = (
            [_summary(question, found)],
            _upgrades(question, found),
            costs,
            _changed_metrics(network, found),
            stranded,
        )
        for table, rows in zip(_BY_SCHEME, own, strict=True):
            tables[table] += [{"scheme": name} | row for row in rows]
        notes += [f"{name}: {note}" for note in _remarks(name, network, found, stranded)]
        if found.added_bps is not None:
            scenarios[name] = _upgraded(name, question, found)
    tables["links"] = [
        _ends(network, number) | {"capacity_bps": link.capacity_bps}
        for number, link in enumerate(network.links)
    ]
    tables["routers"] = router_rows(network)
    least_cost = None
    if free and free.plan and target:
        # The solver's last digits may put the bound above a plan that meets it.
        least_cost = min(
            free.plan.cuts.least_cost(target.growth), target.circuits.cost(free.plan.added_bps)
        )
        notes += free.plan.notes
    given |= {name: Plan.table(name, rows) for name, rows in tables.items()}
    return Plan(
        limit=question.limit,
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
    if found.is_hurried:
        yield (
            "On so large a network, only the case that bounds the plan was played. In the others "
            "its equilibrium was computed. --play plays them all."
        )
    if found.is_ecmp and name != IGP.name and not found.retuned:
        yield "It found no better metrics than today's, so its figures are ECMP's."
    if found.retuned and network.has_areas:
        yield "Its metrics are for a network of one area, and not for today's areas."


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
        **found.reaction,
    }
    if question.target and found.added_bps is not None:
        row["added_bps"] = found.added_bps.sum()
        row["cost"] = question.target.circuits.cost(found.added_bps)
    return row


def _upgrades(question: Question, found: Sizing) -> Iterator[Row]:
    if question.target and (added_bps := found.added_bps) is not None:
        circuits = question.target.circuits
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
    assert question.target
    assert found.added_bps is not None
    growth, _, circuits = question.target
    scenario = question.cases.scenario
    network = found.retuned.get("upgrades", scenario.network)
    return replace(
        scenario,
        network=network.with_capacities(circuits.capacities_bps(found.added_bps)),
        demands=scenario.demands.scaled(growth),
        duration_s=max(scenario.duration_s, question.cases.settling_s),
        scheme=IGP.name if found.is_ecmp else name,
    )
