"""Traffic on fixed splits, without a controller or a clock: as offered, and in equilibrium."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.control.shares import load_shares, repair_all
from hcte.control.tables import Tables, empty_tables
from hcte.fluid.graph import UNSEEN
from hcte.fluid.model import FluidModel
from hcte.measuring.measurement import Measurement, build_result
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.result import Result
from hcte.model.scenario import Scenario
from hcte.routing.distances import index_destinations, shortest_delays_s
from hcte.routing.igp import equal_cost_routes
from hcte.routing.metrics import own_metrics
from hcte.routing.table import NextHops

UNSETTLED = "The sharing of overloaded links is approximate: it did not converge."
_MANY_FLOWS = 10


def blank_tables(scenario: Scenario, destinations: Integers, up: Flags) -> tuple[Tables, Integers]:
    """Return tables without next hops, and each link's hop."""
    tables, port_of_link = empty_tables(scenario, destinations)
    tables.ports["up"][port_of_link] = up
    return tables, port_of_link


def on_shares(
    scenario: Scenario,
    destinations: Integers,
    shares: NDArray[np.number],
    up: Flags,
    rates_bps: Floats,
    fallback: NextHops | None = None,
) -> FluidModel:
    """Return the model of these rates on shares by destination and link.

    Only a router's ratios matter.

    A link with a share is used, next hop or not. Traffic that can use none takes the cheapest of
    the `fallback` next hops. Demands toward other destinations are left out.
    """
    tables, port_of_link = blank_tables(scenario, destinations, up)
    load_shares(tables, port_of_link, shares)
    if fallback is not None:
        tables.hops["cost"][:, port_of_link] = fallback.cost
        tables.hops["allowed"][:, port_of_link] |= fallback.allowed
        repair_all(tables)
    traffic = FluidModel(scenario, tables, port_of_link)
    traffic.set_senders(np.where(np.isin(scenario.demands.targets, destinations), rates_bps, 0))
    return traffic


def traffic_on_igp(scenario: Scenario) -> FluidModel:
    """Return the traffic of a scenario's end, traced along the routes of its IGP."""
    network = scenario.network
    up = scenario.links_up_at(scenario.duration_s)
    destinations, _ = index_destinations(network, scenario.demands)
    allowed = equal_cost_routes(network, own_metrics(network), up, destinations).allowed
    rates_bps = scenario.demands.rates_at(scenario.duration_s)
    traffic = on_shares(scenario, destinations, allowed.astype(np.float64), up, rates_bps)
    traffic.offer()
    return traffic


def delays_s(traffic: FluidModel) -> Floats:
    """Return, by demand, the mean one-way delay of what arrives, or NaN."""
    traffic.offer()
    bits = traffic.by_demand("delivered")
    return traffic.by_demand("delay_s") / np.where(bits > 0, bits, np.nan)


def links_in_use(traffic: FluidModel) -> tuple[Integers, Integers]:
    """Return the destinations and links that traffic reaches from its sources."""
    traffic.offer()
    graphs = traffic.fluid.graphs
    present = np.arange(graphs.arcs.shape[1]) < graphs.extents["arcs"][:, None]
    used = present & (graphs.arcs["target"] != UNSEEN)
    return np.nonzero(used)[0], traffic.tables.ports["link"][graphs.arcs["port"][used]]


def settled_means(traffic: FluidModel, shares: NDArray[np.floating], forks: Flags) -> Measurement:
    """Return the measurement of traffic that has been settled.

    `forks` flags the entries that are worth listing.
    """
    bits = traffic.by_demand("delivered")
    arriving = np.where(bits > 0, bits, np.nan)
    return Measurement(
        throughput_bps=bits,
        rtt_s=traffic.by_demand("rtt_s") / arriving,
        delay_s=traffic.by_demand("delay_s") / arriving,
        utilization=np.minimum(traffic.by_link("busy_s"), 1),
        price=traffic.by_link("price_s"),
        destinations=traffic.tables.destinations,
        shares=shares,
        split=forks & (traffic.tables.entries["traffic_bps"] > 0),
        unevenness=traffic.by_demand("uneven") / arriving if traffic.hashed else None,
    )


def settled_result(
    traffic: FluidModel, shares: NDArray[np.floating], forks: Flags, started: float
) -> Result:
    """Return the equilibrium as a result."""
    offered, settled = traffic.settle()
    return routed_result(
        traffic.scenario,
        "flow",
        settled_means(traffic, shares, forks),
        offered,
        simulated_s=traffic.scenario.duration_s,
        simulate_s=time.perf_counter() - started,
        notes=() if settled else (UNSETTLED,),
    )


def routed_result(
    scenario: Scenario,
    engine: str,
    measured: Measurement,
    offered_utilization: Floats | None,
    *,
    simulated_s: float,
    **rest: Any,
) -> Result:
    """Build the result of a run that ends with the links as its events leave them."""
    up = scenario.links_up_at(simulated_s)
    if engine == "flow":
        rest["notes"] = (*rest.get("notes", ()), *_limits(scenario, measured))
    return build_result(
        scenario,
        engine,
        measured,
        shortest_delay_s=shortest_delays_s(scenario.network, scenario.demands, up),
        offered_utilization=offered_utilization,
        simulated_s=simulated_s,
        **rest,
    )


def _limits(scenario: Scenario, measured: Measurement) -> list[str]:
    """Return notes on what the scenario asks for and a fluid cannot give."""
    demands = scenario.demands
    notes = []
    if demands.sized.any():
        notes.append("Completion times of sized connections need the packet engine.")
    few = (demands.flows < _MANY_FLOWS) & ~demands.sized
    # Tunnels split traffic too, which shows only in its unevenness.
    uneven = measured.unevenness
    if uneven is not None and few.any() and (measured.split.any() or (uneven > 1 + 1e-6).any()):
        notes.append(
            "The fluid engine hashes each demand as if it had many connections. With few, chance "
            "decides their paths, which the packet engine shows."
        )
    return notes


def offered_utilization(
    scenario: Scenario, time_s: float, tables: Tables, shares: NDArray[np.floating], hops: NextHops
) -> Floats | None:
    """Return each link's utilisation if every demand sent its rate over these shares or tunnels."""
    rates_bps = scenario.demands.rates_at(time_s)
    if np.isinf(rates_bps).any():
        return None
    up = scenario.links_up_at(time_s)
    scenario = scenario.with_capacities_at(time_s)
    traffic = on_shares(scenario, hops.destinations, shares, up, rates_bps, hops)
    if len(tables.tunnels):
        for field in ("first_tunnel", "end_tunnel"):
            traffic.tables.entries[field] = tables.entries[field]
        tunnels = {"tunnels": tables.tunnels, "tunnel_ports": tables.tunnel_ports}
        traffic.use_tables(traffic.tables._replace(**tunnels))  # type: ignore[arg-type]
    return traffic.offer()
