"""What routers tell each other under hcte-plus, and what they remember."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.control.tables import Entry, NextHop, Port
from hcte.model.arrays import Flags
from hcte.records import Float32, Grid, Int32, Record, Records, Uint8, Uint16
from hcte.schemes.plus.constants import Constants


class Mode(IntEnum):
    """What a router is doing for one destination. `modes.py` has the transitions."""

    RESTING = 0  # it forwards as the IGP would, and sends no message
    RETURNING = 1  # it ignores prices, and takes the IGP's shares as far as they are feasible
    BALANCING = 2  # it follows prices


class Action(IntEnum):
    """What a router did with its shares in its latest step, for a trace."""

    KEPT = 0
    FOLLOWED_IGP = 1
    SHIFTED = 2  # to the target
    REPOINTED = 3  # at the target, having no traffic
    WAITED = 4  # for the target to become feasible
    REPAIRED = 5


class Advert(Record):
    """What a router tells its neighbours of one destination, in the order of the agents' wire."""

    rank: int
    # These three are means over the paths in use, by their share of the traffic.
    price: float
    path_metric: float  # in mean distances to the destination; infinite without a route
    bottleneck_bps: float  # a harmonic mean
    heat: Int32  # the sender's mode or its seqno request, as `modes.py` encodes them
    uses_you: bool


class RouteState(Record):
    """One router's own state for one destination."""

    rank: int
    price: float
    path_metric: float
    bottleneck_bps: float
    turned_s: float  # when its rank last passed a dead end that had not drained
    idle_from_s: float  # when it will count as idle, unless more traffic comes
    request: Uint16  # the number of the latest seqno request, or zero
    request_age: Uint8  # in steps
    mode: Uint8
    steps_left: Uint8  # in that mode
    steps_waited: Uint8  # for which a neighbour has sat just below its held rank
    calm_steps: Uint8  # that are left: see `calm.py`
    action: Uint8
    is_behind: bool  # it has passed over adverts on the board
    is_steered: bool  # prices have taken it off the resting shares
    has_news: bool  # to act on before the next step, or else to advertise
    must_forward_request: bool
    target: Int32  # the hop that its action was about
    # While it is calm: the range of its hops in use.
    first_used: Uint16
    end_used: Uint16


class Peer(Record):
    """What the neighbour on one port last advertised, and the router's notes on it."""

    rank: int
    price: float
    path_metric: float
    drained_s: float  # when the last packets sent to it will have left the network
    score: float  # without the penalty for diverting
    bottleneck_bps: Float32
    link_metric: Float32  # in the unit of `path_metric`
    urgency: Float32  # multiplies its steps; it grows while the hop keeps losing traffic
    persistence: Float32  # likewise, but slowly, and only while the best hop is full too
    resting_share: Int32  # what the IGP gives it
    uses_us: bool
    is_dead_end: bool  # it has no route, or its link is down


class PortMeter(Record):
    """One port's averages."""

    marks_per_s: float
    utilization: float
    room_s: float  # for which that has been below the knee
    advertised_price: float  # the port's price, and a trace of its load: see `price.py`
    congested: bool
    hears: bool  # the neighbour's adverts can arrive


class Board(NamedTuple):
    """Every router's latest advert."""

    adverts: Grid[Advert]  # like entries
    is_new: Flags  # like entries: it is from the latest turn
    uses: Flags  # like hops: the advert's `uses_you` for that neighbour


class Memory(NamedTuple):
    own: Grid[RouteState]  # like entries
    peers: Grid[Peer]  # like hops
    meters: Records[PortMeter]  # like ports
    board: Board
    outward: NDArray[np.int32]  # by destination: all routers, by their distance, for a hurry


class Route(NamedTuple):
    """One entry, with all that goes with it. The arrays are by its own hops."""

    entry: Entry
    own: RouteState
    hops: Records[NextHop]
    ports: Records[Port]
    peers: Records[Peer]
    meters: Records[PortMeter]


class Timing(NamedTuple):
    """The times of the law on one network. `timing.py` works them out."""

    interval_s: float
    drain_s: float
    load_window_s: float
    mark_window_s: float
    persistence_rise: float  # in one step
    answer_steps: int  # in which a link's averaged load has followed a move
    balancing_steps: int
    returning_steps: int


class Settings(NamedTuple):
    """The section `plus`, the two keys of `control` that it shares, and what no key sets."""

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
    timing: Timing
    constants: Constants
    target_price: float  # of a link at its target, without marks
    hurries: bool  # toward the equilibrium, and without waiting for loads or adverts
