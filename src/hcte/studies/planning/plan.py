"""A capacity plan for several schemes."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hcte.formats.load import Loadable
from hcte.model.assumptions import assumptions_of
from hcte.model.errors import InputError, placed
from hcte.model.parameters.control import AGENT_SETTLE_S
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.model.units import parse_fraction, parse_rate, parse_time
from hcte.routing.distances import shortest_delays_s
from hcte.runs.ahead import core_count, expect
from hcte.runs.run import configured
from hcte.runs.steady.cases import INTACT, Cases
from hcte.schemes.registry import IGP, PLANNED, find_scheme
from hcte.schemes.shortcuts import shortcuts_of
from hcte.studies.arguments import scheme_names
from hcte.studies.planning.circuits import Circuits
from hcte.studies.planning.outcome import Plan, plan_of
from hcte.studies.planning.sizing import FreeAnswer, Question, answer_freely, size
from hcte.studies.planning.upgrades import Target
from hcte.studies.sweep.cases import cases_of, within_limit
from hcte.studies.workers.executor import check_workers, gather
from hcte.studies.workers.work import Work, to_send

MOST_GROWTH = 1000.0


def plan(
    scenario: Loadable,
    schemes: str | Iterable[str] | None = None,
    *,
    fail: str = "links",
    limit: float | str = 1.0,
    growth: float | None = None,
    module: float | str | None = None,
    samples: int = 1000,
    availability: float | str | None = None,
    seed: int | None = None,
    duration: float | str | None = None,
    settle: float | str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Find how far traffic can grow under each scheme, and the upgrades that a growth needs.

    Ctrl-C returns the schemes that are done, with `partial` set. docs/reference/planning.md
    describes the tables and the methods.

    Args:
        scenario: Every demand needs a rate. Its own events are left out.
        schemes: Names, as a list or with commas between. By default ecmp, ecmp-tuned, hcte-plus
            and minmax.
        fail: "links", "routers", "groups", "pairs", "random" or "none".
        limit: The highest utilisation that a link may be offered, such as 0.8 or "80%".
        growth: The factor on all demands for which upgrades are wanted.
        module: Capacity is added in whole multiples of this, in bit/s or as text like "100Gbps".
        samples: How many random outages are drawn.
        availability: Of the links that have none of their own, for random outages.
        seed: Replaces the scenario's.
        duration: How long a scheme may take to settle. It changes no demand.
        settle: How long agents beside FRR leave the traffic to the IGP after a failure.
        jobs: The number of workers. By default one for each core; with 1, no cluster is started.
        scheduler: The address of a Dask scheduler to use in place of local workers.
        progress: Called now and then with the work done, and the work in all.

    >>> import hcte
    >>> found = hcte.plan("backbone", "ecmp,minmax", jobs=1)
    >>> ecmp, minmax = found.schemes["growth"]
    >>> bool(ecmp < minmax)
    True
    """
    given = configured(scenario, engine="flow", seed=seed)
    scenario = replace(given, play=False)  # a plan needs the solutions of those that have any
    _require_rates(scenario)
    check_workers(jobs, scheduler)
    names = scheme_names(PLANNED if schemes is None else schemes)
    expect("flow", names)
    fail = fail.casefold()
    limit = _limit(limit)
    # Schemes that take a target utilisation read it from the headroom.
    scenario = scenario.with_parameters({"control.headroom": 1 - limit})
    every, _, notes = cases_of(scenario, fail, samples, availability, duration)
    target = _target(scenario, limit, growth, module)
    cases, on_matrices = within_limit(replace(every, may_hurry=not given.play))
    notes += on_matrices + _on_missing_paths(cases, growth)
    question = Question(
        cases, limit, target, _settle_s(AGENT_SETTLE_S if settle is None else settle)
    )
    free, done, is_partial = _answer(
        question, names, jobs, scheduler, progress or (lambda *_: None)
    )
    return plan_of(
        question,
        free,
        {name: done[name] for name in names if name in done},
        notes,
        name=scenario.name,
        failed=fail,
        matrices_left_out=len(every.starts_s) - len(cases.starts_s),
        assumptions=assumptions_of(scenario.network),
        partial=is_partial,
    )


