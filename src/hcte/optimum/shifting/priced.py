"""What the stages need of any flows that they improve."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from hcte.model.arrays import Floats
from hcte.model.network import Network
from hcte.optimum.shifting.records import PricedLink
from hcte.records import records


class Snapshot(NamedTuple):
    """All that a later solution for the same links can start from."""

    flows: Any
    prices: Floats


class PricedFlows(ABC):
    def __init__(self, network: Network) -> None:
        self.capacities_bps = network.capacities_bps
        self.links = records(PricedLink, len(network.links))
        self.links["tail"] = network.tails
        self.links["head"] = network.heads
        self.utilization = np.zeros(len(network.links))

    @property
    def prices(self) -> Floats:
        return self.links["price"].copy()

    def improve(
        self, multipliers: Floats, sharpness: float, level: float, *, elastic: bool = False
    ) -> Floats:
        """Make one round of shifts, which move the rates too if they are elastic. As `renew`.

        A link's price is its multiplier when its utilisation is at `level`, and grows by a factor
        of e for each 1 / `sharpness` above that.
        """
        links = self.links
        links["multiplier"] = multipliers
        links["stiffness"] = sharpness / self.capacities_bps
        links["excess_bps"] = (self.utilization - level) * self.capacities_bps
        self._shift(elastic)
        return self.renew()

    @property
    @abstractmethod
    def rates_bps(self) -> Floats: ...

    @abstractmethod
    def snapshot(self) -> Snapshot: ...

    @abstractmethod
    def resume(self, earlier: Snapshot | None, prices: Floats) -> None:
        """Take up earlier flows and prices if they fit, or else have no flows and these prices."""

    @abstractmethod
    def send(self, rates_bps: Floats) -> Floats:
        """Send these rates over the splits that there are, or the lightest paths. As `renew`."""

    @abstractmethod
    def renew(self) -> Floats:
        """Look for better paths, and sum up `utilization`. Return each demand's least weight."""

    @abstractmethod
    def _shift(self, elastic: bool) -> None: ...
