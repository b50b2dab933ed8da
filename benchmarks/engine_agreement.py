"""How far the fluid engine's completion time is from the packet engine's, on the paper's studies.

Usage: python -m benchmarks.engine_agreement [RUNS [SEED]]

No case here is among those of `flow_fit.py`. The networks other than GEANT draw their capacities.
"""

import sys

import numpy as np

import hcte
from hcte.cli.output import print_table

SCHEMES = ["sp", "ecmp", "hcte", "hcte-plus"]
MEDIAN_GOAL, P90_GOAL, WORST_GOAL = 0.05, 0.15, 1.5
OTHER_NETWORKS = {
    "networks": [f"topohub:sndlib/{name}" for name in ("nobel-eu", "janos-us")],
    "capacities": ["622Mbps", "2.5Gbps", "10Gbps"],
    "pairs": 5,
    "scale_to": "400Mbps",
    "packets": {"reordering": "unbounded"},
}


def completion_times_s(study: str | dict, engine: str, runs: int, seed: int) -> np.ndarray:
    """By scheme and case. A run in which a flow starved gives NaN."""
    table = hcte.study(study, schemes=SCHEMES, runs=runs, seed=seed, engine=engine).runs
    table = table.select(table["sampled"].astype(bool))
    times_s = table["completion_time_s"].astype(float)
    return np.array([times_s[table["scheme"] == scheme] for scheme in SCHEMES])


def figures(ratios: np.ndarray) -> list[str]:
    known = ratios[np.isfinite(ratios)]
    median, p90 = np.quantile(np.abs(known - 1), [0.5, 0.9])
    worst = np.maximum(known, 1 / known).max()
    met = median <= MEDIAN_GOAL and p90 <= P90_GOAL and worst <= WORST_GOAL
    shown = f"{median:.1%}", f"{p90:.1%}", f"{worst:.2f}", f"{np.median(known) - 1:+.1%}"
    return [*shown, str(len(ratios) - len(known)), "met" if met else "missed"]


def main(runs: int = 20, seed: int = 4) -> None:
    studies = [
        ("geant-1", runs, seed),
        ("geant-5", runs, seed),
        ("geant-5", runs, 2),
        (OTHER_NETWORKS, runs // 2, seed),
    ]
    rows = []
    for study, *draw in studies:
        packet, flow = (completion_times_s(study, engine, *draw) for engine in ("packet", "flow"))
        name = f"{study if isinstance(study, str) else 'other networks'}, seed {draw[1]}"
        for scheme, ratios in zip(SCHEMES, flow / packet, strict=True):
            rows.append([name, scheme, *figures(ratios)])
    title = f"Flow over packet. The goals are {MEDIAN_GOAL:.0%}, {P90_GOAL:.0%} and {WORST_GOAL}"
    columns = "study", "scheme", "median", "90th", "worst factor", "bias", "starved", "goals"
    print_table(title, columns, rows, text_columns=2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
