"""OSPFv2's router, network and TE advertisements, from FRR, Cisco, Junos and Arista."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from hcte.formats.linkstate.database import (
    UNREAD,
    AdvertisedLink,
    Advertisement,
    Database,
    prefix_of,
)
from hcte.formats.linkstate.engineering import ADDRESS, take_figure
from hcte.formats.linkstate.terminal import cleaned, lines_of
from hcte.formats.text.decoding import at_line
from hcte.formats.text.json_text import check_size
from hcte.model import limits
from hcte.model.assumptions import Remark
from hcte.model.errors import InputError
from hcte.model.wording import counted, some

PROTOCOL = "OSPF"
RECOGNISED = re.compile(
    r"(?i)OSPF\s+Router\s+with\s+ID|Link\s+States\s+\(Area|LS\s+Type:"
    r"|OSPF\s+(link state )?database,\s+Area"
    r'|"(router|network)LinkStates"|"areaLocalOpaqueLsa"'
)

_MAX_AGE_S = 3600
_STUB_ROUTER_METRIC = 0xFFFF
_OWN = re.compile(rf"OSPF Router with ID ?\(({ADDRESS})\)")
_AREA = re.compile(r"(?:.*\(Area|OSPF (?:link state )?database, Area) ([\d.]{1,15})")
_JUNOS_HEADER = re.compile(
    rf"([A-Za-z]+) ?(\*)? ?({ADDRESS}) ({ADDRESS}) 0x([\da-f]{{8}}) (\d{{1,5}})"
)
_JUNOS_LINK = re.compile(rf"id ({ADDRESS}), data ({ADDRESS}), Type (\w+)")
_FIELD = re.compile(
    rf"""(?ix)
      ls\ age:\ (?:maxage\()?(?P<age>\d{{1,5}})
    | ls\ type:\ (?P<type>.*)
    | link\ state\ id:\ (?P<id>\S+)
    | advertising\ router:\ (?P<advertiser>\S+)
    | ls\ seq\ number:\ (?:0x)?(?P<sequence>[\da-f]{{8}})
    | (?:number\ of\ links\ ?:|bits\ 0x\w+,\ link\ count)\ (?P<count>\d{{1,6}})
    | link\ connected\ to:\ (?P<link>.*)
    | \(link\ id\)(?:[^:]*:)?\ (?P<link_id>{ADDRESS})
    | \(link\ data\)(?:[^:]*:)?\ (?P<data>{ADDRESS})
    | (?:tos\ 0\ metrics?|(?:topology|tos)\ count:?\ \d+,\ (?:default|tos\ 0)\ metric)
        :?\ (?P<metric>\d{{1,8}})
    | attached\ router:?\ (?P<attached>{ADDRESS})
    | link[-\ ]?id(?:\ \(2\),\ length\ 4)?\ ?:\ (?P<te_neighbor>{ADDRESS})
    | host\ ?name:\ (?P<hostname>\S+)
    """
)
# A field whose value stands on the next line.
_CONTINUED = re.compile(r"length 4:$|Address\(es\): 1$")


@dataclass
class _Link:
    kind: str  # in the vendor's words
    id: str | None = None
    data: str | None = None
    metric: int | None = None


@dataclass
class _Advertisement:
    area: str
    age_s: int
    line: int
    kind: str = ""
    id: str = ""
    advertiser: str = ""
    sequence: int = 0
    count: int | None = None
    links: list[_Link] = field(default_factory=list)
    attached: list[str] = field(default_factory=list)
    hostname: str = ""
    engineering: AdvertisedLink = field(default_factory=lambda: AdvertisedLink(""))

    @property
    def is_whole(self) -> bool:
        has_links = len(self.links) >= (self.count or 0)
        return bool(self.id) and has_links and all(None not in vars(k).values() for k in self.links)


# TE advertisements, by their router and by their neighbour or their own address.
_Figures = defaultdict[tuple[str, str | None], list[_Advertisement]]


class OspfReader:
    """Reads an OSPF database from any number of files.

    Of two copies of an advertisement, the newer counts.
    """

    def __init__(self) -> None:
        self._found: list[_Advertisement] = []
        self._own: str | None = None
        self._notes: list[str] = []

    def read(self, text: str) -> None:
        before = len(self._found)
        if cleaned(text).lstrip().startswith("{"):
            self._read_json(cleaned(text))
        else:
            self._read_text(text)
        routers = [found for found in self._found[before:] if found.kind == "router"]
        if len(routers) > 1 and not any(found.is_whole for found in routers):
            raise InputError(UNREAD)
        if len(self._found) > before and not (last := self._found[-1]).is_whole:
            cause = "the file ends inside this advertisement, so it is truncated. Copy it again."
            raise at_line(last.line, cause)

    def _add(self, advertisement: _Advertisement) -> _Advertisement:
        self._found.append(advertisement)
        limits.check(len(self._found), limits.LINKS, "advertisements")
        return advertisement

    def _read_text(self, text: str) -> None:
        area = "0"
        current = None
        held = ""
        for number, line in lines_of(text):
            line = held + line
            held = ""
            if _CONTINUED.search(line):
                held = line + " "
            elif found := _FIELD.match(line):
                if found["age"]:
                    current = self._add(_Advertisement(area, int(found["age"]), number))
                elif current:
                    _take_field(current, str(found.lastgroup), found[str(found.lastgroup)])
            elif found := _JUNOS_HEADER.match(line):
                kind, is_own, key, advertiser, sequence, age_s = found.groups()
                figures = _kind_of(kind), key, advertiser, int(sequence, 16)
                current = self._add(_Advertisement(area, int(age_s), number, *figures))
                self._own = self._own or (advertiser if is_own else None)
            elif current and (found := _JUNOS_LINK.match(line)):
                current.links.append(_Link(found[3], found[1], found[2]))
            elif found := _OWN.match(line):
                self._own = self._own or found[1]
                current = None
            elif found := _AREA.match(line):
                area = _area_of(found[1])
                current = None
            elif current:
                try:
                    take_figure(line, current.engineering)
                except InputError as error:
                    raise at_line(number, error) from None

    def _read_json(self, text: str) -> None:
        try:
            for document in _documents(text):
                self._own = self._own or str(document["routerId"])
                for section in ("routerLinkStates", "networkLinkStates"):
                    for area, listed in document.get(section, {}).get("areas", {}).items():
                        for each in listed:
                            self._add(_from_json(_area_of(area), each))
                if "areaLocalOpaqueLsa" in document:
                    self._notes.append("FRR's JSON cuts TE data short. Give `opaque-area` as text.")
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"this is not whole JSON of FRR's `show ip ospf database router json` "
                f"({error!r:.80}). It may be truncated."
            ) from None

    def database(self) -> Database:
        newest: dict[tuple[str, ...], _Advertisement] = {}
        for found in self._found:
            key = (
                found.area,
                found.kind,
                found.id,
                found.advertiser if found.kind == "opaque" else "",
            )
            if key not in newest or _newness(found) > _newness(newest[key]):
                newest[key] = found
        live = [found for found in newest.values() if found.age_s < _MAX_AGE_S]
        if not any(found.kind == "router" and found.count is not None for found in live):
            raise InputError(
                "there are no links of routers in it, or it is a database in a layout that is not "
                "read. Give `show ip ospf database router` and `network`, on Arista and NX-OS "
                "`detail`, or on Junos `show ospf database extensive`."
            )
        database = Database(PROTOCOL, own=self._own, notes=self._notes + _left_out(live))
        hostnames = {found.advertiser: found.hostname for found in live if found.hostname}
        figures: _Figures = defaultdict(list)
        for found in live:
            if found.kind == "opaque" and found.engineering.neighbor:
                for end in (found.engineering.neighbor, found.engineering.local):
                    figures[found.advertiser, end].append(found)
        database.has_virtual_links = any(map(_has_virtual_link, live))
        for found in live:
            if found.kind == "router":
                database.add(_router(found, hostnames, figures, database.notes))
            elif found.kind == "network":
                attached = list(map(AdvertisedLink, found.attached))
                database.add(
                    Advertisement(_segment(found.id), found.area, found.id, True, False, attached)
                )
        return database


def _take_field(current: _Advertisement, name: str, value: str) -> None:
    if name == "link":
        current.links.append(_Link(value))
    elif name in ("link_id", "data", "metric") and current.links:
        setattr(
            current.links[-1], name.removeprefix("link_"), int(value) if name == "metric" else value
        )
    elif name == "type":
        current.kind = _kind_of(value)
    elif name == "sequence":
        current.sequence = int(value, 16)
    elif name == "count" and current.kind == "router":
        current.count = int(value)
    elif name == "attached":
        current.attached.append(value)
    elif name == "te_neighbor":
        current.engineering.neighbor = value
    elif name in ("id", "advertiser", "hostname"):
        setattr(current, name, value)


def _kind_of(words: str) -> str:
    kinds = {"opaq": "opaque", "summary": "other", "router": "router", "network": "network"}
    return next((kind for word, kind in kinds.items() if word in words.lower()), "other")


def _area_of(text: str) -> str:
    """Return an area's ID in one form. Some print area 0.0.0.1 as 1."""
    return (
        str(int.from_bytes(bytes(int(n or 0) % 256 for n in text.split("."))))
        if "." in text
        else text
    )


def _newness(found: _Advertisement) -> tuple[int, int]:
    """Return a key by which the newer of two copies of an advertisement is the greater.

    Sequence numbers are signed. A listing of headers has no contents.
    """
    return found.sequence ^ 0x80000000, len(found.links) + len(found.attached)


def _segment(address: str) -> str:
    return f"segment {address}"


def _router(
    found: _Advertisement, hostnames: dict[str, str], figures: _Figures, notes: list[str]
) -> Advertisement:
    entry = Advertisement(
        found.id, found.area, hostnames.get(found.advertiser, found.advertiser or found.id)
    )
    entry.ids = (found.id,)
    for link in found.links:
        kind = link.kind.lower()
        if link.id is None or link.data is None or link.metric is None or "virtual" in kind:
            continue
        if "stub" in kind:
            if prefix := prefix_of(link.id, link.data):
                entry.prefixes[prefix] = link.metric
            continue
        te = _figures_of(link, found, figures, notes)
        neighbor = _segment(link.id) if "transit" in kind else link.id
        entry.adjacencies.append(
            replace(te, neighbor=neighbor, metric=link.metric, local=link.data)
        )
    # RFC 6987's way of asking for no transit traffic.
    entry.is_overloaded = {a.metric for a in entry.adjacencies} == {_STUB_ROUTER_METRIC}
    return entry


def _figures_of(
    link: _Link, router: _Advertisement, figures: _Figures, notes: list[str]
) -> AdvertisedLink:
    """Return a link's TE data. Unnumbered links find it by their index, or else by their order."""
    numbered = figures[router.advertiser, link.data]
    if numbered or not str(link.data).startswith("0."):
        return numbered[-1].engineering if numbered else AdvertisedLink("")
    offered = [te for te in figures[router.advertiser, link.id] if not te.engineering.address]
    offered = offered or figures[router.advertiser, link.id]
    parallel = [k for k in router.links if k.id == link.id and str(k.data).startswith("0.")]
    by_index = {"0." + te.id.partition(".")[2]: te for te in offered}
    if all(k.data in by_index for k in parallel):
        return by_index[str(link.data)].engineering
    note = f"The TE data of {router.id}'s unnumbered links to {link.id} fits them only by order."
    if offered and max(len(offered), len(parallel)) > 1 and note not in notes:
        notes.append(note)
    place = parallel.index(link)
    return offered[place].engineering if place < len(offered) else AdvertisedLink("")


def _has_virtual_link(found: _Advertisement) -> bool:
    return any("virtual" in link.kind.lower() for link in found.links)


def _left_out(live: list[_Advertisement]) -> list[str]:
    notes: list[str] = []
    if short := [found.id or "?" for found in live if not found.is_whole]:
        notes.append(
            f"Advertisements are truncated, and lack links, for {some(short)}. Copy them again."
        )
    if virtual := [f.id for f in live if _has_virtual_link(f)]:
        notes.append(f"Virtual links are ignored, at {some(virtual)}.")
    if others := sum(found.kind == "other" for found in live):
        notes.append(
            Remark(f"Ignored {counted(others, 'advertisement')} of routes from elsewhere.")
        )
    return notes


def _documents(text: str) -> Iterator[Any]:
    """Yield the JSON documents in a text. Several answers may follow each other."""
    decoder = json.JSONDecoder()
    place = 0
    blank = re.compile(r"\s*")
    check_size(text)
    while (place := blank.match(text, place).end()) < len(text):  # type: ignore[union-attr]
        document, place = decoder.raw_decode(text, place)
        yield document


def _from_json(area: str, given: dict[str, Any]) -> _Advertisement:
    found = _Advertisement(area, int(given["lsaAge"]), 1, _kind_of(given["lsaType"]))
    found.id = str(given["linkStateId"])
    found.advertiser = str(given["advertisingRouter"])
    found.sequence = int(given["lsaSeqNumber"], 16)
    found.count = given.get("numOfLinks") and int(given["numOfLinks"])
    # Older versions misspell the first.
    found.attached = list(given.get("attchedRouters") or given.get("attachedRouters") or ())
    for link in given.get("routerLinks", {}).values():
        ids = ("neighborRouterId", "designatedRouterAddress", "networkAddress")
        key = [link[name] for name in ids if name in link]
        data = link.get("routerInterfaceAddress") or link["networkMask"]
        found.links.append(
            _Link(
                str(link["linkType"]),
                str(key[0]) if key else None,
                str(data),
                int(link["tos0Metric"]),
            )
        )
    return found
