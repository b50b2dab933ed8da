"""Hurried trials of a scheme, which show most cases to fit without playing them."""

from hcte.engines.fluid.hurry import hurry
from hcte.engines.fluid.simulation import FluidSimulation
from hcte.model.arrays import Floats
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.detours import has_detours
from hcte.runs.steady.proofs import Proofs

# Splits count if they leave this part of the level unused. With less room, the routers can pass
# through splits that fit, and swing on.
SPARE = 0.03
# A detour must leave this part of the level unused, since the routers will take other ones.
_DETOUR_SPARE = 0.1
_ROUNDING = 1e-5


class Trials:
    """One scheme's trials, at one growth of the traffic and on one set of capacities.

    One simulation meets all matrices of an outage in turn, and its splits are tried on all.
    """

    def __init__(
        self, cases: Cases, growth: float, proofs: Proofs, intact: FluidSimulation
    ) -> None:
        self._cases = cases
        self._network = intact.plane.network
        self._growth = growth
        self._proofs = proofs
        self._simulations = {INTACT: intact}  # by outage, of which only the latest is kept
        self._intact_loads_bps: Floats | None = None  # by matrix, of today's traffic

    def attempt(self, case: Case, level: float) -> Floats | None:
        """Hurry until the case fits with room to spare, or else to its equilibrium.

        Return each link's utilisation, or None if traffic is lost or the loads do not stand still.
        """
        if case.outage not in self._simulations:
            self._settle_intact(case, level)
            self._simulations = {INTACT: self._simulations[INTACT]}
            self._simulations[case.outage] = self._simulations[INTACT].copy()
        simulation = self._simulations[case.outage]
        simulation.set_rates(self._cases.rates_bps(case) * self._growth)
        simulation.set_capacities(self._cases.left_bps(case.outage, self._network.capacities_bps))
        due_bps = self._growth * self._cases.due_bps(case.outage)[case.matrix] * (1 - _ROUNDING)

        def has_room(utilization: Floats) -> bool:
            return utilization.max() <= level * (1 - SPARE) and simulation.arriving_bps >= due_bps

        utilization = hurry(simulation, self._cases.up(case.outage), has_room)
        loads_bps = self._proofs.add_splits(case.outage, simulation.plane.shares(), SPARE)
        if case.outage == INTACT:
            self._intact_loads_bps = loads_bps
        return utilization if simulation.arriving_bps >= due_bps else None

    def has_wide_detours(self, case: Case, level: float) -> bool:
        """Return whether the failed links' loads fit around them, on the scheme's intact splits."""
        if case.outage == INTACT or self._network.has_areas or self._cases.moves_exits(case.outage):
            return False
        loads_bps = self._growth * self._settle_intact(case, level)[case.matrix]
        level_bps = level * self._cases.left_bps(case.outage, self._network.capacities_bps)
        room_bps = loads_bps.clip(level_bps * (1 - _DETOUR_SPARE), level_bps * (1 - SPARE))
        return has_detours(self._network, self._cases.up(case.outage), loads_bps, room_bps)

    def _settle_intact(self, case: Case, level: float) -> Floats:
        if self._intact_loads_bps is None:
            self.attempt(case._replace(outage=INTACT), level)
        assert self._intact_loads_bps is not None
        return self._intact_loads_bps
