"""What an engine measures, and the one place where that becomes a Result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.measuring.completion import FILE_BITS, FlowRates, is_measurable, is_starved, unevenness
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.demands import Demands
from hcte.model.network import Network
from hcte.model.result import Result
from hcte.model.scenario import Scenario
from hcte.model.table import Table, plain
from hcte.model.units import format_span
from hcte.model.wording import some

HEADER_BYTES = 52
# A link counts as congested from this utilisation on.
FULL = 0.99
# Of sized connections, which only the packet engine measures.
CONNECTION_FIGURES = (
    *("fct_mean_s", "fct_median_s", "fct_p99_s"),
    *("connections", "unfinished_connections"),
)
_COUNTERS = ("packet_hops", "dropped_packets", "looped_packets", "probe_bytes")


@dataclass(frozen=True)
class Measurement:
    """Means over some span of time, at real (unscaled) rates. What is unknown is NaN."""

    throughput_bps: Floats  # by demand
    rtt_s: Floats  # by demand
    delay_s: Floats  # by demand: one-way propagation over the paths taken
    utilization: Floats  # by link
    price: Floats  # by link
    destinations: Integers  # the router of each destination below
    shares: NDArray[np.floating]  # by destination and link: the split at the link's tail
    split: Flags  # by destination and router: has traffic, not all on the cheapest next hop
    flows: FlowRates | None = None  # None if the flows of a demand all get the same
    unevenness: Floats | None = None  # by demand, from an engine that knows it without flows
    arrived_bps: Floats | None = None  # by demand: what its sized connections brought, by chance
    # From an engine that sees into the span: the most that any link had, and the part of the time
    # for which some link was full.
    peak_utilization: float | None = None
    congested: float | None = None


def window_s(simulated_s: float) -> float:
    """Return the closing span that a result averages over."""
    return min(30.0, simulated_s / 4)


def weighted_mean(values: Floats, weights: Floats) -> float:
    known = np.isfinite(values) & (weights > 0)
    if not known.all():
        values = values[known]
        weights = weights[known]
    return float((values * weights).sum() / weights.sum()) if len(weights) else np.nan


def offered_rates_bps(
    demands: Demands, measured: Measurement, start_s: float, end_s: float
) -> Floats:
    """Return, by demand, the mean of what it had to send in the span of a measurement."""
    rates_bps = demands.mean_rates_bps(start_s, end_s)
    if measured.arrived_bps is None:
        return rates_bps
    return np.where(demands.sized, measured.arrived_bps, rates_bps)


def carried_share(carried: float, offered: float) -> float | None:
    return min(1.0, carried / offered) if 0 < offered < np.inf else None


def stretches(delay_s: Floats, shortest_delay_s: Floats) -> Floats:
    """Return each demand's delay over its shortest, or NaN where there is none to divide by."""
    known = (shortest_delay_s > 0) & (shortest_delay_s < np.inf)
    return delay_s / np.where(known, shortest_delay_s, np.nan)


def split_table(network: Network, measured: Measurement, listed: Flags) -> Table:
    """Return the shares of the listed entries, with parallel links added up."""
    # With links in the order of their ends, each destination's splits come in the order of the
    # table.
    order = np.lexsort((network.heads, network.tails))
    toward, places = np.nonzero((listed[:, network.tails] & (measured.shares > 0))[:, order])
    # Short integers are sorted by their digits, in linear time.
    tails = network.tails[order].astype(np.min_scalar_type(len(network.routers)))
    by_router = np.argsort(tails[places], kind="stable")
    toward = toward[by_router]
    links = order[places[by_router]]
    ends = np.array([network.tails[links], measured.destinations[toward], network.heads[links]])
    is_first = np.ones(len(links), np.bool_)
    is_first[1:] = (ends[:, 1:] != ends[:, :-1]).any(axis=0)
    routers, destinations, vias = network.names[ends[:, is_first]]
    shares = np.bincount(is_first.cumsum() - 1, measured.shares[toward, links], len(routers))
    return Table({"router": routers, "destination": destinations, "via": vias, "share": shares})


