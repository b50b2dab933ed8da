"""The control state of all routers, as arrays that an engine hands to the rules."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.control import plus
from hcte.control.forwarding import NOBODY, follow_routes, is_on_cheapest, is_usable, spread_evenly
from hcte.control.policy import NextHop, Policy, Splitting
from hcte.control.state import ENTRY, HOP, METER, NO_HOP, WHOLE, Records, Settings, settings_for
from hcte.jit import inlined_view, kernel
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.parameters import Parameters
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import next_hops
from hcte.routing.table import UNREACHABLE, NextHops

_EVEN, _PLUS = int(Splitting.EVEN), int(Splitting.PLUS)


class Tables(NamedTuple):
    """Row k is for the router `destinations[k]`. Hops are in the order of `Network.outgoing`."""

    destinations: NDArray[np.int64]
    first_hop: NDArray[np.int64]  # by router, and one more
    entries: Records  # by row and router
    hops: Records  # by row and hop
    standings: Records  # like entries; no rows but for hcte-plus
    peers: Records  # like hops; no rows but for hcte-plus
    meters: Records  # by link


@inlined_view
def hops_of(tables: Tables, row: int, router: int) -> Records:
    return tables.hops[row, tables.first_hop[router] : tables.first_hop[router + 1]]


@inlined_view
def peers_of(tables: Tables, row: int, router: int) -> Records:
    return tables.peers[row, tables.first_hop[router] : tables.first_hop[router + 1]]


class Routers:
    """Sets the tables up, and changes them when the topology does."""

    def __init__(
        self,
        network: Network,
        policy: Policy,
        parameters: Parameters,
        destinations: NDArray[np.int64],
        scale: float = 1.0,
    ) -> None:
        self.network, self.policy = network, policy
        self.settings = settings_for(parameters, policy.splitting)
        self.up = np.ones(len(network.links), dtype=np.bool_)
        self._metrics = link_metrics(network, policy.metric)
        first_hop, self._links = network.outgoing
        self.hop_of_link = np.argsort(self._links)
        rows, routers, links = len(destinations), len(network.routers), len(network.links)
        plus_rows = rows if policy.splitting == Splitting.PLUS else 0
        self.tables = tables = Tables(
            destinations,
            first_hop,
            np.zeros((rows, routers), ENTRY),
            np.zeros((rows, links), HOP),
            np.zeros((plus_rows, routers), plus.STANDING),
            np.zeros((plus_rows, links), plus.PEER),
            np.zeros(links, METER),
        )
        tables.entries["probed_all_s"] = -math.inf
        tables.entries["cheapest"] = NO_HOP
        tables.hops["link"] = self._links
        tables.hops["neighbor"] = network.heads[self._links]
        tables.hops["up"] = True
        tables.meters["capacity_bps"] = network.capacities_bps * scale
        packet_bits = 8 * parameters.packets.size_bytes
        tables.meters["packets_per_s"] = tables.meters["capacity_bps"] / packet_bits
        self.next_hops = self._compute_next_hops()
        if plus_rows:
            self._start_plus()
        else:
            self._repair(np.arange(routers), 0.0)

    def set_links(self, up: NDArray[np.bool_], now_s: float) -> None:
        """Links have gone down or come up: the routers at their ends repair locally."""
        affected = np.unique(self.network.tails[up != self.up])
        self.up = up
        self.tables.hops["up"] = up[self._links]
        self._repair(affected, now_s)

    def reconverge(self, now_s: float) -> None:
        """Recompute next hops for the links that are up. Shares stay where their hop does."""
        self.next_hops = self._compute_next_hops()
        self._repair(np.arange(len(self.network.routers)), now_s)

    def _repair(self, routers: NDArray[np.int64], now_s: float) -> None:
        _repair_entries(self.tables, routers, float(now_s), self.settings)

    def _compute_next_hops(self) -> NextHops:
        tables, links = self.tables, self._links
        found = next_hops(
            self.network,
            self.policy.nexthops,
            self._metrics,
            up=self.up,
            destinations=tables.destinations,
        )
        tables.hops["cost"] = found.cost[:, links]
        if self.policy.splitting == Splitting.PLUS:
            # Index -1, for no cheapest hop, needs a place even in a network without links.
            position = np.append(self.hop_of_link, 0)[found.cheapest] - tables.first_hop[:-1]
            tables.entries["cheapest"] = np.where(found.cheapest < 0, NO_HOP, position)
            tables.peers["listed"] = found.allowed[:, links]
        else:
            tables.hops["allowed"] = found.allowed[:, links]
        return found

    def _start_plus(self) -> None:
        """Everyone starts on the shortest path, with labels that all can work out alike."""
        tables, links, found = self.tables, self._links, self.next_hops
        standings, peers = tables.standings, tables.peers
        nearest_first = np.argsort(found.distance, axis=1, kind="stable")
        standings["label"] = -np.argsort(nearest_first, axis=1)
        reaches = found.distance < UNREACHABLE
        # Lengths count in mean distances to the destination, so that one weight suits any network.
        unit = np.maximum(found.distance.mean(axis=1, where=reaches, keepdims=True), 1)
        standings["length"] = np.where(reaches, found.distance / unit, math.inf)
        standings["width_bps"] = math.inf
        for field in ("label", "length", "width_bps"):
            peers[field] = standings[field][:, self.network.heads[links]]
        peers["metric"] = self._metrics[links] / unit
        peers["boost"] = 1
        tables.hops["allowed"] = found.cheapest[:, self.network.tails[links]] == links
        tables.hops["share"] = tables.hops["allowed"] * WHOLE

    def shares(self) -> NDArray[np.float64]:
        """The splits, by row and link."""
        return self.tables.hops["share"][:, self.hop_of_link] / WHOLE

    def diverted(self) -> NDArray[np.bool_]:
        """By row and router: whether any share is off the cheapest next hop."""
        diverted = np.empty(self.tables.entries.shape, dtype=np.bool_)
        _find_diverted(self.tables, diverted)
        return diverted

    def apply_rule(self, entries: Iterable[Sequence[int]]) -> None:
        """Let the user's splitting rule set the shares of these (row, router) entries."""
        assert self.policy.rule is not None
        names, capacities_bps = self.network.names, self.network.capacities_bps
        for row, router in entries:
            hops = hops_of(self.tables, row, router).view(np.recarray)
            usable = sorted((h for h in hops if is_usable(h, NOBODY)), key=lambda h: h.cost)
            if len(usable) < 2:
                continue
            seen = [
                NextHop(
                    names[hop.neighbor],
                    int(hop.share) / WHOLE,
                    int(hop.cost),
                    float(capacities_bps[hop.link]),
                    float(hop.price),
                )
                for hop in usable
            ]
            weights = self.policy.rule(seen)
            shares = _shares_from(weights, len(seen))
            if shares is None:
                raise InputError(
                    f"the splitting rule gave {weights!r:.60} for the {len(seen)} next hops of "
                    f"{names[router]} toward {names[self.tables.destinations[row]]}. Return a list "
                    "of one finite weight for each, none negative and not all zero."
                )
            for hop, share in zip(usable, shares, strict=True):
                hop.share = share


