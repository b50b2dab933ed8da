"""Lists of demands over time: with a column of times, or with a column of rates for each time."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.drafts.matrices import check_size
from hcte.formats.tables.headings import TIME_WORDS, folded
from hcte.formats.tables.tabular import HeadedRows
from hcte.formats.text.quantities import TIME, Units, is_bare, parse_signed
from hcte.formats.text.times import TimeError, is_time, read_times
from hcte.model.arrays import Floats, Integers

_IMPLIED_UNITS = {"second": "s", "minute": "min", "hour": "h", "day": "d"}
# Times within this part of the shortest step of any one pair belong to one matrix.
_SAME_ROUND = 0.5
_DATE_OR_CLOCK = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d")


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
    records.claim(TIME_WORDS)
    if "date" not in records.roles:
        records.adopt("time", "time|date|zeit")
    if not records.roles.keys() & TIME_WORDS.keys():
        for column in records.spare_columns():
            if _DATE_OR_CLOCK.search(cell := records.column(column)[0]) and is_time(cell):
                records.adopt("time", f"^{re.escape(records.header[column])}$")
    return bool(records.roles.keys() & TIME_WORDS.keys())


def with_times(found: DemandList, records: HeadedRows) -> DemandList:
    role = "time" if "time" in records.roles else "date"
    cells = _time_cells(records)
    heading = records.roles[role][1]
    texts = list(dict.fromkeys(cells))
    if len(texts) == 1:
        return found
    if "" in texts:
        raise records.error(cells.index(""), role, "there is no time. Give one.")
    position = dict(zip(texts, range(len(texts)), strict=True))
    rows = np.fromiter(map(position.__getitem__, cells), np.int64, len(cells))
    if not any(re.search(r"\d", text) for text in texts):
        return replace(found, turns=rows)  # names such as morning and evening
    stated = heading.unit if heading.unit and TIME.is_unit(heading.unit) else None
    unit = stated or _IMPLIED_UNITS.get(folded(heading.text).removesuffix("s"))
    try:
        times_s = read_times(texts, unit, found.notes)
    except TimeError as error:
        raise records.error(cells.index(texts[error.position]), role, error) from None
    if times_s is None:
        order = np.unique(list(map(parse_signed, texts)), return_inverse=True)[1]
        return replace(found, turns=order[rows])
    row_times_s = np.array(times_s, np.float64)[rows]
    starts_s = _rounds(_pairs(records), row_times_s)
    return replace(found, turns=starts_s.searchsorted(row_times_s, "right") - 1, times_s=starts_s)


def _time_cells(records: HeadedRows) -> list[str]:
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


def _rounds(pairs: Integers, times_s: Floats) -> Floats:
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
