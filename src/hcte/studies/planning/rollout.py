"""Chooses the routers to steer: for each count, the set with which the most traffic fits.

Routers often help only together, as in two planes. So the search starts from all that are of use,
and drops one at a time. It then adds, drops and swaps routers between neighbouring counts.
It judges sets on a few hard cases, and takes in any other case that turns out to bound one.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hcte.control.scheme import Scheme
from hcte.model.arrays import Flags
from hcte.model.network import Network
from hcte.model.result import Progress
from hcte.remote.prediction import QUICK, Prediction
from hcte.remote.rules import Rules
from hcte.runs.steady.cases import Case, Cases
from hcte.runs.steady.states import SteadyStates
from hcte.runs.steady.steered import ALLOWANCE, SteeredRouting
from hcte.studies.planning.findings import Growth
from hcte.studies.planning.growth import proportional_growth
from hcte.studies.planning.target import Limits

Chosen = frozenset[int]

_FIRST_CASES = 8
_MOST_ROUNDS = 6
# So many routers are added at once, before as many are dropped.
_GROUP = 4
# One more router must raise the growth by this part to be worth naming.
_WORTH = 0.002
# The links' excesses are summed to this power, which credits a router that relieves one of two.
_POWER = 8
# Of destinations times links, over all trials of a set in a case. Past this, no swap is tried.
_SWAP_WORK = 60_000_000
# On a large network, the search is among so many routers, or twice as many as are wanted.
_MOST_CANDIDATES = 48


class Stage(NamedTuple):
    routers: Chosen
    growth: Growth


class _Harm(NamedTuple):
    """Loads as multiples of those at which the best routing is at its limit."""

    peak: float
    excess: float


def steering(scheme: Scheme, network: Network, routers: Chosen) -> Scheme:
    return replace(scheme, settings={"remote.routers": network.names[sorted(routers)].tolist()})


def rollout_rows(network: Network, stages: list[Stage], played: Growth) -> list[dict[str, Any]]:
    """Return a row for each count. None promises more than the last, which has been played."""
    return [
        {
            "count": count,
            "routers": network.names[sorted(routers)].tolist(),
            "growth": min(growth.factor, played.factor) if routers else growth.factor,
        }
        for count, (routers, growth) in enumerate(stages)
    ]


def choose_routers(
    cases: Cases, scheme: Scheme, limits: Limits, most: int, bound: Growth, progress: Progress
) -> list[Stage]:
    """Return the best set found for each count from zero. `bound` is the best routing's growth."""
    rules = Rules.of(cases.network, cases.scenario.parameters)
    most = min(most, int(rules.is_steered.sum()))
    order = cases.worst_first(cases.network.capacities_bps)

    def growth_of(routers: Chosen) -> Growth:
        states = SteadyStates(cases, steering(scheme, cases.network, routers))
        found = proportional_growth(states, order, limits)
        return found._replace(factor=min(found.factor, bound.factor))

    growths = {Chosen(): growth_of(Chosen())}
    if 0 < growths[Chosen()].factor < bound.factor * (1 - ALLOWANCE) and most:
        search = _Search(cases, limits, bound, rules, most)
        for number in range(_MOST_ROUNDS):
            sets = search.best_sets(partial(progress, number, _MOST_ROUNDS))
            growths |= {each: growth_of(each) for each in sets if each not in growths}
            missed = [growths[each].case for each in sets if search.overrates(each, growths[each])]
            if not search.take_in(filter(None, missed)):
                break
    stages = [Stage(Chosen(), growths[Chosen()])]
    for count in range(1, most + 1):
        own = (Stage(*item) for item in growths.items() if len(item[0]) == count)
        best = max(own, key=lambda stage: stage.growth.factor, default=stages[-1])
        is_worth = best.growth.factor > stages[-1].growth.factor * (1 + _WORTH)
        stages.append(best if is_worth else stages[-1])
    return stages


