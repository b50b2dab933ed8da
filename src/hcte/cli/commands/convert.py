"""`hcte convert`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hcte.cli import options
from hcte.cli.output import warn_of_assumptions


def convert(
    network: options.NetworkName,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="Default: standard output."),
    ] = None,
    demands: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A traffic matrix, or a folder of them.")
    ] = None,
    default_capacity: options.DefaultCapacity = None,
    default_delay: options.DefaultDelay = None,
    force: options.Force = False,
) -> None:
    """Write any network, with its demands, as one editable scenario file."""
    from hcte.formats import load
    from hcte.model.assumptions import assumptions_of

    scenario = load.scenario_to_convert(network, demands, default_capacity, default_delay)
    text = load.write_converted(scenario, out, overwrite=force)
    warn_of_assumptions(assumptions_of(scenario.network))
    if out is None:
        # The console's own encoding might not hold every name.
        sys.stdout.buffer.write(text.encode())
    else:
        print(f"Wrote {out}", file=sys.stderr)
