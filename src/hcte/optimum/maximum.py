"""The utility maximum over given next hops: solved, checked, and turned into a Result."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hcte.model.arrays import Flags, Floats
from hcte.model.result import Result
from hcte.model.scenario import Scenario
from hcte.model.units import format_rate
from hcte.optimum.flows import Commodities, Solution, destinations, flow_result
from hcte.optimum.least_delay import least_delay
from hcte.optimum.shifting.optima import greatest_utility
from hcte.optimum.splits import Splits
from hcte.optimum.utility import best_rates
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import NextHopChoice, next_hops

MAX_GAP = 5e-4
MAX_OVERLOAD = 1e-4
# How far the rates may move, tried in turn, to fit the capacities exactly.
_MARGINS = (1e-6, 1e-5, 1e-4)


@dataclass(frozen=True)
class UtilityOptimum:
    result: Result
    # All are by destination, as `flows.destinations` orders them, and link.
    flows_bps: Floats
    shares: Floats
    allowed: Flags


def maximize(scenario: Scenario, allowed: Flags | None, memory: dict[str, Any]) -> UtilityOptimum:
    """Maximise utility, and then minimise delay: the limit of a vanishing weight on delay."""
    started = time.perf_counter()
    traffic = Commodities.of(scenario.with_capacities_at(scenario.duration_s), allowed)
    splits, rates_bps, gap, notes = _solved(traffic, memory)
    result = flow_result(
        traffic,
        splits,
        rates_bps,
        simulate_s=time.perf_counter() - started,
        details={"optimality_gap": gap},
        notes=(*notes, *_unmet(traffic, rates_bps)),
    )
    flows_bps = traffic.arcs.by_link(splits.flows(traffic.sources, rates_bps))
    allowed = np.ones_like(flows_bps, dtype=np.bool_) if allowed is None else allowed
    result = replace(result, scenario=scenario)
    return UtilityOptimum(result, flows_bps, traffic.arcs.by_link(splits.shares), allowed)


def maximize_within(
    scenario: Scenario, choice: NextHopChoice | None, memory: dict[str, Any]
) -> UtilityOptimum:
    """Maximise over these next hops, once routing has converged at the end, or over any links.

    The rule that a packet never goes back to its previous hop needs no constraint. Going back forms
    a cycle, cancelling a cycle costs nothing, and the flows returned have none.
    """
    if choice is None:
        return maximize(scenario, None, memory)
    network = scenario.network
    up = scenario.links_up_at(scenario.duration_s)
    metrics = link_metrics(network, choice.metric)
    targets = destinations(scenario)
    hops = next_hops(network, choice.method, metrics, up=up, destinations=targets)
    return maximize(scenario, hops.allowed, memory)


def _solved(traffic: Commodities, memory: dict[str, Any]) -> Solution:
    if on_shortest_paths := _on_flows(traffic, np.zeros(len(traffic.arcs))):
        return on_shortest_paths
    exact = None if traffic.is_large else _everything_carried(traffic) or _shared_out(traffic)
    return exact or greatest_utility(traffic, memory)


def _on_flows(traffic: Commodities, flows_bps: Floats) -> Solution | None:
    """Return the optimum if it needs no sharing out.

    If these flows, or without any the shortest paths, carry every rate, nothing is better.
    """
    if not np.isfinite(traffic.caps_bps).all():
        return None
    splits = Splits.of(traffic.arcs, flows_bps)
    fits = traffic.utilization(splits, traffic.caps_bps).max(initial=0) <= 1 + 1e-9
    return Solution(splits, traffic.caps_bps, 0.0) if fits else None


def _everything_carried(traffic: Commodities) -> Solution | None:
    caps_bps = traffic.caps_bps
    found = least_delay(traffic, caps_bps, caps_bps) if np.isfinite(caps_bps).all() else None
    return _on_flows(traffic, found[0]) if found else None


def _shared_out(traffic: Commodities) -> Solution | None:
    """Share the capacity out, or return None if the general solvers give no provable answer."""
    best_bps, certificates = best_rates(traffic)
    for margin in _MARGINS:
        most_bps = np.minimum(best_bps * (1 + margin), traffic.caps_bps)
        if not (found := least_delay(traffic, best_bps * (1 - margin), most_bps)):
            continue
        splits = Splits.of(traffic.arcs, found[0])
        rates_bps = found[1]
        highest = traffic.utilization(splits, rates_bps).max(initial=0)
        if highest > 1 + 1e-9:
            rates_bps = rates_bps / highest
        gap = np.abs([certificate.gap(rates_bps) for certificate in certificates]).max()
        if highest <= 1 + MAX_OVERLOAD and gap <= MAX_GAP:
            return Solution(splits, rates_bps, float(gap))
    return None


def _unmet(traffic: Commodities, rates_bps: Floats) -> tuple[str, ...]:
    """Return a note that names the demands which get less than their rate, the worst first."""
    scenario = traffic.scenario
    caps_bps = traffic.caps_bps
    if not scenario.demands.active_at(scenario.duration_s).any():
        return ("No demand is sending at the end of the scenario, which is the moment solved.",)
    short = np.flatnonzero(np.isfinite(caps_bps) & (rates_bps < caps_bps * (1 - MAX_GAP)))
    if not len(short):
        return ()
    worst = short[np.argsort(rates_bps[short] / caps_bps[short], kind="stable")[:5]]
    rows = scenario.demands.select(traffic.demands[worst]).rows(scenario.network)
    named = ", ".join(
        f"{demand.source} to {demand.target} ({format_rate(rate)} of {format_rate(cap)})"
        for demand, rate, cap in zip(rows, rates_bps[worst], caps_bps[worst], strict=True)
    )
    more = f" and {len(short) - 5:,} more" if len(short) > 5 else ""
    return (f"Not carried in full: {named}{more}.",)
