"""hcte routes"""

from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from hcte.cli import options
from hcte.cli.output import print_json, print_table, warn, warn_of_assumptions

if TYPE_CHECKING:
    from hcte.runs.routes import Routes


def routes(
    network: options.NetworkName,
    to: Annotated[str | None, Option(metavar="ROUTER", help="Only this destination.")] = None,
    nexthops: Annotated[str, Option(help="lfid, downward, mara, ecmp or shortest.")] = "lfid",
    metric: Annotated[str, Option(help="delay, igp, hops or invcap.")] = "delay",
    default_capacity: options.DefaultCapacity = None,
    default_delay: options.DefaultDelay = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Save one row a next hop.")] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """List each router's loop-free next hops and their costs."""
    from hcte.formats.text.output import csv_text, write_file
    from hcte.runs.routes import routes as compute

    found = compute(
        network,
        nexthops,
        metric=metric,
        to=to,
        default_capacity=default_capacity,
        default_delay=default_delay,
    )
    warn_of_assumptions(found.assumptions)
    warn(found.notes)
    if csv:
        write_file(csv, csv_text(found.table), overwrite=force)
    if json:
        print_json(found.to_dict())
    elif csv:
        print(f"Saved {len(found.table):,} next hops in {csv}. Cost: {found.cost_unit}.")
    else:
        _print_routes(found)


def _print_routes(found: "Routes") -> None:
    divisor, unit = (1e6, "ms") if found.metric == "delay" else (1, found.cost_unit)
    rows = []
    for pair, hops in groupby(found.table, lambda hop: (hop["router"], hop["destination"])):
        cells = (
            f"{hop['via']} ({round(hop['cost'] / divisor, 3):.12g}"
            f"{'' if hop['downward'] else ', upward'}"
            f"{'' if hop['links'] == 1 else ', {links} links'.format_map(hop)})"
            for hop in hops
        )
        rows.append((*pair, "  ".join(cells)))
    print_table("", ("Router", "Destination", f"Next hops (cost: {unit})"), rows, text_columns=3)
    print(
        f"\n{len(found.table):,} next hops by {found.nexthops}, "
        f"{found.table['downward'].sum():,} of them downward."
    )
