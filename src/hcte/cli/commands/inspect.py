"""`hcte inspect`."""

from collections.abc import Callable

from hcte.cli import options
from hcte.cli.output import print_json, print_table, printable
from hcte.model.units import format_rate, format_span, format_time


def inspect(
    network: options.NetworkName,
    default_capacity: options.DefaultCapacity = None,
    default_delay: options.DefaultDelay = None,
    as_json: options.Json = False,
) -> None:
    """Show what was read from a network or scenario, and what was assumed."""
    from hcte.formats import load

    found = load.inspect(network, default_capacity=default_capacity, default_delay=default_delay)
    if as_json:
        print_json(found.to_dict())
        return
    rows = [
        ("Routers", f"{found.nodes:,}"),
        *[("Shared segments", f"{found.segments:,}")] * bool(found.segments),
        ("Directed links", f"{found.links:,}"),
        ("Connected", "yes" if found.components == 1 else f"no: {found.components} parts"),
        ("Capacity", _range(found.capacity_range_bps, format_rate, found.links_without_capacity)),
        ("Total capacity", format_rate(found.capacity_bps) if found.capacity_bps else "unknown"),
        ("Delay", _range(found.delay_range_s, format_time, found.links_without_delay)),
    ]
    if found.demands:
        total = f", with rates that sum to {format_rate(found.demand_bps)} at the peak"
        rows.append(("Demands", f"{found.demands:,}{total if found.demand_bps else ''}"))
    if found.matrices:
        rows.append(
            ("Series", f"{found.matrices:,} matrices, run for {format_span(found.duration_s)}")
        )
    print(printable(found.name))
    print_table("", (), rows, text_columns=2)
    print("\nAssumptions" if found.assumptions else "\nNothing was assumed.")
    for assumption in found.assumptions:
        print(f"  - {printable(assumption)}")


def _range(ends: tuple[float, float] | None, show: Callable[[float], str], missing: int) -> str:
    if ends is None:
        return "unknown"
    text = " to ".join(dict.fromkeys(map(show, ends)))
    return f"{text} (missing on {missing:,})" if missing else text
