"""Hashing: a connection keeps to one path, and answers the signals on that path alone.

Paths that meet the same full links, there and back, fare alike. So each node of a graph is parted
into *branches*, one for each sum of signals among its paths. The branches are the nodes of a larger
graph, which is walked like any other. The sums are of each link's highest signal so far, or else
branches would part and join whenever a signal comes and goes, and never settle.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.control.tables import WHOLE, Tables
from hcte.fluid.graph import FIRST_NODE, LOOPED, Arc, Extent, ForwardingGraph, Node
from hcte.fluid.records import Branch, Branchings, FluidLink, Way
from hcte.jit import inlined, inlined_view, outlined
from hcte.records import Records, grid, records

# Past this many at one node, further paths join the branch whose signal is nearest.
MOST_BRANCHES = 16


class Branching(NamedTuple):
    """One batch of `Branchings`."""

    graph: ForwardingGraph
    branches: Records[Branch]
    first: NDArray[np.int32]
    ways: Records[Way]


def empty_branchings(tables: Tables, batches: int, nodes: int, *, hashed: bool) -> Branchings:
    degrees = np.diff(tables.first_port)
    most = MOST_BRANCHES * hashed
    # A router has a node for each of its hops and one more, and each may take all those hops.
    arcs = nodes + int(degrees @ (degrees + 1))
    tunnels = tables.entries["end_tunnel"] - tables.entries["first_tunnel"]
    return Branchings(
        extents=records(Extent, batches),
        nodes=grid(Node, batches, most * nodes),
        arcs=grid(Arc, batches, most * (arcs + int(tunnels.sum(axis=1).max(initial=0)))),
        branches=grid(Branch, batches, most * nodes),
        first=np.zeros((batches, (nodes + 1) * hashed), np.int32),
        ways=grid(Way, batches, most * int(max(degrees.max(), tunnels.max(initial=0)))),
    )


@inlined_view
def branching_of(room: Branchings, batch: int) -> Branching:
    first = room.first[batch]
    graph = ForwardingGraph(room.extents[batch], room.nodes[batch], room.arcs[batch], first[:0])
    return Branching(graph, room.branches[batch], first, room.ways[batch])


@outlined
def part_into_branches(graph: ForwardingGraph, links: Records[FluidLink], into: Branching) -> None:
    """Divide a graph's nodes into branches.

    Node n becomes the nodes from `first[n]` up to `first[n + 1]`.
    """
    parted = into.graph
    branches = into.branches
    parted.extent.nodes = FIRST_NODE
    parted.extent.arcs = 0
    for end in range(FIRST_NODE):
        into.first[end] = end
        branches[end].weight = 1.0
        branches[end].signal = 1.0 * (end == LOOPED)
    for number in range(FIRST_NODE, graph.extent.nodes):
        node = graph.nodes[number]
        first = parted.extent.nodes
        into.first[number] = first
        count = 0
        for place in range(node.first_arc, node.end_arc):
            arc = graph.arcs[place]
            if arc.neighbor == node.previous:
                continue
            link = links[arc.port]
            met = link.highest_signal + links[link.reverse].highest_signal
            for onward in range(into.first[arc.target], into.first[arc.target + 1]):
                way = into.ways[count]
                way.arc = place
                way.onward = onward
                way.weight = arc.share * node.scale * branches[onward].weight
                signal = met + branches[onward].signal
                way.branch = _join(into, first, signal, way.weight)
                count += 1
        if count == 0:
            _join(into, first, 1.0, 1.0)  # a dead end
        for branch in range(first, parted.extent.nodes):
            _lay_arcs(graph, node, into, branch, count)
    into.first[graph.extent.nodes] = parted.extent.nodes


@inlined
def _join(into: Branching, first: int, signal: float, weight: float) -> int:
    """Add paths to the branch that has their signal, which may be a new one. Return the branch."""
    extent = into.graph.extent
    nearest = first
    likeness = -1.0
    for number in range(first, extent.nodes):
        known = into.branches[number].signal
        ratio = 1.0 if known == signal else min(known, signal) / max(known, signal)
        if ratio > likeness:
            nearest = number
            likeness = ratio
    # The last place is kept for the paths that meet no signal, as nothing is near to those.
    if likeness < 1 and extent.nodes - first < MOST_BRANCHES - (signal > 0):
        nearest = extent.nodes
        extent.nodes = extent.nodes + 1
        into.branches[nearest].signal = signal
        into.branches[nearest].weight = 0.0
    into.branches[nearest].weight += weight
    return nearest


@inlined
def _lay_arcs(graph: ForwardingGraph, node: Node, into: Branching, branch: int, count: int) -> None:
    parted = into.graph
    total = 0
    own = parted.nodes[branch]
    own.router = node.router
    own.previous = node.previous
    own.first_arc = parted.extent.arcs
    for way in into.ways[:count]:
        if way.branch == branch:
            arc = parted.arcs[parted.extent.arcs]
            like = graph.arcs[way.arc]
            arc.port = like.port
            arc.neighbor = like.neighbor
            arc.can_divert = like.can_divert
            arc.target = way.onward
            arc.share = max(1, int(way.weight / into.branches[branch].weight * WHOLE))
            total += arc.share
            parted.extent.arcs += 1
    own.end_arc = parted.extent.arcs
    own.scale = 1 / total if total else 0.0
