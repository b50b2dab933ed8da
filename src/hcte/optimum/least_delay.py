"""Of all the ways to carry given rates, the one of least delay."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hcte.model.arrays import Floats
from hcte.model.network import Network
from hcte.optimum.arcs import incidence
from hcte.optimum.flows import Commodities

# HiGHS's tolerances are absolute. With the largest rate at this many units, rounding stays below
# them, and a rate 10**12 times smaller stays above.
_LARGEST = 1e6
# Each hop costs this share of the longest delay too, so that zero-length links are not free.
_HOP = 1e-6


def lengths_of(network: Network) -> Floats:
    return network.delays_s / (network.delays_s.max() or 1) + _HOP


def least_delay(
    traffic: Commodities, least_bps: Floats, most_bps: Floats
) -> tuple[Floats, Floats] | None:
    """Flows by arc, and rates as high as fit between the limits; None if the least do not fit."""
    arcs = traffic.arcs
    network = traffic.arcs.network
    unit_bps = most_bps.max() / _LARGEST
    delays = lengths_of(network)[arcs.links]
    reward = 100.0 * len(network.routers)  # far more than any path costs
    balance = arcs.conservation(traffic.sources)
    usage = incidence(arcs.links, len(network.links))
    solution = linprog(
        np.r_[delays, np.full(len(most_bps), -reward)],
        A_ub=sparse.hstack([usage, sparse.csr_array((len(network.links), len(most_bps)))]),
        b_ub=network.capacities_bps / unit_bps,
        A_eq=balance,
        b_eq=np.zeros(balance.shape[0]),
        bounds=np.r_[np.tile([0, np.inf], (len(arcs), 1)), np.c_[least_bps, most_bps] / unit_bps],
        # Presolve takes narrow limits on a small rate for infeasible ones.
        options={"presolve": False},
    )
    if not solution.success:
        return None
    flows_bps, rates_bps = np.split(solution.x * unit_bps, [len(arcs)])
    return flows_bps, rates_bps.clip(least_bps, most_bps)
