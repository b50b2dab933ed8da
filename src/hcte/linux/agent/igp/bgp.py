"""The egress router of each of BGP's prefixes. A prefix joins the splits toward its egress."""

import json
from dataclasses import dataclass
from functools import cache
from ipaddress import ip_network
from pathlib import Path
from typing import Any

from hcte.linux.agent.igp.view import IgpView
from hcte.linux.agent.prefix_index import PrefixIndex
from hcte.linux.interfaces import Prefix
from hcte.linux.vty import ask
from hcte.model.errors import InputError

MOST_PREFIXES = 20_000


@dataclass(frozen=True, eq=False)
class Exits:
    """BGP's prefixes, as this router sees them."""

    egresses: dict[Prefix, str]
    undecided: frozenset[Prefix] = frozenset()  # have several egresses, or none that is known
    trouble: str = ""


class Bgp:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._version: object = None
        self._exits = Exits({})

    def exits(self, view: IgpView) -> Exits:
        """Return BGP's prefixes and their exits.

        It is the same object until something changes. Raises InputError if bgpd does not answer.
        """
        try:
            summary = self._ask("summary json")
            received = [peer.get("pfxRcd") for peer in summary.get("peers", {}).values()]
            version = summary.get("tableVersion"), received, view.prefixes
            if version != self._version:
                # It counts the nodes of a tree, which are up to twice the prefixes.
                is_small = summary.get("ribCount", 0) <= 2 * MOST_PREFIXES
                self._exits = exits_of(
                    self._ask("json").get("routes", {}) if is_small else None, view
                )
                self._version = version
        except (OSError, AttributeError, KeyError, TypeError, ValueError) as error:
            self._version = None
            raise InputError(f"bgpd does not answer: {error!r:.100}.") from None
        return self._exits

    def _ask(self, what: str) -> dict[str, Any]:
        return json.loads(ask(self._folder, "bgpd", f"show bgp ipv4 unicast {what}"))


def exits_of(routes: dict[str, list[dict[str, Any]]] | None, view: IgpView) -> Exits:
    """Work out the exits from FRR's paths by prefix, which are None if they were too many to ask
    for.
    """
    if routes is None or len(routes) > MOST_PREFIXES:
        return Exits({}, trouble=f"BGP has more than {MOST_PREFIXES:,} prefixes")
    index = PrefixIndex(view.owners)

    @cache
    def owner(address: str) -> str | None:
        holders = index.of(ip_network(address))
        return view.owners[holders[-1]] if holders else None

    def egress(path: dict[str, Any]) -> str | None:
        return view.own if path["pathFrom"] == "external" else owner(path["nexthops"][0]["ip"])

    egresses = {}
    undecided = set()
    for written, paths in routes.items():
        # Other routers never hear of an external path that is not the best.
        known = {
            egress(path)
            for path in paths
            if path.get("valid") and (path.get("bestpath") or path["pathFrom"] != "external")
        }
        if (prefix := ip_network(written)) in view.owners:
            continue
        if len(known) == 1 and (name := known.pop()):
            egresses[prefix] = name
        else:
            undecided.add(prefix)
    return Exits(egresses, frozenset(undecided))
