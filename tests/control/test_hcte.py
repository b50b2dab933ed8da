import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcte.control import forwarding, hcte
from hcte.control.price import update_price
from hcte.control.state import METER, NO_HOP, WHOLE
from tests.control.records import hops_with, new_entry, record, settings, shares_of

DEFAULTS = settings()


def probe(entry, hops, prices, now_s=0.0, has_traffic=True):
    """One tick and its replies. Gives the hops that were probed."""
    if not hcte.tick(entry, hops, has_traffic, now_s, DEFAULTS):
        return []
    probed = [n for n, hop in enumerate(hops) if hop.awaited]
    for n in probed:
        hcte.answer(entry, hops, n, entry.round, prices[n], DEFAULTS)
    return probed


def test_no_probes_without_a_mark_or_without_traffic():
    assert probe(new_entry(), hops_with(1, 0), [0, 0]) == []
    assert probe(new_entry(), hops_with(0.5, 0.5), [0, 0], has_traffic=False) == []


def test_a_mark_probes_all_hops_at_most_once_in_ten_seconds():
    entry, hops, seen = new_entry(), hops_with(1, 0, 0), []
    for now_s in (0, 9.8, 10):
        entry.marked = True
        seen.append(probe(entry, hops, [5, 0, 0], now_s))
    assert seen == [[0, 1, 2], [0, 1], [0, 1, 2]]
    assert shares_of(hops) == [0.997, 0.003, 0]


@pytest.mark.parametrize(("inlets", "probed"), [([2, 2], [0, 1]), ([2, 1], [0, 1, 2])])
def test_the_one_way_that_marked_traffic_came_is_not_probed(inlets, probed):
    entry = new_entry()
    for previous in inlets:
        hcte.take_mark(entry, previous)
    assert probe(entry, hops_with(1, 0, 0), [5, 0, 0]) == probed


def test_traffic_returns_to_a_cheapest_hop_that_had_lost_it_all():
    entry, hops = new_entry(), hops_with(0, 1)
    rounds = sum(bool(probe(entry, hops, [0, 0], 0.2 * n)) for n in range(1100))
    assert (rounds, shares_of(hops)) == (1000, [1, 0])


def test_a_lost_probe_costs_infinity_and_its_late_reply_is_ignored():
    entry, hops = new_entry(), hops_with(0.5, 0.5)
    assert hcte.tick(entry, hops, True, 0.0, DEFAULTS)
    hcte.answer(entry, hops, 1, 1, 99.0, DEFAULTS)
    assert not hcte.tick(entry, hops, True, 0.8, DEFAULTS)
    assert hcte.tick(entry, hops, True, 1.0, DEFAULTS)
    assert shares_of(hops) == [0.499, 0.501]
    hcte.answer(entry, hops, 0, 1, 0.0, DEFAULTS)
    assert hops[0].awaited


def test_a_packet_never_goes_back_and_falls_to_the_cheapest_other_hop():
    assert forwarding.primary(hops_with(1, 0, 0), previous=0) == 1
    assert forwarding.primary(hops_with(1), previous=0) == NO_HOP
    assert not forwarding.has_alternative(hops_with(1, 0), previous=1)


@pytest.mark.parametrize(
    ("before", "after"), [((0.6, 0.1, 0.3), [0, 0.25, 0.75]), ((1, 0, 0), [0, 1, 0])]
)
def test_local_repair(before, after):
    hops = hops_with(*before)
    hops[0].up = False
    forwarding.follow_routes(new_entry(), hops)
    assert shares_of(hops) == after


@given(
    st.lists(st.tuples(st.integers(0, 3), st.lists(st.sampled_from([0, 1, math.inf]), min_size=4)))
)
def test_shares_always_sum_to_the_whole(rounds):
    entry, hops = new_entry(), hops_with(0.0015, 0.3, 0.6985, 0)
    for n, (failed, prices) in enumerate(rounds):
        for number, hop in enumerate(hops):
            hop.up = number != failed
        forwarding.follow_routes(entry, hops)
        entry.marked = True
        probe(entry, hops, prices, 5.0 * n)
        assert sum(hop.share for hop in hops if hop.up) == WHOLE
        assert min(hop.share for hop in hops) == 0


def test_the_price_is_the_papers_average_and_ends_at_zero():
    meter, naive = record(METER), 0.0
    for _ in range(25):
        update_price(meter, 0.2, 1.0, 2.0, DEFAULTS)
    for _ in range(5000):
        naive += 2 / 5001 * (10 - naive)
    assert meter.price == pytest.approx(naive, rel=1e-3)
    for _ in range(100):
        update_price(meter, 0.2, 1.0, 0.0, DEFAULTS)
    assert meter.price == 0
