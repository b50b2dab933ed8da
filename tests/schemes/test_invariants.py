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

SIMULATED = [name for name, scheme in SCHEMES.items() if scheme.policy] + ["ecmp-tuned"]


@st.composite
def troubled_scenarios(draw):
    """Perhaps with constant-rate demands, and with a link that fails early."""
    scenario = draw(scenarios())
    demands = scenario.demands
    constant = np.isfinite(demands.rates_bps) & draw(st.booleans())
    links = draw(st.lists(st.sampled_from(scenario.network.links), max_size=1))
    events = tuple(Event(2.0, False, (link.source, link.target)) for link in links)
    scenario = replace(scenario, demands=replace(demands, constant=constant), events=events)
    return scenario.with_parameters({"tuning.evaluations": 200, "mpls.interval": "4s"})


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(max_examples=25)
@given(troubled_scenarios())
def test_flow_models_and_solvers(scheme, scenario):
    check_invariants(hcte.run(scenario, scheme, engine="flow"))


@pytest.mark.parametrize("scheme", SIMULATED)
@settings(max_examples=12)
@given(troubled_scenarios())
def test_packet_engine(scheme, scenario):
    check_invariants(hcte.run(scenario, scheme, engine="packet"))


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
