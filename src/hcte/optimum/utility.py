"""The rates of greatest utility, with a proof by duality.

A demand of n flows that gets the rate x has the utility -n²/x, so a slow demand can outweigh a
fast one a million times, and a solver's tolerance would then hide any error in the fast one.
Each round therefore settles only the demands that weigh enough to be accurate, and the next one
solves again for the others, in their own units.
"""

from dataclasses import dataclass

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hcte.model.measurement import Floats
from hcte.optimum.arcs import incidence
from hcte.optimum.flows import Traffic

_GOOD_GAP = 1e-7  # a round with a larger relative gap is tried again in better units
_ATTEMPTS = 3
_SETTLED = 1e5  # a demand is settled once its term is this many times the gap
_ROOM = 1e-7  # settled rates give up this share, so that the next round has an interior


@dataclass(frozen=True)
class Certificate:
    """Link prices, which bound what the `free` demands can get beside the others' rates."""

    traffic: Traffic
    free: NDArray[np.bool_]
    prices: Floats

    def gap(self, rates_bps: Floats) -> float:
        """How far these rates can be from the best, as a share of their cost (minus utility).

        The bound holds for any prices that are not negative, so it does not trust the solver.
        """
        traffic, free = self.traffic, self.free
        paid = traffic.arcs.distances(self.prices)[traffic.sources]
        weights, caps = traffic.flow_counts[free] ** 2, traffic.caps_bps[free]
        with np.errstate(divide="ignore"):
            least = np.where(
                np.sqrt(weights / paid[free]) <= caps,
                2 * np.sqrt(weights * paid[free]),
                weights / caps + paid[free] * np.where(np.isfinite(caps), caps, 0),
            )
        income = self.prices @ traffic.arcs.network.capacities_bps
        bound = least.sum() + paid[~free] @ rates_bps[~free] - income
        return float(1 - bound / (weights / rates_bps[free]).sum())


def best_rates(traffic: Traffic) -> tuple[Floats, list[Certificate]]:
    """Each demand's rate, which may exceed the capacities by the solver's tolerance."""
    counts, rows = traffic.flow_counts, traffic.sources // len(traffic.arcs.network.routers)
    guess = traffic.arcs.widths_bps[traffic.sources] * counts / np.bincount(rows, counts)[rows]
    rates = np.minimum(guess, traffic.caps_bps)
    free = np.ones(len(rates), dtype=np.bool_)
    certificates = []
    while free.any():
        attempts = []
        for _ in range(_ATTEMPTS):
            rates, certificate = _solve_round(traffic, rates, free)
            attempts.append((abs(certificate.gap(rates)), rates, certificate))
            if attempts[-1][0] <= _GOOD_GAP:
                break
        gap, rates, certificate = min(attempts, key=lambda attempt: attempt[0])
        certificates.append(certificate)
        terms = np.where(free, counts**2 / rates, 0)
        enough = min(_SETTLED * max(gap, 1e-9) * terms.sum(), terms.max() / 100)
        free = free & (terms < enough)
    return rates, certificates


def _solve_round(
    traffic: Traffic, units_bps: Floats, free: NDArray[np.bool_]
) -> tuple[Floats, Certificate]:
    """Solve a cone program in which each rate is a multiple of its unit, and so near one.

    The variables are the flows, the free rates u, and for each of those a t with t·u >= 1.
    """
    arcs, count = traffic.arcs, int(free.sum())
    capacities = arcs.network.capacities_bps
    rows = traffic.sources // len(arcs.network.routers)
    flow_units = np.minimum.reduce(
        [
            capacities[arcs.links],
            arcs.widths_bps[arcs.heads],
            np.bincount(rows, units_bps, len(arcs.destinations))[arcs.rows],
        ]
    )
    balance = arcs.conservation(traffic.sources) @ _diagonal(np.r_[flow_units, units_bps])
    balance = _diagonal(1 / abs(balance).max(axis=1).toarray().ravel()) @ balance
    flows, rates = balance[:, : len(arcs)], balance[:, len(arcs) :]
    usage = incidence(arcs.links, len(capacities)) @ _diagonal(flow_units / capacities[arcs.links])
    caps = (traffic.caps_bps / units_bps)[free]
    # No rate can exceed the widest path times the number of links, so a larger cap is none.
    capped = caps < (arcs.widths_bps[traffic.sources] / units_bps)[free] * len(capacities)
    each_flow, each_rate = _diagonal(np.ones(len(arcs))), _diagonal(np.ones(count))
    # Clarabel wants A·v + s = b with s in a cone; here s = (t + u, t - u, 2) for each demand.
    cone_u, cone_t = (sparse.kron(each_rate, np.array([[-1], [sign], [0]])) for sign in (1, -1))
    blocks = [
        ([flows, rates[:, free], None], -(rates @ (~free * (1 - _ROOM)))),
        ([usage, None, None], np.ones(len(capacities))),
        ([-each_flow, None, None], np.zeros(len(arcs))),
        ([None, each_rate[capped], None], caps[capped]),
        ([None, cone_u, cone_t], np.tile([0.0, 0.0, 2.0], count)),
    ]
    cones = [
        clarabel.ZeroConeT(flows.shape[0]),
        clarabel.NonnegativeConeT(len(capacities) + len(arcs) + int(capped.sum())),
        *[clarabel.SecondOrderConeT(3)] * count,
    ]
    terms = (traffic.flow_counts**2 / units_bps)[free]
    costs = np.r_[np.zeros(len(arcs) + count), terms / terms.max()]
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((len(costs), len(costs))),
        costs,
        sparse.csc_matrix(sparse.bmat([row for row, _ in blocks])),
        np.concatenate([limits for _, limits in blocks]),
        cones,
        _settings(),
    ).solve()
    found = units_bps.copy()
    found[free] *= np.clip(np.nan_to_num(solution.x[len(arcs) :][:count], nan=1), 1e-6, caps)
    duals = np.nan_to_num(solution.z[flows.shape[0] :][: len(capacities)]).clip(0)
    return found, Certificate(traffic, free, duals * terms.max() / capacities)


def _diagonal(values: Floats) -> sparse.csr_array:
    return sparse.diags_array(values, format="csr")


def _settings() -> "clarabel.DefaultSettings":
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    # One thread gives the same digits on every machine.
    settings.max_threads = 1
    return settings
