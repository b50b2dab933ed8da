"""The cheapest upgrades and new links if traffic may take any paths, which bound every scheme's."""

import math
import time
from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Floats
from hcte.model.events import link_states
from hcte.routing.distances import distances
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.states import SteadyStates
from hcte.schemes.registry import FREE_ROUTING
from hcte.studies.planning.cuts import MARGIN, SLACK, Cuts
from hcte.studies.planning.target import Target, Upgrades, cheapest
from hcte.studies.planning.upgrades import (
    igp_upgrades,
    igp_upgrades_with_new_links,
    raised_upgrades,
)

# A linear program's solution may be off by this factor.
_EXACTLY = 1 + 1e-6
# An inequality must be broken by this factor, or the solver's tolerance may let it pass again.
_CLEARLY = 1 + 2 * SLACK


class FreePlan(NamedTuple):
    upgrades: Upgrades
    by_igp: Upgrades  # ECMP's cheapest, on today's metrics
    cuts: Cuts  # which prove the bound
    notes: tuple[str, ...]


def free_upgrades(target: Target) -> FreePlan:
    candidates = target.circuits.candidates
    has_fallback = target.limits.fallback < math.inf
    # What the IGP needs depends on the links that are built, so it counts once they are chosen.
    first = _Search(target, minds_fallback=not candidates)
    searches = [first]
    chosen = first.plan.target.circuits.candidates
    by_igp = igp_upgrades_with_new_links(target, [chosen])
    if candidates and has_fallback:
        sets = dict.fromkeys([frozenset[int](), chosen, by_igp.target.circuits.candidates])
        narrowed = [target.building(built) for built in sets]
        searches = [_Search(each) for each in narrowed if not _is_split(each.cases)]
    elif chosen and _changes_traffic(first.plan.target.cases, target.building(frozenset()).cases):
        searches.append(_Search(target.building(frozenset())))
    best = cheapest(*(_with_spare_members(search.plan) for search in searches), by_igp)
    notes = next((search.notes for search in (first, *searches) if search.notes), ())
    return FreePlan(best, by_igp, first.cuts, notes)


def _is_split(cases: Cases) -> bool:
    return bool(cases.igp(INTACT).cut_off_bps.any())


def _changes_traffic(cases: Cases, today: Cases) -> bool:
    """Return whether new links may move traffic between exits, or save some that was cut off.

    The inequalities of their plans then need not hold for a plan without them.
    """
    is_ever_cut_off = any(today.igp(n).cut_off_bps.any() for n in range(len(today.outages)))
    return (bool(cases.network.exits) or is_ever_cut_off) and not _is_split(today)


def _later_members(target: Target) -> set[int]:
    """Return the outages of a member that its link has to spare only if it is upgraded."""
    installed_bps = target.circuits.installed_bps
    lost = target.cases.lost_bps.items()
    return {n for n, lost_bps in lost if ((lost_bps > 0) & (lost_bps >= installed_bps)).any()}


def _with_spare_members(plan: Upgrades) -> Upgrades:
    """Mind those outages too, which matter only if the whole link's failure cuts traffic off."""
    later = _later_members(plan.target)
    order = plan.target.cases.worst_first(plan.capacities_bps) if later else []
    chosen = [case for case in order if case.outage in later]
    return raised_upgrades(FREE_ROUTING, plan, chosen) if chosen else plan


