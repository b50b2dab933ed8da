"""What planning finds out about one scheme."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hcte.model.arrays import Floats
from hcte.model.network import Network
from hcte.runs.steady.cases import Case

# A scheme that holds a link at the limit ripples around it, and may pass it by this factor.
RIPPLE = 1.001


class Growth(NamedTuple):
    """The largest factor on the traffic that fits, with the case and the link that bound it.

    It is zero, without a link, if the case strands traffic.
    """

    factor: float = math.inf
    case: Case | None = None
    link: int | None = None
    notes: tuple[str, ...] = ()


@dataclass
class Sizing:
    growth: Growth
    intact_growth: Growth
    stranded_bps: dict[int, float] = field(default_factory=dict)  # by outage, at today's traffic
    reaction: dict[str, Any] = field(default_factory=dict)  # the columns of the price of reacting
    added_bps: Floats | None = None  # by circuit
    costs: dict[float, float] = field(default_factory=dict)  # by growth
    # By purpose, "growth" or "upgrades": the network with other metrics, if the scheme sets any.
    retuned: dict[str, Network] = field(default_factory=dict)
    is_ecmp: bool = False  # on these metrics, or else on the network's own
    is_hurried: bool = False  # only the case that bounds it was played
