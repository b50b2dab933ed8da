"""A table of counters, with a row for each port or link and time. It may come in several parts."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.formats.counters import byte_counts
from hcte.formats.counters.columns import (
    Columns,
    LoadColumn,
    columns_of,
    directions_of,
    headed_rows,
)
from hcte.formats.counters.ports import Matcher, folded_port
from hcte.formats.counters.samples import DevicePort, Samples, check_size, fill_gaps
from hcte.formats.readers import timed_list
from hcte.formats.tables.doubts import telling_columns, tells_apart
from hcte.formats.tables.headings import TIME_WORDS
from hcte.formats.tables.measures import IN, OUT, Measure
from hcte.formats.tables.sheets import Sheet
from hcte.formats.tables.tabular import HeadedRows
from hcte.formats.text.clock_changes import lacks_zone, on_one_clock
from hcte.formats.text.decoding import LineError
from hcte.formats.text.quantities import Units, is_blank
from hcte.model import limits
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.errors import InputError
from hcte.model.units import format_span

_PORT_ROLES = ("from", "port", "to", "address", "description", "bundle")
_WAYS = {IN: 0, OUT: 1, None: -1}
_SETTLINGS = {"time": "makes a series", "port": "adds up ports", "ignore": "leaves it out"}


_Numbers = NDArray[np.int32]


class _Rounds(NamedTuple):
    """The rounds in which a poller has read all its ports."""

    turns: Integers  # by row: its round
    starts_s: Floats | None = None  # by round
    read_s: Floats | None = None  # by row: its own time

    @property
    def size(self) -> int:
        return int(self.turns.max(initial=0)) + 1


class _Part(NamedTuple):
    """Some rows, as numbers."""

    ports: _Numbers
    times: _Numbers  # each row's place among the different texts of times
    ways: NDArray[np.int8]
    values: Floats  # by load and row


def read_table(
    parts: Iterable[list[Sheet]], matcher: Matcher, units: Units, counts: str | None
) -> Samples:
    """Read the parts, each of which has the header. `counts` says what counts of bytes are."""
    reader = _Reader(matcher, units)
    for sheets in parts:
        reader.take(headed_rows(sheets))
    return reader.samples(counts)


class _Reader:
    def __init__(self, matcher: Matcher, units: Units) -> None:
        # One port's rows may spell its device in several ways.
        self._spelling = cache(lambda text: matcher.router(text.strip()) or folded_port(text))
        self._units = units
        self._parts: list[_Part] = []
        self._numbers: dict[tuple[object, ...], int] = {}
        self._ports: list[DevicePort] = []
        self._speeds_bps: list[float] = []
        self._times: dict[str, int] = {}

    def take(self, records: HeadedRows) -> None:
        if not self._parts:
            if not records:
                raise InputError("there is a header but no counter under it. It may be truncated.")
            timed_list.claim_times(records)
            self._first = records
            self._columns: Columns = columns_of(records)
        else:
            records.read_like(self._first)
        is_timed = bool(records.roles.keys() & TIME_WORDS.keys())
        cells = timed_list.time_cells(records) if is_timed else [""] * len(records)
        if is_timed and "" in cells:
            role = "time" if "time" in records.roles else "date"
            raise records.error(cells.index(""), role, "there is no time. Give one.")
        times = [self._times.setdefault(cell, len(self._times)) for cell in cells]
        ways = [0] * len(records)
        if self._columns.direction is not None:
            names = records.column(self._columns.direction)
            known = directions_of(names)
            ways = [_WAYS[known[name]] for name in names]
        values = np.array([self._values(records, load) for load in self._columns.loads])
        ports = self._number_ports(records, times, ways)
        arrays = np.array(ports, np.int32), np.array(times, np.int32), np.array(ways, np.int8)
        self._parts.append(_Part(*arrays, values))
        limits.check(sum(len(part.ports) for part in self._parts), 2 * limits.SAMPLES, "rows")

    def _values(self, records: HeadedRows, load: LoadColumn) -> Floats:
        """Return a column in bits a second, in its own count of bytes, or as shares of a speed."""
        figure = load.figure
        heading = records.header[load.column]
        if figure.bits or figure.measure == Measure.PERCENT:
            values = np.array(records.numbers(load.column), np.float64)
        else:
            rates = records.rates(load.column, figure.unit, self._units)
            values = np.array(rates, np.float64)
        if np.isinf(values).any():
            raise records.error_in(int(np.isinf(values).argmax()), load.column, "give a number.")
        if figure.measure != Measure.PERCENT:
            return values * (figure.bits or 1) if figure.measure != Measure.BYTES else values
        says_percent = re.search(
            "(?i)%|percent|pct", heading + "".join(records.column(load.column))
        )
        if not (says_percent or self._parts or np.nanmax(values, initial=0) > 1):
            raise InputError(
                f"{heading!r} may be a share or a percentage. Add % to the heading or the cells."
            )
        return values / 100

    def _number_ports(self, records: HeadedRows, times: list[int], ways: list[int]) -> list[int]:
        """Return each row's port. Without names of ports, repeated rows are parallel links."""
        texts = [records.texts(role) for role in _PORT_ROLES]
        is_named = "port" in records.roles or "to" not in records.roles
        second = "port" if "port" in records.roles else "address" if is_named else "to"
        spelling = self._spelling if second == "to" else cache(folded_port)
        ends = map(self._spelling, texts[0]), map(spelling, records.texts(second))
        keys: list[tuple[object, ...]] = list(zip(*ends, strict=True))
        moments = list(zip(keys, times, ways, strict=True))
        if len(set(moments)) < len(moments):
            loads = [moment if ways[row] >= 0 else row for row, moment in enumerate(moments)]
            if telling := telling_columns(records, loads):
                raise tells_apart(records, telling[0], "rows for one port or link", _SETTLINGS)
            # Rows that repeat only at some times are no parallel links, but a repeated hour.
            counts = Counter(moments)
            usual = {key: count for (key, _, _), count in counts.most_common()}
            seen = Counter[object]()
            for row, moment in enumerate(() if is_named else moments):
                if earlier := seen[moment] % usual[keys[row]]:
                    keys[row] = (*keys[row], earlier)
                seen[moment] += 1
        fresh = {key: row for row, key in enumerate(keys) if key not in self._numbers}
        speed = self._columns.speed
        speeds_bps = np.full(len(keys), math.nan)
        if fresh and speed and any(k.figure.measure != Measure.RATE for k in self._columns.loads):
            speeds_bps = self._values(records, speed)
        for key, row in fresh.items():
            self._numbers[key] = len(self._ports)
            cells = ("" if is_blank(own[row]) else own[row].strip() for own in texts)
            self._ports.append(DevicePort(*cells)._replace(place=records.place(row)))
            self._speeds_bps.append(speeds_bps[row] or math.nan)
        check_size(1, len(self._ports))
        return list(map(self._numbers.__getitem__, keys))

    def samples(self, counts: str | None) -> Samples:
        notes = self._first.all_notes()
        columns = [np.concatenate(column, axis=-1) for column in zip(*self._parts, strict=True)]
        self._parts.clear()
        rows = _Part(*(column[..., columns[2] >= 0] for column in columns))
        del columns
        rounds = self._rounds(2 * rows.ports + rows.ways, rows.times, notes)
        check_size(rounds.size, len(self._ports))
        found = {}
        for load, values in zip(self._columns.loads, rows.values, strict=True):
            stated = load.figure.direction
            for way in [_WAYS[stated]] if stated else range(2):
                if (is_taken := ~np.isnan(values) & (bool(stated) | (rows.ways == way))).any():
                    cells = rounds.turns[is_taken], rows.ports[is_taken]
                    grid = self._grid(rounds.size, cells, values[is_taken])
                    if load.figure.measure == Measure.BYTES:
                        read_s = self._times_of(load, rounds, cells, is_taken)
                        grid = self._rates_of_bytes(load, grid, read_s, counts, notes)
                    found[way] = load.figure.measure == Measure.PERCENT, grid
        return self._filled(found, rounds.starts_s, notes)

    def _filled(
        self, found: dict[int, tuple[bool, Floats]], times_s: Floats | None, notes: list[str]
    ) -> Samples:
        """Return the samples. `found` says, by direction, whether they are shares, and has them."""
        count = min((len(grid) for _, grid in found.values()), default=1)
        rates = np.full((2, count, len(self._ports)), np.nan)
        for way, (_, grid) in found.items():
            rates[way] = grid[:count]
        times_s = None if times_s is None else times_s[:count]
        fill_gaps(rates, times_s, notes)
        are_shares = np.array([way in found and found[way][0] for way in range(2)])[:, None, None]
        if not are_shares.any():
            return Samples(self._ports, rates, times_s, notes=notes)
        rates_bps = np.where(are_shares, rates * self._speeds_bps, rates)
        shares = np.where(are_shares & np.isnan(rates_bps), rates, np.nan)
        return Samples(
            self._ports, rates_bps, times_s, None if np.isnan(shares).all() else shares, notes
        )

    def _rounds(self, series: _Numbers, times: _Numbers, notes: list[str]) -> _Rounds:
        texts = list(self._times)
        if len(texts) == 1:
            return _Rounds(np.zeros(len(times), np.int64))
        moments_s, order = timed_list.read_time_texts(self._first, texts, notes)
        if moments_s is None:
            return _Rounds(order[times])
        read_s = (
            on_one_clock(series, moments_s[times], notes)
            if lacks_zone(texts[0])
            else moments_s[times]
        )
        starts_s = timed_list.rounds(series, read_s)
        return _Rounds(starts_s.searchsorted(read_s, "right") - 1, starts_s, read_s)

    def _grid(self, count: int, cells: tuple[Integers, _Numbers], values: Floats) -> Floats:
        grid = np.full((count, len(self._ports)), np.nan)
        grid[cells] = values
        if (differs := grid[cells] != values).any():
            port = self._ports[cells[1][differs.argmax()]]
            raise LineError(
                f"{port.place}: {port.label} has different rows for one time. Add a column of "
                "times, or keep one row."
            )
        return grid

    def _heading(self, load: LoadColumn) -> str:
        heading = self._first.header[load.column]
        if self._columns.direction is None:
            return heading
        names = directions_of(self._first.column(self._columns.direction))
        return f"{heading} ({min(name for name, way in names.items() if way)})"

    def _times_of(
        self, load: LoadColumn, rounds: _Rounds, cells: tuple[Integers, _Numbers], is_taken: Flags
    ) -> Floats:
        """Return when each count of bytes was read, by sample and port."""
        if rounds.read_s is None or rounds.size < 2:
            raise InputError(
                f"{self._heading(load)!r} holds counts of bytes, and a rate needs them at two "
                "times or more. Export several samples with their times, or rates."
            )
        read_s = np.full((rounds.size, len(self._ports)), np.nan)
        read_s[cells] = rounds.read_s[is_taken]
        return read_s

    def _rates_of_bytes(
        self, load: LoadColumn, grid: Floats, read_s: Floats, counts: str | None, notes: list[str]
    ) -> Floats:
        heading = self._heading(load)
        bits = load.figure.bits or 8.0
        if (counts or byte_counts.kind_of_counts(heading, grid)) == byte_counts.RUNNING:
            speeds = np.array(self._speeds_bps) / bits
            return bits * byte_counts.rates_of_running(heading, grid, read_s, speeds, notes)
        step_s = float(np.nanmedian(np.diff(np.fmin.reduce(read_s, axis=1))))
        notes.append(f"{heading!r} is taken as the bytes of each {format_span(step_s)}.")
        return bits * grid / step_s
