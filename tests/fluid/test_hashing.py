"""Routers that keep each connection on one path, in both engines."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import hcte
from hcte import Demand
from hcte.fluid.tcp import response
from tests.invariants import check_invariants
from tests.networks import network_of, scenario_of, scenarios
from tests.schemes.repetita import load_repetita

HASHED = {"packets.splitting": "flow"}
DIAMOND = network_of(("A", "B", 10, 5), ("B", "D", 99, 5), ("A", "C", 30, 5), ("C", "D", 99, 5))


def hashed(network, *demands, **fields):
    return scenario_of(network, *demands, duration_s=60, **fields).with_parameters(HASHED)


@pytest.mark.parametrize("engine", ["flow", "packet"])
@pytest.mark.parametrize(("rate_bps", "carried_bps"), [(np.inf, 40e6), (40e6, 30e6)])
def test_a_full_branch_slows_only_the_traffic_on_it(engine, rate_bps, carried_bps):
    scenario = hashed(DIAMOND, Demand("A", "D", rate_bps, flows=100))
    summary = hcte.run(scenario, "ecmp", engine=engine).summary
    assert summary["throughput_bps"] == pytest.approx(
        carried_bps, rel=0.08 * (engine != "flow") + 1e-4
    )


def test_completion_time_counts_the_slow_connections_in_full():
    summary = hcte.run(hashed(DIAMOND, Demand("A", "D", flows=20)), "ecmp", engine="flow").summary
    assert summary["completion_time_s"] == pytest.approx((80 / 1 + 80 / 3) / 2, rel=1e-3)


def test_branches_carry_what_one_demand_for_each_path_would():
    """Two forks in a row make four paths. Each is solved here by TCP's law, from the results."""
    network = network_of(
        *(("A", "B", 10, 5), ("B", "M", 999, 5), ("A", "C", 70, 5), ("C", "M", 999, 5)),
        *(("M", "E", 25, 5), ("E", "D", 999, 5), ("M", "F", 40, 5), ("F", "D", 999, 5)),
    )
    result = hcte.run(hashed(network, Demand("A", "D", flows=16)), "ecmp", engine="flow")
    links = {link["from"] + link["to"]: link for link in result.links}
    signals = {name: k["price"] * 12e3 / k["capacity_bps"] for name, k in links.items()}
    assert signals["AC"] == 0 < min(signals["AB"], signals["ME"], signals["MF"])
    rates = {
        (first, second): 4 * 12e3 * response(signals[first] + signals[second], rtt_s)[0]
        for first, rtt_s in (("AB", 0.055), ("AC", 0.046))
        for second in ("ME", "MF")
    }
    for name in ("AB", "ME", "MF"):
        crossing_bps = sum(rate for path, rate in rates.items() if name in path)
        assert crossing_bps == pytest.approx(links[name]["capacity_bps"], rel=0.05)
        assert links[name]["utilization"] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("scheme", ["ecmp", "hcte-plus", "minmax", "mpls"])
@given(scenario=scenarios())
def test_hashed_traffic_is_conserved(scheme, scenario):
    check_invariants(
        hcte.run(scenario.with_parameters(HASHED | {"mpls.tunnels": 2}), scheme, engine="flow")
    )


def test_more_paths_than_branches_still_fill_their_links():
    ways = [link for n in range(20) for link in (("A", n, 5 + n, 5), (n, "D", 99, 5))]
    network = network_of(*((str(a), str(b), *rest) for a, b, *rest in ways))
    result = hcte.run(hashed(network, Demand("A", "D", flows=100)), "ecmp", engine="flow")
    assert 0.85 * 290e6 < result.summary["throughput_bps"] <= 290e6


@pytest.mark.parametrize(
    ("before", "after"), [((1, 1, 0), (3, 2, 0)), ((4, 3, 3), (3, 3, 4)), ((1, 1, 2), (1, 1, 2))]
)
def test_a_change_of_weights_moves_as_many_connections_as_in_linux(before, after):
    class Steps(hcte.Controller):
        interval_s = 1.0

        def start(self):
            super().start()
            self.tick(0.0)

        def tick(self, now_s):
            for entry in self.entries():
                if entry.router == "A":
                    entry.set_shares(before if now_s < 5 else after)

    hcte.register_scheme("steps", controller=Steps, nexthops="ecmp")
    network = network_of(
        *(link for via in "BCE" for link in (("A", via, 99, 1), (via, "D", 99, 1)))
    )
    scenario = replace(hashed(network, Demand("A", "D", 60e6, flows=5000)), duration_s=10)
    counters = hcte.run(scenario, "steps", engine="packet").counters
    # A next-hop group gives each member the hashes up to its cumulative weight.
    hashes = np.linspace(0, 1, 10_000, endpoint=False)
    members = [np.searchsorted(np.cumsum(w) / sum(w), hashes, "right") for w in (before, after)]
    assert counters["hashed_connections"] == 5000
    assert counters["moved_connections"] == pytest.approx(
        5000 * np.mean(members[0] != members[1]), 0.1
    )


@pytest.mark.parametrize("scheme", ["ecmp", "hcte-plus"])
def test_the_engines_agree_on_a_real_matrix(shared, scheme):
    scenario = load_repetita(shared, "Geant2012").with_parameters(HASHED)
    scenario = replace(
        scenario, demands=replace(scenario.demands, flows=scenario.demands.flows * 4)
    )
    runs = (
        hcte.run(scenario, scheme, engine=e, scale=0.005, duration=40) for e in ("packet", "flow")
    )
    packet, flow = (run.summary["carried_share"] for run in runs)
    assert flow == pytest.approx(packet, abs=0.02)
