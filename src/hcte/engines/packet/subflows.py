"""Couples each connection's subflows, once a tick, and shares its rate out among them."""

import numpy as np

from hcte.control.plane import ControlPlane
from hcte.control.tables import WHOLE
from hcte.engines.packet.records import PS_PER_S, TcpFlow
from hcte.model.arrays import Floats
from hcte.records import Records

# A subflow is offered this much more than its window holds, so that the window can grow.
_EAGERNESS = 1.1
_LEAST_INCREASE = 1e-6


def couple(plane: ControlPlane, flows: Records[TcpFlow], each_bps: Floats) -> Floats:
    """Return each subflow's rate, from that of its connection."""
    is_coupled = flows["increase"] > 0
    windows = flows["window"]
    if not is_coupled.any():
        return each_bps
    # A subflow that is waiting for its timer, or for its first ACK, takes no part.
    is_live = (flows["backoff"] == 1) & (flows["smoothed_rtt_ps"] > 0)
    rtts_s = np.where(is_live, flows["smoothed_rtt_ps"] / PS_PER_S, np.inf)
    firsts = np.flatnonzero(flows["subflow"] == 0)
    connection = np.cumsum(flows["subflow"] == 0) - 1

    # The linked increase of RFC 6356, section 4: min(alpha / total window, 1 / window) an ACK.
    total_rates = np.add.reduceat(windows / rtts_s, firsts)[connection]
    best = np.maximum.reduceat(windows / rtts_s**2, firsts)[connection]
    increase = np.divide(windows * best, total_rates**2, out=np.ones(len(flows)), where=is_live)
    flows["increase"] = np.clip(increase, _LEAST_INCREASE, 1) * is_coupled

    # As Linux's scheduler does, fill the windows in the order of their round trips.
    room_bps = _EAGERNESS * windows / rtts_s * plane.scenario.parameters.packets.size_bits
    order = np.lexsort((rtts_s, connection))
    before_bps = np.empty(len(flows))
    before_bps[order] = np.cumsum(room_bps[order]) - room_bps[order]
    before_bps -= before_bps[order[firsts]][connection]
    given_bps = np.clip(each_bps - before_bps, 0, room_bps) * is_coupled
    total_bps = np.add.reduceat(given_bps, firsts)[connection]
    _tell_shares(plane, flows, given_bps)
    # Whatever does not fit waits on all subflows alike. An untried one gets some to be tried with.
    counts = np.bincount(connection)[connection]
    is_untried = flows["smoothed_rtt_ps"] == 0
    with np.errstate(invalid="ignore"):
        parts = np.where(total_bps > 0, given_bps / total_bps, 1 / counts)
        parts = np.where(is_untried, np.maximum(parts, 0.01), parts)
        return np.where(np.isinf(each_bps), np.inf, each_bps * parts)


def _tell_shares(plane: ControlPlane, flows: Records[TcpFlow], rates_bps: Floats) -> None:
    """Set the tunnels' shares to the subflows' rates.

    Results place the offered load by the tunnels' shares, so these follow the subflows.
    """
    tables = plane.tables
    tunnels = (
        tables.entries["first_tunnel"][flows["destination"], flows["source"]] + flows["subflow"]
    )
    carried_bps = np.bincount(tunnels, rates_bps, len(tables.tunnels))
    plane.weigh_tunnels(carried_bps + tables.tunnels["share"] / WHOLE)
