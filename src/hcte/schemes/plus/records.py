"""What routers tell each other under hcte-plus, and what they remember."""

from typing import NamedTuple

from hcte.records import Float32, Grid, Int32, Record, Records


class Advert(Record):
    """What a router tells its neighbours of one destination, in the order of the agents' wire."""

    label: int
    # Means over the paths in use, by their share of the traffic.
    price: float
    length: float  # in mean distances to the destination; infinite without a route
    width_bps: float  # of the narrowest link; a harmonic mean
    heat: Int32  # steps until the router falls silent
    uses_you: bool


class Own(Record):
    """One entry's own figures, as its adverts give them."""

    label: int
    price: float
    length: float
    width_bps: float
    heat: Int32
    waited: Int32  # steps for which a neighbour has sat just below its held label
    call: Int32  # the heat of the latest call for new labels, or zero
    call_age: Int32  # in steps
    turned_s: float  # when its label last passed a dead end that had not drained
    has_news: bool  # of a failure, which cannot wait for the next step
    calls: bool  # has a call for new labels to pass on


class Peer(Record):
    """What the neighbour on one hop last advertised, and the router's notes on it."""

    label: int
    price: float
    length: float
    width_bps: float
    metric: float  # of the link to it, in the unit of `length`
    drained_s: float  # when the last packets sent to it will have left the network
    score: float
    urgency: Float32  # multiplies its steps; it grows while the hop keeps losing traffic
    uses_us: bool
    is_dead_end: bool  # it has no route, or its link is down


class Trial(Record):
    """One entry's latest diversion, if the router sprays. See `reordering.py`."""

    before_bps: float
    age_s: float  # zero between trials
    bits: float
    pause_s: float
    shuns_until_s: float


class Meter(Record):
    """One port's averages."""

    marks_per_s: float
    utilization: float
    congested: bool


class Memory(NamedTuple):
    own: Grid[Own]  # like entries
    trials: Grid[Trial]  # likewise
    peers: Grid[Peer]  # like hops
    meters: Records[Meter]  # like ports


class Settings(NamedTuple):
    """The section `plus`, and the two keys of `control` that it shares."""

    interval_s: float
    drain_s: float
    gain: float
    delay_weight: float
    any_neighbor: bool
    repoint_idle: bool
    upstream_prices: bool
    utilization_price: bool
    mark_price: bool
    adaptive_step: bool
    price_floor: float
    headroom: float
    reorders: bool  # routers spray packets, and senders mind their order
