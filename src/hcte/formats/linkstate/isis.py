"""The IS-IS database as FRR, Cisco, Junos, Arista, Nokia and Huawei print it."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from hcte.formats.linkstate.database import (
    UNREAD,
    AdvertisedLink,
    Advertisement,
    Database,
    prefix_of,
)
from hcte.formats.linkstate.engineering import ADDRESS, take_figure
from hcte.formats.linkstate.nokia import reworded
from hcte.formats.linkstate.system_ids import SYSTEM_ID, System, number_namesakes, resolve_names
from hcte.formats.linkstate.terminal import lines_of
from hcte.formats.text.decoding import at_line
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.wording import some

PROTOCOL = "IS-IS"
RECOGNISED = re.compile(
    r"(?im)^ ?\S{1,255}\.[\da-f]{2}-[\da-f]{2}[ *\\\n]+(\d+ 0x|0x|Sequence:|(\d+ ){3,4}L[12] )"
    r"|^ ?LSP ID ?: \S+ Level ?: L[12]"
    r"|System ID (Dynamic )?Hostname"
)

_NODE = r"(?P<node>\S+\.[\da-fA-F]{2})"
_METRIC = r"(?P<metric>\d{1,10})"
_LEVEL = re.compile(
    r"(?i)(?:IS-IS .{0,60}?|Displaying )?level[- ]([12])\)? ((link[- ]state )?database|LSP)"
)
# Arista's numbers are decimal, and it may add the LSP's ID in digits.
_ARISTA_HEADER = re.compile(
    r"(?:[HU] )?(\S+\.\w\w-\w\w)(?: ?\(?[HU]\)?)? (\d{1,10}) \d+ (\d+) (?:\d+ )?L[12] "
    rf"(?:({SYSTEM_ID})\S* )?(<.*)"
)
_HEADER = re.compile(
    r"(\S+)\.([\da-fA-F]{2})-([\da-fA-F]{2}) ?(\*)? ?(?:\d+ |Sequence: )?0x([\da-fA-F]{1,8})(.*)"
)
_PURGED = re.compile(r" 0x\w+ (0\b|\(\d+\))|Lifetime: 0 ")
_OVERLOADED = re.compile(r"(?<![/\d])[01]/[01]/1(/\d)?$|Overload\b")
_HOSTNAME = re.compile(r"(?i)(?:(?:IS-)?hostname ?:|HOST NAME) (\S+)")
_ID = re.compile(rf"(?i)(?:(?:TE )?(?:IPv4 )?Router ID ?:?|SYS ID ?:) ({ADDRESS}|{SYSTEM_ID})\b")
# A row of `show isis hostname`.
_KNOWN_ID = re.compile(rf"(?:[12] )?(?:\* )?({SYSTEM_ID}) (\S+)(?: (?:Static|Dynamic))?$")
_COUNT = re.compile(r"(\d{1,9}) LSPs$|Total Level-[12] LSP count: (\d{1,9})")
# One neighbour may be listed in several ways. A router's links are those of its best.
_WIDE, _SUMMARY, _NARROW, _OTHER_TOPOLOGY, _RISKS = range(5)
_NEIGHBORS = [
    (kind, re.compile(pattern))
    for kind, pattern in (
        (_WIDE, rf"Extended Reachability: {_NODE} \(Metric: {_METRIC}\)"),
        (_NARROW, rf"IS Reachability: {_NODE} \(Metric: {_METRIC}\)"),
        (_OTHER_TOPOLOGY, rf"MT Reachability: {_NODE} \(Metric: {_METRIC}\)"),
        (_WIDE, rf"Metric: {_METRIC} IS-Extended {_NODE}$"),
        (_NARROW, rf"Metric: {_METRIC} IS {_NODE}$"),
        (_OTHER_TOPOLOGY, rf"Metric: {_METRIC} (MT \(.*\) IS-Extended|IS \(MT-\S*\)) {_NODE}$"),
        (_WIDE, rf"IS extended neighbor: {_NODE}, Metric: default {_METRIC}"),
        (_SUMMARY, rf"IS neighbor: {_NODE} Metric: {_METRIC}"),
        (_NARROW, rf"IS neighbor: {_NODE}, \w+, Metric: default {_METRIC}"),
        (_OTHER_TOPOLOGY, rf"IPV[46] \w+ IS neighbor: {_NODE} Metric: {_METRIC}"),
        (_WIDE, rf"(?:Extended IS|IS Neighbor) ?: {_NODE} Metric ?: {_METRIC}"),
        (
            _OTHER_TOPOLOGY,
            rf"(?:MtExtend IS|IS Neighbor ?\(MT\S*\)) ?: {_NODE} Metric ?: {_METRIC}",
        ),
        (_WIDE, rf"\+NBR ID {_NODE} COST: {_METRIC}"),
        (_NARROW, rf"NBR ID {_NODE} COST: {_METRIC}"),
        (_OTHER_TOPOLOGY, rf"\+MT NBR ID {_NODE} COST: {_METRIC}"),
    )
]
# Risk groups stand apart from their link, under its neighbour's name (RFC 5307).
_RISKS_TOWARD = re.compile(
    rf"(?i)(?:\w+ ){{0,2}}(?:SRLG|Shared Risk)[^:]*: ?(?:Neighbor:? )?{_NODE}\b"
)
_ANY_NEIGHBOR = re.compile(
    r"(Extended|IS|MT) Reachability:|IS (extended )?neighbor:|Metric: \S+ IS[ -]"
    r"|(Extended IS|IS Neighbor) ?:|\+?NBR ID"
)
_PREFIX = r"(?P<address>[\da-fA-F.:]{2,45})[/ ](?P<mask>[\d.]{1,15})"
_PREFIXES = [
    re.compile(pattern)
    for pattern in (
        rf"(?:Extended |MT )?IP(?:v6)? Reachability: {_PREFIX} \(Metric: {_METRIC}",
        rf"Metric: {_METRIC} (?:MT \(.*\) )?IP(?:v6|-Extended)? (?:\(MT-\S*\) )?{_PREFIX}$",
        rf"(?:IP|V6) (?:IPV[46] \w+ )?prefix: {_PREFIX} Metric: {_METRIC}",
        rf"(?:Extended IP|Reachability(?: ?\(MT\S*\))?) ?: {_PREFIX} Metric ?: {_METRIC}",
        rf"\+?(?:IP-\w+|IPV6)\*? {_PREFIX} COST: {_METRIC}",
    )
]
_JUNOS_ADDRESS = re.compile(rf"IP address: ({ADDRESS})")


@dataclass
class _Fragment:
    system: System
    pseudonode: str
    level: str
    sequence: int
    is_purged: bool
    is_overloaded: bool
    has_contents: bool = False
    neighbors: list[tuple[int, AdvertisedLink]] = field(default_factory=list)
    prefixes: dict[str, int] = field(default_factory=dict)


class IsisReader:
    """Reads an IS-IS database from any number of files.

    Of two copies of an advertisement, the newer counts.
    """

    def __init__(self) -> None:
        self._fragments: list[tuple[str, _Fragment]] = []  # each with its number
        self._listings: list[list[System]] = []  # each level's routers, as printed
        self._known_ids: dict[str, str] = {}
        self._own: System | None = None
        self._notes: list[str] = []

    def read(self, text: str) -> None:
        self._level = "2"
        self._printed = 0
        self._is_counted = True
        self._listings.append([])
        fragment = adjacency = None
        for number, line in reworded(lines_of(text)):
            if arista := _ARISTA_HEADER.match(line):
                lsp, sequence, life_s, system_id, flags = arista.groups()
                line = f"{lsp} 0x{int(sequence):x} 0x0 {life_s} {flags}"
            if level := _LEVEL.match(line):
                self._end_level()
                self._level = level[1]
                fragment = None
            elif header := _HEADER.match(line):
                fragment = self._begin(header, line)
                fragment.system.ids.update([system_id.lower()] if arista and system_id else [])
                adjacency = None
            elif count := _COUNT.match(line):
                self._check_count(int(count[1] or count[2]))
                fragment = None
            elif known := _KNOWN_ID.match(line):
                self._known_ids[known[1].lower()] = known[2]
            elif fragment:
                try:
                    adjacency = _take_line(line, fragment, adjacency)
                except InputError as error:
                    raise at_line(number, error) from None
        self._end_level()

    def _begin(self, header: re.Match[str], line: str) -> _Fragment:
        label, pseudonode, number, is_own, sequence, rest = header.groups()
        listing = self._listings[-1]
        # Long names are cut short, so two routers may have one label.
        if not listing or listing[-1].label != label or pseudonode == number == "00":
            listing.append(System(label, level=self._level, sequence=int(sequence, 16)))
        if is_own:
            self._own = self._own or listing[-1]
        flags = bool(_PURGED.search(rest)), number == "00" and bool(_OVERLOADED.search(rest))
        fragment = _Fragment(
            listing[-1], pseudonode.lower(), self._level, int(sequence, 16), *flags
        )
        self._fragments.append((number, fragment))
        limits.check(len(self._fragments), limits.LINKS, "advertisements")
        self._printed += 1
        # Of all vendors, only FRR gives a length, and it always ends a level with its count.
        self._is_counted &= not re.match(r"\S+ (\* )?\d+ 0x", line)
        return fragment

    def _check_count(self, stated: int) -> None:
        if self._printed < stated:
            self._notes.append(
                f"Level {self._level} lists {self._printed:,} of its {stated:,} LSPs, so the "
                "database is truncated. Copy it again, with paging off."
            )
        self._is_counted = True

    def _end_level(self) -> None:
        if not self._is_counted:
            self._notes.append(
                f"Level {self._level} ends without its count of LSPs, so the database may be "
                "truncated. Copy it again to its last line."
            )
        self._printed = 0
        self._is_counted = True
        self._listings.append([])

    def database(self) -> Database:
        if not any(fragment.has_contents for _, fragment in self._fragments):
            raise InputError(
                "there are no contents of LSPs in it. Give `show isis database detail`."
            )
        for _, fragment in self._fragments:
            fragment.system.adjacencies += [adjacency for _, adjacency in fragment.neighbors]
            fragment.system.prefixes.update(fragment.prefixes)
        systems = {fragment.system.name for _, fragment in self._fragments}
        if len(systems) > 1 and not any(fragment.neighbors for _, fragment in self._fragments):
            raise InputError(UNREAD)
        if shared := number_namesakes(self._listings, self._known_ids):
            self._notes.append(
                f"Several routers have the host name {some(shared)}. They are numbered in the "
                "order of their system IDs."
            )
        resolve_names(self._listings, self._known_ids)
        newest: dict[tuple[str, ...], _Fragment] = {}
        for number, fragment in self._fragments:
            key = fragment.level, fragment.system.name, fragment.pseudonode, number
            known = newest.setdefault(key, fragment)
            if known.sequence == fragment.sequence:
                known.is_overloaded = fragment.is_overloaded = (
                    known.is_overloaded or fragment.is_overloaded
                )
            if (fragment.sequence, fragment.has_contents) > (known.sequence, known.has_contents):
                newest[key] = fragment
        nodes: dict[tuple[str, ...], list[_Fragment]] = defaultdict(list)
        headless: dict[str, None] = {}
        for (*node, _), fragment in newest.items():
            # ISO 10589 has routers ignore all of an LSP whose first fragment is missing.
            first = newest.get((*node, "00"))
            if first and not (first.is_purged or fragment.is_purged):
                nodes[tuple(node)].append(fragment)
            elif not fragment.is_purged:
                headless[fragment.system.name] = None
        if headless:
            self._notes.append(
                f"Routers ignore an LSP without fragment 0, as that of {some(list(headless))}. "
                "The database may be truncated."
            )
        own = f"{self._own.name}.00" if self._own else None
        database = Database(PROTOCOL, own=own, notes=self._notes)
        kinds = {k for _, f in self._fragments if f.pseudonode == "00" for k, _ in f.neighbors}
        kinds.discard(_RISKS)
        is_ipv6_only = kinds == {_OTHER_TOPOLOGY}
        if _OTHER_TOPOLOGY in kinds and not is_ipv6_only:
            database.notes.append("Only the standard topology is read, and not that of IPv6.")
        for (level, name, pseudonode), fragments in nodes.items():
            entry = Advertisement(
                f"{name}.{pseudonode}", level, name, is_segment=pseudonode != "00"
            )
            neighbors = [pair for fragment in fragments for pair in fragment.neighbors]
            # A segment has one list for all topologies.
            usable = {
                k
                for k, _ in neighbors
                if k != _RISKS and (entry.is_segment or (k == _OTHER_TOPOLOGY) == is_ipv6_only)
            }
            best = min(usable, default=None)
            entry.adjacencies = [adjacency for kind, adjacency in neighbors if kind == best]
            _attach_risks([own for kind, own in neighbors if kind == _RISKS], entry.adjacencies)
            entry.ids = tuple(sorted({known for each in fragments for known in each.system.ids}))
            entry.is_overloaded = any(fragment.is_overloaded for fragment in fragments)
            entry.prefixes = {
                p: metric for each in fragments for p, metric in each.prefixes.items()
            }
            database.add(entry)
        return database


def _attach_risks(records: list[AdvertisedLink], adjacencies: list[AdvertisedLink]) -> None:
    """Give each record's groups to the link with its address, or else to all to its neighbour."""
    toward = defaultdict(list)
    for adjacency in adjacencies:
        toward[adjacency.neighbor].append(adjacency)
    for record in records:
        parallel = toward[record.neighbor]
        for link in [k for k in parallel if k.local and k.local == record.local] or parallel:
            link.risk_groups = tuple(dict.fromkeys(link.risk_groups + record.risk_groups))


