"""The growth and the upgrades of one scheme, each by the method that suits the scheme."""

from dataclasses import dataclass, replace

import numpy as np

from hcte.control.scheme import Scheme
from hcte.model.arrays import Floats, Integers
from hcte.model.network import DRAINED_FROM, Network
from hcte.model.result import Progress, part_of
from hcte.routing.metrics import Goal, own_metrics
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.states import SteadyStates
from hcte.schemes.registry import FREE_ROUTING, IGP, find_scheme
from hcte.schemes.shortcuts import shortcuts_of
from hcte.studies.planning.findings import Growth, Sizing
from hcte.studies.planning.growth import confirmed_growth, proportional_growth, searched_growth
from hcte.studies.planning.reaction import price_of_reacting
from hcte.studies.planning.upgrades import (
    FreePlan,
    Target,
    free_upgrades,
    igp_upgrades,
    raised_upgrades,
)

_CURVE_POINTS = 9


@dataclass(frozen=True)
class Question:
    cases: Cases
    limit: float
    target: Target | None  # if upgrades are wanted
    settle_s: float  # of the agents


@dataclass(frozen=True)
class FreeAnswer:
    """The answer for free routing, from which the searches for other schemes start."""

    growth: Growth
    intact_growth: Growth
    plan: FreePlan | None


def answer_freely(question: Question) -> FreeAnswer:
    cases = question.cases
    growths = _proportional_growths(SteadyStates(cases, FREE_ROUTING), question.limit)
    plan = question.target and free_upgrades(SteadyStates(cases, FREE_ROUTING), question.target)
    return FreeAnswer(*growths, plan)


def size(name: str, question: Question, free: FreeAnswer | None, progress: Progress) -> Sizing:
    """Answer for one scheme. Only ECMP, on whatever metrics, does without the free answer."""
    scheme = find_scheme(name)
    shortcuts = shortcuts_of(scheme)
    states = SteadyStates(question.cases, scheme)
    if shortcuts.metrics_for:
        found, states = _size_ecmp(scheme, question, progress)
    else:
        assert free
        found = (
            _size_free(question, free)
            if shortcuts.spreads_best
            else _search(states, question, free)
        )
    growth = found.growth
    if growth.case and growth.factor > 0:
        has_agent = scheme.runs_on_linux and states.rests_below > 0
        found.reaction = price_of_reacting(
            states.at(growth.factor),
            question.cases,
            growth.case,
            question.limit,
            question.settle_s if has_agent else None,
        )
    return found


def _orders(cases: Cases) -> tuple[list[Case], list[Case]]:
    """Return all cases, and those with nothing failed."""
    order = cases.worst_first(cases.network.capacities_bps)
    return order, [case for case in order if case.outage == INTACT]


def _proportional_growths(states: SteadyStates, limit: float) -> tuple[Growth, Growth]:
    order, intact = _orders(states.cases)
    return proportional_growth(states, order, limit), proportional_growth(states, intact, limit)


def _stranded_bps(states: SteadyStates, limit: float) -> dict[int, float]:
    """Return, by outage, the most traffic that the scheme strands where the IGP does."""
    stranded_bps = {}
    for outage in range(len(states.cases.outages)):
        by_igp_bps = states.cases.igp(outage).stranded_bps
        if by_igp_bps.any():
            found = states.overload(Case(int(by_igp_bps.argmax()), outage), limit)
            if found and found.stranded_bps:
                stranded_bps[outage] = found.stranded_bps / states.growth
    return stranded_bps


def _size_ecmp(
    scheme: Scheme, question: Question, progress: Progress
) -> tuple[Sizing, SteadyStates]:
    """Also return the states on the metrics that are chosen for growth."""
    target = question.target
    stages = 2 if target else 1
    tuned = {"growth": _tuned(scheme, question, part_of(progress, 0, stages))}
    states = SteadyStates(tuned["growth"], IGP)
    growths = _proportional_growths(states, question.limit)
    found = Sizing(*growths, _stranded_bps(states, question.limit), is_ecmp=True)
    if target and not found.stranded_bps:

        def cost(cases: Cases, growth: float = target.growth) -> float:
            return target.circuits.cost(igp_upgrades(cases, target._replace(growth=growth)))

        costs = target.circuits.costs_by_link
        for_cost = _tuned(scheme, question, part_of(progress, 1, stages), target.growth, costs)
        tuned["upgrades"] = min(for_cost, tuned["growth"], key=cost)
        found.added_bps = igp_upgrades(tuned["upgrades"], target)
        for point in _curve(found.growth, target.growth):
            found.costs[point] = min(cost(cases, point) for cases in tuned.values())
    found.retuned = {
        purpose: cases.network for purpose, cases in tuned.items() if cases is not question.cases
    }
    return found, states


