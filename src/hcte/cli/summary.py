"""One run, for people."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from hcte.cli.output import format_loss, print_table, printable, shown
from hcte.cli.phases import print_phases
from hcte.cli.trace import print_trace
from hcte.measuring.measurement import window_s
from hcte.model.units import format_rate, format_span, format_time

if TYPE_CHECKING:
    from hcte.model.result import Result
    from hcte.model.table import Table

_MOST_ROWS = 12
# A label, a key, and a style for `shown`.
_Figure = tuple[str, str, Any]
_OVERALL: tuple[_Figure, ...] = (
    ("Traffic lost", "carried_share", format_loss),
    ("Time in congestion", "congested_s", format_span),
    ("Highest utilisation", "peak_utilization", ".1%"),
    ("Latency stretch", "stretch_mean", ".3f"),
)
_CONNECTIONS: tuple[_Figure, ...] = (
    ("Arrived", "connections", ",.0f"),
    ("Unfinished at the end", "unfinished_connections", ",.0f"),
    ("Mean completion time", "fct_mean_s", format_time),
    ("Median", "fct_median_s", format_time),
    ("99th percentile", "fct_p99_s", format_time),
)
_FIGURES: tuple[_Figure, ...] = (
    ("Share of demand carried", "carried_share", ".1%"),
    ("Throughput", "throughput_bps", format_rate),
    ("Time for 10 MB", "completion_time_s", format_time),
    ("Round-trip time", "rtt_s", format_time),
    ("Latency stretch", "stretch_mean", ".2f"),
    ("Highest utilisation", "max_utilization", ".1%"),
    ("... if all demand were sent", "max_offered_utilization", ".1%"),
)


def print_result(result: "Result") -> None:
    print(printable(_heading(result)))
    print_phases(result)
    # Where every demand has a rate, the completion time tells of those rates and not of the scheme.
    hidden = "completion_time_s" if result.summary["carried_share"] is not None else None
    if len(result.intervals):
        _print_figures(f"Over all {format_span(result.simulated_s)}", result.overall, _OVERALL)
    if result.summary.get("connections"):
        _print_figures("Connections after the first quarter", result.summary, _CONNECTIONS)
    _print_figures(
        "At the end" if len(result.intervals) else "Summary",
        result.summary,
        [figure for figure in _FIGURES if figure[1] != hidden],
    )
    sending = result.scenario.demands.active_at(result.simulated_s)
    _print_demands(result.demands.select(sending | (result.demands["throughput_bps"] > 0)))
    _print_links(result.links)
    _print_splits(result.splits)
    _print_steered(result.details.get("steered_routes", []))
    counters = result.counters
    if counters["packet_hops"]:
        print(
            f"\n{counters['packet_hops']:,} packet hops in {result.timing['simulate_s']:.1f} s; "
            f"{counters['dropped_packets']:,} packets dropped, {counters['looped_packets']:,} "
            f"looped; {counters['probe_bytes']:,} bytes of probes."
        )
    if hashed := counters.get("hashed_connections"):
        print(f"{counters['moved_connections']:,} of {hashed:,} connections changed path.")
    if trace := result.details.get("trace"):
        print_trace(trace)


def _print_figures(
    title: str, values: Mapping[str, float | None], figures: Iterable[_Figure]
) -> None:
    known = ((label, values[key], style) for label, key, style in figures)
    print_table(title, (), [(label, shown(v, style)) for label, v, style in known if v is not None])


def _heading(result: "Result") -> str:
    scenario = result.scenario
    parts = [f"{result.scheme} on {scenario.name or 'the scenario'}", f"engine {result.engine}"]
    if result.series:
        parts.append(f"seed {scenario.seed}")
        if scenario.scale != 1:
            parts.append(f"scale {scenario.scale:g}")
        window = format_time(window_s(result.simulated_s))
        parts.append(f"means over the last {window} of {format_span(result.simulated_s)}")
    return ", ".join(parts) + (" (PARTIAL: interrupted)" if result.partial else "")


def _print_demands(demands: "Table") -> None:
    title = "Demands"
    if len(demands) > _MOST_ROWS:
        title = f"The {_MOST_ROWS} largest of {len(demands):,} demands"
        demands = demands.select((-demands["throughput_bps"]).argsort(kind="stable")[:_MOST_ROWS])
    rows = [
        (
            row["from"],
            row["to"],
            "cut off" if row["cut_off"] else shown(row["throughput_bps"], format_rate),
            shown(row["rtt_s"], format_time),
        )
        for row in demands
    ]
    if rows:
        print_table(title, ("from", "to", "throughput", "RTT"), rows, text_columns=2)


def _print_links(links: "Table") -> None:
    busiest = links.select((-links["utilization"]).argsort(kind="stable")[: _MOST_ROWS // 2])
    rows = [
        (row["from"], row["to"], format_rate(row["capacity_bps"]), shown(row["utilization"], ".1%"))
        for row in busiest
        if row["utilization"]
    ]
    if rows:
        print_table("Busiest links", ("from", "to", "capacity", "utilisation"), rows, 2)


def _print_splits(splits: "Table") -> None:
    entries: dict[tuple[str, str], list[str]] = {}
    for row in splits:
        share = f"{row['via']} {row['share']:.1%}"
        entries.setdefault((row["router"], row["destination"]), []).append(share)
    if not entries:
        print("\nAll traffic takes the cheapest next hop.")
        return
    title = "Splits" if len(entries) <= _MOST_ROWS else f"{_MOST_ROWS} of {len(entries):,} splits"
    rows = [(*entry, ", ".join(shares)) for entry, shares in list(entries.items())[:_MOST_ROWS]]
    print_table(title, ("router", "toward", "shares"), rows, text_columns=3)


def _print_steered(routes: list[dict[str, Any]]) -> None:
    rows = [
        (
            route["router"],
            route["destination"],
            ", ".join(f"{hop['via']} {hop['weight']}" for hop in route["next_hops"]),
            route["why"],
        )
        for route in routes[:_MOST_ROWS]
    ]
    part = f", the first {_MOST_ROWS} of {len(routes):,}" if len(routes) > _MOST_ROWS else ""
    if rows:
        print_table(f"Installed routes{part}", ("router", "toward", "weights", "why"), rows, 4)
