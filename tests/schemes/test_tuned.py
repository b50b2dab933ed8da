from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import hcte
from hcte.model.demands import Demand
from hcte.model.events import Event
from hcte.routing.distances import distances
from hcte.routing.table import UNREACHABLE
from hcte.schemes.weights.ecmp import scheme as ecmp
from hcte.schemes.weights.tuned import scheme as tuned
from hcte.schemes.weights.tuned.placing import problem_of, setting_of
from hcte.schemes.weights.tuned.weight_search import DRAWS, congestion_cost, descend
from tests.networks import network_of, networks, scenario_of
from tests.schemes.repetita import load_repetita

TRIANGLE = network_of(("A", "B", 10, 1), ("A", "C", 10, 2), ("C", "B", 10, 2))


def test_the_cost_has_the_published_values():
    costs = [congestion_cost(np.array([3.0]), np.array([3 * u])) / 3 for u in (1 / 3, 2 / 3, 1)]
    assert costs == pytest.approx([1 / 3, 4 / 3, 32 / 3])


@given(networks())
def test_incremental_evaluation_equals_routing_afresh(network):
    count, random = len(network.routers), np.random.default_rng(1)
    problem = problem_of(network, np.arange(count), random.random((count, count)) * 5e6)
    ones = np.ones(len(network.links), dtype=np.int64)
    now, trial = setting_of(problem, ones), setting_of(problem, ones)
    before = congestion_cost(problem.capacities, now.loads)
    descend(problem, now, trial, 6, random.random((200, DRAWS)))
    assert now.loads == pytest.approx(setting_of(problem, now.weights).loads, abs=1e-3)
    independent = distances(network, now.weights, ones > 0, np.arange(count)).T
    assert np.array_equal(np.where(now.distance < UNREACHABLE, now.distance, np.inf), independent)
    assert congestion_cost(problem.capacities, now.loads) <= before * (1 + 1e-9)
    assert 1 <= now.weights.min() <= now.weights.max() <= 6


@pytest.mark.parametrize("engine", ["flow", "packet"])
@pytest.mark.parametrize(("rate_bps", "expected_bps"), [(16e6, 16e6), (np.inf, 20e6)])
def test_tuning_finds_the_second_path(engine, rate_bps, expected_bps):
    scenario = scenario_of(TRIANGLE, Demand("A", "B", rate_bps, flows=8), duration_s=20)
    result = hcte.run(scenario, "ecmp-tuned", engine=engine)
    assert result.summary["throughput_bps"] == pytest.approx(expected_bps, rel=0.1)
    assert result.engine == engine


def solve(scenario):
    return tuned.solve(scenario, None, {})


def test_failures_meet_the_weights_of_the_intact_network():
    scenario = scenario_of(TRIANGLE, Demand("A", "B", 16e6))
    failed = solve(replace(scenario, events=(Event(1, False, ("C",)),)))
    assert failed.details["weights"] == solve(scenario).details["weights"]
    assert failed.summary["max_offered_utilization"] == pytest.approx(1.6)


def test_the_weights_reproduce_the_result_and_follow_the_seed(shared):
    scenario = load_repetita(shared, "Abilene").with_parameters({"tuning.evaluations": 10_000})
    first, other, again = (solve(replace(scenario, seed=seed)) for seed in (1, 2, 1))
    assert first.details["weights"] == again.details["weights"] != other.details["weights"]
    assert 0.9 <= first.summary["max_offered_utilization"] < 1
    weights = np.array([row["metric"] for row in first.details["weights"]])
    assert ecmp.solve(scenario, metrics=weights).summary == first.summary