class _Search:
    def __init__(
        self, cases: Cases, limits: Limits, bound: Growth, rules: Rules, most: int
    ) -> None:
        self._cases = cases
        self._limits = limits
        self._bound = bound.factor
        self._most = most
        self._allowed = rules.is_steered
        self._routing = SteeredRouting(cases, cases.network, bound.factor, rules)
        self._resting: dict[Case, Prediction] = {}
        self._hardest: list[Case] = []  # the one that last ruled a set out comes first
        self._harms: dict[tuple[Chosen, Case], _Harm] = {}
        self._best: dict[int, Chosen] = {}  # by count
        self._look: Callable[[], None] = lambda: None
        by_outage = cases.worst_first(cases.network.capacities_bps)[:: len(cases.origins)]
        self.take_in(filter(None, [*by_outage[:_FIRST_CASES], bound.case]))

    def take_in(self, cases: Iterable[Case]) -> bool:
        """Judge sets on these cases too. Return whether any is new."""
        new = [case for case in dict.fromkeys(cases) if case not in self._resting]
        self._resting |= {case: self._routing.resting(case) for case in new}
        self._hardest[:0] = new
        return bool(new)

    def overrates(self, routers: Chosen, growth: Growth) -> bool:
        expected = self._bound / self._harm(routers).peak * (1 - ALLOWANCE)
        return growth.factor < expected * (1 - _WORTH)

    def best_sets(self, look: Callable[[], None]) -> list[Chosen]:
        """Return a set for each count, up to the first that does as well as the best routing."""
        self._look = look
        candidates = self._candidates()
        self._drop_from(candidates)
        counts = range(1, min(self._most, len(candidates)) + 1)
        while self._improve(candidates, counts):
            pass
        sets = [self._best[count] for count in counts]
        enough = next((len(each) for each in sets if self._is_enough(each)), len(sets))
        return sets[:enough]

    def _improve(self, candidates: Chosen, counts: range) -> bool:
        before = dict(self._best)
        for count in counts:
            fewer = self._best[count - 1]
            if self._is_enough(fewer):
                break
            self._offer(fewer | {each} for each in candidates - fewer)
            if self._may_swap(count):
                self._drop_from(fewer | self._helpers(fewer, candidates), max(count - _GROUP, 0))
        for count in reversed(counts):
            more = self._best.get(count + 1, Chosen())
            self._offer(more - {each} for each in more)
            if self._may_swap(count):
                own = self._best[count]
                self._offer(own - {out} | {new} for out in own for new in candidates - own)
        return any(self._best[count] != before[count] for count in counts)

    def _helpers(self, routers: Chosen, candidates: Chosen) -> Chosen:
        """Return the others that would move the most, once these have done what they can."""
        moved = np.zeros(len(self._allowed))
        for case in self._hardest:
            found = self._relieved(routers, case).copy(self._flags(candidates))
            found.relieve(self._limits.of(case.outage), QUICK)
            moved += found.diverted()
        return Chosen(sorted(candidates - routers, key=lambda each: (-moved[each], each))[:_GROUP])

    def _may_swap(self, count: int) -> bool:
        entries = len(self._cases.legs.destinations) * len(self._cases.network.links)
        is_needed = not any(self._is_enough(self._best[k]) for k in (count - 1, count))
        return is_needed and len(self._harms) * entries < _SWAP_WORK

    def _is_enough(self, routers: Chosen) -> bool:
        return self._harm(routers, 1 + _WORTH).peak <= 1 + _WORTH

    def _candidates(self) -> Chosen:
        """Return the routers that have a choice. Of too many, those that would move the most."""
        has_choice = self._allowed & (np.diff(self._cases.network.outgoing[0]) > 1)
        routers = self._by_use(Chosen(np.flatnonzero(has_choice).tolist()))
        kept = Chosen(routers[-max(_MOST_CANDIDATES, 2 * self._most) :])
        return kept.union(*(self._best.get(count + 1, ()) for count in range(self._most)))

    def _by_use(self, routers: Chosen) -> list[int]:
        """Return these routers by the traffic that they move together, from the least."""
        moved = np.sum([self._relieved(routers, case).diverted() for case in self._resting], axis=0)
        return sorted(routers, key=lambda router: (moved[router], router))

    def _drop_from(self, routers: Chosen, fewest: int = 0) -> None:
        """Drop the router that is missed least, until so few are left.

        A router is seldom missed less once others are gone, so only the least missed is tried anew.
        """
        losses = dict.fromkeys(routers, 0.0)
        self._offer([routers])
        while len(routers) > fewest:
            excess = self._harm(routers).excess
            by_use = self._by_use(routers)
            tried = set()
            while (router := min(by_use, key=losses.__getitem__)) not in tried:
                tried.add(router)
                losses[router] = max(self._harm(routers - {router}).excess - excess, 0)
            routers -= {router}
            self._offer([routers])

    def _offer(self, sets: Iterable[Chosen]) -> None:
        """Keep each set that beats the best of its count."""
        for routers in sorted(sets, key=sorted):
            best = self._best.setdefault(len(routers), routers)
            harm = self._harm(best)
            if harm.excess > 0 and self._harm(routers, harm.peak) < harm:
                self._best[len(routers)] = routers

    def _harm(self, routers: Chosen, most: float = math.inf) -> _Harm:
        """Return a set's harm over the cases, or just enough to show a peak above `most`."""
        peak = 1.0
        excess = 0.0
        for place, case in enumerate(self._hardest):
            if (routers, case) not in self._harms:
                self._look()
                loads = self._relieved(routers, case).utilization / self._limits.of(case.outage)
                over = loads[loads > 1 + _WORTH]
                own = _Harm(round(over.max(initial=1), 3), (over**_POWER - 1).sum())
                self._harms[routers, case] = own
            own = self._harms[routers, case]
            peak = max(peak, own.peak)
            excess += own.excess
            if peak > most:
                self._hardest.insert(0, self._hardest.pop(place))
                break
        return _Harm(peak, round(excess, 6))

    def _relieved(self, routers: Chosen, case: Case) -> Prediction:
        found = self._resting[case].copy(self._flags(routers))
        found.relieve(self._limits.of(case.outage), QUICK)
        return found

    def _flags(self, routers: Chosen) -> Flags:
        is_steered = np.zeros(len(self._allowed), np.bool_)
        is_steered[list(routers)] = True
        return is_steered
