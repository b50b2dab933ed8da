"""The scheme `mpls`: a mesh of tunnels, resized and rerouted by auto-bandwidth."""

import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from hcte.model.errors import InputError
from hcte.model.events import link_states
from hcte.model.measurement import Floats, Measurement, build_result
from hcte.model.recorder import Recorder, sample_times
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.rivals.cspf import Tunnels
from hcte.routing.distances import shortest_delays_s
from hcte.routing.metrics import igp_or_delay, link_metrics
from hcte.routing.paths import packed_paths
from hcte.routing.sharing import share
from hcte.routing.table import Flags

MAX_ADJUSTMENTS = 10_000
LISTED_TUNNELS = 1000
_SAMPLES = 200


def solve(scenario: Scenario, progress: Progress | None = None) -> Result:
    """Step from change to change; between them the traffic is in its steady state."""
    started, duration_s = time.perf_counter(), scenario.duration_s
    adjustments = _adjustment_times(scenario)
    states = dict(link_states(scenario.network, scenario.events))
    demand_changes = set(np.unique([scenario.demands.starts_s, scenario.demands.stops_s]).tolist())
    times = {*adjustments, *states, *demand_changes, *sample_times(duration_s, _SAMPLES)}
    ends = [*sorted(at_s for at_s in times if 0 < at_s < duration_s), duration_s]

    mesh, recorder = _Mesh(scenario, ends[0], states.get(0.0)), Recorder(scenario)
    measured = mesh.carry(ends[0])
    recorder.add(ends[0], measured)
    try:
        for start_s, end_s in pairwise(ends):
            if start_s in states:
                mesh.repair(states[start_s])
            if start_s in adjustments:
                mesh.adjust()
            if start_s in states or start_s in adjustments or start_s in demand_changes:
                measured = mesh.carry(end_s)
            recorder.add(end_s, measured)
            if progress:
                progress(end_s, duration_s)
    except KeyboardInterrupt:
        pass
    up = scenario.links_up_at(recorder.time_s)
    partial = recorder.time_s < duration_s
    return build_result(
        scenario,
        "flow",
        recorder.closing_means(),
        shortest_delay_s=shortest_delays_s(scenario.network, scenario.demands, up),
        offered_utilization=mesh.offered_utilization,
        simulate_s=time.perf_counter() - started,
        simulated_s=recorder.time_s,
        series=recorder.series(),
        details={} if partial else mesh.details(),
        notes=mesh.notes(),
        partial=partial,
    )


def _adjustment_times(scenario: Scenario) -> set[float]:
    interval_s = scenario.parameters.mpls.interval_s
    if scenario.duration_s / interval_s > MAX_ADJUSTMENTS:
        raise InputError(
            f"mpls.interval: {scenario.duration_s / interval_s:,.0f} adjustments are more than the "
            f"limit of {MAX_ADJUSTMENTS:,}. Give a longer interval or a shorter duration."
        )
    return set(np.arange(interval_s, scenario.duration_s, interval_s).tolist())


