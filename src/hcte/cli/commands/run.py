"""`hcte run`."""

from typing import Annotated

import typer

from hcte.cli import options
from hcte.cli.outcomes import check_out, conclude
from hcte.cli.output import progress_bar


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    scenario: options.ScenarioName,
    scheme: options.Scheme = None,
    engine: options.Engine = None,
    seed: options.Seed = None,
    duration: options.Duration = None,
    scale: options.Scale = None,
    play: Annotated[
        bool, typer.Option("--play", help="Simulate the splits of a scheme that would be solved.")
    ] = False,
    trace: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="ROUTER DESTINATION", help="Show why that router splits as it does."),
    ] = None,
    settings: options.Settings = None,
    default_capacity: options.DefaultCapacity = None,
    default_delay: options.DefaultDelay = None,
    out: options.Out = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Run one scheme on a scenario."""
    from hcte.cli.summary import print_result
    from hcte.runs.run import run as run_scheme

    loaded = options.load_scenario(scenario, default_capacity, default_delay, settings)
    check_out(out, force)
    with progress_bar(loaded.name) as progress:
        result = run_scheme(
            loaded,
            scheme,
            engine=engine,
            seed=seed,
            duration=duration,
            scale=scale,
            play=play or None,
            progress=progress,
            trace=trace,
        )
    conclude(result, print_result, as_json, out, force)
