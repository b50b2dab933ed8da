"""How much of each demand crosses each of a few chosen links."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.jit import kernel
from hcte.model.measurement import Floats
from hcte.routing.paths import Paths
from hcte.routing.table import Integers


class Crossings(NamedTuple):
    """A sparse matrix of demands by chosen links, whose rows may share their entries."""

    starts: Integers  # by demand
    ends: Integers  # by demand
    columns: NDArray[np.int32]  # by entry: a position among the chosen links
    fractions: Floats  # by entry


def crossings_of(paths: Paths, chosen: Integers, link_count: int) -> Crossings:
    column_of = np.full(link_count, -1)
    column_of[chosen] = np.arange(len(chosen))
    starts, ends = np.zeros((2, len(paths.first) - 1), dtype=np.int64)
    room = 4 * len(starts) + link_count
    while True:
        by_state = Crossings(starts, ends, np.empty(room, dtype=np.int32), np.empty(room))
        if _fill(paths, column_of, by_state):
            return by_state._replace(starts=starts[paths.entries], ends=ends[paths.entries])
        room *= 4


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
