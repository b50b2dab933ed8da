"""Turns a scenario's demands into traffic that one machine can send, and that tests the splits.

Routers hash connections, so a split needs many of them. And they must be capped: greedy ones fill
every path that has a few of them, whatever the weights are.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hcte.linux.agent.config import checked_scheme
from hcte.linux.agent.site import check_network
from hcte.model.arrays import Floats, Integers
from hcte.model.demands import Demands, Series
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.model.units import format_rate
from hcte.routing.exits import resolved

# An agent takes about 170 MB, and a path must fit the usual TTL.
MAX_ROUTERS = 60
MAX_DEMANDS = 200
MAX_FLOWS = 20_000
MAX_DURATION_S = 80_000  # iperf3 runs for a day at most
_LEAST_MTU = 1280
_LEAST_CAPACITY_BPS = 50e3
# Slower connections send so rarely that they are no steady load.
_LEAST_FLOW_BPS = 50e3


class LabDemand(NamedTuple):
    """What the lab sends for one demand."""

    demand: int
    source: int
    target: int
    rate_bps: float  # scaled; infinite for greedy flows
    flows: int
    constant: bool
    start_s: float
    stop_s: float


@dataclass(frozen=True)
class LabPlan:
    scenario: Scenario  # with the scale that is used
    loads: list[LabDemand]
    notes: list[str]

    @property
    def hosts(self) -> list[int]:
        """The routers at which traffic starts or ends."""
        return sorted({end for load in self.loads for end in (load.source, load.target)})


def plan_for(scenario: Scenario, choose_scale: bool) -> LabPlan:
    notes = []
    scenario = resolved(scenario)
    if series := scenario.demands.series:
        scenario = replace(scenario, demands=_in_turns(scenario.demands, series))
        notes.append("Each matrix has demands of its own here, whose connections start afresh.")
    if scenario.demands.sized.any():
        notes.append("The lab sends lasting connections in place of sized ones.")
    _check(scenario)
    demands = scenario.demands
    lab = scenario.parameters.lab
    sending = _sending(scenario)
    unlimited = np.isinf(demands.rates_bps)
    rates_bps = demands.rates_bps.copy()
    for n in sending[unlimited[sending]]:
        rates_bps[n] = _maximum_flow_bps(scenario.network, demands.sources[n], demands.targets[n])
    peak_bps = max(
        rates_bps[(demands.starts_s <= start_s) & (start_s < demands.stops_s)].sum()
        for start_s in demands.starts_s[sending]
    )
    if choose_scale and peak_bps * scenario.scale > lab.max_rate_bps:
        scenario = replace(scenario, scale=float(f"{lab.max_rate_bps / peak_bps:.3g}"))
        notes.append(
            f"The lab runs at {scenario.scale:g} times the real rates, to send at most "
            f"{format_rate(lab.max_rate_bps)}. Results are scaled back. Change that with --scale."
        )
    _check_capacities(scenario)
    flow_bps = max(peak_bps * scenario.scale / lab.flows, _LEAST_FLOW_BPS)
    loads = [_load(scenario, int(n), rates_bps, flow_bps) for n in sending if rates_bps[n] > 0]
    if (flows := sum(load.flows for load in loads)) > MAX_FLOWS:
        raise InputError(f"the lab takes {MAX_FLOWS} flows, not {flows}. Lower `flows`.")
    if unlimited[sending].any() and not lab.greedy:
        notes.append(
            "An unlimited demand is sent as many rate-capped connections, which together offer "
            "the most that the network could carry for it."
        )
    return LabPlan(scenario, loads, notes)


def _in_turns(demands: Demands, series: Series) -> Demands:
    """A demand for each pair and matrix, since iperf3 cannot change the rate of a connection."""
    intervals, pairs = np.nonzero(series.rates_bps)
    return replace(
        replace(demands, series=None).select(pairs),
        rates_bps=series.rates_bps[intervals, pairs],
        starts_s=series.starts_s[intervals],
        stops_s=np.append(series.starts_s[1:], np.inf)[intervals],
    )


def _sending(scenario: Scenario) -> Integers:
    demands = scenario.demands
    return np.flatnonzero((demands.rates_bps > 0) & (demands.starts_s < scenario.duration_s))


def _load(scenario: Scenario, n: int, rates_bps: Floats, flow_bps: float) -> LabDemand:
    demands = scenario.demands
    rate_bps = float(rates_bps[n] * scenario.scale)
    flows = int(demands.flows[n])
    if scenario.parameters.lab.greedy and math.isinf(demands.rates_bps[n]):
        rate_bps = math.inf
    else:
        flows = max(flows, round(rate_bps / flow_bps))
    ends = int(demands.sources[n]), int(demands.targets[n])
    times = float(demands.starts_s[n]), float(demands.stops_s[n])
    return LabDemand(n, *ends, rate_bps, flows, bool(demands.constant[n]), *times)


def _maximum_flow_bps(network: Network, source: int, target: int) -> float:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    # The solver takes 32-bit integers.
    unit_bps = network.capacities_bps.sum() / 2**30
    units = np.ceil(network.capacities_bps / unit_bps).astype(np.int32)
    ends = network.tails.astype(np.int32), network.heads.astype(np.int32)
    graph = csr_array((units, ends), shape=(len(network.routers),) * 2)
    return float(maximum_flow(graph, source, target).flow_value * unit_bps)


def _check(scenario: Scenario) -> None:
    checked_scheme(scenario.scheme)
    if not (demands := len(_sending(scenario))):
        raise InputError("there is no traffic to run. Add `demands` that start before the end.")
    for what, count, most in (
        ("routers", len(scenario.network.routers), MAX_ROUTERS),
        ("demands", demands, MAX_DEMANDS),
        ("seconds", scenario.duration_s, MAX_DURATION_S),
    ):
        if count > most:
            raise InputError(f"the lab takes {most} {what}, not {count:g}. Use `hcte run`.")
    if scenario.parameters.packets.size_bytes < _LEAST_MTU:
        raise InputError(f"the lab needs packets of {_LEAST_MTU} bytes. Raise packets.size_bytes.")
    if scenario.parameters.lab.igp != "none" and scenario.parameters.lab.ip_version != 4:
        raise InputError("beside an IGP, agents steer only IPv4. Set lab.ip_version to 4.")
    check_network(scenario.network)
    if lone := set(scenario.network.names) - {link.source for link in scenario.network.links}:
        raise InputError(f"the router {min(lone)} has no link. Remove it, or add one.")


def _check_capacities(scenario: Scenario) -> None:
    slowest_bps = scenario.least_capacity_bps() * scenario.scale
    if slowest_bps < _LEAST_CAPACITY_BPS:
        raise InputError(
            f"at scale {scenario.scale:g} the slowest link has {format_rate(slowest_bps)}, and "
            f"the lab needs {format_rate(_LEAST_CAPACITY_BPS)}. Give a larger --scale."
        )
