"""What each tuned constant of hcte-plus does: the same cases, with it halved and doubled.

The cases are on the networks on which the constants were tuned.
Usage: python -m benchmarks.constants [NAME ...]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

import hcte
from benchmarks import resting
from benchmarks.headroom import mean_delay_s, scaled
from benchmarks.two_planes import at_peak
from hcte.cli.output import print_table
from hcte.model.demands import Series
from hcte.model.parameters.control import Plus
from hcte.schemes.plus import constants

KEYS = ("gain", "delay_weight")
HEADINGS = (
    *("Abilene full, s", "GEANT, 1 pair", "5 pairs"),
    *("load moved", "added delay", "over least", "back, s"),
    "far: moved",
)


def on_abilene(changes: dict) -> list[str]:
    scenario = hcte.load_scenario("abilene").with_parameters(changes)
    total = hcte.run(scenario, "hcte-plus", engine="packet", duration=90).series["total"]
    full = total["time_s"][total["throughput_bps"] >= 380e6]
    return [f"{full[0] - 50:.0f}" if len(full) else "never"]


def on_geant(changes: dict) -> list[str]:
    """The mean completion time over the optimum's, in the paper's setting."""
    settings = {"schemes": "hcte-plus", "duration": "100s", "parameters": changes, "jobs": 1}
    studies = (hcte.study(name, runs=n, **settings) for name, n in (("geant-1", 6), ("geant-5", 4)))
    return [f"{np.mean(study.runs['relative_completion_time']):.3f}" for study in studies]


def on_backbone(changes: dict) -> list[str]:
    full = at_peak(hcte.load_scenario("backbone"), 1).with_parameters(changes)
    full = replace(full, engine="flow")
    least = hcte.run(full, "minmax").summary["max_offered_utilization"]
    heavy = scaled(full, 0.9 / least)
    added_delay = mean_delay_s(hcte.run(heavy, "hcte-plus")) / mean_delay_s(hcte.run(heavy, "opt"))
    spread = hcte.run(full.with_parameters({"control.headroom": 0.9}), "hcte-plus")
    return [
        f"{resting.moved_share(scaled(full, 1.1))[0]:.2%}",
        f"{added_delay:.3f}",
        f"{spread.summary['max_offered_utilization'] / least:.3f}",
        f"{seconds_to_rest(full):.0f}",
        f"{resting.far_figures(resting.with_far_connections(full))[0]:.1%}",
    ]


def seconds_to_rest(full: hcte.Scenario) -> float:
    """From the end of a surge to 150% until the loads are ECMP's, which then peak at 93%."""
    series = Series(np.array([0, 40]), np.outer([1.5, 0.93], full.demands.rates_bps))
    surge = replace(full, demands=full.demands.following(series), duration_s=120)
    ours, ecmp = (hcte.run(surge, scheme).series["links"] for scheme in ("hcte-plus", "ecmp"))
    return ours["time_s"][np.abs(ours["utilization"] - ecmp["utilization"]) > 1e-6].max() - 40


def figures(name: str, factor: float) -> list[str]:
    usual = constants.Constants()
    changes = {f"plus.{name}": getattr(Plus(), name) * factor} if name in KEYS else {}
    if name in usual._fields:
        usual = usual._replace(**{name: getattr(usual, name) * factor})
    constants.CONSTANTS = usual
    return [cell for case in (on_abilene, on_geant, on_backbone) for cell in case(changes)]


def main(*names: str) -> None:
    names = names or (*KEYS, *constants.Constants._fields)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        usual = pool.submit(figures, "", 1)
        varied = {name: [pool.submit(figures, name, f) for f in (0.5, 2)] for name in names}
        rows = [["(as they are)", *usual.result()]]
        for name, (halved, doubled) in varied.items():
            pairs = zip(halved.result(), doubled.result(), strict=True)
            rows.append([name, *(" / ".join(pair) for pair in pairs)])
    print_table("Halved / doubled", ("constant", *HEADINGS), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
