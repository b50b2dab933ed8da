"""What metrics are tuned for, and how well some metrics meet that."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.events import left_bps
from hcte.model.network import Network
from hcte.routing.loads import EcmpLoads, Forecast


class Market(NamedTuple):
    """What it costs to give the links the capacity that they need."""

    installed_bps: Floats  # by link. A candidate has none
    costs: Floats  # by link: its part of the price of a bit/s in both directions
    module_bps: float | None
    price_of: Callable[[Floats], float]  # of each link's need, with modules and new links


class Goal(NamedTuple):
    """The cheapest upgrades, or without a market the least worst utilisation.

    A state of the network is a failure, or none. It must carry every matrix.
    """

    forecast: Forecast
    states: Flags  # by state and link: whether the link is up
    limits: Floats  # by state: the highest utilisation
    lost_bps: dict[int, Floats]  # by state, if a member of a bundle fails: what each link loses
    market: Market | None = None

    def only(self, states: list[int]) -> "Goal":
        lost_bps = {n: self.lost_bps[k] for n, k in enumerate(states) if k in self.lost_bps}
        return self._replace(
            states=self.states[states], limits=self.limits[states], lost_bps=lost_bps
        )

    def needed_bps(self, network: Network, state: int, loads_bps: Floats) -> Floats:
        """Return the capacity with which each link would be just at its limit."""
        needed_bps: Floats = loads_bps / self.limits[state]
        if (lost_bps := self.lost_bps.get(state)) is None:
            return needed_bps
        own_bps = network.capacities_bps
        if self.market is None:
            return needed_bps * own_bps / left_bps(own_bps, lost_bps)
        return needed_bps + lost_bps * (own_bps > lost_bps)

    def harm(self, network: Network, needed_bps: Floats) -> float:
        """Return what is to be lowered, without the digits that rounding decides."""
        highest = (needed_bps / network.capacities_bps).max()
        return float(f"{self.market.price_of(needed_bps) if self.market else highest:.9g}")


class Rating(NamedTuple):
    harm: float  # infinite if traffic is stranded
    weights: Integers
    matrices: Integers  # by state and link: the one in which the link needs the most
    needed_bps: Floats  # by state and link: that need


def rating_of(network: Network, goal: Goal, weights: Integers) -> Rating:
    placed = EcmpLoads(network, weights, goal.forecast)
    matrices = np.empty(goal.states.shape, np.int64)
    needed_bps = np.empty(goal.states.shape)
    strands = False
    for state, up in enumerate(goal.states):
        found = placed.after(up)
        matrices[state] = found.loads_bps.argmax(axis=0)
        needed_bps[state] = goal.needed_bps(network, state, found.loads_bps.max(axis=0))
        strands |= bool(found.stranded_bps.any())
    harm = np.inf if strands else goal.harm(network, needed_bps.max(axis=0))
    return Rating(harm, weights, matrices, needed_bps)


def best_of(*ratings: Rating) -> Rating:
    """Return the first of the best. Today's metrics thus stay unless others are really better."""
    return min(ratings, key=lambda rating: rating.harm)
