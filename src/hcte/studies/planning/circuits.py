"""What can be bought: capacity for a circuit, which is a link in both of its directions."""

import numpy as np

from hcte.model.arrays import Floats
from hcte.model.network import Network

# A need that passes a whole number of modules by less than this part of one is rounding.
_ROUNDING = 1e-9


class Circuits:
    def __init__(self, network: Network, module_bps: float | None) -> None:
        self.network = network
        self.module_bps = module_bps
        numbers = np.arange(len(network.links))
        leaders = np.where(network.paired, np.minimum(numbers, network.reverses), numbers)
        self.first_links, self.of_link = np.unique(leaders, return_inverse=True)
        given = [np.nan if k.upgrade_cost is None else k.upgrade_cost for k in network.links]
        costs = np.full(len(self.first_links), np.nan)
        np.fmax.at(costs, self.of_link, given)
        self.costs: Floats = np.nan_to_num(costs, nan=1.0)

    def __len__(self) -> int:
        return len(self.first_links)

    @property
    def costs_by_link(self) -> Floats:
        """Each circuit's cost, shared between its directions."""
        return np.asarray((self.costs / np.bincount(self.of_link))[self.of_link])

    def cost(self, added_bps: Floats) -> float:
        return float(self.costs @ added_bps)

    def capacities_bps(self, added_bps: Floats) -> Floats:
        """Return each link's capacity with these additions, which are by circuit."""
        return np.asarray(self.network.capacities_bps + added_bps[self.of_link])

    def to_reach(self, needed_bps: Floats) -> Floats:
        """Return the least additions that give each link the capacity that it needs."""
        own_bps = self.network.capacities_bps
        lacking_bps = np.where(needed_bps > own_bps * (1 + _ROUNDING), needed_bps - own_bps, 0)
        added_bps = np.zeros(len(self))
        np.maximum.at(added_bps, self.of_link, lacking_bps)
        if self.module_bps is None:
            return added_bps
        return np.asarray(np.ceil(added_bps / self.module_bps - _ROUNDING) * self.module_bps + 0.0)
