"""What planning finds out about one scheme."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hcte.model.network import Network
from hcte.runs.steady.cases import Case
from hcte.studies.planning.target import Upgrades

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
    upgrades: Upgrades | None = None
    costs: dict[float, float] = field(default_factory=dict)  # by growth
    # By purpose, "growth" or "upgrades": the network with other metrics, if the scheme sets any.
    retuned: dict[str, Network] = field(default_factory=dict)
    is_ecmp: bool = False  # on these metrics, or else on the network's own
    # What its saved scenario needs: the parameters that were chosen for it, and time to settle.
    settings: Mapping[str, Any] = field(default_factory=dict)
    settling_s: float = 0.0
    columns: dict[str, Any] = field(default_factory=dict)  # further ones for its row in `schemes`
    rows: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # by further table
    notes: list[str] = field(default_factory=list)
