import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hcte.model.demands import Demand, Demands
from hcte.model.parameters import Parameters
from hcte.routing.backoff import Senders, back_off
from hcte.routing.crossings import Crossings
from hcte.routing.sharing import share
from tests.networks import network_of
from tests.routing.naive import explicit_paths

CHAIN = network_of(("A", "B", 100, 0), ("B", "C", 100, 0))
ROUTES = {"AB": [0], "BC": [2], "AC": [0, 2]}


def on_chain(*demands):
    paths = explicit_paths([ROUTES[demand.source + demand.target] for demand in demands])
    return share(CHAIN, Demands.of(CHAIN, demands), paths, Parameters())


def test_flows_share_equally_after_the_small_demands():
    shared = on_chain(Demand("A", "B", flows=3), Demand("A", "B", 90e6), Demand("A", "B", 20e6))
    assert shared.throughput_bps == pytest.approx([60e6, 20e6, 20e6], rel=1e-5)
    assert shared.rtt_s == pytest.approx([0.005] * 3)


def test_two_bottlenecks_give_twice_the_marks():
    shared = on_chain(Demand("A", "C"), Demand("A", "B"), Demand("B", "C"))
    long = 100e6 / (1 + 2**0.5)  # at so short an RTT, CUBIC behaves as Reno
    assert shared.throughput_bps == pytest.approx([long, 100e6 - long, 100e6 - long], rel=1e-5)


def test_constant_traffic_is_lost_link_by_link():
    shared = on_chain(Demand("A", "C", 200e6, constant=True), Demand("B", "C", 25e6, constant=True))
    assert shared.throughput_bps == pytest.approx([80e6, 20e6])
    assert shared.utilization[[0, 2]] == pytest.approx([1, 1])
    assert shared.offered_utilization[[0, 2]] == pytest.approx([2, 2.25])


@pytest.mark.parametrize(("constant_bps", "left_bps"), [(70e6, 30e6), (150e6, 0)])
def test_tcp_gets_what_constant_traffic_leaves(constant_bps, left_bps):
    shared = on_chain(Demand("A", "B", constant_bps, constant=True), Demand("A", "C"))
    assert shared.throughput_bps[1] == pytest.approx(left_bps, rel=1e-5, abs=1)


def test_one_flows_marks_and_rtt_are_near_those_of_ns3():
    network = network_of(("A", "B", 100, 17.38))
    demands = Demands.of(network, [Demand("A", "B")])
    shared = share(network, demands, explicit_paths([[0]]), Parameters())
    assert shared.rtt_s[0] == pytest.approx(0.0361, rel=0.15)
    assert shared.price[0] == pytest.approx(0.2, rel=0.3)


def random_problem(seed):
    """Fractional crossings, with sizes over several orders of magnitude and near ties."""
    random = np.random.default_rng(seed)
    count, links = random.integers(1, 40), random.integers(1, 15)
    matrix = random.choice([0, 0, 0, 1, 1, 0.5, 0.01], (count, links))
    matrix[np.arange(count), random.integers(0, links, count)] = 1
    matrix = matrix[:, matrix.any(axis=0)]
    capacities = random.choice([1e3, 1e6, 1.001e6, 1e7, 1e10], matrix.shape[1])
    caps = np.where(
        random.random(count) < random.random(), np.inf, 10 ** random.uniform(2, 9, count)
    )
    rows, columns = np.nonzero(matrix)
    bounds = np.searchsorted(rows, np.arange(count + 1)).astype(np.uint32)
    crossings = Crossings(bounds[:-1], bounds[1:], columns.astype(np.uint32), matrix[rows, columns])
    return Senders(crossings, *10 ** random.uniform(4, 7, (2, count)), caps), matrix, capacities


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_the_equilibrium_meets_the_optimality_conditions(seed):
    senders, matrix, capacities = random_problem(seed)
    rates, probabilities, converged = back_off(senders, capacities)
    assert converged
    utilization = rates @ matrix / capacities
    assert (utilization <= 1 + 1e-12).all()
    assert (utilization[probabilities > 0] > 1 - 1e-4).all()
    with np.errstate(divide="ignore"):
        seen = matrix @ probabilities
        free = np.maximum(senders.cubic * seen**-0.75, senders.reno * seen**-0.5)
    assert rates == pytest.approx(np.minimum(free, senders.caps), rel=1e-4)
