"""Inequalities that the capacities of every plan keep, and the cheapest plan that keeps them.

For any link lengths, traffic pays at least its shortest paths. So a case fits only if

    sum over links that are up of  length * limit * capacity  >=  growth * what the traffic pays.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from hcte.model.arrays import Floats
from hcte.optimum.shifting.stages import GAP
from hcte.studies.planning.circuits import Circuits

# Plans are made for this much more growth. A routing is proved only to half of that, so every case
# that does not fit then gives an inequality that rules the plan out.
MARGIN = GAP
# Smaller coefficients than this part of the largest are left out, which makes the program sparse.
_NEGLIGIBLE = 1e-6
_MOST_NODES = 2000


class Cuts:
    def __init__(self, circuits: Circuits, limit: float) -> None:
        self._circuits = circuits
        self._limit = limit
        self._unit_bps = circuits.module_bps or float(np.median(circuits.network.capacities_bps))
        self._rows: list[Floats] = []  # by circuit
        self._installed: list[float] = []
        self._paid: list[float] = []

    def add(self, lengths: Floats, paid: float) -> None:
        circuits = self._circuits
        row = np.bincount(circuits.of_link, lengths, len(circuits))
        unit = row.max() * self._unit_bps
        self._rows.append(row / row.max())
        self._installed.append(float(lengths @ circuits.network.capacities_bps) / unit)
        self._paid.append(paid / self._limit / unit)

    def cheapest(self, growth: float, *, whole: bool) -> Floats:
        """Return the cheapest additions that keep the inequalities, with the margin."""
        rows = np.array(self._rows)
        amounts = self._solve(rows * (rows > _NEGLIGIBLE), growth * (1 + MARGIN), whole).x
        return np.asarray((np.rint(amounts) if whole else amounts).clip(0) * self._unit_bps)

    def least_cost(self, growth: float) -> float:
        """Return a cost below which no scheme has a plan for this growth."""
        if not self._rows:
            return 0.0
        whole = self._circuits.module_bps is not None
        solution = self._solve(np.array(self._rows), growth, whole)
        bound = solution.mip_dual_bound if whole else solution.fun
        return max(float(bound), 0.0) * self._unit_bps

    def _solve(self, rows: Floats, growth: float, whole: bool) -> OptimizeResult:
        lacking = growth * np.array(self._paid) - np.array(self._installed)
        if whole:
            # No module counts for more than all that is lacking. Otherwise the solver would meet a
            # small lack with a sliver of a module, and take that for none.
            is_open = lacking > 0
            rows = np.minimum(rows / np.where(is_open, lacking, np.inf)[:, None], 1)
            lacking = is_open.astype(np.float64)
        return milp(
            self._circuits.costs,
            constraints=LinearConstraint(sparse.csr_array(rows), lb=lacking),
            integrality=np.full(len(self._circuits), int(whole)),
            bounds=Bounds(0, np.inf),
            options={"node_limit": _MOST_NODES},
        )
