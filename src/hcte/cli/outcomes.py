"""How the commands that run something print, save and end."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from hcte.cli import options
from hcte.cli.output import INTERRUPTED, print_json, print_table, printable, shown, warn

if TYPE_CHECKING:
    from hcte.model.result import Result
    from hcte.studies.outcomes import Outcome

Found = TypeVar("Found", bound="Outcome | Result")
# Each heading's key in a row, and its style for `shown`; None for text.
Columns = Mapping[str, tuple[str, str | Callable[[float], str] | None]]

Schemes = Annotated[str | None, typer.Option(metavar="A,B,C", help="Such as sp,hcte,opt; or all.")]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", help="Runs at a time. Default: one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
]


@dataclass
class Simulating:
    """The options that runs and comparisons share. A command gets one for each field."""

    engine: options.Engine = None
    seed: options.Seed = None
    duration: options.Duration = None
    scale: options.Scale = None


@dataclass
class Sweeping:
    """The options that sweeps and plans share. A command gets one for each field."""

    down: Annotated[
        list[str] | None,
        typer.Option(metavar="X|A,B", help="A router or link out of service. It may be repeated."),
    ] = None
    surge: Annotated[
        str | None, typer.Option(help="Any one router or exit may have this much more, like 30%.")
    ] = None
    samples: Annotated[int, typer.Option(help="How many random outages to draw.")] = 1000
    availability: Annotated[
        str | None, typer.Option(help="Of links without their own, such as 99.9%.")
    ] = None
    jobs: Jobs = None
    scheduler: Scheduler = None
    seed: options.Seed = None
    duration: options.Duration = None


def print_rows(title: str, columns: Columns, rows: Iterable[Mapping[str, Any]]) -> None:
    """Print a table, without the columns that are empty throughout. Text must come first."""
    rows = list(rows)
    kept = {
        heading: (key, style)
        for heading, (key, style) in columns.items()
        if any(row[key] not in (None, "") for row in rows)
    }
    cells = (
        [shown(row[key], style) if style else row[key] for key, style in kept.values()]
        for row in rows
    )
    if rows:
        print_table(title, list(kept), cells, sum(style is None for _, style in kept.values()))


def print_paragraph(text: str) -> None:
    import textwrap

    print(textwrap.fill(printable(text), 100, initial_indent="  ", subsequent_indent="    "))


@dataclass
class Output:
    """The options that say where an outcome goes. A command gets one for each field."""

    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the results and a report here.")
    ] = None
    force: options.Force = False
    as_json: options.Json = False

    def check(self) -> None:
        """Refuse a folder that is in use, before any work is done."""
        if self.out:
            from hcte.report import saved

            saved.check_folder(self.out, overwrite=self.force)

    def conclude(self, outcome: Found, show: Callable[[Found], None]) -> None:
        """Print and save an outcome. The exit code says if it was interrupted or a run failed."""
        if self.as_json:
            print_json(outcome.to_dict())
        else:
            show(outcome)
        warn(outcome.notes)
        if self.out:
            from hcte.report import saved

            report = saved.save(outcome, self.out, overwrite=self.force)
            typer.echo(f"\nReport: {report}", err=self.as_json)
        if outcome.partial:
            warn(["Interrupted. The result covers only what was done by then."])
            raise typer.Exit(INTERRUPTED)
        tables: Mapping[str, Any] = getattr(outcome, "tables", dict)()
        if any(any(table.columns.get("error", ())) for table in tables.values()):
            raise typer.Exit(1)
