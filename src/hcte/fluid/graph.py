"""Follows the splits toward one destination, and keeps all paths as one acyclic graph.

A node is a router. Where the router has a share on the port that leads back to a neighbour, that
neighbour's traffic gets a node of its own, which skips that hop. Nodes are stored so that each
comes after all that it leads to: a sum along paths is a pass upward, and a flow a pass downward.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.compiling.parts import items_of
from hcte.compiling.references import by_reference
from hcte.control.forwarding import has_alternative, is_usable, primary
from hcte.control.tables import NO_PORT, NOBODY, Tables, hops_of, ports_of
from hcte.jit import inlined, inlined_view
from hcte.model.arrays import Flags
from hcte.records import Grid, Int32, Record, Records, grid, records

# The nodes in which paths end. Any other node without arcs is a dead end.
ARRIVED = 0
LOOPED = 1
FIRST_NODE = 2
UNSEEN = -1
_OPEN = -2  # on the search's stack


class Node(Record):
    router: Int32
    previous: Int32  # its traffic does not take the arcs to this neighbour
    first_arc: Int32
    end_arc: Int32
    scale: float  # one over the shares of the arcs that it takes


class Arc(Record):
    """A next hop in use. A router's nodes share its arcs."""

    port: Int32
    neighbor: Int32
    target: Int32  # a node, or UNSEEN if no traffic comes this way
    share: Int32
    can_divert: bool  # the neighbour has another next hop, and so handles marks


class Extent(Record):
    """How much of one destination's arrays is in use."""

    nodes: int
    arcs: int
    split_arcs: int  # these come first, and follow their hops' shares
    is_current: bool


class ForwardingGraphs(NamedTuple):
    """The nodes and arcs that carry traffic, by destination."""

    extents: Records[Extent]
    nodes: Grid[Node]
    arcs: Grid[Arc]
    is_source: Flags  # by destination and router
    starts: NDArray[np.int32]  # by destination and router: the node of its own traffic
    has_arc: Flags  # by destination and port


class ForwardingGraph(NamedTuple):
    """One destination of `ForwardingGraphs`."""

    extent: Extent
    nodes: Records[Node]
    arcs: Records[Arc]
    starts: NDArray[np.int32]


class Visit(Record):
    """A node that the search has opened. Its key is its router, or routers + the skipped hop."""

    key: Int32
    previous: Int32
    router: Int32
    first_arc: Int32
    end_arc: Int32


class Search(NamedTuple):
    """Room to trace one destination."""

    node_of_key: NDArray[np.int32]
    node_of_port: NDArray[np.int32]  # the latest node of a tunnel that leaves by it
    first_arc: NDArray[np.int32]  # by router, and one more
    stack: Records[Visit]


def empty_graphs(tables: Tables) -> ForwardingGraphs:
    destination_count, routers = tables.entries.shape
    port_count = len(tables.ports)
    # A tunnel needs a node and an arc for each of its hops. They are sorted by destination.
    hops_before = np.append(0, tables.tunnels["end_port"])
    by_destination = np.diff(hops_before[tables.entries["end_tunnel"][:, -1]], prepend=0)
    tunnelled = int(by_destination.max(initial=0))
    return ForwardingGraphs(
        extents=records(Extent, destination_count),
        nodes=grid(Node, destination_count, FIRST_NODE + 2 * routers + port_count + tunnelled),
        arcs=grid(Arc, destination_count, port_count + tunnelled),
        is_source=np.zeros((destination_count, routers), np.bool_),
        starts=np.zeros((destination_count, routers), np.int32),
        has_arc=np.zeros((destination_count, port_count), np.bool_),
    )


@inlined_view
def graph_of(graphs: ForwardingGraphs, destination: int) -> ForwardingGraph:
    return ForwardingGraph(
        graphs.extents[destination],
        graphs.nodes[destination],
        graphs.arcs[destination],
        graphs.starts[destination],
    )


@inlined_view
def arcs_of(graph: ForwardingGraph, node: Node | Visit) -> Records[Arc]:
    return items_of(graph.arcs, node.first_arc, node.end_arc - node.first_arc)


