"""What a column's header or an attribute's name means, and the unit that it states."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

from hcte.formats.text.quantities import KINDS

# Each role's names, the surest first, without letter case, accents, spaces or punctuation.
Vocabulary = Mapping[str, list[str]]


def _ends(words: str, letters: str) -> list[str]:
    nouns = ("node", "router", "site", "pop", "city", "device", "location", "host", "end")
    named = [word + noun for word in words.split() for noun in ("", *nouns)]
    lettered = [x for a in letters for noun in (*nouns, "endpoint") for x in (a + noun, noun + a)]
    names = [name + tail for tail in ("", "name", "id") for name in named + lettered]
    return names + [letter for letter in letters if letter.isalpha()]


def _with_directions(words: list[str]) -> tuple[list[str], list[str]]:
    """Return the names of the columns for each direction, where a row has a figure for both."""
    forth = "az", "ab", "atoz", "atob", "forward", "fwd", "a"
    back = "za", "ba", "ztoa", "btoa", "reverse", "rev", "back", "return", "z", "b"
    marked = (
        [name for word in words for m in marks for name in (word + m, m + word)]
        for marks in (forth, back)
    )
    return words + next(marked), next(marked)


def _of_links(words: str) -> list[str]:
    heads = ("", "link", "circuit", "total", "max")
    return [head + word for word in words.split() for head in heads]


_ENDS = {
    "from": _ends("from source src origin ingress local head von quelle de", "a1u"),
    "to": _ends(
        "to target destination dest dst egress remote tail sink nach ziel neighbor neighbour peer",
        "bz2v",
    ),
}
# In a table of neighbours, the router itself needs no further word.
_ENDS["from"] += ["device", "router", "node", "hostname", "host", "devicename", "routername"]
_CAPACITY, _CAPACITY_BACK = _with_directions(
    _of_links(
        "speedraw capacity bandwidth bw cap speed datarate bitrate linerate rate portspeed "
        "memberspeed portcapacity membercapacity kapazitat bandbreite capacite debit capacidad"
    )
)
_DELAY, _DELAY_BACK = _with_directions(
    _of_links(
        "delay latency onewaydelay onewaylatency propagationdelay propdelay owd "
        "latenz verzogerung latence delai latencia"
    )
)
_METRIC, _METRIC_BACK = _with_directions(
    _of_links(
        "igpmetric igpcost igpweight ospfcost ospfmetric ospfweight isismetric isiscost "
        "isisl2metric isislevel2metric l2metric isiswidemetric widemetric isisl1metric ospf isis "
        "metric igp cost weight metrik"
    )
)
# A currency's sign, or its code from ISO 4217.
CURRENCY = re.compile(r"[$\u20ac\u00a3\u00a5]|(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])")
_BUNDLES = ("bundle", "lag", "aggregate", "aggregated", "trunk", "portchannel")
LINK_WORDS: Vocabulary = {
    **_ENDS,
    "capacity": _CAPACITY,
    "delay": _DELAY,
    "metric": _METRIC,
    "rtt": _of_links("rtt roundtrip roundtriptime roundtripdelay"),
    "length": _of_links(
        "length distance dist len fibrelength fiberlength routelength lange longueur distancia"
    ),
    "availability": _of_links("availability uptime verfugbarkeit"),
    "groups": [
        word + plural
        for word in ("riskgroup", "srlg", "srg", "sharedriskgroup", "sharedrisklinkgroup")
        for plural in ("", "s", "id", "ids")
    ]
    + ["sharedrisk", "risk"],
}
# What only a table's columns may give besides.
LINK_COLUMNS: Vocabulary = {
    **LINK_WORDS,
    "reverse_capacity": _CAPACITY_BACK,
    "reverse_delay": _DELAY_BACK,
    "reverse_metric": _METRIC_BACK,
    "bundle_capacity": [a + b for a in _BUNDLES for b in ("capacity", "bandwidth", "speed", "bw")],
    "members": [
        *("members", "membercount", "memberlinks", "numberofmembers", "numberoflinks", "linkcount"),
        *("ports", "portcount", "circuits", "parallellinks", "quantity", "qty", "count"),
        *(a + b for a in _BUNDLES for b in ("size", "members")),
    ],
    "bundle": [a + b for a in (*_BUNDLES, "ae") for b in ("", "id", "name")],
    "circuit": ["circuitid", "circuit", "cid", "circuitname", "circuitnumber", "circuitref"],
    "upgrade_cost": ["upgradecost"],
    "module_cost": [
        name
        for unit in ("module", "member", "port")
        for price in ("cost", "price")
        for name in (unit + price, f"{price}per{unit}")
    ],
    "currency": ["currency"],
    "state": [],  # `states.py` finds these by themselves, as there may be several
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
_END_IN_BRACKETS = re.compile(
    r"(node|router|site|pop|city|device|end)\w* (a|b|z|from|to|source|target|local|remote)"
)
_TRAILING_UNIT = re.compile(r"(?i)([kmgt]?(bps|bits?([/_]s)?|b/s)|[mnu\u03bc\u00b5]s|km)$")


@dataclass(frozen=True)
class Layout:
    """What a scenario says of a table, where its headings leave a doubt."""

    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # headings by role
    rows: str | None = None  # "links" or "directions", or of a matrix "sources" or "targets"
    bundles: bool = False  # parallel links are one
    instance: tuple[str, ...] = ()  # of the IGP, if it is a link-state database
    only: Mapping[str, tuple[str, ...]] = field(
        default_factory=dict
    )  # the cells to keep, by heading
    interval_s: float | None = None  # that counts of bytes took, if no times tell

    @property
    def named(self) -> dict[str, str]:
        return {folded(text): role for role, texts in self.columns.items() for text in texts}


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
    """Work out a heading's role and unit.

    Understands `Capacity (Gbps)`, `capacity_gbps`, `Delay in ms` and a bare `Mbps`.
    """
    text = " ".join(unicodedata.normalize("NFKC", text[:100]).split())
    outside = _BRACKETS.sub("", text).strip()
    bracketed = [part.strip() for part in _BRACKETS.findall(text)]
    readings = [(outside, re.sub(r"(?i)^in ", "", bracketed[-1]) if bracketed else "")]
    if match := _TRAILING_UNIT.search(outside):
        readings.append((outside[: match.start()], match[0].replace("_", "/")))
    if match := re.fullmatch(r"(.*)[ _,/-](\S+)", outside):
        readings.append((match[1], match[2]))
    if bracketed and (
        end := _END_IN_BRACKETS.fullmatch(f"{folded(outside)} {folded(bracketed[0])}")
    ):
        role = "from" if end[2] in ("a", "from", "source", "local") else "to"
        return Heading(text, role, None, len(vocabulary[role])) if role in vocabulary else None
    if bracketed and folded(bracketed[0]) in ("az", "za", "ab", "ba", "forward", "reverse"):
        readings[0] = outside + bracketed[0], readings[0][1] if len(bracketed) > 1 else ""
    for attempt, (words, unit) in enumerate(readings):
        name = folded(re.sub(r"(?i)[ _]in[ _]?$", "", words))
        for role, names in vocabulary.items():
            is_unit = role in KINDS and KINDS[role].is_unit(unit)
            is_unit |= role == "module_cost" and bool(CURRENCY.fullmatch(unit.upper()))
            if role.endswith("metric") and re.search("[$\u20ac\u00a3]|EUR|USD|GBP", text):
                continue
            if name in names and (is_unit or not attempt):
                # A bracket that is no unit is kept, to be refused if a bare number needs it.
                stated = unit if role in KINDS else ""
                return Heading(text, role, stated or _implied_unit(name), names.index(name))
            if not name and is_unit and len(unit) > 1:
                return Heading(text, role, unit, len(names))
    return None


def stated_unit(text: str, role: str) -> str | None:
    """Return any word of a heading but the first that is a unit for this role."""
    words = re.split(r"[\s_()\[\]]+", text)[:0:-1] if role in KINDS else []
    return next((word for word in words if KINDS[role].is_unit(word)), None)


def _implied_unit(name: str) -> str | None:
    return "bps" if name == "linkspeedraw" else None


def by_role(
    texts: list[str], vocabulary: Vocabulary, named: Mapping[str, str] | None = None
) -> dict[str, tuple[int, Heading]]:
    """Return the surest heading in each role, with its position.

    `named` is roles by folded heading.
    """
    given = (
        {n: named[folded(text)] for n, text in enumerate(texts) if folded(text) in named}
        if named
        else {}
    )
    found = [
        (n, known)
        for n, text in enumerate(texts)
        if n not in given and (known := heading(text, vocabulary))
    ]
    found += [
        (n, Heading(texts[n], role, stated_unit(texts[n], role), -1))
        for n, role in given.items()
        if role in vocabulary
    ]
    roles: dict[str, tuple[int, Heading]] = {}
    for number, known in sorted(found, key=lambda entry: (entry[1].rank, not entry[1].unit)):
        roles.setdefault(known.role, (number, known))
    return roles
