"""The growth and the upgrades of one scheme, each by the method that suits the scheme."""

from dataclasses import dataclass, replace

import numpy as np

from hcte.control.scheme import Scheme
from hcte.model.demands import Demands
from hcte.model.network import Network
from hcte.model.result import Progress, part_of
from hcte.routing.goal import Goal, Market
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.states import SteadyStates
from hcte.schemes.registry import FREE_ROUTING, IGP, find_scheme
from hcte.schemes.shortcuts import shortcuts_of
from hcte.studies.planning.checks import checked
from hcte.studies.planning.delays import add_most_delayed
from hcte.studies.planning.fallback import add_fallback
from hcte.studies.planning.findings import Growth, Sizing
from hcte.studies.planning.free_upgrades import FreePlan, free_upgrades
from hcte.studies.planning.growth import (
    confirmed_growth,
    fallback_growth,
    proportional_growth,
    searched_growth,
    steered_growth,
)
from hcte.studies.planning.reaction import price_of_reacting
from hcte.studies.planning.rollout import Stage, choose_routers, rollout_rows, steering
from hcte.studies.planning.target import Limits, Target, Upgrades, cheapest
from hcte.studies.planning.upgrades import igp_upgrades, raised_upgrades

_CURVE_POINTS = 9
# A plan that costs this many times free routing's is tried again, from one with this much room.
_WORTH_RETRYING = 1.05
_ROOM = 1.02
_HURRIED = (
    "On so large a network, only the case that bounds the plan was played. In the others its "
    "equilibrium was computed. --play plays them all."
)


@dataclass(frozen=True)
class Question:
    cases: Cases
    limits: Limits
    target: Target | None  # if upgrades are wanted
    settle_s: float  # of the agents
    unseen: Demands | None  # the traffic on which finished plans are checked
    steering: int | None  # the most routers to choose for steering


@dataclass(frozen=True)
class FreeAnswer:
    """The answer for free routing, from which the searches for other schemes start."""

    growth: Growth
    intact_growth: Growth
    plan: FreePlan | None


def answer_freely(question: Question) -> FreeAnswer:
    cases = question.cases
    growths = _proportional_growths(SteadyStates(cases, FREE_ROUTING), question.limits)
    by_igp = fallback_growth(cases, question.limits)
    growth, intact_growth = (_least(growth, by_igp) for growth in growths)
    plan = free_upgrades(question.target) if question.target else None
    return FreeAnswer(growth, intact_growth, plan)


def size(name: str, question: Question, free: FreeAnswer | None, progress: Progress) -> Sizing:
    """Answer for one scheme. Only ECMP's growth, on whatever metrics, needs no free answer."""
    scheme = find_scheme(name)
    shortcuts = shortcuts_of(scheme)
    states = SteadyStates(question.cases, scheme)
    if shortcuts.retuned:
        found, states = _size_ecmp(scheme, question, free, progress)
    elif shortcuts.steers:
        assert free
        found, states = _size_steered(scheme, question, free, progress)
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
        planned = states.at(growth.factor)
        settle_s = question.settle_s if has_agent else None
        limit = question.limits.failed
        found.columns |= price_of_reacting(planned, question.cases, growth.case, limit, settle_s)
        if found.upgrades:
            planned = found.upgrades.states(states.scheme)
        add_fallback(found, planned)
        if not scheme.role.is_ideal:
            add_most_delayed(found, planned, question.cases)
        if question.unseen:
            factor = question.target.growth if question.target else 1.0
            found.rows["checks"] = checked(planned, question.unseen.scaled(factor), limit)
    return found


def _least(*growths: Growth) -> Growth:
    return min(growths, key=lambda growth: growth.factor)


def _orders(cases: Cases) -> tuple[list[Case], list[Case]]:
    """Return all cases, and those with nothing failed."""
    order = cases.worst_first(cases.network.capacities_bps)
    return order, [case for case in order if case.outage == INTACT]


def _proportional_growths(states: SteadyStates, limits: Limits) -> tuple[Growth, Growth]:
    order, intact = _orders(states.cases)
    return proportional_growth(states, order, limits), proportional_growth(states, intact, limits)


def _stranded_bps(states: SteadyStates, limits: Limits) -> dict[int, float]:
    """Return, by outage, the most traffic that the scheme strands where the IGP does."""
    stranded_bps = {}
    for outage in range(len(states.cases.outages)):
        by_igp_bps = states.cases.igp(outage).stranded_bps
        if by_igp_bps.any():
            found = states.overload(Case(int(by_igp_bps.argmax()), outage), limits.of(outage))
            if found and found.stranded_bps:
                stranded_bps[outage] = found.stranded_bps / states.growth
    return stranded_bps


