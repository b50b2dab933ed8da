"""Keeps each destination's bush: drops the links that it does not use, and adds shortcuts.

Bushes are from Dial's Algorithm B for road traffic. Flows never leave their bush, so
they never form a cycle.
"""

import numpy as np
from numpy.typing import NDArray

from hcte.jit import inlined, kernel, outlined
from hcte.model.arrays import Flags, Floats, Integers
from hcte.optimum.shifting.records import NO_LINK, Bushes, PricedGraph

# Less than this part of a router's traffic is left over from rounding.
_TRACE = 1e-12


@kernel()
def renew(graph: PricedGraph, bushes: Bushes, first_destination: int, end_destination: int) -> None:
    """Find distances, send the senders' rates by the flows' ratios, and add shortcuts.

    A router without a flow that still arrives takes its shortest path. So this also makes the first
    flows, and repairs them after any change of links or rates.
    """
    routers = bushes.distances.shape[1]
    tree = np.empty(routers, np.int64)
    order = np.empty(routers, np.int64)
    waiting = np.empty(routers, np.int64)
    sent = np.empty(routers)
    least = np.empty(routers)
    most = np.empty(routers)
    inside = np.empty(max(len(graph.links), routers), np.bool_)
    for destination in range(first_destination, end_destination):
        target = bushes.destinations[destination]
        flows = bushes.flows_bps[destination]
        usable = bushes.usable[destination]
        members = bushes.members[destination]
        _shortest_paths(graph, usable, target, bushes.distances[destination], tree, order, inside)
        _to_shares(graph, members[: bushes.sizes[destination]], usable, target, flows, sent)
        for router in range(routers):
            if sent[router] == 0 and tree[router] != NO_LINK:
                flows[tree[router]] = 1.0
        for number in range(len(flows)):
            inside[number] = flows[number] > 0
        size = _list_in_order(graph, inside, target, members, order, waiting)

        for router in range(routers):
            sent[router] = 0.0
        for sender in bushes.senders[
            bushes.first_sender[destination] : bushes.first_sender[destination + 1]
        ]:
            sent[sender.source] += sender.rate_bps
        for place in range(size - 1, -1, -1):
            link = graph.links[members[place]]
            flows[members[place]] *= sent[link.tail]
            sent[link.head] += flows[members[place]]

        _add_shortcuts(graph, members[:size], usable, target, inside, least, most)
        bushes.sizes[destination] = _list_in_order(graph, inside, target, members, order, waiting)


@outlined
def _shortest_paths(
    graph: PricedGraph,
    usable: Flags,
    destination: int,
    distance: Floats,
    tree: Integers,
    queue: Integers,
    queued: Flags,
) -> None:
    """Run Bellman and Ford's search, with a ring of the routers whose distance has fallen."""
    routers = len(distance)
    for router in range(routers):
        distance[router] = np.inf
        tree[router] = NO_LINK
        queued[router] = False
    distance[destination] = 0.0
    queue[0] = destination
    front = 0
    back = 1
    count = 1
    while count:
        router = queue[front]
        front = front + 1 if front + 1 < routers else 0
        count = count - 1
        queued[router] = False
        for place in range(graph.first_entering[router], graph.first_entering[router + 1]):
            number = graph.entering[place]
            link = graph.links[number]
            offer = distance[router] + link.length + link.price
            if offer < distance[link.tail] and usable[number]:
                distance[link.tail] = offer
                tree[link.tail] = number
                if not queued[link.tail]:
                    queue[back] = link.tail
                    queued[link.tail] = True
                    back = back + 1 if back + 1 < routers else 0
                    count = count + 1


@outlined
def _to_shares(
    graph: PricedGraph,
    members: NDArray[np.int32],
    usable: Flags,
    destination: int,
    flows: Floats,
    sent: Floats,
) -> None:
    """Turn the flows that still arrive into shares, and clear the others."""
    for router in range(len(sent)):
        sent[router] = 0.0
    for number in members:
        link = graph.links[number]
        if not (usable[number] and (link.head == destination or sent[link.head] > 0)):
            flows[number] = 0.0
        sent[link.tail] += flows[number]
    for number in members:
        total = sent[graph.links[number].tail]
        flows[number] = flows[number] / total if flows[number] > _TRACE * total else 0.0


@outlined
def _list_in_order(
    graph: PricedGraph,
    inside: Flags,
    destination: int,
    members: NDArray[np.int32],
    order: Integers,
    waiting: Integers,
) -> int:
    """List each router's links once those of all that it leads to are listed.

    Return their count.
    """
    for router in range(len(waiting)):
        waiting[router] = 0
    for number in range(len(graph.links)):
        waiting[graph.links[number].tail] += inside[number]
    size = 0
    ready = 1
    done = 0
    order[0] = destination
    while done < ready:
        router = order[done]
        done += 1
        for place in range(graph.first_leaving[router], graph.first_leaving[router + 1]):
            members[size] = graph.leaving[place]
            size += inside[graph.leaving[place]]
        for place in range(graph.first_entering[router], graph.first_entering[router + 1]):
            if inside[graph.entering[place]]:
                tail = graph.links[graph.entering[place]].tail
                waiting[tail] -= 1
                if waiting[tail] == 0:
                    order[ready] = tail
                    ready += 1
    return size


@inlined
def _add_shortcuts(
    graph: PricedGraph,
    members: NDArray[np.int32],
    usable: Flags,
    destination: int,
    inside: Flags,
    least: Floats,
    most: Floats,
) -> None:
    """Add the links to a bush that shorten its paths.

    The dearest path's weight never rises along a bush, so a link on which it falls is safe.
    """
    for router in range(len(least)):
        least[router] = np.inf
        most[router] = 0.0
    least[destination] = 0.0
    for number in members:
        link = graph.links[number]
        least[link.tail] = min(least[link.tail], link.length + link.price + least[link.head])
        most[link.tail] = max(most[link.tail], link.length + link.price + most[link.head])
    for number in range(len(graph.links)):
        link = graph.links[number]
        if link.length + link.price + least[link.head] < least[link.tail]:
            inside[number] |= usable[number] and most[link.head] < most[link.tail]
