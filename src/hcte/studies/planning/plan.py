"""A capacity plan for several schemes."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from hcte.formats.load import Loadable
from hcte.model.assumptions import assumptions_of
from hcte.model.demands import Demands
from hcte.model.errors import InputError, placed
from hcte.model.parameters.control import AGENT_SETTLE_S
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.model.units import parse_fraction, parse_rate, parse_time
from hcte.routing.igp import has_path
from hcte.runs.ahead import core_count, expect
from hcte.runs.run import configured
from hcte.runs.steady.cases import INTACT, Cases
from hcte.schemes.registry import IGP, PLANNED, STEERED, find_scheme
from hcte.schemes.shortcuts import shortcuts_of
from hcte.studies.arguments import scheme_names
from hcte.studies.planning.checks import Unseen, unseen_demands
from hcte.studies.planning.circuits import Circuits
from hcte.studies.planning.outcome import Plan
from hcte.studies.planning.sizing import FreeAnswer, Question, answer_freely, size
from hcte.studies.planning.tables import plan_of
from hcte.studies.planning.target import Limits, Target
from hcte.studies.sweep.cases import cases_of, surge_of, within_limit
from hcte.studies.sweep.maintenance import Equipment, Maintenance
from hcte.studies.sweep.outages import KINDS, NONE, Failing, kinds_of
from hcte.studies.workers.executor import check_workers, gather
from hcte.studies.workers.work import Work, to_send

MOST_GROWTH = 1000.0
MOST_FALLBACK = 10.0


def plan(
    scenario: Loadable,
    schemes: str | Iterable[str] | None = None,
    *,
    fail: str | Iterable[str] = "links",
    down: Equipment = None,
    limit: float | str = 1.0,
    intact_limit: float | str | None = None,
    fallback_limit: float | str | None = None,
    surge: float | str | None = None,
    check: Unseen | None = None,
    growth: float | None = None,
    module: float | str | None = None,
    steering: int | None = None,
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
        fail: Any of "links", "routers", "groups", "members", "pairs" and "random"; or "none".
        down: Routers and links that are out of service throughout, such as ["X", ("A", "B")].
        limit: The highest utilisation that a link may be offered, such as 0.8 or "80%".
        intact_limit: A lower limit for the network with nothing failed.
        fallback_limit: The limit for the intact network under the IGP alone.
        surge: Any one router or exit may send and receive this much more, such as "30%".
        check: Other matrices, as a file, a folder or a scenario, on which each plan is judged.
        growth: The factor on all demands for which upgrades are wanted.
        module: Capacity is added in whole multiples of this, in bit/s or as text like "100Gbps".
        steering: Choose at most so many routers for hcte-remote, which joins the default schemes.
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
    names = _names(schemes, steering)
    expect("flow", names)
    kinds = kinds_of(fail, (*KINDS, NONE))
    limits = _limits(limit, intact_limit, fallback_limit)
    # A router has one target utilisation, whatever has failed, and reads it from the headroom.
    scenario = scenario.with_parameters({"control.headroom": 1 - limits.intact})
    asked = cases_of(scenario, kinds, down, samples, availability, duration)
    every = replace(asked.cases, may_hurry=not given.play).with_surges(surge_of(surge))
    cases, on_matrices = within_limit(every)
    target = _target(cases, asked.failing, limits, growth, module)
    notes = asked.notes + on_matrices + _on_missing_paths(cases, target)
    _check_fallback(cases, limits)
    settle_s = _settle_s(AGENT_SETTLE_S if settle is None else settle)
    unseen = None if check is None else _unseen(asked.maintenance, check)
    question = Question(cases, limits, target, settle_s, unseen, steering)
    free, done, is_partial = _answer(
        question, names, jobs, scheduler, progress or (lambda *_: None)
    )
    return plan_of(
        question,
        free,
        {name: done[name] for name in names if name in done},
        asked.maintenance,
        notes,
        name=scenario.name,
        failed=",".join(kinds),
        matrices_left_out=len(every.origins) - len(cases.origins),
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
    is_ecmp = {name: shortcuts_of(find_scheme(name)).retuned is not None for name in names}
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


def _names(schemes: str | Iterable[str] | None, steering: int | None) -> list[str]:
    if steering is None:
        return scheme_names(PLANNED if schemes is None else schemes)
    if isinstance(steering, bool) or not isinstance(steering, Integral) or steering < 0:
        raise InputError(f"steering: give a number of routers, such as 5, not {steering!r:.60}.")
    names = scheme_names([*PLANNED[:-1], STEERED.name, PLANNED[-1]] if schemes is None else schemes)
    if not any(shortcuts_of(find_scheme(name)).steers for name in names):
        raise InputError(
            f"steering: it chooses the routers of {STEERED.name}. Add it to --schemes."
        )
    return names


def _require_rates(scenario: Scenario) -> None:
    demands = scenario.demands
    if (unlimited := np.isinf(demands.rates_bps)).any():
        first = int(unlimited.argmax())
        source, target = scenario.network.ends[[demands.sources[first], demands.targets[first]]]
        raise InputError(
            f"{scenario.name}: demand {first + 1} ({source} to {target}) is unlimited, so it "
            "cannot grow. Give every demand a `rate`."
        )


def _limits(limit: float | str, intact: float | str | None, fallback: float | str | None) -> Limits:
    failed = _limit("limit", limit)
    limits = Limits(failed, failed if intact is None else _limit("intact limit", intact))
    if limits.intact > failed:
        raise InputError(f"intact limit: it must not be above the limit of {failed:.0%}.")
    if fallback is None:
        return limits
    return limits._replace(fallback=_limit("fallback limit", fallback, MOST_FALLBACK))


def _limit(name: str, written: float | str, most: float = 1.0) -> float:
    with placed(name):
        limit = parse_fraction(written, most)
    if limit < 0.01:
        raise InputError(f"{name}: it must be from 1% to {most:.0%}, not {written}.")
    return limit


def _unseen(maintenance: Maintenance, source: Unseen) -> Demands:
    scenario = maintenance.given
    with placed("check"):
        return maintenance.applied(
            replace(scenario, demands=unseen_demands(scenario, source))
        ).demands


def _settle_s(written: float | str) -> float:
    with placed("settle"):
        settle_s = parse_time(written) if isinstance(written, str) else written
    if not 0 <= settle_s <= 3600:
        raise InputError(f"settle: give a time up to an hour, such as 6s, not {written}.")
    return settle_s


def _target(
    cases: Cases, failing: Failing, limits: Limits, growth: float | None, module: float | str | None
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
    with placed(cases.scenario.name):
        return Target(cases, failing, growth, limits, Circuits.of(cases.network, module_bps))


def _on_missing_paths(cases: Cases, target: Target | None) -> list[str]:
    """Return a note on the traffic that never has a path, or refuse if that leaves no answer."""
    name = cases.scenario.name
    if not cases.due_bps(INTACT).any():
        raise InputError(f"{name}: no demand has both a rate above zero and a path.")
    if not (lack := _missing_path(cases)):
        return []
    if target is None:
        return [f"Even with nothing failed, {lack}. All such demands are left out."]
    if lasting := _missing_path(target.cases):
        raise InputError(
            f"{name}: no upgrade of existing links can meet a growth of {target.growth:g}, "
            f"because {lasting}. Add a link or a candidate, or remove the demand."
        )
    return [f"Today, {lack}. Such demands count for the upgrades, but not for the growth."]


def _missing_path(cases: Cases) -> str:
    if not cases.igp(INTACT).cut_off_bps.any():
        return ""
    legs = cases.legs
    is_sent = legs.rates_bps(cases.matrices, cases.shares(INTACT)).any(axis=0)
    is_missing = (
        is_sent & ~has_path(cases.network, cases.up(INTACT), legs.destinations)[legs.places]
    )
    first = legs.of_demand[~legs.is_local][is_missing.argmax()]
    demands = cases.scenario.demands
    source, target = cases.network.ends[[demands.sources[first], demands.targets[first]]]
    return f"there is no path from {source} to {target}"


def _check_fallback(cases: Cases, limits: Limits) -> None:
    if limits.fallback < math.inf and cases.igp(INTACT).stranded_bps.any():
        raise InputError(
            f"{cases.scenario.name}: no upgrade can meet the fallback limit, because the IGP "
            "strands traffic even with nothing failed. Check its areas."
        )
