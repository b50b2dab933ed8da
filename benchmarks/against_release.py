"""This checkout's speed against an earlier commit's, by turns in one run.

Usage: python -m benchmarks.against_release [COMMIT [CASE ...]]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from statistics import median

import hcte
from benchmarks.matrices import DATA, load_matrix
from benchmarks.packets import CHAIN, GEANT, timed
from benchmarks.totem import days_as_csv
from hcte.cli.output import print_table

ROOT = Path(__file__).parents[1]
RELEASE = "07fd5f4"
ROUNDS, ROUND_S = 5, 6
# The release takes seconds for the day, and the best of only two turns is mostly chance.
LONGER_ROUND_S = {"flow GEANT day, hcte-plus": 22}
SCALED = {"scale": 0.02, "duration": 100}


def _nanoseconds_a_hop(scenario: dict, scheme: str, **options) -> float:
    return 1e9 / timed(scenario, scheme, 1, **options)


_matrix = cache(load_matrix)


def _ecmp_seconds(network: str) -> float:
    scenario, started = _matrix(network), time.perf_counter()
    hcte.run(scenario, "ecmp", engine="flow")
    return time.perf_counter() - started


def _sweep_seconds(network: str) -> float:
    scenario = _matrix(network)
    hcte.failures(_matrix("Abilene"), "ecmp", jobs=1)  # compiles
    started = time.perf_counter()
    hcte.failures(scenario, "ecmp")
    return time.perf_counter() - started


def _flow_seconds(network: str, scheme: str) -> float:
    """Of 60 s with every step computed, so that both commits do the same work."""
    scenario = _matrix(network).with_parameters({"flow.stop_at_equilibrium": False})
    return hcte.run(scenario, scheme, engine="flow", duration=60).timing["simulate_s"]


def _day_seconds() -> float:
    scenario, started = _day(), time.perf_counter()
    hcte.run(scenario, "hcte-plus", engine="flow")
    return time.perf_counter() - started


@cache
def _day() -> hcte.Scenario:
    with tempfile.TemporaryDirectory() as folder:
        scenario = hcte.load_scenario(days_as_csv(Path(folder), 1))
    hcte.run(scenario, "hcte-plus", engine="flow", duration=1)  # compiles
    return scenario


def _command_seconds(command: str) -> float:
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "hcte", *command.split()], check=True, capture_output=True
    )
    return time.perf_counter() - started


COMMANDS = (
    "run backbone --scheme hcte-plus --engine flow",
    "paths backbone --scheme hcte-plus --link Birch-c2 Alder-c2",
    "failures backbone --schemes ecmp,hcte-plus -j 1",
    "plan backbone",
    "plan backbone --schemes ecmp,hcte-plus,minmax -j 1",
    "plan backbone --schemes ecmp,hcte-plus,minmax -j 1 --growth 2 --module 100Gbps",
    "plan backbone --schemes ecmp",
    "plan backbone --schemes minmax",
)
CASES = {
    **{f"hcte {command}": partial(_command_seconds, command) for command in COMMANDS},
    "ECMP sweep of rf1239, s": lambda: _sweep_seconds("rf1239_real_hard"),
    "packet chain, ns a hop": lambda: _nanoseconds_a_hop(CHAIN, "hcte"),
    "packet GEANT scaled, hcte": lambda: _nanoseconds_a_hop(GEANT, "hcte", **SCALED),
    "packet GEANT scaled, hcte-plus": lambda: _nanoseconds_a_hop(GEANT, "hcte-plus", **SCALED),
    "packet GEANT unscaled, hcte": lambda: _nanoseconds_a_hop(GEANT, "hcte", duration=2),
    "flow Geant2001, hcte, s": lambda: _flow_seconds("Geant2001", "hcte"),
    "flow rf3967, hcte": lambda: _flow_seconds("rf3967_real_hard", "hcte"),
    "flow rf3967, hcte-plus": lambda: _flow_seconds("rf3967_real_hard", "hcte-plus"),
    "flow rf1239, hcte": lambda: _flow_seconds("rf1239_real_hard", "hcte"),
    "flow rf1239, ecmp": lambda: _ecmp_seconds("rf1239_real_hard"),
    "flow GEANT day, hcte-plus": _day_seconds,
}


def _worker(source: Path) -> subprocess.Popen:
    """A process that imports hcte from this folder, and measures each case that it is sent."""
    program = (
        "import sys; from benchmarks.against_release import CASES\n"
        "for case in sys.stdin: print(CASES[case.strip()](), flush=True)"
    )
    return subprocess.Popen(
        [sys.executable, "-c", program],
        env=os.environ | {"PYTHONPATH": str(source)},
        cwd=ROOT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _measure(worker: subprocess.Popen, case: str) -> float:
    print(case, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _best_of_turns(earlier: Path, case: str) -> tuple[float, float]:
    with _worker(earlier) as then, _worker(ROOT / "src") as now:
        turns, end_s = [], time.monotonic() + LONGER_ROUND_S.get(case, ROUND_S)
        while not turns or time.monotonic() < end_s:
            turns.append((_measure(then, case), _measure(now, case)))
    # Other load on the machine only ever slows a run down.
    before, after = map(min, zip(*turns, strict=True))
    return before, after


def compare(earlier: Path, cases: list[str]) -> Iterator[tuple[str, ...]]:
    for case in cases:
        # Fresh processes for each round, since one's speed depends on where its memory falls.
        rounds = [_best_of_turns(earlier, case) for _ in range(ROUNDS)]
        before, after = map(median, zip(*rounds, strict=True))
        ratios = sorted(now / then for then, now in rounds)
        spread = f"{ratios[0]:.2f} to {ratios[-1]:.2f}"
        yield case, f"{before:.3g}", f"{after:.3g}", f"{median(ratios):.2f}", spread


@contextmanager
def source_of(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder, "src")


def main(commit: str = RELEASE, *starts: str) -> None:
    cases = [case for case in CASES if not starts or case.startswith(starts)]
    cases = [case for case in cases if DATA.is_dir() or not case.startswith(("flow", "ECMP"))]
    with source_of(commit) as earlier:
        rows = list(compare(earlier, cases))
    print_table("Time taken; less is better", ("case", commit, "now", "ratio", "range"), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
