"""Links that lose capacity while routing does not notice."""

from dataclasses import replace

import pytest

import hcte
from hcte.schemes.registry import BUILT_IN

FADE = {"at": "10s", "link": ["A", "B"], "capacity": "40%"}


def triangle(*events, direct="10Mbps", **keys):
    links = [
        {"between": list(ends), "capacity": capacity, "delay": "2ms"}
        for ends, capacity in (("AB", direct), ("AC", "10Mbps"), ("CB", "10Mbps"))
    ]
    demands = [{"from": "A", "to": "B", "rate": "8Mbps", "constant": True}]
    return hcte.load_scenario(
        {"links": links, "demands": demands, "events": list(events), "duration": "40s"} | keys
    )


@pytest.mark.parametrize("engine", ["flow", "packet"])
@pytest.mark.parametrize("capacity", ["40%", "4Mbps"])
def test_the_igp_loses_what_hcte_plus_moves(engine, capacity):
    scenario = triangle(FADE | {"capacity": capacity})
    ecmp, ours = (hcte.run(scenario, scheme, engine=engine) for scheme in ("ecmp", "hcte-plus"))
    assert ecmp.summary["throughput_bps"] == pytest.approx(4e6, rel=0.01)
    assert ecmp.summary["max_offered_utilization"] == pytest.approx(2)
    assert ecmp.overall["lost_bits"] == pytest.approx(4e6 * 30, rel=0.02)
    assert ours.summary["throughput_bps"] == pytest.approx(8e6, rel=0.01)
    assert ours.links["capacity_bps"].tolist() == [4e6, 4e6, *[10e6] * 4]
    assert ours.links["utilization"][0] == pytest.approx(0.96, abs=0.02)


@pytest.mark.parametrize("engine", ["flow", "packet"])
def test_a_hundred_percent_restores_it(engine):
    scenario = triangle(FADE, FADE | {"at": "15s", "capacity": "100%"})
    result = hcte.run(scenario, "hcte-plus", engine=engine)
    from_a = result.links["utilization"][result.links["from"] == "A"]
    assert from_a == pytest.approx([0.8, 0], abs=0.005)


def test_routing_does_not_notice_even_by_inverse_capacity():
    result = hcte.run(triangle(FADE | {"capacity": "10%"}), "invcap", engine="flow")
    assert result.summary["throughput_bps"] == pytest.approx(1e6)


@pytest.mark.parametrize("scheme", ["minmax", "opt", "opt-hbh"])
@pytest.mark.parametrize("play", [False, True])
def test_an_ideal_knows_the_new_capacity(scheme, play):
    scenario = triangle(FADE)
    faded, built = (
        hcte.run(s, scheme, play=play, engine="flow") for s in (scenario, triangle(direct="4Mbps"))
    )
    assert faded.links["utilization"] == pytest.approx(built.links["utilization"], abs=1e-3)
    assert faded.overall["carried_share"] == pytest.approx(1, abs=1e-3)
    assert faded.scenario.events == scenario.events


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_no_scheme_carries_more_than_is_left(scheme):
    events = FADE, FADE | {"link": ["A", "C"], "capacity": "1Mbps"}
    scenario = triangle(*events, demands=[{"from": "A", "to": "B", "rate": "8Mbps", "flows": 4}])
    assert 0.99e6 < hcte.run(scenario, scheme, engine="flow").summary["throughput_bps"] < 5.01e6


def test_it_neither_fails_nor_restores_a_link_and_can_name_a_circuit():
    scenario = triangle({"at": "5s", "fail": ["A", "B"]}, FADE | {"capacity": "100%"})
    assert not scenario.links_up_at(20)[:2].any()
    events = [FADE | {"link": ["Cedar-c1", "Fir-c1"], "circuit": 2}]
    backbone = hcte.load_scenario({"topology": "backbone", "events": events})
    parallel = backbone.network.between("Fir-c1", "Cedar-c1")
    capacities_bps = backbone.with_capacities_at(11).network.capacities_bps
    assert capacities_bps[parallel].tolist() == [200e9, 80e9]


def test_it_is_saved_and_reported(tmp_path):
    scenario = triangle(FADE | {"capacity": "57 %"}, FADE | {"at": "20s", "capacity": "2.5Mbps"})
    report = hcte.save(hcte.run(scenario, "hcte-plus", engine="flow"), tmp_path / "saved")
    assert hcte.load_result(report).scenario == replace(scenario, scheme="hcte-plus", engine="flow")
    assert "link A-B has 57%" in report.read_text()


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (FADE | {"capacity": "0%"}, "more than zero"),
        (FADE | {"capacity": "140%"}, "more than 100%"),
        (FADE | {"capacity": "11Mbps"}, "has only 10 Mbit/s"),
        (FADE | {"capacity": 0.4}, "no unit"),
        (FADE | {"link": ["A", "Z"]}, "unknown router 'Z'"),
        (FADE | {"link": "A"}, "expected two values"),
        (FADE | {"fail": "C"}, "give either"),
        ({"at": "1s", "link": ["A", "B"]}, "go together"),
        ({"at": "1s", "fail": ["A", "B"], "capacity": "40%"}, "go together"),
    ],
)
def test_a_wrong_event_is_refused_with_its_place(event, cause):
    with pytest.raises(hcte.InputError, match=f"events.*{cause}"):
        triangle(event)
