"""`tte`, after tactical traffic engineering: a busy link sheds prefixes onto their backup hops."""

import numpy as np

from hcte.control.controller import Controller
from hcte.control.routers import Routers
from hcte.control.scheme import Scheme
from hcte.model.parameters.options import Ranged
from hcte.routing.metrics import igp_or_delay
from hcte.routing.nexthops import NextHopChoice
from hcte.schemes.parts.next_hops import by_router, ranked


class Tactical(Controller):
    """Sheds prefixes from busy links.

    An activated prefix uses its primary and its backup alike. Every destination has many.
    """

    defaults = {
        "high": Ranged(0.98, 0, 1),
        "low": Ranged(0.5, 0, 1),
        "step": Ranged(0.05, 0, 1),
        "interval_s": Ranged(1.0, 1, 3600),
    }

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.interval_s = self.options.interval_s
        self._activated = np.zeros(len(routers.up))  # by link: the part of its prefixes

    def links_changed(self, now_s: float) -> None:
        self._primary, self._backup = ranked(self.routers, 2)
        self._split()

    routes_changed = links_changed

    def tick(self, now_s: float) -> None:
        loads = self.routers.loads
        options = self.options
        change = options.step * np.select([loads > options.high, loads < options.low], [1, -1])
        activated = np.clip(self._activated + change, 0, 1)
        if not np.array_equal(activated, self._activated):
            self._activated = activated
            self._split()

    def _split(self) -> None:
        shed = by_router(self.routers.network, self._primary * self._activated / 2)
        self.routers.set_shares(self._primary * (1 - shed) + self._backup * shed)


TTE = Scheme(
    name="tte",
    summary="After tactical TE: above a threshold, some prefixes use their loop-free backup too",
    controller=Tactical,
    next_hops=lambda scenario: NextHopChoice("lfid", igp_or_delay(scenario.network)),
    color="#5aae61",
)
