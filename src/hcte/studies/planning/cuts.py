"""Inequalities that the capacities of every plan keep, and the cheapest plan that keeps them.

For any link lengths, traffic pays at least its shortest paths. So a case fits only if

    sum over links that are up of  length * limit * capacity  >=  growth * what the traffic pays.
"""

from typing import Any

import numpy as np
from scipy import sparse

from hcte.model.arrays import Floats
from hcte.optimum.shifting.stages import GAP
from hcte.studies.planning.circuits import Circuits

# An inequality that only nearly rules a plan out is kept for this much more growth. A routing is
# proved to half of that, so every case that does not fit then rules its plan out.
MARGIN = GAP
# Smaller coefficients than this part of the largest are left out, which makes the program sparse.
_NEGLIGIBLE = 1e-6
# What they leave out may be this part of a need, which must not buy a module.
SLACK = 1e-5
_MOST_NODES = 2000
# If the traffic would fill more modules than this, a plan is found in any amounts and rounded up.
_MOST_MODULES = 10_000
# A lack of less than this part of what is installed is rounding.
_ROUNDING = 1e-9


class Cuts:
    def __init__(self, circuits: Circuits, limit: float, traffic_bps: float) -> None:
        self._circuits = circuits
        self._limit = limit
        module_bps = circuits.module_bps or 0.0
        self.counts_modules = traffic_bps / limit <= module_bps * _MOST_MODULES
        # The solver's tolerances are absolute, so it sees capacities and costs of about 1.
        usual_bps = float(np.median(circuits.network.capacities_bps))
        self._unit_bps = module_bps if self.counts_modules else usual_bps
        self._unit_cost = float(np.sqrt(circuits.costs.min() * circuits.costs.max()))
        self._rows: list[Floats] = []  # by circuit
        self._installed: list[float] = []
        self._paid: list[float] = []
        self._is_narrow: list[bool] = []

    def add(self, lengths: Floats, paid: float, *, is_narrow: bool) -> None:
        """Add an inequality. It `is_narrow` if modules that do not fit keep it, or nearly do."""
        circuits = self._circuits
        row = np.bincount(circuits.of_link, lengths, len(circuits))
        unit = row.max() * self._unit_bps
        self._rows.append(row / row.max())
        self._installed.append(float(lengths @ circuits.network.capacities_bps) / unit)
        self._paid.append(paid / self._limit / unit)
        self._is_narrow.append(is_narrow)

    def cheapest(self, growth: float, *, whole: bool) -> Floats:
        """Return the cheapest additions that keep the inequalities.

        A margin could cost a whole module, so there only the inequalities that need one get it.
        """
        rows = np.array(self._rows)
        margins = np.where(self._is_narrow, MARGIN, -SLACK) if whole else MARGIN
        amounts = self._solve(rows * (rows > _NEGLIGIBLE), growth * (1 + margins), whole).x
        return np.asarray((np.rint(amounts) if whole else amounts).clip(0) * self._unit_bps)

    def least_cost(self, growth: float) -> float:
        """Return a cost below which no scheme has a plan for this growth."""
        if not self._rows:
            return 0.0
        solution = self._solve(np.array(self._rows), growth, self.counts_modules)
        bound = solution.mip_dual_bound if self.counts_modules else solution.fun
        return max(float(bound), 0.0) * self._unit_bps * self._unit_cost

    def _solve(self, rows: Floats, growth: Floats | float, whole: bool) -> Any:
        from scipy.optimize import Bounds, LinearConstraint, milp  # which takes long to import

        installed = np.array(self._installed)
        lacking = growth * np.array(self._paid) - installed
        if whole:
            # No module counts for more than all that is lacking. Otherwise the solver would meet a
            # small lack with a sliver of a module, and take that for none.
            is_open = lacking > _ROUNDING * installed
            rows = np.minimum(rows / np.where(is_open, lacking, np.inf)[:, None], 1)
            lacking = is_open.astype(np.float64)
        # Equal plans are told apart by the last digits, which must not depend on the unit of cost.
        costs = (self._circuits.costs / self._unit_cost).astype(np.float32)
        return milp(
            costs,
            constraints=LinearConstraint(sparse.csr_array(rows), lb=lacking),
            integrality=np.full(len(self._circuits), int(whole)),
            bounds=Bounds(0, np.inf),
            options={"node_limit": _MOST_NODES},
        )
