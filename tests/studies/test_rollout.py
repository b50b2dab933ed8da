"""`hcte plan --steering`, against every choice of routers and against played runs."""

import json
from dataclasses import replace
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcte
from hcte import Demand
from hcte.formats.scenario.writer import scenario_text
from hcte.model.events import link_failures
from hcte.studies.planning.outcome import Plan
from tests.networks import network_of, scenario_of
from tests.remote.cases import TRIANGLE
from tests.schemes.repetita import load_repetita
from tests.studies.owned import few, owned_scenarios

SCHEMES = "ecmp,hcte-remote,minmax"
# A's detour leads through C, which would send the traffic back unless it is steered too.
RING = scenario_of(
    network_of(("A", "B", 10, 1), ("C", "A", 10, 1), ("C", "B", 10, 5), ("S", "A", 99, 1)),
    Demand("S", "B", 5e6, 20),
)


def growth_with(scenario, routers, **policy):
    steered = scenario.with_parameters({"remote.routers": list(routers)})
    return hcte.plan(steered, "hcte-remote", jobs=1, **policy).schemes[0]["growth"]


def test_routers_that_help_only_together_are_found():
    found = hcte.plan(RING, SCHEMES, steering=3, fail="none", jobs=1)
    assert [(row["count"], row["routers"]) for row in found.rollout] == [
        *((0, []), (1, [])),
        *((2, ["A", "C"]), (3, ["A", "C"])),
    ]
    assert found.rollout["growth"] == pytest.approx([2, 2, 3.96, 3.96])
    assert found.schemes["growth"] == pytest.approx([2, 3.96, 4], rel=1e-3)
    assert found.scenarios["hcte-remote"].parameters.remote.routers == ("A", "C")


@pytest.mark.parametrize("remote", [{"remote.barred": "C"}, {"remote.routers": ["A", "S", "B"]}])
def test_a_barred_router_is_not_chosen(remote):
    found = hcte.plan(RING.with_parameters(remote), "hcte-remote", steering=9, fail="none", jobs=1)
    assert (found.steered, list(found.rollout["count"])) == ([], [0, 1, 2, 3])
    assert found.schemes[0]["growth"] == pytest.approx(2)


@few(6)
@given(owned_scenarios(), st.sampled_from(["links", "routers,members", "groups"]), st.booleans())
def test_the_choice_is_as_good_as_any_and_holds_in_a_sweep(scenario, fail, has_surge):
    asked = {"fail": fail, "surge": "30%" if has_surge else None}
    policy = asked | {"limit": "90%", "intact_limit": "80%"}
    found = hcte.plan(scenario, SCHEMES, steering=2, jobs=1, **policy)
    by_ecmp, steered, best = found.schemes["growth"]
    assert found.rollout["growth"][[0, -1]] == pytest.approx([by_ecmp, steered])
    assert by_ecmp <= steered * 1.001 <= best * 1.002
    pairs = combinations(scenario.network.names, 2)
    assert steered >= 0.98 * max(growth_with(scenario, pair, **policy) for pair in pairs)
    saved = found.scenarios["hcte-remote"]
    sweep = hcte.failures(replace(saved, demands=saved.demands.scaled(steered)), jobs=1, **asked)
    own = sweep.failures.select(sweep.failures["scheme"] == "hcte-remote")
    assert own["utilization"].max() <= 0.9 * 1.001


@few(6)
@given(owned_scenarios(candidates=1))
def test_the_upgraded_network_carries_the_traffic_when_it_is_played(scenario):
    found = hcte.plan(scenario, SCHEMES, steering=2, growth=3, module="5Mbps", limit="90%", jobs=1)
    by_ecmp, steered, _ = found.schemes["cost"]
    assert found.least_cost <= steered <= by_ecmp
    saved = found.scenarios["hcte-remote"]
    assert list(saved.parameters.remote.routers) == found.steered
    sweep = hcte.failures(replace(saved, play=True), "hcte-remote", jobs=1)
    assert sweep.failures["utilization"].max() <= 0.9 * 1.01


def test_even_splits_and_the_fallback_limit_lower_the_growth():
    uneven = network_of(("A", "B", 30, 1), ("A", "C", 20, 2), ("C", "B", 20, 2))
    scenario = scenario_of(uneven, Demand("A", "B", 10e6, 20))
    even = scenario.with_parameters({"remote.weights": "even"})
    assert growth_with(scenario, "A", fail="none") == pytest.approx(5 * 0.99, rel=0.02)
    assert growth_with(even, "A", fail="none") == pytest.approx(4 * 0.99)
    assert growth_with(scenario, "A", fail="none", fallback_limit="120%") == pytest.approx(3.6)


