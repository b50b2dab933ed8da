"""Many runs: random pairs, seeds, parameters and schemes."""

import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hcte.control.scheme import Role
from hcte.model.errors import TooLargeError
from hcte.model.result import Progress
from hcte.model.table import plain
from hcte.runs.run import advise
from hcte.schemes.registry import find_scheme
from hcte.studies.assess import Assessor, simulated_count
from hcte.studies.outcomes import StudyResult
from hcte.studies.study.plan import StudyPlan, plan_study
from hcte.studies.study.statistics import Row, outliers, statistics, trial_means
from hcte.studies.study.store import Store
from hcte.studies.study.study_file import StudySource
from hcte.studies.workers.executor import check_workers, execute
from hcte.studies.workers.work import Failed, Work, to_send

# What a stored run holds besides the columns of its row.
_PRIVATE = ("explanation", "notes", "starved")
# Schemes that fall short by design, and whose outliers would drown out the others.
_EXPECTED_SHORT = (Role.BASELINE, Role.BOUND)
_NOTES = 20


def study(
    source: StudySource,
    *,
    network: Any = None,
    default_capacity: str | None = None,
    default_delay: str | None = None,
    schemes: str | Iterable[str] | None = None,
    runs: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    duration: float | str | None = None,
    scale: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> StudyResult:
    """Run many cases under several schemes.

    docs/reference/studies.md describes study files and the tables.

    What is given here replaces what the file says. Ctrl-C returns the runs that have finished, with
    `partial` set.

    Args:
        source: A study file, a built-in name, or a dict shaped like the file.
        network: Anything that `load_network` takes.
        default_capacity: For links that have none, such as "10Gbps".
        default_delay: For links that have none, such as "5ms".
        schemes: Names, as a list or with commas between.
        runs: How many times random pairs are drawn.
        seed: Draws the pairs, and seeds the simulations.
        engine: "packet" or "flow".
        duration: Of each run, in seconds or as text such as "5min".
        scale: Simulate all capacities and rates times this.
        parameters: By dotted key, such as "control.step".
        jobs: The number of workers. By default one for each core; with 1, no cluster is started.
        scheduler: The address of a Dask scheduler to use in place of local workers.
        out: A folder in which each finished run is kept at once. The same call resumes from there.
        overwrite: Start afresh if `out` holds the runs of another study.
        progress: Called now and then with the work done, and the work in all.

    >>> import hcte
    >>> len(hcte.study("geant-5", schemes="sp,opt", runs=3, engine="flow", jobs=1).runs)
    6
    """
    plan = plan_study(
        source,
        network,
        parameters,
        defaults={"capacity": default_capacity, "delay": default_delay},
        schemes=schemes,
        runs=runs,
        seed=seed,
        engine=engine,
        duration=duration,
        scale=scale,
    )
    folder = None if out is None else Path(out)
    return run_plan(plan, jobs, scheduler, folder, overwrite=overwrite, progress=progress)


def run_plan(
    plan: StudyPlan,
    jobs: int | None,
    scheduler: str | None,
    folder: Path | None,
    *,
    overwrite: bool,
    progress: Progress | None,
) -> StudyResult:
    started = time.perf_counter()
    check_workers(jobs, scheduler)
    store = Store(folder, plan, overwrite=overwrite) if folder else None
    numbers = range(len(plan.trials) * len(plan.schemes))
    done = {n: run for n in numbers if store and (run := store.get(n))}
    resumed = len(done)
    # Longest first, so that no worker is left with a long run while the others idle.
    pending = [n for n in numbers if n not in done]
    pending.sort(key=lambda n: -plan.trials[n // len(plan.schemes)].cost)
    work = Work(_Runner(plan, pending), len(pending), to_send(plan.schemes))

    def receive(position: int, run: Row | Failed) -> None:
        if isinstance(run, Failed):
            run = {"error": run.message}  # not stored, so that resuming tries it again
        elif store:
            store.put(pending[position], run)
        done[pending[position]] = run
        if progress:
            progress(len(done), len(numbers))

    if progress:
        progress(len(done), len(numbers))
    _advise(plan, pending, jobs)
    is_partial = execute(work, jobs, scheduler, receive)
    timing: dict[str, float] = {"computed": len(done) - resumed, "resumed": resumed}
    outcome = _outcome(plan, done, timing | {"wall_s": time.perf_counter() - started})
    return replace(outcome, partial=is_partial)


def _advise(plan: StudyPlan, pending: list[int], jobs: int | None) -> None:
    """Say how to shorten a long study, judging by its median run."""
    if pending:
        trials = (plan.trials[number // len(plan.schemes)] for number in pending)
        scenario = sorted(trials, key=lambda trial: trial.cost)[len(pending) // 2].scenario
        engine = str(scenario.engine)
        simulated = simulated_count(scenario, plan.schemes, engine) / len(plan.schemes)
        advise(scenario, engine, simulated * len(pending) / (jobs or os.cpu_count() or 1))


class _Runner:
    """Does a study's runs. Runs are numbered by trial and then by scheme."""

    def __init__(self, plan: StudyPlan, pending: list[int]) -> None:
        self._plan = plan
        self._pending = pending
        self._latest: Assessor | None = None

    def __call__(self, position: int) -> Row:
        trial, scheme = divmod(self._pending[position], len(self._plan.schemes))
        scenario = self._plan.trials[trial].scenario
        if self._latest is None or self._latest.scenario is not scenario:
            self._latest = Assessor(scenario)
        try:
            found = self._latest.assess(self._plan.schemes[scheme])
        except TooLargeError as error:
            if not self._plan.takes_all:
                raise
            return {"left_out": True, "notes": [f"Left out. {error}"]}
        demands = found.result.demands
        run = found.figures | {
            "notes": [*found.result.notes, *found.notes],
            "starved": (np.isinf(demands["completion_time_s"]) & ~demands["cut_off"]).any(),
        }
        if why := found.shortfall:
            explanation = why.explanation or "It matches the optimum."
            run |= why.shares | {"forbidden": why.heaviest_forbidden, "explanation": explanation}
        return plain(run)


def _outcome(plan: StudyPlan, done: dict[int, Row], timing: dict[str, float]) -> StudyResult:
    runs = []
    for number in sorted(done):
        trial, scheme = divmod(number, len(plan.schemes))
        runs.append(plan.trials[trial].labels | {"scheme": plan.schemes[scheme]} | done[number])
    notes = _run_notes(runs)
    runs = [run for run in runs if "left_out" not in run]
    explained = [run for run in runs if "explanation" in run]
    news = [run for run in explained if find_scheme(run["scheme"]).role not in _EXPECTED_SHORT]
    shown = StudyResult.columns("outliers")
    return StudyResult(
        name=plan.name,
        seed=plan.seed,
        duration_s=max(trial.scenario.duration_s for trial in plan.trials),
        runs=StudyResult.table(
            "runs", ({k: v for k, v in run.items() if k not in _PRIVATE} for run in runs)
        ),
        statistics=StudyResult.table("statistics", statistics(runs, plan.seed)),
        outliers=StudyResult.table(
            "outliers",
            ({key: run.get(key) for key in shown} for run in outliers(news or explained)),
        ),
        trials=StudyResult.table("trials", trial_means(runs) if plan.has_trials else ()),
        timing=timing,
        notes=tuple(notes),
        assumptions=plan.assumptions,
    )


def _run_notes(runs: list[Row]) -> list[str]:
    """Return a study's notes: failures first, and each note once, with its runs."""
    given: dict[str, list[Row]] = {}
    for run in sorted(runs, key=lambda run: "error" not in run):
        for note in [f"Failed: {run['error']}"] if "error" in run else run["notes"]:
            given.setdefault(note, []).append(run)
    notes = [
        f"{first['scheme']} on {first['network']}, case {first['case']}"
        + (f", and {len(others)} more" if others else "")
        + f": {note}"
        for note, (first, *others) in given.items()
    ]
    more = [f"{len(notes) - _NOTES} further notes are left out."] if len(notes) > _NOTES else []
    return notes[:_NOTES] + more
