"""What routers hold: the arrays that a runtime and a controller share.

Destinations are numbered by their places in `Tables.destinations`. Ports are numbered through the
whole network, router by router. An *entry* is one router's state for one destination. Rates are at
the run's scale.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.jit import inlined_view
from hcte.model.arrays import Floats, Integers
from hcte.model.scenario import Scenario
from hcte.records import Grid, Int32, Record, Records, Uint32, grid, records

# Shares are integers, so that they sum to the whole and reach exactly zero.
WHOLE = 10**9
# With IPv6 and Ethernet headers; the paper says under 100.
PROBE_BYTES = 80
NO_PORT = -1
NO_LINK = -1
# The previous hop of a packet that starts at this router.
NOBODY = -1


class Port(Record):
    """A router's end of one link.

    A link without a link back gets a *twin*: a port at its far end that carries messages and
    replies, but never data.
    """

    capacity_bps: float
    packets_per_s: float  # of full size, at capacity
    delay_s: float
    # Counted by the runtime over the last interval.
    load: float  # what arrived, as a fraction of the capacity
    marks_per_s: float  # the AQM's marks, and drops
    # Set by the controller.
    price: float  # what probes add up; `marks_per_s` unless the controller says otherwise
    alarm: bool  # routers treat its packets as marked, though senders do not
    # Set by the runtime.
    up: bool  # can carry data
    link: Int32  # in the network; NO_LINK for a twin
    neighbor: Int32
    back: Int32  # the neighbour's port to here
    reply: Int32  # the one that its ACKs take: the same, unless that is a twin beside a real link


class NextHop(Record):
    """A port as a next hop toward one destination."""

    cost: int  # of the shortest path that starts with it, as routing last found
    share: Int32
    listed: bool  # routing has it among the next hops
    allowed: bool  # packets may take it, even without a share if nothing else is left


class Entry(Record):
    # Counted by the runtime over the last interval.
    traffic_bps: float
    ingress_bps: float  # the part that entered the network here
    marked_from: Int32  # the one neighbour that marked traffic came from, or else NOBODY
    marked: bool  # it met a mark, and no router nearer to that had another next hop
    # Set by the controller. The runtime clears the flags when it has acted on them.
    changed: bool  # its shares
    probing: bool  # some probe is wanted
    cheapest: Int32  # among its own hops; NO_PORT without a route
    # Traffic that enters here takes these tunnels, if there are any, and ignores all shares.
    first_tunnel: Int32
    end_tunnel: Int32


class Probe(Record):
    """A message that follows each router's largest share, and adds up the prices."""

    price: float  # infinite from a dead end
    tag: Uint32  # chosen by the controller; a reply with an earlier one is ignored
    wanted: bool
    answered: bool


class Tunnel(Record):
    """One path from an ingress. Without hops, it loses its traffic."""

    share: Int32
    first_port: Int32  # in `Tables.tunnel_ports`
    end_port: Int32


class Tables(NamedTuple):
    destinations: Integers  # by destination: its router
    first_port: Integers  # by router, and one more
    ports: Records[Port]  # by port
    entries: Grid[Entry]  # by destination and router
    hops: Grid[NextHop]  # by destination and port
    probes: Grid[Probe]  # like hops; no destinations if the controller sends none
    tunnels: Records[Tunnel]
    tunnel_ports: NDArray[np.int32]


@inlined_view
def hops_of(tables: Tables, destination: int, router: int) -> Records[NextHop]:
    return tables.hops[destination, tables.first_port[router] : tables.first_port[router + 1]]


@inlined_view
def ports_of(tables: Tables, router: int) -> Records[Port]:
    return tables.ports[tables.first_port[router] : tables.first_port[router + 1]]


def rate_ports(ports: Records[Port], scenario: Scenario, capacities_bps: Floats) -> None:
    """Set the ports' rates from the links' real capacities."""
    ports["capacity_bps"] = capacities_bps[_like(ports)] * scenario.scale
    ports["packets_per_s"] = ports["capacity_bps"] / scenario.parameters.packets.size_bits


def _like(ports: Records[Port]) -> NDArray[np.int32]:
    """Return, by port, its link, or for a twin the link that it answers."""
    return np.where(ports["link"] == NO_LINK, ports["link"][ports["back"]], ports["link"])


def empty_tables(scenario: Scenario, destinations: Integers) -> tuple[Tables, Integers]:
    """Return tables with every link up and no next hop, and each link's port."""
    network = scenario.network
    links = np.arange(len(network.links))
    twinned = links[~network.paired]
    tails = np.concatenate([network.tails, network.heads[twinned]])
    order = np.argsort(tails, kind="stable")
    port_of = np.argsort(order)
    backs = np.concatenate([network.reverses, twinned])
    backs[twinned] = len(links) + np.arange(len(twinned))

    ports = records(Port, len(order))
    ports["link"] = np.append(links, np.full(len(twinned), NO_LINK))[order]
    ports["neighbor"] = np.concatenate([network.heads, network.tails[twinned]])[order]
    ports["back"] = port_of[backs[order]]
    ports["up"] = ports["link"] != NO_LINK
    replies = np.append(np.where(network.reverses < 0, backs[links], network.reverses), twinned)
    ports["reply"] = port_of[replies[order]]
    ports["delay_s"] = network.delays_s[_like(ports)]
    rate_ports(ports, scenario, network.capacities_bps)
    destination_count = len(destinations)
    routers = len(network.routers)
    tables = Tables(
        destinations=destinations,
        first_port=np.searchsorted(tails[order], np.arange(routers + 1)),
        ports=ports,
        entries=grid(Entry, destination_count, routers),
        hops=grid(NextHop, destination_count, len(ports)),
        probes=grid(Probe, 0, len(ports)),
        tunnels=records(Tunnel, 0),
        tunnel_ports=np.zeros(0, np.int32),
    )
    return tables, port_of[: len(links)]
