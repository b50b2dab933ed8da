"""What keeps hcte-plus free of loops, whatever happens to its messages.

Each router has a label for each destination, which never falls. A router sends traffic only to
neighbours whose label, as last heard, is above its own, and keeps its own below theirs. A heard
label is never above the true one, so labels rise strictly along every path in use.

The destination raises its label at every step, and the others follow. A router that wants a new
neighbour holds its label still: the neighbour's passes it, unless its traffic comes through here.
"""

from hcte.control.tables import NO_HOP, Hop
from hcte.jit import inlined
from hcte.records import Records
from hcte.schemes.plus.records import Own, Peer

# What the destination adds at each step. It exceeds any path's length, so a label tells which
# of the destination's steps it stems from.
STRIDE = 2**16
# Steps for which a neighbour may sit just below a held label before it is taken to depend on it.
_PATIENCE = 3
_UNBOUNDED = 2**62


@inlined
def is_safe(own: Own, peer: Peer) -> bool:
    return peer.label > own.label


@inlined
def raise_label(
    own: Own, hops: Records[Hop], peers: Records[Peer], wanted: int, now_s: float
) -> None:
    """Follow the next hops' labels, unless waiting for the wanted hop to become safe."""
    if wanted != NO_HOP and not is_safe(own, peers[wanted]):
        caught_up = own.label - peers[wanted].label < STRIDE // 2
        own.waited = own.waited + 1 if caught_up else 0
        if own.waited < _PATIENCE:
            return
    own.waited = 0
    ceiling = _UNBOUNDED
    for n in range(len(hops)):
        # A hop that was given up still counts while its packets may be under way, unless they are
        # bound for a dead end, and so lost anyway.
        if hops[n].share > 0 or (now_s < peers[n].drained_s and not peers[n].is_dead_end):
            ceiling = min(ceiling, peers[n].label)
    if ceiling != _UNBOUNDED and ceiling - 1 > own.label:
        own.label = ceiling - 1
        for peer in peers:
            if now_s < peer.drained_s and not is_safe(own, peer):
                own.turned_s, peer.drained_s = now_s, 0.0


@inlined
def lead(own: Own, peers: Records[Peer]) -> None:
    """The destination moves on, and past any label that is left from an earlier life of its own."""
    for peer in peers:
        own.label = max(own.label, peer.label)
    own.label += STRIDE
