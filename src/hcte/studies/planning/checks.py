"""Judges a finished plan on traffic that had no part in it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hcte.formats.load import load_scenario, scenario_to_convert
from hcte.model.aftermath import Aftermath
from hcte.model.demands import Demands
from hcte.model.errors import InputError
from hcte.model.events import subject
from hcte.model.scenario import Scenario
from hcte.runs.steady.cases import Cases
from hcte.runs.steady.proofs import Overload
from hcte.runs.steady.states import SteadyStates
from hcte.schemes.registry import IGP
from hcte.schemes.shortcuts import shortcuts_of
from hcte.studies.planning.findings import RIPPLE
from hcte.studies.sweep.cases import most_matrices

# A file or a folder of matrices, a scenario, or a scenario's file.
Unseen = str | os.PathLike[str] | Scenario
# Of cases times destinations times links. Up to this, every case is run.
_SMALL_WORK = 200_000


def unseen_demands(scenario: Scenario, source: Unseen) -> Demands:
    """Return other traffic between a scenario's own routers and exits."""
    network = scenario.network
    if isinstance(source, Scenario) or Path(source).suffix.casefold() in (".yaml", ".yml"):
        other = load_scenario(source)
        numbers = np.zeros(len(other.network.ends), np.int64)
        used = np.union1d(other.demands.sources, other.demands.targets)
        numbers[used] = list(map(network.end_number, other.network.ends[used]))
        demands = other.demands
        demands = replace(
            demands, sources=numbers[demands.sources], targets=numbers[demands.targets]
        )
    else:
        demands = scenario_to_convert(scenario, source, None, None).demands
        # A matrix seldom counts its connections, and with few, TCP could not fill its rates.
        usual = int(np.median(scenario.demands.flows))
        demands = replace(demands, flows=np.maximum(demands.flows, usual))
    if not len(demands) or np.isinf(demands.rates_bps).any():
        raise InputError("it needs demands, and a `rate` for each.")
    demands.check(network)
    return demands


def checked(planned: SteadyStates, demands: Demands, limit: float) -> list[dict[str, Any]]:
    """Return, for each matrix of these demands, the busiest link in its worst failure."""
    own = planned.cases
    scenario = replace(own.scenario, demands=demands)
    every = replace(own, scenario=scenario, origins=Cases.of(scenario).origins, surge=0.0)
    numbers = range(len(every.origins))
    size = most_matrices(every)
    rows = []
    for first in numbers[::size]:
        cases = every.of_matrices(numbers[first : first + size])
        states = SteadyStates(cases, planned.scheme, network=planned.network)
        for matrix, (utilization, outage) in sorted(_worst_by_matrix(states, limit).items()):
            start_s = cases.origins[matrix].start_s
            name = {"matrix": demands.matrix_name(start_s), "matrix_s": start_s}
            rows.append(
                name | {"utilization": utilization, "failure": subject(cases.outages[outage])}
            )
    return rows


def _worst_by_matrix(states: SteadyStates, limit: float) -> dict[int, tuple[float, int]]:
    """Return each matrix's highest utilisation, and its outage. Stranded traffic is infinite."""
    cases = states.cases
    order = cases.worst_first(states.network.capacities_bps)
    is_proportional = states.scheme is IGP or shortcuts_of(states.scheme).spreads_best
    is_small = len(order) * len(cases.legs.destinations) * len(states.network.links) <= _SMALL_WORK
    worst: dict[int, tuple[float, int]] = {}
    for case in order:
        highest, _ = known = worst.get(case.matrix, (-1.0, 0))
        found: Overload | Aftermath | None
        if is_proportional:
            found = states.overload(case, highest)
        elif is_small or highest < 0 or states.overload(case, max(highest, limit * RIPPLE)):
            # An adaptive scheme stops once it fits, so only the cases that do not are worth a run.
            found = states.after(case).settled
        else:
            continue
        if found:
            utilization = np.inf if found.stranded_bps else float(found.utilization.max())
            worst[case.matrix] = max(known, (utilization, case.outage), key=lambda each: each[0])
    return worst
