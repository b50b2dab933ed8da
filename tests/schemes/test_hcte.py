"""The rules of hcte at one router. The test takes the part of the runtime."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcte import Demand
from hcte.control import forwarding
from hcte.control.tables import NO_PORT, WHOLE
from hcte.schemes.hcte import HCTE
from tests.networks import network_of, scenario_of


class Fork:
    """The router A, with a next hop toward D for each share, cheapest first."""

    def __init__(self, *shares):
        vias = [f"via{n}" for n in range(len(shares))]
        links = [("A", via, 10, 1) for via in vias]
        network = network_of(*links, *((via, "D", 10, n + 1) for n, via in enumerate(vias)))
        scenario = scenario_of(network, Demand("A", "D"))
        self.driver = HCTE.start(scenario, managed=np.array([0]))
        self.controller = self.driver.controller
        self.plane, tables = self.driver.plane, self.driver.plane.tables
        self.plane.elapsed_s = 0.2
        self.entry, self.probes = tables.entries[0, 0], tables.probes[0, : len(shares)]
        self.hops, self.ports = tables.hops[0, : len(shares)], tables.ports[: len(shares)]
        self.hops["share"] = np.round(np.array(shares) * WHOLE)

    @property
    def shares(self):
        return (self.hops["share"] / WHOLE).tolist()

    def mark(self, came_from=None):
        previous = -1 if came_from is None else self.ports[came_from].neighbor
        forwarding.note_mark(self.entry, previous)

    def tick(self, now_s, prices, traffic_bps=1e3):
        """Gives the hops that were probed, and answers those that have a price."""
        self.entry.traffic_bps = traffic_bps
        self.controller.tick(now_s)
        probed = np.flatnonzero(self.probes["wanted"]).tolist()
        for n in probed:
            if prices[n] is not None:
                self.probes[n].price, self.probes[n].answered = prices[n], True
        self.probes["wanted"] = self.entry.marked = False
        return probed

    def fail(self, hop):
        self.ports["up"] = np.arange(len(self.ports)) != hop
        self.driver.links_changed(0.0, self.plane.everywhere)


def test_no_probes_without_a_mark_or_without_traffic():
    assert Fork(1, 0).tick(0.0, [0, 0]) == []
    assert Fork(0.5, 0.5).tick(0.0, [0, 0], traffic_bps=0) == []


def test_a_mark_probes_all_hops_at_most_once_in_ten_seconds():
    fork, seen = Fork(1, 0, 0), []
    for now_s in (0.0, 9.8, 10.0):
        fork.mark()
        seen.append(fork.tick(now_s, [5, 0, 0]))
    assert seen == [[0, 1, 2], [0, 1], [0, 1, 2]]
    fork.tick(10.2, [5, 0, 0])
    assert fork.shares == [0.997, 0.003, 0]


@pytest.mark.parametrize(("inlets", "probed"), [([2, 2], [0, 1]), ([2, 1], [0, 1, 2])])
def test_the_one_way_that_marked_traffic_came_is_not_probed(inlets, probed):
    fork = Fork(1, 0, 0)
    for inlet in inlets:
        fork.mark(came_from=inlet)
    assert fork.tick(0.0, [5, 0, 0]) == probed


def test_traffic_returns_to_a_cheapest_hop_that_had_lost_it_all():
    fork = Fork(0, 1)
    rounds = sum(bool(fork.tick(0.2 * n, [0, 0])) for n in range(1100))
    assert (rounds, fork.shares) == (1000, [1, 0])


def test_a_lost_probe_costs_infinity():
    fork = Fork(0.5, 0.5)
    assert [bool(fork.tick(now_s, [None, 99])) for now_s in (0.0, 0.8, 1.0)] == [True, False, True]
    assert fork.shares == [0.499, 0.501]


def test_a_packet_never_goes_back_and_falls_to_the_cheapest_other_hop():
    three, two, one = Fork(1, 0, 0), Fork(1, 0), Fork(1)
    assert forwarding.primary(three.hops, three.ports, three.ports[0].neighbor) == 1
    assert forwarding.primary(one.hops, one.ports, one.ports[0].neighbor) == NO_PORT
    assert not forwarding.has_alternative(two.hops, two.ports, two.ports[1].neighbor)


@pytest.mark.parametrize(
    ("before", "after"), [((0.6, 0.1, 0.3), [0, 0.25, 0.75]), ((1, 0, 0), [0, 1, 0])]
)
def test_local_repair(before, after):
    fork = Fork(*before)
    fork.fail(0)
    assert fork.shares == after


@given(
    st.lists(st.tuples(st.integers(0, 3), st.lists(st.sampled_from([0, 1, math.inf]), min_size=4)))
)
def test_shares_always_sum_to_the_whole(rounds):
    fork = Fork(0.0015, 0.3, 0.6985, 0)
    for n, (failed, prices) in enumerate(rounds):
        fork.fail(failed)
        fork.mark()
        fork.tick(5.0 * n, prices)
        assert fork.hops["share"][fork.ports["up"]].sum() == WHOLE
        assert min(fork.shares) == 0


def test_the_price_is_the_papers_average_and_ends_at_zero():
    fork, naive = Fork(1), 0.0
    fork.ports["marks_per_s"] = 10
    for n in range(25):
        fork.tick(0.2 * n, [0])
    for _ in range(5000):
        naive += 2 / 5001 * (10 - naive)
    assert fork.ports[0].price == pytest.approx(naive, rel=1e-3)
    fork.ports["marks_per_s"] = 0
    for n in range(100):
        fork.tick(5 + 0.2 * n, [0])
    assert fork.ports[0].price == 0
