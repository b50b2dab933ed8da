"""Next hops from a user's rule, accepted only if every packet is sure to arrive."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from hcte.model.arrays import Flags, Integers
from hcte.model.errors import InputError, placed
from hcte.model.network import Network
from hcte.routing.loops import find_dead_end, find_loop
from hcte.routing.table import UNREACHABLE

Rule = Callable[[Any, str], Iterable[tuple[str, str]]]


def allowed_by_rule(
    network: Network, rule: Rule, up: Flags, destinations: Integers, distance: Integers
) -> Flags:
    """Return the next hops that a user's rule allows, by destination and link.

    The rule sees a graph of the links that are up.
    """
    working = replace(network, links=tuple(compress(network.links, up)))
    allowed = np.zeros((len(destinations), len(network.links)), dtype=np.bool_)
    label = getattr(rule, "__name__", "rule")
    for destination, target in enumerate(destinations.tolist()):
        name = network.names[target]
        # A graph for each call, because a rule may well change the one that it is given.
        pairs = rule(working.to_networkx(), name)
        with placed(f"next hops of {label} toward {name}"):
            allowed[destination, _links_of(network, pairs, up)] = True
            allowed[destination, network.tails == target] = False
            _check(network, target, allowed[destination], distance[destination] < UNREACHABLE)
    return allowed


def _links_of(network: Network, pairs: Any, up: Flags) -> list[int]:
    if not isinstance(pairs, Iterable):
        raise InputError(f"got {pairs!r:.60}. Return (router, neighbour) pairs.")
    links = []
    for pair in pairs:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"got {pair!r:.60}. Return (router, neighbour) pairs.")
        found = [link for link in network.between(*map(str, pair)) if up[link]]
        if not found:
            raise InputError(
                f"no working link leads from {pair[0]} to {pair[1]}. Return edges of the graph."
            )
        links += found
    return links


def _check(network: Network, destination: int, allowed: Flags, connected: Flags) -> None:
    names = network.names
    if loop := find_loop(network, destination, allowed):
        raise InputError(
            f"packets could loop along {' > '.join(names[loop])}. Remove one of these next hops."
        )
    if dead_end := find_dead_end(network, destination, allowed):
        previous, router = names[list(dead_end)]
        raise InputError(
            f"packets from {previous} meet a dead end at {router}, as they may not go back. "
            f"Give {router} another next hop, or remove it from those of {previous}."
        )
    stranded = np.setdiff1d(np.flatnonzero(connected), [destination, *network.tails[allowed]])
    if len(stranded):
        raise InputError(f"{names[stranded[0]]} is a dead end with no next hop. Give it one.")
