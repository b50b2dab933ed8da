"""The egress router of each of BGP's prefixes, and the agents' agreement on them.

A prefix joins the splits toward its egress. That is free of loops only if all routers give it the
same egress, and none can see the others' choice. So they compare digests, in buckets so that one
prefix in dispute does not hold up the rest.
"""

import hashlib
import json
import math
import zlib
from collections.abc import Iterable
from functools import cache
from ipaddress import ip_network
from pathlib import Path
from typing import Any

from hcte.linux.agent.cover import Cover
from hcte.linux.agent.igp.view import IgpView
from hcte.linux.interfaces import Prefix
from hcte.linux.vty import ask

MOST_PREFIXES = 20_000
BUCKETS, _DIGEST_BYTES = 32, 4
# For which a bucket in dispute keeps its unchanged prefixes, since BGP itself takes a moment.
_GRACE_S = 10.0


class Exits:
    """The prefixes that have one egress, as this router sees them."""

    def __init__(self, egresses: dict[Prefix, str], left_out: int = 0, trouble: str = "") -> None:
        self.egresses, self.left_out, self.trouble = egresses, left_out, trouble
        self.buckets: list[dict[Prefix, str]] = [{} for _ in range(BUCKETS)]
        for prefix, egress in egresses.items():
            self.buckets[zlib.crc32(prefix.network_address.packed) % BUCKETS][prefix] = egress
        self.digest = b"".join(map(_digest, self.buckets))


def _digest(bucket: dict[Prefix, str]) -> bytes:
    listed = sorted((int(p.network_address), p.prefixlen, egress) for p, egress in bucket.items())
    return hashlib.sha256(ascii(listed).encode()).digest()[:_DIGEST_BYTES]


class Bgp:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._version: object = None
        self._exits = Exits({})

    def exits(self, view: IgpView) -> Exits:
        """The same object until something changes, and while bgpd does not answer."""
        try:
            summary = self._ask("summary json")
            received = [peer.get("pfxRcd") for peer in summary.get("peers", {}).values()]
            version = summary.get("tableVersion"), received, view.digest
            if version != self._version:
                # It counts the nodes of a tree, which are up to twice the prefixes.
                is_small = summary.get("ribCount", 0) <= 2 * MOST_PREFIXES
                self._exits = exits_of(
                    self._ask("json").get("routes", {}) if is_small else None, view
                )
                self._version = version
        except (OSError, AttributeError, KeyError, TypeError, ValueError):
            self._version = None
        return self._exits

    def _ask(self, what: str) -> dict[str, Any]:
        return json.loads(ask(self._folder, "bgpd", f"show bgp ipv4 unicast {what}"))


def exits_of(routes: dict[str, list[dict[str, Any]]] | None, view: IgpView) -> Exits:
    """From FRR's paths by prefix; None if they were too many to ask for."""
    if routes is None or len(routes) > MOST_PREFIXES:
        return Exits({}, trouble=f"BGP has more than {MOST_PREFIXES:,} prefixes")
    cover = Cover(view.owners)

    @cache
    def owner(address: str) -> str | None:
        holders = cover.of(ip_network(address))
        return view.owners[holders[-1]] if holders else None

    def egress(path: dict[str, Any]) -> str | None:
        return view.own if path["pathFrom"] == "external" else owner(path["nexthops"][0]["ip"])

    egresses = {}
    for written, paths in routes.items():
        # Other routers never hear of an external path that is not the best.
        known = {
            egress(path)
            for path in paths
            if path.get("valid") and (path.get("bestpath") or path["pathFrom"] != "external")
        }
        prefix = ip_network(written)
        if len(known) == 1 and (name := known.pop()) and prefix not in view.owners:
            egresses[prefix] = name
    return Exits(egresses, len(routes) - len(egresses))


class Agreement:
    def __init__(self) -> None:
        self._buckets: list[dict[Prefix, str]] = [{} for _ in range(BUCKETS)]
        self._agreed_s = [-math.inf] * BUCKETS
        self._own: Exits | None = None
        self.egresses: dict[Prefix, str] = {}  # replaced when it changes

    def update(self, own: Exits, digests: Iterable[bytes], now_s: float) -> None:
        """`digests` are those of all other agents."""
        others, before = set(digests), list(self._buckets)
        for n, bucket in enumerate(own.buckets):
            part = slice(n * _DIGEST_BYTES, (n + 1) * _DIGEST_BYTES)
            if all(other[part] == own.digest[part] for other in others):
                self._buckets[n], self._agreed_s[n] = bucket, now_s
            elif now_s > self._agreed_s[n] + _GRACE_S:
                self._buckets[n] = {}
            elif own is not self._own:
                self._buckets[n] = {p: e for p, e in before[n].items() if bucket.get(p) == e}
        self._own = own
        if self._buckets != before:
            self.egresses = {p: egress for bucket in self._buckets for p, egress in bucket.items()}
