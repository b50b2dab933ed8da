"""Tunnels that reserve bandwidth along one path each, found by constrained shortest path first."""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from hcte.jit import kernel, prepare
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network
from hcte.routing.distances import distances
from hcte.routing.igp import usable_links

# Measured rates fill a link only to within the fluid model's tolerance, and must still fit.
_SLACK = 1e-4
_BATCH = 2000  # tunnels between chances for Ctrl-C


class _Graph(NamedTuple):
    tails: Integers
    heads: Integers
    first: Integers
    outgoing: Integers
    lengths: Floats  # infinite for a link that is down
    distance: Floats  # by router and destination, whatever is reserved
    free_bps: Floats
    usable: Flags  # by destination and link, or without rows if all links are


class _Book(NamedTuple):
    """The size and place of each tunnel. Its path is links[start:start + hops]."""

    sources: Integers
    targets: Integers
    wanted_bps: Floats
    reserved_bps: Floats
    signalled: Flags  # holds a reservation, unlike one that merely follows the shortest path
    starts: Integers
    hops: Integers


class Tunnels:
    def __init__(
        self,
        network: Network,
        metrics: Integers,
        reservable_bps: Floats,
        sources: Integers,
        targets: Integers,
    ) -> None:
        self._network = network
        self._metrics = metrics
        self.reservable_bps = reservable_bps
        count = len(sources)
        wanted, reserved = np.zeros((2, count))
        starts, hops = np.zeros((2, count), dtype=np.int64)
        signalled = np.zeros(count, dtype=np.bool_)
        self.book = _Book(sources, targets, wanted, reserved, signalled, starts, hops)
        self.links: Integers = np.zeros(0, dtype=np.int64)  # all paths, in the tunnels' order
        self.moves = 0

    def packed(self, which: Integers) -> tuple[Integers, Integers]:
        """Return these tunnels' numbers of hops, and their links end to end."""
        hops = self.book.hops[which]
        offsets = np.repeat(self.book.starts[which] - (np.cumsum(hops) - hops), hops)
        return hops, self.links[offsets + np.arange(len(offsets))]

    def resize(self, wanted_bps: Floats, up: Flags) -> None:
        """Signal every tunnel again at its new size. Those that shrink make room first."""
        self.book.wanted_bps[:] = wanted_bps
        np.minimum(self.book.reserved_bps, wanted_bps, out=self.book.reserved_bps)
        self._signal(up, everyone=True)

    def repair(self, up: Flags) -> None:
        """Signal the tunnels that broke or had found no room, after links have changed."""
        self._signal(up, everyone=False)

    def _signal(self, up: Flags, *, everyone: bool) -> None:
        network = self._network
        book = self.book
        owners = np.repeat(np.arange(len(book.hops)), book.hops)
        broken = owners[~up[self.links]]
        book.signalled[broken] = False
        book.reserved_bps[broken] = 0
        held = np.bincount(self.links, book.reserved_bps[owners], len(up))
        targets = np.arange(len(network.routers))
        usable = usable_links(network, up, targets)
        graph = _Graph(
            network.tails,
            network.heads,
            *network.outgoing,
            np.where(up, self._metrics, np.inf),
            distances(network, self._metrics, usable, targets),
            self.reservable_bps * (1 + _SLACK) - held,
            usable if usable.ndim == 2 else np.empty((0, 0), np.bool_),
        )
        # The largest go first, as they are the hardest to fit.
        order = np.argsort(-book.wanted_bps, kind="stable")
        order = order if everyone else order[~book.signalled[order]]
        links = self.links
        used = len(self.links)
        prepare(_signal_each, "the tunnel router", graph, book, order, links, used)
        for start in range(0, len(order), _BATCH):
            batch = order[start : start + _BATCH]
            if (needed := used + len(batch) * len(network.routers)) > len(links):
                links = np.concatenate([links, np.empty(needed, dtype=np.int64)])
            used, moves = _signal_each(graph, book, batch, links, used)
            self.moves += moves
        self.links = links
        _, self.links = self.packed(np.arange(len(book.hops)))
        book.starts[:] = np.cumsum(book.hops) - book.hops


@kernel()
def _signal_each(
    graph: _Graph, book: _Book, order: Integers, links: Integers, used: int
) -> tuple[int, int]:
    """Append the new paths to `links`; return how much of it is used, and how many moved."""
    moves = 0
    for tunnel in order:
        source = book.sources[tunnel]
        target = book.targets[tunnel]
        wanted = book.wanted_bps[tunnel]
        old = links[book.starts[tunnel] : book.starts[tunnel] + book.hops[tunnel]]
        # Make before break: the new path may count on what the old one holds.
        old_length = 0.0
        old_fits = book.signalled[tunnel]
        for link in old:
            graph.free_bps[link] += book.reserved_bps[tunnel]
            old_length += graph.lengths[link]
            old_fits &= graph.free_bps[link] >= wanted
        hops, length = _shortest_with_room(graph, source, target, wanted, links[used:])
        if hops:
            book.reserved_bps[tunnel] = wanted
            book.signalled[tunnel] = True
            stays = old_fits and old_length <= length
        else:
            stays = book.signalled[tunnel]
            if not stays:
                hops, length = _shortest_with_room(graph, source, target, -np.inf, links[used:])
        if not stays:
            moved = hops != len(old)
            for port in range(min(hops, len(old))):
                moved |= old[port] != links[used + port]
            moves += moved and len(old) > 0
            book.starts[tunnel] = used
            book.hops[tunnel] = hops
            used += hops
        for link in links[book.starts[tunnel] : book.starts[tunnel] + book.hops[tunnel]]:
            graph.free_bps[link] -= book.reserved_bps[tunnel]
    return used, moves


@kernel()
def _shortest_with_room(
    graph: _Graph, source: int, target: int, wanted_bps: float, path: Integers
) -> tuple[int, float]:
    """Return the hops and length of the path, or no hops.

    A* goes straight there while there is room.
    """
    reached = np.full(len(graph.distance), np.inf)
    arrival, depth = np.empty((2, len(reached)), dtype=np.int64)
    reached[source] = 0.0
    depth[source] = 0
    heap = [(graph.distance[source, target], source)]
    while heap:
        estimate, router = heappop(heap)
        if router == target:
            for port in range(depth[target] - 1, -1, -1):
                path[port] = arrival[router]
                router = graph.tails[path[port]]
            return depth[target], reached[target]
        if estimate > reached[router] + graph.distance[router, target]:
            continue
        for position in range(graph.first[router], graph.first[router + 1]):
            link = graph.outgoing[position]
            if len(graph.usable) and not graph.usable[target, link]:
                continue
            head = graph.heads[link]
            length = reached[router] + graph.lengths[link]
            if length < reached[head] and graph.free_bps[link] >= wanted_bps:
                reached[head] = length
                arrival[head] = link
                depth[head] = depth[router] + 1
                heappush(heap, (length + graph.distance[head, target], head))
    return 0, np.inf
