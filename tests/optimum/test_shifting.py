"""Flow shifting, which large networks get, against the general solvers that small ones get."""

from dataclasses import replace
from unittest import mock

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcte
from hcte.model.events import Event
from hcte.model.network import Network
from hcte.optimum import flows
from hcte.optimum.minmax import least_highest_utilization
from hcte.optimum.shifting.flows import Flows
from hcte.schemes.registry import find_scheme
from tests.networks import scenarios
from tests.schemes.repetita import load_repetita


@st.composite
def wide_scenarios(draw):
    """Capacities from 100 kbit/s to 100 Gbit/s."""
    scenario = draw(scenarios(max_routers=9, max_chords=16))
    network, capacity = scenario.network, st.sampled_from([10.0**n for n in range(5, 12)])
    links = tuple(replace(link, capacity_bps=draw(capacity)) for link in network.links)
    scenario = replace(scenario, network=Network(network.routers, links))
    return scenario.with_parameters({"optimum.time_limit": "3s"})


def shifted(scenario, scheme):
    with mock.patch.object(flows, "MOST_EXACT_ARCS", 0):
        result = hcte.run(scenario, scheme)
    assert not any("time limit" in note for note in result.notes)
    assert result.details["optimality_gap"] <= (1e-3 if scheme == "minmax" else 2e-3)
    network, graph = scenario.network, networkx.DiGraph()
    for row in result.splits:
        graph.add_edge((row["router"], row["destination"]), (row["via"], row["destination"]))
    assert networkx.is_directed_acyclic_graph(graph)
    assert len(result.links) == len(network.links)
    return result


def delay_bits(result):
    return np.nansum(result.demands["delay_s"] * result.demands["throughput_bps"])


@settings(max_examples=150)
@given(scenarios() | wide_scenarios())
def test_minmax_agrees_with_the_linear_program(scenario):
    limited = scenario.demands.held_at(scenario.demands.rates_bps.clip(max=4e7) / 1e3)
    scenario = replace(scenario, demands=limited)
    ours, exact = shifted(scenario, "minmax"), hcte.run(scenario, "minmax")
    highest, least = (run.summary["max_offered_utilization"] for run in (ours, exact))
    assert least * (1 - 1e-4) <= highest <= least * (1 + ours.details["optimality_gap"] + 1e-5)
    assert delay_bits(ours) <= delay_bits(exact) * 1.002 + 1e-2


@given(scenarios())
def test_minmax_plans_the_same_rates_for_unlimited_demands(scenario):
    traffic = flows.Commodities.of(scenario)
    exact_bps = least_highest_utilization(traffic, {}).rates_bps
    with mock.patch.object(flows, "MOST_EXACT_ARCS", 0):
        ours_bps = least_highest_utilization(traffic, {}).rates_bps
    if not traffic.fixed_bps.any():
        ours_bps *= exact_bps[0] / ours_bps[0]  # the scale then changes no split
    assert ours_bps == pytest.approx(exact_bps, abs=2e-3 * exact_bps.sum())


@pytest.mark.parametrize("scheme", ["opt", "opt-hbh"])
@settings(max_examples=100)
@given(scenario=scenarios() | wide_scenarios())
def test_the_greatest_utility_agrees_with_the_cone_program(scheme, scenario):
    ours, exact = shifted(scenario, scheme), hcte.run(scenario, scheme)
    time_s, least_s = (run.summary["completion_time_s"] for run in (ours, exact))
    assert least_s * (1 - 1e-4) <= time_s <= least_s * (1 + ours.details["optimality_gap"] + 1e-5)
    rates_bps = ours.demands["throughput_bps"]
    assert rates_bps == pytest.approx(exact.demands["throughput_bps"], rel=0.01)
    assert delay_bits(ours) <= delay_bits(exact) * 1.01 + 1e-5 * rates_bps.sum()


@pytest.mark.parametrize(
    ("name", "least"), [("rf3967_real_hard", 0.9), ("synth100_opt_hard", 0.572)]
)
def test_the_reference_matrices(shared, name, least):
    result = shifted(load_repetita(shared, name), "minmax")
    assert result.summary["max_offered_utilization"] == pytest.approx(least, abs=1.2e-3)


@pytest.mark.parametrize("scheme", ["minmax", "opt"])
def test_the_time_limit_gives_a_valid_answer_and_true_bounds(shared, scheme):
    scenario = load_repetita(shared, "rf3967_real_hard")
    scenario = replace(scenario, demands=scenario.demands.scaled(2))
    hurried = hcte.run(scenario.with_parameters({"optimum.time_limit": "1us"}), scheme)
    assert "stopped at its time limit" in " ".join(hurried.notes)
    key = "max_offered_utilization" if scheme == "minmax" else "completion_time_s"
    found, best = hurried.summary[key], hcte.run(scenario, scheme).summary[key]
    assert 0 < 1 - best / found < hurried.details["optimality_gap"]


@pytest.mark.parametrize("scheme", ["minmax", "opt"])
def test_a_warm_start_reaches_the_same_in_fewer_rounds(shared, scheme):
    intact = load_repetita(shared, "rf3967_real_hard")
    intact = replace(intact, demands=intact.demands.scaled(1.5), scheme=scheme)
    solve, memory = find_scheme(scheme).solve, {}
    solve(intact, None, memory)
    rounds, figures = [], []
    for start in ({}, memory):
        with mock.patch.object(Flows, "improve", autospec=True, side_effect=Flows.improve) as spy:
            for link in intact.network.links[:100:20]:
                failed = replace(intact, events=(Event(0, False, (link.source, link.target)),))
                summary = solve(failed, None, dict(start)).summary
                key = "max_offered_utilization" if scheme == "minmax" else "throughput_bps"
                figures.append(summary[key])
        rounds.append(spy.call_count)
    assert figures[5:] == pytest.approx(figures[:5], rel=2e-3)
    assert rounds[1] < rounds[0]
