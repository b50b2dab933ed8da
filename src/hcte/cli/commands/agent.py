"""`hcte agent`, `hcte agent status` and `hcte agent flush`."""

import logging
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hcte.cli.output import print_json, print_table, printable
from hcte.model.errors import InputError, unknown
from hcte.model.wording import some

_MOST_OCCASIONS = 20


def agent(
    config: Annotated[
        str,
        typer.Argument(
            metavar="CONFIG|status|flush",
            help="This router's file, `status` to ask its agent, or `flush` to remove its routes.",
        ),
    ],
    flushed: Annotated[
        Path | None,
        typer.Argument(metavar="[CONFIG]", help="With `flush`: the file, if it sets `kernel`."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print what would be installed, and change nothing.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the status as JSON.")] = False,
    trace: Annotated[
        str | None,
        typer.Option(metavar="DESTINATION", help="With `status`: why it splits that as it does."),
    ] = None,
) -> None:
    """Run the agent of one Linux router, show its status, or clean up."""
    if flushed and config != "flush":
        raise InputError(f"only `flush` takes a second argument. Remove {str(flushed)!r:.60}.")
    if dry_run and config in ("status", "flush"):
        raise InputError(f"--dry-run goes with a configuration file, not with `{config}`.")
    if config == "status":
        from hcte.linux.agent.status import read_status

        status = read_status()
        if trace is None:
            (print_json if as_json else _print_status)(status)
        elif as_json:
            print_json(_decision(status, trace))
        else:
            from hcte.cli.trace import print_decision

            print_decision(f"{status['router']} for {trace}", _decision(status, trace))
    elif as_json or trace is not None:
        raise InputError(f"--{'json' if as_json else 'trace'} goes with `hcte agent status`.")
    elif config == "flush":
        from hcte.linux.agent.daemon import flush

        typer.echo(f"Removed {flush(flushed):,} rules, routes and next hops.")
    elif dry_run:
        from hcte.linux.agent import dry_run as rehearsal

        sys.stdout.write(rehearsal.dry_run(Path(config)))
    else:
        from hcte.linux.agent.daemon import run_agent

        logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", force=True)
        logging.getLogger("hcte.agent").setLevel(logging.INFO)
        run_agent(Path(config))


def _decision(status: dict[str, Any], destination: str) -> dict[str, Any]:
    decisions = {route["destination"]: route.get("decision") for route in status["routes"]}
    if destination not in decisions:
        raise unknown("steered destination", destination, decisions).at("--trace")
    if not (decision := decisions[destination]):
        raise InputError(f"--trace: this agent's {status['scheme']} keeps no trace. Run hcte-plus.")
    return decision


def _print_status(status: dict[str, Any]) -> None:
    from hcte.model.units import format_rate

    down = ", ".join("-".join(ends) for ends in status["links_down"]) or "none"
    doing = f"has run {status['scheme']}"
    state = f"Routes are {'settled' if status['settled'] else 'changing'}. Links down: {down}."
    if watch := status.get("watch"):
        doing = f"has watched for {status['scheme']}"
        state = watch["waiting"] or "It changes no route."
    router = status["router"] or "It"
    typer.echo(printable(f"{router} {doing} for {status['uptime_s']:.0f} s. {state}"))
    for warning in status.get("warnings", ()):
        typer.echo(printable(f"warning: {warning}"))
    if "igp" in status:
        _print_igp(status["igp"])
    if watch:
        _print_occasions(watch["occasions"])
    print_table(
        "Neighbours",
        ("router", "interface", "state", "load", "price", "received", "rejected"),
        (
            (
                *(neighbor[key] for key in ("router", "interface", "state")),
                f"{neighbor['utilization']:.0%}",
                f"{neighbor['price']:.3g}",
                neighbor["received"],
                ", ".join(f"{n} {why}" for why, n in neighbor["rejected"].items() if n) or "0",
            )
            for neighbor in status["neighbors"]
        ),
        text_columns=3,
    )
    print_table(
        "Routes",
        ("destination", "next hops", "traffic"),
        (
            (
                route["destination"],
                ", ".join(f"{hop['via']} {hop['share']:.1%}" for hop in route["next_hops"]) or "-",
                format_rate(route["traffic_bps"]),
            )
            for route in status["routes"]
        ),
        text_columns=2,
    )


def _print_occasions(occasions: list[dict[str, Any]]) -> None:
    from hcte.model.units import format_rate

    if not occasions:
        typer.echo("It would not have acted yet.")
        return
    print_table(
        "When it would have acted",
        ("from", "toward", "for destinations", "lasting", "offered", "had to move at least"),
        (
            (
                each["start"],
                f"{each['neighbor']} on {each['interface']}",
                some([row["destination"] for row in each["destinations"]]) or "none that it steers",
                f"{each['duration_s']:.0f} s",
                f"{each['utilization']:.0%}",
                format_rate(each["excess_bps"]),
            )
            for each in occasions[-_MOST_OCCASIONS:]
        ),
        text_columns=3,
    )


def _print_igp(igp: dict[str, Any]) -> None:
    bgp = igp["bgp"]
    lines = [
        f"Of {igp['routers']} routers in {igp['protocol']}, {igp['agents']} run agents. "
        + igp["waiting"],
        f"{igp['prefixes_of_several_routers']:,} prefixes of several routers are left to the IGP.",
    ]
    # An agent of an earlier version has none of these keys.
    if leased := igp.get("leased"):
        lines.append(f"Traffic to {some(leased)} is diverted. FRR's own routes carry the rest.")
    if fallbacks := igp.get("fallbacks"):
        lines.append(f"Fallbacks to the IGP: {fallbacks}. The last: {igp['last_fallback']}")
    if restless := ["-".join(ends) for ends in igp.get("restless_links", ())]:
        lines.append(f"Links that keep changing, and are not steered over: {some(restless)}.")
    if narrow := ["-".join(ends) for ends in igp.get("narrow_links", ())]:
        lines.append(f"Links with a smaller MTU, which are not steered over: {some(narrow)}.")
    if objections := [
        f"{o['kind']} {o['prefix']} ({o['router']})" for o in igp.get("objections", ())
    ]:
        lines.append(f"Some router cannot steer packets {some(objections)}, so none does.")
    if bgp["trouble"]:
        lines.append(f"{bgp['trouble']}, so none is steered.")
    elif bgp["steered"] or bgp["in_dispute"] or bgp["without_one_egress"]:
        lines.append(
            f"Of BGP's prefixes, {bgp['steered']:,} are steered, {bgp['without_one_egress']:,} "
            f"have no single egress, and {bgp['in_dispute']:,} wait for the agents to agree."
        )
    for line in lines:
        typer.echo(printable(line.strip()))
    if igp["not_steered"]:
        rows = ((row["destination"], row["reason"]) for row in igp["not_steered"])
        print_table("Left to the IGP", ("destination", "because"), rows, text_columns=2)
