"""The tuner keeps to an operator's rules, and its own quick routing is the real one."""

from dataclasses import replace
from itertools import combinations, product
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcte
from hcte.routing.loads import EcmpLoads
from hcte.routing.metrics import as_one_area, own_metrics
from hcte.schemes.weights.tuned import robust
from hcte.schemes.weights.tuned.knobs import with_metrics
from tests.studies import plain_policy as plain
from tests.studies.owned import few, owned_scenarios


def tuned(scenario, fail="links", **rules):
    rules = {f"tuning.{key}": value for key, value in ({"evaluations": 4000} | rules).items()}
    return hcte.plan(scenario.with_parameters(rules), "ecmp,ecmp-tuned", fail=fail, jobs=1)


def with_plans_metrics(scenario, plan):
    network = scenario.network
    metrics = own_metrics(network)
    for row in plan.metrics:
        metrics[network.between(row["from"], row["to"])[row["circuit"] - 1]] = row["metric"]
    return replace(scenario, network=with_metrics(network, metrics))


def in_areas(core, west, east):
    """backbone, with its western and its eastern cities in areas of their own."""
    scenario = hcte.load_scenario("backbone")

    def area(link):
        cities = {link.source[0], link.target[0]}
        return (
            west
            if cities <= set("ABCD") and cities & set("AB")
            else east
            if cities & set("L")
            else core
        )

    links = tuple(replace(link, area=area(link)) for link in scenario.network.links)
    return replace(scenario, network=replace(scenario.network, links=links))


@few(25)
@given(owned_scenarios(), st.integers(0, 3), st.booleans())
def test_the_rules_are_kept_and_the_listed_metrics_give_the_growth(scenario, most, symmetric):
    plan = tuned(scenario, max_changes=most, symmetric=symmetric, frozen=[["r1", "r0"]])
    changes = {(row["from"], row["to"], row["circuit"]): row["metric"] for row in plan.metrics}
    assert len(changes) <= most * (1 + symmetric)
    for (a, b, circuit), metric in changes.items():
        assert {a, b} != {"r0", "r1"}
        assert 1 <= metric == int(metric)
        assert not symmetric or changes[b, a, circuit] == metric
    retuned = with_plans_metrics(scenario, plan)
    highest = max(plain.ecmp_utilization(retuned, case) for case in plain.cases(retuned, ["links"]))
    today, growth = plan.schemes["growth"]
    assert today <= growth == pytest.approx(1 / highest)
    assert bool(changes) == (growth > today * (1 + 1e-9))


@few(10)
@given(owned_scenarios(stubs=False))
def test_one_change_is_the_best_of_all_single_changes(scenario):
    network = scenario.network
    cases = plain.cases(scenario, ["links"])
    least = np.inf
    for link, metric in product(range(0, len(network.links), 2), range(1, 9)):
        metrics = own_metrics(network)
        metrics[link : link + 2] = metric
        other = replace(scenario, network=with_metrics(network, metrics))
        least = min(least, max(plain.ecmp_utilization(other, case) for case in cases))
    growth = tuned(scenario, max_changes=1, symmetric=True).schemes["growth"][1]
    assert growth >= 1 / least * (1 - 1e-9)


@pytest.mark.parametrize("areas", [("0", "1", "2"), ("L2", "L1L2", "L1")])
def test_areas_stay_and_count(areas):
    scenario = in_areas(*areas)
    plan = tuned(scenario, max_changes=6, symmetric=True)
    today, growth = plan.schemes["growth"]
    again = hcte.plan(with_plans_metrics(scenario, plan), "ecmp", jobs=1).schemes[0]["growth"]
    assert again == pytest.approx(growth)
    assert growth > 1.05 * today
    assert not [note for note in plan.notes if "one area" in note]
    run = hcte.run(scenario.with_parameters({"tuning.evaluations": 2000}), "ecmp-tuned")
    assert run.scenario.network.has_areas
    same = hcte.run(run.scenario, "ecmp").links["offered_utilization"]
    assert run.links["offered_utilization"] == pytest.approx(same)


