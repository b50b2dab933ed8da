"""A capacity plan for several schemes."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hcte.model.assumptions import assumptions_of
from hcte.model.errors import InputError, unknown
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.model.units import format_rate, format_span, parse_fraction, parse_rate
from hcte.model.wording import counted
from hcte.runs.run import configured
from hcte.schemes.registry import PLANNED, find_scheme
from hcte.studies.assess import require_traffic, scheme_names
from hcte.studies.planning.cases import INTACT, Cases, busiest_matrices
from hcte.studies.planning.circuits import Circuits
from hcte.studies.planning.outcome import NONE, Plan, plan_of
from hcte.studies.planning.sizing import FreeAnswer, Question, answer_freely, size
from hcte.studies.sweep.availability import draw_outages
from hcte.studies.sweep.outages import KINDS, RANDOM, Outage, every_outage, subject
from hcte.studies.workers.executor import check_workers, execute
from hcte.studies.workers.work import Failed, Work, to_send

MOST_GROWTH = 1000.0
# Of matrices, failures and links multiplied. ECMP's load in each takes eight bytes.
MOST_LOADS = 100_000_000


def plan(
    scenario: Scenario,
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
        duration: How long a scheme may take to settle. It replaces the scenario's duration.
        jobs: The number of workers. By default one for each core; with 1, no cluster is started.
        scheduler: The address of a Dask scheduler to use in place of local workers.
        progress: Called now and then with the work done, and the work in all.

    >>> import hcte
    >>> found = hcte.plan(hcte.load_scenario("backbone"), "ecmp,minmax", jobs=1)
    >>> ecmp, minmax = found.schemes["growth"]
    >>> bool(ecmp < minmax)
    True
    """
    scenario = configured(scenario, engine="flow", seed=seed, duration=duration)
    notes = ["The scenario's own events are left out."] if scenario.events else []
    scenario = replace(scenario, events=(), play=False)
    require_traffic(scenario)
    _require_rates(scenario)
    check_workers(jobs, scheduler)
    names = scheme_names(PLANNED if schemes is None else schemes)
    fail = fail.casefold()
    outages = _outages(scenario, fail, samples, availability)
    matrices = busiest_matrices(scenario)
    cases = _cases(scenario, list(matrices.values()), outages, limit)
    question = Question(cases, Circuits(scenario.network, _module(module, growth)), _growth(growth))
    notes += _on_matrices(scenario, list(matrices)) + _on_cut_offs(cases, growth)
    free, done = _answer(question, names, jobs, scheduler, progress or (lambda done, total: None))
    if done and all(isinstance(found, Failed) and found.bad_input for found in done.values()):
        raise InputError(done[names[0]].message)
    return plan_of(
        question,
        free,
        {name: done[name] for name in names if name in done},
        list(matrices),
        notes,
        name=scenario.name,
        failed=fail,
        assumptions=assumptions_of(scenario.network),
        partial=len(done) < len(names),
    )


def _answer(
    question: Question, names: list[str], jobs: int | None, scheduler: str | None, report: Progress
) -> tuple[FreeAnswer | None, dict[str, Any]]:
    """Return the answer for free routing if one is needed, and each scheme's, or its failure."""
    free = None
    done: dict[str, Any] = {}
    report(0, len(names) + 1)
    if question.growth or not all(find_scheme(name).metrics_for for name in names):
        try:
            free = answer_freely(question)
        except KeyboardInterrupt:
            return None, done
    report(1, len(names) + 1)

    def receive(number: int, found: Any) -> None:
        done[names[number]] = found
        report(len(done) + 1, len(names) + 1)

    work = Work(partial(_size_one, question, free, names), len(names), to_send(names))
    execute(work, jobs, scheduler, receive)
    return free, done


def _size_one(question: Question, free: FreeAnswer | None, names: list[str], number: int) -> Any:
    return size(names[number], question, free)


