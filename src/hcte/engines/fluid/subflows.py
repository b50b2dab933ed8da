"""Coupled subflows as a fluid: the weight with which each acts as a connection of its own.

RFC 6356 gives a subflow a window in proportion to 1 / p, where p is its path's signal. Alone it
would have one in proportion to 1 / sqrt(p), so that is its weight.
A connection's weights sum to one.
"""

import numpy as np

from hcte.control.plane import ControlPlane
from hcte.control.tables import WHOLE
from hcte.fluid.records import FluidLink
from hcte.records import Records

# The part of the way to the target that weights go in a tick: windows take many round trips.
_PACE = 0.05
# A subflow always keeps a packet or two under way, and so notices when its path has room.
_LEAST_WEIGHT = 1e-3
# Stands for no signal. Among free paths the scheduler prefers the shortest, hence the power.
_NO_SIGNAL = 1e-18
_DELAY_POWER = 20


def couple(plane: ControlPlane, links: Records[FluidLink]) -> None:
    tunnels = plane.tables.tunnels
    port_numbers = plane.tables.tunnel_ports
    pairs = plane.tunnel_entries
    sizes = tunnels["end_port"] - tunnels["first_port"]
    owners = np.repeat(np.arange(len(tunnels)), sizes)
    signals, rtts_s, dead_links = (
        np.bincount(owners, by_port[port_numbers], len(tunnels))
        for by_port in (links["signal"], links["round_trip_s"], ~plane.tables.ports["up"])
    )
    alive = (sizes > 0) & (dead_links == 0)
    least_s = np.full(plane.tables.entries.size, np.inf)
    np.minimum.at(least_s, pairs[alive], rtts_s[alive])
    lateness = np.minimum(rtts_s / least_s[pairs], 2)
    # A pair without a live path keeps even weights, on which it loses everything.
    wanted = np.where(
        alive, (signals + _NO_SIGNAL * lateness**_DELAY_POWER + 1e-300) ** -0.5, 1e-30
    )
    wanted /= np.bincount(pairs, wanted)[pairs]
    weights = tunnels["share"] / WHOLE
    weights += _PACE * (wanted - weights)
    plane.weigh_tunnels(np.where(alive, np.maximum(weights, _LEAST_WEIGHT), 1e-30))
