"""`hcte plan`."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Option

from hcte.cli import options, outcomes
from hcte.cli.output import printable, progress_bar
from hcte.model.units import format_added_delay, format_lost, format_span
from hcte.model.wording import joined
from hcte.report import words

if TYPE_CHECKING:
    from hcte.studies.planning.outcome import Plan


_GROWTH: outcomes.Columns = {
    "scheme": ("scheme", None),
    "worst failure": ("failure", None),
    "busiest link": ("busiest_link", None),
    "matrix": ("matrix", None),
    "growth": ("growth", ".3f"),
    "intact": ("intact_growth", ".3f"),
}
_REACTION: outcomes.Columns = {
    "scheme": ("scheme", None),
    "failure": ("reaction_failure", None),
    "fits again within": ("reaction_s", format_span),
    "lost": ("lost_bits", format_lost),
    "delay over ECMP's": ("added_delay_s", format_added_delay),
}
_STRANDED: outcomes.Columns = {
    "scheme": ("scheme", None),
    "failure": ("failure", None),
    "stranded": ("stranded_bps", words.rate),
}
_FALLBACK: outcomes.Columns = {
    "scheme": ("scheme", None),
    "intact": ("fallback_utilization", ".1%"),
    "worst failure": ("fallback_worst_utilization", ".1%"),
}
_DELAYS: outcomes.Columns = {
    "scheme": ("scheme", None),
    "from": ("from", None),
    "to": ("to", None),
    "failure": ("failure", None),
    "today": ("before_s", words.time),
    "up to": ("delay_s", words.time),
    "traffic that is slower": ("share", ".0%"),
}
_CHECKS: outcomes.Columns = {
    "scheme": ("scheme", None),
    "over the limit": ("over", None),
    "worst matrix": ("matrix", None),
    "failure": ("failure", None),
    "utilization": ("utilization", ".1%"),
}
_ROLLOUT: outcomes.Columns = {
    "routers": ("change", None),
    "count": ("count", ".0f"),
    "growth": ("growth", ".3f"),
}
_UPGRADES: outcomes.Columns = {
    "from": ("from", None),
    "to": ("to", None),
    "link": ("link", None),
    "circuit": ("circuit", ".0f"),
    "modules": ("modules", ".0f"),
    "added": ("added_bps", words.rate),
}
_METRICS: outcomes.Columns = {
    "from": ("from", None),
    "to": ("to", None),
    "for": ("purpose", None),
    "today": ("before", "g"),
    "metric": ("metric", "g"),
}


def plan(
    scenario: options.ScenarioName,
    schemes: outcomes.Schemes = None,
    fail: Annotated[
        str, Option(help="Any of links,routers,groups,members,pairs,random; or none.")
    ] = "links",
    limit: Annotated[str, Option(help="The highest utilisation that is allowed.")] = "100%",
    intact_limit: Annotated[
        str | None, Option(help="A lower limit with nothing failed, such as 70%.")
    ] = None,
    fallback_limit: Annotated[
        str | None, Option(help="The limit for the intact network under the IGP alone.")
    ] = None,
    check: Annotated[
        str | None, Option(metavar="FILE", help="Judge each plan on these other matrices.")
    ] = None,
    growth: Annotated[
        float | None, Option(help="Find the upgrades for this factor on all traffic.")
    ] = None,
    module: Annotated[
        str | None, Option(metavar="RATE", help="Add capacity in multiples of this.")
    ] = None,
    steering: Annotated[
        int | None, Option(metavar="N", help="Choose at most N routers for hcte-remote.")
    ] = None,
    settle: Annotated[
        str | None, Option(metavar="TIME", help="The agents' own, if it is not their default.")
    ] = None,
    top: Annotated[int, Option(min=1, help="Upgrades and metrics to print for each scheme.")] = 10,
    play: options.Play = False,
    *,
    sweeping: outcomes.Sweeping,
    setup: options.Setup,
    output: outcomes.Output,
) -> None:
    """Find how far traffic can grow, and which links to upgrade."""
    from hcte.studies.planning.plan import plan as make_plan

    loaded = setup.scenario(scenario)
    loaded = replace(loaded, play=play or loaded.play)
    output.check()
    with progress_bar(loaded.name) as progress:
        found = make_plan(
            loaded,
            schemes,
            fail=fail,
            limit=limit,
            intact_limit=intact_limit,
            fallback_limit=fallback_limit,
            check=check,
            growth=growth,
            module=module,
            steering=steering,
            settle=settle,
            progress=progress,
            **vars(sweeping),
        )
    output.conclude(found, partial(_show, top=top))


def _show(found: "Plan", top: int) -> None:
    rows = [row for row in found.schemes if not row["error"]]
    outcomes.print_rows(f"{found.name}: the growth that fits {found.condition}", _GROWTH, rows)
    outcomes.print_rows("The growth with a few steered routers", _ROLLOUT, found.stages())
    if found.steered:
        print(printable(f"Steer {joined(found.steered)}."))
    outcomes.print_rows("Traffic with a path and no route", _STRANDED, list(found.stranded)[:top])
    outcomes.print_rows("The price of reacting, at that growth", _REACTION, found.reactions())
    cost: outcomes.Columns = {"cost": ("cost", found.money)} if found.has_prices else {}
    if found.least_cost is not None:
        title = ". ".join(filter(None, (f"Upgrades for a growth of {found.growth:g}", found.bound)))
        totals: outcomes.Columns = {"scheme": ("scheme", None), "added": ("added_bps", words.rate)}
        outcomes.print_rows(title, {**totals, **cost}, rows)
    where = "after those upgrades" if found.growth else "at that growth"
    outcomes.print_rows(f"The busiest link under the IGP alone, {where}", _FALLBACK, rows)
    outcomes.print_rows(f"The pair that gains the most delay, {where}", _DELAYS, found.delays)
    grown = f", times {found.growth:g}" if found.growth else ""
    outcomes.print_rows(f"On the other matrices{grown}", _CHECKS, found.worst_checks())
    for scheme in (row["scheme"] for row in rows):
        for table, what, columns in (
            (found.purchases(), "upgrades", {**_UPGRADES, **cost}),
            (found.metrics, "metrics to change", _METRICS),
        ):
            own = [row for row in table if row["scheme"] == scheme]
            part = f", the first {top} of {len(own):,}" if len(own) > top else ""
            outcomes.print_rows(f"{scheme}: {what}{part}", columns, own[:top])
