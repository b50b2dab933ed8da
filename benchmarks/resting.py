"""Does hcte-plus do no harm? It is held against ECMP on two-plane and Rocketfuel networks.

Usage: python -m benchmarks.resting [failures | moved | far] [PART OF A NETWORK'S NAME ...]
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

import hcte
from benchmarks.matrices import DATA, load_matrix
from benchmarks.two_planes import NETWORKS, at_peak, two_plane_scenario
from hcte.cli.output import print_table
from hcte.matrices.gravity import gravity
from hcte.routing.distances import distances
from hcte.routing.metrics import link_metrics

ROCKETFUEL = ("1221", "3967", "rf3967_real_hard", "rf1239_real_hard")
FAR_ROUND_TRIP_S = 0.3
# The packet engine's runs are scaled to this much traffic in all.
PACKET_BPS = 600e6


def load(name: str) -> hcte.Scenario:
    """Rocketfuel's own files have no capacities or traffic, and REPETITA's copies have both."""
    if name in NETWORKS:
        return two_plane_scenario(name)
    if name.startswith("rf"):
        scenario = load_matrix(name, flows=1000)
    else:
        weights = DATA.parent / "rocketfuel" / name / "weights.intra"
        network = hcte.load_network(weights, default_capacity="100Gbps")
        demands = gravity(network, 1e12, seed=1)
        connected = np.isin(network.names, network.components[0])
        demands = demands.select(connected[demands.sources] & connected[demands.targets])
        scenario = hcte.Scenario(network, replace(demands, flows=np.full(len(demands), 1000)))
    return scenario.with_parameters({"packets.splitting": "flow"})


def failures(name: str) -> list[str]:
    """For each load: the failures that congest ECMP, and where hcte-plus does worse than it."""
    cells = []
    for peak in (0.75, 1.1):
        # Unless it is played, a sweep takes for granted that hcte-plus rests.
        played = replace(at_peak(load(name), peak), play=True)
        sweep = hcte.failures(played, "ecmp,hcte-plus", jobs=1)
        rows = [*(row | {"failure": ""} for row in sweep.intact), *sweep.failures]
        rows.sort(key=lambda row: row["failure"])
        ecmp, ours = (
            np.array([(r["utilization"], r["uncarried_share"]) for r in rows if r["scheme"] == s])
            for s in ("ecmp", "hcte-plus")
        )
        busier, lossier = (ours - ecmp).T
        cells += [
            f"{np.count_nonzero(ecmp[:, 0] > 1)} of {len(ecmp)}",
            f"{np.count_nonzero(busier > 0.01)}, by {100 * busier.max():.2f}",
            f"{np.count_nonzero(lossier > 1e-6)}, by {lossier.max():.4%}",
        ]
    return cells


def moved_share(scenario: hcte.Scenario) -> tuple[float, float]:
    """The part of all load that is on other links than under ECMP, and the busiest link."""
    ours, ecmp = (hcte.run(scenario, scheme, engine="flow") for scheme in ("hcte-plus", "ecmp"))
    ours_bps, ecmp_bps = (
        result.links["offered_utilization"] * result.links["capacity_bps"]
        for result in (ours, ecmp)
    )
    moved = np.maximum(ours_bps - ecmp_bps, 0).sum() / ours_bps.sum()
    return moved, ours.summary["max_offered_utilization"]


def moved(name: str) -> list[str]:
    scenario = at_peak(load(name), 1.1)
    least = hcte.run(scenario, "minmax").summary["max_offered_utilization"]
    return [f"{figure:.1%}" for figure in (*moved_share(scenario), least)]


def with_far_connections(scenario: hcte.Scenario) -> hcte.Scenario:
    """Intercontinental delays, drop-tail queues, and heavy-tailed connections at 80% load."""
    network = scenario.network
    everywhere = np.ones(len(network.links), np.bool_), np.arange(len(network.routers))
    delays_s = distances(network, link_metrics(network, "delay"), *everywhere) / 1e9
    factor = FAR_ROUND_TRIP_S / 2 / delays_s[np.isfinite(delays_s)].max()
    links = tuple(replace(link, delay_s=link.delay_s * factor) for link in network.links)
    demands = at_peak(scenario, 0.8, "minmax").demands
    return replace(
        scenario,
        network=replace(network, links=links),
        demands=demands.with_size(100e3, "pareto"),
        duration_s=60,
        scale=PACKET_BPS / demands.rates_bps.sum(),
    ).with_parameters({"queue.aqm": "none", "queue.ecn": False})


def far_figures(scenario: hcte.Scenario) -> tuple[float, float]:
    """The part of the connections that change path, and their mean time over that under minmax."""
    ours, best = (hcte.run(scenario, scheme, engine="packet") for scheme in ("hcte-plus", "minmax"))
    changed = ours.counters["moved_connections"] / ours.counters["hashed_connections"]
    return changed, ours.summary["fct_mean_s"] / best.summary["fct_mean_s"]


def far(name: str) -> list[str]:
    changed, time = far_figures(with_far_connections(load(name)))
    return [f"{changed:.1%}", f"{time:.3f}"]


AT_A_LOAD = ("congest ECMP", "a point busier", "carry less")
PARTS: dict[str, tuple[Callable[[str], list[str]], str, tuple[str, ...]]] = {
    "failures": (failures, "Intact and link failures, with ECMP at 75% and 110%", AT_A_LOAD * 2),
    "moved": (moved, "With ECMP at 110%", ("load moved", "busiest link", "minmax's")),
    "far": (far, "Round trips of 300 ms", ("connections moved", "time over minmax's")),
}


def main(*words: str) -> None:
    chosen = [word for word in words if word not in PARTS] or [""]
    names = [*NETWORKS, *(ROCKETFUEL if DATA.is_dir() else ())]
    names = [name for name in names if any(word in name for word in chosen)]
    for part in [word for word in words if word in PARTS] or PARTS:
        measure, title, headings = PARTS[part]
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            rows = [[n, *cells] for n, cells in zip(names, pool.map(measure, names), strict=True)]
        print_table(title, ("network", *headings), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
