"""Moves flow within each bush, by Newton steps between the main paths and the other links.

Cheapest and dearest paths would do as well in theory. But they keep running through narrow links,
whose prices move the most, and those then hold every step to their own size.
"""

import math
from typing import NamedTuple

from hcte.jit import inlined, kernel
from hcte.model.arrays import Floats
from hcte.optimum.shifting.records import (
    Bushes,
    ElasticDemand,
    Label,
    PricedGraph,
    PricedLink,
    add_load,
    room_bps,
    set_price,
)
from hcte.records import Records

# Weights that differ by less than this part are as good as equal.
_EQUAL = 1e-6


class _Bush(NamedTuple):
    links: Records[PricedLink]
    flows: Floats
    labels: Records[Label]


@kernel(allocates=False)
def shift(
    graph: PricedGraph, bushes: Bushes, labels: Records[Label], elastic: bool, passes: int
) -> None:
    """Shift one destination's flows after the other's, each at the prices left so far."""
    for link in graph.links:
        set_price(link)
    for turn in range(passes):
        for destination, target in enumerate(bushes.destinations):
            bush = _Bush(graph.links, bushes.flows_bps[destination], labels)
            members = bushes.members[destination, : bushes.sizes[destination]]
            labels[target].weight = 0.0
            labels[target].rank = 0
            router = -1
            for place, number in enumerate(members):
                _label(bush, number, place + 1, graph.links[number].tail != router)
                router = graph.links[number].tail
            for number in members:
                if number != labels[graph.links[number].tail].link:
                    _balance(bush, number)
            # There are far more senders than splits, so they move only in every other pass.
            if elastic and turn % 2 == 0:
                first = bushes.first_sender[destination]
                end = bushes.first_sender[destination + 1]
                for sender in bushes.senders[first:end]:
                    _adapt(bush, sender, target)


@inlined
def _label(bush: _Bush, number: int, rank: int, is_first: bool) -> None:
    """Let one of a router's links compete for its main path."""
    link = bush.links[number]
    flow = bush.flows[number]
    own = bush.labels[link.tail]
    weight = link.length + link.price + bush.labels[link.head].weight
    if is_first or (flow, -weight) > (bush.flows[own.link], -own.weight):
        own.weight = weight
        own.link = number
        own.rank = rank


@inlined
def _balance(bush: _Bush, number: int) -> None:
    """Balance the main path with the one that starts with this link, as far as where they meet."""
    link = bush.links[number]
    labels = bush.labels
    main = labels[link.tail].link
    if bush.flows[number] == 0:
        weight = link.length + link.price + labels[link.head].weight
        if weight >= labels[link.tail].weight:
            return
    end = link.head
    other = bush.links[main].head
    while end != other:
        if labels[end].rank < labels[other].rank:
            end, other = other, end
        end = bush.links[labels[end].link].head
    weight, slope, carried_bps = _measure(bush, number, end)
    main_weight, main_slope, main_bps = _measure(bush, main, end)
    dear = number
    cheap = main
    gap = abs(weight - main_weight)
    if weight < main_weight:
        dear = main
        cheap = number
        carried_bps = main_bps
    if gap > _EQUAL * weight and carried_bps > 0:
        step_bps = _within_room(bush, cheap, end, min(carried_bps, gap / (slope + main_slope)), gap)
        _add_flow(bush, cheap, end, step_bps)
        _add_flow(bush, dear, end, -step_bps)


@inlined
def _adapt(bush: _Bush, sender: ElasticDemand, destination: int) -> None:
    """Move a rate to where its marginal utility, (flows / rate)², is its main path's weight."""
    worth = (sender.flows / sender.rate_bps) ** 2
    own = bush.labels[sender.source]
    if sender.rate_bps >= sender.cap_bps and worth > own.weight:
        return
    weight, slope, carried_bps = _measure(bush, own.link, destination)
    wanted_bps = sender.flows / math.sqrt(weight)
    step_bps = (wanted_bps - sender.rate_bps) / (1 + wanted_bps * slope / (2 * weight))
    if abs(step_bps) < _EQUAL * sender.rate_bps:
        return
    if step_bps > 0:
        step_bps = min(step_bps, sender.cap_bps - sender.rate_bps)
        step_bps = _within_room(bush, own.link, destination, step_bps, worth - weight)
    else:
        step_bps = -min(-step_bps, carried_bps, sender.rate_bps / 2)
    _add_flow(bush, own.link, destination, step_bps)
    sender.rate_bps += step_bps


@inlined
def _measure(bush: _Bush, number: int, end: int) -> tuple[float, float, float]:
    """Return the weight, its slope and the least flow, from this link along the main path to a
    router.
    """
    weight = 0.0
    slope = 0.0
    carried_bps = math.inf
    while True:
        link = bush.links[number]
        weight += link.length + link.price
        slope += link.price * link.stiffness
        carried_bps = min(carried_bps, bush.flows[number])
        if link.head == end:
            return weight, slope, carried_bps
        number = bush.labels[link.head].link


@inlined
def _within_room(bush: _Bush, number: int, end: int, step_bps: float, gap: float) -> float:
    """Return the step, or as much of it as would have one link's price close the gap by itself."""
    while True:
        link = bush.links[number]
        if step_bps * link.stiffness > 0.5:  # for less, Newton's straight line is good
            step_bps = max(0.0, min(step_bps, room_bps(link, gap)))
        if link.head == end:
            return step_bps
        number = bush.labels[link.head].link


@inlined
def _add_flow(bush: _Bush, number: int, end: int, step_bps: float) -> None:
    while True:
        link = bush.links[number]
        bush.flows[number] += step_bps
        add_load(link, step_bps)
        if link.head == end:
            return
        number = bush.labels[link.head].link