def test_a_plan_does_not_count_on_counters_that_never_come():
    blind = scenario_of(TRIANGLE, Demand("A", "B", 5e6, 20)).with_parameters({"remote.missing": 1})
    found = hcte.plan(blind, "hcte-remote", steering=1, fail="none", jobs=1)
    assert found.rollout["growth"] == pytest.approx([2, 2], rel=0.006)


@pytest.mark.parametrize("period_s", [1, 10, 300])
def test_the_price_of_reacting_follows_the_period(period_s):
    network = network_of(*(("A", "B", 10, ms) for ms in (1, 2, 3)))
    scenario = scenario_of(network, Demand("A", "B", 5e6, 20))
    scenario = scenario.with_parameters({"remote.period": f"{period_s}s"})
    [row] = hcte.plan(scenario, "hcte-remote", jobs=1).schemes
    assert row["growth"] == pytest.approx(3.96)
    assert row["reaction_s"] == pytest.approx(1 + 1.1 * period_s, rel=0.1)
    assert row["lost_bits"] == pytest.approx(9.8e6 * 1.1 * period_s + 19.8e6, rel=0.15)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"steering": -1}, "a number of routers"), ({"steering": 2, "schemes": "ecmp"}, "Add it")],
)
def test_a_wrong_request_is_refused(arguments, cause):
    with pytest.raises(hcte.InputError, match=f"steering: .*{cause}"):
        hcte.plan(RING, **arguments)


def test_the_command_saves_the_routers_and_the_report_marks_them(cli, tmp_path):
    (tmp_path / "ring.yaml").write_text(scenario_text(RING))
    said = cli(
        "plan", "ring.yaml", "--steering", 2, "--fail", "none", "-j", 1, "--out", "out"
    ).stdout
    assert "Steer A and C." in said
    saved = hcte.load_scenario(tmp_path / "out/upgraded-hcte-remote.yaml")
    assert (saved.scheme, saved.parameters.remote.routers) == ("hcte-remote", ("A", "C"))
    plan = Plan.from_dict(json.loads((tmp_path / "out/result.json").read_text()))
    assert list(plan.schemes["scheme"]).count("hcte-remote") == 1
    assert plan.steered == ["A", "C"]
    assert cli("report", "out", "--export", "svg").returncode == 0
    drawing = tmp_path / "out/charts/map.svg"
    assert drawing.read_text().count('fill="#00665e"') == 3  # the two, and the legend's
    assert "Steered routers" in drawing.with_name("rollout.svg").read_text()


@pytest.mark.parametrize(("growth", "shown"), [(0.996, "0.99"), (1, "1.00"), (1.15, "1.15")])
def test_the_report_never_rounds_a_growth_up(growth, shown, tmp_path):
    scenario = RING.with_demands([Demand("S", "B", 10e6 / growth, 20)])
    hcte.save(hcte.plan(scenario, "ecmp", fail="none", jobs=1), tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text()
    assert f"traffic {shown}\N{MULTIPLICATION SIGN} with ecmp" in page


def test_five_routers_of_geant_give_97_percent_and_carry_that_when_played(shared):
    scenario = load_repetita(shared, "Geant2001")
    found = hcte.plan(scenario, "hcte-remote,minmax", steering=5, jobs=1)
    steered, best = found.schemes
    assert len(found.steered) <= 5
    assert steered["growth"] >= 0.97 * best["growth"]
    [failure] = (e for e in link_failures(scenario.network) if e.subject == steered["failure"])
    saved = found.scenarios["hcte-remote"]
    grown = replace(saved, demands=saved.demands.scaled(steered["growth"]))
    result = hcte.run(replace(grown, events=(replace(failure, at_s=100),)), engine="flow")
    assert result.summary["max_offered_utilization"] <= 1.001


def test_fourteen_routers_of_the_backbone_give_97_percent():
    found = hcte.plan("backbone", "hcte-remote,minmax", steering=14, jobs=1)
    steered, best = found.schemes["growth"]
    assert len(found.steered) <= 14
    assert steered >= 0.97 * best
