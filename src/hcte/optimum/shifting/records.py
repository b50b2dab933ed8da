"""The state of flow shifting, and what a link costs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.jit import inlined
from hcte.model.arrays import Flags, Floats, Integers
from hcte.records import Int32, Record, Records

NO_LINK = -1
# A price is held within these powers of e of its multiplier, so that it stays a positive number.
_LEAST_EXPONENT = -60.0
_MOST_EXPONENT = 300.0
# Most steps are below this, where three terms of the series are exact enough, and much faster.
_SMALL = 1e-3


class PricedLink(Record):
    """A link with its load and price.

    Its weight is length + price, and its price multiplier * exp(stiffness * excess).
    """

    length: float
    price: float
    multiplier: float
    stiffness: float  # the sharpness, over its capacity
    excess_bps: float  # its load, less the load that is aimed at
    tail: Int32
    head: Int32


class ElasticDemand(Record):
    flows: float
    cap_bps: float
    rate_bps: float
    source: int


class Label(Record):
    """A router's *main path*, which follows the largest flows, or the cheapest link without any."""

    weight: float
    link: Int32  # its first
    rank: Int32  # every link of the bush leads to a lower one


class PricedGraph(NamedTuple):
    links: Records[PricedLink]
    first_leaving: Integers  # by router, and one more
    leaving: Integers  # the links, sorted by tail
    first_entering: Integers
    entering: Integers


class Bushes(NamedTuple):
    """The acyclic sets of links that carry the flows, by destination.

    A *bush* is a set of links without a cycle, which holds all flow to a destination.
    """

    destinations: Integers
    usable: Flags  # by destination and link
    flows_bps: Floats  # by destination and link
    members: NDArray[np.int32]  # its links, by tail, and nearest to the destination first
    sizes: Integers
    distances: Floats  # by destination and router: the least weight over all usable links
    senders: Records[ElasticDemand]  # sorted by destination
    first_sender: Integers  # by destination, and one more


@inlined
def set_price(link: PricedLink) -> None:
    exponent = min(max(link.stiffness * link.excess_bps, _LEAST_EXPONENT), _MOST_EXPONENT)
    link.price = link.multiplier * math.exp(exponent)


@inlined
def add_load(link: PricedLink, load_bps: float) -> None:
    link.excess_bps += load_bps
    rise = link.stiffness * load_bps
    if abs(rise) < _SMALL:
        link.price *= 1 + rise * (1 + rise / 2)
    else:
        set_price(link)


@inlined
def room_bps(link: PricedLink, rise: float) -> float:
    """Return the load that would raise its price by this much."""
    return math.log((link.price + rise) / link.multiplier) / link.stiffness - link.excess_bps
