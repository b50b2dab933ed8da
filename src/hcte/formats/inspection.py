"""A summary of what was read, and of what was assumed."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from math import fsum, isfinite
from typing import Any

import numpy as np

from hcte.model.assumptions import assumptions_of
from hcte.model.demands import Demands
from hcte.model.scenario import Scenario
from hcte.model.table import plain
from hcte.model.units import format_rate, format_span, format_time


@dataclass(frozen=True)
class Inspection:
    """What was read of a network.

    Links are directed, and parallel ones count singly. Sums and ranges skip what is missing.
    """

    name: str
    nodes: int
    links: int
    capacity_bps: float
    capacity_range_bps: tuple[float, float] | None
    delay_range_s: tuple[float, float] | None
    links_without_capacity: int
    links_without_delay: int
    # Groups of routers that can all reach each other.
    components: int
    demands: int
    # The most that the demands which have a rate send together.
    demand_bps: float
    assumptions: tuple[str, ...]
    matrices: int = 0  # in a series
    duration_s: float = 0.0
    segments: int = 0  # shared ones, which `nodes` leaves out
    exits: int = 0
    candidates: int = 0

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(asdict(self)))


def inspection_of(scenario: Scenario) -> Inspection:
    network = scenario.network
    capacities = [link.capacity_bps for link in network.links if link.capacity_bps is not None]
    delays = [link.delay_s for link in network.links if link.delay_s is not None]
    return Inspection(
        name=scenario.name or network.name,
        nodes=int(network.is_router.sum()),
        links=len(network.links),
        capacity_bps=fsum(capacities),
        capacity_range_bps=(min(capacities), max(capacities)) if capacities else None,
        delay_range_s=(min(delays), max(delays)) if delays else None,
        links_without_capacity=len(network.links) - len(capacities),
        links_without_delay=len(network.links) - len(delays),
        components=len(network.components),
        demands=len(scenario.demands),
        demand_bps=_peak_bps(scenario.demands),
        assumptions=assumptions_of(network),
        matrices=len(scenario.demands.series or ()),
        duration_s=scenario.duration_s,
        segments=int((~network.is_router).sum()),
        exits=len(network.exits),
        candidates=len(network.candidates),
    )


def _peak_bps(demands: Demands) -> float:
    if demands.series:
        rates_bps = demands.series.rates_bps
        peak_s = demands.series.starts_s[rates_bps.sum(axis=1, where=rates_bps < np.inf).argmax()]
    else:
        times_s = demands.change_times_s()
        rates_bps = np.nan_to_num(demands.rates_bps, posinf=0.0)
        rises, falls = (
            np.bincount(times_s.searchsorted(at_s), rates_bps, len(times_s) + 1)[:-1]
            for at_s in (demands.starts_s, demands.stops_s)
        )
        peak_s = times_s[np.cumsum(rises - falls).argmax()]
    return fsum(filter(isfinite, demands.rates_from(peak_s).tolist()))


def inspection_in_words(found: Inspection) -> list[tuple[str, str]]:
    rows = [
        ("Routers", f"{found.nodes:,}"),
        *[("Shared segments", f"{found.segments:,}")] * bool(found.segments),
        ("Directed links", f"{found.links:,}"),
        ("Connected", "yes" if found.components == 1 else f"no: {found.components} parts"),
        ("Capacity", _range(found.capacity_range_bps, format_rate, found.links_without_capacity)),
        ("Total capacity", format_rate(found.capacity_bps) if found.capacity_bps else "unknown"),
        ("Delay", _range(found.delay_range_s, format_time, found.links_without_delay)),
    ]
    rows += [("Exits", f"{found.exits:,}")] * bool(found.exits)
    rows += [("Candidates", f"{found.candidates:,}")] * bool(found.candidates)
    if found.demands:
        total = f", with rates that sum to {format_rate(found.demand_bps)} at the peak"
        rows.append(("Demands", f"{found.demands:,}{total if found.demand_bps else ''}"))
    if found.matrices:
        rows.append(
            ("Series", f"{found.matrices:,} matrices, run for {format_span(found.duration_s)}")
        )
    return rows


def _range(ends: tuple[float, float] | None, show: Callable[[float], str], missing: int) -> str:
    if ends is None:
        return "unknown"
    text = " to ".join(dict.fromkeys(map(show, ends)))
    return f"{text} (missing on {missing:,})" if missing else text