def _require_rates(scenario: Scenario) -> None:
    demands = scenario.demands
    if (unlimited := np.isinf(demands.rates_bps)).any():
        first = int(unlimited.argmax())
        source, target = scenario.network.names[[demands.sources[first], demands.targets[first]]]
        raise InputError(
            f"{scenario.name}: demand {first + 1} ({source} to {target}) is unlimited, so it "
            "cannot grow. Give every demand a `rate`."
        )


def _outages(
    scenario: Scenario, fail: str, samples: int, availability: float | str | None
) -> list[Outage]:
    if fail not in (*KINDS, NONE):
        raise unknown("kind of failure", fail, (*KINDS, NONE))
    if fail == RANDOM:
        return [(), *draw_outages(scenario, samples, availability).counts]
    return [()] if fail == NONE else [(), *every_outage(scenario, fail)]


def _cases(
    scenario: Scenario, matrices: list[Any], outages: list[Outage], written: float | str
) -> Cases:
    try:
        limit = parse_fraction(written)
    except InputError as error:
        raise error.at("limit") from None
    if limit < 0.01:
        raise InputError(f"limit: it must be from 1% to 100%, not {written}.")
    if (count := len(matrices) * len(outages) * len(scenario.network.links)) > MOST_LOADS:
        raise InputError(
            f"{scenario.name}: its matrices, failures and links make {count:,} loads, and the "
            f"limit is {MOST_LOADS:,}. Draw fewer failures with --fail {RANDOM} --samples N."
        )
    # Schemes that take a target utilisation read it from the headroom.
    scenario = scenario.with_parameters({"control.headroom": 1 - limit})
    return Cases(scenario, np.array(matrices), outages, limit)


def _growth(growth: float | None) -> float | None:
    if growth is not None and not 0 < growth <= MOST_GROWTH:
        raise InputError(f"growth: give a factor above 0 and up to {MOST_GROWTH:g}, not {growth}.")
    return growth


def _module(module: float | str | None, growth: float | None) -> float | None:
    if module is None:
        return None
    if growth is None:
        raise InputError("module: it is for upgrades, which need a growth. Add --growth 1.5.")
    try:
        module_bps = parse_rate(module) if isinstance(module, str) else float(module)
    except InputError as error:
        raise error.at("module") from None
    if not 1e3 <= module_bps < math.inf:
        raise InputError(f"module: give a capacity such as 100Gbps, not {module}.")
    return module_bps


def _on_matrices(scenario: Scenario, starts_s: list[float]) -> list[str]:
    if (count := len(scenario.demands.change_times_s())) == 1:
        return []
    times = ", ".join(format_span(start_s) for start_s in sorted(starts_s))
    return [f"Of {count:,} matrices, the busiest count. They start at {times}."]


def _on_cut_offs(cases: Cases, growth: float | None) -> list[str]:
    """Return notes on the traffic that has no path, or refuse if that leaves no answer."""
    scenario = cases.scenario
    peaks_bps = cases.matrices.max(axis=0)
    stranded = cases.cut_off(INTACT) & (peaks_bps > 0)
    if not cases.igp_loads_bps[:, INTACT].any():
        raise InputError(f"{scenario.name}: no demand has both a rate above zero and a path.")
    notes = []
    if stranded.any():
        first = int(stranded.argmax())
        ends = scenario.demands.sources[first], scenario.demands.targets[first]
        lack = "there is no path from {} to {}".format(*scenario.network.names[list(ends)])
        if growth:
            raise InputError(
                f"{scenario.name}: no upgrade of existing links can meet a growth of {growth:g}, "
                f"because {lack}. Add a link, or remove the demand."
            )
        notes.append(f"Even with nothing failed, {lack}. All such demands are left out.")
    if (count := np.count_nonzero(cut_bps := cases.cut_off_bps)) > 0:
        worst = subject(cases.outages[int(cut_bps.argmax())])
        notes.append(
            f"Traffic is cut off in {counted(int(count), 'failure')}, at most "
            f"{format_rate(cut_bps.max())} today ({worst}). It is left out there: only a new "
            "link could carry it."
        )
    return notes
