"""`hcte failures`."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from hcte.cli import options, outcomes
from hcte.cli.output import progress_bar
from hcte.model.units import format_added_delay, format_nines, format_rate, format_time
from hcte.model.wording import counted
from hcte.report import words

if TYPE_CHECKING:
    from hcte.model.table import Table
    from hcte.studies.outcomes import Sweep

_INTACT: outcomes.Columns = {
    "scheme": ("scheme", None),
    "busiest link": ("busiest_link", None),
    "not carried": ("uncarried_share", ".1%"),
    "utilization": ("utilization", ".1%"),
    "throughput": ("throughput_bps", format_rate),
    "delay": ("delay_s", format_time),
}
_FAILURES: outcomes.Columns = {
    "failure": ("failure", None),
    "matrix": ("matrix", None),
    "busiest link": ("busiest_link", None),
    "not carried": ("uncarried_share", ".1%"),
    "less than intact": ("lost_share", "z.1%"),
    "cut off": ("cut_off_bps", words.rate),
    "utilization": ("utilization", ".1%"),
    "added delay": ("added_delay_s", format_added_delay),
}
_DELAYS: outcomes.Columns = {
    "scheme": ("scheme", None),
    "pair": ("delayed_pair", None),
    "failure": ("failure", None),
    "mean added": ("pair_added_delay_s", format_added_delay),
}
_AVAILABILITY: outcomes.Columns = {
    "scheme": ("scheme", None),
    "time with all carried": ("availability", format_nines),
    "at least": ("availability_low", format_nines),
    "at most": ("availability_high", format_nines),
    "traffic carried": ("carried_share", format_nines),
    "no less than": ("carried_share_low", format_nines),
    "no more than": ("carried_share_high", format_nines),
}
_LINKS: outcomes.Columns = {
    "from": ("from", None),
    "to": ("to", None),
    "cause": ("cause", None),
    "cause at repair": ("repair_cause", None),
    "intact": ("intact_utilization", ".1%"),
    "worst": ("worst_utilization", ".1%"),
    "worst at repair": ("repair_worst_utilization", ".1%"),
}


def failures(
    scenario: options.ScenarioName,
    schemes: outcomes.Schemes = None,
    fail: Annotated[
        str, Option(help="Any of links,routers,groups,members,pairs,random.")
    ] = "links",
    rank: Annotated[str, Option(help="By loss, utilization or delay.")] = "loss",
    matrix: Annotated[
        str, Option(help="Of a series: last, a number, or worst for each failure's worst.")
    ] = "last",
    top: Annotated[int, Option(min=1, help="Rows to print in each table.")] = 10,
    play: options.Play = False,
    *,
    sweeping: outcomes.Sweeping,
    setup: options.Setup,
    output: outcomes.Output,
) -> None:
    """Fail links, routers or risk groups, in turn or at random, and rank the damage."""
    from hcte.studies.sweep.failures import failures as sweep_failures

    loaded = setup.scenario(scenario)
    loaded = replace(loaded, play=play or loaded.play)
    output.check()
    with progress_bar(loaded.name) as progress:
        sweep = sweep_failures(
            loaded,
            schemes,
            fail=fail,
            rank=rank,
            matrix=matrix,
            progress=progress,
            **vars(sweeping),
        )
    output.conclude(sweep, partial(_show, top=top))


def _show(sweep: "Sweep", top: int) -> None:
    def rows(table: "Table", scheme: str) -> list[dict[str, Any]]:
        return list(table.select(table["scheme"] == scheme))

    loss = "not carried" if sweep.loss_column == "uncarried_share" else "less"
    at_repair = {
        f"{loss} at repair": (f"repair_{sweep.loss_column}", "z.1%"),
        "utilization at repair": ("repair_utilization", ".1%"),
    }
    stranded = {"stranded": ("stranded_bps", words.rate)} if sweep.strands else {}
    outcomes.print_rows(f"{sweep.name}: with nothing failed", {**_INTACT, **stranded}, sweep.intact)
    outcomes.print_rows("Availability, with 95% intervals", _AVAILABILITY, sweep.availability)
    for scheme in sweep.intact["scheme"]:
        cases = rows(sweep.failures, scheme)
        title = f"{scheme}: the worst of {counted(len(cases), 'failure')} of {sweep.subject}"
        outcomes.print_rows(title, {**_FAILURES, **stranded, **at_repair}, cases[:top])
        outcomes.print_rows(
            f"{scheme}: links at their worst", _LINKS, rows(sweep.links, scheme)[:top]
        )
    outcomes.print_rows("The pair that gains the most delay", _DELAYS, sweep.most_delayed())
