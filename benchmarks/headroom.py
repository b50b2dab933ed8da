"""hcte-plus with any headroom, against the best that is possible.

Where the target can be met, a row gives the highest utilisation over the target, and the mean delay
over the least at that target. Where it cannot, it gives the highest utilisation over the least.
Usage: python -m benchmarks.headroom [flow | packet | day | NETWORK]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import hcte
from benchmarks.matrices import DATA, load_matrix
from benchmarks.totem import days_as_csv
from hcte.cli.output import print_table
from hcte.measuring.measurement import weighted_mean

NETWORKS = ("Abilene", "Geant2001", "Geant2012", "rf3967_real_hard")
PACKET_NETWORKS = ("Abilene", "Geant2001")
LEAST = 0.9  # of every matrix at full load
HEADROOMS = (0, 0.05, 0.1, 0.3, 0.5, 0.6, 0.9, 0.95)


def mean_delay_s(result: hcte.Result) -> float:
    return weighted_mean(result.demands["delay_s"], result.demands["throughput_bps"])


def scaled(scenario: hcte.Scenario, factor: float) -> hcte.Scenario:
    return replace(scenario, demands=scenario.demands.scaled(factor))


def judged(scenario: hcte.Scenario, least: float, headroom: float, **options) -> str:
    steered = scenario.with_parameters({"control.headroom": headroom})
    result, target = hcte.run(steered, "hcte-plus", **options), 1 - headroom
    highest = result.summary["max_offered_utilization"]
    if target <= least * 1.001:
        return f"{highest / least:.3f} of least"
    best_s = mean_delay_s(hcte.run(scaled(scenario, 1 / target), "opt"))
    return f"{highest / target:.3f}, delay {mean_delay_s(result) / best_s:.3f}"


def matrices(networks: tuple[str, ...], headrooms: tuple[float, ...], **options) -> None:
    for name in networks:
        # The delay is judged, so routers must be told to mind it and not the files' metrics.
        full = load_matrix(name).with_parameters({"routing.metric": "delay"})
        rows = [
            [f"{h:.0%}", *(judged(scaled(full, f), LEAST * f, h, **options) for f in (1, 0.5))]
            for h in headrooms
        ]
        print_table(f"{name}, {options['engine']}", ("headroom", "full load", "half load"), rows)


def day() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scenario = hcte.load_scenario(days_as_csv(Path(folder), 1))
    least = hcte.run(scenario, "minmax").intervals["max_offered_utilization"]
    rows = []
    for headroom in (0, 0.5):
        steered = scenario.with_parameters({"control.headroom": headroom})
        result = hcte.run(steered, "hcte-plus", engine="flow")
        excess = result.intervals["max_offered_utilization"] / np.maximum(least, 1 - headroom)
        lost = 1 - result.overall["carried_share"]
        rows.append((f"{headroom:.0%}", f"{lost:.6%}", f"{excess.max():.3f}"))
    print_table("GEANT's day", ("headroom", "lost", "worst interval over its goal"), rows)


def main(*parts: str) -> None:
    if not DATA.is_dir():
        print(f"Skipped: needs the REPETITA files in {DATA}.")
        return
    for part in parts or ("flow", "packet", "day", "rf1239_real_hard"):
        if part == "day":
            day()
        elif part == "packet":
            matrices(PACKET_NETWORKS, (0, 0.3, 0.5, 0.9), engine="packet", scale=0.01, duration=60)
        elif part == "flow":
            matrices(NETWORKS, HEADROOMS, engine="flow")
        else:
            matrices((part,), (0, 0.5, 0.95), engine="flow")


if __name__ == "__main__":
    main(*sys.argv[1:])
