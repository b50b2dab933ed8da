"""The arguments by which a case is known to fit, without being solved or simulated.

docs/reference/planning.md states them for users.
"""

from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Flags, Floats
from hcte.model.network import Network
from hcte.routing.loads import loads_on_splits
from hcte.runs.steady.cases import INTACT, Case, Cases

# A sum over all routers may lack this share of the traffic by rounding.
_ROUNDING = 1e-9


class Overload(NamedTuple):
    """How a case fails to fit."""

    utilization: Floats  # by link, as offered
    stranded_bps: float = 0.0
    # The rest is for free routing. Link lengths prove how good the best routing can be, by what
    # all demands pay on their shortest paths.
    lengths: Floats = np.zeros(0)
    paid: float = 0.0
    peaks_bps: Floats = np.zeros(0)  # by link: its highest load if all matrices took these splits
    notes: tuple[str, ...] = ()


class Proofs:
    """Keeps, for each case, a utilisation that one scheme is known not to pass."""

    def __init__(
        self, cases: Cases, network: Network, growth: float, resting: float, *, is_best: bool
    ) -> None:
        self._cases = cases
        self._network = network
        self._growth = growth
        self._resting = resting
        self._is_best = is_best  # the scheme does at least as well as any routing
        self._highest: dict[int, Floats] = {}  # by outage, and then by matrix

    def fits(self, case: Case, level: float) -> bool:
        return bool(self._known(case.outage)[case.matrix] <= level)

    def rests(self, outage: int) -> Flags:
        """Return, by matrix, whether the scheme is ECMP both before and after the outage."""
        return np.maximum(self._by_igp(INTACT), self._by_igp(outage)) < self._resting

    def add_splits(self, outage: int, shares: Floats, spare: float = 0.0) -> Floats:
        """Try splits that the scheme has found on every matrix, and return their loads.

        They count only with a part of the level to `spare`, and if all that has a path arrives.
        """
        cases = self._cases
        weights = shares * cases.up(outage)
        loads_bps, arrived_bps = loads_on_splits(self._network, weights, cases.traffic(outage))
        loads_bps[arrived_bps < cases.due_bps(outage) * (1 - _ROUNDING)] = np.inf
        left_bps = cases.left_bps(outage, self._network.capacities_bps)
        highest = self._growth * (loads_bps / left_bps).max(axis=1)
        self.add(outage, highest / (1 - spare))
        return loads_bps

    def add_smaller(self, case: Case, level: float) -> None:
        """Take every matrix to fit that is nowhere larger than one that does."""
        matrices = self._cases.matrices
        is_smaller = (matrices <= matrices[case.matrix]).all(axis=1)
        self.add(case.outage, np.where(is_smaller, level, np.inf))

    def add(self, outage: int, highest: Floats | float) -> None:
        self._highest[outage] = np.minimum(self._known(outage), highest)

    def _known(self, outage: int) -> Floats:
        if outage not in self._highest:
            counts = self._is_best or self.rests(outage)
            self._highest[outage] = np.where(counts, self._by_igp(outage), np.inf)
        return self._highest[outage]

    def _by_igp(self, outage: int) -> Floats:
        return self._growth * self._cases.igp_highest(outage, self._network.capacities_bps)
