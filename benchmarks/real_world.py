"""The strongest schemes where routers hash connections: with standard TCP, and on a measured day.

Usage: python -m benchmarks.real_world [connections | day]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import hcte
from benchmarks.held_out import NETWORKS
from benchmarks.totem import TOTEM, days_as_csv
from hcte.cli.output import print_table
from hcte.matrices.gravity import gravity
from hcte.studies.study.sampling import with_drawn_capacities

SCHEMES = ("ecmp", "ecmp-tuned", "mpls", "sr", "mate", "hcte", "hcte-plus", "minmax")
HASHED = {"packets.splitting": "flow"}


def on_network(name: str) -> list[tuple[float, float]]:
    """By scheme: the mean completion time, and the share of connections that change path."""
    network = with_drawn_capacities(hcte.load_network(name), [622e6, 2.5e9, 10e9], 1)
    scenario = hcte.Scenario(network, gravity(network, 1e9, seed=1), duration_s=60, scale=0.1)
    least = hcte.run(scenario, "minmax").summary["max_offered_utilization"]
    demands = scenario.demands.scaled(0.8 / least).with_size(100e3, "pareto")
    scenario = replace(scenario, demands=demands).with_parameters(HASHED)
    results = (hcte.run(scenario, scheme, engine="packet") for scheme in SCHEMES)
    return [
        (
            r.summary["fct_mean_s"],
            r.counters["moved_connections"] / r.counters["hashed_connections"],
        )
        for r in results
    ]


def connections() -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        times_s, moved = np.array(list(pool.map(on_network, NETWORKS))).T
    ratios = times_s / times_s[SCHEMES.index("minmax")]
    print_table(
        "Mean completion time over minmax's, on ten networks at 80% of what that can carry",
        ("scheme", "median", "best", "worst", "most connections moved"),
        (
            (scheme, *(f"{f(own):.2f}" for f in (np.median, min, max)), f"{share.max():.1%}")
            for scheme, own, share in zip(SCHEMES, ratios, moved, strict=True)
        ),
    )


def day() -> None:
    if not TOTEM.is_dir():
        print(f"Skipped: needs the TOTEM files in {TOTEM}.")
        return
    with tempfile.TemporaryDirectory() as folder:
        scenario = hcte.load_scenario(days_as_csv(Path(folder), 1)).with_parameters(HASHED)
    rows = []
    for scheme in SCHEMES:
        result = hcte.run(scenario, scheme, engine="flow")
        lost = max(1 - result.overall["carried_share"], 0)
        busiest = result.intervals["max_offered_utilization"].max()
        rows.append(
            (scheme, f"{lost:.4%}", f"{busiest:.0%}", f"{result.overall['stretch_mean']:.2f}")
        )
    print_table("GEANT's measured day", ("scheme", "lost", "busiest link", "stretch"), rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("connections", "day"):
        {"connections": connections, "day": day}[part]()