def build_result(
    scenario: Scenario,
    engine: str,
    measured: Measurement,
    *,
    shortest_delay_s: Floats,
    offered_utilization: Floats | None,
    simulate_s: float,
    simulated_s: float | None = None,
    counters: Mapping[str, int] | None = None,
    notes: tuple[str, ...] = (),
    **rest: Any,
) -> Result:
    """Summarise a measurement.

    `shortest_delay_s` is each demand's least one-way delay over the links that are up at the
    end, infinite if it is cut off. `rest` is further fields of Result. With `series` among
    them the measurement is a mean over the closing window, and otherwise the state at the end.
    """
    network = scenario.network
    demands = scenario.demands
    simulated_s = scenario.duration_s if simulated_s is None else simulated_s
    rates_bps = demands.rates_at(simulated_s)
    span_s = window_s(simulated_s)
    active = rates_bps > 0
    offered_bps = rates_bps
    duty = active.astype(np.float64)
    if rest.get("series"):
        offered_bps = offered_rates_bps(demands, measured, simulated_s - span_s, simulated_s)
        duty = demands.duty(simulated_s - span_s, simulated_s)
        # A rate that has changed in the window counts as a part of the time at the last one.
        np.divide(offered_bps, rates_bps, out=duty, where=active & (rates_bps < np.inf))
    cut_off = active & np.isinf(shortest_delay_s)
    throughput = measured.throughput_bps
    payload = 1 - HEADER_BYTES / scenario.parameters.packets.size_bytes
    stretch = stretches(measured.delay_s, shortest_delay_s)
    # Sized connections have completion times of their own.
    lasting = active & ~demands.sized
    with np.errstate(divide="ignore", invalid="ignore"):
        completion_s = np.where(lasting, FILE_BITS * demands.flows * duty / throughput, np.nan)
    measurable = served = lasting & ~cut_off
    if measured.flows is not None:
        measurable = served & is_measurable(scenario, offered_bps * span_s, 1)
        each_measurable = is_measurable(scenario, offered_bps * span_s, demands.flows)
        completion_s *= np.where(each_measurable, unevenness(measured.flows, len(demands)), 1)
    elif measured.unevenness is not None:
        completion_s *= np.fmax(measured.unevenness, 1)
    sending_bps = np.divide(throughput, duty, out=np.zeros(len(demands)), where=duty > 0)
    wanted_bps = np.where(measurable, rates_bps, 0)
    at_end = scenario.with_capacities_at(simulated_s)
    starved = is_starved(at_end, wanted_bps, sending_bps, measured.utilization)
    endless = served & ~starved & np.isinf(completion_s)
    concerns = {
        "Cut off from the destination, and left out of the completion time": cut_off,
        "Starved, with under a tenth of an even share": starved,
        "Starved in part: some flow got nothing, and so never completes": endless & measurable,
        "Too slow to deliver a packet in the closing window": endless & ~measurable,
    }
    if np.isinf(rates_bps).any():
        offered_utilization = None
    summary = {
        "throughput_bps": throughput.sum(),
        "goodput_bps": throughput.sum() * payload,
        "completion_time_s": (
            np.average(completion_s[served], weights=demands.flows[served])
            if served.any()
            else None
        ),
        "rtt_s": weighted_mean(measured.rtt_s, throughput),
        "max_utilization": measured.utilization.max(initial=0),
        "max_offered_utilization": (
            offered_utilization.max(initial=0) if offered_utilization is not None else None
        ),
        "carried_share": carried_share(throughput.sum(), offered_bps.sum()),
        "stretch_mean": weighted_mean(stretch, throughput),
        "stretch_p99": _weighted_quantile(stretch, throughput, 0.99),
        **dict.fromkeys(CONNECTION_FIGURES),
    }
    sources = network.names[demands.sources]
    targets = network.names[demands.targets]
    demand_columns: dict[str, NDArray[Any]] = {
        "from": sources,
        "to": targets,
        "throughput_bps": throughput,
        "rtt_s": measured.rtt_s,
        "delay_s": measured.delay_s,
        "completion_time_s": completion_s,
        "cut_off": cut_off,
    }
    link_columns: dict[str, NDArray[Any]] = {
        "from": network.names[network.tails],
        "to": network.names[network.heads],
        "capacity_bps": at_end.network.capacities_bps,
        "utilization": measured.utilization,
        "offered_utilization": (
            offered_utilization
            if offered_utilization is not None
            else np.full(len(network.links), np.nan)
        ),
        "price": measured.price,
        "up": scenario.links_up_at(simulated_s),
    }
    counts = dict.fromkeys(_COUNTERS, 0) | dict(counters or {})
    return Result(
        scenario=scenario,
        engine=engine,
        summary=plain(summary),
        demands=Table(demand_columns),
        links=Table(link_columns),
        splits=split_table(network, measured, measured.split),
        simulated_s=simulated_s,
        counters=counts,
        timing={"simulate_s": simulate_s},
        notes=(
            *_demand_notes(sources, targets, concerns),
            *_loop_notes(counts),
            *_series_notes(scenario),
            *notes,
        ),
        **rest,
    )


def _weighted_quantile(values: Floats, weights: Floats, quantile: float) -> float:
    known = np.isfinite(values) & (weights > 0)
    if not known.any():
        return np.nan
    values = values[known]
    weights = weights[known]
    beyond = (1 - quantile) * weights.sum()
    # Sorting is the cost, and the top twentieth usually holds a high quantile.
    top = np.flatnonzero(values >= np.quantile(values[:: 1 + len(values) // 1000], 0.95))
    if weights[top].sum() > beyond:
        values = values[top]
        weights = weights[top]
    order = np.argsort(-values)
    return float(values[order[np.cumsum(weights[order]).searchsorted(beyond, side="right")]])


def _demand_notes(
    sources: NDArray[np.object_],
    targets: NDArray[np.object_],
    concerns: Mapping[str, Flags],
) -> list[str]:
    return [
        f"{concern}: {some((sources[which] + ' to ' + targets[which]).tolist())}."
        for concern, which in concerns.items()
        if which.any()
    ]


def _series_notes(scenario: Scenario) -> list[str]:
    series = scenario.demands.series
    if not series or not (unplayed := np.count_nonzero(series.starts_s >= scenario.duration_s)):
        return []
    return [
        f"The run ends at {format_span(scenario.duration_s)}, so {unplayed:,} of {len(series):,} "
        f"matrices never start; the last would at {format_span(series.starts_s[-1])}. Give a "
        "longer duration, or a shorter `interval` under `demands`."
    ]


def _loop_notes(counters: Mapping[str, int]) -> list[str]:
    lost = "Some traffic went round a loop and was lost: see the counter looped_packets."
    return [lost] if counters["looped_packets"] else []
