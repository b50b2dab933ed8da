"""The table of flows: making them, changing their rates, and putting their timers in order.

The lasting flows come first. Sized connections take turns in the records after them.
"""

import numpy as np

from hcte.control.plane import ControlPlane
from hcte.engines.packet.ordering import heaps_of, with_agenda
from hcte.engines.packet.records import NEVER, TcpFlow, World, to_ps
from hcte.engines.packet.tcp.cubic import INITIAL_WINDOW
from hcte.model.arrays import Floats, Integers
from hcte.model.scenario import Scenario
from hcte.records import Records, records

MAX_FLOWS = 2_000_000
# Unlimited flows start within this time, so that they do not run in lockstep.
_START_SPREAD_S = 0.1


def new_flows(
    scenario: Scenario, destinations: Integers, demand: Integers, starts_ps: Integers
) -> Records[TcpFlow]:
    """Return unlimited and endless flows, one for each number of a demand."""
    demands = scenario.demands
    flows = records(TcpFlow, len(demand))
    flows["source"] = demands.sources[demand]
    flows["demand"] = demand
    flows["constant"] = demands.constant[demand]
    flows["destination"] = np.searchsorted(destinations, demands.targets[demand])
    flows["started_ps"] = flows["wake_ps"] = flows["next_send_ps"] = starts_ps
    flows["reduced_ps"] = starts_ps - 1
    flows["window"] = INITIAL_WINDOW
    flows["threshold"] = np.inf
    for field in (
        *("epoch_ps", "marked_ps", "least_rtt_ps", "reordering_due_ps", "timeout_ps"),
        *("stop_ps", "unsent", "unacknowledged", "completed_ps"),
    ):
        flows[field] = NEVER
    for field in ("widened_ps", "last_sent_ps", "probe_sent_ps"):
        flows[field] = -1
    flows["backoff"] = flows["reordering_steps"] = 1
    return flows


def lasting_flows(plane: ControlPlane, random: np.random.Generator) -> Records[TcpFlow]:
    """Return the flows of all demands that have no size.

    A connection's subflows lie side by side.
    """
    scenario = plane.scenario
    tables = plane.tables
    demands = scenario.demands
    sending = np.flatnonzero((demands.rates_bps > 0) & ~demands.sized)
    sending = sending[np.argsort(demands.sources[sending], kind="stable")]
    demand = np.repeat(sending, demands.flows[sending])
    coupled = plane.needs.subflows & ~demands.constant
    counts = np.ones(len(demands), int)
    if coupled.any():
        entries = np.searchsorted(tables.destinations, demands.targets), demands.sources
        tunnels = tables.entries["end_tunnel"][entries] - tables.entries["first_tunnel"][entries]
        counts[coupled] = tunnels[coupled]
    firsts = np.repeat(np.cumsum(counts[demand]) - counts[demand], counts[demand])
    demand = np.repeat(demand, counts[demand])
    flows = new_flows(scenario, tables.destinations, demand, to_ps(demands.starts_s[demand]))
    flows["stop_ps"] = to_ps(demands.stops_s[demand])
    flows["subflow"] = np.arange(len(flows)) - firsts
    flows["increase"] = coupled[demand]
    gaps_s = _gaps_s(scenario, each_rate_bps(plane, flows, 0.0) / counts[demand])
    flows["gap_ps"] = _gaps_ps(gaps_s)
    waits_s = _waits_s(scenario, gaps_s, random.random(len(flows)))
    flows["wake_ps"] = flows["next_send_ps"] = to_ps(demands.starts_s[demand] + waits_s)
    return flows


def each_rate_bps(plane: ControlPlane, flows: Records[TcpFlow], now_s: float) -> Floats:
    """Return, by lasting flow, what its connection may send, at the run's scale."""
    scenario = plane.scenario
    demands = plane.scenario.demands
    rates_bps = plane.policed(demands.rates_from(now_s))
    if not demands.series:  # flows start and stop by their own timers
        rates_bps = np.where(rates_bps > 0, rates_bps, demands.rates_bps)
    return rates_bps[flows["demand"]] * scenario.scale / demands.flows[flows["demand"]]


def change_rates(
    scenario: Scenario,
    flows: Records[TcpFlow],
    each_bps: Floats,
    now_s: float,
    random: np.random.Generator,
) -> None:
    """Give the flows new rates. Each flow keeps its TCP, and its place between two packets."""
    now_ps = to_ps(now_s)
    old_ps = flows["gap_ps"].copy()
    gaps_s = _gaps_s(scenario, each_bps)
    was_paced = (old_ps > 0) & (old_ps < to_ps(np.inf))
    phases = (flows["next_send_ps"] - now_ps) / np.maximum(old_ps, 1)
    phases = np.where(was_paced, phases, random.random(len(flows)))
    flows["gap_ps"] = _gaps_ps(gaps_s)
    changed = (flows["gap_ps"] != old_ps) & (flows["started_ps"] <= now_ps)
    next_ps = to_ps(np.maximum(now_s + _waits_s(scenario, gaps_s, phases), 0))
    flows["next_send_ps"][changed] = next_ps[changed]
    flows["wake_ps"] = np.minimum(flows["wake_ps"], np.maximum(flows["next_send_ps"], now_ps))


def _gaps_s(scenario: Scenario, each_bps: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return scenario.parameters.packets.size_bits / each_bps


def _gaps_ps(gaps_s: Floats) -> Integers:
    """Convert the gaps between packets to picoseconds.

    Zero stands for no limit, so a limited flow keeps a picosecond.
    """
    return np.maximum(gaps_s > 0, to_ps(gaps_s))


def _waits_s(scenario: Scenario, gaps_s: Floats, phases: Floats) -> Floats:
    """Return the time until each flow's next packet, which is its phase of a gap."""
    spreads_s = np.where(gaps_s > 0, gaps_s, min(_START_SPREAD_S, scenario.duration_s / 100))
    return np.multiply(spreads_s, phases, out=spreads_s, where=gaps_s < np.inf)


def rescheduled(world: World) -> World:
    """Return the world with new heaps of timers, after flows were added or their timers changed."""
    flows = world.flows
    routers = world.routers
    sources = np.ascontiguousarray(flows["source"])
    wakes = heaps_of(np.ascontiguousarray(flows["wake_ps"]), sources)
    ends = np.cumsum(counts := np.bincount(sources, minlength=len(routers)))
    routers["first_flow"] = ends - counts
    routers["end_flow"] = ends
    world.due_ps[routers["own_channel"]] = NEVER
    senders = routers[counts > 0]
    world.due_ps[senders["own_channel"]] = wakes.timers["due_ps"][senders["first_flow"]]
    return with_agenda(world._replace(wakes=wakes))
