from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcte
from hcte.model.demands import Demand
from hcte.model.events import Event
from hcte.model.table import Table
from hcte.schemes.registry import SCHEMES
from tests.invariants import check_invariants
from tests.networks import network_of, scenario_of, scenarios

# The invariants hold for any weights, however well they are tuned.
SHORT_SEARCHES = {"tuning.evaluations": 200, "options.deft.rounds": 200, "options.peft.rounds": 200}


@st.composite
def troubled_scenarios(draw):
    """Perhaps with constant-rate demands, and with a link that fails early."""
    scenario = draw(scenarios())
    demands = scenario.demands
    constant = np.isfinite(demands.rates_bps) & draw(st.booleans())
    links = draw(st.lists(st.sampled_from(scenario.network.links), max_size=1))
    events = tuple(Event(2.0, False, (link.source, link.target)) for link in links)
    scenario = replace(scenario, demands=replace(demands, constant=constant), events=events)
    quick = SHORT_SEARCHES | {"mpls.interval": "4s"}
    # Needless retransmissions would load the links with traffic that no demand counts.
    return scenario.with_parameters(quick | {"packets.reordering": "unbounded"})


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(max_examples=25)
@given(troubled_scenarios())
def test_flow_models_and_solvers(scheme, scenario):
    check_invariants(hcte.run(scenario, scheme, engine="flow"))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("engine", ["packet", "flow"])
@settings(max_examples=10)
@given(troubled_scenarios())
def test_every_scheme_plays_on_both_engines(engine, scheme, scenario):
    result = hcte.run(scenario, scheme, engine=engine, play=True)
    assert result.engine == engine
    check_invariants(result)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("engine", ["packet", "flow"])
def test_every_scheme_gets_round_a_failure(engine, scheme):
    network = network_of(("A", "B", 10, 1), ("A", "C", 5, 2), ("C", "B", 5, 2))
    events = (Event(5.0, False, ("A", "B")),)
    scenario = scenario_of(network, Demand("A", "B", 3e6, flows=4), events=events, duration_s=20)
    result = hcte.run(scenario, scheme, engine=engine, play=True)
    assert result.series["total"]["throughput_bps"][[3, -1]] == pytest.approx([3e6] * 2, rel=0.05)
    assert result.links["utilization"][[0, 2]] == pytest.approx([0, 0.6], abs=0.03)


def test_halo_leaves_no_router_without_a_route_when_a_loop_hardly_leaks():
    links = ("B", "A", 5, 0), ("C", "A", 5, 0), ("D", "C", 10, 0), ("A", "D", 20, 0)
    network = network_of(*links, ("B", "D", 10, 0), ("A", "B", 5, 0))
    demands = [Demand("A", "B", rate) for rate in (2e6, 2e6, 15e6)] + [Demand("B", "A", 15e6)]
    scenario = scenario_of(network, *demands, duration_s=20)
    check_invariants(hcte.run(scenario, "halo", engine="flow"))


@settings(max_examples=10)
@given(scenarios(max_chords=0))
def test_with_one_path_for_each_pair_all_schemes_are_the_same_on_flows(scenario):
    scenario = scenario.with_parameters(SHORT_SEARCHES | {"tuning.evaluations": 10})
    expected = hcte.run(scenario, "sp", engine="flow").demands
    for scheme in SCHEMES.keys() - {"date", "swan"}:  # these police traffic
        for play in (True, False):
            result = hcte.run(scenario, scheme, engine="flow", play=play)
            # An optimum that is not played shares the links by its objective, and not as TCP does.
            if result.engine == "flow":
                for key in ("throughput_bps", "rtt_s"):
                    assert result.demands[key] == pytest.approx(expected[key], rel=1e-3), scheme


@pytest.mark.parametrize(
    "utilization",
    [
        pytest.param([1.2, 0, 0, 0, 0, 0], id="overload"),
        pytest.param([0.2, 0, 0, 0, 0, 0], id="traffic from nowhere"),
        pytest.param([0.7, 0, 0.2, 0, 0.2, 0], id="circulation"),
    ],
)
def test_the_checker_notices(utilization):
    network = network_of(("A", "B", 10, 1), ("B", "C", 10, 1), ("C", "A", 10, 1))
    result = hcte.run(scenario_of(network, Demand("A", "B", 5e6)), "minmax")
    check_invariants(result)
    wrong = replace(
        result,
        links=Table(result.links.columns | {"utilization": utilization}),
        summary={**result.summary, "max_utilization": max(utilization)},
    )
    with pytest.raises(AssertionError):
        check_invariants(wrong)
