"""The table of flows: making them, changing their rates, and putting their timers in order.

The lasting flows come first. Sized connections take turns in the records after them.
"""

from typing import Any

import numpy as np

from hcte.engines.packet.ordering import heaps_of, with_agenda
from hcte.engines.packet.records import NEVER, Flow, World, to_ps
from hcte.engines.packet.tcp.cubic import INITIAL_WINDOW
from hcte.model.measurement import Floats
from hcte.model.scenario import Scenario
from hcte.records import Records, records
from hcte.routing.table import Integers

MAX_FLOWS = 2_000_000
# Unlimited flows start within this time, so that they do not run in lockstep.
_START_SPREAD_S = 0.1


def new_flows(
    scenario: Scenario, destinations: Integers, demand: Integers, starts_ps: Integers
) -> Records[Flow]:
    """Unlimited and endless, one for each number of a demand."""
    demands, flows = scenario.demands, records(Flow, len(demand))
    flows["demand"], flows["source"] = demand, demands.sources[demand]
    flows["constant"] = demands.constant[demand]
    flows["row"] = np.searchsorted(destinations, demands.targets[demand])
    flows["started_ps"] = flows["wake_ps"] = flows["next_send_ps"] = starts_ps
    flows["reduced_ps"] = starts_ps - 1
    flows["window"], flows["threshold"] = INITIAL_WINDOW, np.inf
    for field in (
        *("epoch_ps", "marked_ps", "least_rtt_ps", "reordering_due_ps", "timeout_ps"),
        *("stop_ps", "unsent", "unacknowledged", "completed_ps"),
    ):
        flows[field] = NEVER
    for field in ("widened_ps", "last_sent_ps", "probe_sent_ps"):
        flows[field] = -1
    flows["backoff"] = flows["reordering_steps"] = 1
    return flows


def lasting_flows(
    scenario: Scenario, destinations: Integers, random: np.random.Generator
) -> Records[Flow]:
    demands = scenario.demands
    sending = np.flatnonzero((demands.rates_bps > 0) & ~demands.sized)
    sending = sending[np.argsort(demands.sources[sending], kind="stable")]
    demand = np.repeat(sending, demands.flows[sending])
    flows = new_flows(scenario, destinations, demand, to_ps(demands.starts_s[demand]))
    flows["stop_ps"] = to_ps(demands.stops_s[demand])
    rates_bps = demands.rates_from(0.0) if demands.series else demands.rates_bps
    _pace(scenario, flows, rates_bps, demands.starts_s[demand], random.random(len(flows)))
    flows["wake_ps"] = flows["next_send_ps"]
    return flows


def change_rates(
    scenario: Scenario, flows: Records[Flow], now_s: float, random: np.random.Generator
) -> None:
    """A new matrix has begun. Each flow keeps its TCP, and its place between two packets."""
    gaps_ps, waits_ps = flows["gap_ps"], flows["next_send_ps"] - to_ps(now_s)
    was_paced = (gaps_ps > 0) & (gaps_ps < to_ps(np.inf))
    phases = np.where(was_paced, waits_ps / np.maximum(gaps_ps, 1), random.random(len(flows)))
    _pace(scenario, flows, scenario.demands.rates_from(now_s), now_s, phases)
    flows["wake_ps"] = np.minimum(flows["wake_ps"], np.maximum(flows["next_send_ps"], to_ps(now_s)))


def _pace(
    scenario: Scenario, flows: Records[Flow], rates_bps: Floats, from_s: Any, phases: Floats
) -> None:
    """Share the demands' rates among their flows. Each next sends after its phase of a gap."""
    demand = flows["demand"]
    each_bps = rates_bps[demand] * scenario.scale / scenario.demands.flows[demand]
    with np.errstate(divide="ignore"):
        gaps_s = scenario.parameters.packets.size_bits / each_bps
    limited = gaps_s > 0
    spreads_s = np.where(limited, gaps_s, min(_START_SPREAD_S, scenario.duration_s / 100))
    flows["gap_ps"] = np.maximum(limited, to_ps(gaps_s))
    waits_s = np.multiply(spreads_s, phases, out=spreads_s, where=each_bps > 0)
    flows["next_send_ps"] = to_ps(np.maximum(from_s + waits_s, 0))


def rescheduled(world: World) -> World:
    """With the heaps of timers made anew, after flows were added or their timers changed."""
    flows, routers = world.flows, world.routers
    sources = np.ascontiguousarray(flows["source"])
    wakes = heaps_of(np.ascontiguousarray(flows["wake_ps"]), sources)
    ends = np.cumsum(counts := np.bincount(sources, minlength=len(routers)))
    routers["first_flow"], routers["end_flow"] = ends - counts, ends
    world.due_ps[routers["own_channel"]] = NEVER
    senders = routers[counts > 0]
    world.due_ps[senders["own_channel"]] = wakes.timers["due_ps"][senders["first_flow"]]
    return with_agenda(world._replace(wakes=wakes))
