"""Controllers in which each ingress probes its own paths."""

from hcte.control.routers import Routers
from hcte.schemes.parts.paths import PathSets
from hcte.schemes.parts.periodic import Periodic

_LEAST_PROBE_INTERVAL_S = 0.1


class Ingress(Periodic):
    """A controller in which each ingress probes its own paths.

    It has the option `paths`. A tick outlasts any round trip.
    """

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self.paths = PathSets(routers, self.options)
        longest_s = 2 * self.paths.sums(routers.network.delays_s).max(initial=0)
        self.interval_s = max(_LEAST_PROBE_INTERVAL_S, round(float(longest_s), 3))
        self._has_failures_to_notice = False

    def tick(self, now_s: float) -> None:
        if self._has_failures_to_notice:
            self._has_failures_to_notice = False
            self.paths.notice_failures()
            self.paths.divide(self.paths.shares)
        super().tick(now_s)

    def bytes_a_period(self) -> float:
        """Count one probe on each path for each decision."""
        return self.paths.probe_bytes()

    def links_changed(self, now_s: float) -> None:
        """Have the next tick notice the failures.

        An ingress learns of it when its probes stay away.
        """
        self._has_failures_to_notice = True

    def routes_changed(self, now_s: float) -> None:
        self.paths.renew()
