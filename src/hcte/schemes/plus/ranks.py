"""What keeps hcte-plus free of loops, whatever happens to its messages.

Each router has a rank for each destination, which never falls. As in Babel (RFC 8966), it stands
for a sequence number of the destination's, less a distance. A neighbour is feasible if its rank, as
last heard, is above the router's own. A router sends traffic only to feasible neighbours, and keeps
its own rank below theirs. A heard rank is never above the true one, so ranks rise strictly along
every path in use.

The destination advances its sequence number at every step, and the others follow. A router that
wants a new neighbour holds its rank still: the neighbour's passes it, unless its traffic comes
through here.
"""

from hcte.control.tables import NO_PORT
from hcte.jit import inlined
from hcte.schemes.plus.records import Peer, Route, RouteState

# What one sequence number adds to a rank. It exceeds the number of hops on any path.
SEQNO_STRIDE = 2**16
# A neighbour that sits just below a held rank for this long depends on it: one step for the rank to
# get there, one for an answer to come back, and one since the two routers step at different times.
_ANSWER_STEPS = 3
_UNBOUNDED = 2**62


@inlined
def is_feasible(own: RouteState, peer: Peer) -> bool:
    return peer.rank > own.rank


@inlined
def hops_through(peer: Peer) -> int:
    """Return the hops of the way through a neighbour, which are also the age of its news in steps.

    Each router ranks one below its next hops. Ranks from before the first seqno tell nothing.
    """
    return 1 + (-peer.rank % SEQNO_STRIDE if peer.rank > 0 else 0)


@inlined
def raise_rank(route: Route, wanted: int, now_s: float) -> None:
    """Follow the next hops' ranks, unless the router waits for the wanted hop to be feasible."""
    own = route.own
    hops = route.hops
    peers = route.peers
    if wanted != NO_PORT and not is_feasible(own, peers[wanted]):
        has_caught_up = own.rank - peers[wanted].rank < SEQNO_STRIDE // 2
        own.steps_waited = own.steps_waited + 1 if has_caught_up else 0
        if own.steps_waited < _ANSWER_STEPS:
            return
    own.steps_waited = 0
    ceiling = _UNBOUNDED
    for n in range(len(hops)):
        # A hop that was given up still counts while its packets may be under way, unless they are
        # bound for a dead end, and so lost anyway.
        if hops[n].share > 0 or (now_s < peers[n].drained_s and not peers[n].is_dead_end):
            ceiling = min(ceiling, peers[n].rank)
    if ceiling != _UNBOUNDED and ceiling - 1 > own.rank:
        own.rank = ceiling - 1
        for peer in peers:
            if now_s < peer.drained_s and not is_feasible(own, peer):
                own.turned_s = now_s
                peer.drained_s = 0.0


@inlined
def advance_seqno(route: Route) -> None:
    """Raise the destination's rank, also past any that is left from before it restarted."""
    own = route.own
    for peer in route.peers:
        own.rank = max(own.rank, peer.rank)
    own.rank += SEQNO_STRIDE + -own.rank % SEQNO_STRIDE
