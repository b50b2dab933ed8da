"""The pair whose traffic gains the most delay in a plan, which a mean over all traffic hides."""

from functools import cache
from itertools import islice

import numpy as np

from hcte.fluid.model import FluidModel
from hcte.fluid.paths import longest_delays_s, paths_of
from hcte.model.arrays import Floats
from hcte.model.events import subject
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.states import SteadyStates
from hcte.schemes.registry import IGP
from hcte.studies.planning.findings import Sizing
from hcte.studies.sweep.damage import LEAST_DELAY_S

# A next hop with less of a router's traffic is on its way into use, or out of it.
_LEAST_SHARE = 0.01
_MOST_PATHS = 1000
# Of outages times destinations times links. Past that, or if each must be played, only a few count.
_MOST_WORK = 3_000_000
_FEWEST_OUTAGES = 6


def add_most_delayed(found: Sizing, planned: SteadyStates, today: Cases) -> None:
    """Set each pair's slowest path in each failure against its slowest in today's network."""
    chosen = _chosen(planned)
    if len(chosen) < len(planned.cases.outages):
        found.notes.append(
            f"The pair that gains the most delay is that of the {len(chosen)} cases that are worst "
            f"for ECMP's load, among {len(planned.cases.outages):,}. Another may gain more."
        )
    on_igp = SteadyStates(today, IGP)

    @cache
    def before_s(matrix: int) -> Floats:
        case = Case(matrix, INTACT)
        return _by_demand(today, case, on_igp.traffic(case))

    most_s = LEAST_DELAY_S
    for case in chosen:
        traffic = planned.traffic(case)
        delays_s = _by_demand(planned.cases, case, traffic)
        added_s = np.nan_to_num(delays_s - before_s(case.matrix))
        if added_s[demand := int(added_s.argmax())] > most_s:
            most_s = added_s[demand] + LEAST_DELAY_S
            earlier_s = before_s(case.matrix)[demand]
            demands = today.scenario.demands
            found.rows["delays"] = [
                {
                    "from": today.network.ends[demands.sources[demand]],
                    "to": today.network.ends[demands.targets[demand]],
                    "failure": subject(planned.cases.outages[case.outage]),
                    "before_s": round(earlier_s, 9),
                    "delay_s": round(delays_s[demand], 9),
                    "share": _slower_share(planned.cases, case, traffic, demand, earlier_s),
                }
            ]


def _chosen(planned: SteadyStates) -> list[Case]:
    """Return a case for each outage that counts, with the matrix that is its worst for ECMP."""
    cases = planned.cases
    order = cases.worst_first(planned.network.capacities_bps)[:: len(cases.origins)]
    work = len(order) * len(cases.legs.destinations) * len(planned.network.links)
    is_quick = (planned.scheme is IGP or planned.is_confirmed_by_play) and work <= _MOST_WORK
    return order if is_quick else order[:_FEWEST_OUTAGES]


def _by_demand(cases: Cases, case: Case, traffic: FluidModel) -> Floats:
    """Return the delay of each demand's slowest path, or NaN if it sends on none."""
    legs = cases.legs
    by_leg_s = np.where(cases.shares(case.outage) > 0, 0.0, -np.inf)
    by_leg_s[~legs.is_local] = longest_delays_s(traffic, _LEAST_SHARE)
    delays_s = np.full(len(cases.scenario.demands), -np.inf)
    np.maximum.at(delays_s, legs.of_demand, by_leg_s)
    return np.where(delays_s >= 0, delays_s, np.nan)


def _slower_share(
    cases: Cases, case: Case, traffic: FluidModel, demand: int, than_s: float
) -> float:
    legs = cases.legs
    shares = cases.shares(case.outage) * (legs.of_demand == demand)
    return float(
        sum(
            shares[leg] * share
            for leg in np.flatnonzero(shares)
            for _, share, delay_s in islice(
                paths_of(traffic, legs.sources[leg], legs.targets[leg]), _MOST_PATHS
            )
            if delay_s > than_s + LEAST_DELAY_S
        )
    )
