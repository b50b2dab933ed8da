"""The loop's two ways of ordering events, and the paths that outgrow their room."""

from itertools import pairwise

import pytest
from hypothesis import given, settings

import hcte
from hcte import Demand
from hcte.engines.packet import ordering
from tests.networks import network_of, scenario_of
from tests.packet.test_engine import troubled


def counters_with(least_batch, scenario, scheme):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ordering, "_EVENTS_TO_JUDGE", 1)
        patch.setattr(ordering, "_LEAST_BATCH", least_batch)
        return hcte.run(scenario, scheme).counters


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus"])
@settings(max_examples=15)
@given(scenario=troubled())
def test_batches_and_single_events_give_the_same_run(scheme, scenario):
    assert counters_with(0, scenario, scheme) == counters_with(10**9, scenario, scheme)


@pytest.mark.parametrize("delay_ms", [0, 1])
@pytest.mark.parametrize("scheme", ["hcte", "mpls"])
def test_a_path_of_seventy_hops_is_retraced(scheme, delay_ms):
    names = [f"r{n}" for n in range(71)]
    network = network_of(*((a, b, 100, delay_ms) for a, b in pairwise(names)))
    scenario = scenario_of(network, Demand("r0", "r70", 1e6), duration_s=20, engine="packet")
    summary = hcte.run(scenario, scheme).summary
    assert summary["rtt_s"] == pytest.approx(70 * (2 * delay_ms / 1e3 + 12_416 / 100e6))
