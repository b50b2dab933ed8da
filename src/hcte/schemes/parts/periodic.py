"""Controllers that act on means which take time to reach them."""

from typing import NamedTuple

import numpy as np

from hcte.control.controller import Controller
from hcte.control.routers import Routers
from hcte.model.arrays import Floats
from hcte.model.network import Network

# About what OSPF needs: the headers of an update, and one link in it.
_REPORT_BYTES = 72
_LINK_BYTES = 12


class Means(NamedTuple):
    """What was measured over one period, at real rates."""

    loads: Floats  # by link, as fractions of the capacity
    traffic_bps: Floats  # by destination and router
    ingress_bps: Floats


class Periodic(Controller):
    """Measures for `period_s`, and acts one tick later, when its messages have arrived.

    The runtime does not carry those messages. They are counted, but take no room on links.
    """

    period_s: float
    idle_until_s = np.inf

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self._sums: list[Floats] = []
        self._readings = 0
        self._under_way: Means | None = None

    def act(self, means: Means, now_s: float) -> None:
        raise NotImplementedError

    def bytes_a_period(self) -> float:
        """Return the bytes of a period's messages, once for each link that they cross."""
        raise NotImplementedError

    def tick(self, now_s: float) -> None:
        routers = self.routers
        readings = [routers.loads, routers.traffic_bps, routers.ingress_bps]
        self._sums = list(map(np.add, self._sums, readings)) if self._readings else readings
        self._readings += 1
        ticks = max(1, round(self.period_s / self.interval_s))
        routers.count_control_bytes(self.bytes_a_period() / ticks)
        # Acting at the very end would report splits that carried nothing.
        if self._under_way and not np.isclose(now_s, routers.scenario.duration_s):
            self.act(self._under_way, now_s)
        self._under_way = None
        if self._readings == ticks:
            self._under_way = Means(*(s / ticks for s in self._sums))
            self._readings = 0


def flood_bytes(network: Network) -> float:
    """Return the bytes of one flood of all links' loads.

    Each router's report on its links crosses each link once.
    """
    report_bytes = _REPORT_BYTES * len(network.routers) + _LINK_BYTES * len(network.links)
    return report_bytes * len(network.links) / 2
