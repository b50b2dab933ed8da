"""What a column's header or an attribute's name means, and the unit that it states."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from hcte.formats.text.quantities import KINDS

# Each role's names, the surest first, without letter case, accents, spaces or punctuation.
Vocabulary = Mapping[str, list[str]]


def _ends(words: str, letters: str) -> list[str]:
    nouns = ("node", "router", "site", "pop", "city", "device", "location", "host", "end")
    named = [word + noun for word in words.split() for noun in ("", *nouns)]
    lettered = [x for a in letters for noun in (*nouns, "endpoint") for x in (a + noun, noun + a)]
    names = [name + tail for tail in ("", "name", "id") for name in named + lettered]
    return names + [letter for letter in letters if letter.isalpha()]


def _of_links(words: str) -> list[str]:
    heads = ("", "link", "circuit", "total", "max")
    return [head + word for word in words.split() for head in heads]


_ENDS = {
    "from": _ends("from source src origin ingress local head von quelle de", "a1u"),
    "to": _ends("to target destination dest dst egress remote tail sink nach ziel", "bz2v"),
}
LINK_WORDS: Vocabulary = {
    **_ENDS,
    "capacity": _of_links(
        "speedraw capacity bandwidth bw cap speed datarate bitrate linerate rate portspeed "
        "kapazitat bandbreite capacite debit capacidad"
    ),
    "delay": _of_links(
        "delay latency onewaydelay onewaylatency propagationdelay propdelay owd "
        "latenz verzogerung latence delai latencia"
    ),
    "rtt": _of_links("rtt roundtrip roundtriptime roundtripdelay"),
    "length": _of_links(
        "length distance dist len fibrelength fiberlength routelength lange longueur distancia"
    ),
    "metric": _of_links(
        "igpmetric igpcost igpweight ospfcost ospfmetric ospfweight isismetric isiscost "
        "metric igp cost weight metrik"
    ),
    "groups": [
        word + plural
        for word in ("riskgroup", "srlg", "srg", "sharedriskgroup", "sharedrisklinkgroup")
        for plural in ("", "s", "id", "ids")
    ]
    + ["sharedrisk", "risk"],
}
DEMAND_WORDS: Vocabulary = {
    **_ENDS,
    "rate": [
        *("rate", "demand", "traffic", "volume", "load", "bandwidth", "bw", "throughput"),
        *("offeredload", "trafficrate", "trafficvolume", "trafficdemand", "demandvalue"),
        *("datarate", "bitrate", "peak", "value", "amount", "verkehr", "trafic", "debit"),
    ],
    "flows": ["flows", "flowcount", "numflows", "connections"],
    "start": ["start", "starttime", "begin"],
    "stop": ["stop", "stoptime", "end", "endtime"],
    "constant": ["constant", "constantrate", "cbr"],
}
TIME_WORDS: Vocabulary = {
    "time": [
        *("timestamp", "datetime", "time", "ts", "t", "epoch", "zeitstempel", "uhrzeit", "heure"),
        *("timeslot", "slot", "interval", "period", "snapshot", "hour", "minute", "second"),
        *("hours", "minutes", "seconds"),
    ],
    "date": ["date", "datum", "day"],
}
ROUTER_WORDS: Vocabulary = {
    "name": ["label", "name", "hostname", "nodelabel"],
    "latitude": ["latitude", "lat"],
    "longitude": ["longitude", "lon", "lng", "long"],
    "x": ["x"],
    "y": ["y"],
    "position": ["position", "pos"],
}

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_TRAILING_UNIT = re.compile(r"(?i)([kmgt]?(bps|bits?([/_]s)?|b/s)|[mnu\u03bc\u00b5]s|km)$")


@dataclass(frozen=True)
class Heading:
    text: str
    role: str
    unit: str | None
    # Of two headings in one role, the lower rank is the surer.
    rank: int


def folded(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


def heading(text: str, vocabulary: Vocabulary) -> Heading | None:
    """Understands `Capacity (Gbps)`, `capacity_gbps`, `Delay in ms` and a bare `Mbps`."""
    text = " ".join(unicodedata.normalize("NFKC", text[:100]).split())
    outside = _BRACKETS.sub("", text).strip()
    bracketed = [part.strip() for part in _BRACKETS.findall(text)]
    readings = [(outside, re.sub(r"(?i)^in ", "", bracketed[-1]) if bracketed else "")]
    if match := _TRAILING_UNIT.search(outside):
        readings.append((outside[: match.start()], match[0].replace("_", "/")))
    if match := re.fullmatch(r"(.*)[ _,/-](\S+)", outside):
        readings.append((match[1], match[2]))
    for attempt, (words, unit) in enumerate(readings):
        name = folded(re.sub(r"(?i)[ _]in[ _]?$", "", words))
        for role, names in vocabulary.items():
            is_unit = role in KINDS and KINDS[role].is_unit(unit)
            if role == "metric" and re.search("[$\u20ac\u00a3]|EUR|USD|GBP", text):
                continue
            if name in names and (is_unit or not attempt):
                # A bracket that is no unit is kept, to be refused if a bare number needs it.
                stated = unit if role in KINDS else ""
                return Heading(text, role, stated or _implied_unit(name), names.index(name))
            if not name and is_unit and len(unit) > 1:
                return Heading(text, role, unit, len(names))
    return None


def _implied_unit(name: str) -> str | None:
    return "bps" if name == "linkspeedraw" else None


def by_role(texts: list[str], vocabulary: Vocabulary) -> dict[str, tuple[int, Heading]]:
    """The surest heading in each role, with its position."""
    found = [(n, known) for n, text in enumerate(texts) if (known := heading(text, vocabulary))]
    roles: dict[str, tuple[int, Heading]] = {}
    for number, known in sorted(found, key=lambda entry: (entry[1].rank, not entry[1].unit)):
        roles.setdefault(known.role, (number, known))
    return roles
