"""`sr`, after Bhatia, Hao, Kodialam and Lakshman: segment routing with two segments, optimised."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hcte.control.controller import Report
from hcte.control.routers import Routers
from hcte.control.scheme import Family
from hcte.model.errors import TooLargeError
from hcte.routing.ecmp_paths import path_matrix
from hcte.schemes.parts.forecast import forecast, forecast_notes
from hcte.schemes.parts.pairs import Pairs, Path, paths_of
from hcte.schemes.parts.tunnelled import tunnelled
from hcte.schemes.weights.ecmp.scheme import Even, equal_cost

MAX_ROUTERS = 1000
_GAP = 5e-3


class SegmentRouting(Even):
    """Sends pairs by way of waypoints.

    Waypoints are chosen once, for the forecast. Pairs that need none are left to ECMP.

    A failure reroutes the segments at once, as topology-independent fast reroute would.
    """

    def __init__(self, routers: Routers) -> None:
        from hcte.optimum.shifting.segments import SegmentFlows
        from hcte.optimum.shifting.stages import Solver

        super().__init__(routers)
        scenario = routers.scenario
        count = len(routers.network.routers)
        if count > MAX_ROUTERS:
            raise TooLargeError(f"sr takes at most {MAX_ROUTERS:,} routers, not {count:,}.")
        self._pairs = pairs = Pairs(routers)
        matrix_bps = pairs.sums(forecast(scenario).demands.rates_bps)
        self._planned = planned = np.flatnonzero(matrix_bps)
        flows = SegmentFlows(
            routers.network, self._segments(), pairs.sources[planned], pairs.targets[planned]
        )
        solver = Solver(flows, scenario, {}, _GAP)
        gap = solver.spread_and_shorten(matrix_bps[planned]) if len(planned) else 0.0
        self._plan = plan = flows.plan
        is_detour = (plan.waypoints != plan.targets[:, None]) & (plan.rates_bps > 0)
        self._steered = np.flatnonzero(is_detour.any(axis=1))
        details = {"optimality_gap": gap, "steered_pairs": len(self._steered)}
        self._report = Report(details, (*solver.notes, *forecast_notes(scenario)))

    def _segments(self) -> sparse.csr_array:
        count = len(self.routers.network.routers)
        ends = np.divmod(np.arange(count**2), count)
        return path_matrix(self.routers.network, self.routers.metrics, self.routers.up, *ends)

    def start(self) -> None:
        self.links_changed(0.0)

    def links_changed(self, now_s: float) -> None:
        super().links_changed(now_s)
        self._pairs.install(self._tunnels(self._segments()))

    def _tunnels(self, segments: sparse.csr_array) -> Iterator[tuple[int, Path, float]]:
        """Yield paths that load each link as the segments would."""
        network = self.routers.network
        plan = self._plan
        count = len(self.routers.network.routers)
        for place in self._steered.tolist():
            source = plan.sources.item(place)
            target = plan.targets.item(place)
            parts: Counter[int] = Counter()
            shares = plan.rates_bps[place] / plan.rates_bps[place].sum()
            for via, share in zip(plan.waypoints[place].tolist(), shares.tolist(), strict=True):
                legs = [(a, b) for a, b in ((source, via), (via, target)) if a != b and share]
                spans = [slice(*segments.indptr[a * count + b :][:2]) for a, b in legs]
                if all(span.start < span.stop for span in spans):
                    for span in spans:
                        loads = (share * segments.data[span]).tolist()
                        parts.update(dict(zip(segments.indices[span].tolist(), loads, strict=True)))
            for path, weight in paths_of(network, source, target, parts).items():
                yield int(self._planned[place]), path, weight

    def report(self) -> Report:
        return self._report


SR = tunnelled(
    name="sr",
    summary="After Bhatia et al.: two ECMP segments, with waypoints optimised for the matrix",
    controller=SegmentRouting,
    next_hops=equal_cost,
    family=Family.INGRESS,
    color="#053061",
)
