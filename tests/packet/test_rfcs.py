"""The sender against times and windows worked out from the RFCs. The round trip is 40 ms."""

import numpy as np
import pytest

from hcte.engines.packet.tcp import cubic
from tests.packet.connection import Connection, Fate


def test_three_later_arrivals_make_a_loss_at_once():
    connection = Connection(lambda n: Fate(lost=n == 5), gap_ms=2, stop_ms=20).run(500)
    assert connection.resent_ms == pytest.approx([8 * 2 + 40])


def test_with_fewer_the_reordering_timer_waits_a_quarter_of_the_round_trip():
    connection = Connection(lambda n: Fate(lost=n == 8), gap_ms=2, stop_ms=20).run(500)
    assert connection.resent_ms == pytest.approx([8 * 2 + 40 + 10])


def test_a_lost_tail_is_probed_after_two_round_trips_and_counts_as_congestion():
    connection = Connection(lambda n: Fate(lost=7 <= n <= 9), gap_ms=2, stop_ms=20).run(500)
    probe_ms = 6 * 2 + 40 + 2 * 40
    assert connection.resent_ms == pytest.approx([probe_ms, probe_ms + 40, probe_ms + 40])
    assert connection.flow.threshold < 10


def test_a_probe_that_was_needless_costs_no_window():
    connection = Connection(lambda n: Fate(ack_lost=7 <= n <= 9), gap_ms=2, stop_ms=20).run(500)
    assert len(connection.resent_ms) == 1
    assert connection.flow.threshold == np.inf


def test_time_outs_double_after_the_one_probe():
    connection = Connection(lambda n: Fate(lost=n >= 7), gap_ms=2, stop_ms=20).run(3000)
    assert np.diff(connection.resent_ms) == pytest.approx([240, 480, 960])
    assert connection.flow.window == 1


@pytest.mark.parametrize(
    ("reordering", "late_ms", "keeps_resending"),
    [("bounded", 35, False), ("bounded", 70, True), ("unbounded", 70, False)],
)
def test_the_reordering_window_grows_up_to_the_round_trip(reordering, late_ms, keeps_resending):
    def fate(n):
        return Fate(delay_ms=20 + late_ms * (n % 25 == 5))

    connection = Connection(fate, gap_ms=8, reordering=reordering).run(6000)
    assert connection.resent_ms
    assert (connection.resent_ms[-1] > 5000) == keeps_resending


@pytest.mark.parametrize(("marked", "undone"), [(False, True), (True, False)])
def test_a_needless_reduction_is_undone_unless_a_mark_came_too(marked, undone):
    def fate(n):
        return Fate(delay_ms=50 if n == 2 else 20, marked=marked and n == 9)

    connection = Connection(fate, gap_ms=2, stop_ms=20).run(500)
    assert len(connection.resent_ms) == 1
    assert (connection.flow.threshold == np.inf) == undone


def test_retransmissions_cannot_be_marked():
    sent = Connection(lambda n: Fate(lost=n == 2)).run(100).sent
    assert {(each.again, each.ecn_capable) for each in sent} == {(False, True), (True, False)}


@pytest.mark.parametrize("ack_lost", [False, True])
def test_marks_in_one_window_reduce_it_once_even_if_their_acks_are_lost(ack_lost):
    def fate(n):
        return Fate(marked=n < 3, ack_lost=ack_lost and n < 3)

    assert Connection(fate).run(79).flow.window == pytest.approx(0.7 * 10)


def test_lasting_marks_take_the_window_to_one_and_then_space_packets_by_the_timer():
    sent = Connection(lambda n: Fate(marked=True)).run(2500).sent
    assert sent[-1].window == 1
    gaps_ms = np.diff([each.at_ms for each in sent[-4:]])
    assert gaps_ms == pytest.approx([40 + 240] * 3)


def test_the_reno_friendly_slope_rises_to_one_past_the_earlier_window():
    sent = Connection(lambda n: Fate(marked=n == 0)).run(1000).sent

    def slope(start_ms, end_ms):
        windows = np.interp([start_ms, end_ms], *zip(*((s.at_ms, s.window) for s in sent)))  # noqa: B905
        return (windows[1] - windows[0]) / (end_ms - start_ms) * 40

    assert slope(100, 260) == pytest.approx(3 * 0.3 / 1.7, rel=0.15)
    assert slope(500, 900) == pytest.approx(1, rel=0.1)


def test_an_undone_reduction_goes_on_along_the_earlier_curve():
    """RFC 9438, section 4.9, also restores K, the epoch and Reno's estimate."""
    flow = Connection(lambda n: Fate(marked=n == 0)).run(600).flow
    fields = "window", "threshold", "peak_window", "plateau_s", "epoch_ps", "reno_window"
    before = [flow[field] for field in fields]
    cubic.reduce(flow, 601 * 10**9, cubic.LEAST_AFTER_LOSS)
    cubic.grow(flow, 650 * 10**9)
    assert all(flow[field] != value for field, value in zip(fields, before, strict=True))
    cubic.undo(flow)
    assert [flow[field] for field in fields] == pytest.approx(before, rel=1e-6)
