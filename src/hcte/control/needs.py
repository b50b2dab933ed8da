"""The one place in which a scheme declares what a runtime must provide for it."""

from typing import NamedTuple


class Needs(NamedTuple):
    # Shares may be on any link, and not only on routing's next hops.
    any_neighbor: bool = False
    # Each packet takes the next hop with the fewest unacknowledged packets, whatever the shares.
    least_pending: bool = False
    # Each connection has a subflow in every tunnel of its pair, coupled as in RFC 6356.
    subflows: bool = False

    # The rest is for a `TableController`.
    probes: bool = False  # the runtime carries probes, and tells routers of marks further on
    prices: bool = False  # the controller prices links, in place of their marks a second
    demand_changes: bool = False  # the runtime calls `demands_changed`
    round_trips: bool = False  # an agent measures them, and calls `fit_round_trip`
    traces: bool = False  # a run that is asked for a trace calls `start_trace`
    ranks: bool = False  # the controller is a `RankedController`
    # Sizes on the wire: of the header of one tick's messages on one link, and of each message.
    header_bytes: int = 60
    message_bytes: int | None = None  # by default, the size of its fields


# Those that `register_scheme` accepts.
PUBLIC_NEEDS = ("any_neighbor", "least_pending", "subflows")
