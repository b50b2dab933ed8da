"""The paper's first experiment, unscaled."""

from dataclasses import replace

import numpy as np
import pytest

import hcte
from hcte import Demand
from hcte.model.events import Event

ABILENE = replace(hcte.load_scenario("abilene"), engine="packet")


@pytest.fixture(scope="module")
def paper():
    return hcte.run(ABILENE, "hcte")


@pytest.fixture(scope="module")
def plus():
    return hcte.run(ABILENE, "hcte-plus")


def during(result, name, start_s, end_s):
    return result.series[name].to_frame().query(f"{start_s} < time_s <= {end_s}")


def shares_during(result, start_s, end_s):
    splits = during(result, "splits", start_s, end_s)
    return splits.pivot_table("share", "time_s", ["router", "via"], fill_value=0)


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus"])
def test_light_load_stays_on_the_shortest_path_without_probes(scheme):
    result = hcte.run(ABILENE, scheme, duration=50)
    used = {(link["from"], link["to"]) for link in result.links if link["utilization"] > 0.02}
    assert used == {("SV", "DV"), ("DV", "KC"), ("KC", "IN")}
    assert result.summary["throughput_bps"] == pytest.approx(30e6, rel=0.002)
    assert result.counters["probe_bytes"] == 0


@pytest.mark.parametrize(
    ("end_s", "least_bps", "toward_in"),
    [(300, 380e6, {"KC": 1 / 4, "ATL": 2 / 3}), (450, 190e6, {"KC": 1 / 2})],
)
def test_the_papers_splits(paper, end_s, least_bps, toward_in):
    shares = shares_during(paper, end_s - 30, end_s)
    assert during(paper, "total", end_s - 30, end_s).throughput_bps.mean() >= least_bps
    for router, share in toward_in.items():
        assert shares[router, "IN"].mean() == pytest.approx(share, abs=0.03)
        assert np.ptp(shares[router, "IN"]) < 0.03
    assert set(paper.series["splits"]["router"]) == {"KC", "ATL"}
    assert paper.counters["looped_packets"] == 0


@pytest.mark.parametrize(
    ("after_s", "end_s", "full_bps", "ripple"), [(70, 300, 400e6, 0.015), (310, 450, 200e6, 0.04)]
)
def test_plus_fills_the_network_in_seconds(paper, plus, after_s, end_s, full_bps, ripple):
    assert during(plus, "total", after_s - 1, after_s + 4).throughput_bps.mean() > 0.95 * full_bps
    assert np.ptp(shares_during(plus, end_s - 30, end_s), axis=0).max() < ripple
    rtts_s = [during(result, "total", end_s - 30, end_s).rtt_s.mean() for result in (plus, paper)]
    assert rtts_s[0] == pytest.approx(rtts_s[1], rel=0.1)
    assert plus.counters["looped_packets"] == 0


@pytest.mark.parametrize(("scheme", "quiet_s"), [("hcte", 330), ("hcte-plus", 200)])
def test_traffic_returns_and_probing_stops_when_demand_falls(scheme, quiet_s):
    scenario = ABILENE.with_demands(
        [Demand("SV", "IN", flows=10, stop_s=150), Demand("SV", "IN", 30e6, 10, start_s=150)]
    )
    scenario = replace(scenario, events=())
    first, later = (hcte.run(scenario, scheme, duration=quiet_s + more) for more in (0, 40))
    assert later.series["splits"]["share"].min() < 0.5
    assert len(later.splits) == 0
    assert later.counters["probe_bytes"] == first.counters["probe_bytes"] > 0


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus"])
@pytest.mark.parametrize("method", ["utilization", "virtual-queue"])
def test_headroom(scheme, method):
    scenario = replace(ABILENE, events=()).with_demands([Demand("SV", "IN", 330e6, 10)])
    scenario = scenario.with_parameters(
        {"control.headroom": "10%", "control.headroom_method": method}
    )
    result = hcte.run(scenario, scheme, duration=300)
    into_in = {link["from"]: link["utilization"] for link in result.links if link["to"] == "IN"}
    assert [into_in["KC"], into_in["ATL"]] == pytest.approx([0.9, 0.9], abs=0.04)
    assert result.summary["throughput_bps"] == pytest.approx(330e6, rel=0.005)


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus"])
def test_a_link_that_returns_is_used_again(scheme):
    events = Event(10, False, ("KC", "IN")), Event(20, True, ("KC", "IN"))
    result = hcte.run(replace(ABILENE, events=events), scheme, duration=50)
    assert during(result, "total", 12, 20).throughput_bps.mean() == pytest.approx(30e6, rel=0.05)
    link = during(result, "links", 40, 50).query("`from` == 'KC' and to == 'IN'")
    assert link.utilization.mean() == pytest.approx(0.3, abs=0.005)
