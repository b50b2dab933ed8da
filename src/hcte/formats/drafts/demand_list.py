"""Demands as a file names them, before they are matched with a network's routers."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from hcte.formats.drafts.matrices import Matrices, by_turns
from hcte.formats.drafts.router_names import RouterNames
from hcte.formats.text.decoding import LineError, clean_name
from hcte.model import limits
from hcte.model.arrays import Integers
from hcte.model.demands import Demands
from hcte.model.errors import InputError
from hcte.model.network import Network


@dataclass
class DemandList:
    """Demands as a file lists them, in columns of equal length.

    One number stands for a whole column.
    """

    sources: Sequence[str]
    targets: Sequence[str]
    rates_bps: ArrayLike  # or one such column for each matrix of a series
    # The line or cell of a row.
    place: Callable[[int], str]
    flows: ArrayLike = 1
    starts_s: ArrayLike = 0.0
    stops_s: ArrayLike = math.inf
    constant: ArrayLike = False
    notes: list[str] = field(default_factory=list)
    # In a list that holds several matrices: the number of each row's.
    turns: Integers | None = None
    # Of each matrix, on any clock, if the file gives them.
    times_s: ArrayLike | None = None
    is_of_bytes: bool = False  # the file counts bytes, and the rates are worked out from them

    def on(self, network: Network) -> Matrices:
        """Return these demands between the network's routers, less any from a router to itself."""
        count = len(self.sources)
        limits.check(count, limits.DEMANDS if self.turns is None else limits.RATES, "demands")
        given_bps = np.atleast_2d(np.asarray(self.rates_bps, np.float64))
        rates_bps = np.broadcast_to(given_bps, (len(given_bps), count))
        demands = Demands.between(
            self._numbers(self.sources, network),
            self._numbers(self.targets, network),
            rates_bps=rates_bps.max(axis=0),
            flows=self.flows,
            starts_s=self.starts_s,
            stops_s=self.stops_s,
            constant=self.constant,
        )
        for wrong, cause in (
            (demands.stops_s <= demands.starts_s, "the stop must come after the start."),
            (demands.constant & np.isinf(demands.rates_bps), "a constant demand needs a rate."),
        ):
            if wrong.any():
                raise LineError(f"{self.place(int(wrong.argmax()))}: {cause}")
        local = demands.sources == demands.targets
        if (local & (demands.rates_bps > 0)).any():
            self.notes.append("Dropped the demands from a router to itself.")
        times_s = None if self.times_s is None else np.array(self.times_s, np.float64)
        if self.turns is not None:
            return by_turns(demands.select(~local), self.turns[~local], times_s, self.notes)
        return Matrices(demands.select(~local), rates_bps[:, ~local], times_s)

    def _numbers(self, labels: Sequence[str], network: Network) -> Integers:
        numbers = {}
        routers = RouterNames.of(network, with_exits=True)
        for label in dict.fromkeys(labels):
            try:
                numbers[label] = network.end_number(routers.find(label) or clean_name(label))
            except InputError as error:
                raise LineError(f"{self.place(labels.index(label))}: {error}") from None
        return np.fromiter(map(numbers.__getitem__, labels), np.int64, len(labels))


def one_way_note(ends: Iterable[tuple[str, str]]) -> list[str]:
    pairs = set(ends)
    if len(pairs) < 2 or any((b, a) in pairs for a, b in pairs if a != b):
        return []
    return [
        "Demands are listed one way only, and run that way. For both, give "
        "`demands: {both_ways: true}` in a scenario."
    ]


def by_line(lines: Sequence[int]) -> Callable[[int], str]:
    return lambda row: f"line {lines[row]}"
