"""Changes of metrics that take some traffic off a busy link.

Routing changes only where two paths cost the same. So a move goes to just that point, where the
router splits its traffic, or one step past it.
"""

from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Floats, Integers
from hcte.routing.igp import EqualCost
from hcte.schemes.weights.tuned.knobs import Knobs

# The chances of looking one router further, and of a change that follows no plan.
_ONWARD = 0.4
_BLIND = 0.15


class Placed(NamedTuple):
    """ECMP in one case."""

    needed_bps: Floats  # by link
    routes: EqualCost
    held_bps: Floats  # by destination and router: all that it passes on


def relieving(
    knobs: Knobs, metrics: Integers, placed: Placed, busy: int, random: np.random.Generator
) -> Integers | None:
    """Return metrics that may relieve a link, or None if this draw is not allowed."""
    network = knobs.network
    distance, allowed = placed.routes
    flows_bps = placed.held_bps[:, network.tails[busy]] * allowed[:, busy]
    if not flows_bps.any():
        return None
    toward = drawn(np.sqrt(flows_bps), random)
    if random.random() < _BLIND:
        link = busy if random.random() < 0.5 else int(random.integers(len(metrics)))
        steps = max(1, round(metrics[link] / knobs.step * random.random() ** 2))
        return knobs.turned(metrics, link, knobs.step * steps * (1 if link == busy else -1))
    # The traffic can turn off at the busy link's own router, or at one before it.
    path = [busy]
    while random.random() < _ONWARD:
        is_inward = allowed[toward] & (network.heads == network.tails[path[-1]])
        inward_bps = is_inward * placed.held_bps[toward, network.tails]
        if inward_bps.any():
            path.append(drawn(inward_bps, random))
    router = network.tails[path[-1]]
    first, outgoing = network.outgoing
    others = outgoing[first[router] : first[router + 1]]
    slacks = metrics[others] + distance[toward, network.heads[others]] - distance[toward, router]
    is_open = (others != path[-1]) & np.isfinite(slacks) & (slacks >= 0)
    if not is_open.any():
        return None
    way = drawn(is_open / (1 + slacks.clip(0, None).argsort().argsort()), random)
    steps = int(np.ceil(slacks[way] / knobs.step))
    by = knobs.step * (steps + (steps == 0 or random.random() < 0.5))
    if random.random() < 0.5:
        return knobs.turned(metrics, path[random.integers(len(path))], by)
    link = others[way]
    while random.random() < _ONWARD:
        if (is_onward := allowed[toward] & (network.tails == network.heads[link])).any():
            link = drawn(is_onward, random)
    return knobs.turned(metrics, link, -by)


def drawn(weights: np.ndarray, random: np.random.Generator) -> int:
    """Return a position, drawn in proportion to its weight."""
    sums = np.cumsum(weights)
    return int(sums.searchsorted(random.random() * sums[-1], "right"))
