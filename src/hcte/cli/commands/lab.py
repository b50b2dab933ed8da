"""`hcte lab`."""

from typing import Annotated

import typer

from hcte.cli import options
from hcte.cli.outcomes import check_out, conclude
from hcte.cli.output import progress_bar


def register(app: typer.Typer) -> None:
    app.command()(lab)


def _clean(wanted: bool) -> None:
    if wanted:
        from hcte.linux.lab.run import clean

        typer.echo(f"Removed {clean()} namespaces of labs that were killed.")
        raise typer.Exit


def lab(
    scenario: options.ScenarioName,
    scheme: Annotated[str | None, typer.Option(help="hcte, hcte-plus or sp.")] = None,
    seed: Annotated[int | None, typer.Option(help="Sets how routers hash flows.")] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Real time, such as 60s.")
    ] = None,
    scale: Annotated[
        float | None,
        typer.Option(help="Run capacities and rates times this. Default: down to lab.max_rate."),
    ] = None,
    settings: options.Settings = None,
    default_capacity: options.DefaultCapacity = None,
    default_delay: options.DefaultDelay = None,
    out: options.Out = None,
    force: options.Force = False,
    as_json: options.Json = False,
    clean: Annotated[
        bool,
        typer.Option(
            "--clean", callback=_clean, is_eager=True, help="Only remove what killed labs left."
        ),
    ] = False,
) -> None:
    """Run a scenario on real Linux routers, in network namespaces. Needs root."""
    from hcte.cli.summary import print_result
    from hcte.linux.lab.run import lab as run_lab

    loaded = options.load_scenario(scenario, default_capacity, default_delay, settings)
    check_out(out, force)
    with progress_bar(loaded.name) as progress:
        result = run_lab(
            loaded, scheme, seed=seed, duration=duration, scale=scale, progress=progress
        )
    conclude(result, print_result, as_json, out, force)