def _size_ecmp(
    scheme: Scheme, question: Question, free: FreeAnswer | None, progress: Progress
) -> tuple[Sizing, SteadyStates]:
    """Also return the states on the metrics that are chosen for growth."""
    target = question.target
    limits = question.limits.for_igp
    plan = free and free.plan
    starts = [plan.upgrades.target, plan.by_igp.target] if plan else []
    starts = list({start.circuits.candidates: start for start in starts}.values())
    stages = 1 + len(starts)
    network = _retuned(scheme, question.cases, limits, None, part_of(progress, 0, stages))
    states = SteadyStates(question.cases.on(network), IGP)
    growths = _proportional_growths(states, limits)
    found = Sizing(*growths, _stranded_bps(states, limits), is_ecmp=True)
    if network is not question.cases.network:
        found.retuned["growth"] = network
    if target and plan and not found.stranded_bps:
        tried = [
            start.on(_retuned(scheme, start.cases, limits, start, part_of(progress, stage, stages)))
            for stage, start in enumerate(starts, 1)
        ]
        bare = target.building(frozenset())
        tried.append(bare.on(network) if found.retuned else bare)
        found.upgrades = cheapest(*map(igp_upgrades, tried))
        for point in _curve(found.growth, target.growth):
            found.costs[point] = min(igp_upgrades(each, point).cost for each in tried)
        final = found.upgrades.target.circuits
        if final.network.links != target.circuits.only(final.candidates).network.links:
            found.retuned["upgrades"] = final.network
    return found, states


def _retuned(
    scheme: Scheme, cases: Cases, limits: Limits, target: Target | None, progress: Progress
) -> Network:
    """Return the network with the metrics that the scheme would set, for growth or for a target."""
    retuned = shortcuts_of(scheme).retuned
    assert retuned
    outages = range(len(cases.outages))
    levels = np.array([limits.of(outage) for outage in outages])
    goal = Goal(cases.forecast, np.array(list(map(cases.up, outages))), levels, cases.lost_bps)
    if target:
        circuits = target.circuits
        market = Market(
            circuits.installed_bps,
            circuits.costs_by_link,
            circuits.module_bps,
            circuits.cost_to_reach,
        )
        goal = goal._replace(limits=levels / target.growth, market=market)
    return retuned(cases.scenario, goal, progress)


def _size_free(question: Question, free: FreeAnswer) -> Sizing:
    found = Sizing(free.growth, free.intact_growth)
    if free.plan and (target := question.target):
        found.upgrades = free.plan.upgrades
        found.costs = {g: free.plan.cuts.least_cost(g) for g in _curve(free.growth, target.growth)}
        found.costs[target.growth] = found.upgrades.cost
    return found


def _search(states: SteadyStates, question: Question, free: FreeAnswer) -> Sizing:
    """Answer for a scheme that must be run, starting from the answer for free routing."""
    cases = question.cases
    limits = question.limits
    order, intact = _orders(cases)
    intact_growth = searched_growth(states, intact, limits, free.intact_growth)
    growth = _least(free.growth, intact_growth)
    stranded_bps = _stranded_bps(states.at(free.growth.factor), limits)
    if growth.factor > 0:
        growth = searched_growth(states, order, limits, growth)
    growth = confirmed_growth(states, order, limits, growth)
    if len(cases.outages) == 1:
        intact_growth = growth
    elif not states.trusts_hurry:
        intact_growth = confirmed_growth(states, intact, limits, intact_growth)
        growth = _least(growth, intact_growth)
    found = Sizing(growth, intact_growth, stranded_bps, notes=[_HURRIED] * states.trusts_hurry)
    _add_run_upgrades(found, states, question, free)
    return found


def _size_steered(
    scheme: Scheme, question: Question, free: FreeAnswer, progress: Progress
) -> tuple[Sizing, SteadyStates]:
    """Also return the states with the routers that are chosen."""
    cases = question.cases
    limits = question.limits
    order, intact = _orders(cases)
    rollout: list[Stage] = []
    if question.steering is not None:
        rollout = choose_routers(cases, scheme, limits, question.steering, free.growth, progress)
        scheme = steering(scheme, cases.network, rollout[-1].routers)
    states = SteadyStates(cases, scheme)
    growth = steered_growth(states, order, limits)
    intact_growth = growth if order == intact else steered_growth(states, intact, limits)
    found = Sizing(_least(growth, intact_growth), intact_growth, _stranded_bps(states, limits))
    found.settings = scheme.settings
    found.settling_s = states.settling_s
    found.rows["rollout"] = rollout_rows(cases.network, rollout, found.growth)
    _add_run_upgrades(found, states, question, free)
    return found, states


def _add_run_upgrades(
    found: Sizing, states: SteadyStates, question: Question, free: FreeAnswer
) -> None:
    if free.plan and (target := question.target) and found.growth.factor > 0:
        found.upgrades = _run_upgrades(states, target, free.plan)
        found.costs = dict.fromkeys(_curve(found.growth, target.growth)[:1], 0.0)
        found.costs[target.growth] = found.upgrades.cost


def _run_upgrades(states: SteadyStates, target: Target, free: FreePlan) -> Upgrades:
    """Return the cheapest of some plans, each raised until the scheme fits."""
    plan = raised_upgrades(states.scheme, free.upgrades)
    if target.circuits.module_bps and plan.cost > free.upgrades.cost * _WORTH_RETRYING:
        # A scheme that just misses a tight plan fills many links alike, and each gets a module.
        roomier = free_upgrades(replace(target, growth=target.growth * _ROOM)).upgrades
        if roomier.cost < plan.cost:
            plan = cheapest(
                plan, raised_upgrades(states.scheme, Upgrades.of(target, roomier.added_bps))
            )
    if states.rests_below and free.by_igp.cost < plan.cost:
        plan = cheapest(plan, raised_upgrades(states.scheme, free.by_igp))
    return plan


def _curve(fitting: Growth, growth: float) -> list[float]:
    """Return growths from the one that fits without upgrades to the one that is wanted."""
    if fitting.factor >= growth:
        return [growth]
    return [float(point) for point in np.linspace(fitting.factor, growth, _CURVE_POINTS)]
