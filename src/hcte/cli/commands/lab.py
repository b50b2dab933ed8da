"""`hcte lab`."""

from typing import Annotated

import typer

from hcte.cli import options, outcomes
from hcte.cli.output import progress_bar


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
    *,
    setup: options.Setup,
    output: outcomes.Output,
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

    loaded = setup.scenario(scenario)
    output.check()
    with progress_bar(loaded.name) as progress:
        result = run_lab(
            loaded, scheme, seed=seed, duration=duration, scale=scale, progress=progress
        )
    output.conclude(result, print_result)
