"""Traffic between routers, kept in columns because a matrix can have a million entries."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.errors import InputError
from hcte.model.network import SEVERAL_EXITS, Network
from hcte.model.sizes import MOST_MEAN_BYTES, PARETO, SizeLaw, check_law
from hcte.model.units import format_span


class Demand(NamedTuple):
    """Traffic from one router to another.

    Attributes:
        source: The name of the router or the exit at which it enters.
        target: The name of the router or the exit at which it leaves.
        rate_bps: The most that all its flows send together, in wire bits.
        flows: Its number of TCP connections.
        start_s: When it starts to send.
        stop_s: When it stops.
        constant: It sends its rate whatever is lost, as UDP does.
        size_bytes: If not zero, connections of this mean size arrive at random to offer the rate,
            in place of its lasting `flows`.
        size_law: How their sizes vary: "pareto", "fixed", or a tuple of (bytes, cumulative
            probability) points, which are scaled to the mean.

    >>> import hcte
    >>> demand = hcte.Demand("SV", "IN", rate_bps=50e6, flows=10)
    >>> len(hcte.load_scenario("abilene").with_demands([demand]).demands)
    1
    """

    source: str
    target: str
    rate_bps: float = math.inf
    flows: int = 1
    start_s: float = 0.0
    stop_s: float = math.inf
    constant: bool = False
    size_bytes: float = 0.0
    size_law: SizeLaw = PARETO


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """Traffic matrices in turn. Each holds until the next starts, and the last to the end."""

    starts_s: Floats  # by interval; the first is zero
    rates_bps: Floats  # by interval and demand
    # The data has no times, so its matrices share the run evenly, however long that is.
    fills_run: bool = False
    dates_s: Floats | None = None  # by interval, since 1970, if its file gave dates

    def __len__(self) -> int:
        return len(self.starts_s)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Series)
            and np.array_equal(self.starts_s, other.starts_s)
            and np.array_equal(self.rates_bps, other.rates_bps)
        )

    def interval_at(self, time_s: float) -> int:
        """Return the number of the matrix that is in force just before this time."""
        return max(int(self.starts_s.searchsorted(time_s)) - 1, 0)

    def spread_over(self, duration_s: float) -> "Series":
        starts_s = np.arange(len(self), dtype=np.float64) * (duration_s / len(self))
        return replace(self, starts_s=starts_s.round(9), fills_run=True)


# Each column, in the order of the fields of `Demand`, and its type.
_COLUMNS: dict[str, Any] = {
    "sources": np.int64,
    "targets": np.int64,
    "rates_bps": np.float64,
    "flows": np.int64,
    "starts_s": np.float64,
    "stops_s": np.float64,
    "constant": np.bool_,
    "sizes_bytes": np.float64,
    "size_laws": object,
}


@dataclass(frozen=True, eq=False, repr=False)
class Demands:
    """The fields of `Demand` as arrays, with routers and exits by their numbers in `Network.ends`.

    With a series, all demands last for the whole run, and `rates_bps` has each one's highest rate.
    """

    sources: Integers
    targets: Integers
    rates_bps: Floats
    flows: Integers
    starts_s: Floats
    stops_s: Floats
    constant: Flags
    sizes_bytes: Floats
    size_laws: NDArray[np.object_]
    series: Series | None = None

    @classmethod
    def of(cls, network: Network, demands: Iterable[Demand]) -> "Demands":
        sources, targets, *rest = list(zip(*demands, strict=True)) or [()] * len(Demand._fields)
        ends = [list(map(network.end_number, names)) for names in (sources, targets)]
        columns: Any = map(np.fromiter, ends + rest, _COLUMNS.values())
        return cls(*columns)

    @classmethod
    def between(cls, sources: Integers, targets: ArrayLike, **given: Any) -> "Demands":
        """Make demands from columns, for each of which one value may stand.

        The others take a demand's defaults.
        """
        values: dict[str, Any] = dict(zip(_COLUMNS, Demand("", ""), strict=True))
        values |= {"sources": sources, "targets": targets, **given}
        columns: Any = (np.full(len(sources), values[n], kind) for n, kind in _COLUMNS.items())
        return cls(*columns)

    def __len__(self) -> int:
        return len(self.sources)

    def __repr__(self) -> str:
        return f"<{len(self)} demands>"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Demands)
            and all(map(np.array_equal, self._columns(), other._columns()))
            and self.series == other.series
        )

    def _columns(self) -> list[Any]:
        return [getattr(self, name) for name in _COLUMNS]

    def rows(self, network: Network) -> Iterator[Demand]:
        names = network.ends
        rest = (column.tolist() for column in self._columns()[2:])
        return map(Demand, names[self.sources], names[self.targets], *rest)

    @property
    def sized(self) -> Flags:
        return self.sizes_bytes > 0

    def select(self, which: NDArray[Any]) -> "Demands":
        series = self.series and replace(self.series, rates_bps=self.series.rates_bps[:, which])
        return replace(Demands(*(column[which] for column in self._columns())), series=series)

    def scaled(self, factor: float) -> "Demands":
        if self.series:
            return self.following(replace(self.series, rates_bps=self.series.rates_bps * factor))
        return replace(self, rates_bps=self.rates_bps * factor)

    def following(self, series: Series) -> "Demands":
        """Return these demands with the rates of a series. A single matrix is no series."""
        highest_bps = series.rates_bps.max(axis=0)
        return replace(self, rates_bps=highest_bps, series=series if len(series) > 1 else None)

    def with_size(self, size_bytes: float, law: SizeLaw) -> "Demands":
        laws = np.empty(len(self), object)
        laws.fill(law)
        return replace(self, sizes_bytes=np.full(len(self), float(size_bytes)), size_laws=laws)

    def rates_at(self, time_s: float) -> Floats:
        """Each demand's rate just before this time, such as at the end of a run; zero if idle."""
        if self.series:
            return self.series.rates_bps[self.series.interval_at(time_s)]
        return np.where((self.starts_s < time_s) & (time_s <= self.stops_s), self.rates_bps, 0.0)

    def rates_from(self, time_s: float) -> Floats:
        """Return each demand's rate just after this time."""
        return self.rates_at(math.nextafter(time_s, math.inf))

    def active_at(self, time_s: float) -> Flags:
        return self.rates_at(time_s) > 0

    def mean_rates_bps(self, start_s: float, end_s: float) -> Floats:
        """Return the mean rates over a span of time, in which a demand may be idle for a while."""
        if not (series := self.series):
            parts = self.duty(start_s, end_s)
            return np.where(parts > 0, self.rates_bps, 0.0) * parts
        first = series.starts_s.searchsorted(start_s, "right") - 1
        last = series.interval_at(end_s)
        if first >= last:
            return series.rates_bps[last]
        spans_s = np.diff([start_s, *series.starts_s[first + 1 : last + 1], end_s])
        return spans_s @ series.rates_bps[first : last + 1] / (end_s - start_s)

    def duty(self, start_s: float, end_s: float) -> Floats:
        """Return the part of a span of time that lies between each demand's start and its stop."""
        idle_s = np.maximum(self.starts_s - start_s, 0) + np.maximum(end_s - self.stops_s, 0)
        return np.maximum(1 - idle_s / (end_s - start_s), 0)

    def change_times_s(self) -> Floats:
        """Return zero, and every time at which a rate changes, in order."""
        if self.series:
            return self.series.starts_s
        times_s = np.append(self.starts_s[self.starts_s > 0], self.stops_s[self.stops_s < math.inf])
        return np.union1d(times_s, [0.0])

    def matrix_name(self, start_s: float) -> str:
        """Return the date of the matrix that starts at this time, or else the time."""
        series = self.series
        if series is None or series.dates_s is None:
            return format_span(start_s)
        date = datetime.fromtimestamp(series.dates_s[series.starts_s.searchsorted(start_s)], UTC)
        return f"{date:%Y-%m-%d %H:%M:%S}".removesuffix(":00")

    def held_at(self, rates_bps: Floats) -> "Demands":
        """Return these demands, sending these rates throughout."""
        starts_s = np.zeros(len(self))
        stops_s = np.full(len(self), np.inf)
        return replace(self, rates_bps=rates_bps, starts_s=starts_s, stops_s=stops_s, series=None)

    def check(self, network: Network) -> None:
        sizes = self.sizes_bytes
        sized = self.sized
        for law in set(self.size_laws[sized]):
            check_law(law)
        is_shared = network.exit_numbers == SEVERAL_EXITS
        for wrong, cause in (
            (self.sources == self.targets, "it must join two different routers"),
            (
                is_shared[self.sources] | is_shared[self.targets],
                "it names a router of several exits, so it could move to either. Name the exit, "
                "or keep that router in one",
            ),
            (~(self.rates_bps >= 0), "its rate must not be negative"),
            (self.flows < 1, "it needs at least one flow"),
            (~(self.starts_s >= 0), "its start must not be negative"),
            (~(self.stops_s > self.starts_s), "its stop must come after its start"),
            (self.constant & np.isinf(self.rates_bps), "a constant-rate demand needs a rate"),
            (~(sizes >= 0) | (sizes > MOST_MEAN_BYTES), "its size must be from 0 to 1 TB"),
            (sized & np.isinf(self.rates_bps), "connections of a size need a rate to offer"),
            (sized & self.constant, "connections of a size are TCP, and cannot be constant"),
        ):
            if wrong.any():
                first = int(wrong.argmax())
                source, target = network.ends[[self.sources[first], self.targets[first]]]
                raise InputError(f"demand {first + 1} ({source} to {target}): {cause}.")
