"""What `plan` returns. docs/reference/planning.md describes it for users."""

# ruff: noqa: RUF009 (`table_field` only wraps `field`)

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hcte.model.scenario import Scenario
from hcte.model.table import Table
from hcte.model.units import format_rate
from hcte.model.wording import joined
from hcte.studies.outcomes import ROUTER_COLUMNS, Outcome, failures_in_words, table_field
from hcte.studies.planning.findings import RIPPLE
from hcte.studies.sweep.outages import NONE

Row = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Outcome):
    """How far traffic can grow under several schemes, and the upgrades for one growth."""

    kind = "plan"

    failed: str  # as in a sweep, or "none"
    limit: float
    # These four are None or empty unless they were asked for.
    intact_limit: float | None = None
    fallback_limit: float | None = None
    surge: float | None = None
    down: tuple[str, ...] = ()
    currency: str | None = None
    matrices_left_out: int | None  # unknown in a plan of release 69ef65b
    # The next three are None unless upgrades were asked for.
    growth: float | None
    module_bps: float | None
    least_cost: float | None
    schemes: Table = table_field(
        *("scheme", "growth", "intact_growth", "failure", "busiest_link", "matrix", "matrix_s"),
        *("added_bps", "cost", "reaction_failure", "reaction_s", "lost_bits", "added_delay_s"),
        *("agent_reaction_failure", "agent_reaction_s", "agent_lost_bits"),
        *("fallback_utilization", "fallback_worst_utilization", "error"),
    )
    upgrades: Table = table_field(
        "scheme", "from", "to", "circuit", "added_bps", "cost", "modules", "build_cost"
    )
    costs: Table = table_field("scheme", "growth", "cost")
    metrics: Table = table_field("scheme", "purpose", "from", "to", "circuit", "before", "metric")
    cut_off: Table = table_field("failure", "cut_off_bps")
    stranded: Table = table_field("scheme", "failure", "stranded_bps")
    delays: Table = table_field("scheme", "from", "to", "failure", "before_s", "delay_s", "share")
    checks: Table = table_field("scheme", "matrix", "matrix_s", "utilization", "failure")
    rollout: Table = table_field("scheme", "count", "routers", "growth")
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
        parts = [f"within {self.limit * 100:g}% {failing}"]
        for share, what in (
            (self.intact_limit, "within {} intact"),
            (self.fallback_limit, "within {} intact under the IGP alone"),
            (self.surge, "with any one surge of {}"),
        ):
            parts += [what.format(f"{share * 100:g}%")] if share else []
        parts += [f"without {joined(list(self.down))}"] if self.down else []
        return ", ".join(parts)

    @property
    def has_prices(self) -> bool:
        """Whether a cost says more than the capacity that is added."""
        costs = self.upgrades["cost"].astype(np.float64)
        added_bps = self.upgrades["added_bps"].astype(np.float64)
        return bool(self.currency) or not np.allclose(costs, added_bps, atol=0)

    def money(self, cost: float | None) -> str:
        """Return a cost in words."""
        if cost is None:
            return "\N{EN DASH}"
        figure = f"{cost:,.0f}" if cost >= 1000 else f"{cost:.4g}"
        return f"{figure} {self.currency}" if self.currency else figure

    @property
    def bound(self) -> str:
        """The lower bound as a sentence, or nothing."""
        if self.least_cost is None:
            return ""
        if self.has_prices:
            return f"No plan costs under {self.money(self.least_cost)}"
        return f"No plan adds under {format_rate(self.least_cost)}" if self.least_cost else ""

    def purchases(self) -> list[Row]:
        """Return the rows of `upgrades`, with a word for the links that are new."""
        return [row | {"link": "" if row["build_cost"] is None else "new"} for row in self.upgrades]

    @property
    def steered(self) -> list[str]:
        """The routers that were chosen for steering."""
        return list(self.rollout[len(self.rollout) - 1]["routers"]) if len(self.rollout) else []

    def stages(self) -> Iterator[Row]:
        """Yield each row of `rollout` with other routers than the last, and the change in words."""
        before: list[str] | None = None
        for row in self.rollout:
            routers = list(row["routers"])
            if before is None:
                yield row | {"change": "none"}
            elif routers != before:
                added = ", ".join(name for name in routers if name not in before)
                dropped = ", ".join(name for name in before if name not in routers)
                yield row | {"change": f"+ {added}" + (f", without {dropped}" if dropped else "")}
            before = routers

    def worst_checks(self) -> Iterator[Row]:
        """Yield each scheme's worst row of `checks`, with a count of those over the limit."""
        for scheme in dict.fromkeys(self.checks["scheme"]):
            own = self.checks.select(self.checks["scheme"] == scheme)
            # A missing figure stands for stranded traffic.
            highest = np.nan_to_num(own["utilization"].astype(np.float64), nan=np.inf)
            over = np.count_nonzero(highest > self.limit * RIPPLE)
            yield own[int(highest.argmax())] | {"over": f"{over:,} of {len(own):,}"}

    def reactions(self) -> Iterator[Row]:
        """Yield each price of reacting as a row to show. An agent's follows its scheme's."""
        for row in self.schemes:
            if row["reaction_failure"]:
                yield row
            if row["agent_reaction_failure"]:
                own = {key.removeprefix("agent_"): row[key] for key in row if "agent_" in key}
                yield own | {"scheme": f"{row['scheme']} beside FRR", "added_delay_s": None}
