"""`hcte serve`."""

from typing import Annotated

from typer import Option

from hcte.cli import options


def serve(
    scenario: options.ScenarioName = "backbone",
    port: Annotated[
        int | None, Option(min=0, max=65535, help="0 takes a free one. Default: 8750 if free.")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    *,
    setup: options.Setup,
) -> None:
    """Ask "what if" on a map in the browser, and watch two schemes answer."""
    from hcte.serve.server import serve as run_server

    files = [path.resolve() for path in setup.load or ()]
    run_server(setup.scenario(scenario), port, files, browse=not no_browser)
