"""Random Exponential Marking, on both engines."""

from dataclasses import replace

import pytest

import hcte
from hcte import Demand
from tests.networks import network_of, scenario_of

ENGINES = ["flow", "packet"]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_bottleneck_is_full_and_its_queue_nearly_empty_however_many_flows_cross_it(engine):
    """The setting of Athuraliya, Li, Low and Yin: 64 Mbit/s, and a round trip of 80 ms."""

    def measured(aqm, flows):
        demand = Demand("A", "B", flows=flows)
        scenario = scenario_of(network_of(("A", "B", 64, 40)), demand, duration_s=100)
        result = hcte.run(scenario.with_parameters({"queue.aqm": aqm}), "sp", engine=engine)
        return result.summary["max_utilization"], result.demands["rtt_s"][0] - 0.08

    for flows in (20, 160):
        utilization, queue_s = measured("rem", flows)
        assert utilization > 0.99
        assert queue_s == pytest.approx(0.005, abs=0.001)  # of a buffer of 100 ms
    assert measured("red", 160)[1] > 1.5 * measured("red", 20)[1]


@pytest.mark.parametrize("engine", ENGINES)
def test_hcte_fills_abilene(engine):
    scenario = replace(hcte.load_scenario("abilene"), events=(), engine=engine)
    scenario = scenario.with_parameters({"queue.aqm": "rem"})
    ours, best = (hcte.run(scenario, s).summary["throughput_bps"] for s in ("hcte", "opt"))
    assert ours > 0.95 * best
