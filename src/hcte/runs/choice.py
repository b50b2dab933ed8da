"""Which engine suits a scenario, and how long packets would take."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hcte.control.driver import Driver
from hcte.engines.fluid import engine as fluid
from hcte.engines.packet import engine as packet
from hcte.engines.packet.build import check_limits
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.routing.distances import distances, index_destinations


class Engine(NamedTuple):
    simulate: Callable[[Driver, Progress | None], Result]
    check: Callable[[Scenario], None] = lambda _: None  # refuses what is past its limits


ENGINES = {"packet": Engine(packet.simulate, check_limits), "flow": Engine(fluid.simulate)}

# A cautious figure for one core. It only decides which engine to take, and when to warn.
_HOPS_PER_S = 30e6
# What a router's tick for one destination costs, in packet hops for each of its links.
_TICK_HOPS = 2
_PATIENCE_S = 180.0
_WARNING_S = 600.0
_ADVISED_S = 60.0


def choose_engine(scenario: Scenario) -> str:
    """Return the scenario's own engine; or else packets, unless they would take more than minutes.

    A scale is a request for packets, as it would save the fluid engine nothing.
    """
    if scenario.engine:
        return scenario.engine
    return (
        "packet" if scenario.scale != 1 or sum(_packet_cost_s(scenario)) < _PATIENCE_S else "flow"
    )


def advice(scenario: Scenario, engine: str) -> str | None:
    """Return what to tell the user before a simulation that packets are too slow for."""
    if scenario.engine == "flow":
        return None
    traffic_s, control_s = _packet_cost_s(scenario)
    packets = engine == "packet"
    if packets and traffic_s + control_s < _WARNING_S:
        return None
    scale = f"--scale {scenario.scale * min(1, _ADVISED_S / max(traffic_s, 1)):.1g}"
    wait = _roughly(traffic_s + control_s)
    if packets:
        return f"This run may take {wait}. Try {scale}, or --engine flow."
    return (
        f"Using the fluid engine (--engine flow), since packets may take {wait}. "
        f"For packets, try --engine packet {scale}."
    )


def _packet_cost_s(scenario: Scenario) -> tuple[float, float]:
    """Return rough times for the traffic, which shrinks with the scale, and for control."""
    network = scenario.network
    demands = scenario.demands
    capacities_bps = network.capacities_bps
    count = len(network.routers)
    destinations, toward = index_destinations(network, demands)
    ones = np.ones(len(network.links))
    hops = distances(network, ones, ones > 0, destinations)[demands.sources, toward]
    rates_bps = np.minimum.reduce(
        [
            demands.mean_rates_bps(0, scenario.duration_s) if demands.series else demands.rates_bps,
            np.bincount(network.tails, capacities_bps, count)[demands.sources],
            np.bincount(network.heads, capacities_bps, count)[demands.targets],
        ]
    )
    spans_s = np.maximum(np.minimum(demands.stops_s, scenario.duration_s) - demands.starts_s, 0)
    # Detours add about a hop, and ACKs double everything.
    bit_hops = np.sum(rates_bps * spans_s * np.where(np.isfinite(hops), hops + 1, 0))
    bit_hops = 2 * min(bit_hops, capacities_bps.sum() * scenario.duration_s) * scenario.scale
    packet_hops = bit_hops / scenario.parameters.packets.size_bits
    ticks = scenario.duration_s / scenario.parameters.control.probe_interval_s
    control_hops = ticks * len(destinations) * len(network.links) * _TICK_HOPS
    return float(packet_hops / _HOPS_PER_S), control_hops / _HOPS_PER_S


def _roughly(seconds: float) -> str:
    units = (("days", 86400), ("hours", 3600), ("minutes", 60))
    unit, length = next((unit for unit in units if seconds >= 2 * unit[1]), units[-1])
    return f"about {seconds / length:,.0f} {unit}"
