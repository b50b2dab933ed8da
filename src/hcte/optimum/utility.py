"""The rates of greatest utility, with a proof by duality.

A demand of n flows that gets the rate x has the utility -n²/x, so a slow demand can outweigh a
fast one a million times, and a solver's tolerance would then hide any error in the fast one.
Each round therefore settles only the demands that weigh enough to be accurate, and the next one
solves again for the others, in their own units.
"""

from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from hcte.model.arrays import Flags, Floats
from hcte.optimum.arcs import incidence
from hcte.optimum.flows import Commodities

_GOOD_GAP = 1e-7  # a round with a larger relative gap is tried again in better units
_ATTEMPTS = 3
_SETTLED = 1e5  # a demand is settled once its term is this many times the gap
_ROOM = 1e-7  # settled rates give up this share, so that the next round has an interior


@dataclass(frozen=True)
class Certificate:
    """Link prices, which bound what the `free` demands can get beside the settled rates."""

    traffic: Commodities
    free: Flags
    settled_bps: Floats  # zero for the free demands
    prices: Floats

    def gap(self, rates_bps: Floats) -> float:
        """How far these rates can be from the best, as a share of their cost (minus utility).

        The bound holds for any prices that are not negative, so it does not trust the solver.
        """
        traffic = self.traffic
        free = self.free
        paid = traffic.arcs.distances(self.prices)[traffic.sources]
        weights = traffic.flow_counts[free] ** 2
        caps = traffic.caps_bps[free]
        with np.errstate(divide="ignore"):
            least = np.where(
                np.sqrt(weights / paid[free]) <= caps,
                2 * np.sqrt(weights * paid[free]),
                weights / caps + paid[free] * np.where(np.isfinite(caps), caps, 0),
            )
        income = self.prices @ traffic.arcs.network.capacities_bps
        bound = least.sum() + paid @ self.settled_bps - income
        return float(1 - bound / (weights / rates_bps[free]).sum())


def best_rates(traffic: Commodities) -> tuple[Floats, list[Certificate]]:
    """Return each demand's rate, which may exceed the capacities by the solver's tolerance."""
    counts = traffic.flow_counts
    toward = traffic.toward
    guess = traffic.arcs.widths_bps[traffic.sources] * counts / np.bincount(toward, counts)[toward]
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
    traffic: Commodities, units_bps: Floats, free: Flags
) -> tuple[Floats, Certificate]:
    """Solve for the free rates, each as a multiple of its unit, so that all are near one."""
    arcs = traffic.arcs
    capacities = traffic.arcs.network.capacities_bps
    flow_units = _flow_units(traffic, units_bps)
    balance = arcs.conservation(traffic.sources) @ _diagonal(np.r_[flow_units, units_bps])
    balance = _diagonal(1 / abs(balance).max(axis=1).toarray().ravel()) @ balance
    flows = balance[:, : len(arcs)]
    rates = balance[:, len(arcs) :]
    settled = ~free * (1 - _ROOM)
    usage = incidence(arcs.links, len(capacities)) @ _diagonal(flow_units / capacities[arcs.links])
    # No rate can exceed its widest path times the number of links, so a larger cap is none.
    binding = traffic.caps_bps < arcs.widths_bps[traffic.sources] * len(capacities)
    caps = (np.where(binding, traffic.caps_bps, np.inf) / units_bps)[free]
    terms = (traffic.flow_counts**2 / units_bps)[free]
    multiples, potentials, duals = _cone_program(
        terms / terms.max(), flows, rates[:, free], -(rates @ settled), usage, caps
    )
    # The tolerance can leave a narrow link too cheap, which would loosen the bound for nothing.
    narrow = flow_units == capacities[arcs.links]
    np.maximum.at(duals, arcs.links[narrow], -(potentials @ flows)[narrow])
    found = units_bps.copy()
    found[free] *= multiples
    prices = duals.clip(0) * terms.max() / capacities
    return found, Certificate(traffic, free, units_bps * settled, prices)


def _flow_units(traffic: Commodities, rates_bps: Floats) -> Floats:
    """Return, by arc, about the most that it could carry."""
    arcs = traffic.arcs
    arriving = np.bincount(traffic.toward, rates_bps, len(arcs.destinations))
    onward = np.minimum(arcs.widths_bps[arcs.heads], arriving[arcs.toward])
    return np.minimum(arcs.network.capacities_bps[arcs.links], onward)


def _cone_program(
    weights: Floats,
    flows: sparse.csr_array,
    rates: sparse.csr_array,
    imbalance: Floats,
    usage: sparse.csr_array,
    caps: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Minimise weights·t, where flows·f + rates·u = imbalance, usage·f <= 1, u <= caps, t·u >= 1.

    Returns u, and the duals of the first two constraints.
    """
    node_count, arc_count = flows.shape
    link_count = usage.shape[0]
    count = len(weights)
    each_rate = _diagonal(np.ones(count))
    capped = np.isfinite(caps)
    # Clarabel wants A·v + s = b with s in a cone; here s = (t + u, t - u, 2) for each demand.
    cone_u, cone_t = (sparse.kron(each_rate, np.array([[-1], [sign], [0]])) for sign in (1, -1))
    blocks: list[tuple[list[Any], Floats]] = [
        ([flows, rates, None], imbalance),
        ([usage, None, None], np.ones(link_count)),
        ([-_diagonal(np.ones(arc_count)), None, None], np.zeros(arc_count)),
        ([None, each_rate[capped], None], caps[capped]),
        ([None, cone_u, cone_t], np.tile([0.0, 0.0, 2.0], count)),
    ]
    cones = [
        clarabel.ZeroConeT(node_count),
        clarabel.NonnegativeConeT(link_count + arc_count + int(capped.sum())),
        *[clarabel.SecondOrderConeT(3)] * count,
    ]
    costs = np.r_[np.zeros(arc_count + count), weights]
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((len(costs), len(costs))),
        costs,
        sparse.csc_matrix(sparse.bmat([destination for destination, _ in blocks])),
        np.concatenate([limits for _, limits in blocks]),
        cones,
        _settings(),
    ).solve()
    # The status is not consulted: the certificate is the judge.
    multiples = np.nan_to_num(solution.x[arc_count:][:count], nan=1).clip(1e-6, caps)
    duals = np.nan_to_num(solution.z)
    return multiples, duals[:node_count], duals[node_count:][:link_count]


def _diagonal(values: Floats) -> sparse.csr_array:
    return sparse.diags_array(values, format="csr")


def _settings() -> "clarabel.DefaultSettings":
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    # One thread gives the same digits on every machine.
    settings.max_threads = 1
    return settings
