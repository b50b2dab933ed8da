"""Whether the load of failed links can go around them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from hcte.model.arrays import Flags, Floats
from hcte.model.network import Network

# A detour is found in whole parts of the load that it takes.
_PARTS = 10_000


def has_detours(network: Network, up: Flags, loads_bps: Floats, room_bps: Floats) -> bool:
    """Return whether the loads of the failed links fit around them, with all else left as it is."""
    spare_bps = np.where(up, room_bps - loads_bps, 0)
    if network.is_restricted or (spare_bps < 0).any():
        return False
    tails = network.tails.astype(np.int32)
    heads = network.heads.astype(np.int32)
    origin = len(network.routers)  # an extra node, whose one link holds the flow to what is needed
    for link in np.flatnonzero(~up & (loads_bps > 0)):
        part_bps = loads_bps[link] / _PARTS
        widths = np.minimum(spare_bps / part_bps, _PARTS).astype(np.int32)
        ends = np.append(tails, np.int32(origin)), np.append(heads, tails[link])
        graph = sparse.csr_array((np.append(widths, np.int32(_PARTS)), ends), (origin + 1,) * 2)
        detour = maximum_flow(graph, origin, heads[link])
        if detour.flow_value < _PARTS:
            return False
        # Parallel links are one arc, whose flow they share by their widths.
        taken = detour.flow[tails, heads].clip(0) / np.maximum(graph[tails, heads], 1)
        spare_bps = (spare_bps - taken * widths * part_bps).clip(0)
    return True
