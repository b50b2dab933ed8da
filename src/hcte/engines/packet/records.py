"""The packet engine's records. Time is in integer picoseconds.

Indices are unsigned, which spares the check for a negative one at every array access.
"""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.control.tables import Tables
from hcte.model.arrays import Flags, Floats, Integers
from hcte.records import Float32, Grid, Int32, Record, Records, Uint8, Uint16, Uint32

PS_PER_S = 1e12
NEVER = 2**62
MAX_CHANNELS = 2**16
MAX_DURATION_S = 1e6


def to_ps(seconds: Any) -> Any:
    """Convert seconds to picoseconds.

    Times beyond any run are clipped, so that sums of them stay in range.
    """
    return np.round(np.minimum(seconds, MAX_DURATION_S * 1.2) * PS_PER_S).astype(np.int64)


# Widens a stored index, so that each function is compiled for one integer type only.
wide: Callable[[Any], Any] = np.int64

# Kinds of packet
DATA, ACK, PROBE, REPLY, MESSAGE = range(5)

# Why a packet was dropped
OVERFLOW, AQM, LINK_DOWN, NO_ROUTE, REROUTED, LOOPED = range(6)
CAUSES = ("overflow", "aqm", "link_down", "no_route", "rerouted", "loop")

# What a route gives in place of a channel
DELIVER = -1
DEAD_END = -2
CHOOSE = -3

NO_AQM, CODEL, RED, REM = range(4)
PER_PACKET, PER_FLOW, PER_FLOWLET = range(3)


class Packet(Record):
    """A packet, in one cache line.

    Packets, like segments, are chained into lists by `next`, where 0 is the end.
    """

    next_due_ps: int  # when the next packet on its link arrives
    sent_ps: int
    # Data: a bit for each router seen, modulo 64. An ACK: when it was sent.
    trail: int
    marks: int  # a bit for each hop of the path whose mark no router has handled
    propagation_s: Float32
    next: Uint32
    flow: Uint32
    segment: Uint32
    generation: Uint32  # of the segment, whose record may have been reused; a probe's tag
    later: Uint32  # a packet some way behind it on its link, to prefetch; may be out of date
    destination: Uint16  # as the control tables number it
    hops: Uint16  # links between the source and here
    kind: Uint8
    ecn_capable: bool
    congestion_experienced: bool
    duplicate: bool  # an ACK for data that had arrived before


class Channel(Record):
    """An input of a router: a link, or the router's own senders. A link is FIFO, so it knows a
    packet's arrival time on taking it, and is just a list of packets in time order.
    """

    free_ps: int
    calm_ps: int  # a packet that waits no longer than this needs no decision; -1 if all do
    busy_ps: int
    delay_ps: int
    data_ps: int
    ack_ps: int
    target_bit: int
    delay_s: Float32
    first: Uint32
    last: Uint32
    reverse: Uint32
    target: Uint32
    source: Int32  # NOBODY for the router's own senders
    port: Int32  # in the tables; NO_PORT for the router's own senders
    message_byte_ps: float


class QueueState(Record):
    """A channel's buffer and AQM."""

    buffer_ps: int
    jitter_ps: int  # how much earlier or later a packet may meet a full buffer
    target_ps: int
    above_until_ps: int  # CoDel's first_above_time
    signal_next_ps: int  # CoDel's drop_next
    count: int
    last_count: int
    mean_wait_ps: float  # RED's average
    # The root of REM's price, with the time and the link's `busy_ps` of its last update.
    price_root: float
    priced_ps: int
    priced_busy_ps: int
    random: int
    marks: int  # and drops
    marks_at_tick: int
    marks_at_sample: int
    refused_ps: int  # link time that dropped packets would have taken, since the last tick
    busy_at_tick_ps: int
    sent_at_sample_ps: int
    up: bool
    signalling: bool  # CoDel's dropping
    alarm: bool  # its port's
    untold_drop: bool  # no packet has yet carried the news to the routers


class CachedRoute(Record):
    """Where data for one destination goes after one channel: a cache of the forwarding rule."""

    packets: int  # since the last tick
    threshold: int  # of 2**32: the part that takes `first`; 0 at the start of tunnels
    first: Int32
    second: Int32
    phase: Uint32
    seen: bool  # carried traffic in this sample


class PacketRouter(Record):
    two_hops_ps: int  # the least time that anything takes to get here over two links
    salt: int
    own_channel: Uint32  # its links' channels follow, up to `end_channel`
    end_channel: Uint32
    first_flow: Uint32
    end_flow: Uint32


