"""`show isis database detail`, `verbose` or `extensive`, of FRR, Cisco IOS, IOS-XR and Junos."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from hcte.formats.linkstate.database import AdvertisedLink, Advertisement, Database, prefix_of
from hcte.formats.linkstate.engineering import ADDRESS, take_figure
from hcte.formats.linkstate.system_ids import SYSTEM_ID, System, number_namesakes, resolve_names
from hcte.formats.linkstate.terminal import lines_of
from hcte.formats.text.decoding import at_line
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.wording import some

PROTOCOL = "IS-IS"
RECOGNISED = re.compile(
    r"(?im)^ ?\S{1,255}\.[\da-f]{2}-[\da-f]{2}[ *\\\n]+(\d+ 0x|0x|Sequence:)"
    r"|System ID (Dynamic )?Hostname"
)

_NODE = r"(?P<node>\S+\.[\da-fA-F]{2})"
_METRIC = r"(?P<metric>\d{1,10})"
_LEVEL = re.compile(r"(?i)IS-IS .{0,60}?level[- ]([12])\)? (link[- ]state database|LSP)")
_HEADER = re.compile(
    r"(\S+)\.([\da-fA-F]{2})-([\da-fA-F]{2}) ?(\*)? ?(?:\d+ |Sequence: )?0x([\da-fA-F]{1,8})(.*)"
)
_PURGED = re.compile(r" 0x\w+ (0\b|\(\d+\))|Lifetime: 0 ")
_OVERLOADED = re.compile(r"\b[01]/[01]/1$|\bOverload\b")
_HOSTNAME = re.compile(r"(?i)hostname ?: (\S+)")
# A row of `show isis hostname`.
_KNOWN_ID = re.compile(rf"(?:[12] )?(?:\* )?({SYSTEM_ID}) (\S+)(?: (?:Static|Dynamic))?$")
_COUNT = re.compile(r"(\d{1,9}) LSPs$|Total Level-[12] LSP count: (\d{1,9})")
# One neighbour may be listed in several ways. A router's links are those of its best.
_WIDE, _SUMMARY, _NARROW, _OTHER_TOPOLOGY = range(4)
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
    )
]
_ANY_NEIGHBOR = re.compile(
    r"(Extended|IS|MT) Reachability:|IS (extended )?neighbor:|Metric: \S+ IS[ -]"
)
_PREFIX = r"(?P<address>[\da-fA-F.:]{2,45})[/ ](?P<mask>[\d.]{1,15})"
_PREFIXES = [
    re.compile(pattern)
    for pattern in (
        rf"(?:Extended |MT )?IP(?:v6)? Reachability: {_PREFIX} \(Metric: {_METRIC}",
        rf"Metric: {_METRIC} (?:MT \(.*\) )?IP(?:v6|-Extended)? (?:\(MT-\S*\) )?{_PREFIX}$",
        rf"(?:IP|V6) (?:IPV[46] \w+ )?prefix: {_PREFIX} Metric: {_METRIC}",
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
        for number, line in lines_of(text):
            if level := _LEVEL.match(line):
                self._end_level()
                self._level = level[1]
                fragment = None
            elif header := _HEADER.match(line):
                fragment = self._begin(header, line)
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
            listing.append(System(label))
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
        for (*node, _), fragment in newest.items():
            if not fragment.is_purged:
                nodes[tuple(node)].append(fragment)
        own = f"{self._own.name}.00" if self._own else None
        database = Database(PROTOCOL, own=own, notes=self._notes)
        kinds = {k for _, f in self._fragments if f.pseudonode == "00" for k, _ in f.neighbors}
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
                if entry.is_segment or (k == _OTHER_TOPOLOGY) == is_ipv6_only
            }
            best = min(usable, default=None)
            entry.adjacencies = [adjacency for kind, adjacency in neighbors if kind == best]
            entry.is_overloaded = any(fragment.is_overloaded for fragment in fragments)
            entry.prefixes = {
                p: metric for each in fragments for p, metric in each.prefixes.items()
            }
            database.add(entry)
        return database


def _take_line(
    line: str, fragment: _Fragment, adjacency: AdvertisedLink | None
) -> AdvertisedLink | None:
    """Read one line, and return the adjacency that the next lines may be about."""
    if "etric" in line:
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
    if hostname := _HOSTNAME.match(line):
        fragment.system.hostname = hostname[1]
        fragment.has_contents = True
    elif line.startswith("Checksum:") and _OVERLOADED.search(line):
        fragment.is_overloaded = True
    elif adjacency and (address := _JUNOS_ADDRESS.match(line)):
        adjacency.local = adjacency.local or address[1]
    elif adjacency:
        take_figure(line, adjacency)
    return adjacency
