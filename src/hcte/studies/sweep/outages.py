"""The outages of a network that a sweep or a plan goes through."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from hcte.model.errors import InputError, unknown
from hcte.model.events import Event, Outage, link_failures
from hcte.model.network import Network
from hcte.studies.arguments import listed_names

RANDOM = "random"
NONE = "none"
KINDS = ("links", "routers", "groups", "members", "pairs", RANDOM)
MAX_OUTAGES = 100_000


class Failing(NamedTuple):
    """What fails, in a form that also serves a network with further links."""

    kinds: tuple[str, ...]
    drawn: tuple[Outage, ...] = ()  # if one kind is random

    def outages(self, network: Network, *, upgrades: bool = False) -> list[Outage]:
        """Return each outage once, after the empty one. `upgrades` may make links into bundles."""
        found: list[Outage] = [()]
        for kind in self.kinds:
            if kind == RANDOM:
                found += self.drawn
            elif kind == "pairs":
                found += combinations(link_failures(network), 2)
            else:
                found += ((event,) for event in _single_failures(network, kind, upgrades))
        return list(dict.fromkeys(found))


def kinds_of(fail: str | Iterable[str], known: tuple[str, ...]) -> tuple[str, ...]:
    """Return known kinds without repeats, from a list or from text with commas."""
    kinds = tuple(listed_names(fail))
    for kind in kinds or ("",):
        if kind not in known:
            raise unknown("kind of failure", kind, known)
    if NONE in kinds and len(kinds) > 1:
        raise InputError(
            f"fail: `{NONE}` goes with no other kind. The intact network always counts."
        )
    return kinds


def check_kinds(network: Network, kinds: tuple[str, ...]) -> None:
    """Refuse a kind of which the network has none, or too many."""
    if "groups" in kinds and not any(link.risk_groups for link in network.links):
        raise InputError("no link is in a shared-risk group. Give links `risk_groups`.")
    if "members" in kinds and not any(link.members for link in network.links):
        raise InputError("no link is a bundle. Give links `members`.")
    links = len(link_failures(network)) if "pairs" in kinds else 0
    if (count := comb(links, 2)) > MAX_OUTAGES:
        raise InputError(
            f"its {links:,} links make {count:,} pairs, and the limit is {MAX_OUTAGES:,}. Draw "
            f"some with --fail {RANDOM}."
        )


def _single_failures(network: Network, kind: str, upgrades: bool) -> Iterable[Event]:
    if kind == "links":
        return link_failures(network)
    if kind == "routers":
        linked = np.union1d(network.tails, network.heads)
        return [Event(0.0, False, (name,)) for name in network.names[linked]]
    if kind == "groups":
        groups = sorted({group for link in network.links for group in link.risk_groups})
        return [Event(0.0, False, group=group) for group in groups]
    return _member_failures(network, upgrades) if kind == "members" else ()


def _member_failures(network: Network, upgrades: bool) -> Iterator[Event]:
    """Yield the loss of one member of each bundle. With its only member, the link itself fails."""
    for failure in link_failures(network):
        numbers = failure.links(network)
        if members := min(filter(None, (network.links[n].members for n in numbers)), default=0):
            if members == 1:
                yield failure
            if members > 1 or upgrades:
                lost_bps = network.capacities_bps[numbers] / members
                yield replace(failure, up=True, lost_bps=tuple(lost_bps.tolist()))
