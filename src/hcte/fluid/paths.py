"""Where the traffic goes, read from the graphs along which the fluid model sends it."""

from collections.abc import Iterator
from heapq import heappop, heappush
from math import log

import numpy as np

from hcte.control.tables import Port
from hcte.fluid.crossings import crossings_of
from hcte.fluid.graph import ARRIVED, FIRST_NODE, LOOPED, ForwardingGraphs
from hcte.fluid.model import FluidModel
from hcte.jit import kernel
from hcte.model.arrays import Floats
from hcte.records import Records

# By node: the share of a pair's traffic that has come there, and that times its delay.
Arrivals = dict[int, Floats]


def crossing_shares(traffic: FluidModel, links: list[int]) -> Floats:
    """Return, by demand, the share of its traffic that takes one of these links."""
    senders, rows = crossings_of(traffic.fluid, traffic.port_of_link[links])
    shares = np.zeros(len(traffic.scenario.demands))
    spans = zip(rows.starts, rows.ends, strict=True)
    shares[traffic.sending[senders]] = [rows.fractions[start:end].sum() for start, end in spans]
    return shares


def longest_delays_s(traffic: FluidModel, least_share: float) -> Floats:
    """Return, by demand, the one-way delay of its slowest path, or -inf if it has none.

    Next hops with less than this share of a router's traffic are left out.
    """
    graphs = traffic.fluid.graphs
    longest_s = np.empty(graphs.nodes.shape)
    _find_longest(graphs, traffic.tables.ports, least_share, longest_s)
    demands = traffic.scenario.demands
    toward = np.searchsorted(traffic.tables.destinations, demands.targets[traffic.sending])
    starts = graphs.starts[toward, demands.sources[traffic.sending]]
    delays_s = np.full(len(demands), -np.inf)
    delays_s[traffic.sending] = longest_s[toward, starts]
    return delays_s


@kernel(allocates=False)
def _find_longest(
    graphs: ForwardingGraphs, ports: Records[Port], least_share: float, longest_s: Floats
) -> None:
    for destination in range(len(longest_s)):
        own_s = longest_s[destination]
        own_s[ARRIVED] = 0.0
        own_s[LOOPED] = -np.inf
        for number in range(FIRST_NODE, graphs.extents[destination].nodes):
            node = graphs.nodes[destination, number]
            own_s[number] = -np.inf
            for position in range(node.first_arc, node.end_arc):
                arc = graphs.arcs[destination, position]
                is_taken = arc.neighbor != node.previous and ports[arc.port].up
                if is_taken and arc.share * node.scale >= least_share:
                    own_s[number] = max(own_s[number], ports[arc.port].delay_s + own_s[arc.target])


def paths_of(
    traffic: FluidModel, source: int, target: int
) -> Iterator[tuple[list[int], float, float]]:
    """Yield each path's routers, share and delay, from the largest share down.

    The pair must be sending. Ways over parallel links are one path.
    """
    if source == target:
        yield [source], 1.0, 0.0
        return
    destination = int(np.searchsorted(traffic.tables.destinations, target))
    graphs = traffic.fluid.graphs
    ports = traffic.tables.ports
    # By node: each next hop's router, node, share and delay.
    onward: list[list[tuple[int, int, float, float]]] = [[] for _ in range(FIRST_NODE)]
    # By node: no path from there has a larger share. With this, the search never strays.
    largest = [float(node == ARRIVED) for node in range(FIRST_NODE)]
    for node in graphs.nodes[destination, FIRST_NODE : graphs.extents[destination]["nodes"]]:
        arcs = graphs.arcs[destination, node["first_arc"] : node["end_arc"]]
        arcs = arcs[(arcs["neighbor"] != node["previous"]) & ports["up"][arcs["port"]]]
        shares = arcs["share"] * node["scale"]
        delays_s = ports["delay_s"][arcs["port"]]
        onward.append(list(zip(arcs["neighbor"], arcs["target"], shares, delays_s, strict=True)))
        promises = shares * [largest[following] for following in arcs["target"]]
        largest.append(np.bincount(arcs["neighbor"], promises).max(initial=0))

    start = {graphs.starts[destination, source]: np.array([1.0, 0.0])}
    waiting: list[tuple[float, int, list[int], Arrivals]] = [(0.0, 0, [source], start)]
    while waiting:
        *_, routers, arrivals = heappop(waiting)
        if ARRIVED in arrivals:
            share, weighted_s = arrivals[ARRIVED].tolist()
            yield routers, share, weighted_s / share
        by_router: dict[int, Arrivals] = {}
        for number, (share, weighted_s) in arrivals.items():
            for router, following, part, delay_s in onward[number]:
                there = by_router.setdefault(router, {}).setdefault(following, np.zeros(2))
                there += part * share, part * (weighted_s + share * delay_s)
        for router, further in by_router.items():
            if promise := sum(share * largest[number] for number, (share, _) in further.items()):
                # Among equals the longest comes first, or a grid's paths would all grow together.
                order = round(-log(promise), 9), -len(routers)
                heappush(waiting, (*order, [*routers, router], further))
