"""The controller of mpls: auto-bandwidth over a mesh of tunnels."""

from typing import Any

import numpy as np

from hcte.control.controller import Controller, Report
from hcte.control.routers import Routers
from hcte.control.scheme import Family
from hcte.model.errors import InputError
from hcte.model.parameters.rivals import Mpls
from hcte.routing.metrics import igp_or_delay
from hcte.routing.nexthops import NextHopChoice
from hcte.schemes.ingress.mpls.cspf import Tunnels
from hcte.schemes.parts.target import target_utilization
from hcte.schemes.parts.tunnelled import tunnelled

MAX_ADJUSTMENTS = 10_000
LISTED_TUNNELS = 1000
# Readings of the rate between two adjustments, of which the highest counts.
_READINGS = 10


class AutoBandwidth(Controller):
    defaults = Mpls

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        scenario = routers.scenario
        network = routers.network
        demands = scenario.demands
        if (adjustments := scenario.duration_s / self.options.interval_s) > MAX_ADJUSTMENTS:
            raise InputError(
                f"mpls.interval: {adjustments:,.0f} adjustments are more than the limit of "
                f"{MAX_ADJUSTMENTS:,}. Give a longer interval or a shorter duration."
            )
        self.interval_s = self.options.interval_s / _READINGS
        self._readings = 0
        self._reservable = target_utilization(routers, self.options, "reservable")
        keys = demands.sources * len(network.routers) + demands.targets
        pairs, pair_of = np.unique(keys, return_inverse=True)
        sources, targets = np.divmod(pairs, len(network.routers))
        self._entries = np.searchsorted(routers.destinations, targets), sources
        self._tunnels = Tunnels(
            network,
            routers.metrics,
            network.capacities_bps * self._reservable,
            np.repeat(sources, self.options.tunnels),
            np.repeat(targets, self.options.tunnels),
        )
        # The planner knows the rates at the start. An unlimited demand has none until measured.
        known_bps = np.nan_to_num(demands.rates_from(0.0), posinf=0.0)
        self._peak_bps = np.bincount(pair_of, known_bps, len(pairs)).astype(np.float64)

    def start(self) -> None:
        self._adjust()

    def tick(self, now_s: float) -> None:
        self._peak_bps = np.maximum(self._peak_bps, self.routers.ingress_bps[self._entries])
        self._readings += 1
        # One at the very end would report tunnels that carried nothing.
        if self._readings % _READINGS == 0 and not np.isclose(
            now_s, self.routers.scenario.duration_s
        ):
            self._adjust()

    def links_changed(self, now_s: float) -> None:
        self._tunnels.repair(self.routers.up)
        self._install()

    def capacities_changed(self, now_s: float) -> None:
        """Take up the links' new capacities.

        RSVP-TE floods the new bandwidth, which counts from the next signalling on.
        """
        self._tunnels.reservable_bps = self.routers.network.capacities_bps * self._reservable

    def _adjust(self) -> None:
        """Size each tunnel for its part of the highest rate since the last adjustment."""
        each_bps = self._peak_bps * (1 + self.options.margin) / self.options.tunnels
        self._tunnels.resize(np.repeat(each_bps, self.options.tunnels), self.routers.up)
        self._peak_bps = np.zeros(len(each_bps))
        self._install()

    def _install(self) -> None:
        book = self._tunnels.book
        order = np.lexsort((book.sources, book.targets))
        ends = book.sources[order], book.targets[order]
        weights = np.ones(len(order))
        self.routers.set_tunnels(*ends, weights, *self._tunnels.packed(order))

    def report(self) -> Report:
        book = self._tunnels.book
        unfit = (book.reserved_bps < book.wanted_bps) & (book.hops > 0)
        largest = np.sort(np.argsort(-book.wanted_bps, kind="stable")[:LISTED_TUNNELS])
        details = {
            "tunnel_count": len(book.hops),
            "unfit_tunnels": int(unfit.sum()),
            "tunnel_moves": self._tunnels.moves,
            "tunnels": [self._described(tunnel) for tunnel in largest],
        }
        note = (
            f"{unfit.sum():,} of {len(unfit):,} tunnels found no path with enough room. "
            "More tunnels a pair (mpls.tunnels) are easier to fit."
        )
        notes = [note] if unfit.any() else []
        if self.routers.scenario.demands.series:
            notes.append(
                "Tunnels are sized for the first matrix, and later for what they have carried."
            )
        return Report(details, tuple(notes))

    def _described(self, tunnel: int) -> dict[str, Any]:
        network = self.routers.network
        book = self._tunnels.book
        links = self._tunnels.links[book.starts[tunnel] :][: book.hops[tunnel]]
        return {
            "from": network.names[book.sources[tunnel]],
            "to": network.names[book.targets[tunnel]],
            "wanted_bps": float(book.wanted_bps[tunnel]),
            "reserved_bps": float(book.reserved_bps[tunnel]),
            "path": network.names[[*network.tails[links[:1]], *network.heads[links]]].tolist(),
        }


MPLS = tunnelled(
    name="mpls",
    summary="Tunnels placed by CSPF, and resized by auto-bandwidth",
    controller=AutoBandwidth,
    next_hops=lambda scenario: NextHopChoice("shortest", igp_or_delay(scenario.network)),
    prefers_fluid=True,
    family=Family.INGRESS,
    color="#332288",
)
