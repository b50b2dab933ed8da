"""The capacity that must be added for a growth: under ECMP, under free routing, and otherwise."""

import time
from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Floats
from hcte.model.errors import InputError
from hcte.runs.steady.cases import Case, Cases
from hcte.runs.steady.states import SteadyStates
from hcte.studies.planning.circuits import Circuits
from hcte.studies.planning.cuts import MARGIN, SLACK, Cuts
from hcte.studies.planning.findings import RIPPLE
from hcte.studies.planning.growth import MOST_ROUNDS, PRECISION

# A linear program's solution may be off by this factor.
_EXACTLY = 1 + 1e-6
# An inequality must be broken by this factor, or the solver's tolerance may let it pass again.
_CLEARLY = 1 + 2 * SLACK


class Target(NamedTuple):
    """What upgrades must achieve, and what can be bought."""

    growth: float
    limit: float
    circuits: Circuits


class FreePlan(NamedTuple):
    added_bps: Floats  # by circuit
    cuts: Cuts
    notes: tuple[str, ...] = ()


def igp_upgrades(cases: Cases, target: Target) -> Floats:
    """Return the least additions for ECMP. They are infinite if it strands traffic."""
    placed = [cases.igp(outage) for outage in range(len(cases.outages))]
    if any(each.stranded_bps.any() for each in placed):
        return np.full(len(target.circuits), np.inf)
    peaks_bps = np.max([each.loads_bps.max(axis=0) for each in placed], axis=0)
    return target.circuits.to_reach(peaks_bps * target.growth / target.limit)


def free_upgrades(states: SteadyStates, target: Target) -> FreePlan:
    """Return the cheapest additions that were found, and the inequalities that prove a bound.

    Each case that does not fit gives an inequality that its capacities break. The cheapest
    additions that keep all inequalities so far are tried next, until every case fits.
    """
    growth, limit, circuits = target
    cases = states.cases
    cuts = Cuts(circuits, limit, growth * cases.matrices.sum(axis=1).max())
    limit_s = cases.scenario.parameters.optimum.time_limit_s
    deadline_s = time.monotonic() + limit_s
    level = limit / growth
    added_bps = np.zeros(len(circuits))
    plans = []  # that fit all cases
    by_igp_bps = igp_upgrades(cases, target)
    everything = cases.worst_first(cases.network.capacities_bps)
    suspects = everything
    is_whole = False  # modules count only once their relaxation has gathered its inequalities
    notes: tuple[str, ...] = ()
    while not notes:
        needed_bps = capacities_bps = circuits.capacities_bps(added_bps)
        states = states.at(1.0, capacities_bps)
        overloaded: dict[int, Case] = {}  # by outage, whose other matrices wait for a later round
        for case in suspects:
            if case.outage in overloaded or not (found := states.overload(case, level)):
                continue
            room = level * float(found.lengths @ capacities_bps)
            is_narrow = is_whole and found.paid <= room * _CLEARLY
            # A need of exactly so many modules is within the solver's gap, but not a whole run's.
            if is_narrow and states.after(case).settled.utilization.max() <= level * _EXACTLY:
                continue
            overloaded[case.outage] = case
            cuts.add(found.lengths, found.paid, is_narrow=is_narrow)
            needed_bps = np.maximum(needed_bps, found.peaks_bps / level * (1 + MARGIN))
        if suspects is everything:
            plans.append(circuits.to_reach(needed_bps))  # the routings that were found fit this
            if not overloaded and (is_whole or not (cuts.counts_modules and added_bps.any())):
                break
            is_whole |= not overloaded
        if time.monotonic() > deadline_s and min(map(circuits.cost, [*plans, by_igp_bps])) < np.inf:
            notes = (
                f"The search for the cheapest upgrades stopped at its time limit of {limit_s:g} s. "
                "Raise optimum.time_limit for a plan nearer to the lower bound.",
            )
        elif overloaded or suspects is everything:
            added_bps = cuts.cheapest(growth, whole=is_whole)
        suspects = list(overloaded.values()) or everything
    return FreePlan(min(*plans, by_igp_bps, key=circuits.cost), cuts, notes)


def raised_upgrades(states: SteadyStates, target: Target, added_bps: Floats) -> Floats:
    """Return these additions, raised wherever the scheme passes the limit, until all cases fit."""
    growth, limit, circuits = target
    everything = states.cases.worst_first(circuits.capacities_bps(added_bps))
    suspects = everything
    tightest = everything[0]
    for turn in range(MOST_ROUNDS):
        capacities_bps = circuits.capacities_bps(added_bps)
        states = states.at(growth, capacities_bps)
        overloads = {c: found for c in suspects if (found := states.overload(c, limit * RIPPLE))}
        tightest = next(iter(overloads), tightest)
        is_last = not overloads and suspects is everything and states.hurries
        if is_last and (found := states.overload(tightest, limit * RIPPLE, plays=True)):
            overloads = {tightest: found}
        # More capacity for one case can draw traffic that overloads another.
        if not overloads and suspects is everything:
            return added_bps
        suspects = list(overloads) or everything
        if overloads:
            excess = np.max([found.utilization for found in overloads.values()], axis=0) / limit
            # The extra grows, because a scheme may answer more capacity with more traffic.
            raised = np.where(excess > 1, excess * (1 + PRECISION * 1.2**turn), 1)
            added_bps = circuits.to_reach(capacities_bps * raised)
    raise InputError(
        f"{states.scheme.name} still does not fit after {MOST_ROUNDS} rounds of upgrades. "
        "A longer --duration gives it more time to settle."
    )