@inlined
def follow_shares(
    graphs: ForwardingGraphs, tables: Tables, destination: int, search: Search
) -> None:
    """Bring one destination's graph up to date. Its order stands while the same hops are in use."""
    graph = by_reference(graph_of(graphs, destination))
    changed = False
    for router in range(tables.entries.shape[1]):
        entry = tables.entries[destination, router]
        if entry.changed or not graph.extent.is_current:
            changed = True
            entry.changed = False
            graph.extent.is_current &= entry.first_tunnel == entry.end_tunnel
            for port in range(tables.first_port[router], tables.first_port[router + 1]):
                held = tables.hops[destination, port]
                in_use = held.share > 0 and is_usable(held, tables.ports[port], NOBODY)
                graph.extent.is_current &= in_use == graphs.has_arc[destination, port]
                graphs.has_arc[destination, port] = in_use
    if not graph.extent.is_current:
        _trace(graphs, tables, destination, search)
    if changed:
        _weigh(graph, tables, destination)


@inlined
def _weigh(graph: ForwardingGraph, tables: Tables, destination: int) -> None:
    for arc in graph.arcs[: graph.extent.split_arcs]:
        arc.share = tables.hops[destination, arc.port].share
    for node in graph.nodes[FIRST_NODE : graph.extent.nodes]:
        total = 0
        for arc in arcs_of(graph, node):
            total += arc.share if arc.neighbor != node.previous else 0
        node.scale = 1 / total if total else 0.0


@inlined
def _trace(graphs: ForwardingGraphs, tables: Tables, destination: int, search: Search) -> None:
    graph = by_reference(graph_of(graphs, destination))
    routers = tables.entries.shape[1]
    extent = graph.extent
    extent.nodes = FIRST_NODE
    extent.arcs = 0
    for router in range(routers):
        for port in range(tables.first_port[router], tables.first_port[router + 1]):
            if graphs.has_arc[destination, port]:
                _add_arc(graph, tables, port, 0, UNSEEN)
        search.first_arc[router + 1] = extent.arcs
    extent.split_arcs = extent.arcs
    for key in range(len(search.node_of_key)):
        search.node_of_key[key] = UNSEEN
    for port in range(len(search.node_of_port)):
        search.node_of_port[port] = UNSEEN
    search.node_of_key[tables.destinations[destination]] = ARRIVED
    for source in range(routers):
        if not graphs.is_source[destination, source]:
            continue
        entry = tables.entries[destination, source]
        if entry.first_tunnel < entry.end_tunnel:
            graph.starts[source] = _add_tunnels(graph, tables, destination, source, search)
            continue
        if search.node_of_key[source] == UNSEEN:
            _search_from(graph, tables, destination, source, search)
        graph.starts[source] = search.node_of_key[source]
    extent.is_current = True


@inlined
def _search_from(
    graph: ForwardingGraph, tables: Tables, destination: int, source: int, search: Search
) -> None:
    """Add the nodes that can be reached from one.

    The search is depth first, so a node is added once all that follow it have been.
    """
    _open(search, 0, source, source, NOBODY)
    depth = 1
    while depth:
        visit = search.stack[depth - 1]
        deeper = False
        for arc in arcs_of(graph, visit):
            if arc.target != UNSEEN or arc.neighbor == visit.previous:
                continue
            key = _key(graph, tables, destination, search, arc.neighbor, visit.router)
            target = search.node_of_key[key]
            if target == UNSEEN:
                skipped = NOBODY if key == arc.neighbor else visit.router
                _open(search, depth, key, arc.neighbor, skipped)
                _fall_back(graph, tables, destination, search.stack[depth])
                depth = depth + 1
                deeper = True
                break
            # Traffic that would close a loop is lost there, as its packets would be.
            arc.target = LOOPED if target == _OPEN else target
            if len(tables.probes):  # only routers that probe are shown marks
                hops = hops_of(tables, destination, arc.neighbor)
                ports = ports_of(tables, arc.neighbor)
                arc.can_divert = has_alternative(hops, ports, visit.router)
        if not deeper:
            node = _add_node(graph, visit.router, visit.previous, visit.first_arc, visit.end_arc)
            search.node_of_key[visit.key] = node
            depth -= 1


