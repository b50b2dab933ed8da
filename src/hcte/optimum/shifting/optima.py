"""Both optima, each with its second stage, from the stages of flow shifting."""

from typing import Any

import numpy as np

from hcte.model.arrays import Floats
from hcte.optimum.flows import MOST_LOADED, Commodities, Solution
from hcte.optimum.shifting.flows import Flows
from hcte.optimum.shifting.stages import GAP, Solver

_MOST_GUESSES = 20


def least_highest_utilization(traffic: Commodities, memory: dict[str, Any]) -> Solution:
    flows = Flows(traffic)
    solver = Solver(flows, traffic.scenario, memory)
    rates_bps = planned_rates(traffic, solver)
    gap = solver.spread_and_shorten(rates_bps)
    return Solution(flows.splits(), rates_bps, gap, solver.notes)


def planned_rates(traffic: Commodities, solver: Solver) -> Floats:
    """Return the rates to route. Unlimited demands get the most that fits at one rate a flow."""
    fixed_bps = traffic.fixed_bps
    weights = traffic.unlimited_flows
    if not (fixed_bps.any() and weights.any()):
        return fixed_bps + weights
    solver.spread(fixed_bps, enough=MOST_LOADED)
    fixed_bps = fixed_bps * min(1, MOST_LOADED / solver.highest)
    # Any prices bound the rate from above, and those for a rate that is too high bound it lower.
    solver.spread(weights)
    rate_bps = np.inf
    for _ in range(_MOST_GUESSES):
        paid, worth = solver.paid()
        rate_bps = min(rate_bps, float((worth - paid @ fixed_bps) / (paid @ weights)))
        solver.spread(fixed_bps + rate_bps * weights)
        if solver.highest <= 1 + GAP:
            break
    return fixed_bps + rate_bps * weights


def greatest_utility(traffic: Commodities, memory: dict[str, Any]) -> Solution:
    flows = Flows(traffic)
    solver = Solver(flows, traffic.scenario, memory)
    rates_bps = traffic.caps_bps
    gap = 0.0
    if limited := np.isfinite(rates_bps).all():
        solver.spread(rates_bps, enough=1.0)
    if not limited or solver.highest > 1:
        rates_bps, gap = solver.share_out(traffic.flow_counts, traffic.caps_bps)
    solver.shorten(1.0)
    return Solution(flows.splits(), rates_bps, gap, solver.notes)
