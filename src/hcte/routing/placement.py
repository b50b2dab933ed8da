"""Where given splits take the traffic, if every demand sends its full rate and nothing queues."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hcte.model.demands import Demands
from hcte.model.measurement import Floats
from hcte.model.network import Network
from hcte.routing.forwarding import follow_splits
from hcte.routing.paths import link_loads, path_means
from hcte.routing.table import Flags, NextHops


@dataclass(frozen=True)
class Placement:
    load_bps: Floats  # by link; infinite where an unlimited demand passes
    delay_s: Floats  # by demand: the mean one-way delay of what arrives, or NaN
    delivered_share: Floats  # by demand


def place(
    network: Network, hops: NextHops, shares: NDArray[np.number], demands: Demands, up: Flags
) -> Placement:
    """Send the demands over shares[row, link]. A link with a share is used, allowed or not."""
    paths, _ = follow_splits(network, hops.destinations, shares, demands, up, hops)
    lossless = np.ones(len(network.links))
    delivered, delay_s = path_means(paths, network.delays_s, lossless)
    return Placement(link_loads(paths, demands.rates_bps, lossless), delay_s, delivered)
