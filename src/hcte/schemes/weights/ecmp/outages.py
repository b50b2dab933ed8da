"""ECMP after a failure, by rerouting only the demands that crossed what failed.

TCP's equilibrium is that of the fluid model, found by Newton's method from the intact one.
"""

import numpy as np
from scipy import sparse

from hcte.fluid.crossings import Crossings
from hcte.fluid.newton import Problem, Signals, equilibrium
from hcte.fluid.queues import queues_of
from hcte.measuring.measurement import carried_share
from hcte.model.aftermath import Aftermath, Rerouting
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.result import Result
from hcte.routing.ecmp_paths import path_matrix
from hcte.routing.igp import reroutes_locally

# Sums that are taken apart and put together again are off by less than this.
_ROUNDING = 1e-9
# Of a full link's load. Losses are ranked to 0.01% of all traffic, which is far more.
_TOLERANCE = 1e-4
# The matrix of paths takes about 25 bytes for each demand and link of its paths.
_MOST_DEMANDS = 1_000_000


def rerouting_for(intact: Result, metrics: Integers) -> Rerouting | None:
    """Return a fast way to sweep failures, or None where this one does not apply."""
    scenario = intact.scenario
    demands = intact.scenario.demands
    is_plain = scenario.parameters.packets.splitting == "packet" and not demands.constant.any()
    is_plain &= reroutes_locally(scenario.network, metrics)
    if is_plain and np.isfinite(demands.rates_bps).all() and len(demands) <= _MOST_DEMANDS:
        return _Placement(intact, metrics).after
    return None


class _Placement:
    def __init__(self, intact: Result, metrics: Integers) -> None:
        scenario = intact.scenario
        self._metrics = metrics
        self._network, self._demands = network, demands = scenario.network, scenario.demands
        self._queues = queues_of(scenario.parameters.queue)
        self._packet_bits = scenario.parameters.packets.size_bits / scenario.scale
        self._rates_bps = demands.rates_at(scenario.duration_s)
        self._offered_bps = float(self._rates_bps.sum())
        self._intact = Aftermath.of(intact)
        self._flows = demands.flows.astype(np.float64)
        self._packet_s = self._packet_bits / network.capacities_bps
        reply_s = network.delays_s[
            np.where(network.reverses < 0, np.arange(len(metrics)), network.reverses)
        ]
        self._round_trips_s = self._packet_s + network.delays_s + reply_s

        up = np.ones(len(metrics), dtype=np.bool_)
        self._paths = path_matrix(network, metrics, up, demands.sources, demands.targets)
        self._by_link = self._paths.T.tocsr()
        self._loads_bps = self._by_link @ self._rates_bps
        self._rtts_s = self._paths @ self._round_trips_s
        self._signals = np.full((2, len(metrics)), np.nan)
        nobody = np.zeros(0, dtype=np.int64)
        no_paths = self._paths[:0]
        if (contested := self._intact.utilization > 1 + _ROUNDING).any():
            chosen, _, settled = self._share(contested, nobody, no_paths)
            self._signals[:, chosen] = settled.signals, settled.parts
            self._signals[:, ~contested] = np.nan

    def after(self, up: Flags) -> Aftermath | None:
        demands = self._demands
        rates_bps = self._rates_bps
        moved = np.unique(self._by_link[np.flatnonzero(~up)].indices)
        paths = path_matrix(
            self._network, self._metrics, up, demands.sources[moved], demands.targets[moved]
        )
        loads_bps = (
            self._loads_bps + rates_bps[moved] @ paths - rates_bps[moved] @ self._paths[moved]
        )
        utilization = np.where(loads_bps > _ROUNDING * self._loads_bps, loads_bps, 0)
        utilization /= self._network.capacities_bps

        cut_off = self._intact.cut_off.copy()
        delay_s = self._intact.delay_s.copy()
        cut_off[moved] = (np.diff(paths.indptr) == 0) & (rates_bps[moved] > 0)
        throughput_bps = np.where(cut_off, 0.0, rates_bps)
        delay_s[moved] = np.where(throughput_bps[moved] > 0, paths @ self._network.delays_s, np.nan)
        if (contested := utilization > 1 + _ROUNDING).any():
            _, senders, settled = self._share(contested, moved, paths)
            if not settled.is_plain:
                return None
            throughput_bps[senders] = settled.rates * self._packet_bits
        carried = carried_share(throughput_bps.sum(), self._offered_bps)
        return Aftermath(throughput_bps, delay_s, cut_off, utilization, carried)

    def _share(
        self, contested: Flags, moved: Integers, paths: sparse.csr_array
    ) -> tuple[Integers, Integers, Signals]:
        """Return the links that matter, the demands that cross them, and their equilibrium."""
        reverses = self._network.reverses
        chosen = np.flatnonzero(contested | (contested[reverses] & (reverses >= 0)))
        column_of = np.full(len(contested) + 1, len(chosen))  # the last is for one-way links
        column_of[chosen] = np.arange(len(chosen))
        kept = self._by_link[chosen].T.tocsr()
        rerouted = paths[:, chosen]
        starts = kept.indptr[:-1].copy()
        ends = kept.indptr[1:].copy()
        starts[moved] = kept.nnz + rerouted.indptr[:-1]
        ends[moved] = kept.nnz + rerouted.indptr[1:]
        senders = np.flatnonzero((ends > starts) & (self._rates_bps > 0))
        rtts_s = self._rtts_s.copy()
        rtts_s[moved] = paths @ self._round_trips_s
        problem = Problem(
            crossings=Crossings(
                starts[senders].astype(np.uint32),
                ends[senders].astype(np.uint32),
                np.append(kept.indices, rerouted.indices).astype(np.uint32),
                np.append(kept.data, rerouted.data),
            ),
            flows=self._flows[senders],
            limits=self._rates_bps[senders] / self._packet_bits,
            rtt_s=rtts_s[senders],
            packet_s=self._packet_s[chosen],
            reverses=column_of[reverses[chosen]],
        )
        earlier: Floats = self._signals[:, chosen]
        return (
            chosen,
            senders,
            equilibrium(problem, contested[chosen], self._queues, earlier, _TOLERANCE),
        )
