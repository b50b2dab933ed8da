"""Networks for plans, each with a forecast and with traffic that differs from it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import hcte
from benchmarks import two_planes
from benchmarks.matrices import DATA
from hcte.matrices.gravity import gravity
from hcte.model.demands import Series

SEED = 1
# Their files in the Topology Zoo give the operator's capacity for every link.
OWN_CAPACITIES = ("Arnes", "Iij", "Internetmci", "Rediris", "SwitchL3")
TWO_PLANES = two_planes.NETWORKS[::2]
HELD_OUT = (*OWN_CAPACITIES, *TWO_PLANES)
# The only measured traffic at hand. Other maps of these two had a part in tuning hcte-plus.
MEASURED = ("GEANT 2005", "Abilene 2004")
# Each router's traffic and each pair's is drawn again so often, with this lognormal spread.
DRAWS = 10
SPREAD = 0.3
FLOWS = 1000


class Operated(NamedTuple):
    forecast: hcte.Scenario
    actual: hcte.Scenario  # a series of other matrices


def operated(name: str) -> Operated:
    if name in MEASURED:
        return _measured(name)
    if name in OWN_CAPACITIES:
        scenario = _from_the_zoo(name)
    else:
        scenario = two_planes.two_plane_scenario(name, SEED)
        scenario = replace(scenario, name=f"{name.partition('/')[2]}, two planes")
    random = np.random.default_rng(SEED)
    demands = scenario.demands
    by_router = random.lognormal(0, SPREAD, (DRAWS, len(scenario.network.routers)))
    by_pair = random.lognormal(0, SPREAD, (DRAWS, len(demands)))
    rates_bps = demands.rates_bps * by_router[:, demands.sources] * by_pair
    rates_bps *= demands.rates_bps.sum() / rates_bps.sum(axis=1, keepdims=True)
    series = Series(3600.0 * np.arange(DRAWS), rates_bps)
    return Operated(scenario, replace(scenario, demands=demands.following(series)))


def _from_the_zoo(name: str) -> hcte.Scenario:
    """A gravity matrix, in which a router's mass also grows with its capacity."""
    network = _by_inverse_capacity(hcte.load_network(DATA.parent / "zoo" / f"{name}.gml"))
    demands = gravity(network, 1.0, SEED)
    sizes = np.bincount(network.tails, network.capacities_bps)
    weights = demands.rates_bps * sizes[demands.sources] * sizes[demands.targets]
    demands = replace(demands, rates_bps=weights / weights.sum() * sizes.sum() / 20)
    return _hashed(hcte.Scenario(network, demands, name=name))


def _measured(name: str) -> Operated:
    """The first half of the matrices is the forecast, and the second is what came."""
    if name == "GEANT 2005":
        folder = DATA.parent / "totem"
        files = {"topology": folder / "topology-anonymised.xml", "defaults": {"delay": "5ms"}}
        scenario = hcte.load_scenario(files | {"demands": str(folder / "2005-02-22")})
        scenario = replace(scenario, network=_by_inverse_capacity(scenario.network))
    else:
        folder = DATA.parent / "abilene-2004"
        demands = {"file": str(folder / "matrices.txt"), "interval": "5min"}
        files = {"topology": folder / "links.csv", "defaults": {"delay": "5ms"}}
        demands_unit = {"units": {"rate": "bps"}, "demand_factor": 800 / 300}  # 100 B in 5 min
        scenario = hcte.load_scenario(files | demands_unit | {"demands": demands})
    scenario = _hashed(replace(scenario, name=name))
    halves = np.array_split(scenario.demands.series.rates_bps, 2)
    series = (Series(900.0 * np.arange(len(half)), half) for half in halves)
    return Operated(*(replace(scenario, demands=scenario.demands.following(s)) for s in series))


def _by_inverse_capacity(network: hcte.Network) -> hcte.Network:
    """The metrics that OSPF sets by itself, with a reference of ten times the fastest link."""
    metrics = np.rint(10 * network.capacities_bps.max() / network.capacities_bps).clip(1, 60_000)
    links = (replace(k, metric=m) for k, m in zip(network.links, metrics.tolist(), strict=True))
    return replace(network, links=tuple(links))


def _hashed(scenario: hcte.Scenario) -> hcte.Scenario:
    demands = replace(scenario.demands, flows=np.full(len(scenario.demands), FLOWS))
    return replace(scenario, demands=demands).with_parameters({"packets.splitting": "flow"})