@inlined
def _key(
    graph: ForwardingGraph,
    tables: Tables,
    destination: int,
    search: Search,
    router: int,
    previous: int,
) -> int:
    if router != tables.destinations[destination]:
        for arc in graph.arcs[search.first_arc[router] : search.first_arc[router + 1]]:
            if arc.neighbor == previous:
                return tables.entries.shape[1] + arc.port
    return router


@inlined
def _open(search: Search, depth: int, key: int, router: int, previous: int) -> None:
    visit = search.stack[depth]
    visit.key = key
    visit.router = router
    visit.previous = previous
    visit.end_arc = search.first_arc[router + 1]
    visit.first_arc = search.first_arc[router]
    search.node_of_key[key] = _OPEN


@inlined
def _fall_back(graph: ForwardingGraph, tables: Tables, destination: int, visit: Visit) -> None:
    """Use the cheapest other next hop, where all shares lead back to the previous one."""
    for arc in arcs_of(graph, visit):
        if arc.neighbor != visit.previous:
            return
    router = visit.router
    n = primary(hops_of(tables, destination, router), ports_of(tables, router), visit.previous)
    if n != NO_PORT:
        visit.first_arc = _add_arc(graph, tables, tables.first_port[router] + n, 1, UNSEEN)
        visit.end_arc = visit.first_arc + 1


@inlined
def _add_tunnels(
    graph: ForwardingGraph, tables: Tables, destination: int, source: int, search: Search
) -> int:
    """Add a source's tunnels to the graph, and return the node in which they start."""
    entry = tables.entries[destination, source]
    tunnels = tables.tunnels[entry.first_tunnel : entry.end_tunnel]
    if len(tunnels) == 1 and tunnels[0].first_port < tunnels[0].end_port:
        return _add_path(graph, tables, tunnels[0].first_port, tunnels[0].end_port, search)
    # A node's arcs lie together, so their places are taken before the paths are laid.
    first_arc = arc = graph.extent.arcs
    for tunnel in tunnels:
        if tunnel.first_port < tunnel.end_port and tunnel.share > 0:
            _add_arc(graph, tables, tables.tunnel_ports[tunnel.first_port], tunnel.share, UNSEEN)
    for tunnel in tunnels:
        if tunnel.first_port < tunnel.end_port and tunnel.share > 0:
            onward = _add_path(graph, tables, tunnel.first_port + 1, tunnel.end_port, search)
            graph.arcs[arc].target = onward
            arc += 1
    return _add_node(graph, source, NOBODY, first_arc, arc)


@inlined
def _add_path(graph: ForwardingGraph, tables: Tables, first: int, end: int, search: Search) -> int:
    """Lay a tunnel's ports from the last, and share the nodes of paths that end alike."""
    target = ARRIVED
    for place in range(end - 1, first - 1, -1):
        port = tables.tunnel_ports[place]
        node = search.node_of_port[port]
        if node == UNSEEN or graph.arcs[graph.nodes[node].first_arc].target != target:
            arc = _add_arc(graph, tables, port, 1, target)
            router = tables.ports[tables.ports[port].back].neighbor
            search.node_of_port[port] = _add_node(graph, router, NOBODY, arc, arc + 1)
        target = search.node_of_port[port]
    return target


@inlined
def _add_arc(graph: ForwardingGraph, tables: Tables, port: int, share: int, target: int) -> int:
    arc = graph.arcs[graph.extent.arcs]
    arc.neighbor = tables.ports[port].neighbor
    arc.port = port
    arc.share = share
    arc.target = target
    arc.can_divert = False
    graph.extent.arcs += 1
    return graph.extent.arcs - 1


@inlined
def _add_node(
    graph: ForwardingGraph, router: int, previous: int, first_arc: int, end_arc: int
) -> int:
    node = graph.nodes[graph.extent.nodes]
    node.router = router
    node.previous = previous
    node.first_arc = first_arc
    node.end_arc = end_arc
    graph.extent.nodes += 1
    return graph.extent.nodes - 1
