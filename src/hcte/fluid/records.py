"""The state of the fluid model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.fluid.graph import Arc, Extent, ForwardingGraphs, Node, Visit
from hcte.model.arrays import Integers
from hcte.records import Grid, Int32, Record, Records


class FluidLink(Record):
    """The state of one port's link in the fluid model."""

    signal: float  # the probability of a mark or drop that senders answer
    highest_signal: float  # since the traffic was last settled
    passing: float  # the part of its load that it can send
    alarm: float  # the probability that a packet alerts the routers before it
    round_trip_s: float  # there and back, with both queues
    delay_s: float
    packet_s: float  # the time that one packet takes to send
    queue_s: float
    message_loss: float  # the probability that it drops a probe
    peak: float  # of its `Load`, as a fraction of its capacity
    # The search for the signal.
    error: float  # the logarithm of load over capacity
    gain: float
    reverse: Int32  # the port that replies take
    # Sums since the last measurement.
    busy_s: float
    price_s: float


class Load(Record):
    """What arrives at a link or a node."""

    elastic: float  # TCP
    constant: float
    sensitivity: float  # the sum of elastic rates, each over the signal that holds it there
    marks: float  # the sum of elastic rates, each times the signal on its whole paths
    peak: float  # the most that the senders' rates and the links before could bring
    carried: float  # for a link: what it sends


class Sender(Record):
    """A demand that is sending."""

    source: Int32
    constant: bool
    flows: float
    limit: float
    # Sums since the last measurement; the times are summed over packets.
    delivered: float
    rtt_s: float
    delay_s: float
    uneven: float  # `delivered`, times the unevenness of its connections' rates


class Busiest(Record):
    """The busiest link of each step, since the last measurement."""

    peak: float
    full_s: float


class PathMeans(Record):
    """What traffic meets from a node onward."""

    signal: float
    unhandled: float  # alarms for each packet that no later router acts on
    arriving: float  # the part that gets to the destination
    # These two are multiplied by `arriving`.
    rtt_s: float
    delay_s: float
    packet_s: float  # the inverse of the most that the paths could carry


class Losses(Record):
    """One destination's packets, since the last measurement."""

    dropped: float
    looped: float


class Fitted(NamedTuple):
    """The constants of the queue law that are fitted to the packet engine."""

    overshoot: float  # of CoDel's target, in intervals, if every packet is marked
    crowded_s: float  # what it grows by besides, once windows are too small to shrink
    episode_s: float  # how long a queue stands for each mark
    response: float  # how strongly marks answer a link's being overfull, or having room


class Queues(NamedTuple):
    """The queue parameters, as a fluid sees them. See `queues.py`."""

    target_s: float
    least_target_packets: float
    per_root_signal_s: float
    per_signal_s: float
    crowded_s: float
    episode_s: float
    buffer_s: float
    min_buffer_packets: float
    marks: bool  # TCP's packets are marked, not dropped
    response: float


class Branch(Record):
    """Under hashing, those of a node's paths that meet the same signals. See `branches.py`."""

    weight: float  # its part of the connections at its node
    signal: float  # what its paths meet from there on, which tells it from the others


class Way(Record):
    """An arc of the node that is being parted, with one of the branches that it leads to."""

    weight: float
    arc: Int32
    onward: Int32
    branch: Int32


class Branchings(NamedTuple):
    """Room for the branches of one destination, by batch. Without hashing, it has no columns."""

    extents: Records[Extent]
    nodes: Grid[Node]
    arcs: Grid[Arc]
    branches: Grid[Branch]  # like nodes
    first: NDArray[np.int32]  # by node of the graph that was parted, and one more
    ways: Grid[Way]


class Batches(NamedTuple):
    """The sums and the working room of each batch, a set of destinations for one thread."""

    loads: Grid[Load]  # by port
    means: Grid[PathMeans]  # by node
    inflows: Grid[Load]  # by node
    node_of_key: NDArray[np.int32]
    node_of_port: NDArray[np.int32]
    first_arc: NDArray[np.int32]
    stack: Grid[Visit]
    branchings: Branchings


class Fluid(NamedTuple):
    graphs: ForwardingGraphs
    batches: Batches
    links: Records[FluidLink]
    senders: Records[Sender]  # sorted by destination
    first_sender: Integers  # by destination, and one more
    losses: Records[Losses]
    busiest: Records[Busiest]  # one record
    # By destination and router: the marks still to come until it sees a whole one. No destinations
    # if unwanted.
    marks_due: NDArray[np.float32]
    # By destination and port: packets that are not yet acknowledged. No destinations if unwanted.
    pending: NDArray[np.float32]


class Step(NamedTuple):
    elapsed_s: float
    kept: float  # 1 to add to the sums since the last measurement, and 0 to begin them anew
    packet_bits: float
    unrestrained: bool  # senders with a rate send all of it
    sets_prices: bool  # to the marks a second, since no controller does
    least_gain: float  # of the search for signals
