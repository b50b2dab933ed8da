"""Fits a gravity model to the counters, over the IGP's equal-cost paths."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hcte.model import limits
from hcte.model.arrays import Floats
from hcte.model.demands import Demands
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.table import Table
from hcte.model.wording import counted, some
from hcte.routing.metrics import igp_or_delay, link_metrics

# A counter that is missed by more than this share is named.
_WELL_FITTED = 0.05
# A demand below this part of the mean one is what the fit leaves of zero.
_NEGLIGIBLE = 1e-5
# Stands for the world beyond the network, at one end of a router's total.
OUTSIDE = ""


class LinkCounters(NamedTuple):
    rates_bps: dict[tuple[str, str], float]  # by both ends; parallel links are added up
    notes: list[str]


@dataclass(frozen=True, repr=False)
class Estimate:
    network: Network
    demands: Demands
    fit: Table  # one row a counter: from, to, measured_bps, estimated_bps and relative_error
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Estimate of {len(self.demands)} demands from {len(self.fit)} counters>"

    @property
    def matrix(self) -> Table:
        names = self.network.names
        demands = self.demands
        return Table(
            {
                "from": names[demands.sources],
                "to": names[demands.targets],
                "rate (bps)": demands.rates_bps.round(3),
            }
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "demands": len(self.demands),
            "total_bps": float(self.demands.rates_bps.sum()),
            "fit": list(self.fit),
            "notes": list(self.notes),
        }


def estimate_from(measured: LinkCounters, network: Network) -> Estimate:
    from scipy import sparse

    from hcte.matrices.fitting import fitted
    from hcte.routing.ecmp_paths import path_matrix

    counters, notes = measured
    count = len(network.routers)
    limits.check(count * (count - 1), limits.DEMANDS, "pairs of routers")
    sources, targets = np.nonzero(~np.eye(count, dtype=np.bool_))
    metrics = link_metrics(network, igp_or_delay(network))
    links = len(network.links)
    paths = path_matrix(network, metrics, np.ones(links, dtype=np.bool_), sources, targets)
    is_connected = np.diff(paths.indptr) > 0
    sources = sources[is_connected]
    targets = targets[is_connected]
    paths = paths[is_connected]

    # A router's totals count as two more links: one into it from outside, and one out.
    each = sparse.eye_array(count, format="csr")
    covered = [
        network.between(a, b) if a and b else [links + network.number(a or b) + count * bool(a)]
        for a, b in counters
    ]
    ends = np.concatenate(covered), np.repeat(np.arange(len(covered)), list(map(len, covered)))
    counting = sparse.csr_array(
        (np.ones(len(ends[0])), ends), shape=(links + 2 * count, len(covered))
    )
    crossings = sparse.hstack([paths, each[sources], each[targets]], format="csr") @ counting
    if not crossings.nnz:
        raise InputError("no path crosses any link that has a counter. Check the metrics.")

    measured_bps = np.array(list(counters.values()))
    sending, receiving = (_masses(network, counters, inward) for inward in (True, False))
    rates_bps = fitted(crossings, measured_bps, sending[sources] * receiving[targets])
    rates_bps[rates_bps < _NEGLIGIBLE * rates_bps.mean()] = 0
    estimated_bps = rates_bps @ crossings
    fit = Table(
        {
            "from": np.array([a for a, _ in counters], dtype=object),
            "to": np.array([b for _, b in counters], dtype=object),
            "measured_bps": measured_bps,
            "estimated_bps": estimated_bps,
            "relative_error": (estimated_bps - measured_bps)
            / np.maximum(measured_bps, measured_bps.mean() / 1000),
        }
    )
    demands = Demands.between(sources, targets, rates_bps=rates_bps).select(rates_bps > 0)
    return Estimate(network, demands, fit, (*_remarks(network, counters, fit), *notes))


def _masses(network: Network, counters: dict[tuple[str, str], float], inward: bool) -> Floats:
    """Return, by router, what enters the network there, or what leaves it.

    Without a total, it is in proportion to the geometric mean of the router's links' counters,
    which transit traffic sways less than their sum.
    """
    totals = np.array(
        [counters.get((OUTSIDE, n) if inward else (n, OUTSIDE), np.nan) for n in network.names]
    )
    floor_bps = np.mean(list(counters.values())) / 1000
    own = [
        (network.number(a if inward else b), rate) for (a, b), rate in counters.items() if a and b
    ]
    routers = np.array([n for n, _ in own], dtype=int)
    logs = np.log([rate + floor_bps for _, rate in own])
    counts = np.bincount(routers, minlength=len(totals))
    typical = logs.mean() if own else np.log(floor_bps)
    guesses = np.exp((np.bincount(routers, logs, len(totals)) + typical) / (counts + 1))
    if (known := np.isfinite(totals)).any():
        guesses *= (totals[known].sum() + floor_bps) / guesses[known].sum()
    return np.where(known, totals + floor_bps / 1000, guesses)


def _remarks(network: Network, counters: dict[tuple[str, str], float], fit: Table) -> list[str]:
    by = "metrics" if igp_or_delay(network) == "igp" else "delays"
    errors = np.abs(fit["relative_error"])
    notes = [
        f"The demands are an estimate from {counted(len(fit), 'counter')}, which it meets within "
        f"{errors.max():.1%}. Many matrices fit them, so single demands may be far off. Traffic is "
        f"taken to follow equal-cost paths by the links' {by}."
    ]
    pairs = dict.fromkeys((link.source, link.target) for link in network.links)
    if lacking := [f"{a} to {b}" for a, b in pairs if (a, b) not in counters]:
        notes.append(f"There is no counter for {some(lacking)}.")
    capacities_bps = np.array([link.capacity_bps or np.inf for link in network.links])
    if beyond := [
        f"{a} to {b}"
        for (a, b), rate in counters.items()
        if a and b and rate > (1 + _WELL_FITTED) * capacities_bps[list(network.between(a, b))].sum()
    ]:
        notes.append(
            f"These counters exceed their links' capacity: {some(beyond)}. Check the unit."
        )
    if all(a and b for a, b in counters):
        notes.append("No router has totals in or out. They would make the estimate far better.")
    if poor := [n for n in np.argsort(-errors).tolist() if errors[n] > _WELL_FITTED]:
        named = some(
            [f"{fit['from'][n] or 'outside'} to {fit['to'][n] or 'outside'}" for n in poor]
        )
        notes.append(f"These counters contradict the others or the routing: {named}.")
    return notes
