"""The growth and the upgrades of one scheme, each by the method that suits the scheme."""

from dataclasses import dataclass

import numpy as np

from hcte.control.scheme import Scheme
from hcte.schemes.registry import find_scheme
from hcte.studies.planning.adaptive import adaptive_growth, adaptive_upgrades, price_of_reacting
from hcte.studies.planning.cases import Cases
from hcte.studies.planning.circuits import Circuits
from hcte.studies.planning.findings import Growth, Sizing
from hcte.studies.planning.fixed import igp_growth, igp_upgrades, with_metrics_of
from hcte.studies.planning.free import FreePlan, free_growth, free_upgrades

_CURVE_POINTS = 9


@dataclass(frozen=True)
class Question:
    cases: Cases
    circuits: Circuits
    growth: float | None  # for which upgrades are wanted


@dataclass(frozen=True)
class FreeAnswer:
    """The answer for free routing, from which the searches for other schemes start."""

    growth: Growth
    intact_growth: Growth
    plan: FreePlan | None


def answer_freely(question: Question) -> FreeAnswer:
    cases = question.cases
    plan = free_upgrades(cases, question.circuits, question.growth) if question.growth else None
    return FreeAnswer(free_growth(cases), free_growth(cases.intact_only()), plan)


def size(name: str, question: Question, free: FreeAnswer | None) -> Sizing:
    """Answer for one scheme. Only ECMP, on whatever metrics, does without the free answer."""
    scheme = find_scheme(name)
    if scheme.metrics_for:
        return _size_fixed(scheme, question)
    assert free
    return _size_free(question, free) if scheme.spreads_best else _run(scheme, question, free)


def _size_fixed(scheme: Scheme, question: Question) -> Sizing:
    circuits = question.circuits
    tuned = {"growth": with_metrics_of(scheme, question.cases)}
    found = Sizing(igp_growth(tuned["growth"]), igp_growth(tuned["growth"].intact_only()))
    if growth := question.growth:

        def cost(cases: Cases, growth: float = growth) -> float:
            return float(circuits.costs @ igp_upgrades(cases, circuits, growth))

        for_cost = with_metrics_of(scheme, question.cases, growth, circuits.costs_by_link)
        tuned["upgrades"] = min(for_cost, tuned["growth"], key=cost)
        found.added_bps = igp_upgrades(tuned["upgrades"], circuits, growth)
        for point in _curve(found.growth, growth):
            found.costs[point] = min(cost(cases, point) for cases in tuned.values())
    found.is_ecmp = True
    found.retuned = {
        purpose: cases.network for purpose, cases in tuned.items() if cases is not question.cases
    }
    return found


def _size_free(question: Question, free: FreeAnswer) -> Sizing:
    found = Sizing(free.growth, free.intact_growth)
    if free.plan and (growth := question.growth):
        found.added_bps = free.plan.added_bps
        found.costs = {g: free.plan.cuts.least_cost(g) for g in _curve(free.growth, growth)}
        found.costs[growth] = float(question.circuits.costs @ found.added_bps)
    return found


def _run(scheme: Scheme, question: Question, free: FreeAnswer) -> Sizing:
    cases = question.cases
    circuits = question.circuits
    intact_growth = adaptive_growth(scheme, cases.intact_only(), free.intact_growth)
    bound = min(free.growth, intact_growth, key=lambda growth: growth.factor)
    found = Sizing(adaptive_growth(scheme, cases, bound), intact_growth)
    found.reaction = price_of_reacting(scheme, cases, found.growth)
    if free.plan and (growth := question.growth):
        start_bps = free.plan.added_bps
        found.added_bps = adaptive_upgrades(scheme, cases, circuits, growth, start_bps)
        by_igp_bps = igp_upgrades(cases, circuits, growth)
        if (
            scheme.rests_below(cases.scenario)
            and circuits.costs @ (by_igp_bps - found.added_bps) < 0
        ):
            other_bps = adaptive_upgrades(scheme, cases, circuits, growth, by_igp_bps)
            found.added_bps = min(found.added_bps, other_bps, key=circuits.costs.__matmul__)
        found.costs = dict.fromkeys(_curve(found.growth, growth)[:1], 0.0)
        found.costs[growth] = float(circuits.costs @ found.added_bps)
    return found


def _curve(fitting: Growth, growth: float) -> list[float]:
    """Return growths from the one that fits without upgrades to the one that is wanted."""
    if fitting.factor >= growth:
        return [growth]
    return [float(point) for point in np.linspace(fitting.factor, growth, _CURVE_POINTS)]
