"""How long a user waits for hcte-plus at ISP scale, and for a first run, beside an earlier commit.

Usage: python -m benchmarks.waiting [CASE ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import hcte
from benchmarks.against_release import ROOT, source_of
from benchmarks.matrices import DATA, load_matrix
from hcte.cli.output import print_table

RELEASE = "69ef65b"


def _played(scenario: hcte.Scenario) -> None:
    hcte.run(scenario, "hcte-plus", engine="flow", play=True)


def _settled(scenario: hcte.Scenario) -> None:
    source, target = scenario.network.names[:2]
    hcte.paths(scenario, "hcte-plus", source=source, target=target)


def _growth(scenario: hcte.Scenario) -> None:
    hcte.plan(scenario, "hcte-plus", jobs=1)


# With the number of turns. The growth takes the release many minutes.
ON_RF1239 = {"played": (_played, 3), "settled": (_settled, 3), "growth": (_growth, 1)}
FIRST_RUNS = {"first run": "run abilene", "first plan": "plan backbone"}
# The release cannot plan for this, so it is set against the release's default plan.
POLICY = "plan backbone-priced --fail links,routers,groups --surge 30%"


def time_on_rf1239(case: str) -> None:
    work, _ = ON_RF1239[case]
    work(load_matrix("Geant2012"))  # compiles
    scenario = load_matrix("rf1239_real_hard")
    started = time.perf_counter()
    work(scenario)
    print(time.perf_counter() - started)


def _process(source: Path, *arguments: str, **environment: str) -> tuple[str, float]:
    """Return what it printed, and the peak memory of it or of any child, in MB."""
    process = subprocess.Popen(
        [sys.executable, *arguments],
        env=os.environ | {"PYTHONPATH": str(source), **environment},
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return printed, usage.ru_maxrss / 1e3


def _warm(case: str, source: Path) -> tuple[float, float]:
    program = f"from benchmarks.waiting import time_on_rf1239; time_on_rf1239({case!r})"
    printed, peak_mb = _process(source, "-c", program)
    return float(printed), peak_mb


def _cold(case: str, source: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        command = "-m", "hcte", *FIRST_RUNS[case].split()
        _, peak_mb = _process(source, *command, HCTE_CACHE_DIR=cache)
        return time.perf_counter() - started, peak_mb


def _policy(case: str, source: Path) -> tuple[float, float]:
    command = POLICY if source == ROOT / "src" else FIRST_RUNS["first plan"]
    started = time.perf_counter()
    _, peak_mb = _process(source, "-m", "hcte", *command.split())
    return time.perf_counter() - started, peak_mb


def main(*cases: str) -> None:
    rows = []
    with source_of(RELEASE) as earlier:
        for case in cases or (*FIRST_RUNS, "policy", *(ON_RF1239 if DATA.is_dir() else ())):
            measure = partial(
                _cold if case in FIRST_RUNS else _warm if case in ON_RF1239 else _policy, case
            )
            count = ON_RF1239[case][1] if case in ON_RF1239 else 2
            turns = [(measure(earlier), measure(ROOT / "src")) for _ in range(count)]
            # Other load on the machine only ever slows a run down.
            (then_s, then_mb), (now_s, now_mb) = np.min(turns, axis=0)
            figures = f"{then_s:.1f}", f"{now_s:.1f}", f"{then_s / now_s:.2f}"
            rows.append((case, *figures, f"{then_mb:.0f}", f"{now_mb:.0f}"))
    headings = "case", f"{RELEASE}, s", "now, s", "times as fast", f"{RELEASE}, MB", "now, MB"
    print_table("The best of each case's turns", headings, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
