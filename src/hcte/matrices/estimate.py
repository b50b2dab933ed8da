"""Fits a gravity model to the counters, over the IGP's equal-cost paths."""

from dataclasses import dataclass, field
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.model import limits
from hcte.model.arrays import Floats, Integers
from hcte.model.demands import Demands, Series
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.result import Progress
from hcte.model.table import Table
from hcte.model.wording import counted, some
from hcte.routing.metrics import igp_or_delay, own_metrics

if TYPE_CHECKING:
    from scipy import sparse

# Seconds since 1970 are more than this, and those since midnight fewer.
_LEAST_DATE_S = 1e8
# A counter that is missed by more than this share is named.
_WELL_FITTED = 0.05
# A demand below this part of the mean one is what the fit leaves of zero.
_NEGLIGIBLE = 1e-5
# The prior of traffic that stays at one router. So small, it takes only what the links cannot have.
_LOCAL_PRIOR = 0.01
# Stands for the world beyond the network, at one end of a router's total.
OUTSIDE = ""


class LinkCounters(NamedTuple):
    # By both ends, and then by sample. Parallel links are added up, and NaN is unknown.
    rates_bps: dict[tuple[str, str], Floats]
    notes: list[str]
    times_s: Floats | None  # by sample, on any clock
    has_local_traffic: bool  # the routers' totals include what enters and leaves at one router
    ports: Table


@dataclass(frozen=True, repr=False)
class Estimate:
    network: Network
    demands: Demands  # with a series, if the counters have several samples
    # One row a counter of the busiest sample: from, to, measured_bps, estimated_bps, relative_error
    fit: Table
    notes: tuple[str, ...]
    # One row a port: device, port, router, neighbor, matched_by and description
    ports: Table = field(default_factory=lambda: Table({}))
    times_s: Floats | None = None  # of the series' matrices, on the counters' clock

    def __repr__(self) -> str:
        return f"<Estimate of {len(self.demands)} demands from {len(self.fit)} counters>"

    @property
    def total_bps(self) -> float:
        """The sum of the demands, in the busiest matrix."""
        return float(self._rates_bps.sum(axis=1).max())

    @property
    def _rates_bps(self) -> Floats:
        return (
            self.demands.series.rates_bps if self.demands.series else self.demands.rates_bps[None]
        )

    @property
    def matrix(self) -> Table:
        names = self.network.names
        count = len(self._rates_bps)
        times = {"time": np.repeat(self._times(), len(self.demands))} if count > 1 else {}
        return Table(
            {
                **times,
                "from": np.tile(names[self.demands.sources], count),
                "to": np.tile(names[self.demands.targets], count),
                "rate (bps)": self._rates_bps.ravel().round(3),
            }
        )

    def _times(self) -> NDArray[Any]:
        if self.times_s is None:
            return np.arange(1, len(self._rates_bps) + 1)
        if self.times_s[0] < _LEAST_DATE_S:
            return np.array([f"{time_s:.0f}s" for time_s in self.times_s], dtype=object)
        dates = np.datetime_as_string(self.times_s.round().astype("datetime64[s]"), timezone="UTC")
        return dates.astype(object)

    def to_dict(self) -> dict[str, Any]:
        return {
            "demands": len(self.demands),
            "matrices": len(self._rates_bps),
            "total_bps": self.total_bps,
            "fit": list(self.fit),
            "ports": list(self.ports),
            "notes": list(self.notes),
        }


def estimate_from(
    measured: LinkCounters, network: Network, progress: Progress | None = None
) -> Estimate:
    """Fit a matrix to each sample that has any traffic."""
    from hcte.matrices.fitting import fitted

    ends = list(measured.rates_bps)
    samples_bps = np.array(list(measured.rates_bps.values())).T
    is_measured = np.nansum(samples_bps, axis=1) > 0
    samples_bps = samples_bps[is_measured]
    sources, targets, crossings = _crossings(network, ends, measured.has_local_traffic)
    if len(samples_bps) * len(sources) > limits.RATES:
        raise InputError(
            f"{len(samples_bps):,} matrices of {len(sources):,} pairs are more than "
            f"{limits.RATES:,} rates, which is the limit. Give `--pick busy-hour`, or `pick` under "
            "`demands` in a scenario."
        )
    leaning = np.where(sources == targets, _LOCAL_PRIOR, 1)
    rates_bps = np.zeros((len(samples_bps), len(sources)))
    for number, sample_bps in enumerate(samples_bps):
        is_known = ~np.isnan(sample_bps)
        counters = dict(compress(zip(ends, sample_bps.tolist(), strict=True), is_known))
        sending, receiving = (masses(network, counters, inward) for inward in (True, False))
        known = crossings if is_known.all() else crossings[:, np.flatnonzero(is_known)]
        own = fitted(known, sample_bps[is_known], leaning * sending[sources] * receiving[targets])
        rates_bps[number] = np.where(own < _NEGLIGIBLE * own.mean(), 0, own)
        if progress:
            progress(number + 1, len(samples_bps))
    busiest = int(rates_bps[:, sources != targets].sum(axis=1).argmax())
    fit = _fit(ends, samples_bps[busiest], rates_bps[busiest] @ crossings)
    is_kept = rates_bps.any(axis=0) & (sources != targets)
    demands = Demands.between(sources, targets, rates_bps=rates_bps[busiest]).select(is_kept)
    times_s = None if measured.times_s is None else measured.times_s[is_measured]
    if len(rates_bps) > 1:
        starts_s = np.arange(len(rates_bps), dtype=np.float64) if times_s is None else times_s
        demands = demands.following(Series(starts_s - starts_s[0], rates_bps[:, is_kept]))
    notes = (*_remarks(network, fit), *measured.notes)
    return Estimate(network, demands, fit, notes, measured.ports, times_s)


def _crossings(
    network: Network, counters: list[tuple[str, str]], has_local_traffic: bool
) -> tuple[Integers, Integers, "sparse.csr_array"]:
    """Return the pairs that have a path, and the part of each that each counter counts."""
    from scipy import sparse

    from hcte.routing.ecmp_paths import path_matrix

    count = len(network.routers)
    limits.check(count * (count - 1), limits.DEMANDS, "pairs of routers")
    sources, targets = np.nonzero(np.outer(network.is_router, network.is_router))
    metrics = own_metrics(network)
    links = len(network.links)
    paths = path_matrix(network, metrics, np.ones(links, dtype=np.bool_), sources, targets)
    is_kept = (np.diff(paths.indptr) > 0) | ((sources == targets) & has_local_traffic)
    sources = sources[is_kept]
    targets = targets[is_kept]
    paths = paths[is_kept]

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
    return sources, targets, crossings


def _fit(ends: list[tuple[str, str]], measured_bps: Floats, estimated_bps: Floats) -> Table:
    is_known = ~np.isnan(measured_bps)
    measured_bps = measured_bps[is_known]
    estimated_bps = estimated_bps[is_known]
    names = np.array(ends, dtype=object)[is_known]
    return Table(
        {
            "from": names[:, 0],
            "to": names[:, 1],
            "measured_bps": measured_bps,
            "estimated_bps": estimated_bps,
            "relative_error": (estimated_bps - measured_bps)
            / np.maximum(measured_bps, measured_bps.mean() / 1000),
        }
    )


def masses(network: Network, counters: dict[tuple[str, str], float], inward: bool) -> Floats:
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


def _remarks(network: Network, fit: Table) -> list[str]:
    counters = {(row["from"], row["to"]): row["measured_bps"] for row in fit}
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
