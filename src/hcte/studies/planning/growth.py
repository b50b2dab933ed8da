"""The largest growth of the traffic at which a scheme fits all of some cases."""

import math

from hcte.model.errors import InputError
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.proofs import Overload
from hcte.runs.steady.states import SteadyStates
from hcte.schemes.registry import IGP
from hcte.studies.planning.findings import RIPPLE, Growth
from hcte.studies.planning.target import Limits

# A growth that must be searched for is found to within this share.
PRECISION = 0.005
MOST_ROUNDS = 30
# Besides the failure that bounds a growth, so many of ECMP's worst are played.
PLAYED_FAILURES = 5
# Of cases that differ by no more than this factor, the first is named.
_TIE = 1 + 1e-12


def proportional_growth(states: SteadyStates, order: list[Case], limits: Limits) -> Growth:
    """Return the growth of a scheme whose loads are in proportion to the traffic."""
    growth = Growth()
    for case in order:
        limit = limits.of(case.outage)
        if not (found := states.overload(case, limit / growth.factor * _TIE)):
            continue
        if found.stranded_bps:
            return Growth(0.0, case)
        if not (highest := float(found.utilization.max())):
            continue
        weights = found.utilization
        if len(found.lengths):
            # Under free routing many links are equally full, but only priced ones are in the way.
            weights = weights * found.lengths * states.network.capacities_bps
        growth = Growth(limit / highest, case, int(weights.argmax()), found.notes)
    return growth


def fallback_growth(cases: Cases, limits: Limits) -> Growth:
    """Return the growth up to which the IGP alone carries the intact network."""
    if limits.fallback == math.inf:
        return Growth()
    intact = [Case(matrix, INTACT) for matrix in range(len(cases.origins))]
    return proportional_growth(
        SteadyStates(cases, IGP), intact, limits._replace(intact=limits.fallback)
    )


def searched_growth(
    today: SteadyStates, order: list[Case], limits: Limits, bound: Growth, *, plays: bool = False
) -> Growth:
    """Return the largest growth found to fit, from a bound downward.

    A case that fits is taken to fit any lower growth too.
    """
    growth = bound._replace(notes=())
    states = today.at(growth.factor)
    for case in dict.fromkeys([bound.case or order[0], *order]):
        limit = limits.of(case.outage)
        if found := states.overload(case, limit * RIPPLE, plays=plays):
            if found.utilization.max() <= limit * RIPPLE:
                return Growth(0.0, case)  # it strands traffic, which less of it does not mend
            states, link = _search(states, case, limit, found, plays)
            growth = Growth(states.growth, case, link)
    return growth


def confirmed_growth(
    today: SteadyStates, order: list[Case], limits: Limits, found: Growth
) -> Growth:
    """Play the case that bounds a growth, which may so far only have been hurried.

    If that fits less, the routers swing here. Then all cases are played, where there is time.
    """
    if not (today.hurries and found.case and found.factor > 0):
        return found
    played = searched_growth(today, [found.case], limits, found, plays=True)
    if played.factor == found.factor or today.trusts_hurry or played.factor == 0:
        return played
    return searched_growth(today, order, limits, played, plays=True)


def steered_growth(today: SteadyStates, order: list[Case], limits: Limits) -> Growth:
    """Return the growth of a few steered routers, once the cases that matter most are played.

    Those are the one that bounds the settled answer, and the worst for ECMP.
    """
    cases = today.cases
    bounds = proportional_growth(today, order, limits), fallback_growth(cases, limits)
    found = min(bounds, key=lambda growth: growth.factor)
    by_igp = proportional_growth(SteadyStates(cases, IGP), order, limits.for_igp)
    if found.factor <= by_igp.factor * _TIE:
        return found
    played = order[:: len(cases.origins)][: PLAYED_FAILURES + 1] if cases.may_hurry else order
    return searched_growth(today, played, limits, found, plays=True)


def _search(
    states: SteadyStates, case: Case, limit: float, overload: Overload, plays: bool
) -> tuple[SteadyStates, int]:
    """Return the states at the largest growth that fits a case, and the link in the way of more."""
    too_high = states.growth
    fitting: SteadyStates | None = None
    for turn in range(MOST_ROUNDS):
        if fitting is None:
            factor = min(limit / overload.utilization.max(), 1 - PRECISION * 1.5**turn)
            growth = too_high * max(factor, 0.5)
        elif too_high * (1 - PRECISION) <= fitting.growth * (1 + 1e-9):
            return fitting, int(overload.utilization.argmax())
        else:
            growth = (fitting.growth + too_high) / 2
        states = states.at(growth)
        if found := states.overload(case, limit * RIPPLE, plays=plays):
            too_high = growth
            overload = found
        else:
            fitting = states
    raise InputError(f"{states.scheme.name} passes the limit even at a growth of {too_high:.3g}.")
