"""The next hops and splits toward some destinations, as one byte for each arrow."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hcte.fluid.steady import links_in_use, on_shares
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.network import Network
from hcte.model.result import Result
from hcte.model.table import Table
from hcte.routing.custom import Rule
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import next_hops
from hcte.routing.table import NextHops
from hcte.schemes.registry import SCHEMES

# An arrow's byte: none, a next hop without traffic, or USED plus its share in percent.
NONE = 0
SPARE = 1
USED = 2


def neighbour_pairs(network: Network) -> tuple[Integers, Integers]:
    """Return the first link of each ordered pair of neighbours, and each link's pair.

    A result adds up the shares of parallel links, so these have one arrow between them.
    """
    keys = network.tails * len(network.routers) + network.heads
    _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
    return first, pair


def why_no_next_hops(scheme: str) -> str:
    """Return a sentence if the scheme's next hops cannot be worked out from its result."""
    if scheme not in SCHEMES:
        return f"{scheme} is not registered here, so only its recorded splits are drawn."
    if SCHEMES[scheme].uses_tunnels:
        return f"{scheme} sends traffic through tunnels, so it has no next hops to draw."
    return ""


def _method_and_metrics(result: Result) -> tuple[str | Rule, Integers]:
    method, metric = SCHEMES[result.scheme].next_hops(result.scenario)
    # A scheme that sets its own link weights reports them.
    if weights := result.details.get("weights"):
        return method, np.array([row["metric"] for row in weights], np.int64)
    return method, link_metrics(result.scenario.network, metric)


def next_hop_finder(result: Result, destinations: Integers) -> Callable[[Flags], NextHops] | None:
    """Return a function from the links that are up to the scheme's next hops, if known."""
    if why_no_next_hops(result.scheme):
        return None
    method, metrics = _method_and_metrics(result)
    found: dict[bytes, NextHops] = {}

    def find(up: Flags) -> NextHops:
        if up.tobytes() not in found:
            found[up.tobytes()] = next_hops(
                result.scenario.network, method, metrics, up=up, destinations=destinations
            )
        return found[up.tobytes()]

    return find


class Arrows:
    """Turns a table of splits into arrows, by row of `destinations` and pair of neighbours."""

    def __init__(self, result: Result, destinations: Integers) -> None:
        self._scenario = scenario = result.scenario
        self._network = scenario.network
        self._destinations = destinations
        self._rows = {name: row for row, name in enumerate(self._network.names[destinations])}
        self._find_hops = next_hop_finder(result, destinations)
        self._pairs = neighbour_pairs(self._network)

    def at(self, time_s: float, up: Flags, splits: Table, whole: bool) -> NDArray[np.uint8]:
        """Return the arrows for some splits.

        With `whole`, every entry that `splits` leaves out is on its cheapest next hop.
        """
        first, pair = self._pairs
        rows, links, shares = self._recorded(splits, up)
        arrows = np.zeros((len(self._destinations), len(first)), dtype=np.uint8)
        if self._find_hops is not None:
            hops = self._find_hops(up)
            allowed_rows, allowed_links = np.nonzero(hops.allowed)
            arrows[allowed_rows, pair[allowed_links]] = SPARE
            if whole:
                used_rows, used_links = self._used(hops, time_s, up, (rows, links, shares))
                arrows[used_rows, pair[used_links]] = USED + 100
        arrows[rows, pair[links]] = USED + np.rint(shares.clip(0, 1) * 100)
        return arrows

    def _recorded(self, splits: Table, up: Flags) -> tuple[Integers, Integers, Floats]:
        """Return each share's row, a link that is up and leads its way, and its size."""
        found = []
        columns = (splits[key].tolist() for key in ("router", "destination", "via", "share"))
        for router, destination, via, share in zip(*columns, strict=True):
            link = next((n for n in self._network.between(router, via) if up[n]), None)
            if link is not None and destination in self._rows:
                found.append((self._rows[destination], link, share))
        rows, links, shares = np.array(found, dtype=np.float64).reshape(-1, 3).T
        return rows.astype(np.int64), links.astype(np.int64), shares

    def _used(
        self, hops: NextHops, time_s: float, up: Flags, recorded: tuple[NDArray, ...]
    ) -> tuple[Integers, Integers]:
        """Return the rows and links that traffic reaches from its sources."""
        network = self._network
        rows, links, shares = recorded
        cheapest = hops.cheapest.copy()
        cheapest[rows, network.tails[links]] = -1
        weights = (cheapest[:, network.tails] == np.arange(len(network.links))).astype(np.float64)
        weights[rows, links] = shares
        rates_bps = self._scenario.demands.rates_at(time_s)
        return links_in_use(
            on_shares(self._scenario, self._destinations, weights, up, rates_bps, hops)
        )
