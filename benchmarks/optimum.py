"""The optima at ISP scale, and against HiGHS.

Usage: python -m benchmarks.optimum [highs | scale]
"""

import resource
import sys
import time
from dataclasses import replace

import hcte
from benchmarks.flow_scale import DATA, load
from benchmarks.matrices import load_matrix
from hcte.cli.output import print_table
from hcte.optimum import minmax
from hcte.optimum.flows import Commodities
from hcte.optimum.shifting.flows import Flows
from hcte.optimum.shifting.stages import Solver

# HiGHS does not finish the next larger one, rf1239, in five minutes.
FOR_HIGHS = ("repetita/rf3967_real_hard.graph", "zoo/Cogentco.gml")
LARGE = ("repetita/rf1239_real_hard.graph", "zoo/Kdl.gml")


def timed(work, *arguments):
    started = time.perf_counter()
    return work(*arguments), time.perf_counter() - started


def highs() -> None:
    rows = []
    for name in FOR_HIGHS:
        traffic = Commodities.of(load(DATA / name))
        rates_bps = traffic.caps_bps
        least, ours_s = timed(lambda t=traffic: Solver(Flows(t), t.scenario, {}).spread(t.caps_bps))
        (factor, _), theirs_s = timed(minmax._largest_factor, traffic, 0 * rates_bps, rates_bps)
        figures = f"{least:.4f}", f"{1 / factor:.4f}", f"{ours_s:.2f}", f"{theirs_s:.1f}"
        rows.append((name, *figures, f"{theirs_s / ours_s:.0f}"))
    headers = "network", "our bound", "HiGHS", "our s", "its s", "ratio"
    print_table("The least highest utilisation", headers, rows)


def scale() -> None:
    rows = []
    for name in LARGE:
        scenario = load(DATA / name)
        spread, seconds = timed(hcte.run, scenario, "minmax")
        least = spread.summary["max_offered_utilization"]
        runs = [(least, spread, seconds)]
        for load_factor in (0.9, 2.0):
            loaded = replace(scenario, demands=scenario.demands.scaled(load_factor / least))
            runs.append((load_factor, *timed(hcte.run, loaded, "opt")))
        peak_mb = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f}"
        rows += [
            (name, r.scheme, f"{u:.3f}", f"{s:.1f}", f"{r.details['optimality_gap']:.3%}", peak_mb)
            for u, r, s in runs
        ]
    headers = "network", "scheme", "least utilisation", "seconds", "proved gap", "peak MB"
    print_table("Whole runs", headers, rows, text_columns=2)


def main(*parts: str) -> None:
    if not DATA.is_dir():
        print(f"Skipped: needs the REPETITA and Topology Zoo files in {DATA}.")
        return
    hcte.run(load_matrix("rf3967_real_hard"), "minmax")  # compiles
    for part in parts or ("highs", "scale"):
        {"highs": highs, "scale": scale}[part]()


if __name__ == "__main__":
    main(*sys.argv[1:])
