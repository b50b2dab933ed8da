"""Demands from an export of flows, which counts bytes."""

import re

import numpy as np

from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.readers import timed_list
from hcte.formats.tables.doubts import which_column
from hcte.formats.tables.headings import TIME_WORDS
from hcte.formats.tables.measures import Measure, figure_of, words_of
from hcte.formats.tables.tabular import HeadedRows
from hcte.formats.text.times import TimeError, read_times
from hcte.model.arrays import Floats
from hcte.model.errors import InputError
from hcte.model.units import format_span

_SAMPLING = re.compile(r"\bsampl\w+\b")
_FIRST = re.compile(r"\b(first|start)\b")
_LAST = re.compile(r"\b(last|end|stop)\b")
# Collectors add flows up over at least this long. Times that are closer are of single flows.
_LEAST_STEP_S = 10.0


def bytes_column(records: HeadedRows) -> int | None:
    """Return the column of bytes, if it is named as the rate or there is no other."""
    named = [records.roles["rate"][0]] if "rate" in records.roles else []
    figures = {n: figure_of(records.header[n]) for n in named or records.spare_columns()}
    counts = [n for n, figure in figures.items() if figure.measure == Measure.BYTES]
    if not named and any(figure.unit for figure in figures.values()):
        return None
    if len(counts) > 1:
        raise which_column(records, "rate", counts, "the bytes")
    return next(iter(counts), None)


def read(records: HeadedRows, column: int, interval_s: float | None) -> DemandList:
    """Return the rates of each interval, or the mean rates of single flows over their span."""
    heading = records.header[column]
    records.give(column, "rate")
    bits = np.nan_to_num(np.array(records.numbers(column), np.float64))
    bits *= figure_of(heading).bits or 8.0
    for other in records.spare_columns():
        if _SAMPLING.search(words_of(records.header[other])):
            records.use(other)
            bits *= np.fmax(np.array(records.numbers(other), np.float64), 1)
            records.notes.append(f"The bytes are multiplied by {records.header[other]!r}.")
    firsts, lasts = (
        _times(records, role, words) for role, words in (("start", _FIRST), ("stop", _LAST))
    )
    if firsts is None:
        timed_list.claim_times(records)
    timed_list.refuse_unknown_repeats(records)
    ends = records.texts("from"), records.texts("to")
    found = DemandList(*ends, bits, records.place, notes=records.all_notes(), is_of_bytes=True)
    if firsts is None and records.roles.keys() & TIME_WORDS.keys():
        found = timed_list.with_times(found, records)
    starts_s = firsts if firsts is not None else found.times_s
    steps_s = np.diff(np.unique(np.asarray(() if starts_s is None else starts_s, np.float64)))
    is_regular = len(steps_s) and steps_s.min() >= _LEAST_STEP_S
    is_regular = is_regular and np.allclose(
        steps_s / steps_s.min(), np.rint(steps_s / steps_s.min()), 0.05
    )
    if firsts is not None and is_regular and (lasts is None or np.ptp(lasts - firsts) < 2):
        found.times_s, found.turns = np.unique(firsts, return_inverse=True)
    if found.turns is not None and (is_regular or found.times_s is None):
        span_s = steps_s.min() if is_regular else interval_s
    else:
        last_s = np.max(
            lasts if lasts is not None else () if starts_s is None else starts_s, initial=0
        )
        span_s = interval_s or (0.0 if starts_s is None else last_s - np.min(starts_s))
        found.turns = np.zeros(len(bits), np.int64)
        found.times_s = None
    if not span_s:
        raise InputError(
            f"{heading!r} holds counts of bytes, and a rate needs the time that they took. Give "
            "`interval: 5min` under `demands` in a scenario, or export several times."
        )
    found.rates_bps = bits / span_s
    found.notes.append(f"{heading!r} is taken as the bytes of {format_span(span_s)}.")
    return found


def _times(records: HeadedRows, role: str, words: re.Pattern[str]) -> Floats | None:
    """Return when each flow started or ended, if a column says so."""
    fitting = [n for n in records.spare_columns() if words.search(words_of(records.header[n]))]
    if role not in records.roles and not fitting:
        return None
    records.give(records.roles[role][0] if role in records.roles else fitting[0], role)
    cells = records.texts(role)
    texts = list(dict.fromkeys(cells))
    try:
        times_s = read_times(texts, None, records.notes) or read_times(texts, "s", [])
    except TimeError as error:
        raise records.error(cells.index(texts[error.position]), role, error) from None
    return np.array(list(map(dict(zip(texts, times_s or (), strict=True)).get, cells)))
