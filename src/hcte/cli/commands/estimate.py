"""`hcte estimate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from hcte.cli import options, outcomes
from hcte.cli.output import print_json, progress_bar, warn, warn_of_assumptions
from hcte.model.errors import InputError
from hcte.model.units import format_rate

if TYPE_CHECKING:
    from hcte.matrices.estimate import Estimate

_FIT: outcomes.Columns = {
    "from": ("from", None),
    "to": ("to", None),
    "measured": ("measured_bps", format_rate),
    "estimated": ("estimated_bps", format_rate),
    "off by": ("relative_error", "+z.2%"),
}
_PROMETHEUS = "From Prometheus"


def _text(metavar: str, help: str, panel: str | None = None) -> object:
    return Option(metavar=metavar, help=help, rich_help_panel=panel)


def estimate(
    network: options.NetworkName,
    counters: Annotated[
        str | None, _text("FILE|URL", "An export by port or link, or the address of Prometheus.")
    ] = None,
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="FILE", help="Write the demands here, as CSV.")
    ] = None,
    pick: Annotated[
        str | None, _text("WHICH", "One matrix of many samples: busy-hour, peak, mean or p95.")
    ] = None,
    ports: Annotated[Path | None, _text("FILE", "A table that says where ports lead.")] = None,
    write_ports: Annotated[Path | None, _text("FILE", "Write such a table, to fill in.")] = None,
    column: Annotated[
        list[str] | None, _text("ROLE=HEADING", "Say what a column holds, such as out=Sent.")
    ] = None,
    byte_counts: Annotated[
        str | None, Option("--bytes", metavar="KIND", help="Counts are running, or by interval.")
    ] = None,
    start: Annotated[str | None, _text("TIME", "A date, or how long ago: 7d.", _PROMETHEUS)] = None,
    end: Annotated[str | None, _text("TIME", "By default now.", _PROMETHEUS)] = None,
    step: Annotated[str | None, _text("TIME", "Between samples: 5min.", _PROMETHEUS)] = None,
    query: Annotated[
        list[str] | None, _text("in|out=QUERY", "A query of your own, in bit/s.", _PROMETHEUS)
    ] = None,
    top: Annotated[int, Option(min=1, help="Counters to print, the worst fitted first.")] = 10,
    default_capacity: options.DefaultCapacity = None,
    default_delay: options.DefaultDelay = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Estimate a traffic matrix from the counters of ports."""
    from hcte.formats.text.output import check_writable, csv_text, write_file
    from hcte.model.assumptions import assumptions_of
    from hcte.model.table import Table
    from hcte.studies.estimate import estimate as estimate_matrix

    for path in filter(None, (out, write_ports)):
        check_writable(path, overwrite=force)
    queries = {way: own[-1] for way, own in _by_key("--query", query).items()}
    more = {"bytes": byte_counts, "start": start, "end": end, "step": step, "queries": queries}
    try:
        with progress_bar("estimate") as progress:
            found = estimate_matrix(
                network,
                counters,
                out,
                ports=ports,
                pick=pick,
                columns=_by_key("--column", column),
                options={key: value for key, value in more.items() if value},
                default_capacity=default_capacity,
                default_delay=default_delay,
                overwrite=force,
                progress=progress,
            )
    except InputError as error:
        if not (write_ports and isinstance(error.question, Table)):
            raise
        write_file(write_ports, csv_text(error.question), overwrite=force)
        raise InputError(
            f"no port matches a link. Fill in {write_ports}, and give --ports."
        ) from None
    warn_of_assumptions(assumptions := assumptions_of(found.network))
    if as_json:
        print_json(found.to_dict() | {"assumptions": assumptions})
    else:
        _show(found, top)
    warn(found.notes)
    if write_ports:
        write_file(write_ports, csv_text(found.ports), overwrite=force)
    for path in filter(None, (out, write_ports)):
        print(f"Wrote {path}", file=sys.stderr)


def _by_key(option: str, settings: list[str] | None) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"{option} {setting}: write it with =, like out=Sent.")
        values.setdefault(key.strip(), []).append(value)
    return values


def _show(found: "Estimate", top: int) -> None:
    total = f"{format_rate(found.total_bps)} in all"
    if series := found.demands.series:
        total += f" in the busiest of {len(series):,} matrices"
    print(f"An estimate of {len(found.demands):,} demands, {total}")
    worst = sorted(found.fit, key=lambda row: -round(abs(row["relative_error"]), 6))[:top]
    rows = (row | {end: row[end] or "outside" for end in ("from", "to")} for row in worst)
    outcomes.print_rows(f"The worst fitted of {len(found.fit):,} counters", _FIT, rows)