class TcpFlow(Record):
    """A connection's sender and receiver, in six cache lines. The receiver needs only the first."""

    started_ps: int  # a packet from before this belongs to the record's earlier connection
    reduced_ps: int
    marked_ps: int  # when a mark reached the receiver that no reduction has answered; or NEVER
    # Since the last sample
    delivered: int
    propagation_sum_s: float
    rtt_sum_ps: float
    rtt_count: int
    path: Uint32  # a digest of the one that its first packet took, if routers hash; else 0
    has_moved: bool  # a later packet took another
    constant: bool
    # CUBIC, in packets and seconds
    window: float
    threshold: float
    peak_window: float  # W_max
    reno_window: float  # W_est
    plateau_s: float  # K
    epoch_ps: int  # NEVER before the first ACK of a congestion avoidance stage
    acked_ps: int
    # As they were before the last reduction, which is undone if its losses were late packets
    prior_window: float
    prior_peak_window: Float32
    prior_threshold: Float32
    prior_reno_window: Float32
    prior_plateau_s: Float32
    prior_epoch_ps: int
    prior_reduced_ps: int
    undo_from_ps: int  # when the first of those was sent; NEVER if the reduction stands
    # Round trips
    smoothed_rtt_ps: float
    rtt_variation_ps: float
    least_rtt_ps: int
    # Loss detection
    rack_sent_ps: int  # when the newest acknowledged segment was sent
    rack_rtt_ps: int
    known_until_ps: int  # the sender knows what had arrived by then
    lateness_ps: int  # the most by which a packet has been overtaken
    widened_ps: int  # when the reordering window last grew
    reordering_due_ps: int  # when the oldest segment counts as lost
    timeout_ps: int
    last_sent_ps: int
    probe_sent_ps: int  # of the last tail-loss probe that was a retransmission
    in_flight: Int32
    sacked: Int32  # segments that have arrived while an older one is out
    repairing: Int32  # segments that were taken for lost and have not arrived
    undo_losses: Int32  # losses since the last reduction that may yet be real
    reordering_steps: Int32  # the reordering window, in quarters of the least RTT
    persistence: Int32  # recoveries until it shrinks again
    backoff: Int32  # multiplies the time-out
    reordering_seen: bool
    has_new_rtt: bool  # since the last probe or time-out
    may_exceed_window: bool  # for one packet
    # The application
    gap_ps: int  # between packets; 0 if unlimited
    next_send_ps: int
    stop_ps: int
    wake_ps: int
    completed_ps: int
    unsent: int  # packets; NEVER for a lasting flow
    unacknowledged: int
    # Segments that are out, in the order sent, and those to send again
    first_out: Uint32
    last_out: Uint32
    first_lost: Uint32
    last_lost: Uint32
    source: Uint16
    destination: Uint16
    demand: Uint32
    # Of a coupled subflow: its place among its connection's, and its growth in a round trip.
    subflow: Uint32
    increase: Float32  # zero for a plain connection


# States of a segment
OUT, LOST, ACKED = range(3)


class Segment(Record):
    """One packet's worth of a flow's data, however often it is sent."""

    sent_ps: int
    received_ps: int
    next: Uint32
    later: Uint32
    generation: Uint32
    state: Uint8
    was_lost: bool


LOOK_AHEAD = 8


class History(Record):
    """The last records added to a list, as a ring."""

    count: Uint32
    recent: Annotated[NDArray[np.uint32], f"{LOOK_AHEAD}u4"]


class Timer(Record):
    due_ps: int
    owner: Uint32


class Flowlet(Record):
    expires_ps: int
    port: Uint32


class Pending(Record):
    """The packets that await their ACKs, for one destination and port."""

    unacknowledged: int
    forwarded: int


class Run(Record):
    tick_ps: int  # the next one; NEVER without ticks
    ticked_ps: int  # the last one
    interval_ps: int
    now_ps: int  # where the loop last stopped for Python
    origin_ps: int  # of the times in the tournament
    has_ticked: bool  # the controller is having its turn
    has_reacted: bool  # and may have posted messages between ticks
    links_changed: bool
    paths_are_full: bool  # some packet has taken the last place in its path
    spare_packets: int
    spare_segments: int
    free_packet: Uint32
    free_segment: Uint32
    expired: Uint32  # dropped packets that still count as pending
    events: int
    batches: int
    hops: int
    sent: int
    delivered: int
    retransmitted: int
    marked: int
    hashed_flows: int
    moved_flows: int
    dropped_acks: int
    dropped_messages: int
    message_bytes: int


class RunConstants(NamedTuple):
    packet_bits: float
    aqm: int
    ecn: bool
    bounded_reordering: bool
    codel_interval_ps: int
    red_min_ps: float
    red_max_ps: float
    red_probability: float
    splitting: int
    flowlet_gap_ps: int
    control_loss: float
    least_pending: bool
    sets_prices: bool  # the controller does
    header_bytes: int
    message_bytes: int
    # Packets that one event or one tick may need. Below this, the loop returns for more.
    reserve: int


class Heap(NamedTuple):
    timers: Records[Timer]
    places: NDArray[np.uint32]  # by owner


class MessageWords(NamedTuple):
    """The controller's `Messages`, with each message as words."""

    outbox: NDArray[np.uint64]
    posted: Flags
    inbox: NDArray[np.uint64]
    arrived: Flags


class World(NamedTuple):
    run: Records[Run]  # one record
    # By destination, as `routes`: a packet sent before this may return to a router without having
    # looped.
    switched_ps: Integers
    tables: Tables
    messages: MessageWords
    # The pools, in which a packet's number finds all that belongs to it.
    packets: Records[Packet]
    paths: NDArray[np.uint16]  # by packet and port: the channel taken
    payloads: NDArray[np.uint64]  # by packet and word, for messages
    probe_prices: Floats  # by packet
    segments: Records[Segment]
    # The network.
    channels: Records[Channel]
    due_ps: Integers  # by channel: its first packet or timer
    queues: Records[QueueState]
    channel_of_port: NDArray[np.uint32]
    routes: Grid[
        CachedRoute
    ]  # by destination and channel; one more destination is for packets in tunnels
    routers: Records[PacketRouter]
    agenda: Heap  # routers, by their next event
    tournament: Integers  # channels, by their next event; empty while the agenda is used
    flows: Records[TcpFlow]
    flow_keys: Integers  # by flow: what routers hash
    wakes: Heap  # each router's flows, by their next timer
    flowlets: Grid[Flowlet]  # by router and bucket
    pending: Grid[Pending]
    drops: Integers  # of data, by cause
    ready: NDArray[np.uint32]  # scratch space for one router's channels
    # For prefetching. Both are empty while what is in flight fits the cache.
    channel_histories: Records[History]
    flow_histories: Records[History]
    constants: RunConstants
