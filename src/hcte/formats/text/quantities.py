"""Numbers in other people's files, whose unit may stand in the cell, the header or nowhere."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from hcte.formats.text.speeds import is_speed_label, speed_in_label
from hcte.model.errors import InputError
from hcte.model.units import parse_number, parse_rate, parse_time

# The units that a scenario states for bare numbers: capacity, delay, length and rate.
Units = Mapping[str, str]

_LENGTH = re.compile(r"([-+\d.,eE]*\d)\s*([A-Za-z]*)")
_METRES = {"m": "1", "km": "1000", "mi": "1609.344", "mile": "1609.344", "miles": "1609.344"}
_SPELLINGS = (
    (r"(?i)\s*(/|per )\s*sec(ond)?$|\s*per s$", "/s"),
    (r"(?i)(?<=[\d\s])(msecs?|milliseconds?)$", "ms"),
    (r"(?i)(?<=[\d\s])(usecs?|microseconds?)$", "us"),
    (r"(?i)(?<=[\d\s])(secs|seconds?)$", "s"),
    (r"(?i)(?<=[\d\s])kilomet(er|re)s?$", "km"),
    (r"(?i)(?<=[\d\s])met(er|re)s$", "m"),
    (r"(?i)bits$", "bit"),
)
_BLANKS = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "n/a", "na", "nan", "null", "none"}
_BLANKS |= {"n.a.", "#n/a", "unknown", "tbd"}
_LARGEST = 1e18


def parse_length(value: object) -> float:
    """Return metres, from text such as ``350km``."""
    match = _LENGTH.fullmatch(str(value)[:100].strip())
    if not match or match[2].casefold() not in _METRES:
        cause = "has no unit" if match and not match[2] else "is not a length"
        raise InputError(f"{value!r:.60} {cause}. Write it like 350km.")
    metres = float(parse_number(match[1]) * Decimal(_METRES[match[2].casefold()]))
    return _in_range(metres, value)


def parse_speed(value: object) -> float:
    """Return bits a second, from a rate or from a label such as ``OC-192`` or ``2x10GE``."""
    try:
        return parse_rate(value)
    except InputError:
        text = str(value).strip()
        if is_speed_label(text) and not re.search(r"B(ps|/s)?$", text):
            return (speed_in_label(text) or (0.0,))[0]
        raise


def parse_plain(value: object) -> float:
    """Return a number without a unit that is not negative, such as a metric."""
    return _in_range(parse_signed(value), value)


def parse_signed(value: object) -> float:
    text = str(value).replace("\N{MINUS SIGN}", "-")
    if len(text) > 100 or not math.isfinite(number := float(parse_number(text))):
        raise InputError(f"{text[:30]!r} is too large. Check the number.")
    return number


def _in_range(number: float, written: object) -> float:
    if number < 0:
        raise InputError(f"{written!r:.60} is negative. Give a positive number.")
    if number > _LARGEST:
        raise InputError(f"{written!r:.60} is too large. Check the number and its unit.")
    return number


def assumed_unit(role: str, units: Units, notes: list[str]) -> str:
    """Return the unit to assume in formats that state none, but are nearly always in Mbit/s."""
    if role not in units:
        what = "Capacities" if role == "capacity" else "Demands"
        notes.append(
            f"{what} have no unit, and are read as Mbit/s. For another, give "
            f"`units: {{{role}: Gbps}}` in a scenario."
        )
    return units.get(role, "Mbps")


def is_blank(text: str) -> bool:
    return text.strip().casefold() in _BLANKS


def is_bare(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]*\d\.?([eE][-+]?\d+)?", text[:100]))


@lru_cache(maxsize=4096)
def _respelled(text: str) -> str:
    for pattern, short in _SPELLINGS:
        text = re.sub(pattern, short, text)
    return text


@dataclass(frozen=True)
class Kind:
    parse: Callable[[object], float]
    # A unit to suggest; none for a plain number.
    example: str = ""

    def is_unit(self, unit: str) -> bool:
        try:
            return bool(self.example and not unit[:1].isdigit() and self.read("1", unit))
        except InputError:
            return False

    def read(self, text: str, unit: str | None = None) -> float:
        """Return the quantity in a cell. The unit is for a bare number; one in the cell wins."""
        if unit and is_bare(text):
            text = f"{text} {unit}"
        return _in_range(self.parse(_respelled(text[:101])), text)

    def reader(self, unit: str | None) -> Callable[[str], float]:
        """Return a function like `read`, but many times faster on the plain decimals of large
        files.
        """
        scale = Decimal(repr(self.read("1", unit))).normalize() if unit else Decimal(1)
        if (self.example and not unit) or scale.as_tuple().digits != (1,):
            return lru_cache(maxsize=4096)(lambda text: self.read(text, unit))
        # Shifting the exponent in the text rounds once, as `read` does.
        exponent = f"e{scale.as_tuple().exponent}"

        def read(text: str) -> float:
            try:
                number = float(text + exponent)
            except ValueError:
                return self.read(text, unit)
            return number if 0 <= number <= _LARGEST else self.read(text, unit)

        return read


RATE = Kind(parse_speed, "Gbps")
TIME = Kind(parse_time, "ms")
LENGTH = Kind(parse_length, "km")
PLAIN = Kind(parse_plain)
KINDS = {"capacity": RATE, "rate": RATE, "delay": TIME, "rtt": TIME, "length": LENGTH}
KINDS |= {"start": TIME, "stop": TIME, "time": TIME}
KINDS |= {"reverse_capacity": RATE, "bundle_capacity": RATE, "reverse_delay": TIME}
