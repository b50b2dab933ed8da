"""`swan`, after Hong et al.: a controller shares out rates and tunnels, nearly max-min fairly."""

import numpy as np
from scipy import sparse

from hcte.control.routers import Routers
from hcte.control.scheme import Family
from hcte.model.arrays import Floats
from hcte.model.parameters.options import Ranged
from hcte.schemes.central.planning import Central
from hcte.schemes.parts.paths import BUDGET, PathSets
from hcte.schemes.parts.periodic import Means
from hcte.schemes.parts.tunnelled import tunnelled

# What the longest path's delay costs, beside a reward of 1 for carrying traffic.
_DELAY_COST = 0.01
# A pair that sends this part of its allowance is taken to want so many times as much.
_PRESSING = 0.9
_WANTED = 2.0
# The first cap is this part of the largest demand, and no pair is policed below it.
_UNIT = 2.0**-10
_SLACK = 1e-6


class Swan(Central):
    defaults = {
        **BUDGET,
        "period_s": Ranged(20.0, 1, 86400),
        "delay_s": Ranged(5.0, 1, 3600),
        "scratch": Ranged(0.1, 0, 0.5),  # of each link, kept free for updates
        "fairness": Ranged(2.0, 1.05, 100),  # the factor from one round's cap to the next
    }

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self._paths = PathSets(routers, self.options)
        self._allowed_bps = np.full(len(self.pairs), np.inf)
        headroom = routers.scenario.parameters.control.headroom
        is_own = not headroom or self.options.stated("scratch") is not None
        self._scratch = self.options.scratch if is_own else headroom

    def act(self, means: Means, now_s: float) -> None:
        wanted_bps = means.ingress_bps.copy()
        sent_bps = wanted_bps[self.pairs.entries]
        wanted_bps[self.pairs.entries] *= np.where(
            sent_bps > _PRESSING * self._allowed_bps, _WANTED, 1
        )
        super().act(means._replace(ingress_bps=wanted_bps), now_s)

    def plan(self, matrix_bps: Floats) -> None:
        self._paths.notice_failures()
        matrix_bps = matrix_bps * self._paths.alive.any(axis=1)
        if not matrix_bps.any():
            return
        rates_bps = self._allocate(matrix_bps)
        given_bps = np.maximum(rates_bps.sum(axis=1), _UNIT * matrix_bps.max())
        # Only pairs that cannot have all that they want are policed.
        self._allowed_bps = np.where(given_bps < matrix_bps * (1 - 1e-3), given_bps, np.inf)
        self.pairs.police(self._allowed_bps)
        self._paths.divide(rates_bps)

    def _allocate(self, wanted_bps: Floats) -> Floats:
        """Return the rates by pair and path.

        Caps rise round by round, and a pair that falls short is frozen.
        """
        least_bps = np.zeros(len(wanted_bps))
        cap_bps = _UNIT * wanted_bps.max()
        rates_bps = self._most_within(least_bps, wanted_bps)
        if (rates_bps.sum(axis=1) >= wanted_bps * (1 - 1e-3)).all():
            return rates_bps
        is_frozen = np.zeros(len(wanted_bps), dtype=np.bool_)
        while not is_frozen.all():
            most_bps = np.where(is_frozen, least_bps, np.minimum(wanted_bps, cap_bps))
            rates_bps = self._most_within(least_bps * (1 - _SLACK), most_bps)
            least_bps = np.minimum(rates_bps.sum(axis=1), most_bps)
            is_frozen |= least_bps < cap_bps * (1 - 1e-3)
            cap_bps *= self.options.fairness
        return rates_bps

    def _most_within(self, least_bps: Floats, most_bps: Floats) -> Floats:
        from scipy.optimize import LinearConstraint, milp

        paths = self._paths
        network = self.routers.network
        unit_bps = most_bps.max() / 1e4
        count, each = paths.shares.shape
        delays_s = paths.sums(network.delays_s + 1e-9).ravel()
        totals = sparse.kron(sparse.eye_array(count), np.ones((1, each)))
        room_bps = (1 - self._scratch) * network.capacities_bps
        solution = milp(
            _DELAY_COST * delays_s / delays_s.max() - 1,
            bounds=(0, np.where(paths.alive.ravel(), np.inf, 0)),
            constraints=[
                LinearConstraint(paths.matrix.T, ub=room_bps / unit_bps),
                LinearConstraint(totals, least_bps / unit_bps, most_bps / unit_bps),
            ],
            options={"presolve": False},  # it takes narrow limits for infeasible ones
        )
        return solution.x.clip(0).reshape(count, each) * unit_bps

    def routes_changed(self, now_s: float) -> None:
        """Renew the paths.

        Ingresses now know of the failure, and use their other tunnels until the next plan.
        """
        self._paths.renew()


SWAN = tunnelled(
    name="swan",
    summary="After Hong et al.: a controller shares rates and tunnels out, period by period",
    controller=Swan,
    family=Family.CENTRAL,
    color="#762a83",
)
