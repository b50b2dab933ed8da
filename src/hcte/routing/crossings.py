"""How much of each demand crosses each of a few chosen links."""

from typing import NamedTuple

import numpy as np

from hcte.jit import kernel
from hcte.model.measurement import Floats
from hcte.routing.paths import Paths, Positions
from hcte.routing.table import Integers


class Crossings(NamedTuple):
    """A sparse matrix of demands by chosen links, whose rows may share their entries."""

    starts: Positions  # by demand
    ends: Positions  # by demand
    columns: Positions  # by entry: a position among the chosen links
    fractions: Floats  # by entry


def crossings_of(
    paths: Paths, demands: Integers, chosen: Integers, link_count: int
) -> tuple[Integers, Crossings]:
    """Those of the demands that cross a chosen link, and a row for each."""
    column_of = np.full(link_count, -1)
    column_of[chosen] = np.arange(len(chosen))
    starts, ends = np.zeros((2, len(paths.first) - 1), dtype=np.uint32)
    room = 2 * len(starts) + link_count
    while True:
        by_state = Crossings(starts, ends, np.empty(room, dtype=np.uint32), np.empty(room))
        if _fill(paths, column_of, by_state):
            break
        room *= 4
    sizes = (ends - starts).astype(np.uint16)[paths.entries[demands]]
    # With rows of one length together, the processor foresees where each loop over a row ends.
    found = demands[np.argsort(sizes, kind="stable")[len(sizes) - np.count_nonzero(sizes) :]]
    states = paths.entries[found]
    return found, by_state._replace(starts=starts[states], ends=ends[states])


@kernel()
def _fill(paths: Paths, column_of: Integers, rows: Crossings) -> bool:
    """Make each state's row from those of its successors; False if there is no room."""
    entry_of, size = np.full(len(column_of), -1), 0
    for state in range(len(rows.starts)):
        first, last = paths.first[state], paths.first[state + 1]
        if last == first + 1 and column_of[paths.links[first]] < 0:
            rows.starts[state] = rows.starts[paths.successors[first]]
            rows.ends[state] = rows.ends[paths.successors[first]]
            continue
        if size + len(column_of) > len(rows.columns):
            return False
        start = size
        for step in range(first, last):
            successor = paths.successors[step]
            # The successor's entries, and one more turn for the step's own link.
            for entry in range(rows.starts[successor], rows.ends[successor] + 1):
                column, fraction = column_of[paths.links[step]], 1.0
                if entry < rows.ends[successor]:
                    column, fraction = rows.columns[entry], rows.fractions[entry]
                if column < 0:
                    continue
                if entry_of[column] < start:
                    entry_of[column], rows.columns[size], rows.fractions[size] = size, column, 0.0
                    size += 1
                rows.fractions[entry_of[column]] += fraction * paths.fractions[step]
        rows.starts[state], rows.ends[state] = start, size
    return True
