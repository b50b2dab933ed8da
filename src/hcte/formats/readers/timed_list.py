"""Lists of demands over time: with a column of times, or with a column of rates for each time."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.drafts.matrices import check_size
from hcte.formats.tables.doubts import telling_columns, tells_apart
from hcte.formats.tables.headings import TIME_WORDS, folded
from hcte.formats.tables.measures import figure_of, words_of
from hcte.formats.tables.tabular import HeadedRows
from hcte.formats.text.clock_changes import lacks_zone, on_one_clock
from hcte.formats.text.quantities import TIME, Units, is_bare, parse_signed
from hcte.formats.text.times import TimeError, is_time, read_times
from hcte.model.arrays import Floats, Integers

_IMPLIED_UNITS = {"second": "s", "minute": "min", "hour": "h", "day": "d"}
# Times within this part of the shortest step of any one pair belong to one matrix.
_SAME_ROUND = 0.5
_DATE_OR_CLOCK = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d")
_ADDRESS_OR_PORT = re.compile(r"\s*(\d+(\.\d+){3}(/\d+)?|\d(/\d+){2,}(:\d+)?|.*[a-z]\d+/.*)\s*")
# Rows that differ in these are parts of one pair's traffic, which add up.
_OF_A_PART = re.compile(
    r"\b(class|[cqt]os|dscp|priority|service|app\w*|proto\w*|ports?|[sd]port|vrf|vpn|customer"
    r"|prefix|ip|addr\w*|asn?|flags|interface|duration|tunnel|lsp)\b"
    r"|^((demand|flow) )?(id|name|label)$"
)


def rates_by_column(records: HeadedRows, units: Units) -> tuple[Floats, list[float] | None] | None:
    """Return the rates by matrix and row, and the times, if several columns are headed by times."""
    columns = [n for n in records.spare_columns() if is_time(records.header[n])]
    if "rate" in records.roles or len(columns) < 2:
        return None
    check_size(len(columns), len(records))
    times_s = read_times([records.header[n] for n in columns], None, records.notes)
    return np.array(list(records.rates_in(columns, units))), times_s


def find_times(records: HeadedRows) -> bool:
    """Return whether the list has times. They count only if some pair is listed more than once."""
    if len(np.unique(_pairs(records))) == len(records):
        return False
    if any(map(_DATE_OR_CLOCK.search, records.texts("start")[:1])):
        records.roles["time"] = records.roles.pop("start")
        records.roles.pop("stop", None)
    if records.roles.keys() & {"start", "stop"}:
        return False
    claim_times(records)
    return bool(records.roles.keys() & TIME_WORDS.keys())


def claim_times(records: HeadedRows) -> None:
    """Give the roles of time to the columns that are headed so, or else that hold times."""
    records.claim(TIME_WORDS)
    if "date" not in records.roles:
        records.adopt("time", r"(?<!up)time|date|zeit|clock")
    for column in records.spare_columns():
        cell = "".join(records.column(column)[:1])
        is_dated = _DATE_OR_CLOCK.search(cell) and not _ADDRESS_OR_PORT.fullmatch(cell)
        if not records.roles.keys() & TIME_WORDS.keys() and is_dated and is_time(cell):
            records.adopt("time", f"^{re.escape(records.header[column])}$")


def refuse_unknown_repeats(records: HeadedRows) -> None:
    """Refuse a column of unknown meaning that tells apart rows whose rates would be added."""
    if not records.spare_columns():
        return
    known = [
        records.texts(role) for role in ("start", "stop", "time", "date") if role in records.roles
    ]
    keys = list(zip(_pairs(records).tolist(), *known, strict=True))
    for column in telling_columns(records, keys):
        heading = records.header[column]
        if not (_OF_A_PART.search(words_of(heading)) or figure_of(heading).measure):
            roles = {"time": "makes a series", "ignore": "adds the rows up"}
            raise tells_apart(records, column, "rows for one pair", roles)
        if not figure_of(heading).measure:
            records.notes.append(f"Rows for one pair are added up, whatever {heading!r} says.")


def with_times(found: DemandList, records: HeadedRows) -> DemandList:
    cells = time_cells(records)
    texts = list(dict.fromkeys(cells))
    if len(texts) == 1:
        return found
    if "" in texts:
        raise records.error(cells.index(""), _role(records), "there is no time. Give one.")
    position = dict(zip(texts, range(len(texts)), strict=True))
    rows = np.fromiter(map(position.__getitem__, cells), np.int64, len(cells))
    times_s, order = read_time_texts(records, texts, found.notes)
    if times_s is None:
        return replace(found, turns=order[rows])
    pairs = _pairs(records)
    row_times_s = (
        on_one_clock(pairs, times_s[rows], found.notes) if lacks_zone(texts[0]) else times_s[rows]
    )
    starts_s = rounds(pairs, row_times_s)
    return replace(found, turns=starts_s.searchsorted(row_times_s, "right") - 1, times_s=starts_s)


def read_time_texts(
    records: HeadedRows, texts: list[str], notes: list[str]
) -> tuple[Floats | None, Integers]:
    """Return the time of each different text, or else only their order."""
    order = np.arange(len(texts))
    if not any(re.search(r"\d", text) for text in texts):
        return None, order  # names such as morning and evening
    heading = records.roles[_role(records)][1]
    stated = heading.unit if heading.unit and TIME.is_unit(heading.unit) else None
    unit = stated or _IMPLIED_UNITS.get(folded(heading.text).removesuffix("s"))
    try:
        times_s = read_times(texts, unit, notes)
    except TimeError as error:
        cells = time_cells(records)
        if error.position == 0 and records.is_named(records.roles[_role(records)][0], "time"):
            return None, order  # names such as Q1 and Q2
        if texts[error.position] not in cells:
            raise error.at(heading.text) from None
        raise records.error(cells.index(texts[error.position]), _role(records), error) from None
    if times_s is None:
        return None, np.unique(list(map(parse_signed, texts)), return_inverse=True)[1]
    return np.array(times_s, np.float64), order


def _role(records: HeadedRows) -> str:
    return "time" if "time" in records.roles else "date"


def time_cells(records: HeadedRows) -> list[str]:
    dates, times = (map(str.strip, records.texts(role)) for role in ("date", "time"))
    if not records.roles.keys() >= {"date", "time"}:
        return [date or time for date, time in zip(dates, times, strict=True)]
    # A workbook gives a date with its midnight, and an hour may be a bare number.
    return [
        f"{date.removesuffix(' 00:00:00')} {time}{':00' if is_bare(time) else ''}".strip()
        for date, time in zip(dates, times, strict=True)
    ]


def _pairs(records: HeadedRows) -> Integers:
    """Return, by row, a number for its two routers, however their names are spelt."""
    numbers: dict[str, int] = {}

    @cache
    def number(name: str) -> int:
        return numbers.setdefault(" ".join(name.casefold().split()), len(numbers))

    sources, targets = (
        np.fromiter(map(number, records.texts(e)), np.int64) for e in ("from", "to")
    )
    return sources * len(numbers) + targets


def rounds(pairs: NDArray[np.integer], times_s: Floats) -> Floats:
    """Return when each matrix starts.

    A poller reaches its pairs some seconds apart, in one round.
    """
    order = np.lexsort((times_s, pairs))
    steps_s = np.diff(times_s[order])[np.diff(pairs[order]) == 0]
    apart_s = _SAME_ROUND * steps_s[steps_s > 0].min(initial=np.inf)
    starts_s = [times_s.min()]
    for time_s in np.unique(times_s).tolist():
        if time_s - starts_s[-1] >= apart_s:
            starts_s.append(time_s)
    return np.array(starts_s)