def _answer(
    question: Question, names: list[str], jobs: int | None, scheduler: str | None, report: Progress
) -> tuple[FreeAnswer | None, dict[str, Any], bool]:
    """Return the answer for free routing if one is needed, and each scheme's, or its failure.

    The third value says whether Ctrl-C came.
    """
    free = None
    is_ecmp = {name: shortcuts_of(find_scheme(name)).metrics_for is not None for name in names}
    steps = len(names) + 1
    try:
        report(0, steps)
        if question.target or not all(is_ecmp.values()):
            free = answer_freely(question)
        report(1, steps)
    except KeyboardInterrupt:
        return None, {}, True
    # Tuning takes the longest. Several workers start with it. One worker ends with it, so that a
    # plan that is stopped has all the rest.
    is_alone = (jobs or core_count()) == 1
    names = sorted(names, key=lambda name: (is_ecmp[name] and name != IGP.name) == is_alone)
    sizing = partial(_size_one, question, free, names)
    work = Work(sizing, len(names), to_send(names), tells_progress=True)
    done, is_partial = gather(work, jobs, scheduler, lambda done, _: report(1 + done, steps))
    return free, {names[number]: found for number, found in done.items()}, is_partial


def _size_one(
    question: Question, free: FreeAnswer | None, names: list[str], number: int, progress: Progress
) -> Any:
    return size(names[number], question, free, progress)


def _require_rates(scenario: Scenario) -> None:
    demands = scenario.demands
    if (unlimited := np.isinf(demands.rates_bps)).any():
        first = int(unlimited.argmax())
        source, target = scenario.network.names[[demands.sources[first], demands.targets[first]]]
        raise InputError(
            f"{scenario.name}: demand {first + 1} ({source} to {target}) is unlimited, so it "
            "cannot grow. Give every demand a `rate`."
        )


def _limit(written: float | str) -> float:
    with placed("limit"):
        limit = parse_fraction(written)
    if limit < 0.01:
        raise InputError(f"limit: it must be from 1% to 100%, not {written}.")
    return limit


def _settle_s(written: float | str) -> float:
    with placed("settle"):
        settle_s = parse_time(written) if isinstance(written, str) else written
    if not 0 <= settle_s <= 3600:
        raise InputError(f"settle: give a time up to an hour, such as 6s, not {written}.")
    return settle_s


def _target(
    scenario: Scenario, limit: float, growth: float | None, module: float | str | None
) -> Target | None:
    if growth is None:
        if module is not None:
            raise InputError("module: it is for upgrades, which need a growth. Add --growth 1.5.")
        return None
    if not 0 < growth <= MOST_GROWTH:
        raise InputError(f"growth: give a factor above 0 and up to {MOST_GROWTH:g}, not {growth}.")
    with placed("module"):
        module_bps = parse_rate(module) if isinstance(module, str) else module and float(module)
    if module_bps is not None and not 1e3 <= module_bps < math.inf:
        raise InputError(f"module: give a capacity such as 100Gbps, not {module}.")
    return Target(growth, limit, Circuits(scenario.network, module_bps))


def _on_missing_paths(cases: Cases, growth: float | None) -> list[str]:
    """Return a note on the traffic that never has a path, or refuse if that leaves no answer."""
    scenario = cases.scenario
    demands = scenario.demands
    is_sent = cases.matrices.any(axis=0)
    if is_sent.any() and not cases.igp(INTACT).cut_off_bps.any():
        return []
    has_path = np.isfinite(shortest_delays_s(cases.network, demands, cases.up(INTACT)))
    if not (is_sent & has_path).any():
        raise InputError(f"{scenario.name}: no demand has both a rate above zero and a path.")
    first = int((is_sent & ~has_path).argmax())
    source, target = scenario.network.names[[demands.sources[first], demands.targets[first]]]
    lack = f"there is no path from {source} to {target}"
    if growth:
        raise InputError(
            f"{scenario.name}: no upgrade of existing links can meet a growth of {growth:g}, "
            f"because {lack}. Add a link, or remove the demand."
        )
    return [f"Even with nothing failed, {lack}. All such demands are left out."]
