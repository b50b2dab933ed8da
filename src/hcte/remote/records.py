"""The arrays on which the compiled moves work."""

from typing import NamedTuple

from hcte.model.arrays import Flags, Floats, Integers

# As `Fabric.whole`: the routers can only split evenly.
EVEN = 0
# As a cause: the router has nothing installed for this destination.
RESTING = -1


class Fabric(NamedTuple):
    """The routers and links, whatever the destination."""

    first: Integers  # router u's links are leaving[first[u]:first[u + 1]]
    leaving: Integers
    heads: Integers
    capacities: Floats  # in the unit of the traffic
    lengths: Floats  # as parts of the median link's
    is_counted: Flags  # by link. Without counters, a link gets no more traffic
    is_steered: Flags  # by router
    whole: int  # the sum of one route's weights, or EVEN


class Routed(NamedTuple):
    """The traffic and its routes. All but the last are by destination, and then link or router."""

    resting: Floats  # the IGP's shares
    usable: Flags
    sent: Floats
    shares: Floats
    causes: Integers  # the link for whose sake a router left the IGP's shares, or RESTING
    order: Integers  # the routers, each before those to which it sends
    utilization: Floats  # by link


class Scratch(NamedTuple):
    """Room for the work on one destination."""

    # By router.
    through: Floats  # what it forwards
    onward_price: Floats  # the means along its shares
    onward_length: Floats
    held: Floats
    waiting: Integers
    turns: Integers
    # By link.
    prices: Floats
    proposal: Floats  # one router's new shares
    is_tried: Flags
    # A proposal's effect: the links that it touches, and by how much their utilisation rises.
    touched: Integers
    rises: Floats


class Tariff(NamedTuple):
    """The links' prices during one sweep, and what a move may do."""

    free_below: float  # a link's price is zero up to this utilisation
    steepness: float  # above that, it grows by a factor of e with each 1 / steepness
    ceiling: float  # no link may rise above this
    longest_detour: float  # the most length that a move may add