class _Mesh:
    """The tunnels, and the demands in them. A part is one demand's traffic in one tunnel."""

    def __init__(self, scenario: Scenario, first_s: float, up: Flags | None) -> None:
        network, demands, mpls = scenario.network, scenario.demands, scenario.parameters.mpls
        self._scenario, count = scenario, mpls.tunnels
        self._up = np.ones(len(network.links), dtype=np.bool_) if up is None else up
        keys = demands.sources * len(network.routers) + demands.targets
        pairs, pair_of = np.unique(keys, return_inverse=True)
        self._demand_of = np.repeat(np.arange(len(demands)), count)
        self._tunnel_of = (pair_of[:, None] * count + np.arange(count)).ravel()
        # Flows only weigh demands against each other, so a fraction of one is as good.
        flows: Any = demands.flows / count
        self._parts = replace(demands.scaled(1 / count), flows=flows).select(self._demand_of)
        self._tunnels = Tunnels(
            network,
            link_metrics(network, igp_or_delay(network)),
            network.capacities_bps * mpls.reservable,
            *np.divmod(np.repeat(pairs, count), len(network.routers)),
        )
        # The planner knows the rates at the start. An unlimited demand has none until measured.
        rates = self._parts.rates_bps
        planned = np.where(self._parts.active_at(first_s) & np.isfinite(rates), rates, 0)
        self._peak_bps = np.bincount(self._tunnel_of, planned).astype(np.float64)
        self.adjust()

    def adjust(self) -> None:
        """Size each tunnel for the highest rate that entered it since the last adjustment."""
        self._tunnels.resize(self._peak_bps * (1 + self._scenario.parameters.mpls.margin), self._up)
        self._peak_bps[:] = 0

    def repair(self, up: Flags) -> None:
        self._up = up
        self._tunnels.repair(up)

    def carry(self, time_s: float) -> Measurement:
        """The steady state just before this time, which auto-bandwidth observes."""
        network, demand_count = self._scenario.network, len(self._scenario.demands)
        active = self._parts.active_at(time_s)
        tunnels, demands = self._tunnel_of[active], self._demand_of[active]
        paths = packed_paths(*self._tunnels.packed(tunnels))
        shared = share(network, self._parts.select(active), paths, self._scenario.parameters)
        entering = np.bincount(tunnels, shared.sent_bps, len(self._peak_bps))
        self._peak_bps = np.maximum(self._peak_bps, entering)
        self.offered_utilization, self._sharing_notes = shared.offered_utilization, shared.notes
        throughput = np.bincount(demands, shared.throughput_bps, demand_count).astype(np.float64)

        def mean(values: Floats) -> Floats:
            total = np.bincount(
                demands, np.nan_to_num(values) * shared.throughput_bps, demand_count
            )
            return total / np.where(throughput > 0, throughput, np.nan)

        # Routers do not split by destination here, so the table of splits is empty.
        return Measurement(
            throughput_bps=throughput,
            rtt_s=mean(shared.rtt_s),
            delay_s=mean(shared.delay_s),
            utilization=shared.utilization,
            price=shared.price,
            destinations=np.zeros(0, dtype=np.int64),
            shares=np.zeros((0, len(network.links))),
            split=np.zeros((0, len(network.routers)), dtype=np.bool_),
        )

    def _unfit(self) -> Flags:
        book = self._tunnels.book
        return (book.reserved_bps < book.wanted_bps) & (book.hops > 0)

    def details(self) -> dict[str, Any]:
        network, book = self._scenario.network, self._tunnels.book
        rows = []
        for tunnel in np.sort(np.argsort(-book.wanted_bps, kind="stable")[:LISTED_TUNNELS]):
            links = self._tunnels.links[book.starts[tunnel] :][: book.hops[tunnel]]
            rows.append(
                {
                    "from": network.names[book.sources[tunnel]],
                    "to": network.names[book.targets[tunnel]],
                    "wanted_bps": float(book.wanted_bps[tunnel]),
                    "reserved_bps": float(book.reserved_bps[tunnel]),
                    "path": network.names[
                        [*network.tails[links[:1]], *network.heads[links]]
                    ].tolist(),
                }
            )
        return {
            "tunnel_count": len(book.hops),
            "unfit_tunnels": int(self._unfit().sum()),
            "tunnel_moves": self._tunnels.moves,
            "tunnels": rows,
        }

    def notes(self) -> tuple[str, ...]:
        notes = list(self._sharing_notes)
        if (unfit := self._unfit()).any():
            notes.append(
                f"{unfit.sum():,} of {len(unfit):,} tunnels found no path with enough room. "
                "More tunnels a pair (mpls.tunnels) are easier to fit."
            )
        if self._scenario.engine == "packet":
            notes.append("mpls has no packet model. These figures are from its flow model.")
        return tuple(notes)
