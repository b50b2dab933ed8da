"""Quantities with units: reading them, and writing them for people and for files."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal

from hcte.model.errors import InputError

_QUANTITY = re.compile(r"\s*([-+]?[\d.,]*\d\.?(?:[eE][-+]?\d{1,3})?)\s*(\S.*?)?\s*")
_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}

# Each unit as a power of ten and a factor, so that 4.06ms is exactly the float 0.00406.
_RATE_UNITS = {
    prefix + suffix: (power, 1)
    for prefix, power in _PREFIXES.items()
    for suffix in ("bps", "bit/s", "bits/s", "b/s", "bit", *([""] if prefix else []))
}
_TIME_UNITS = {
    "ns": (-9, 1),
    "us": (-6, 1),
    "\N{GREEK SMALL LETTER MU}s": (-6, 1),
    "ms": (-3, 1),
    "s": (0, 1),
    "sec": (0, 1),
    "min": (0, 60),
    "h": (0, 3600),
    "d": (0, 86400),
}
_SIZE_UNITS = {
    **{prefix + "b": (power, 1) for prefix, power in _PREFIXES.items()},
    **{prefix + "ib": (0, 1024 ** (power // 3)) for prefix, power in _PREFIXES.items() if prefix},
    **dict.fromkeys(("byte", "bytes"), (0, 1)),
}


def parse_number(text: str) -> Decimal:
    """Return a number with a decimal point or a decimal comma.

    ``1,000`` is unclear, and refused.
    """
    text = text.strip()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"{text!r} could mean {text.replace(',', '')} or {text.replace(',', '.')}. "
            "Write one of these."
        )
    plain = text.replace(",", ".")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", plain):
        raise InputError(f"{text!r} is not a number. Write it like 2.5 or 2500.")
    return Decimal(plain)


def parse_rate(value: object) -> float:
    """Return bits a second, from text such as ``2.5Gbps`` or ``100 Mbit/s``."""
    if re.search(r"(?<![A-Z])[kKMGT]?B(ps|/s)\s*$", str(value)):
        raise InputError(f"{value!r} may mean bytes. Give bits a second, such as 800Mbps.")
    return _parse(value, _RATE_UNITS, "rate", "100Mbps or 10Gbps")


def parse_time(value: object) -> float:
    """Return seconds, from text such as ``4.5ms`` or ``2min``."""
    return _parse(value, _TIME_UNITS, "time", "5ms or 30s")


def parse_size(value: object) -> float:
    """Return bytes, from text such as ``1MB`` or ``64 KiB``."""
    if re.search(r"[KMGT]i?b\s*$", str(value)):
        raise InputError(f"{value!r} may mean bits. Give bytes, such as 1MB.")
    return _parse(value, _SIZE_UNITS, "size", "100kB or 1MB")


def parse_fraction(value: object, most: float = 1.0) -> float:
    """Return a fraction, from ``10%`` or ``0.1``."""
    fraction = _parse(value, {"%": (-2, 1), "": (0, 1)}, "fraction", "10% or 0.1")
    if fraction > most:
        raise InputError(f"{value!r} is more than {most:.0%}. Write it like 10% or 0.1.")
    return fraction


def _parse(value: object, units: Mapping[str, tuple[int, int]], kind: str, example: str) -> float:
    match = _QUANTITY.fullmatch(str(value)) if len(str(value)) < 100 else None
    if not match:
        raise InputError(f"{value!r:.60} is not a {kind}. Write it like {example}.")
    number = parse_number(match[1])
    unit = (match[2] or "").casefold().replace(" ", "")
    if number < 0:
        raise InputError(f"{value!r} is negative. Give a positive {kind}, like {example}.")
    if not unit and number == 0:
        return 0.0
    if unit not in units:
        cause = f"has the unknown unit {match[2]!r}" if unit else "has no unit"
        raise InputError(f"{value!r} {cause}. Write it like {example}.")
    power, factor = units[unit]
    quantity = float(number.scaleb(power) * factor)
    if math.isinf(quantity):
        raise InputError(f"{value!r} is too large. Write it like {example}.")
    return quantity


def format_rate(bps: float) -> str:
    """Format a rate for people: ``392 Mbit/s``."""
    value, unit = _in_largest_unit(bps, {"Tbit/s": 12, "Gbit/s": 9, "Mbit/s": 6, "kbit/s": 3})
    return f"{float(value):.4g} {unit}"


def format_time(seconds: float) -> str:
    """Format a time for people: ``40.1 ms``."""
    value, unit = _in_largest_unit(seconds, {"s": 0, "ms": -3, "us": -6})
    return f"{float(value):.{3 if value < 999 else 6}g} {unit}"


def format_span(seconds: float) -> str:
    """Format a time that may be long: ``15 min``."""
    for unit, length_s in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s and (seconds >= 1000 or seconds % length_s == 0):
            return f"{seconds / length_s:.3g} {unit}"
    return format_time(seconds) if seconds else "0 s"


def format_added_delay(seconds: float) -> str:
    return f"{seconds * 1e3:z.2f} ms"


def format_lost(bits: float) -> str:
    return format_size(bits / 8) if bits >= 8 else "0"


def format_small_share(share: float) -> str:
    """Format a share that may be tiny: ``0.0042%``."""
    if share < 1e-9:
        return "0%"
    return f"{share:.{max(1, -math.floor(math.log10(share)) - 1)}%}"


def format_size(size_bytes: float) -> str:
    """Format a size for people: ``1.5 MB``."""
    powers = {"PB": 15, "TB": 12, "GB": 9, "MB": 6, "kB": 3, "B": 0}
    value, unit = _in_largest_unit(size_bytes, powers)
    return f"{float(value):.4g} {unit}"


def exact_size(size_bytes: float) -> str:
    """Return text that `parse_size` turns back into the same float."""
    return _exact(*_in_largest_unit(size_bytes, {"GB": 9, "MB": 6, "kB": 3, "B": 0}))


def exact_rate(bps: float) -> str:
    """Return text that `parse_rate` turns back into the same float."""
    return _exact(*_in_largest_unit(bps, {"Gbps": 9, "Mbps": 6, "kbps": 3, "bps": 0}))


def exact_time(seconds: float) -> str:
    """Return text that `parse_time` turns back into the same float."""
    return _exact(*_in_largest_unit(seconds, {"s": 0, "ms": -3}))


def _exact(value: Decimal, unit: str) -> str:
    return f"{value:{'f' if abs(value.adjusted()) < 20 else 'e'}}{unit}"


def _in_largest_unit(quantity: float, powers: Mapping[str, int]) -> tuple[Decimal, str]:
    fitting = (unit for unit, power in powers.items() if abs(quantity) >= 10.0**power)
    unit = next(fitting, list(powers)[-1])
    return Decimal(repr(float(quantity))).scaleb(-powers[unit]).normalize(), unit


def format_nines(share: float) -> str:
    """Format a share with enough digits to show two of what it lacks, such as 99.9987%."""
    digits = 1 - math.floor(math.log10(100 * (1 - share))) if share < 1 else 0
    return f"{share:.{min(max(digits, 0), 10)}%}"
