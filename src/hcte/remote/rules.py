"""When to steer, how far, and when to give back: the decision for one estimate of the traffic."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Flags, Floats
from hcte.model.errors import InputError, placed
from hcte.model.network import Network
from hcte.model.parameters import Parameters
from hcte.remote.counters import FULL
from hcte.remote.prediction import Prediction
from hcte.remote.records import EVEN
from hcte.remote.routes import IgpRoutes, Weighting

# The aim lies this part below the trigger, and traffic goes back once it has as much room again.
_MARGIN = 0.02
# A change of weights must lower a busy link by this part of its load.
_LEAST_GAIN = 0.001
# Weights that start over differ widely from the present ones, so their loads are less certain.
_WORTH_STARTING_OVER = 0.01
_ROUNDING = 1e-6


class Caution(NamedTuple):
    """What a decision allows for errors of the estimate, as parts of a load."""

    gain: float = 0.0  # a change must gain this much more
    reserve: float = 0.0  # traffic that is given back must leave this much more room


NO_CAUTION = Caution()


@dataclass(frozen=True, eq=False)
class Rules:
    is_steered: Flags  # by router
    whole: int  # the sum of one route's weights, or EVEN
    target: float  # the highest utilisation that is wanted

    @classmethod
    def of(cls, network: Network, parameters: Parameters) -> "Rules":
        remote = parameters.remote
        is_steered = network.is_router.copy()
        if remote.routers is not None:
            is_steered = _named(network, "routers", remote.routers)
        is_steered &= ~_named(network, "barred", remote.barred)
        whole = EVEN if remote.weights == "even" else remote.weights
        return cls(is_steered, whole, 1 - parameters.control.headroom)

    @property
    def trigger(self) -> float:
        """The utilisation up to which a link is left alone."""
        return min(self.target, FULL)

    @property
    def aim(self) -> float:
        return self.trigger * (1 - _MARGIN)

    def predict(
        self,
        routes: IgpRoutes,
        sent_bps: Floats,
        start: Weighting | None = None,
        is_counted: Flags | None = None,
    ) -> Prediction:
        return Prediction(routes, sent_bps, self.is_steered, self.whole, start, is_counted)

    def decide(
        self, resting: Prediction, present: Prediction, caution: Caution = NO_CAUTION
    ) -> Prediction:
        """Return the traffic on the shares that it should have, which are often the present ones.

        `resting` is the same traffic under the IGP alone.
        """
        if resting.peak <= self.aim:
            return resting
        if present.peak > max(self.trigger, resting.peak * (1 + _ROUNDING)):
            present = resting  # its weights do harm
        ceiling = self.aim * (1 - caution.reserve)
        if present.peak > self.trigger:
            relieved = self._relieved(resting, present)
            relieved.give_back(ceiling)
            if self._is_better(relieved, present, _LEAST_GAIN + caution.gain):
                return relieved
        roomy = ceiling * (1 - _MARGIN - caution.gain - caution.reserve)
        if present.weighting.is_installed.any() and present.copy().give_back(roomy):
            present = present.copy()
            present.give_back(ceiling)
        return present

    def _relieved(self, resting: Prediction, present: Prediction) -> Prediction:
        """Move on from the present shares, and if need be try harder from the IGP's."""
        found = present.copy()
        found.relieve(self.aim)
        if found.peak <= self.trigger:
            return found
        afresh = resting.copy()
        afresh.level(self.aim)
        afresh.relieve(self.aim)
        worth = _WORTH_STARTING_OVER if present.weighting.is_installed.any() else _ROUNDING
        return afresh if afresh.peak < found.peak * (1 - worth) else found

    def _is_better(self, new: Prediction, old: Prediction, least_gain: float) -> bool:
        """Compare the busiest links, then the second busiest, and so on down to the trigger."""
        if not old.weighting.is_installed.any() and new.peak < old.peak * (1 - _ROUNDING):
            return True  # there is no churn to fear yet
        before, after = (np.sort(each.utilization)[::-1] for each in (old, new))
        is_lowered = (after < before * (1 - least_gain)) & (before > self.trigger)
        is_raised = after > before * (1 + _LEAST_GAIN)
        return bool(is_lowered.any() and not is_raised[: is_lowered.argmax()].any())


def _named(network: Network, key: str, names: tuple[str, ...]) -> Flags:
    is_named = np.zeros(len(network.routers), np.bool_)
    with placed(f"remote.{key}"):
        for name in names:
            if not network.is_router[network.number(name)]:
                raise InputError(f"{name} is a shared segment, and no router. Remove it.")
            is_named[network.number(name)] = True
    return is_named