def _tuned(
    scheme: Scheme,
    question: Question,
    progress: Progress,
    growth: float = 1.0,
    upgrade_costs: Floats | None = None,
) -> Cases:
    """Return the cases on a network whose own metrics are those that the scheme would set."""
    cases = question.cases
    metrics_for = shortcuts_of(scheme).metrics_for
    assert metrics_for
    states = np.array([cases.up(outage) for outage in range(len(cases.outages))])
    goal = Goal(cases.matrices * (growth / question.limit), states, upgrade_costs)
    metrics = metrics_for(cases.scenario, goal, progress)
    if np.array_equal(metrics, own_metrics(cases.network)):
        return cases
    network = _retuned(cases.network, metrics)
    return replace(cases, scenario=replace(cases.scenario, network=network))


def _retuned(network: Network, metrics: Integers) -> Network:
    """Return the network as one area with these metrics. Links that are drained stay so."""
    unit = 1
    while network.last_resorts.any() and metrics.sum() / unit >= DRAINED_FROM["OSPF"]:
        unit *= 10  # no path may cost as much as a drained link
    links = [
        replace(link, metric=link.metric if is_drained else metric, area=None, l1_metric=None)
        for link, metric, is_drained in zip(
            network.links, (metrics / unit).tolist(), network.last_resorts, strict=True
        )
    ]
    routers = [replace(router, area=None) for router in network.routers]
    return replace(network, links=tuple(links), routers=tuple(routers))


def _size_free(question: Question, free: FreeAnswer) -> Sizing:
    found = Sizing(free.growth, free.intact_growth)
    if free.plan and (target := question.target):
        found.added_bps = free.plan.added_bps
        found.costs = {g: free.plan.cuts.least_cost(g) for g in _curve(free.growth, target.growth)}
        found.costs[target.growth] = target.circuits.cost(found.added_bps)
    return found


def _search(states: SteadyStates, question: Question, free: FreeAnswer) -> Sizing:
    """Answer for a scheme that must be run, starting from the answer for free routing."""
    cases = question.cases
    limit = question.limit
    order, intact = _orders(cases)
    intact_growth = searched_growth(states, intact, limit, free.intact_growth)
    growth = min(free.growth, intact_growth, key=lambda growth: growth.factor)
    stranded_bps = _stranded_bps(states.at(free.growth.factor), limit)
    if growth.factor > 0:
        growth = searched_growth(states, order, limit, growth)
    growth = confirmed_growth(states, order, limit, growth)
    if len(cases.outages) == 1:
        intact_growth = growth
    elif not states.trusts_hurry:
        intact_growth = confirmed_growth(states, intact, limit, intact_growth)
        growth = min(growth, intact_growth, key=lambda growth: growth.factor)
    found = Sizing(growth, intact_growth, stranded_bps, is_hurried=states.trusts_hurry)
    if free.plan and (target := question.target) and growth.factor > 0:
        cost = target.circuits.cost
        found.added_bps = raised_upgrades(states, target, free.plan.added_bps)
        by_igp_bps = igp_upgrades(cases, target)
        if states.rests_below and cost(by_igp_bps) < cost(found.added_bps):
            other_bps = raised_upgrades(states, target, by_igp_bps)
            found.added_bps = min(found.added_bps, other_bps, key=cost)
        found.costs = dict.fromkeys(_curve(growth, target.growth)[:1], 0.0)
        found.costs[target.growth] = cost(found.added_bps)
    return found


def _curve(fitting: Growth, growth: float) -> list[float]:
    """Return growths from the one that fits without upgrades to the one that is wanted."""
    if fitting.factor >= growth:
        return [growth]
    return [float(point) for point in np.linspace(fitting.factor, growth, _CURVE_POINTS)]
