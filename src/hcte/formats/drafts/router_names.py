"""Finds the router that another file means by a name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator

from hcte.formats.text.decoding import clean_name
from hcte.model import limits
from hcte.model.network import Network

_ADDRESS = re.compile(r"[\d.]+|[\da-f]{4}\.[\da-f]{4}\.[\da-f]{4}")
# Junos names a router after its routing engine.
_ENGINE = re.compile(r"[-_.]re[01]$")


class RouterNames:
    """Matches in any letter case, with and without a domain, and by a router's addresses.

    A name that fits several routers fits none.
    """

    def __init__(self, names: Iterable[str], aliases: Iterable[tuple[str, str]] = ()) -> None:
        self.names = list(names)
        self._exact = set(self.names)
        own = [(_folded(name), name) for name in self.names]
        self._whole = _unique((alias.casefold(), name) for alias, name in aliases) | _unique(own)
        self._short = _unique((short, name) for key, name in own for short in _shortened(key))

    @classmethod
    def of(cls, network: Network, *, with_exits: bool = False) -> "RouterNames":
        aliases = [(link.address, link.source) for link in network.links if link.address]
        for router in network.routers:
            loopbacks = (prefix[:-3] for prefix in router.prefixes if prefix.endswith("/32"))
            aliases += [(alias, router.name) for alias in (*router.ids, *loopbacks)]
        return cls(network.ends if with_exits else network.names, aliases)

    def find(self, label: str) -> str | None:
        name = clean_name(label[: limits.NAME_LENGTH])
        if name in self._exact:
            return name
        key = _folded(name)
        # Prometheus names a target with its port.
        host = re.sub(r":\d{2,5}$|\.$", "", key)
        found = self._whole.get(key) or self._whole.get(host) or self._short.get(host)
        return found or next(filter(None, map(self._whole.get, _shortened(host))), None)

    def __contains__(self, label: str) -> bool:
        return self.find(label) is not None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _shortened(name: str) -> Iterator[str]:
    """Yield a host name with less and less of its domain."""
    while not _ADDRESS.fullmatch(name) and " " not in name:
        shorter = _ENGINE.sub("", name)
        if (name := name.rpartition(".")[0] if shorter == name else shorter) == "":
            return
        yield name


def _unique(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    owners = defaultdict(set)
    for key, name in pairs:
        owners[key].add(name)
    return {key: next(iter(names)) for key, names in owners.items() if len(names) == 1}