def _take_line(
    line: str, fragment: _Fragment, adjacency: AdvertisedLink | None
) -> AdvertisedLink | None:
    """Read one line, and return the adjacency that the next lines may be about."""
    if "etric" in line or "COST" in line:
        fragment.has_contents = True
        for kind, pattern in _NEIGHBORS:
            if found := pattern.match(line):
                fragment.neighbors.append(
                    (kind, AdvertisedLink(found["node"], int(found["metric"])))
                )
                return fragment.neighbors[-1][1]
        for pattern in _PREFIXES:
            if found := pattern.match(line):
                if prefix := prefix_of(found["address"], found["mask"]):
                    fragment.prefixes[prefix] = int(found["metric"])
                return None
    if _ANY_NEIGHBOR.match(line):
        raise InputError(f"{line[:80]!r} names no neighbour and metric. The file may be truncated.")
    if risks := _RISKS_TOWARD.match(line):
        fragment.neighbors.append((_RISKS, AdvertisedLink(risks["node"], is_listing_groups=True)))
        return fragment.neighbors[-1][1]
    if known := _ID.match(line):
        fragment.system.ids.add(known[1].lower())
    elif hostname := _HOSTNAME.match(line):
        fragment.system.hostname = hostname[1]
        fragment.has_contents = True
    elif line.startswith("Checksum:") and _OVERLOADED.search(line):
        fragment.is_overloaded = True
    elif adjacency and (address := _JUNOS_ADDRESS.match(line)):
        adjacency.local = adjacency.local or address[1]
    elif adjacency:
        take_figure(line, adjacency)
    return adjacency
