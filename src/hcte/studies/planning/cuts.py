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
    def __init__(
        self, circuits: Circuits, growth: float, most_bps: float, least_bps: Floats
    ) -> None:
        """No link needs more than `most_bps` for its load. `least_bps` is added in any case."""
        self._circuits = circuits
        self._growth = growth
        module_bps = circuits.module_bps or 0.0
        self.counts_modules = most_bps <= module_bps * _MOST_MODULES
        # The solver's tolerances are absolute, so it sees capacities and costs of about 1.
        usual_bps = float(np.median(circuits.network.capacities_bps))
        self._unit_bps = module_bps if self.counts_modules else usual_bps
        self._unit_cost = float(np.sqrt(circuits.costs.min() * circuits.costs.max()))
        self._least = least_bps / self._unit_bps
        self._most = np.ceil(most_bps / self._unit_bps * (1 + 2 * MARGIN)) + self._least.max()
        self._candidates = sorted(circuits.candidates)
        self._rows: list[Floats] = []  # by circuit
        self._installed: list[float] = []
        self._paid: list[float] = []
        self._is_narrow: list[bool] = []

    def add(self, lengths: Floats, paid: float, lost: float, *, is_narrow: bool) -> None:
        """Add an inequality. It `is_narrow` if modules that do not fit keep it, or nearly do.

        `paid` is over the limit. `lost` is length times capacity, of a member that has failed.
        """
        circuits = self._circuits
        row = np.bincount(circuits.of_link, lengths, len(circuits))
        unit = row.max() * self._unit_bps
        self._rows.append(row / row.max())
        self._installed.append((float(lengths @ circuits.installed_bps) - lost) / unit)
        self._paid.append(paid / unit)
        self._is_narrow.append(is_narrow)

    def cheapest(self, *, whole: bool) -> Floats:
        """Return the cheapest additions that keep the inequalities.

        A margin could cost a whole module, so there only the inequalities that need one get it.
        """
        if not self._rows:
            return self._least * self._unit_bps
        rows = np.array(self._rows)
        margins = np.where(self._is_narrow, MARGIN, -SLACK) if whole else MARGIN
        solution = self._solve(rows * (rows > _NEGLIGIBLE), 1 + margins, whole, self._least)
        amounts, builds = np.split(solution.x, [len(self._circuits)])
        amounts[self._candidates] *= np.rint(builds)
        amounts = np.rint(amounts) if whole else amounts * (amounts > _ROUNDING)
        return np.asarray(amounts.clip(self._least) * self._unit_bps)

    def least_cost(self, growth: float) -> float:
        """Return a cost below which no scheme has a plan for this growth."""
        least = self._least * (growth >= self._growth)
        if not self._rows:
            return self._circuits.cost(least * self._unit_bps)
        whole = self.counts_modules
        solution = self._solve(np.array(self._rows), growth / self._growth, whole, least)
        bound = solution.mip_dual_bound if whole or self._candidates else solution.fun
        return max(float(bound), 0.0) * self._unit_bps * self._unit_cost

    def _solve(self, rows: Floats, factor: Floats | float, whole: bool, least: Floats) -> Any:
        """Solve for each circuit's addition, and then for whether each candidate is built."""
        from scipy.optimize import Bounds, LinearConstraint, milp  # which takes long to import

        installed = np.array(self._installed)
        lacking = factor * np.array(self._paid) - installed
        if whole:
            # No module counts for more than all that is lacking. Otherwise the solver would meet a
            # small lack with a sliver of a module, and take that for none.
            is_open = lacking > _ROUNDING * installed
            rows = np.minimum(rows / np.where(is_open, lacking, np.inf)[:, None], 1)
            lacking = is_open.astype(np.float64)
        circuits = self._circuits
        count = len(self._candidates)
        # A candidate gets capacity only if it is built.
        bought = np.arange(len(circuits)) == np.array(self._candidates)[:, None]
        matrix = np.block(
            [[rows, np.zeros((len(rows), count))], [-1.0 * bought, self._most * np.eye(count)]]
        )
        costs = np.append(circuits.costs, circuits.build_costs[self._candidates] / self._unit_bps)
        return milp(
            # Equal plans are told apart by the last digits, which must not depend on the unit.
            (costs / self._unit_cost).astype(np.float32),
            constraints=LinearConstraint(sparse.csr_array(matrix), np.append(lacking, [0] * count)),
            integrality=[int(whole)] * len(circuits) + [1] * count,
            bounds=Bounds(np.append(least, [0] * count), [np.inf] * len(circuits) + [1] * count),
            options={"node_limit": _MOST_NODES},
        )
