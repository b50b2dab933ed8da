"""The splits of least highest utilisation, and among those of least delay."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hcte.model.arrays import Floats
from hcte.optimum.arcs import incidence
from hcte.optimum.flows import MOST_LOADED, Commodities, Solution
from hcte.optimum.least_delay import least_delay
from hcte.optimum.shifting import optima as shifting
from hcte.optimum.splits import Splits

MAX_GAP = 1e-4
# How far the highest utilisation may rise, tried in turn, for the second program to be feasible.
_MARGINS = (1e-8, 1e-6, 2e-5)
# HiGHS needs a few dozen, but can go on for ever if capacities differ by many orders of magnitude.
_MOST_ITERATIONS = 1000


class _UnsolvedError(Exception):
    """The linear programs gave no answer that could be proved."""


def least_highest_utilization(traffic: Commodities, memory: dict[str, Any]) -> Solution:
    if not len(traffic.demands):
        return Solution(Splits.of(traffic.arcs, np.zeros(len(traffic.arcs))), np.zeros(0), 0.0)
    if not traffic.is_large:
        with suppress(_UnsolvedError):
            return _best_splits(traffic, _planned_rates(traffic))
    return shifting.least_highest_utilization(traffic, memory)


def _planned_rates(traffic: Commodities) -> Floats:
    """Return the rates to route: for unlimited demands, the most that fits at one rate a flow."""
    fixed_bps = traffic.fixed_bps
    weights = traffic.unlimited_flows
    if not weights.any():
        return fixed_bps
    if fixed_bps.any():
        factor = _largest_factor(traffic, 0 * fixed_bps, fixed_bps)[0]
        fixed_bps = fixed_bps * min(1, MOST_LOADED * factor)
    return fixed_bps + weights * _largest_factor(traffic, fixed_bps, weights)[0]


def _best_splits(traffic: Commodities, rates_bps: Floats) -> Solution:
    """Return the splits of least highest utilisation, and their gap.

    The gap is how far their highest utilisation can be above the least, as a share.
    """
    arcs = traffic.arcs
    capacities = traffic.arcs.network.capacities_bps
    factor, prices = _largest_factor(traffic, 0 * rates_bps, rates_bps)
    # Whatever the prices, the traffic pays at least its cheapest paths, and at most the highest
    # utilisation of all capacity. So this bound does not trust the solver.
    least = arcs.distances(prices)[traffic.sources] @ rates_bps / (prices @ capacities)
    for margin in _MARGINS:
        filling_bps = rates_bps * factor * (1 - margin)
        if found := least_delay(traffic, filling_bps, filling_bps):
            splits = Splits.of(arcs, found[0])
            highest = traffic.utilization(splits, rates_bps).max()
            if (gap := abs(highest / least - 1)) <= MAX_GAP:
                return Solution(splits, rates_bps, float(gap))
    raise _UnsolvedError


def _largest_factor(traffic: Commodities, fixed_bps: Floats, shape: Floats) -> tuple[float, Floats]:
    """Return the largest f for which the rates fixed + f * shape fit, and the prices there."""
    arcs = traffic.arcs
    capacities = traffic.arcs.network.capacities_bps
    # HiGHS's tolerances are absolute, so the unknowns are in units that make them moderate.
    step = (arcs.widths_bps[traffic.sources][shape > 0] / shape[shape > 0]).min()
    unit_bps = step * shape.max() / 1e4
    balance = arcs.conservation(traffic.sources)
    flows = balance[:, : len(arcs)]
    rates = balance[:, len(arcs) :]
    growth = sparse.csr_array((rates @ shape)[:, None] / shape.max())
    usage = incidence(arcs.links, len(capacities))
    solution = linprog(
        np.r_[np.zeros(len(arcs)), -1],
        A_ub=sparse.hstack([usage, sparse.csr_array((len(capacities), 1))]),
        b_ub=capacities / unit_bps,
        A_eq=sparse.hstack([flows, growth]),
        b_eq=-(rates @ fixed_bps) / unit_bps,
        method="highs-ipm",
        options={"maxiter": _MOST_ITERATIONS},
    )
    if not solution.success:
        raise _UnsolvedError
    return solution.x[-1] * unit_bps / shape.max(), (-solution.ineqlin.marginals).clip(0)
