"""Link speeds from the labels that operators give them."""

import re
from decimal import Decimal

_SONET_BPS = 51_840_000
_CARRIERS_BPS = {
    "t1": 1_544_000,
    "ds1": 1_544_000,
    "e1": 2_048_000,
    "e3": 34_368_000,
    "t3": 44_736_000,
    "ds3": 44_736_000,
}
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_NUMBER = r"\d+(?:\.\d+|,\d\d?(?!\d))?"
_SPEED = re.compile(
    rf"""(?:(?<![\w.,])(?P<before>\d+)\s*[x*\u00d7]\s*|(?<![a-z\d.])(?<!\d,))
    (?: (?P<range>{_NUMBER}\s*[-/]\s*)?(?P<number>{_NUMBER})\s*
        (?: (?P<prefix>[kmgt]?)(?:bps|bits?/s(?:ec)?|b/s)
          | (?P<short>[kmgt])(?:bits?|bs?)
          | (?P<ethernet>[mg])(?:b?e|ig(?:abit)?e?|base\S*)? )
      | (?P<hierarchy>oc|sts|stm)[- ]?(?P<level>\d+)c?
      | (?P<carrier>t-?[13]|e-?[13]|ds-?[13])
      | (?P<gigabit>ge|gbe|gige|gigabit\ ?ethernet)
      | (?P<fast>fe|fast\ ?ethernet) )
    (?:\s*[x*\u00d7]\s*(?P<after>\d+))?(?![a-z\d])""",
    re.VERBOSE,
)


def speed_in_label(label: str) -> tuple[float, bool] | None:
    """Return the speed that a label names, and whether it is definite.

    A range or a choice gives its lowest speed and a bound gives the bound; neither is definite.

    >>> speed_in_label("POS OC-48"), speed_in_label("4x1 Gbps + 2x STM-1")
    ((2488320000.0, True), (4311040000.0, True))
    """
    text = label[:200].casefold()
    total = Decimal(0)
    definite = not re.search(r"[<>]|\bn\s*[x*]|below|up to", text)
    for part in text.split("+"):
        matches = list(_SPEED.finditer(part))
        if speeds := [speed for match in matches if (speed := _speed(match))]:
            total += min(speeds)
            # "155 Mbps OC-3" names one speed twice.
            definite &= max(speeds) < min(speeds) * Decimal("1.05")
            definite &= not any(match["range"] for match in matches)
    return (float(total), definite) if total else None


def is_speed_label(text: str) -> bool:
    """Return whether the whole text names one speed, such as `OC-192` or `2x10GE`."""
    match = _SPEED.fullmatch(text[:200].casefold())
    return bool(match and not match["range"] and _speed(match))


def _speed(match: re.Match[str]) -> Decimal:
    if match["number"]:
        number = re.split(r"\s*[-/]", match["range"] or match["number"])[0]
        prefix = match["prefix"] or match["short"] or match["ethernet"] or ""
        speed = Decimal(number.replace(",", ".")) * _PREFIXES[prefix]
    elif match["hierarchy"]:
        speed = Decimal(
            _SONET_BPS * int(match["level"]) * (3 if match["hierarchy"] == "stm" else 1)
        )
    elif match["carrier"]:
        speed = Decimal(_CARRIERS_BPS[match["carrier"].replace("-", "")])
    else:
        speed = Decimal(10**9 if match["gigabit"] else 10**8)
    return speed * int(match["before"] or match["after"] or 1)