def _shares_from(given: object, count: int) -> NDArray[np.int64] | None:
    try:
        weights = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        return None
    if weights.shape != (count,) or not (0 < weights.sum() < math.inf and weights.min() >= 0):
        return None
    shares = (weights / weights.sum() * WHOLE).astype(np.int64)
    shares[shares.argmax()] += WHOLE - shares.sum()
    return shares


@kernel(allocates=False)
def _repair_entries(
    tables: Tables, routers: NDArray[np.int64], now_s: float, settings: Settings
) -> None:
    for row in range(len(tables.destinations)):
        for router in routers:
            hops = hops_of(tables, row, router)
            if router == tables.destinations[row]:
                continue
            if settings.splitting == _PLUS:
                peers = peers_of(tables, row, router)
                plus.links_changed(tables.standings[row, router], hops, peers, now_s, settings)
            else:
                follow_routes(tables.entries[row, router], hops)
                if settings.splitting == _EVEN:
                    spread_evenly(hops)


@kernel(allocates=False)
def _find_diverted(tables: Tables, diverted: NDArray[np.bool_]) -> None:
    for row in range(diverted.shape[0]):
        for router in range(diverted.shape[1]):
            hops = hops_of(tables, row, router)
            entry = tables.entries[row, router]
            diverted[row, router] = not is_on_cheapest(entry, hops)
