"""Follows the routers' splits to find the paths that traffic takes.

A packet goes by its router's split, renormalised over the next hops that are up and are not its
previous hop. If these all have share zero, the cheapest of them takes it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.jit import inlined, kernel, outlined
from hcte.model.demands import Demands
from hcte.model.measurement import Floats
from hcte.model.network import Network
from hcte.routing.paths import ARRIVED, LOST, Paths, Positions
from hcte.routing.table import UNREACHABLE, Flags, Integers, NextHops

_UNSEEN, _OPEN, _FULL = -1, -2, -1


class _Topology(NamedTuple):
    tails: Positions
    heads: Positions
    first: Positions
    outgoing: Positions
    up: Flags


class _Walk(NamedTuple):
    """Scratch space for one destination.

    A place is a router, or the number of routers plus the link that led there. The second kind
    is used only where the previous hop changes the split.
    """

    first_active: Positions  # by router, into `active`
    active: Positions  # the links that are up and have a share
    states: Integers  # by place
    stack: Integers
    choices: Positions  # the links that the place in hand uses


def follow_splits(
    network: Network,
    destinations: Integers,
    shares: NDArray[np.number],
    demands: Demands,
    up: Flags,
    fallback: NextHops | None = None,
) -> tuple[Paths, Flags]:
    """The paths over shares[row, link], and by row and router whether any passes there.

    Only the ratios of a router's shares matter. Traffic is lost where it cannot go on, where it
    would close a loop, and if its destination has no row. Without `fallback`, only links that
    have a share are used.
    """
    count = len(network.routers)
    row_of = np.full(count, len(destinations))
    row_of[destinations] = np.arange(len(destinations))
    places = row_of[demands.targets] * count + demands.sources
    # By row and router: the state in which its traffic starts. The last row stays lost.
    starts = np.full((len(destinations) + 1, count), LOST)
    starts.ravel()[places] = _UNSEEN
    starts[-1] = LOST
    graph = (network.tails, network.heads, *network.outgoing)
    topology = _Topology._make([*(column.astype(np.uint32) for column in graph), up])
    weights = np.ascontiguousarray(shares, dtype=np.float64)
    spare = np.zeros((len(destinations), 0), dtype=np.int64)
    if fallback is not None:
        spare = np.where(fallback.allowed, fallback.cost, UNREACHABLE)
    room = len(destinations) * (count + len(network.links)) + 3
    while True:
        first, links, successors = np.empty((3, room), dtype=np.uint32)
        paths = Paths(places, first, links, successors, np.empty(room))
        found = starts.copy()
        visited = np.zeros((len(destinations), count), dtype=np.bool_)
        states = _follow(topology, destinations, weights, spare, found, visited, paths)
        if states != _FULL:
            used = slice(first[states])
            steps = links[used], successors[used], paths.fractions[used]
            return Paths(found.ravel()[places], first[: states + 1], *steps), visited
        room *= 2


@kernel()
def _follow(
    topology: _Topology,
    destinations: Integers,
    shares: Floats,
    spare: Integers,
    starts: Integers,
    visited: Flags,
    paths: Paths,
) -> int:
    routers, links = starts.shape[1], len(topology.tails)
    walk = _Walk(
        np.zeros(routers + 1, dtype=np.uint32),
        np.empty(links + 1, dtype=np.uint32),
        np.empty(routers + links, dtype=np.int64),
        np.empty(routers + links, dtype=np.int64),
        np.empty(links + 1, dtype=np.uint32),
    )
    paths.first[:3] = 0
    count = LOST + 1
    for row, destination in enumerate(destinations):
        _list_active(topology, shares[row], walk)
        walk.states[:] = _UNSEEN
        walk.states[destination] = ARRIVED
        earlier = count
        for source in range(routers):
            if starts[row, source] == _UNSEEN:
                if walk.states[source] == _UNSEEN:
                    count = _search(topology, shares[row], spare[row], walk, source, paths, count)
                    if count == _FULL:
                        return _FULL
                starts[row, source] = walk.states[source]
        for step in range(paths.first[earlier], paths.first[count]):
            visited[row, topology.tails[paths.links[step]]] = True
    return count


@outlined
def _list_active(topology: _Topology, shares: Floats, walk: _Walk) -> None:
    size = 0
    for router in range(len(topology.first) - 1):
        for position in range(topology.first[router], topology.first[router + 1]):
            link = topology.outgoing[position]
            walk.active[size] = link
            size += (shares[link] > 0) & topology.up[link]
        walk.first_active[router + 1] = size


@inlined
def _search(
    topology: _Topology,
    shares: Floats,
    spare: Integers,
    walk: _Walk,
    source: int,
    paths: Paths,
    count: int,
) -> int:
    """Depth first, so that a place becomes a state after all that follow it."""
    walk.stack[0], walk.states[source], depth = source, _OPEN, 1
    while depth:
        place, start = walk.stack[depth - 1], paths.first[count]
        size = _choose(topology, spare, walk, place)
        if max(start + size, count + 2) > len(paths.links):
            return _FULL
        total = 0.0
        for choice in range(size):
            link = walk.choices[choice]
            following = _place_after(topology, walk, link)
            state = walk.states[following]
            if state == _UNSEEN:
                walk.stack[depth], walk.states[following] = following, _OPEN
                depth += 1
                break
            paths.links[start + choice] = link
            paths.successors[start + choice] = LOST if state == _OPEN else state
            total += shares[link]
        else:
            for step in range(start, start + size):
                paths.fractions[step] = shares[paths.links[step]] / total if size > 1 else 1.0
            walk.states[place], paths.first[count + 1] = count, start + size
            count += 1
            depth -= 1
    return count


@inlined
def _choose(topology: _Topology, spare: Integers, walk: _Walk, place: int) -> int:
    """Put the links that traffic takes from this place in `choices`, and count them."""
    router, previous, arrival = place, -1, place - (len(topology.first) - 1)
    if arrival >= 0:
        router, previous = topology.heads[arrival], topology.tails[arrival]
    size = 0
    for position in range(walk.first_active[router], walk.first_active[router + 1]):
        walk.choices[size] = walk.active[position]
        size += topology.heads[walk.active[position]] != previous
    if size == 0 and len(spare):
        least = UNREACHABLE
        for position in range(topology.first[router], topology.first[router + 1]):
            link = topology.outgoing[position]
            if spare[link] < least and topology.up[link] and topology.heads[link] != previous:
                walk.choices[0], least, size = link, spare[link], 1
    return size


@inlined
def _place_after(topology: _Topology, walk: _Walk, link: int) -> int:
    router = topology.heads[link]
    start, end = walk.first_active[router], walk.first_active[router + 1]
    previous_matters = start == end
    for position in range(start, end):
        previous_matters |= topology.heads[walk.active[position]] == topology.tails[link]
    if previous_matters and walk.states[router] != ARRIVED:
        return len(topology.first) - 1 + link
    return router
