"""How long each flow would take over a file at its measured rate, and which demands starve."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.scenario import Scenario

FILE_BITS = 10e6 * 8
# Fewer packets than this in the closing window say more about chance than about a rate.
_MEASURABLE_PACKETS = 10
# A demand is starved below this part of what any even sharing would give it.
_STARVED = 0.1
_FULL_UTILIZATION = 0.9


class FlowRates(NamedTuple):
    """Each connection's throughput, from an engine in which those of one demand can differ."""

    demands: Integers
    bps: NDArray[np.floating]


def unevenness(flows: FlowRates, demand_count: int) -> Floats:
    """By demand: its flows' mean completion time over that of equal flows with the same total.

    That is the mean rate times the mean inverse rate. It is infinite if some flow gets nothing.
    """
    counts = np.bincount(flows.demands, minlength=demand_count)
    total_bps = np.bincount(flows.demands, flows.bps, demand_count)
    with np.errstate(divide="ignore", invalid="ignore"):
        inverse = np.bincount(flows.demands, 1 / flows.bps.astype(np.float64), demand_count)
        return np.where(total_bps > 0, total_bps * inverse / counts**2, 1.0)


def is_measurable(scenario: Scenario, bits: Floats, flows: Integers | int) -> Flags:
    """By demand: whether each of so many flows has enough packets among the bits to be sent."""
    packets = bits * scenario.scale / scenario.parameters.packets.size_bits
    return packets >= _MEASURABLE_PACKETS * flows


def is_starved(
    scenario: Scenario, rates_bps: Floats, throughput_bps: Floats, utilization: Floats
) -> Flags:
    """Return, by demand, whether it is starved.

    Even if all flows crossed the narrowest full link, each could have its share.
    """
    demands = scenario.demands
    capacities_bps = scenario.network.capacities_bps
    sending = rates_bps > 0
    full = utilization > _FULL_UTILIZATION
    narrowest_bps = capacities_bps[full if full.any() else slice(None)].min(initial=np.inf)
    even_bps = narrowest_bps * demands.flows / max(demands.flows[sending].sum(), 1)
    return sending & (throughput_bps < _STARVED * np.minimum(rates_bps, even_bps))
