"""How the commands that run something print, save and end."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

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


def print_rows(title: str, columns: Columns, rows: Iterable[Mapping[str, Any]]) -> None:
    """A table without the columns that are empty throughout. Text must come first."""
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


def check_out(out: Path | None, force: bool) -> None:
    if out:
        from hcte.report import saved

        saved.check_folder(out, overwrite=force)


def conclude(
    outcome: Found, show: Callable[[Found], None], as_json: bool, out: Path | None, force: bool
) -> None:
    """Print and save an outcome. The exit code says if it was interrupted or if a run failed."""
    if as_json:
        print_json(outcome.to_dict())
    else:
        show(outcome)
    warn(outcome.notes)
    if out:
        from hcte.report import saved

        typer.echo(f"\nReport: {saved.save(outcome, out, overwrite=force)}", err=as_json)
    if outcome.partial:
        warn(["Interrupted. The result covers only what was done by then."])
        raise typer.Exit(INTERRUPTED)
    tables: Mapping[str, Any] = getattr(outcome, "tables", dict)()
    if any(any(table.columns.get("error", ())) for table in tables.values()):
        raise typer.Exit(1)
