"""A router's decisions for one destination, for people."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from hcte.cli.output import print_table, printable, shown
from hcte.model.units import format_rate, format_time

# Printed decisions are at least this far apart, unless the mode or the usable hops change.
_FIRST_GAP_S = 0.5


def print_trace(trace: Mapping[str, Any]) -> None:
    decisions = trace["decisions"]
    chosen = list(_thinned(decisions))
    print(printable(f"\nDecisions of {trace['router']} for {trace['destination']}"))
    for decision in chosen:
        print_decision(f"At {format_time(decision['time_s'])}", decision)
    if len(chosen) < len(decisions):
        print(f"\nThese are {len(chosen)} of {len(decisions):,} decisions. --json gives all.")


def _thinned(decisions: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Yield the first of each mode or repair, ever fewer of those that follow it, and the last."""
    state = None
    since_s = 0.0
    due_s = math.inf
    for decision in decisions:
        time_s = decision["time_s"]
        usable = [hop["score"] is not None for hop in decision["next_hops"]]
        if (decision["mode"], usable) != state:
            state = decision["mode"], usable
            since_s = time_s
            due_s = time_s
        if time_s >= due_s or decision is decisions[-1]:
            due_s = time_s + max(time_s - since_s, _FIRST_GAP_S)
            yield decision


def print_decision(heading: str, decision: Mapping[str, Any]) -> None:
    traffic = format_rate(decision["traffic_bps"])
    print_table(
        f"{heading}: {decision['mode']}, with {traffic}",
        ("via", "feasible", "price", "score", "share", "the IGP's"),
        (
            (
                hop["via"] + (f" on {hop['interface']}" if "interface" in hop else ""),
                "yes" if hop["feasible"] else "no",
                shown(hop["price"], ".3g"),
                shown(hop["score"], ".2f"),
                f"{hop['share']:.1%}",
                f"{hop['resting_share']:.1%}",
            )
            for hop in decision["next_hops"]
        ),
        text_columns=2,
    )
    print(printable(f"  {decision['why']}"))
