"""`cope`, after Wang et al.: best on past matrices, and never far from the optimum on any other."""

from collections import deque

import numpy as np
from scipy import sparse

from hcte.control.controller import Report
from hcte.control.routers import Routers
from hcte.control.scheme import Family
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.errors import InputError, TooLargeError
from hcte.model.network import Network
from hcte.model.parameters.options import Ranged
from hcte.routing.distances import distances
from hcte.routing.igp import usable_links
from hcte.schemes.central.planning import Central
from hcte.schemes.parts.pairs import paths_of
from hcte.schemes.parts.tunnelled import tunnelled

MAX_CONSTRAINTS = 20_000  # sources times links times links
_HISTORY = 8  # matrices
# What a pair's delay costs, beside the highest utilisation. It only breaks ties.
_DELAY_COST = 1e-3


class Program:
    """COPE's linear program.

    Applegate and Cohen's dual bounds a routing's worst ratio over all matrices of these pairs.

    The unknowns are each pair's part on each link; for each link, a length for every link, and a
    distance from each source to each router; the ratio; and the highest utilisation.
    """

    def __init__(self, network: Network, up: Flags, sources: Integers, targets: Integers) -> None:
        from hcte.optimum.arcs import incidence

        self.links = links = np.flatnonzero(up)
        routers = len(network.routers)
        pairs = len(sources)
        count = len(links)
        self._unit_bps = network.capacities_bps[links].max()
        self._capacities = capacities = network.capacities_bps[links] / self._unit_bps
        self._delays = network.delays_s[links] / (network.delays_s.max() or 1) + 1e-3
        origins, origin_of = np.unique(sources, return_inverse=True)
        eye = sparse.eye_array
        kron = sparse.kron
        leaves = incidence(network.tails[links], routers) - incidence(network.heads[links], routers)
        ends = incidence(origin_of * routers + targets, len(origins) * routers).T
        # The parts are by link and then pair, so every block repeats for each link.
        within = kron(eye(count), ends), kron(sparse.diags_array(1 / capacities), eye(pairs))
        each_source = kron(np.ones((len(origins), 1)), eye(count))
        self._limits = sparse.block_array(
            [
                [None, kron(eye(count), capacities[None]), None, -np.ones((count, 1))],
                [within[1], None, -within[0], None],
                [
                    None,
                    -kron(eye(count), each_source),
                    -kron(eye(count * len(origins)), leaves.T),
                    None,
                ],
            ],
            format="csr",
        )
        self._parts = count * pairs
        self._balance = kron(leaves, eye(pairs), format="csr")
        self._supply = (incidence(sources, routers) - incidence(targets, routers)).toarray().ravel()
        at_origin = np.tile((np.arange(routers) == origins[:, None]).ravel(), count)
        usable = np.broadcast_to(usable_links(network, up, targets), (pairs, len(up)))[:, links]
        is_free = np.r_[usable.T.ravel(), np.ones(count**2, np.bool_), ~at_origin]
        self._most = np.where(is_free, np.inf, 0)

    def least_ratio(self) -> float:
        """Return the worst ratio of the best oblivious routing."""
        return float(self._solve(np.r_[np.zeros(len(self._most)), 1, 0], np.inf, [])[-2])

    def parts(self, ratio: float, matrices_bps: list[Floats]) -> Floats:
        """Return the part of each pair's traffic on each link that is up."""
        matrices = [matrix / self._unit_bps for matrix in matrices_bps]
        matrices = [matrix / (np.max(matrices) or 1) for matrix in matrices]
        weights = matrices[-1] + matrices[-1].mean() / 10 + 1e-9
        costs = np.zeros(len(self._most) + 2)
        costs[: self._parts] = _DELAY_COST * np.outer(self._delays, weights / weights.sum()).ravel()
        costs[-1] = 1
        return self._solve(costs, ratio, matrices)[: self._parts].reshape(len(self.links), -1).T

    def _solve(self, costs: Floats, ratio: float, matrices: list[Floats]) -> Floats:
        from scipy.optimize import linprog

        def padded(block: sparse.sparray, last: float) -> sparse.sparray:
            gap = sparse.csr_array((block.shape[0], len(costs) - block.shape[1] - 1))
            return sparse.hstack([block, gap, sparse.csr_array(np.full((block.shape[0], 1), last))])

        usage = (sparse.kron(sparse.diags_array(1 / self._capacities), m[None]) for m in matrices)
        limits = sparse.vstack([padded(self._limits, 0), *(padded(block, -1) for block in usage)])
        solution = linprog(
            costs,
            A_ub=limits,
            b_ub=np.zeros(limits.shape[0]),
            A_eq=padded(self._balance, 0),
            b_eq=self._supply,
            bounds=np.c_[np.zeros(len(costs)), np.r_[self._most, ratio, np.inf]],
            method="highs-ipm",
            options={"maxiter": 100_000},
        )
        if not solution.success:
            raise InputError(f"cope's linear program has no answer here: {solution.message}")
        return solution.x


class Cope(Central):
    defaults = {
        "period_s": Ranged(100.0, 1, 10**7),
        "delay_s": Ranged(5.0, 1, 3600),
        "envelope": Ranged(1.5, 1.001, 10**6),  # the worst ratio, over the least that is possible
    }

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        if (size := len(np.unique(self.pairs.sources)) * len(routers.up) ** 2) > MAX_CONSTRAINTS:
            raise TooLargeError(
                f"cope takes at most {MAX_CONSTRAINTS:,} for sources times the square of directed "
                f"links, and this has {size:,}. Keep the demands to fewer sources."
            )
        self._history: deque[Floats] = deque(maxlen=_HISTORY)
        self._least_ratios: dict[bytes, float] = {}  # by the links that are up

    def plan(self, matrix_bps: Floats) -> None:
        routers = self.routers
        network = self.routers.network
        pairs = self.pairs
        self._history.append(matrix_bps)
        to_go = distances(network, network.delays_s, routers.up, routers.destinations).T
        served = np.flatnonzero(np.isfinite(to_go[pairs.entries]))
        self._tunnels = []
        if len(served):
            program = Program(network, routers.up, pairs.sources[served], pairs.targets[served])
            if (key := routers.up.tobytes()) not in self._least_ratios:
                self._least_ratios[key] = program.least_ratio()
            ratio = self.options.envelope * self._least_ratios[key]
            parts = program.parts(ratio, [matrix[served] for matrix in self._history])
            for pair, own in zip(served.tolist(), parts, strict=True):
                by_link = dict(zip(program.links.tolist(), own.tolist(), strict=True))
                paths = paths_of(network, pairs.sources[pair], pairs.targets[pair], by_link)
                self._tunnels += [(pair, *each) for each in paths.items()]
        pairs.install(self._tunnels)

    def routes_changed(self, now_s: float) -> None:
        """Remove the tunnels that have broken.

        Until the next plan, a pair uses its other tunnels, or else the shortest path.
        """
        self.pairs.install(t for t in self._tunnels if self.routers.up[list(t[1])].all())

    def report(self) -> Report:
        return Report({"oblivious_ratio": next(iter(self._least_ratios.values()), None)})


COPE = tunnelled(
    name="cope",
    summary="After Wang et al.: best on past matrices, within a bound that holds for any matrix",
    controller=Cope,
    family=Family.CENTRAL,
    color="#af8dc3",
)
