"""Finds the router of each port, and what the port leads to."""

import re
import unicodedata
from collections import defaultdict
from ipaddress import ip_address
from typing import NamedTuple

import numpy as np

from hcte.formats.counters.columns import PORT_WORDS
from hcte.formats.counters.samples import DevicePort
from hcte.formats.drafts.router_names import RouterNames
from hcte.formats.tables.headings import folded
from hcte.formats.tables.sheets import Sheet
from hcte.formats.tables.tabular import HeadedRows, unknown_headings
from hcte.model.errors import unknown
from hcte.model.network import Network
from hcte.model.table import Table

OUTSIDE = "outside"
IGNORE = "ignore"
# These carry no traffic of the network, or only what another port counts too.
_INTERNAL = re.compile(r"(?i)(lo|loopback|null|mgmt\w*|management\w*|ma|fxp|em|me)[ \d/.]*")
_WORD = re.compile(r"[^\W_]+")
_MOST_WORDS_A_NAME = 8


class Match(NamedTuple):
    router: str | None  # None if the network lacks the device
    neighbor: str  # a router or segment, OUTSIDE or IGNORE
    by: str  # what showed that


class PortTable(NamedTuple):
    """What a user says of devices and ports. Keys are in lower case."""

    routers: dict[str, str]  # by device
    neighbors: dict[tuple[str, str], str]  # by device or router, and port


def read_port_table(sheets: list[Sheet], network: Network) -> PortTable:
    """Read a table of device, port and neighbor, or of device and router, or of all four."""
    words = {**PORT_WORDS, "router": ["router", "routerid", "routername", "id", "loopback"]}
    named = [name for name in PORT_WORDS["from"] if name not in words["router"]]
    tables = (
        HeadedRows.find(sheet, own, keys, may_lack_an_end=True)
        for sheet in sheets
        for own, keys in (
            ({**words, "from": [*named, "name"]}, ("from", "router")),
            (PORT_WORDS, ("from", "port")),
        )
    )
    if (records := next((found for found in tables if found is not None), None)) is None:
        raise unknown_headings(
            sheets[0] if sheets else Sheet(), "ports", "or device, port, neighbor"
        )
    routers = RouterNames.of(network)
    devices = [text.strip() for text in records.texts("from")]

    def router(cell: str) -> str:
        if cell.strip() and cell not in routers:
            raise unknown("router", cell.strip()[:60], routers.names)
        return routers.find(cell) or ""

    pairs = zip(devices, records.values("router", router), strict=True)
    table = PortTable({device.casefold(): name for device, name in pairs if name}, {})

    def neighbor(cell: str) -> str:
        word = cell.strip().casefold()
        if word in (OUTSIDE, IGNORE) and cell not in routers:
            return word
        return table.routers.get(word) or router(cell)

    rows = zip(devices, records.texts("port"), records.values("to", neighbor), strict=True)
    for row, (device, port, far) in enumerate(rows):
        near = table.routers.get(device.casefold()) or routers.find(device)
        if near and far not in ("", OUTSIDE, IGNORE) and not toward(network, near, far):
            raise records.error(row, "to", f"the network has no link from {near} to {far}.")
        if far:
            table.neighbors[(near or device).casefold(), folded_port(port)] = far
    return table


def folded_port(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def toward(network: Network, router: str, neighbor: str) -> str | None:
    """Return the neighbour, or the shared segment on the way to it, or None without a link."""
    if network.between(router, neighbor) or network.between(neighbor, router):
        return neighbor
    across = network.across_segment(router, neighbor)
    return network.links[across[0]].target if across else None


class Matcher:
    def __init__(self, network: Network, table: PortTable | None) -> None:
        self._network = network
        self._table = table or PortTable({}, {})
        self._routers = RouterNames.of(network)
        self._by_address = {(k.source, k.address): k.target for k in network.links if k.address}
        self._sharing: dict[str, set[str]] = defaultdict(set)
        for router in network.routers:
            for prefix in router.prefixes:
                self._sharing[prefix].add(router.name)

    def router(self, label: str) -> str | None:
        return self._table.routers.get(label.casefold()) or self._routers.find(label)

    def match(self, port: DevicePort) -> Match:
        if not (router := self.router(port.device)):
            return Match(None, IGNORE, "unknown device")
        if stated := self._table.neighbors.get((router.casefold(), folded_port(port.name))):
            return Match(router, toward(self._network, router, stated) or stated, "table")
        if named := self.router(port.neighbor):
            if far := toward(self._network, router, named):
                return Match(router, far, "neighbor")
            return Match(router, IGNORE, f"no link to {named}")
        if far := self._far_end(router, port.address or port.name):
            return Match(router, far, "address")
        if _INTERNAL.fullmatch(port.name):
            return Match(router, IGNORE, "internal")
        described = self._named_in(port.description) - {router}
        if len(described) == 1 and (far := toward(self._network, router, described.pop())):
            return Match(router, far, "description")
        return Match(router, OUTSIDE, "")

    def _far_end(self, router: str, text: str) -> str | None:
        """Return where the link with this address leads, by the database's links or subnets."""
        address = text.partition("/")[0].strip()
        if far := self._by_address.get((router, address)):
            return far
        try:
            number = int(ip_address(address)) if "." in address else 0
        except ValueError:
            return None
        for length in range(31, 15, -1) if number else ():
            subnet = f"{ip_address(number >> 32 - length << 32 - length)}/{length}"
            if router in (owners := self._sharing.get(subnet, set())):
                ends = {toward(self._network, router, other) for other in owners - {router}} - {
                    None
                }
                return ends.pop() if len(ends) == 1 else None
        return None

    def _named_in(self, description: str) -> set[str]:
        """Return the routers that a text names. Of core-1 and core-1-b, the longer counts."""
        words = list(_WORD.finditer(description[:300]))
        named = set()
        first = 0
        while first < len(words):
            for last in reversed(range(first, min(first + _MOST_WORDS_A_NAME, len(words)))):
                label = description[words[first].start() : words[last].end()]
                if not label.isdigit() and (router := self.router(label)):
                    named.add(router)
                    first = last
                    break
            first += 1
        return named


def table_of(ports: list[DevicePort], matches: list[Match]) -> Table:
    """Return the ports as a table that a user can correct, and give back."""
    columns = {
        "device": [port.device for port in ports],
        "port": [port.name for port in ports],
        "router": [match.router or "" for match in matches],
        # A port that merely matched nothing is left open.
        "neighbor": [m.neighbor if m.router and m.by else "" for m in matches],
        "matched_by": [match.by for match in matches],
        "description": [port.description for port in ports],
    }
    return Table({name: np.array(column, dtype=object) for name, column in columns.items()})


def is_aggregate(name: str) -> bool:
    pattern = r"(ae|be|po|lag|bond|team|trk|bundle\w*|portchannel|ethtrunk)\d+"
    return bool(re.fullmatch(pattern, folded(name.partition(".")[0])))
