"""How much of each sender's traffic crosses each of a few chosen links."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.fluid.graph import FIRST_NODE, graph_of
from hcte.fluid.records import Fluid
from hcte.jit import kernel
from hcte.model.arrays import Floats, Integers

# Unsigned, which spares compiled code a test for a negative index at every use.
Positions = NDArray[np.uint32]


class Crossings(NamedTuple):
    """A sparse matrix of senders by chosen links, whose rows may share their entries."""

    starts: Positions  # by sender
    ends: Positions  # by sender
    columns: Positions  # by entry: a position among the chosen links
    fractions: Floats  # by entry


def crossings_of(fluid: Fluid, chosen: Integers) -> tuple[Integers, Crossings]:
    """Return the senders that cross a chosen port, and a row of the matrix for each."""
    column_of = np.full(len(fluid.links), -1)
    column_of[chosen] = np.arange(len(chosen))
    starts, ends = np.zeros((2, len(fluid.senders)), dtype=np.uint32)
    room = 2 * len(starts) + len(column_of)
    while True:
        by_sender = Crossings(starts, ends, np.empty(room, dtype=np.uint32), np.empty(room))
        if _fill(fluid, column_of, by_sender):
            break
        room *= 4
    sizes = (ends - starts).astype(np.uint16)
    # With rows of one length together, the processor foresees where each loop over a row ends.
    found = np.argsort(sizes, kind="stable")[len(sizes) - np.count_nonzero(sizes) :]
    return found, by_sender._replace(starts=starts[found], ends=ends[found])


@kernel()
def _fill(fluid: Fluid, column_of: Integers, by_sender: Crossings) -> bool:
    """Make each node's row from those of the nodes that it leads to; False if there is no room."""
    entry_of = np.full(len(column_of), -1)
    size = 0
    starts, ends = np.zeros((2, fluid.graphs.nodes.shape[1]), dtype=np.int64)
    for destination in range(len(fluid.graphs.extents)):
        graph = graph_of(fluid.graphs, destination)
        for number in range(FIRST_NODE, graph.extent.nodes):
            node = graph.nodes[number]
            if node.end_arc == node.first_arc + 1 and node.scale:
                only = graph.arcs[node.first_arc]
                if column_of[only.port] < 0:
                    starts[number] = starts[only.target]
                    ends[number] = ends[only.target]
                    continue
            if size + len(column_of) > len(by_sender.columns):
                return False
            start = size
            for place in range(node.first_arc, node.end_arc):
                arc = graph.arcs[place]
                if arc.neighbor == node.previous:
                    continue
                # The target's entries, and one more turn for the arc's own link.
                for entry in range(starts[arc.target], ends[arc.target] + 1):
                    column = column_of[arc.port]
                    fraction = 1.0
                    if entry < ends[arc.target]:
                        column = np.int64(by_sender.columns[entry])
                        fraction = by_sender.fractions[entry]
                    if column < 0:
                        continue
                    if entry_of[column] < start:
                        entry_of[column] = size
                        by_sender.columns[size] = column
                        by_sender.fractions[size] = 0
                        size += 1
                    by_sender.fractions[entry_of[column]] += fraction * arc.share * node.scale
            starts[number] = start
            ends[number] = size
        for sender in range(fluid.first_sender[destination], fluid.first_sender[destination + 1]):
            first = graph.starts[fluid.senders[sender].source]
            by_sender.starts[sender] = starts[first]
            by_sender.ends[sender] = ends[first]
    return True
