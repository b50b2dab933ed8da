import json
from dataclasses import replace

import pytest

import hcte
from hcte.model.demands import Demand
from hcte.model.events import Event
from hcte.studies.outcomes import Sweep
from tests.networks import network_of, scenario_of

# The direct link, a narrow detour, and two parallel circuits to a leaf.
NETWORK = network_of(
    ("a", "b", 100, 1), ("a", "c", 30, 2), ("c", "b", 40, 3), ("b", "d", 50, 1), ("b", "d", 50, 1)
)
SCENARIO = scenario_of(
    NETWORK, Demand("a", "b", 60e6, constant=True), Demand("b", "d", 40e6), duration_s=30
)


def by_failure(sweep):
    return {row["failure"]: row for row in sweep.failures}


def test_link_failures_match_a_calculation_by_hand():
    sweep = hcte.failures(SCENARIO, "ecmp", jobs=1)
    assert list(sweep.failures["failure"][:3]) == ["link a-b", "link b-d #1", "link b-d #2"]
    assert list(sweep.failures["rank"]) == [1, 2, 3, 4, 5]
    worst = sweep.failures[0]
    figures = [worst[key] for key in ("lost_bps", "lost_share", "utilization", "added_delay_s")]
    assert figures == pytest.approx([30e6, 0.3, 2, 0.004 * 30 / 70])
    assert (worst["busiest_link"], worst["repair_lost_bps"]) == ("a to c", None)
    links = {(row["from"], row["to"], row["circuit"]): row for row in sweep.links}
    circuit = links["b", "d", 2]
    assert (circuit["intact_utilization"], circuit["worst_utilization"]) == pytest.approx(
        (0.4, 0.8)
    )
    assert (circuit["cause"], links["a", "b", 1]["cause"]) == ("link b-d #1", "")
    document = json.loads(json.dumps(sweep.to_dict(), allow_nan=False))
    assert Sweep.from_dict(document).to_dict() == document


def test_routers_and_groups_cut_traffic_off():
    routers = by_failure(hcte.failures(SCENARIO, "opt", fail="routers", jobs=1))
    cut_off = [routers[f"router {name}"]["cut_off_bps"] for name in "abcd"]
    assert cut_off == pytest.approx([60e6, 100e6, 0, 40e6])
    with pytest.raises(hcte.InputError, match="no link is in a shared-risk group"):
        hcte.failures(SCENARIO, fail="groups")
    links = tuple(
        replace(link, risk_groups=("duct",) * ("d" in (link.source, link.target)))
        for link in NETWORK.links
    )
    shared = replace(SCENARIO, network=replace(NETWORK, links=links))
    [row] = hcte.failures(shared, "ecmp", fail="groups", jobs=1).failures
    assert (row["failure"], row["cut_off_bps"]) == ("group duct", pytest.approx(40e6))


def test_local_repair_is_told_apart_from_the_new_equilibrium():
    ways = [("a", "b", 100, 1), ("a", "c", 30, 2), ("c", "b", 30, 2)]
    network = network_of(*ways, ("a", "d", 100, 5), ("d", "b", 100, 5))
    scenario = scenario_of(network, Demand("a", "b", 60e6, flows=10))
    row = by_failure(hcte.failures(scenario, "hcte", jobs=1))["link a-b"]
    assert row["repair_lost_share"] == pytest.approx(0.5, abs=0.03)
    assert row["lost_share"] == pytest.approx(0, abs=0.03)
    assert row["added_delay_s"] > row["repair_added_delay_s"]


def test_workers_give_the_same_sweep_and_own_events_are_left_out():
    scenario = replace(SCENARIO, events=(Event(1, False, ("c",)),))
    alone = hcte.failures(SCENARIO, "ecmp,opt", rank="delay", jobs=1).to_dict()
    spread = hcte.failures(scenario, "ecmp,opt", rank="delay", jobs=2).to_dict()
    assert spread["notes"].pop(0).startswith("The scenario's own events are left out. To keep")
    assert spread == alone


def test_a_scheme_that_loses_traffic_intact_does_not_look_better_for_it(cli, tmp_path):
    ways = ("a", "b", 50, 1), ("a", "c", 50, 2), ("c", "b", 50, 2)
    scenario = scenario_of(network_of(*ways), Demand("a", "b", 80e6, constant=True))
    sweep = hcte.failures(scenario, "ecmp,opt", jobs=1)
    assert sweep.intact["uncarried_share"] == pytest.approx([30 / 80, 0])
    direct = sweep.failures.select(sweep.failures["failure"] == "link a-b")
    assert direct["lost_share"] == pytest.approx([0, 30 / 80], abs=1e-4)
    assert direct["uncarried_share"] == pytest.approx([30 / 80, 30 / 80], abs=1e-4)
    report = hcte.save(sweep, tmp_path / "sweep").read_text("utf-8")
    assert "With ecmp, 37.5% of the demand is not carried even with nothing failed" in report
    assert "Demand not carried: the worst failures" in report

    hcte.convert(scenario, tmp_path / "ways.yaml")
    printed = cli("failures", "ways.yaml", "--schemes", "ecmp", "-j", "1").stdout
    assert printed.index("not carried") < printed.index("less than intact")

    as_first_released = sweep.to_dict()
    for row in as_first_released["intact"] + as_first_released["failures"]:
        del row["uncarried_share"]
    migrated = Sweep.from_dict(as_first_released).failures["uncarried_share"]
    assert migrated == pytest.approx(sweep.failures["uncarried_share"], abs=1e-6)
