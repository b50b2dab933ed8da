"""The strongest schemes where routers hash connections: with standard TCP, and on a measured day.

Usage: python -m benchmarks.real_world [connections | day]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hcte
from benchmarks.held_out import NETWORKS
from benchmarks.totem import TOTEM, days_as_csv
from hcte.cli.output import print_table
from hcte.matrices.gravity import gravity
from hcte.runs.caveats import is_overloaded
from hcte.studies.study.sampling import with_drawn_capacities
from hcte.studies.study.trials import with_usual_metrics

SCHEMES = (
    *("ecmp-best", "ecmp-tuned", "mpls", "sr", "lcm"),
    *("texcp", "mate", "hcte", "hcte-plus", "minmax"),
)
SEEDS = (1, 2)
EQUAL_TERMS = {"packets.splitting": "flow", "control.headroom": 0.05, "packets.warm_up": "300s"}


class Outcome(NamedTuple):
    time_s: float  # NaN if a link is overloaded, since the time then grows with the run
    carried: float
    moved: float  # the share of the connections that changed path


def on_network(name: str, seed: int = 1, schemes: tuple[str, ...] = SCHEMES) -> list[Outcome]:
    network = with_drawn_capacities(hcte.load_network(name), [622e6, 2.5e9, 10e9], 1)
    demands = gravity(network, 1e9, seed)
    scenario = hcte.Scenario(network, demands, duration_s=60, scale=0.1, seed=seed)
    least = hcte.run(scenario, "minmax").summary["max_offered_utilization"]
    scenario = replace(scenario, demands=demands.scaled(0.8 / least).with_size(100e3, "pareto"))
    scenario = with_usual_metrics(scenario.with_parameters(EQUAL_TERMS))
    results = (hcte.run(scenario, scheme, engine="packet") for scheme in schemes)
    return [
        Outcome(
            np.nan if is_overloaded(r.summary) else r.summary["fct_mean_s"],
            r.overall["carried_share"],
            r.counters["moved_connections"] / r.counters["hashed_connections"],
        )
        for r in results
    ]


def connections() -> None:
    cases = list(product(NETWORKS, SEEDS))
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        outcomes = np.array(list(pool.map(on_network, *zip(*cases, strict=True))))
    times_s, carried, moved = outcomes.T
    ratios = times_s / np.nanmin(times_s, axis=0)
    rows = []
    for scheme, own, shares, changed in zip(SCHEMES, ratios, carried, moved, strict=True):
        is_overloaded = np.isnan(own)
        by_seed = np.nanmedian(own.reshape(-1, len(SEEDS)), axis=0)
        figures = np.nanmedian(own), by_seed.min(), by_seed.max(), np.nanmax(own)
        rows.append(
            (
                *(scheme, is_overloaded.sum(), f"{shares[is_overloaded].min(initial=1):.1%}"),
                *(f"{figure:.2f}" for figure in figures),
                *(np.count_nonzero(own == 1), f"{changed.max():.1%}"),
            )
        )
    print_table(
        f"Mean completion time over the fastest scheme's, in {len(cases)} runs at 80% load",
        (
            *("scheme", "overloaded", "least carried", "median", "best seed", "worst seed"),
            *("worst run", "wins", "most moved"),
        ),
        rows,
    )


def day() -> None:
    if not TOTEM.is_dir():
        print(f"Skipped: needs the TOTEM files in {TOTEM}.")
        return
    with tempfile.TemporaryDirectory() as folder:
        scenario = hcte.load_scenario(days_as_csv(Path(folder), 1)).with_parameters(EQUAL_TERMS)
    scenario = with_usual_metrics(scenario)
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
