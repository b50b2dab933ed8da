"""`hcte study`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from hcte.cli import options, outcomes
from hcte.cli.output import print_table, printable, progress_bar, shown, warn_of_assumptions
from hcte.model.units import format_rate, format_time
from hcte.report import words

if TYPE_CHECKING:
    from hcte.studies.outcomes import StudyResult

# Each figure's heading and style, where some demand is unlimited and where all have a rate.
_UNLIMITED: dict[str, tuple[str, Any]] = {
    "completion_time_s": ("completion time", format_time),
    "throughput_bps": ("throughput", format_rate),
    "rtt_s": ("RTT", format_time),
}
_RATE_LIMITED: dict[str, tuple[str, Any]] = {
    "carried_share": ("carried", ".1%"),
    "max_utilization": ("busiest link", ".1%"),
    "rtt_s": ("RTT", format_time),
}
# The columns of a trial.
_GREEDY: outcomes.Columns = {
    "scheme": ("scheme", None),
    "time / optimum": ("relative_completion_time", ".3f"),
    "best seed": ("relative_completion_time_low", ".3f"),
    "worst seed": ("relative_completion_time_high", ".3f"),
    "carried / optimum": ("relative_throughput", ".3f"),
}
_LIMITED: outcomes.Columns = {
    "scheme": ("scheme", None),
    "carried": ("carried_after_change", ".2%"),
    "worst seed": ("carried_after_change_low", ".2%"),
    "best seed": ("carried_after_change_high", ".2%"),
    "busiest link": ("worst_utilization", ".1%"),
}
_OVER_TIME: dict[str, Any] = {
    "stretch": ("overall_stretch_mean", ".3f"),
    "settles, s": ("settling_s", ".0f"),
    "swing": ("swing", ".1%"),
    "settled": ("settled_runs", ".0f"),
    "control a link": ("control_bps_a_link", words.rate),
    "looped": ("looped_packets", ",.0f"),
    "runs": ("runs", "d"),
}
_SPREADS = {"quartiles": ("q1", "q3"), "its 95% bootstrap interval": ("median_low", "median_high")}
_OUTLIERS_A_SCHEME = 3


def study(
    source: Annotated[
        str,
        Argument(
            metavar="STUDY", help="A study file, `arena`, `geant-1`, `geant-5` or `geant-all`."
        ),
    ],
    network: Annotated[str | None, Option(help="Run the study on this network instead.")] = None,
    schemes: outcomes.Schemes = None,
    runs: Annotated[int | None, Option(help="How many times to draw random pairs.")] = None,
    seed: options.Seed = None,
    engine: options.Engine = None,
    duration: options.Duration = None,
    scale: options.Scale = None,
    *,
    setup: options.Setup,
    jobs: outcomes.Jobs = None,
    scheduler: outcomes.Scheduler = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save and resume here. Default: under out/.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Start afresh instead of resuming.")] = False,
    as_json: options.Json = False,
) -> None:
    """Run many cases, seeds, parameters and schemes. The same command resumes."""
    from hcte.studies.study.plan import plan_study
    from hcte.studies.study.runs import run_plan
    from hcte.studies.study.store import default_folder, has_runs

    setup.load_schemes()
    defaults = {"capacity": setup.default_capacity, "delay": setup.default_delay}
    given = {"runs": runs, "seed": seed, "engine": engine, "duration": duration, "scale": scale}
    changes = setup.parameter_changes()
    plan = plan_study(source, network, changes, defaults=defaults, schemes=schemes, **given)
    warn_of_assumptions(plan.assumptions)
    folder = out or default_folder(plan)
    outcomes.Output(folder, force or has_runs(folder)).check()
    count = len(plan.trials) * len(plan.schemes)
    typer.echo(printable(f"{plan.name}: {count} runs, each saved in {folder}"), err=True)
    with progress_bar(plan.name) as progress:
        result = run_plan(plan, jobs, scheduler, folder, overwrite=force, progress=progress)
    if resumed := result.timing["resumed"]:
        typer.echo(f"Resumed: {resumed} runs were there already.", err=True)
    outcomes.Output(folder, force, as_json).conclude(result, _show)


def _show(result: "StudyResult") -> None:
    if len(result.trials):
        for title, rows in result.by_trial().items():
            unlimited = rows[0]["carried_after_change"] is None
            outcomes.print_rows(title, {**(_GREEDY if unlimited else _LIMITED), **_OVER_TIME}, rows)
        return
    groups: dict[tuple[str, str], dict[str, dict[str, Any]]] = {}
    for row in result.statistics:
        schemes = groups.setdefault((row["network"], row["parameters"]), {})
        schemes.setdefault(row["scheme"], {})[row["figure"]] = row
    for (network, parameters), schemes in groups.items():
        title = ", ".join(filter(None, (network, parameters, _conditions(result, network))))
        _print_medians(title, schemes, _RATE_LIMITED if result.rate_limited else _UNLIMITED)
    if len(result.outliers):
        print("\nThe runs furthest from the optimum, and extra cases outside the statistics")
    seen: Counter[str] = Counter()
    for row in sorted(result.outliers, key=lambda row: -(row["relative_completion_time"] or 1e99)):
        seen[row["scheme"]] += row["sampled"]
        if not row["sampled"] or seen[row["scheme"]] <= _OUTLIERS_A_SCHEME:
            place = ", ".join(filter(None, (row["network"], row["parameters"], row["pairs"])))
            extra = "" if row["sampled"] else " (extra)"
            outcomes.print_paragraph(f"{row['scheme']}, {place}{extra}: {row['explanation']}")


def _conditions(result: "StudyResult", network: str) -> str:
    runs = result.runs.select(result.runs["network"] == network)
    engines = sorted({"packet", "flow"} & set(runs["engine"]))
    if not engines:
        return f"seed {result.seed}"
    least = runs["scale"].min()
    most = runs["scale"].max()
    scale = f"{least:g}" if least == most else f"{least:g} to {most:g}"
    return f"seed {result.seed}, {engines[0]} engine, capacities scaled by {scale}"


def _print_medians(
    title: str, schemes: dict[str, dict[str, Any]], figures: dict[str, tuple[str, Any]]
) -> None:
    from hcte.studies.outcomes import RELATIVE

    def cell(row: dict[str, Any] | None, style: Any, low: str = "", high: str = "") -> str:
        if row is None:
            return "-"
        spread = f" [{shown(row[low], '.2f')}, {shown(row[high], '.2f')}]" if low else ""
        return shown(row["median"], style) + spread

    headings = [heading for heading, _ in figures.values()]
    print_table(
        f"{title}: medians",
        ["scheme", "runs", *headings],
        (
            [scheme, rows["throughput_bps"]["runs"]]
            + [cell(rows.get(figure), style) for figure, (_, style) in figures.items()]
            for scheme, rows in schemes.items()
        ),
    )
    if not any("relative_throughput" in rows for rows in schemes.values()):
        return
    for spread, ends in _SPREADS.items():
        print_table(
            f"Relative to the optimum: median [{spread}]",
            ["scheme", *headings],
            (
                [scheme, *(cell(rows.get(RELATIVE[figure]), ".3f", *ends) for figure in figures)]
                for scheme, rows in schemes.items()
            ),
        )
