"""The price of reacting, against closed forms."""

import pytest

import hcte
from hcte import Demand
from tests.networks import network_of, scenario_of

# ECMP goes direct, and after that link's failure by C. The way by D is 6 ms longer than C's.
THREE_WAYS = network_of(
    ("A", "B", 10, 1), ("A", "C", 4, 1), ("C", "B", 4, 1), ("A", "D", 6, 4), ("D", "B", 6, 4)
)
FIVE = scenario_of(THREE_WAYS, Demand("A", "B", 5e6, flows=20), duration_s=100)


def rows_of(scenario, schemes, **options):
    return hcte.plan(scenario, schemes, jobs=1, **options).schemes


@pytest.mark.parametrize("reconvergence_s", [0.2, 3])
def test_ecmp_loses_all_that_took_the_failed_link_until_routing_reconverges(reconvergence_s):
    scenario = FIVE.with_parameters({"routing.reconvergence": f"{reconvergence_s}s"})
    [row] = rows_of(scenario, "ecmp")
    assert (row["reaction_failure"], row["added_delay_s"]) == ("link A-B", 0)
    assert row["reaction_s"] == pytest.approx(reconvergence_s)
    assert row["lost_bits"] == pytest.approx(4e6 * reconvergence_s, rel=1e-3)
    assert row["agent_reaction_s"] is None


def test_the_added_delay_is_that_of_the_share_on_the_longer_way():
    plus, minmax = rows_of(FIVE, "hcte-plus,minmax")
    assert [plus["growth"], minmax["growth"]] == pytest.approx([2, 2], rel=0.01)
    # Without A-B, 10 Mbit/s fit only if 6 of them go by D.
    assert plus["reaction_failure"] == "link A-B"
    assert plus["added_delay_s"] == pytest.approx(0.6 * 0.006, rel=0.02)
    # It loses the most where D has no other way on. C's way then takes 4 parts in 14.
    assert minmax["reaction_failure"] == "link D-B"
    assert minmax["added_delay_s"] == pytest.approx(4 / 14 * 0.001, rel=0.02)


def test_beside_frr_the_igp_carries_the_traffic_until_the_agents_have_settled():
    """The IGP loses all 10 Mbit/s for a second, and then the 6 that C's way cannot hold."""
    [usual], [patient] = (rows_of(FIVE, "hcte-plus", settle=settle) for settle in (None, "16s"))
    sent_bps = 5e6 * usual["growth"]
    waiting_bits = sent_bps + 5 * (sent_bps - 4e6)
    assert usual["lost_bits"] < waiting_bits < usual["agent_lost_bits"] < 1.5 * waiting_bits
    assert patient["agent_reaction_s"] - usual["agent_reaction_s"] == pytest.approx(10)
    more_bits = patient["agent_lost_bits"] - usual["agent_lost_bits"]
    assert more_bits == pytest.approx(10 * (sent_bps - 4e6), rel=0.01)
