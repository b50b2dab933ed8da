"""The times of a series: dates in their usual spellings, clock times, durations and epochs."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from dateutil import parser

from hcte.formats.text.quantities import TIME, is_bare, parse_signed
from hcte.model.arrays import Floats
from hcte.model.errors import InputError

_DAY_S = 86400
_CLOCK = re.compile(r"(\d{1,3})[:h](\d\d)(?::(\d\d(?:\.\d+)?))?(?: ?([ap])\.?m\.?)?", re.IGNORECASE)
_DURATION = re.compile(r"[\d.,]+ ?[^\W\d]+")
# Day and month in either order, before the year.
_YEAR_LAST = re.compile(r"(\d\d?)([./-])(\d\d?)\2\d{2,4}\b")
# As in file names: 20040301-0005, or 2005-02-22-00-15.
_DAY = r"((?:19|20)\d\d)[-_.]?(0[1-9]|1[012])[-_.]?([0-2]\d|3[01])"
_COMPACT = re.compile(
    _DAY + r"(?:[-_T ]?([01]\d|2[0-3])(?:[-_.h]?([0-5]\d)(?:[-_.]?([0-5]\d))?)?)?"
)
# Hours east of Greenwich. Only the differences within one file matter, as on a change to summer.
_ZONES = {"BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6}
_ZONES |= {"CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "WEST": 1}
# Seconds since 1970 are at least this, and so are their thousandths once divided.
_LEAST_EPOCH = 1e8
_MOST_EPOCH = 1e11
# A spreadsheet counts days since 1900.
_SERIAL_DAYS = (25_000, 75_000)


class TimeError(InputError):
    def __init__(self, cause: object, position: int) -> None:
        super().__init__(cause)
        self.position = position


def is_time(text: str) -> bool:
    """Return whether a heading or a cell is a time by its own looks, which a bare number is not."""
    text = text.strip()
    if not re.search(r"\d", text) or is_bare(text):
        return False
    try:
        read_times([text], None, [])
    except InputError:
        return False
    return True


def are_dates(times_s: Floats | None) -> bool:
    """Return whether times that were read count from 1970, and not from midnight or a start."""
    return times_s is not None and _LEAST_EPOCH <= times_s.min() <= times_s.max() < _MOST_EPOCH


def time_in_name(name: str) -> float | None:
    """Return the date, hour and minute that a file's name holds, if it does."""
    match = re.search(rf"(?<!\d){_COMPACT.pattern}(?!\d)", name)
    try:
        return _compact_s(match[0]) if match and match[5] else None
    except ValueError:
        return None


def read_times(texts: Sequence[str], unit: str | None, notes: list[str]) -> list[float] | None:
    """Return times as seconds on one clock, or None for numbers that give only an order.

    All are judged together, since 01/02/2025 alone could be either month.
    """
    texts = [" ".join(text[:100].split()) for text in texts]
    if not unit and all(map(_COMPACT.fullmatch, texts)):
        return _each(_compact_s, texts)
    if all(map(is_bare, texts)) and not unit:
        return _counted_s(_each(parse_signed, texts))
    if all(map(_CLOCK.fullmatch, texts)):
        return _through_midnight(_each(_clock_s, texts))
    if all(is_bare(text) or _DURATION.fullmatch(text) for text in texts):
        return _each(lambda text: TIME.read(text, unit), texts)
    return _dates_s(texts, notes)


def _each(read: Callable[[str], float], texts: Sequence[str]) -> list[float]:
    times_s: list[float] = []
    try:
        times_s.extend(map(read, texts))
    except (ValueError, OverflowError):
        cause = f"{texts[len(times_s)]!r:.60} is not a time. Write it like 2025-03-01 10:05."
        raise TimeError(cause, len(times_s)) from None
    return times_s


def _compact_s(text: str) -> float:
    match = _COMPACT.fullmatch(text)
    assert match
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
    return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()


def _counted_s(numbers: list[float]) -> list[float] | None:
    if min(numbers) >= _LEAST_EPOCH:
        per_s = next(n for n in (1e9, 1e6, 1e3, 1) if min(numbers) / n >= _LEAST_EPOCH)
        return [number / per_s for number in numbers]
    in_range = _SERIAL_DAYS[0] < min(numbers) and max(numbers) < _SERIAL_DAYS[1]
    if in_range and any(number % 1 for number in numbers):
        return [round(number * _DAY_S) for number in numbers]
    return None


def _clock_s(text: str) -> float:
    match = _CLOCK.fullmatch(text)
    assert match
    hour = int(match[1]) % 12 + 12 * (match[4] in "pP") if match[4] else int(match[1])
    return 3600 * hour + 60 * int(match[2]) + float(match[3] or 0)


def _through_midnight(clock_s: list[float]) -> list[float]:
    """Give times of day their days.

    Each time is on the day that brings it nearest to the one before, unless they are sorted.
    """
    if clock_s in (sorted(clock_s), sorted(clock_s, reverse=True)) and len(clock_s) > 2:
        return clock_s
    times_s = clock_s[:1]
    for time_s in clock_s[1:]:
        times_s.append(time_s + _DAY_S * round((times_s[-1] - time_s) / _DAY_S))
    return times_s


def _dates_s(texts: list[str], notes: list[str]) -> list[float]:
    def read(day_first: bool) -> list[float]:
        return _each(lambda text: _date_s(text, day_first), texts)

    dates = [match for text in texts if (match := _YEAR_LAST.search(text)) and not _is_iso(text)]
    if any(int(date[1]) > 12 or date[2] == "." for date in dates):
        return read(day_first=True)
    if len({(date[1], date[3]) for date in dates}) < 2 or any(int(d[3]) > 12 for d in dates):
        return read(day_first=False)
    readings = {"day": read(day_first=True), "month": read(day_first=False)}
    first = min(readings, key=lambda key: max(readings[key]) - min(readings[key]))
    notes.append(
        f"Dates such as {dates[0][0]} are read with the {first} first, which puts them closest "
        "together. Write them like 2025-03-01 to settle that."
    )
    return readings[first]


def _is_iso(text: str) -> bool:
    return bool(re.search(r"\d{4}[./-]\d\d?[./-]\d", text))


def _date_s(text: str, day_first: bool) -> float:
    if is_bare(text):
        raise ValueError(text)
    moment = parser.parse(
        text,
        default=datetime(2000, 1, 1),
        dayfirst=day_first and not _is_iso(text),
        tzinfos=lambda name, offset_s: offset_s or 3600 * _ZONES.get(name, 0),
    )
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
