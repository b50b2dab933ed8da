"""Asks FRR's IGP for its database and its neighbours."""

import json
import re
from collections.abc import Iterator
from ipaddress import ip_address, ip_network
from pathlib import Path

from hcte.formats.linkstate import isis, ospf
from hcte.formats.linkstate.database import Advertisement, Database
from hcte.formats.linkstate.engineering import ADDRESS
from hcte.formats.linkstate.reading import read_database
from hcte.linux.agent.igp.view import Adjacent, IgpView, view_of
from hcte.linux.vty import ask
from hcte.model.errors import InputError

# What changes in a database whenever its contents do, unlike its ages.
_VERSIONS = re.compile(r"0x[\da-f]{8} +0x[\da-f]{4} +[(0]?|LS Seq Number: \w+|LS age: 3600")
_ISIS_NEIGHBOR = re.compile(
    rf"(?m)^ (\S+) *\n +Interface: ([^,]+), Level: \d, State: Up.*\n(?:  .*\n)*?"
    rf" +IPv4 Address\(es\):\n +({ADDRESS})"
)
_ISIS_INTERFACE = re.compile(
    rf"(?m)^ +Interface: ([^,]+), State: Up.*\n(?:    .*\n)*? +Metric: (\d+).*\n(?:    .*\n)*?"
    rf" +IP Prefix\(es\):\n +({ADDRESS})"
)


class Igp:
    def __init__(self, protocol: str, folder: Path) -> None:
        self._is_isis = protocol == "isis"
        self._folder = folder
        self._last: tuple[object, IgpView] | None = None

    def view(self) -> IgpView:
        """Read the IGP's database and neighbours from FRR.

        Raises InputError, with the cause, if there is none to be had now.
        """
        try:
            return self._view()
        except OSError as error:
            cause = f"{error.strerror or error}. Check `igp`, `frr`, and the group frrvty"
            raise InputError(f"FRR does not answer in {self._folder}: {cause}.") from None
        except InputError as error:
            raise error.at("FRR") from None
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"FRR's answer is not understood: {error!r:.100}.") from None

    def _view(self) -> IgpView:
        if self._is_isis:
            text = ask(self._folder, "isisd", "show isis hostname", "show isis database detail")
        else:
            commands = (f"show ip ospf database {kind}" for kind in ("router", "network"))
            text = ask(self._folder, "ospfd", *commands)
        adjacent = sorted(self._of_isis() if self._is_isis else self._of_ospf())
        version = _VERSIONS.findall(text), adjacent
        if self._last is None or self._last[0] != version:
            database = read_database((isis if self._is_isis else ospf).PROTOCOL, [("", text)])
            self._last = version, view_of(database, _in_full(adjacent, database))
        return self._last[1]

    def _of_isis(self) -> Iterator[Adjacent]:
        text = ask(self._folder, "isisd", "show isis interface detail")
        ports = {name: (int(metric), own) for name, metric, own in _ISIS_INTERFACE.findall(text)}
        text = ask(self._folder, "isisd", "show isis neighbor detail")
        for router, interface, address in _ISIS_NEIGHBOR.findall(text):
            if interface in ports:
                yield _adjacent(router, interface, address, *ports[interface])

    def _of_ospf(self) -> Iterator[Adjacent]:
        ports, neighbors = (
            json.loads(ask(self._folder, "ospfd", f"show ip ospf {what} json")).get(f"{what}s", {})
            for what in ("interface", "neighbor")
        )
        for router, links in neighbors.items():
            for link in links:
                interface, _, own = link["ifaceName"].rpartition(":")
                if link["nbrState"].startswith("Full") and interface in ports:
                    cost = ports[interface]["cost"]
                    yield _adjacent(router, interface, link["ifaceAddress"], cost, own)


def obstacle_in_zebra(folder: Path) -> str:
    """Return why the kernel's routes may not be those that forward, if zebra shows that."""
    try:
        found = re.search(r"(?m)^(\w*fpm\w*)\s", ask(folder, "zebra", "show modules"))
    except OSError as error:
        raise InputError(f"zebra does not answer: {error}.") from None
    if not found:
        return ""
    return f"zebra has the module {found[1]}, so a chip may forward without the agent's routes."


def _adjacent(router: str, interface: str, address: str, metric: int, own: str) -> Adjacent:
    lower = min(int(ip_address(end)) for end in (address, own))
    return Adjacent(router, metric, lower, interface, address)


def _in_full(adjacent: list[Adjacent], database: Database) -> list[Adjacent]:
    """Give the neighbours their full names.

    A list of neighbours has only their IDs in OSPF. In IS-IS, a name there may fit several.
    """
    routers = {entry.key: entry for entry in database.entries if not entry.is_segment}

    def full(own: Adjacent) -> str:
        if own.router in routers:
            return routers[own.router].name
        fitting = [entry for entry in routers.values() if entry.name.startswith(own.router)]
        address = ip_address(own.address)

        def fit(entry: Advertisement) -> tuple[bool, bool]:
            return entry.name == own.router, any(address in ip_network(p) for p in entry.prefixes)

        return max(fitting, key=fit).name if fitting else own.router

    return sorted(own._replace(router=full(own)) for own in adjacent)
