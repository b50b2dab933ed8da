"""What an engine needs to know of a hop-by-hop scheme."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple


class Splitting(IntEnum):
    CHEAPEST = 0  # everything on the cheapest next hop
    EVEN = 1  # equal shares
    PENDING = 2  # equal numbers of unacknowledged packets
    HCTE = 3
    PLUS = 4
    CUSTOM = 5  # a user's rule, called from Python


class NextHop(NamedTuple):
    """One next hop, as a user's splitting rule sees it."""

    via: str
    share: float
    cost: int
    capacity_bps: float
    price: float  # summed along the path, as probed; infinite if the probe was lost


# Given a NetworkX graph and a destination, the (router, neighbour) pairs that may be used.
NextHopRule = Callable[[Any, str], Iterable[tuple[str, str]]]
# Given one router's next hops for one destination, cheapest first, a new weight for each.
SplittingRule = Callable[[Sequence[NextHop]], Sequence[float]]


@dataclass(frozen=True)
class Policy:
    # "lfid", "downward", "mara", "shortest" (one path), "ecmp" (all equal-cost ones), or a rule
    nexthops: str | NextHopRule
    metric: str
    splitting: Splitting
    rule: SplittingRule | None = None
