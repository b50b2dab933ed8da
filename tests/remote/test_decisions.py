"""The core's decision on known traffic, and the order in which it is installed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hcte.remote.reasons import steered_routes
from hcte.remote.records import EVEN
from hcte.remote.routes import IgpRoutes, by_router, installation
from hcte.remote.rules import Rules
from tests.networks import network_of
from tests.remote.cases import (
    TRIANGLE,
    Steered,
    has_loop,
    least_peak,
    steered_networks,
    utilization,
)

PEAKS = st.sampled_from([0.9, 1.2, 3.0])


def on(network, names, whole=64, target=1.0):
    routes = IgpRoutes.of(network, np.ones(len(network.links), bool))
    rules = Rules(np.isin(network.names, list(names)), whole, target)
    return Steered(routes, rules, np.random.default_rng(1))


def sending(network, **mbps):
    sent_bps = np.zeros((len(network.routers),) * 2)
    for (source, target), rate in mbps.items():
        sent_bps[network.number(target), network.number(source)] = rate * 1e6
    return sent_bps


def installed(case, sent_bps, start=None):
    resting = case.rules.predict(case.routes, sent_bps).utilization
    rows = steered_routes(case.rules, case.routes, case.decided(sent_bps, start).weighting, resting)
    return {
        row["router"] + row["destination"]: {hop["via"]: hop["weight"] for hop in row["next_hops"]}
        for row in rows
    }


@settings(max_examples=150)
@given(steered_networks(), PEAKS, PEAKS)
def test_a_decision_keeps_to_the_hardware_and_is_never_worse_than_ecmp(case, earlier, peak):
    routes, rules, _ = case
    network = routes.network
    sent_bps = case.traffic(peak)
    found = case.decided(sent_bps, case.decided(case.traffic(earlier)).weighting)
    shares, resting = found.weighting.shares, routes.resting.shares
    assert not any(has_loop(network, own) for own in shares)
    assert found.utilization == pytest.approx(utilization(routes, shares, sent_bps), abs=1e-5)
    assert found.peak <= max(peak, rules.trigger) * (1 + 1e-5)
    assert by_router(network, shares) == pytest.approx(by_router(network, resting))
    is_installed = found.weighting.is_installed
    assert (is_installed == (by_router(network, ~np.isclose(shares, resting)) > 0)).all()
    assert not (is_installed & ~rules.is_steered).any()
    is_set = is_installed[:, network.tails] & (shares > 0)
    assert routes.usable[is_set].all()
    sums = by_router(network, is_set)[:, network.tails] if rules.whole == EVEN else rules.whole
    weights = (shares * sums)[is_set]
    assert weights == pytest.approx(1 if rules.whole == EVEN else weights.round())


@settings(max_examples=150)
@given(steered_networks(), PEAKS)
def test_no_mixture_of_old_and_new_shares_loops_in_any_step(case, peak):
    network = case.routes.network
    states = [case.decided(case.traffic(each)).weighting for each in (3.0, peak, 3.0)]
    state = case.routes.resting
    for wanted in (*states, case.routes.resting):
        for step in installation(network, state, wanted):
            # The routers of a step take it in any order, so both their old and new hops count.
            assert not any(has_loop(network, own) for own in state.shares + step.shares)
            state = step
        assert (state.shares == wanted.shares).all()


def test_a_router_waits_for_the_one_that_would_send_the_traffic_back():
    ring = network_of(("A", "B", 10, 1), ("C", "A", 99, 1), ("C", "B", 99, 5))
    case = on(ring, "AC")
    sent_bps = sending(ring, AB=15)
    steps = installation(ring, case.routes.resting, case.decided(sent_bps).weighting)
    assert [list(ring.names[step.is_installed[1]]) for step in steps] == [["C"], ["A", "C"]]
    back = installation(ring, steps[-1], case.routes.resting)
    assert [list(ring.names[step.is_installed[1]]) for step in back] == [["C"], []]
    assert installed(on(ring, "A"), sent_bps) == {}


@given(steered_networks(), PEAKS)
def test_it_installs_nothing_at_rest_and_gives_all_back(case, earlier):
    busy = case.decided(case.traffic(earlier)).weighting
    for start, peak in ((None, case.rules.trigger * 0.999), (busy, case.rules.aim * 0.999)):
        found = case.decided(case.traffic(peak), start).weighting
        assert not found.is_installed.any()
        assert (found.shares == case.routes.resting.shares).all()


def test_it_comes_near_to_a_linear_program():
    ratios = []

    @settings(max_examples=80)
    @given(steered_networks(wholes=[1000]))
    def compare(case):
        sent_bps = case.traffic(20.0)
        if (peak := case.decided(sent_bps).peak) > 0:
            ratios.append(peak / least_peak(case.routes, case.rules.is_steered, sent_bps))

    compare()
    assert min(ratios) > 1 - 1e-5
    # The program may send traffic round a loop, to get it past routers that split evenly.
    assert np.quantile(ratios, 0.9) < 1.01


@pytest.mark.parametrize(
    ("whole", "target", "weights"),
    [
        (64, 1.0, {"B": 51, "C": 13}),  # 12 Mbit/s times 51/64 is the most under 96% of 10
        (64, 0.8, {"B": 41, "C": 23}),
        (4, 1.0, {"B": 3, "C": 1}),
        (EVEN, 1.0, {"B": 1, "C": 1}),
    ],
)
def test_it_moves_the_fewest_whole_weights_that_will_do(whole, target, weights):
    assert installed(on(TRIANGLE, "ABC", whole, target), sending(TRIANGLE, AB=12)) == {
        "AB": weights
    }


def test_it_takes_the_shorter_detour_though_the_longer_is_wider():
    network = network_of(
        *(("A", "B", 10, 1), ("A", "L", 99, 20), ("L", "B", 99, 20)),
        *(("A", "S", 10, 2), ("S", "B", 10, 2)),
    )
    assert installed(on(network, "A"), sending(network, AB=12))["AB"].keys() == {"B", "S"}
    assert installed(on(network, "A"), sending(network, AB=32))["AB"] == {"B": 19, "S": 19, "L": 26}


def test_it_gives_back_a_part_only_once_there_is_room_to_spare():
    case = on(TRIANGLE, "A")
    start = case.decided(sending(TRIANGLE, AB=16)).weighting
    weights = [installed(case, sending(TRIANGLE, AB=x), start)["AB"]["B"] for x in (16.3, 15.7, 12)]
    assert weights == [38, 38, 51]


def test_a_link_that_nothing_can_relieve_does_not_blind_it_to_others():
    network = network_of(
        *(("A", "B", 10, 1), ("A", "C", 10, 2), ("C", "B", 10, 2), ("S", "A", 1, 1))
    )
    assert installed(on(network, "A"), sending(network, SB=5, AB=7)) == {"AB": {"B": 51, "C": 13}}
