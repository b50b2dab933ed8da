"""The settled answer of hcte-plus against played runs, and how far rounding moves each.

The ten networks had no part in tuning the law or the hurry. Each has the traffic at which the best
routing loads its busiest link as `LOADS` say, intact and in the five failures worst for ECMP.
"""

import sys
from dataclasses import replace

import numpy as np

import hcte
from benchmarks import held_out, two_planes
from benchmarks.operated import SEED, TWO_PLANES
from hcte.cli.output import print_table
from hcte.matrices.gravity import gravity
from hcte.model.aftermath import Aftermath
from hcte.model.events import link_failures
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.states import SteadyStates
from hcte.schemes.registry import find_scheme
from hcte.studies.study.sampling import with_drawn_capacities

PLAIN = held_out.NETWORKS[::2]
LOADS = (0.6, 0.9)
FAILURES = 5
NUDGE = 1 + 1e-15


def scenario_of(name: str) -> hcte.Scenario:
    """Return a network with a gravity matrix. One without two planes draws its capacities."""
    if name in TWO_PLANES:
        scenario = two_planes.two_plane_scenario(name, SEED)
        return replace(scenario, name=f"{name.partition('/')[2]}, two planes")
    network = with_drawn_capacities(hcte.load_network(name), (10e9, 40e9, 100e9), SEED)
    demands = gravity(network, 100e9, SEED)
    demands = replace(demands, flows=np.full(len(demands), 1000))
    scenario = hcte.Scenario(network, demands, name=name.partition("/")[2])
    return scenario.with_parameters({"packets.splitting": "flow"})


def _figures(state: Aftermath) -> tuple[float, float]:
    return min(state.utilization.max(), 1), state.carried_share


def settled(cases: Cases, chosen: list[Case], growth: float) -> np.ndarray:
    states = SteadyStates(cases, find_scheme("hcte-plus"), growth)
    return np.array([_figures(states.after(case).settled) for case in chosen])


def played(cases: Cases, chosen: list[Case], growth: float) -> np.ndarray:
    """As `hcte run` plays it: from the IGP's shares, with the failure after 200 s."""
    figures = []
    for case in chosen:
        scenario = cases.scenario_of(case, cases.network, growth)
        events = tuple(replace(event, at_s=200.0) for event in scenario.events)
        scenario = replace(scenario, events=events, duration_s=600.0)
        summary = hcte.run(scenario, "hcte-plus", engine="flow", play=True).summary
        figures.append((summary["max_utilization"], summary["carried_share"]))
    return np.array(figures)


def differences(scenario: hcte.Scenario) -> np.ndarray:
    """Return, by case, how far the busiest link and the traffic carried differ in three pairs."""
    cases = replace(
        Cases.of(scenario), outages=[(), *((e,) for e in link_failures(scenario.network))]
    )
    order = cases.worst_first(scenario.network.capacities_bps)
    chosen = [Case(0, INTACT), *[case for case in order if case.outage != INTACT][:FAILURES]]
    least = hcte.run(scenario, "minmax").summary["max_offered_utilization"]
    rows = []
    for load in LOADS:
        fast, fast_nudged, slow, slow_nudged = (
            answer(cases, chosen, load / least * nudge)
            for answer in (settled, played)
            for nudge in (1, NUDGE)
        )
        rows.append(np.abs(np.hstack([fast / slow, fast_nudged / fast, slow_nudged / slow]) - 1))
    return np.vstack(rows)


def main(*names: str) -> None:
    rows = []
    for name in names or (*PLAIN, *TWO_PLANES):
        scenario = scenario_of(name)
        rows.append([scenario.name, *(f"{d:.3%}" for d in differences(scenario).max(axis=0))])
    pairs = "settled against played", "settled, nudged", "played, nudged"
    headings = [heading for pair in pairs for heading in (f"{pair}: busiest", "carried")]
    print_table("The largest difference among each network's cases", ("network", *headings), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
