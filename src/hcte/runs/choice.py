"""Which engine suits a scenario, and how long packets would take."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hcte.control.driver import Driver
from hcte.engines.fluid import engine as fluid
from hcte.engines.packet import engine as packet
from hcte.engines.packet.build import check_limits
from hcte.engines.packet.loop import advance
from hcte.fluid.senders import send
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.routing.distances import distances, index_destinations
from hcte.routing.exits import resolved


class Engine(NamedTuple):
    simulate: Callable[[Driver, Progress | None], Result]
    kernel: object  # its largest
    check: Callable[[Scenario], None] = lambda _: None  # refuses what is past its limits


def _simulate_packets(driver: Driver, progress: Progress | None) -> Result:
    warm_up_s = driver.plane.scenario.parameters.packets.warm_up_s
    if warm_up_s and math.isfinite(driver.interval_s):
        fluid.warm_up(driver, warm_up_s)
    return packet.simulate(driver, progress)


ENGINES = {
    "packet": Engine(_simulate_packets, advance, check_limits),
    "flow": Engine(fluid.simulate, send),
}

# These figures only decide which engine to take, and when to warn. On a large network, one core
# moves about this many packets over a link in a second.
_HOPS_PER_S = 10e6
# What a router's tick for one destination costs, in packet hops for each of its links.
_TICK_HOPS = 1
# A fluid step takes this long for each demand, and for each destination and link. An equilibrium
# takes so many steps.
_FLUID_RECORD_S = 15e-9
_FLUID_STEPS = 1000
# How long packets may take without being asked for: in one run, and in a whole comparison.
_PATIENCE_S = 180.0
_COMPARING_PATIENCE_S = 20.0
_WARNING_S = 60.0
_ADVISED_S = 30.0


def choose_engine(scenario: Scenario, runs: int = 1) -> str:
    """Return the scenario's own engine, or else packets unless so many runs would take long.

    A scale is a request for packets, as it would save the fluid engine nothing. A comparison
    in the paper's setting, which is about reordering, keeps its packets as a single run would.
    """
    if scenario.engine:
        return scenario.engine
    is_about_packets = scenario.parameters.packets.reordering == "unbounded"
    patience_s = _PATIENCE_S if runs == 1 or is_about_packets else _COMPARING_PATIENCE_S / runs
    return "packet" if scenario.scale != 1 or sum(_packet_cost_s(scenario)) < patience_s else "flow"


def advice(scenario: Scenario, engine: str, runs: float = 1) -> str | None:
    """Return what to tell the user before so many runs: how to wait less, or to get packets."""
    if engine == "flow" and (fluid_s := runs * _fluid_cost_s(scenario)) > _WARNING_S:
        fewer = "fewer --schemes, " * (runs > 1)
        return (
            f"This may take {_roughly(fluid_s)}. Try {fewer}a shorter --duration, or fewer demands."
        )
    if scenario.engine == "flow":
        return None
    traffic_s, control_s = (runs * cost_s for cost_s in _packet_cost_s(scenario))
    if engine == "packet" and traffic_s + control_s < _WARNING_S:
        return None
    scale = f"--scale {scenario.scale * min(1, _ADVISED_S / max(traffic_s, 1)):.1g}"
    wait = _roughly(traffic_s + control_s)
    if engine == "packet":
        return f"This may take {wait}. Try {scale}, or --engine flow."
    return (
        f"Using the fluid engine (--engine flow), since packets may take {wait}. "
        f"For packets, try --engine packet {scale}."
    )


def _fluid_cost_s(scenario: Scenario) -> float:
    scenario = resolved(scenario)
    destinations, _ = index_destinations(scenario.network, scenario.demands)
    records = len(destinations) * len(scenario.network.links) + len(scenario.demands)
    ticks = scenario.duration_s / scenario.parameters.plus.interval_s
    return _FLUID_RECORD_S * records * min(ticks, _FLUID_STEPS * len(scenario.change_times_s()))


def _packet_cost_s(scenario: Scenario) -> tuple[float, float]:
    """Return rough times for the traffic, which shrinks with the scale, and for control."""
    scenario = resolved(scenario)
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
    units = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))
    unit, length = next((unit for unit in units if seconds >= 2 * unit[1]), units[-1])
    return f"about {seconds / length:,.0f} {unit}"
