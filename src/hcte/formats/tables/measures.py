"""What the heading of a column of traffic says: its direction, and what its numbers count."""

import re
import unicodedata
from enum import Enum, auto
from typing import NamedTuple

from hcte.formats.tables.headings import stated_unit

IN = "in"
OUT = "out"


class Measure(Enum):
    """The kinds of figure, in the order in which they are preferred for one load."""

    RATE = auto()
    BYTES = auto()
    PERCENT = auto()
    SPEED = auto()  # the port's own, which is never a load
    PACKETS = auto()  # or errors, which say nothing of the load


class HeadedFigure(NamedTuple):
    measure: Measure | None  # None if the heading names no figure
    direction: str | None = None
    unit: str | None = None  # of a rate or speed
    bits: float | None = None  # in one of the numbers, if they are bytes, or bytes a second
    # "Traffic in Gbps" may be what comes in, or any traffic with that unit.
    may_be_inward: bool = False


_DIRECTIONS = {
    IN: r"in(bound|put|gress|coming|ward)?|rx|re?cvd?|receiv(e|ed|ing)|eingehend|entr(ant|ee|ada)",
    OUT: r"out(bound|put|going|ward)?|egress|tx|sent|send|xmit|transmit(ted)?|ausgehend"
    r"|sort(ant|ie)|salida",
}
_PACKETS = re.compile(r"\b(pa?c?ke?ts?|[kmg]?pps|frames|err(or)?s?|discards?|drop(s|ped)?|crc)\b")
_SPEED = re.compile(r"\b(speed|capacity|bandwidth|bw|line rate|port rate)\b")
_OF_USE = re.compile(r"\b(util\w*|us(ed|age)|load|traffic|throughput|consum\w+)\b")
_PERCENT = re.compile(r"\b(util\w*|usage|percent\w*|pct|auslastung)\b(?<!percentile)")
_RATE = re.compile(r"\b(rate|traffic|load|throughput|volume|demand|value|bits|peak|verkehr)\b")
_BYTES = re.compile(
    r"(?<![A-Za-z])(?P<short>[kKMGT]i?B|B(?=ps|/s))(?![A-Za-oq-z])"
    r"|(?i:(?P<prefix>kilo|mega|giga|tera|\b[kmgt])?(octet|byte)s?)"
)
_A_SECOND = re.compile(r"(?i)(/|\bper )s(ec(ond)?)?\b|Bps\b|\brate\b")
_BITS_A_SECOND = re.compile(r"\b([kmgt]|kilo|mega|giga)?(?:bps|bits? (?:per )?s(?:ec(?:ond)?)?)\b")
_RUN_TOGETHER = re.compile(r"(?i)\b(if)? ?(hc)?(in|out|rx|tx)(?= ?octets|bytes|[kmg]?bps|rate)")
# The units that IF-MIB gives its speeds.
_IMPLIED_UNITS = {"if high speed": "Mbps", "if speed": "bps"}


def words_of(text: str) -> str:
    """Return a heading as plain words: `ifHCInOctets` gives `if hc in octets`."""
    text = unicodedata.normalize("NFKD", text[:100]).encode("ascii", "ignore").decode()
    text = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])(?!Bps)", " ", text)
    text = _RUN_TOGETHER.sub(r" \1 \2 \3 ", text)
    return " ".join(re.findall(r"[a-z\d]+", text.lower()))


def figure_of(text: str) -> HeadedFigure:
    words = words_of(text)
    spaced = re.sub(r"[_.]", " ", text[:100])
    in_bytes = _BYTES.search(spaced)
    in_bits = _BITS_A_SECOND.search(words)
    unit = None if in_bytes else stated_unit(f"- {text}", "rate") or _IMPLIED_UNITS.get(words)
    unit = unit or (f"{(in_bits[1] or '')[:1]}bps" if in_bits and not in_bytes else None)
    found = {way for way, names in _DIRECTIONS.items() if re.search(rf"\b({names})\b", words)}
    before_unit = bool(re.search(r"(?i)[a-z][ _(]+in[ _]([kmgt]?(bps|bit|b/s|byte)|%)", text))
    if before_unit and words.split().count(IN) == 1 and not re.search(r"\b(inbound|rx)\b", words):
        found.discard(IN)
    direction = next(iter(found)) if len(found) == 1 else None
    figure = HeadedFigure(None, direction, unit, may_be_inward=before_unit and not found)
    if _PACKETS.search(words):
        return figure._replace(measure=Measure.PACKETS)
    if "%" in text and not re.search(r"\d ?%", text):
        return figure._replace(measure=Measure.PERCENT)
    # "Speed In" is a load in some exports, and "Max Speed In" or "In Capacity" is none.
    is_of_port = not direction or re.search(r"capacity|line|port|link|max|\bif\b", words)
    if _SPEED.search(words) and is_of_port and not _OF_USE.search(words):
        return figure._replace(measure=Measure.SPEED, direction=None)
    if in_bytes:
        prefix = (in_bytes["short"] or in_bytes["prefix"] or "b")[0].lower()
        base = 1024 if "i" in (in_bytes["short"] or "") else 1000
        measure = Measure.RATE if _A_SECOND.search(spaced) else Measure.BYTES
        return figure._replace(measure=measure, bits=8.0 * base ** "bkmgt".index(prefix))
    if not unit and _PERCENT.search(words):
        return figure._replace(measure=Measure.PERCENT)
    return figure._replace(
        measure=Measure.RATE if unit or direction or _RATE.search(words) else None
    )


def direction_of(cell: str) -> str | None:
    """Return the direction that a cell such as `rx` or `ifHCOutOctets` names."""
    return figure_of(cell).direction
