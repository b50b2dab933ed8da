import numpy as np
import pytest
from hypothesis import given

import hcte
from hcte.model.demands import Demand
from hcte.model.events import Event
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import next_hops
from hcte.schemes.weights.ecmp import scheme as ecmp
from tests.fluid.placement import place
from tests.invariants import check_invariants
from tests.networks import network_of, scenario_of, scenarios
from tests.schemes.repetita import load_repetita

DIAMOND = network_of(("A", "B", 10, 1), ("B", "D", 10, 1), ("A", "C", 30, 1), ("C", "D", 30, 1))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Abilene", 1.2770),
        ("Geant2001", 1.2386),
        ("Geant2012", 2.1017),
        ("rf3967_real_hard", 1.8742),
        ("rf1239_real_hard", 2.0527),
    ],
)
def test_the_reference_matrices(shared, name, expected):
    result = ecmp.solve(load_repetita(shared, name))
    assert result.summary["max_offered_utilization"] == pytest.approx(expected, abs=1e-4)
    assert not result.notes
    check_invariants(result)


@given(scenarios())
def test_light_traffic_is_placed_evenly_over_the_ecmp_next_hops(scenario):
    network = scenario.network
    rows = [row._replace(rate_bps=1e3) for row in scenario.demands.rows(network)]
    scenario = scenario.with_demands(rows)
    hops = next_hops(network, "ecmp", link_metrics(network, "delay"))
    up = np.ones(len(network.links), bool)
    _, placed_bps = place(network, hops, hops.allowed, scenario.demands, up)
    utilization = ecmp.solve(scenario).links["utilization"]
    assert utilization * network.capacities_bps == pytest.approx(placed_bps)


def test_an_even_split_is_held_back_by_the_narrow_path():
    result = ecmp.solve(scenario_of(DIAMOND, Demand("A", "D", 50e6)))
    assert result.summary["throughput_bps"] == pytest.approx(20e6, rel=1e-5)
    assert result.summary["max_offered_utilization"] == pytest.approx(2.5)
    assert result.to_dict()["splits"] == [
        {"router": "A", "destination": "D", "shares": {"B": 0.5, "C": 0.5}}
    ]


def test_the_end_of_the_scenario_is_solved():
    demands = Demand("A", "D"), Demand("A", "B"), Demand("C", "D", stop_s=5)
    result = ecmp.solve(scenario_of(DIAMOND, *demands, events=(Event(10, False, ("B",)),)))
    assert result.demands["throughput_bps"] == pytest.approx([30e6, 0, 0], rel=1e-5)
    assert result.demands["cut_off"].tolist() == [False, True, False]


@pytest.mark.parametrize("scheme", ["ecmp", "ecmp-tuned", "mpls", "minmax"])
@pytest.mark.parametrize("stop_s", [5, np.inf])
def test_nothing_to_carry(scheme, stop_s):
    events = tuple(Event(0, False, (router,)) for router in "AD")
    scenario = scenario_of(DIAMOND, Demand("A", "D", stop_s=stop_s), events=events)
    assert hcte.run(scenario, scheme, engine="flow").summary["throughput_bps"] == 0


def test_the_sharing_model_is_close_to_packets():
    network = network_of(("A", "B", 50, 10), ("B", "C", 30, 10))
    demands = Demand("A", "C", flows=5), Demand("A", "B", flows=5), Demand("B", "C", flows=5)
    scenario = scenario_of(network, *demands, duration_s=120)
    packets = hcte.run(scenario, "ecmp", engine="packet").demands["throughput_bps"]
    assert ecmp.solve(scenario).demands["throughput_bps"] == pytest.approx(packets, rel=0.2)
