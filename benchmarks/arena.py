"""The tables of docs/reference/arena.md.

Usage: python -m benchmarks.arena [table | budget | shipped | choice] [FOLDER]. The runs of `table`
are kept in the folder, and resume from there.
"""

import sys
from collections import defaultdict

import numpy as np

import hcte
from benchmarks.tune_rivals import CASES
from hcte.cli.output import print_table
from hcte.studies.outcomes import StudyResult
from hcte.studies.study.study_file import open_study

PATH_BASED = ("texcp", "mate", "date", "swan")
# The timers that the vendors ship, or that the authors ran.
SHIPPED = {
    "tte": {"options.tte.interval": "5s", "options.tte.samples": 3},
    "lcm": {"options.lcm.period": "900s"},
    "swan": {"options.swan.period": "300s"},
    "cope": {"options.cope.period": "86400s"},
}
# With this warm-up, a change lasts for a quarter of an hour, as a measured matrix does.
_WARM_UP = "1860s"


def score(row: dict, end: str = "") -> float:
    """The completion time over the optimum's for unlimited pairs, and else the percentage lost."""
    if row["trial"] == "pairs":
        return row[f"relative_completion_time{end}"] or np.inf
    return 100 * max(1 - row[f"carried_after_change{end}"], 0)


def scores(study: StudyResult) -> dict[str, dict[str, str]]:
    found = defaultdict(dict)
    for row in study.trials:
        found[row["scheme"]][row["trial"]] = f"{score(row):.2f}"
    return found


def show(title: str, rows: dict[tuple, dict[str, str]], *labels: str) -> None:
    trials = list(next(iter(rows.values())))
    cells = ((*key, *(own.get(trial, "") for trial in trials)) for key, own in rows.items())
    print_table(title, (*labels, *trials), cells, text_columns=len(labels))


def table(folder: str | None = None) -> None:
    study = hcte.study("arena", out=folder)
    rows = defaultdict(dict)
    for row in study.trials:
        low, high = sorted(score(row, end) for end in ("_low", "_high"))
        rows[row["scheme"],][row["trial"]] = f"{score(row):.2f} ({low:.2f}-{high:.2f})"
    show("Means, and their range over the seeds", rows, "scheme")


def arena_of(*trials: str) -> dict:
    return open_study("arena")[0].data | {"trials": trials}


def budget() -> None:
    rows = {}
    for paths in (4, 10, 20):
        cases = arena_of("pairs", "matrix", "surge")
        study = hcte.study(cases, schemes=PATH_BASED, seed=1, parameters={"routing.paths": paths})
        rows |= {(scheme, paths): own for scheme, own in scores(study).items()}
    show("By the number of paths", dict(sorted(rows.items())), "scheme", "paths")


def shipped() -> None:
    rows = {}
    cases = arena_of("surge", "failure", "capacity", "day")
    for scheme, timers in SHIPPED.items():
        for name, own in (("ours", {}), ("shipped", timers)):
            study = hcte.study(cases, schemes=scheme, seed=1, duration=_WARM_UP, parameters=own)
            rows[scheme, name] = scores(study)[scheme]
    show("By the timers", rows, "scheme", "timers")


def choice() -> None:
    """Compare the ways to choose paths on the networks that tuned the schemes."""
    rows = {}
    cases = CASES | {"networks": [*CASES["networks"], {"topology": "abilene", "two_planes": True}]}
    for way in ("shortest", "diverse"):
        study = hcte.study(cases, schemes=PATH_BASED, parameters={"routing.path_choice": way})
        rows |= {(scheme, way): own for scheme, own in scores(study).items()}
    show("By the choice of paths", dict(sorted(rows.items())), "scheme", "choice")


if __name__ == "__main__":
    part, *arguments = sys.argv[1:] or ["table"]
    {"table": table, "budget": budget, "shipped": shipped, "choice": choice}[part](*arguments)
