"""The cases that a sweep or a plan is asked for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hcte.model import limits
from hcte.model.errors import InputError, placed
from hcte.model.scenario import Scenario
from hcte.model.units import parse_fraction
from hcte.runs.run import configured
from hcte.runs.steady.cases import Cases
from hcte.studies.arguments import require_traffic
from hcte.studies.sweep.availability import Draws, draw_outages
from hcte.studies.sweep.maintenance import Equipment, Maintenance
from hcte.studies.sweep.outages import RANDOM, Failing, check_kinds

# Of matrices, failures and links multiplied. ECMP's load in each takes eight bytes.
MOST_LOADS = 100_000_000
MOST_SURGE = 5.0
_EVENTS_LEFT_OUT = (
    "The scenario's own events are left out. To keep equipment out of service, give --down."
)


class Asked(NamedTuple):
    cases: Cases  # without surges, which follow any choice among the matrices
    failing: Failing
    maintenance: Maintenance
    draws: Draws | None  # if some outages are random
    notes: list[str]


def cases_of(
    scenario: Scenario,
    kinds: tuple[str, ...],
    down: Equipment,
    samples: int,
    availability: float | str | None,
    duration: float | str | None,
) -> Asked:
    """Return every matrix with every outage of these kinds. `duration` is the time to settle."""
    notes = [_EVENTS_LEFT_OUT] if scenario.events else []
    require_traffic(scenario)
    maintenance = Maintenance.of(scenario, down)
    cases = Cases.of(maintenance.applied(replace(scenario, events=())))
    with placed(scenario.name):
        check_kinds(scenario.network, kinds)
    draws = draw_outages(cases.scenario, samples, availability) if RANDOM in kinds else None
    failing = Failing(kinds, tuple(draws.counts) if draws else ())
    cases = replace(cases, outages=failing.outages(cases.network))
    if duration is not None:
        cases = replace(cases, settling_s=configured(scenario, duration=duration).duration_s)
    return Asked(cases, failing, maintenance, draws, notes + maintenance.notes())


def surge_of(written: float | str | None) -> float:
    """Return the part by which traffic surges, which may pass 100%."""
    with placed("surge"):
        return parse_fraction(written or 0, MOST_SURGE)


def most_matrices(cases: Cases) -> int:
    """Return how many matrices fit in memory with these outages."""
    network = cases.network
    if (loads := len(cases.outages) * len(network.links)) > MOST_LOADS:
        raise InputError(
            f"{cases.scenario.name}: its failures and links make {loads:,} loads, and the limit is "
            f"{MOST_LOADS:,}. Draw fewer failures with --fail {RANDOM} --samples N."
        )
    rates = max(len(cases.legs.sources), len(network.routers) * len(cases.legs.destinations))
    return max(1, min(MOST_LOADS // max(loads, 1), limits.RATES // rates))


def within_limit(cases: Cases) -> tuple[Cases, list[str]]:
    """Return the cases of as many matrices as memory allows, and a note if that is not all.

    Those are kept in which some failure loads a link the most under ECMP.
    """
    count = len(cases.origins)
    limits.check(count, limits.MATRICES, "times at which the demands change")
    most = most_matrices(cases)
    if count <= most:
        return cases, []
    highest = np.zeros(count)
    for first in range(0, count, most):
        part = cases.of_matrices(range(count)[first : first + most])
        each = [part.igp_highest(n, cases.network.capacities_bps) for n in range(len(part.outages))]
        highest[first : first + most] = np.max(each, axis=0)
    order = (-highest).argsort(kind="stable")
    note = (
        f"Of {count:,} matrices, only the {most:,} that are worst for ECMP fit in memory with "
        f"these failures. The other {count - most:,} are left out, and may need more. Take fewer "
        "failures or matrices at a time."
    )
    return cases.of_matrices(np.sort(order[:most])), [note]
