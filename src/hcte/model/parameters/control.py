"""Parameters of routing, and of the rules that shift traffic."""

from typing import Annotated, Literal

from pydantic import Field

from hcte.model.parameters.section import AnyCase, Fraction, PositiveSeconds, Seconds, Section

# How long the IGP's links must stand still before agents steer by them, unless they are told.
AGENT_SETTLE_S = 6.0


class Routing(Section):
    nexthops: Annotated[Literal["lfid", "downward", "mara"], AnyCase] = "lfid"
    """How the loop-free next hops are chosen."""
    metric: Annotated[Literal["delay", "igp", "hops", "invcap"], AnyCase] = "delay"
    """What makes a path short. Left out: delay, but hcte-plus takes the IGP's metrics if it can."""
    reconvergence_s: Seconds = 1.0
    """From a link going down or up until next hops are recomputed."""
    paths: Annotated[int, Field(ge=1, le=64)] = 20
    """How many paths each pair has, in every scheme that divides its traffic among paths."""
    path_choice: Annotated[Literal["diverse", "shortest"], AnyCase] = "diverse"
    """How those paths are chosen."""


class Pricing(Section):
    """The settings that hcte and hcte-plus share."""

    price_floor: Annotated[float, Field(gt=0)] = 0.01
    """A price below this many marks a second is zero."""
    headroom: Annotated[Fraction, Field(lt=1)] = 0.0
    """The share of each link that routers try to keep free."""


class Control(Pricing):
    step: Annotated[Fraction, Field(ge=1e-6)] = 0.001
    """The share of traffic that one round of probes moves."""
    probe_interval_s: Annotated[Seconds, Field(ge=0.001)] = 0.2
    """Between rounds of probes, while traffic is off the cheapest next hop."""
    probe_all_interval_s: PositiveSeconds = 10.0
    """The least time between rounds that probe every next hop."""
    probe_timeout_s: PositiveSeconds = 1.0
    """A probe that is not answered in this time counts as lost."""
    price_window_s: PositiveSeconds = 5.0
    """The span of the moving average of a link's marks."""
    headroom_method: Annotated[Literal["utilization", "virtual-queue"], AnyCase] = "utilization"
    """Where the price comes from when there is headroom."""


class Plus(Section):
    """The settings of hcte-plus, and a switch for each of its ingredients."""

    interval_s: Annotated[Seconds, Field(ge=0.001)] = 0.1
    """Between a router's steps, and between its adverts. Left out: it follows the round trips."""
    drain_s: Seconds = 0.5
    """The longest that a packet is taken to stay in the network. Left out: it follows them too."""
    gain: Annotated[Fraction, Field(gt=0)] = 0.08
    """The part of an imbalance that one step removes."""
    delay_weight: Annotated[float, Field(ge=0)] = 0.2
    """How much a longer path counts against a lower price; 0 ignores delay under congestion."""
    any_neighbor: bool = True
    """Use any neighbour that is feasible, not just the fixed next hops."""
    repoint_idle: bool = True
    """Routers without traffic point at the best path too."""
    upstream_prices: bool = True
    """Count the prices further along a path, not just that of the router's own link."""
    utilization_price: bool = True
    """A link's price rises steeply as it fills."""
    mark_price: bool = True
    """A link's price is in proportion to its marks per packet."""
    adaptive_step: bool = True
    """Steps grow while their direction holds."""


class PlusOptions(Plus, Pricing):
    """All options of hcte-plus."""