class _Search:
    """Finds a `plan`, and the `cuts` that prove a bound.

    Each case that does not fit gives an inequality that its capacities break. The cheapest
    additions that keep all inequalities so far are tried next, until every case fits.
    """

    def __init__(self, target: Target, *, minds_fallback: bool = True) -> None:
        self._target = target
        cases = target.today
        least_bps = np.zeros(len(target.circuits))
        if minds_fallback and target.limits.fallback < math.inf:
            least_bps = target.fallback_bps()
        traffic_bps = target.growth * cases.matrices.sum(axis=1).max() / target.limits.intact
        self.cuts = Cuts(target.circuits, target.growth, traffic_bps, least_bps)
        self.notes: tuple[str, ...] = ()
        self._states: SteadyStates | None = None
        self._is_whole = False  # modules count only once their relaxation has its inequalities
        self.plan = self._run(least_bps, cases.scenario.parameters.optimum.time_limit_s)

    def _run(self, least_bps: Floats, limit_s: float) -> Upgrades:
        deadline_s = time.monotonic() + limit_s
        now = Upgrades.of(self._target, least_bps)
        by_igp = igp_upgrades(now.target)
        best: Upgrades | None = None  # of the plans that fit all cases
        suspects: list[Case] = []  # none stands for all
        while (
            best is None
            or time.monotonic() <= deadline_s
            or cheapest(best, by_igp).cost == math.inf
        ):
            if _is_split(now.target.cases):
                self._add_cut_for_paths(now.target)
                now = Upgrades.of(self._target, self.cuts.cheapest(whole=self._is_whole))
                continue
            overloaded, needed_bps = self._check(now, suspects or self._all_cases(now))
            if not suspects:
                # The routings that were found fit this.
                fitting = now._replace(added_bps=now.target.circuits.to_reach(needed_bps))
                best = cheapest(best or fitting, fitting)
                is_relaxed = self.cuts.counts_modules and now.added_bps.any() and not self._is_whole
                if not (overloaded or is_relaxed):
                    return cheapest(best, by_igp)
                self._is_whole |= not overloaded
            if overloaded or not suspects:
                before = now.target.cases
                now = Upgrades.of(self._target, self.cuts.cheapest(whole=self._is_whole))
                overloaded = _carried_over(overloaded, before, now.target.cases)
            suspects = overloaded
        self.notes = (
            f"The search for the cheapest upgrades stopped at its time limit of {limit_s:g} s. "
            "Raise optimum.time_limit for a plan nearer to the lower bound.",
        )
        return cheapest(best, by_igp)

    def _all_cases(self, now: Upgrades) -> list[Case]:
        cases = now.target.cases
        later = _later_members(now.target)
        order = cases.worst_first(cases.network.capacities_bps)
        return [case for case in order if case.outage not in later]

    def _check(self, now: Upgrades, chosen: list[Case]) -> tuple[list[Case], Floats]:
        """Return a case of each outage that does not fit, and capacities with which all would."""
        target = now.target
        self._states = states = now.states(FREE_ROUTING, self._states)
        needed_bps = capacities_bps = now.capacities_bps
        overloaded: dict[int, Case] = {}  # by outage, whose other matrices wait for a later round
        for case in chosen:
            limit = target.limits.of(case.outage)
            if case.outage in overloaded or not (found := states.overload(case, limit)):
                continue
            lost_bps = capacities_bps - target.cases.left_bps(case.outage, capacities_bps)
            room = limit * float(found.lengths @ (capacities_bps - lost_bps))
            is_narrow = self._is_whole and found.paid <= room * _CLEARLY
            # A need of exactly so many modules is within the solver's gap, but not a whole run's.
            if is_narrow and states.after(case).settled.utilization.max() <= limit * _EXACTLY:
                continue
            overloaded[case.outage] = case
            lengths = self._on_all_links(target, case.outage, found.lengths)
            lost = float(found.lengths @ lost_bps)
            self.cuts.add(lengths, found.paid / limit, lost, is_narrow=is_narrow)
            needed_bps = np.maximum(needed_bps, found.peaks_bps / limit * (1 + MARGIN) + lost_bps)
        return list(overloaded.values()), needed_bps

    def _add_cut_for_paths(self, target: Target) -> None:
        """Require new links for the traffic that has no path even with nothing failed."""
        lengths = self._on_all_links(target, INTACT, np.zeros(len(target.circuits.of_link)))
        cut_off_bps = target.growth * target.cases.igp(INTACT).cut_off_bps.max()
        self.cuts.add(lengths, cut_off_bps / target.limits.intact, 0.0, is_narrow=False)

    def _on_all_links(self, target: Target, outage: int, lengths: Floats) -> Floats:
        """Give each candidate that is not built the least length at which no path gets shorter."""
        circuits = self._target.circuits
        is_there = circuits.links_with(target.circuits.candidates)
        if is_there.all():
            return lengths
        cases = target.cases
        to_go = distances(cases.network, lengths, cases.up(outage), cases.legs.destinations)
        to_go = np.minimum(to_go, to_go.max(where=np.isfinite(to_go), initial=0) or 1)
        whole = circuits.network
        found = (to_go[whole.tails] - to_go[whole.heads]).max(axis=1).clip(0)
        # A candidate fails with its routers and its groups, but not with a link beside it.
        for _, up in link_states(whole, (k for k in cases.outages[outage] if len(k.routers) != 2)):
            found *= up
        found[is_there] = lengths
        return np.asarray(found)


def _carried_over(chosen: list[Case], before: Cases, after: Cases) -> list[Case]:
    """Return the same cases among those of another set of links, as far as they are there."""
    numbers = {outage: number for number, outage in enumerate(after.outages)}
    found = ((case.matrix, numbers.get(before.outages[case.outage])) for case in chosen)
    return [Case(matrix, outage) for matrix, outage in found if outage is not None]
