"""The next hops of every router, for some destinations."""

from dataclasses import dataclass

from hcte.model.arrays import Flags, Integers

UNREACHABLE = 2**62


@dataclass(frozen=True)
class NextHops:
    """Each router's next hops and their costs.

    A next hop is a directed link, so parallel links are next hops of their own.

    Destination k is the router `destinations[k]`. Costs are in the metric's integer units.
    """

    destinations: Integers
    # By destination and link: its metric plus the distance from its head in the graph without its
    # tail. Known for every link, allowed or not; UNREACHABLE if it is down or there is no such
    # path.
    cost: Integers
    allowed: Flags  # by destination and link
    downward: Flags  # by destination and link, allowed or not
    distance: Integers  # by destination and router
    # By destination and router: the allowed link of least cost, then least number; -1 if there is
    # none.
    cheapest: Integers
