"""Parameters of routing, and of the rules that shift traffic."""

from typing import Annotated, Literal

from pydantic import Field

from hcte.model.parameters.section import AnyCase, Fraction, PositiveSeconds, Seconds, Section


class Routing(Section):
    nexthops: Annotated[Literal["lfid", "downward", "mara"], AnyCase] = "lfid"
    """How the loop-free next hops are chosen."""
    metric: Annotated[Literal["delay", "igp", "hops", "invcap"], AnyCase] = "delay"
    """What makes a path short."""
    reconvergence_s: Seconds = 1.0
    """From a link going down or up until next hops are recomputed."""


class Control(Section):
    step: Annotated[Fraction, Field(ge=1e-6)] = 0.001
    """The share of traffic that one round of probes moves."""
    probe_interval_s: Annotated[Seconds, Field(ge=0.001)] = 0.2
    """Between rounds of probes, while traffic is off the cheapest next hop."""
    probe_all_interval_s: PositiveSeconds = 10.0
    """The least time between rounds that probe every next hop."""
    price_window_s: PositiveSeconds = 5.0
    """The span of the moving average of a link's marks."""
    price_floor: Annotated[float, Field(gt=0)] = 0.01
    """A price below this many marks a second is zero."""
    headroom: Annotated[Fraction, Field(le=0.9)] = 0.0
    """The share of each link that routers try to keep free."""
    headroom_method: Annotated[Literal["utilization", "virtual-queue"], AnyCase] = "utilization"
    """Where the price comes from when there is headroom."""


class Plus(Section):
    """The ingredients of hcte-plus."""
