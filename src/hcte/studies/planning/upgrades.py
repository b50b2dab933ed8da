"""The capacity that must be added for a growth under ECMP, and under a scheme that is run."""

from collections.abc import Iterable

import numpy as np

from hcte.control.scheme import Scheme
from hcte.model.errors import InputError
from hcte.runs.steady.cases import INTACT, Case
from hcte.studies.planning.circuits import Built
from hcte.studies.planning.findings import RIPPLE
from hcte.studies.planning.growth import MOST_ROUNDS, PRECISION
from hcte.studies.planning.target import Target, Upgrades


def igp_upgrades(target: Target, growth: float | None = None) -> Upgrades:
    """Return the least additions for ECMP, if all of the target's candidates are there."""
    cases = target.cases
    circuits = target.circuits
    limits = target.limits.for_igp
    placed = [cases.igp(outage) for outage in range(len(cases.outages))]
    if placed[INTACT].cut_off_bps.any() or any(each.stranded_bps.any() for each in placed):
        return Upgrades(target, np.full(len(circuits), np.inf))
    peaks_bps = np.array([each.loads_bps.max(axis=0) for each in placed])
    levels = np.array([limits.of(outage) for outage in range(len(placed))])
    needed_bps = peaks_bps * (growth or target.growth) / levels[:, None]
    # Whether a link has a member to lose depends on what all other cases buy for it.
    capacities_bps = circuits.capacities_bps(circuits.to_reach(needed_bps.max(axis=0)))
    for outage, lost_bps in cases.lost_bps.items():
        needed_bps[outage] += lost_bps * (capacities_bps > lost_bps)
    plan = Upgrades.of(target, circuits.to_reach(needed_bps.max(axis=0)))
    # An idle candidate is not built. With areas, even that can move traffic.
    return plan if plan.target is target else igp_upgrades(plan.target, growth)


def igp_upgrades_with_new_links(target: Target, starts: Iterable[Built]) -> Upgrades:
    """Return ECMP's cheapest plan found, by adding and dropping one candidate at a time.

    A new link also draws traffic, and can make things worse. So each set is judged by its loads.
    """
    costs: dict[Built, float] = {}

    def cost(built: Built) -> float:
        if built not in costs:
            costs[built] = igp_upgrades(target.building(built)).cost
        return costs[built]

    for built in (frozenset[int](), *starts):
        while True:
            near = [built, *(built ^ {number} for number in sorted(target.circuits.candidates))]
            if (best := min(near, key=cost)) == built:
                break
            built = best
    return igp_upgrades(target.building(min(costs, key=cost)))


def raised_upgrades(scheme: Scheme, plan: Upgrades, chosen: list[Case] | None = None) -> Upgrades:
    """Return a plan, raised wherever the scheme passes a limit, until all or these cases fit."""
    cases = plan.target.cases
    limits = plan.target.limits
    everything = chosen or cases.worst_first(plan.capacities_bps)
    suspects = everything
    tightest = everything[0]
    states = None
    for turn in range(MOST_ROUNDS):
        states = plan.states(scheme, states)
        levels = {case: limits.of(case.outage) * RIPPLE for case in (*suspects, tightest)}
        overloads = {c: found for c in suspects if (found := states.overload(c, levels[c]))}
        tightest = next(iter(overloads), tightest)
        is_last = not overloads and suspects is everything and states.is_confirmed_by_play
        if is_last and (found := states.overload(tightest, levels[tightest], plays=True)):
            overloads = {tightest: found}
        # More capacity for one case can draw traffic that overloads another.
        if not overloads and suspects is everything:
            return plan
        suspects = list(overloads) or everything
        needed_bps = capacities_bps = plan.capacities_bps
        for case, found in overloads.items():
            excess = found.utilization / limits.of(case.outage)
            # The extra grows, because a scheme may answer more capacity with more traffic.
            raised = np.where(excess > 1, excess * (1 + PRECISION * 1.2**turn), 1)
            more_bps = cases.left_bps(case.outage, capacities_bps) * (raised - 1)
            needed_bps = np.maximum(needed_bps, capacities_bps + more_bps)
        if overloads:
            plan = plan._replace(added_bps=plan.target.circuits.to_reach(needed_bps))
    raise InputError(
        f"{scheme.name} still does not fit after {MOST_ROUNDS} rounds of upgrades. "
        "A longer --duration gives it more time to settle."
    )
