"""Flows to each destination, as every optimum gives them, and their Result."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hcte.measuring.measurement import Measurement, build_result
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.result import Result
from hcte.model.scenario import Scenario
from hcte.optimum.arcs import FlowArcs
from hcte.optimum.splits import Splits
from hcte.routing.igp import usable_links

ENGINE = "solver"
# Up to so many flow variables the general solvers take about a second, and are more exact.
MOST_EXACT_ARCS = 5_000
# Limited demands that overload leave no room, and still unlimited ones need sound paths. So minmax
# plans as if the limited ones filled at most this much.
MOST_LOADED = 0.99


class Solution(NamedTuple):
    splits: Splits
    rates_bps: Floats  # those that were planned for
    gap: float
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Commodities:
    """The demands that send at the end of a scenario and have a path then."""

    scenario: Scenario
    arcs: FlowArcs  # only those that some demand can use
    demands: Integers  # their positions in the scenario
    sources: Integers  # the node of each

    @classmethod
    def of(cls, scenario: Scenario, allowed: Flags | None = None) -> "Commodities":
        """Collect a scenario's demands. `allowed` restricts the links, by destination and link."""
        demands = scenario.demands
        up = scenario.links_up_at(scenario.duration_s)
        usable = usable_links(scenario.network, up, destinations(scenario))
        usable = usable if allowed is None else usable & allowed
        arcs = FlowArcs.of(scenario.network, destinations(scenario), usable)
        sources = arcs.nodes(demands.sources, demands.targets)
        served = demands.active_at(scenario.duration_s) & (arcs.widths_bps[sources] > 0)
        sources = sources[served]
        return cls(scenario, arcs.reachable_from(sources), np.flatnonzero(served), sources)

    @property
    def toward(self) -> Integers:
        return self.sources // len(self.scenario.network.routers)

    @property
    def caps_bps(self) -> Floats:
        return self.scenario.demands.rates_at(self.scenario.duration_s)[self.demands]

    @property
    def fixed_bps(self) -> Floats:
        return np.where(np.isinf(self.caps_bps), 0, self.caps_bps)

    @property
    def unlimited_flows(self) -> Floats:
        return np.isinf(self.caps_bps) * self.flow_counts

    @property
    def is_large(self) -> bool:
        return len(self.arcs) > MOST_EXACT_ARCS

    @property
    def flow_counts(self) -> Floats:
        return self.scenario.demands.flows[self.demands].astype(np.float64)

    def utilization(self, splits: Splits, rates_bps: Floats) -> Floats:
        """Return, by link, what these rates offer it over these splits, over its capacity."""
        loads_bps = self.arcs.loads(splits.flows(self.sources, rates_bps))
        return loads_bps / self.arcs.network.capacities_bps


def destinations(scenario: Scenario) -> Integers:
    return np.unique(scenario.demands.targets)


def flow_result(
    traffic: Commodities,
    splits: Splits,
    rates_bps: Floats,
    *,
    simulate_s: float,
    hashed: Measurement | None = None,
    **rest: Any,
) -> Result:
    """Return the Result of delivering these rates over these splits.

    `rest` is as for `build_result`.

    Hashed connections that meet a full link do not divide by the splits, so they bring their own.
    """
    scenario = traffic.scenario
    arcs = traffic.arcs
    network = scenario.network
    demands = scenario.demands

    def by_demand(values: Floats, elsewhere: float) -> Floats:
        column = np.full(len(demands), elsewhere)
        column[traffic.demands] = values
        return column

    def path_sums(by_link: Floats) -> Floats:
        return by_demand(splits.path_sums(by_link)[traffic.sources], np.nan)

    flows = splits.flows(traffic.sources, rates_bps)
    split = np.zeros(arcs.node_count, dtype=np.bool_)
    split[arcs.tails[(flows > 0) & ~splits.shortest]] = True
    # A reply retraces its packet's path; over a one-way link it takes as long as the packet.
    reply_s = np.where(network.reverses < 0, network.delays_s, network.delays_s[network.reverses])
    measured = Measurement(
        throughput_bps=by_demand(rates_bps, 0.0),
        rtt_s=path_sums(network.delays_s + reply_s),
        delay_s=path_sums(network.delays_s),
        utilization=np.minimum(arcs.loads(flows) / network.capacities_bps, 1),
        price=np.full(len(network.links), np.nan),
        destinations=arcs.destinations,
        shares=arcs.by_link(splits.shares),
        split=split.reshape(len(arcs.destinations), len(network.routers)),
    )
    if hashed:
        kept = {name: getattr(hashed, name) for name in ("delay_s", "utilization", "unevenness")}
        measured = replace(measured, **kept)
    offered = None
    if np.isfinite(traffic.caps_bps).all():
        offered = traffic.utilization(splits, traffic.caps_bps)
    usable = usable_links(network, scenario.links_up_at(scenario.duration_s), arcs.destinations)
    anywhere = FlowArcs.of(network, arcs.destinations, usable)
    shortest_s = anywhere.distances(network.delays_s)[arcs.nodes(demands.sources, demands.targets)]
    return build_result(
        scenario,
        ENGINE,
        measured,
        shortest_delay_s=shortest_s,
        offered_utilization=offered,
        simulate_s=simulate_s,
        **rest,
    )
