"""The equilibrium that Newton's method finds, against the conditions that define it."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hcte.fluid import model, queues
from hcte.fluid.crossings import Crossings
from hcte.fluid.model import FluidModel
from hcte.fluid.newton import Problem, equilibrium
from hcte.fluid.tcp import response
from hcte.model.parameters import Parameters
from hcte.schemes.registry import find_scheme
from tests.networks import scenarios

QUEUES = queues.queues_of(Parameters().queue)


def random_problem(seed):
    """Fractional crossings, with sizes over several orders of magnitude and near ties."""
    random = np.random.default_rng(seed)
    count, links = random.integers(1, 40), random.integers(1, 15)
    matrix = random.choice([0, 0, 0, 1, 1, 0.5, 0.01], (count, links))
    matrix[np.arange(count), random.integers(0, links, count)] = 1
    matrix = matrix[:, matrix.any(axis=0)]
    links = matrix.shape[1]
    is_unlimited = random.random(count) < random.random()
    rows, columns = np.nonzero(matrix)
    bounds = np.searchsorted(rows, np.arange(count + 1)).astype(np.uint32)
    return matrix, Problem(
        Crossings(bounds[:-1], bounds[1:], columns.astype(np.uint32), matrix[rows, columns]),
        flows=random.integers(1, 10, count).astype(float),
        limits=np.where(is_unlimited, np.inf, 10 ** random.uniform(1, 7, count)),
        rtt_s=10 ** random.uniform(-3, -0.5, count),
        packet_s=1 / random.choice([2e3, 1e4, 1.001e4, 1e5, 1e8], links),
        reverses=np.full(links, links),
    )


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_every_link_is_full_or_has_no_signal(seed):
    matrix, problem = random_problem(seed)
    signals, queues_s = equilibrium(problem, np.ones(matrix.shape[1], dtype=bool), QUEUES)[:2]
    paths = zip(matrix @ signals, problem.rtt_s + matrix @ queues_s, strict=True)
    each = [response(signal, rtt_s)[0] if signal else np.inf for signal, rtt_s in paths]
    utilization = np.minimum(problem.flows * each, problem.limits) @ matrix * problem.packet_s
    assert (utilization[signals < 1] <= 1 + 1e-4).all()
    assert (utilization[signals > 0] > 1 - 1e-4).all()


@given(scenarios())
def test_newtons_method_and_the_steps_reach_the_same_equilibrium(scenario):
    def traffic():
        plane = find_scheme("ecmp").start(scenario).plane
        made = FluidModel(scenario, plane.tables, plane.port_of_link)
        made.set_senders(scenario.demands.rates_at(1.0))
        return made

    solved, stepped = traffic(), traffic()
    with mock.patch.object(model, "_MOST_SETTLING_STEPS", 1):  # or the steps would correct it
        solved.settle()
    stepped.offer()
    for _ in range(2000):
        stepped.step(1.0, anew=True)
    assert stepped.by_demand("delivered") == pytest.approx(solved.by_demand("delivered"), rel=0.01)
