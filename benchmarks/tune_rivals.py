"""Searches each rival's free parameters, one at a time, on the networks that tuned hcte-plus.

Usage: python -m benchmarks.tune_rivals [SCHEME ...]. The best values are the schemes' defaults.
"""

import sys
from functools import cache
from itertools import product

import numpy as np

import hcte
from hcte.model.parameters.section import key_in_files
from hcte.schemes.registry import find_scheme
from hcte.studies.dynamics import dynamics_of
from hcte.studies.study.plan import plan_study

CASES = {
    "networks": ["abilene", "geant2001"],
    "trials": ["pairs", "matrix", "surge", "failure"],
    "engine": "flow",
    "duration": "200s",
}
# The first value of each is the published one, or the first that was tried.
CANDIDATES = {
    "homeostasis": {
        "threshold": (0.7, 0.5, 0.9, 0.97),
        "next_hops": (3, 2, 5),
        "flow_life_s": (10.0, 3.0, 30.0),
    },
    "tte": {
        "interval_s": (10.0, 1.0, 3.0),
        "high": (0.8, 0.9, 0.98),
        "low": (0.5, 0.7, 0.8),
        "step": (0.05, 0.02, 0.15),
    },
    "arpanet": {"flat_until": (0.5, 0.75, 0.9), "step": (0.5, 0.1, 1.0), "period_s": (10.0, 30.0)},
    "halo": {
        "shrinking": (0.5, 1.0),
        "step": (0.01, 0.003, 0.05),
        "knee": (0.99, 0.9, 0.8),
        "period_s": (1.0, 0.2),
    },
    "deft": {"first_weight": (5.0, 1.0, 20.0), "step": (1.0, 0.3, 3.0)},
    "peft": {"first_weight": (5.0, 1.0, 20.0), "step": (1.0, 0.3, 3.0)},
    "texcp": {"gain": (1.0, 0.5, 2.0), "revival": (0.001, 0.0001, 0.01)},
    "mate": {
        "gain": (1.0, 4.0, 16.0),
        "knee": (0.99, 0.9, 0.8),
        "period_s": (1.0, 0.3),
    },
    "date": {
        "cost_weight": (1.0, 0.1, 0.01),
        "split_step": (0.01, 0.003, 0.03),
        "price_step": (0.1, 0.3),
    },
    "swan": {"period_s": (300.0, 60.0, 20.0), "scratch": (0.1, 0.05, 0.0)},
    "lcm": {"period_s": (900.0, 60.0, 20.0), "parts": (8, 4, 16)},
    "cope": {"envelope": (1.5, 1.1, 1.02), "period_s": (86400.0, 100.0)},
    "mptcp": {"subflows": (8, 2, 3)},
}
# Its parameters are of use only together, so every combination is tried.
INTERTWINED = ("halo",)
# What counts as much as losing all traffic: this much more completion time, or delay.
TIME, DELAY = 5.0, 20.0
# A value must be this much better to replace the one before it.
CLEARLY = 0.97


@cache
def cases() -> list[tuple[hcte.Scenario, dict]]:
    scenarios = [trial.scenario for trial in plan_study(CASES).trials]
    return [(scenario, hcte.run(scenario, "opt").summary) for scenario in scenarios]


def harm(scheme: str, options: dict) -> float:
    changes = {
        f"options.{scheme}.{key_in_files(key)}": f"{value}s" if key.endswith("_s") else value
        for key, value in options.items()
    }
    harms = []
    for scenario, best in cases():
        try:
            result = hcte.run(scenario.with_parameters(changes), scheme)
        except hcte.InputError:  # too large for it
            continue
        if (carried := dynamics_of(result)["carried_after_change"]) is None:
            lost = (result.summary["completion_time_s"] / best["completion_time_s"] - 1) / TIME
        else:
            lost = 1 - carried
        harms.append(
            lost + max(result.summary["stretch_mean"] / best["stretch_mean"] - 1, 0) / DELAY
        )
    return float(np.mean(harms))


def tune(scheme: str) -> None:
    chosen = {key: values[0] for key, values in CANDIDATES[scheme].items()}
    first = least = harm(scheme, chosen)
    candidates = CANDIDATES[scheme]
    changes = [{key: value} for key, values in candidates.items() for value in values[1:]]
    if scheme in INTERTWINED:
        changes = [dict(zip(candidates, v, strict=True)) for v in product(*candidates.values())]
    for change in changes:
        if (found := harm(scheme, chosen | change)) < CLEARLY * least:
            chosen, least = chosen | change, found
    defaults = find_scheme(scheme).controller.defaults
    stale = (
        "" if all(defaults[k].default == v for k, v in chosen.items()) else " (not the defaults)"
    )
    print(f"{scheme}: harm {first:.4f} to {least:.4f} with {chosen}{stale}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or CANDIDATES:
        tune(name)
