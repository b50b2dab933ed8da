"""The audit of detours, on invented counts."""

from random import Random
from types import SimpleNamespace

import pytest

from hcte.linux.agent.audit import LossAudit
from hcte.linux.agent.forwarding import Passage
from hcte.linux.agent.igp.narrow import usual_mtu
from hcte.linux.agent.state import State
from hcte.linux.agent.wire import Tally
from tests.linux.sites import site_for
from tests.networks import network_of

TRIANGLE = network_of(("A", "B", 10, 1), ("A", "C", 10, 1), ("C", "B", 10, 1))


def verdict_after_s(loss, igp_loss=None, most_lag_s=0.0, is_detour=True, restarts=()):
    """B gets 1 MB a second on port 0, and perhaps as much by the IGP on port 1."""
    site = site_for(TRIANGLE, "B")
    audit = LossAudit(State(site, site.start_driver()))
    dice = Random(1)
    origin_s = 0
    for now_s in (turn / 2 for turn in range(2000)):
        origin_s = now_s if now_s in restarts else origin_s
        # A tally is read late, and more has passed by then.
        counted_s = now_s - origin_s + dice.random() * most_lag_s
        passed = [round(1e6 * counted_s * (1 - each)) for each in (loss, igp_loss or 0)]
        plane = SimpleNamespace(count_passage=lambda _, passed=passed: Passage([], [], passed))
        if igp_loss is not None:
            audit.receive(1, [Tally(1, round(1e6 * now_s), False)], plane, now_s)
        audit.receive(0, [Tally(1, round(1e6 * now_s), is_detour)], plane, now_s)
        if audit.verdict:
            return now_s
    return None


@pytest.mark.parametrize("given", [(1.0,), (0.07,), (0.5, 0.3), (1.0, None, 0.3)])
def test_a_loss_is_found_within_two_seconds(given):
    assert verdict_after_s(*given) <= 2


@pytest.mark.parametrize(
    "given",
    [
        {"loss": 0.035},
        {"loss": 0.3, "igp_loss": 0.3},
        {"loss": 1.0, "is_detour": False},
        {"loss": 0.0, "restarts": range(0, 1000, 2)},
        {"loss": 0.0, "most_lag_s": 0.05},
    ],
    ids=str,
)
def test_offloads_filters_restarts_and_late_tallies_are_no_loss(given):
    assert verdict_after_s(**given) is None


@pytest.mark.parametrize(
    ("mtus", "usual"),
    [
        ([1500, 1500, 1400], 1500),
        ([9000, 9000, 1500], 9000),
        ([9216, 9000, 9000], 9000),
        ([1500, 1300, 1300], 1500),
        ([1420, 1420], 1420),
    ],
)
def test_the_usual_mtu(mtus, usual):
    assert usual_mtu(mtus) == usual
