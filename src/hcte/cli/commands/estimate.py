"""`hcte estimate`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from hcte.cli import options, outcomes
from hcte.cli.output import print_json, warn, warn_of_assumptions
from hcte.model.units import format_rate

_FIT: outcomes.Columns = {
    "from": ("from", None),
    "to": ("to", None),
    "measured": ("measured_bps", format_rate),
    "estimated": ("estimated_bps", format_rate),
    "off by": ("relative_error", "+z.2%"),
}


def estimate(
    network: options.NetworkName,
    counters: Annotated[Path, Option(metavar="FILE", help="A table of from, to and rate.")],
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="FILE", help="Write the demands here, as CSV.")
    ] = None,
    top: Annotated[int, Option(min=1, help="Counters to print, the worst fitted first.")] = 10,
    default_capacity: options.DefaultCapacity = None,
    default_delay: options.DefaultDelay = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Estimate a traffic matrix from the counters of links."""
    from hcte.formats.load import load_network
    from hcte.model.assumptions import assumptions_of
    from hcte.studies.estimate import estimate as estimate_matrix

    loaded = load_network(network, default_capacity=default_capacity, default_delay=default_delay)
    warn_of_assumptions(assumptions := assumptions_of(loaded))
    found = estimate_matrix(loaded, counters, out, overwrite=force)
    if as_json:
        print_json(found.to_dict() | {"assumptions": assumptions})
    else:
        total = format_rate(found.demands.rates_bps.sum())
        print(f"An estimate of {len(found.demands):,} demands, {total} in all")
        worst = sorted(found.fit, key=lambda row: -round(abs(row["relative_error"]), 6))[:top]
        rows = (row | {end: row[end] or "outside" for end in ("from", "to")} for row in worst)
        outcomes.print_rows(f"The worst fitted of {len(found.fit):,} counters", _FIT, rows)
    warn(found.notes)
    if out:
        print(f"Wrote {out}", file=sys.stderr)
