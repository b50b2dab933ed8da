"""`lcm`, after Cisco's Local Congestion Mitigation: detours round each link that is too busy."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from hcte.control.scheme import Family
from hcte.model.arrays import Flags, Floats
from hcte.model.parameters.options import Ranged
from hcte.routing.distances import costs_through
from hcte.routing.ecmp_paths import path_matrix
from hcte.schemes.parts.next_hops import lowest
from hcte.schemes.parts.pairs import Pairs, Path, paths_of
from hcte.schemes.parts.periodic import Means, Periodic
from hcte.schemes.parts.target import target_utilization
from hcte.schemes.parts.tunnelled import tunnelled
from hcte.schemes.weights.ecmp.scheme import equal_cost

_READINGS_A_PERIOD = 10
_POLL_BYTES = 16  # of one interface's counter
# A load that is only rounded past the threshold needs no detour.
_SLACK = 1 + 1e-3

# The paths between a link's two ends, and the part of its traffic that each takes.
Detours = list[tuple[Path, float]]


class Mitigation(Periodic):
    """Divides a busy link's traffic into equal parts, and sends as few as possible round it.

    All other traffic follows ECMP. A period's plan replaces the one before.
    """

    defaults = {
        "threshold": Ranged(0.8, 0, 1),
        "period_s": Ranged(20.0, 10, 86400),
        "parts": Ranged(8, 2, 64),
    }

    def start(self) -> None:
        self.period_s = self.options.period_s
        self.interval_s = self.period_s / _READINGS_A_PERIOD
        self._threshold = target_utilization(self.routers, self.options, "threshold")
        self._pairs = Pairs(self.routers)
        self._detours: dict[int, Detours] = {}  # by link
        counts = range(2, self.options.parts + 1)
        self._fractions = sorted({Fraction(some, n) for n in counts for some in range(1, n)})

    def links_changed(self, now_s: float) -> None:
        """Route round the failure at once, as fast reroute would, and drop the broken detours."""
        routers = self.routers
        routers.set_shares(routers.next_hops)
        ends = self._pairs.sources, self._pairs.targets
        self._paths = path_matrix(routers.network, routers.metrics.copy(), routers.up.copy(), *ends)
        self._install(
            {
                link: [(path, part) for path, part in own if routers.up[list(path)].all()]
                for link, own in self._detours.items()
            }
        )

    routes_changed = links_changed

    def act(self, means: Means, now_s: float) -> None:
        # The counters of a link and of its detours add up to what the IGP alone would put on it.
        own_bps = means.ingress_bps[self._pairs.entries] @ self._paths
        capacities_bps = self.routers.network.capacities_bps
        room_bps = _SLACK * self._threshold * capacities_bps - own_bps
        detours = {}
        for link in np.argsort(room_bps / capacities_bps, kind="stable").tolist():
            if room_bps[link] < 0 and own_bps[link] > 0:
                detours[link] = self._mitigate(link, own_bps[link], room_bps)
        if detours != self._detours:
            self._install(detours)

    def _mitigate(self, link: int, own_bps: float, room_bps: Floats) -> Detours:
        """Divert the least that is enough, or else the smallest parts as far as they have room."""
        enough = (f for f in self._fractions if f * own_bps >= -room_bps[link])
        for fraction in (*enough, self._fractions[-1]):
            left_bps = room_bps.copy()
            part = 1 / fraction.denominator
            paths = list(self._place(link, part * own_bps, fraction.numerator, left_bps))
            if len(paths) == fraction.numerator:
                break
        room_bps[:] = left_bps
        return [(path, part) for path in paths]

    def _place(self, link: int, rate_bps: float, count: int, room_bps: Floats) -> Iterator[Path]:
        """Yield the shortest path with room for each of so many parts, and take that room."""
        for _ in range(count):
            if not (path := self._shortest(link, self.routers.up & (room_bps >= rate_bps))):
                return
            room_bps[list(path)] -= rate_bps
            room_bps[link] += rate_bps
            yield path

    def _shortest(self, link: int, usable: Flags) -> Path:
        network = self.routers.network
        end = network.heads[[link]]
        usable &= ~network.last_resorts & (network.transits[network.heads] | (network.heads == end))
        usable[link] = False
        through = costs_through(network, self.routers.metrics, usable, end)
        links = np.flatnonzero(lowest(network, through)[0])
        onward = dict(zip(network.tails[links].tolist(), links.tolist(), strict=True))
        path: list[int] = []
        router = network.tails[link]
        while router != network.heads[link] and router in onward:
            path.append(onward[router])
            router = network.heads[path[-1]]
        return tuple(path)

    def _install(self, detours: dict[int, Detours]) -> None:
        self._detours = detours
        self._pairs.install(self._tunnels())

    def _tunnels(self) -> Iterator[tuple[int, Path, float]]:
        """Yield the paths of the pairs that meet a detour, without any way there and back."""
        network = self.routers.network
        starts = self._paths.indptr
        for pair in np.unique(self._paths[:, list(self._detours)].nonzero()[0]).tolist():
            span = slice(starts[pair], starts[pair + 1])
            own = dict(zip(self._paths.indices[span].tolist(), self._paths.data[span], strict=True))
            parts = dict(own)
            for link in own.keys() & self._detours.keys():
                for path, part in self._detours[link]:
                    parts[link] -= part * own[link]
                    parts |= {step: parts.get(step, 0) + part * own[link] for step in path}
            ends = self._pairs.sources[pair], self._pairs.targets[pair]
            yield from ((pair, *each) for each in paths_of(network, *ends, parts).items())

    def bytes_a_period(self) -> float:
        """Count each link's reading once. Where the controller sits is not modelled."""
        return _POLL_BYTES * len(self.routers.up)


LCM = tunnelled(
    name="lcm",
    summary="After Cisco's Local Congestion Mitigation: ECMP, with detours round busy links",
    controller=Mitigation,
    next_hops=equal_cost,
    family=Family.CENTRAL,
    color="#40004b",
)
