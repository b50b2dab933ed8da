"""`hcte run`."""

from typing import Annotated

import typer

from hcte.cli import options, outcomes
from hcte.cli.output import progress_bar


def run(
    scenario: options.ScenarioName,
    scheme: options.Scheme = None,
    *,
    simulating: outcomes.Simulating,
    play: options.Play = False,
    trace: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="ROUTER DESTINATION", help="Show why that router splits as it does."),
    ] = None,
    setup: options.Setup,
    output: outcomes.Output,
) -> None:
    """Run one scheme on a scenario."""
    from hcte.cli.summary import print_result
    from hcte.runs.run import run as run_scheme

    loaded = setup.scenario(scenario)
    output.check()
    with progress_bar(loaded.name) as progress:
        result = run_scheme(
            loaded, scheme, play=play or None, progress=progress, trace=trace, **vars(simulating)
        )
    output.conclude(result, print_result)
