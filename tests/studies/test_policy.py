"""Plans under a whole policy: kinds of failure, maintenance, limits, surges and unseen traffic."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

import hcte
from hcte.model.demands import Series
from tests.studies import plain_policy as plain
from tests.studies.owned import MODULE_BPS, few, owned_scenarios

KINDS = st.lists(
    st.sampled_from(["links", "routers", "groups", "members"]), min_size=1, unique=True
)
DOWN = st.sampled_from([(), (), [("r2", "r3")], ["r3"]])
LIMITS = st.sampled_from(
    [
        {"limit": 1.0},
        {"limit": 0.9, "intact_limit": 0.5},
        {"limit": 0.8, "fallback_limit": 0.6},
        {"limit": 1.0, "intact_limit": 0.7, "fallback_limit": 1.2},
    ]
)
SURGES = st.sampled_from([0.0, 0.3])


def rows_of(plan):
    assert not any(plan.schemes["error"])
    return {row["scheme"]: row for row in plan.schemes}


def triangle(**more):
    """A sends 8 Mbit/s to B, over a bundle of two or round by C."""
    links = [
        {"between": ["A", "B"], "capacity": "10Mbps", "delay": "1ms", "members": 2},
        {"between": ["A", "C"], "capacity": "10Mbps", "delay": "2ms"},
        {"between": ["C", "B"], "capacity": "10Mbps", "delay": "3ms"},
    ]
    links = [link | {"metric": number + 1} for number, link in enumerate(links)]
    demands = [{"from": "A", "to": "B", "rate": "8Mbps", "flows": 20}]
    return hcte.load_scenario({"links": links, "demands": demands} | more)


@few(25)
@given(owned_scenarios(), KINDS, DOWN, LIMITS, SURGES)
def test_growth_and_fallback_equal_a_plain_sweep_and_a_plain_program(
    scenario, kinds, down, limits, surge
):
    network = scenario.network
    gone = frozenset(n for each in down for n in plain.links_of(network, *np.ravel(each)))
    assume(plain.rewritten(scenario, gone))
    cases = plain.cases(scenario, kinds, gone, surge)
    by_igp = np.array([plain.ecmp_utilization(scenario, case, surge) for case in cases])
    intact = by_igp[[case.is_intact for case in cases]].max()

    def limit_of(case):
        return limits.get("intact_limit" if case.is_intact else "limit", limits["limit"])

    fallback = limits.get("fallback_limit", np.inf) / intact
    plan = hcte.plan(scenario, "ecmp,minmax", fail=kinds, down=down, surge=surge, jobs=1, **limits)
    ecmp, minmax = rows_of(plan).values()
    expected = min(1 / (by_igp / list(map(limit_of, cases))).max(), fallback)
    assert ecmp["growth"] == pytest.approx(expected)
    expected = min(plain.free_growth(scenario, cases, limit_of, surge), fallback)
    assert minmax["growth"] == pytest.approx(expected, rel=1e-3)
    for row in (ecmp, minmax):
        assert row["fallback_utilization"] == pytest.approx(row["growth"] * intact)
        assert row["fallback_worst_utilization"] == pytest.approx(row["growth"] * by_igp.max())
    sweep = hcte.failures(scenario, "ecmp", fail=kinds, down=down, surge=surge, jobs=1)
    assert sweep.links["worst_utilization"].max() == pytest.approx(by_igp.max(), abs=1e-5)


@few(14)
@given(owned_scenarios(candidates=2), KINDS, DOWN, LIMITS, SURGES, st.booleans())
@example(triangle(), ["members"], (), {"limit": 0.9}, 0.3, False)
def test_every_saved_plan_survives_a_sweep_under_its_whole_policy(
    tmp_path_factory, scenario, kinds, down, limits, surge, has_rules
):
    rules = {"tuning.max_changes": 2, "tuning.symmetric": True} if has_rules else {}
    scenario = scenario.with_parameters(rules | {"tuning.evaluations": 2000})
    policy = {"fail": kinds, "down": down, "surge": surge, "jobs": 1}
    gone = {n for each in down for n in plain.links_of(scenario.network, *np.ravel(each))}
    assume(plain.rewritten(scenario, gone))
    assume(not any([*each.members] == down for each in scenario.network.exits))
    plan = hcte.plan(scenario, growth=2.5, module=MODULE_BPS, **policy, **limits)
    path = tmp_path_factory.mktemp("plan") / "saved.yaml"
    rows = rows_of(plan)
    assert rows["ecmp-tuned"]["cost"] <= rows["ecmp"]["cost"] >= rows["minmax"]["cost"]
    for scheme, row in rows.items():
        bought = plan.upgrades.select(plan.upgrades["scheme"] == scheme)
        assert plan.least_cost <= row["cost"] == pytest.approx(bought["cost"].sum())
        hcte.convert(plan.scenarios[scheme], path, overwrite=True)
        saved = hcte.load_scenario(path)
        sweep = hcte.failures(saved, saved.scheme, **policy)
        [intact] = sweep.intact
        assert intact["utilization"] <= limits.get("intact_limit", limits["limit"]) * 1.002
        assert sweep.links["worst_utilization"].max() <= limits["limit"] * 1.002
        assert all(k["uncarried_share"] < 0.002 or k["cut_off_bps"] for k in sweep.failures)
        by_igp = hcte.failures(saved, "ecmp", **policy)
        assert row["fallback_utilization"] == pytest.approx(by_igp.intact[0]["utilization"], 1e-5)
        assert row["fallback_utilization"] <= limits.get("fallback_limit", np.inf) * (1 + 1e-9)


def test_a_router_that_is_down_hands_its_traffic_to_an_exit_or_else_has_none():
    def planned(members, *targets):
        demands = [{"from": "A", "to": target, "rate": "4Mbps"} for target in ("B", *targets)]
        scenario = triangle(demands=demands, exits={"internet": members})
        return hcte.plan(scenario, "ecmp", fail="none", down="C", growth=1, jobs=1).schemes[0]

    assert planned(["B", "C"], "C")["growth"] == pytest.approx(10 / 8)
    assert planned(["C"], "C")["growth"] == pytest.approx(10 / 4)
    with pytest.raises(hcte.InputError, match=r"no upgrade .* no path from A to internet"):
        planned(["C"], "internet")


def test_the_loss_of_a_member_leaves_routing_as_it_is():
    plan = hcte.plan(triangle(), "ecmp,hcte-plus,minmax", fail="members", jobs=1)
    assert plan.schemes["growth"] == pytest.approx([5 / 8, 15 / 8, 15 / 8], rel=0.02)
    assert set(plan.schemes["failure"]) == {"a member of link A-B"}
    assert plan.condition == "within 100% under failures of members of bundles"


def test_a_link_that_an_upgrade_makes_a_bundle_must_spare_a_member():
    link = {"between": ["A", "B"], "capacity": "10Mbps", "delay": "1ms", "members": 1}
    for growth, members in ((1, 1), (2, 3)):
        plan = hcte.plan(triangle(links=[link]), fail="members", growth=growth, module=10e6, jobs=1)
        assert {s.network.links[0].members for s in plan.scenarios.values()} == {members}


def test_a_plan_that_spends_the_margin_says_so_and_a_fallback_limit_buys_it_back():
    asked = {"fail": "none", "growth": 2, "module": "10Mbps", "jobs": 1}
    spent, kept = (
        hcte.plan(triangle(), "ecmp,hcte-plus", fallback_limit=limit, **asked)
        for limit in (None, "100%")
    )
    assert spent.schemes["added_bps"].tolist() == [10e6, 0]
    assert spent.schemes["fallback_utilization"] == pytest.approx([0.8, 1.6])
    [warning] = spent.notes
    assert warning.startswith("hcte-plus: This plan spends the safety margin")
    assert "offered 160% of its capacity with nothing failed" in warning
    assert kept.schemes["added_bps"].tolist() == [10e6, 10e6]
    assert (kept.least_cost, kept.notes) == (pytest.approx(10e6), ())


def test_the_pair_that_gains_the_most_delay_and_its_share():
    plan = hcte.plan(triangle(), "ecmp,hcte-plus", fail="members", growth=1, module=5e6, jobs=1)
    # ECMP buys a member and stays. hcte-plus buys none, and sends 3 or more of 8 Mbit/s round.
    [row] = plan.delays
    assert (row["scheme"], row["from"], row["to"]) == ("hcte-plus", "A", "B")
    assert (row["failure"], row["before_s"], row["delay_s"]) == ("a member of link A-B", 1e-3, 5e-3)
    assert 3 / 8 <= row["share"] < 0.5


@few(15)
@given(owned_scenarios())
def test_ecmps_most_delayed_pair_is_that_of_its_paths(scenario):
    def slowest_s(demand, *fail):
        found = hcte.paths(scenario, "ecmp", source=demand.source, target=demand.target, fail=fail)
        return found.paths["delay_s"].max(initial=-np.inf)

    network = scenario.network
    # Ways over parallel links are one path there, with their mean delay.
    assume(all(network.circuit_count(k.source, k.target) == 1 for k in network.links))
    assume(all(plain.rewritten(scenario, plain.links_of(network, n)) for n in network.names))
    added_s = [
        slowest_s(demand, (name,)) - slowest_s(demand)
        for demand in scenario.demands.rows(network)
        for name in network.names
    ]
    rows = hcte.plan(scenario, "ecmp", fail="routers", jobs=1).delays
    assert sum(rows["delay_s"] - rows["before_s"]) == pytest.approx(max(0, *added_s), abs=1e-8)


@few(8)
@given(owned_scenarios(candidates=1), st.integers(0, 100))
def test_a_check_equals_a_sweep_of_the_saved_plan_on_that_traffic(scenario, seed):
    rates_bps = scenario.demands.rates_bps
    rates_bps = rates_bps * np.random.default_rng(seed).uniform(0.5, 1.6, (2, len(rates_bps)))
    unseen = scenario.demands.following(Series(np.array([0.0, 60.0]), rates_bps))
    scenario = scenario.with_parameters({"tuning.evaluations": 2000})
    asked = {"fail": "links,members", "growth": 2, "module": MODULE_BPS, "jobs": 1}
    plan = hcte.plan(scenario, check=replace(scenario, demands=unseen), **asked)
    assert list(plan.upgrades) == list(hcte.plan(scenario, **asked).upgrades)
    assert len(plan.checks) == 8
    for row in plan.checks:
        saved = replace(plan.scenarios[row["scheme"]], demands=unseen.scaled(2))
        matrix = 1 + (row["matrix_s"] > 0)
        sweep = hcte.failures(saved, saved.scheme, fail=asked["fail"], matrix=matrix, jobs=1)
        swept = sweep.links["worst_utilization"].max()
        # Where hcte-plus cannot fit, it swings.
        assert row["utilization"] == pytest.approx(
            swept, rel=0.05 if saved.scheme == "hcte-plus" else 2e-3
        )


def test_the_command_takes_a_whole_policy_and_saves_it(cli, tmp_path):
    hcte.convert(triangle(), tmp_path / "three.yaml")
    (tmp_path / "week.csv").write_text("time,from,to,rate (Mbps)\n0:00,a,b,2\n1:00,a,b,14\n")
    asked = (
        "plan three.yaml --schemes ecmp --fail Members,routers --down A,C --down C --limit 90% "
        "--intact-limit 70% --fallback-limit 100% --surge 25% --check week.csv --growth 1 "
        "--module 5Mbps --jobs 1"
    )
    printed = cli(*asked.split(), "--out", "plan").stdout
    assert (
        "members of bundles, within 70% intact, within 100% intact under the IGP alone" in printed
    )
    assert "with any one surge of 25%, without link A-C and router C" in printed
    assert "1 of 2" in printed
    assert "cost" not in printed
    document = json.loads(cli(*asked.split(), "--json").stdout)
    assert document == hcte.load_result(tmp_path / "plan").to_dict()
    # 10 Mbit/s within 90% need three members, and one to spare.
    assert document["upgrades"][0]["modules"] == 2
    assert [row["utilization"] for row in document["checks"]] == pytest.approx([2 / 15, 14 / 15])
    saved = hcte.load_scenario(tmp_path / "plan" / "upgraded-ecmp.yaml")
    assert [link.members for link in saved.network.links] == [4, 4, None, None, None, None]
    assert [event.subject for event in saved.events] == ["link A-C", "router C"]


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"fail": "links,nodes"}, "unknown kind of failure 'nodes'"),
        ({"fail": "links,none"}, "goes with no other kind"),
        ({"fail": "links,groups"}, "no link is in a shared-risk group"),
        ({"down": "Z"}, "down: unknown router 'Z'"),
        ({"down": ["B,B"]}, "down: there is no link B-B"),
        ({"down": "A"}, "down: without router A, no traffic is left"),
        ({"down": ["A,B", "C,B"], "growth": 2}, "no demand has both a rate above zero and a path"),
        ({"limit": "80%", "intact_limit": "90%"}, "intact limit: it must not be above"),
        ({"fallback_limit": "0%"}, "fallback limit: it must be from 1%"),
        ({"surge": 30}, "surge: 30 is more than 500%"),
        ({"surge": "-5%"}, "surge: '-5%' is negative"),
        ({"check": "absent.csv"}, "check: .*absent.csv"),
        ({"check": hcte.load_scenario("backbone")}, "check: unknown router"),
    ],
)
def test_a_faulty_policy_is_named(asked, said):
    with pytest.raises(hcte.InputError, match=said):
        hcte.plan(triangle(), "ecmp", jobs=1, **asked)
