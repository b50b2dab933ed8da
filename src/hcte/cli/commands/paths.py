"""`hcte paths`."""

from dataclasses import replace
from typing import Annotated

from typer import Option

from hcte.cli import options, outcomes
from hcte.cli.output import print_json, progress_bar, warn
from hcte.model.units import format_rate, format_time

_PATHS: outcomes.Columns = {
    "path": ("path", None),
    "share": ("share", ".1%"),
    "delay": ("delay_s", format_time),
}
_DEMANDS: outcomes.Columns = {
    "from": ("from", None),
    "to": ("to", None),
    "load": ("load_bps", format_rate),
    "of its traffic": ("share", ".1%"),
}


def paths(
    scenario: options.ScenarioName,
    scheme: Annotated[str | None, Option(help="By default the scenario's.")] = None,
    source: Annotated[
        str | None, Option("--from", metavar="ROUTER", help="With --to: a pair's paths.")
    ] = None,
    target: Annotated[str | None, Option("--to", metavar="ROUTER", help="Where they end.")] = None,
    link: Annotated[
        tuple[str, str] | None, Option(metavar="A B", help="The demands on the link from A to B.")
    ] = None,
    fail: Annotated[
        list[str] | None, Option(metavar="X|A,B", help="Fail a router or link. It may be repeated.")
    ] = None,
    top: Annotated[int, Option(min=1, help="The most paths to give, or demands to print.")] = 20,
    seed: options.Seed = None,
    duration: options.Duration = None,
    play: options.Play = False,
    *,
    setup: options.Setup,
    as_json: options.Json = False,
) -> None:
    """Show the paths of a pair, or the demands on a link."""
    from hcte.studies.paths import paths as find_paths
    from hcte.studies.sweep.maintenance import routers_named

    loaded = setup.scenario(scenario)
    loaded = replace(loaded, play=play or loaded.play)
    with progress_bar(loaded.name) as progress:
        found = find_paths(
            loaded,
            scheme,
            source=source,
            target=target,
            link=link,
            fail=[routers_named(loaded.network, written) for written in fail or ()],
            most=top,
            seed=seed,
            duration=duration,
            progress=progress,
        )
    if as_json:
        print_json(found.to_dict())
    elif link:
        title = f"{found.scheme}: {len(found.demands):,} demands on {link[0]} to {link[1]}"
        total = format_rate(found.demands["load_bps"].sum())
        outcomes.print_rows(f"{title}, {total} in all", _DEMANDS, list(found.demands)[:top])
    else:
        rows = (row | {"path": " > ".join(row["routers"])} for row in found.paths)
        outcomes.print_rows(f"{found.scheme}: from {source} to {target}", _PATHS, rows)
    warn(found.notes)
