"""The cases that a sweep or a plan is asked for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hcte.model import limits
from hcte.model.errors import InputError, unknown
from hcte.model.scenario import Scenario
from hcte.runs.run import configured
from hcte.runs.steady.cases import Cases
from hcte.studies.arguments import require_traffic
from hcte.studies.sweep.availability import Draws, draw_outages
from hcte.studies.sweep.outages import KINDS, NONE, RANDOM, every_outage

# Of matrices, failures and links multiplied. ECMP's load in each takes eight bytes.
MOST_LOADS = 100_000_000


class Asked(NamedTuple):
    cases: Cases
    draws: Draws | None  # if the outages are random
    notes: list[str]


def cases_of(
    scenario: Scenario,
    fail: str,
    samples: int,
    availability: float | str | None,
    duration: float | str | None,
) -> Asked:
    """Return every matrix with every outage of a kind. `duration` is the time to settle."""
    notes = ["The scenario's own events are left out."] if scenario.events else []
    require_traffic(scenario)
    if fail not in (*KINDS, NONE):
        raise unknown("kind of failure", fail, (*KINDS, NONE))
    draws = draw_outages(scenario, samples, availability) if fail == RANDOM else None
    outages = draws.counts if draws else every_outage(scenario, fail)
    cases = replace(Cases.of(replace(scenario, events=())), outages=[(), *outages])
    if duration is not None:
        cases = replace(cases, settling_s=configured(scenario, duration=duration).duration_s)
    return Asked(cases, draws, notes)


def within_limit(cases: Cases) -> tuple[Cases, list[str]]:
    """Return the cases of as many matrices as memory allows, and a note if that is not all.

    Those are kept in which some failure loads a link the most under ECMP.
    """
    scenario = cases.scenario
    network = scenario.network
    count = len(cases.starts_s)
    limits.check(count, limits.MATRICES, "times at which the demands change")
    if (loads := len(cases.outages) * len(network.links)) > MOST_LOADS:
        raise InputError(
            f"{scenario.name}: its failures and links make {loads:,} loads, and the limit is "
            f"{MOST_LOADS:,}. Draw fewer failures with --fail {RANDOM} --samples N."
        )
    rates = max(
        len(scenario.demands), len(network.routers) * len(set(scenario.demands.targets.tolist()))
    )
    most = max(1, min(MOST_LOADS // max(loads, 1), limits.RATES // rates))
    if count <= most:
        return cases, []
    highest = np.zeros(count)
    for first in range(0, count, most):
        part = replace(cases, starts_s=cases.starts_s[first : first + most])
        each = [part.igp_highest(n, network.capacities_bps) for n in range(len(part.outages))]
        highest[first : first + most] = np.max(each, axis=0)
    order = (-highest).argsort(kind="stable")
    note = (
        f"Of {count:,} matrices, only the {most:,} that are worst for ECMP fit in memory with "
        f"these failures. The other {count - most:,} are left out, and may need more. Take fewer "
        "failures or matrices at a time."
    )
    return replace(cases, starts_s=np.sort(cases.starts_s[order[:most]])), [note]