def with_one_border_each(*areas):
    """Three meshes in a row, each an area. Two of them share one router."""
    random = np.random.default_rng(1)
    links = [
        {"between": [f"r{a}", f"r{b}"], "area": area, "metric": int(random.integers(10, 30))}
        for first, area in zip((4, 0, 8), areas, strict=True)
        for a, b in combinations(range(first, first + 5), 2)
    ]
    defaults = {"capacity": "10Gbps", "delay": "1ms"}
    demands = {"gravity": {"total": "30Gbps"}}
    return hcte.load_scenario({"links": links, "defaults": defaults, "demands": demands})


def agreement_after_each_round(scenario):
    """The shares of the IGP's loads that the annealing has right, and that one flat area has."""
    seen = []
    shares = []
    real = robust._Search.anneal

    def watched(search, heat, moves):
        cases = list(search._cases)
        with mock.patch.object(robust, "setting_of", side_effect=noting):
            real(search, heat, moves)
        now = seen[-2]
        network = with_metrics(search.network, now.weights)
        exact_bps, flat_bps = (
            np.ravel([placed.after(search._goal.states[s]).loads_bps[m] for s, m in cases])
            for own in (network, as_one_area(network, now.weights))
            for placed in [EcmpLoads(own, own_metrics(own), search._goal.forecast)]
        )
        shares.append([np.isclose(k, exact_bps, atol=1e3).mean() for k in (now.loads, flat_bps)])

    def noting(*given, setting_of=robust.setting_of):
        seen.append(setting_of(*given))
        return seen[-1]

    with mock.patch.object(robust._Search, "anneal", watched):
        plan = tuned(scenario, fail="links,routers", symmetric=True)
    assert not any(plan.schemes["error"])
    assert (seen[-2].weights != own_metrics(scenario.network)).sum() > 4
    return np.transpose(shares)


@pytest.mark.parametrize(
    "scenario",
    [
        hcte.load_scenario("backbone-priced"),
        with_one_border_each("0", "1", "2"),
        with_one_border_each("L2", "L1", "L1"),
    ],
)
def test_the_annealings_loads_are_those_of_the_igp_after_many_moves(scenario):
    annealed, _ = agreement_after_each_round(scenario)
    assert annealed.min() == 1


@pytest.mark.parametrize("areas", [("0", "1", "2"), ("L2", "L1L2", "L1")])
def test_with_several_borders_they_are_nearer_than_those_of_one_area(areas):
    """A path that would pass a border router on its way to another is not followed exactly."""
    annealed, flat = agreement_after_each_round(in_areas(*areas))
    assert annealed.mean() > flat.mean(), (annealed.mean(), flat.mean())


def test_a_network_that_routes_by_delay_lists_only_what_changes():
    pairs = list(combinations("ABC", 2))
    links = [{"between": ends, "capacity": "10Mbps", "delay": "1.5ms"} for ends in pairs]
    demands = [{"from": "A", "to": "B", "rate": "8Mbps"}]
    scenario = hcte.load_scenario({"links": links, "demands": demands})
    plan = tuned(scenario, fail="none", max_changes=1, frozen=[["A", "C"], ["B", "C"]])
    assert [(row["before"], row["metric"]) for row in plan.metrics] == [(1500, 3000)]
    assert plan.schemes["growth"] == pytest.approx([1.25, 2.5])


def test_a_frozen_link_must_exist():
    scenario = hcte.load_scenario("backbone")
    with pytest.raises(hcte.InputError, match=r"tuning\.frozen: there is no link Alder-c1-Fir-c1"):
        tuned(scenario, frozen=[["Alder-c1", "Fir-c1"]])
    with pytest.raises(hcte.InputError, match=r"tuning\.frozen.*like \[\[A, B\]\]"):
        tuned(scenario, frozen=["Alder-c1", "Birch-c1"])
