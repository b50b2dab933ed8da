"""The traffic between the routers, as far as the links' counters have shown it."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hcte.matrices.estimate import masses
from hcte.model import limits
from hcte.model.arrays import Flags, Floats, Integers
from hcte.remote.counters import CounterMeans
from hcte.remote.routes import IgpRoutes, Weighting
from hcte.routing.loads import hops_to_go

if TYPE_CHECKING:
    from scipy import sparse

# The counters of several weightings are kept, since each shows the traffic from another side. Each
# is fitted again in every decision, so a network with many pairs keeps fewer.
_LEAST_EVIDENCE = 2
_MOST_EVIDENCE = 10
_PAIRS_TO_FIT = 25_000
# The counters are met within this part of their noise.
_WITHIN_NOISE = 0.2
# No pair falls below this part of its first guess, or it could never rise again.
_LEAST_RATE = 1e-4
# A pair below this part of the mean one is not worth a route.
_NEGLIGIBLE = 1e-2
# What a full link is taken to hide, as a part of its capacity: at most, and if it stays full.
_MOST_GUESS = 0.5
_GUESS_GROWTH = 3
# A link that was expected to be this near to full is no surprise when it is.
_NEARLY_FULL = 0.01


@dataclass(eq=False)
class _Evidence:
    """The counters while one weighting was in force. Pairs are by destination, then by source."""

    routes: IgpRoutes
    weighting: Weighting
    means_bps: Floats  # by link, or NaN
    is_full: Flags
    is_fitted: bool = False

    @cached_property
    def crossings(self) -> "sparse.csr_array":
        """By pair and link: the part of the pair's traffic that the link counts."""
        from hcte.routing.ecmp_paths import paths_along

        network = self.routes.network
        shares = self.weighting.shares
        toward, sources = np.divmod(np.arange(self.weighting.causes.size), len(network.routers))
        return paths_along(network, shares, hops_to_go(network, shares), sources, toward)

    def fitted(self, rates_bps: Floats, noise: float) -> Floats:
        """Return the rates that are nearest to these, and would give the counters."""
        from hcte.matrices.fitting import fitted

        known = np.flatnonzero(~np.isnan(self.means_bps) & self.routes.up)
        crossings = self.crossings[:, known]
        if not (self.means_bps[known].any() and crossings.nnz):
            return np.zeros_like(rates_bps)
        prior = rates_bps + _LEAST_RATE * (rates_bps.sum() or 1) * self._gravity(known)
        return fitted(crossings, self.means_bps[known], prior, _WITHIN_NOISE * noise)

    def _gravity(self, links: Integers) -> Floats:
        """Return the first guess at each pair's part of all traffic."""
        network = self.routes.network
        destinations = self.routes.destinations
        counters: dict[tuple[str, str], float] = {}
        for link in links.tolist():
            ends = network.links[link].source, network.links[link].target
            counters[ends] = counters.get(ends, 0.0) + self.means_bps[link]
        sending, receiving = (masses(network, counters, inward) for inward in (True, False))
        parts = np.outer(receiving[destinations], sending * network.is_router)
        parts[np.arange(len(parts)), destinations] = 0
        return np.asarray(parts.ravel() / parts.sum())


class RunningEstimate:
    """Fits its last estimate to the counters, so every change of routes teaches it more."""

    def __init__(self, routes: IgpRoutes) -> None:
        pairs = routes.resting.causes.size
        limits.check(pairs, limits.DEMANDS, "pairs of routers")
        self._rates_bps = np.zeros(pairs)
        self._guesses = np.zeros(len(routes.up))  # by link: the excess that was last believed
        kept = min(max(_PAIRS_TO_FIT // pairs, _LEAST_EVIDENCE), _MOST_EVIDENCE)
        self._evidence: deque[_Evidence] = deque(maxlen=kept)

    def add(self, routes: IgpRoutes, weighting: Weighting, counters: CounterMeans) -> None:
        """Note the counters of these shares. They are fitted only once an estimate is needed."""
        is_full = counters.is_full(routes.network.capacities_bps)
        latest = self._evidence[-1] if self._evidence else None
        if not (latest and latest.routes is routes and latest.weighting is weighting):
            self._evidence.append(_Evidence(routes, weighting, counters.means_bps, is_full))
            return
        if counters.has_moved:
            # Earlier counters are of other traffic. The last that hid nothing still tell the most.
            self._evidence.clear()
            if is_full.any() and not latest.is_full.any():
                self._evidence.append(latest)
                latest = _Evidence(routes, weighting, counters.means_bps, is_full)
            latest.is_fitted = False
            self._evidence.append(latest)
        latest.means_bps = counters.means_bps
        latest.is_full = is_full

    def sent_bps(self, least_guess: float, noise: float) -> Floats:
        """Return the traffic that is offered, by destination and source.

        A link that is full against expectation is taken to hide `least_guess` or more.
        """
        *earlier, latest = self._evidence
        expected_bps = self._rates_bps
        for evidence in earlier:
            if not evidence.is_full.any():
                expected_bps = evidence.fitted(expected_bps, noise)
        self._rates_bps = latest.fitted(expected_bps, noise)
        links = np.flatnonzero(latest.is_full)
        guesses = np.zeros(len(self._guesses))
        if len(links):
            crossings = latest.crossings[:, links]
            expected = expected_bps @ crossings / latest.means_bps[links]
            if latest.is_fitted:
                # No move was found. With less excess, other links may turn out to have room.
                excess = (expected - 1).clip(0) / 2
            else:
                guess = np.maximum(1 - expected, _GUESS_GROWTH * self._guesses[links])
                is_surprise = expected < 1 - _NEARLY_FULL - noise
                guesses[links] = np.where(is_surprise, guess.clip(least_guess, _MOST_GUESS), 0)
                guesses[links] = excess = np.maximum(expected - 1, guesses[links])
            self._rates_bps *= 1 + (crossings * excess).max(axis=1).toarray().ravel()
        self._guesses = guesses
        latest.is_fitted = True
        is_negligible = self._rates_bps < _NEGLIGIBLE * self._rates_bps.mean()
        return np.where(is_negligible, 0, self._rates_bps).reshape(latest.weighting.causes.shape)
