"""Medians, quartiles, bootstrap intervals and outliers of a study's runs."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from hcte.model.arrays import Floats
from hcte.studies.outcomes import HEADLINES, RELATIVE, TRIAL_FIGURES

Row = dict[str, Any]

RESAMPLES = 2000
OUTLYING = 1.05  # times the optimum's completion time
_OUTLIERS_A_SCHEME = 5
_GROUP = ("network", "parameters", "scheme")
# Stands in for an infinite time, between which and a finite one NumPy cannot interpolate.
_NEVER = 1e300


def statistics(runs: Sequence[Row], seed: int) -> Iterator[Row]:
    for group, members in _grouped(_without_errors(runs), _GROUP).items():
        cases = _grouped(members, ["case"]).values()
        for figure in (*RELATIVE.values(), *RELATIVE):
            known = [
                [v for run in case if (v := _value(run, figure)) is not None] for case in cases
            ]
            if known := [values for values in known if values]:
                labels = dict(zip(_GROUP, group, strict=True))
                yield labels | {"figure": figure} | summarize(known, seed)


def trial_means(runs: Sequence[Row]) -> Iterator[Row]:
    """Average the trials' figures over their runs.

    A figure that any run lacks has no mean. The time to settle is the median, in which a run that
    never settles counts as the slowest.
    """
    keys = ("case", "parameters", "scheme")
    for (trial, parameters, scheme), own in _grouped(_without_errors(runs), keys).items():
        row = {"trial": trial, "parameters": parameters, "scheme": scheme, "runs": len(own)}
        for figure in TRIAL_FIGURES:
            values = [run[figure] for run in own]
            row[figure] = None if None in values else float(np.mean(values))
        times_s = [math.inf if run["settling_s"] is None else run["settling_s"] for run in own]
        median_s = float(np.median(times_s))
        row["settling_s"] = median_s if median_s < math.inf else None
        row["settled_runs"] = int(np.isfinite(times_s).sum())
        by_seed = _grouped(own, ["seed"]).values()
        for figure in HEADLINES:
            if row[figure] is not None and len(by_seed) > 1:
                means = [float(np.mean([run[figure] for run in some])) for some in by_seed]
                row |= {f"{figure}_low": min(means), f"{figure}_high": max(means)}
        yield row


def _without_errors(runs: Sequence[Row]) -> Iterator[Row]:
    return (run for run in runs if run["sampled"] and not run.get("error"))


def summarize(cases: Sequence[Sequence[float]], seed: int) -> Row:
    """Return the statistics of one figure, which is given by case.

    Runs of one case are alike, so whole cases are resampled.
    """
    values = np.concatenate(cases)
    units = cases if len(cases) > 1 else values[:, None].tolist()
    table = np.full((len(units), max(map(len, units))), np.nan)
    for row, unit in zip(table, units, strict=True):
        row[: len(unit)] = unit
    interval = np.quantile(_resampled_medians(table, seed), [0.025, 0.975])
    quantiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    figures = dict(zip(("min", "q1", "median", "q3", "max"), quantiles, strict=True))
    figures["median_low"], figures["median_high"] = interval if len(units) > 1 else [np.nan] * 2
    figures["mean"] = values.mean()
    finite = {key: float(v) if v < math.sqrt(_NEVER) else None for key, v in figures.items()}
    return {"runs": len(values)} | finite


def _resampled_medians(table: Floats, seed: int) -> Floats:
    generator = np.random.default_rng(seed)
    median = np.nanmedian if np.isnan(table).any() else np.median
    # In parts, to bound the memory that a large study needs.
    parts = (generator.integers(len(table), size=(RESAMPLES // 10, len(table))) for _ in range(10))
    return np.concatenate([median(table[p].reshape(len(p), -1), axis=1) for p in parts])


def outliers(runs: Iterable[Row]) -> Iterator[Row]:
    """Return, for each scheme, the extra cases, and then its slowest runs against the optimum."""
    for members in _grouped(runs, _GROUP).values():
        yield from (run for run in members if not run["sampled"])
        slow = [run for run in members if run["sampled"] and _slowdown(run) >= OUTLYING]
        yield from sorted(slow, key=_slowdown, reverse=True)[:_OUTLIERS_A_SCHEME]


def _slowdown(run: Row) -> float:
    return _value(run, "relative_completion_time") or 0


def _value(run: Row, figure: str) -> float | None:
    """Return a run's figure for the statistics.

    A run that starves a flow never completes, and leaving it out would flatter its scheme.
    """
    starved = run.get("starved") and figure in ("completion_time_s", "relative_completion_time")
    return _NEVER if starved else run.get(figure)


def _grouped(runs: Iterable[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for run in runs:
        groups.setdefault(tuple(run[key] for key in keys), []).append(run)
    return groups
