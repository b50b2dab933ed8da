"""Finds the links whose MTU is too small for the packets that other links carry."""

from collections import Counter
from collections.abc import Iterable, Mapping

from hcte.linux.agent.igp.view import IgpView, RestlessLink

# Hosts send packets of this size wherever any link takes them.
_ETHERNET_MTU = 1500


def usual_mtu(mtus: Iterable[int]) -> int:
    """Return the MTU that most links have. A few larger ones must not bar all the others."""
    counts = Counter(mtus)
    commonest = max(counts, key=lambda mtu: (counts[mtu], mtu), default=0)
    return max(commonest, min(max(counts, default=0), _ETHERNET_MTU))


def narrow_links(read: IgpView, mtus: Mapping[str, int], usual: int) -> frozenset[RestlessLink]:
    """Return both directions of this router's links that have less. `mtus` are by interface."""
    ends = [
        {read.own, own.router} for own in read.adjacent if mtus.get(own.interface, usual) < usual
    ]
    found = (k for k in read.links if {k.source, k.target} in ends) if ends else ()
    return frozenset(RestlessLink(link.source, link.target, link.metric) for link in found)
