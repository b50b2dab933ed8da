"""`mptcp`, after Wischik, Raiciu, Greenhalgh and Handley: a coupled subflow on each first hop."""

import numpy as np

from hcte.control.controller import Controller
from hcte.control.needs import Needs
from hcte.control.routers import Routers
from hcte.control.scheme import Family
from hcte.model.parameters.options import Ranged
from hcte.routing.distances import costs_through
from hcte.schemes.parts.next_hops import lowest
from hcte.schemes.parts.pairs import Pairs, Path
from hcte.schemes.parts.tunnelled import tunnelled


class Multipath(Controller):
    """Gives each connection a subflow on each first hop of its source.

    After its first hop a subflow takes the shortest path that does not lead back to the host.

    Routers take no part, so a failure stalls subflows until routing has reconverged.
    """

    interval_s = 0.1
    idle_until_s = np.inf
    defaults = {"subflows": Ranged(2, 1, 64)}

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        self._pairs = Pairs(routers)
        self._counts: list[int] = []

    def routes_changed(self, now_s: float) -> None:
        pairs = self._pairs
        found: dict[int, list[Path]] = {}
        for source in np.unique(pairs.sources).tolist():
            own = np.flatnonzero(pairs.sources == source).tolist()
            found.update(zip(own, self._paths_from(source, own), strict=True))
        # A connection keeps its subflows. Those that have lost their first hop carry nothing.
        self._counts = self._counts or [max(len(found[pair]), 1) for pair in range(len(pairs))]
        pairs.install(
            (pair, path, float(place == 0))
            for pair, count in enumerate(self._counts)
            for place, path in enumerate([*found[pair], *[()] * count][:count])
        )

    def _paths_from(self, source: int, pairs: list[int]) -> list[list[Path]]:
        """Return the paths for each of a source's pairs, shortest first."""
        routers = self.routers
        network = self.routers.network
        targets = self._pairs.targets[pairs]
        usable = routers.usable[np.searchsorted(routers.destinations, targets)]
        # No path comes back to the source.
        through = costs_through(
            network, routers.metrics, usable & (network.heads != source), targets
        )
        toward, links = np.nonzero(lowest(network, through))
        onward = np.zeros((len(targets), len(network.routers)), dtype=np.int64)
        onward[toward, network.tails[links]] = links
        first_hops = np.flatnonzero(network.tails == source)
        paths = []
        for destination, target in enumerate(targets):
            usable = first_hops[np.isfinite(through[destination, first_hops])]
            walks = [
                [link] for link in usable[np.argsort(through[destination, usable], kind="stable")]
            ]
            for walk in walks:
                while network.heads[walk[-1]] != target:
                    walk.append(onward[destination, network.heads[walk[-1]]])
            paths.append([tuple(walk) for walk in walks[: self.options.subflows]])
        return paths


MPTCP = tunnelled(
    name="mptcp",
    summary="After Wischik et al.: coupled subflows, one on each first hop of the source",
    controller=Multipath,
    needs=Needs(subflows=True),
    family=Family.HOSTS,
    color="#dd3497",
)
