"""The cost that HALO and MATE minimise: f / (c - f), the packets in an M/M/1 queue."""

import numpy as np

from hcte.model.arrays import Floats


def queueing_cost(
    loads: Floats, capacities_bps: Floats, knee: float
) -> tuple[Floats, Floats, Floats]:
    """Return, by link, the cost and its first two derivatives.

    Past the knee it goes on as a parabola.
    """
    below = np.minimum(loads, knee)
    beyond = np.maximum(loads - knee, 0)
    slope = (1 - below) ** -2
    curvature = 2 * (1 - below) ** -3
    cost = below / (1 - below) + beyond * (slope + beyond * curvature / 2)
    return cost, (slope + beyond * curvature) / capacities_bps, curvature / capacities_bps**2
