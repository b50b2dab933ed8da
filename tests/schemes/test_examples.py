"""Each example shows what its comment says."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hcte

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def example(name):
    return hcte.load_scenario(EXAMPLES / f"{name}.yaml")


def figure(scenario, scheme, key):
    return hcte.run(scenario, scheme).summary[key]


def test_ecmp_takes_long_paths_without_need():
    scenario = example("ecmp-long-paths")
    mean_ms = 0.5 * 14 + 0.25 * 19 + 0.25 * 27
    assert figure(scenario, "ecmp", "stretch_mean") == pytest.approx(mean_ms / 14, rel=0.01)
    assert figure(scenario, "hcte", "stretch_mean") == pytest.approx(1, abs=0.01)


def test_a_large_tunnel_does_not_fit():
    scenario = example("large-tunnel")
    assert figure(scenario, "mpls", "throughput_bps") == pytest.approx(100e6, rel=1e-4)
    assert figure(scenario, "hcte", "carried_share") > 0.95
    halved = scenario.with_parameters({"mpls.tunnels": 2})
    assert figure(halved, "mpls", "carried_share") == pytest.approx(1)


def test_auto_bandwidth_misses_congestion_because_tcp_backs_off():
    scenario = example("auto-bandwidth")
    blind = hcte.run(scenario, "mpls")
    assert blind.summary["throughput_bps"] == pytest.approx(100e6, rel=1e-4)
    assert (blind.details["unfit_tunnels"], blind.details["tunnel_moves"]) == (0, 0)
    assert figure(scenario, "hcte", "carried_share") > 0.95
    constant = replace(scenario, demands=replace(scenario.demands, constant=np.ones(4, bool)))
    assert figure(constant, "mpls", "carried_share") == pytest.approx(1)


def test_minmax_pays_in_delay():
    scenario = example("minmax-delay")
    summary = hcte.run(scenario, "minmax").summary
    assert (summary["max_utilization"], summary["stretch_mean"]) == pytest.approx((0.2, 3))
    assert figure(scenario, "hcte", "stretch_mean") == pytest.approx(1, abs=0.01)


def test_in_the_day_only_fixed_weights_lose_much():
    day = hcte.load_scenario(EXAMPLES / "day.yaml")
    ecmp, tuned, plus = (hcte.run(day, scheme) for scheme in ("ecmp", "ecmp-tuned", "hcte-plus"))
    assert (
        min(ecmp.overall["lost_bits"], tuned.overall["lost_bits"])
        > 100 * plus.overall["lost_bits"]
        > 0
    )
    assert plus.intervals["stretch_mean"][1] == pytest.approx(1)
    assert plus.intervals["stretch_mean"][4] > 1.01


def figures(name, key, *schemes):
    return [hcte.run(example(name), scheme).summary[key] for scheme in schemes]


def test_homeostasis_is_blind_to_distant_congestion():
    carried = figures("distant-congestion", "carried_share", "homeostasis", "hcte", "hcte-plus")
    assert carried == pytest.approx([1 / 3, 1, 1], abs=0.02)


def test_schemes_that_balance_load_pay_in_delay():
    schemes = "hcte", "hcte-plus", "deft", "peft", "texcp", "halo"
    stretches = figures("needless-detour", "stretch_mean", *schemes)
    assert stretches[:2] == pytest.approx([1, 1])
    assert min(stretches[2:]) > 1.8


def test_subflows_overlap():
    rates_bps = figures("overlapping-subflows", "throughput_bps", "mptcp", "hcte", "hcte-plus")
    assert rates_bps == pytest.approx([10e6, 20e6, 20e6], rel=0.04)
