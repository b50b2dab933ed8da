"""Prices, and links that a plan may build."""

import re
from dataclasses import replace
from itertools import combinations
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcte
from hcte.serve import studies
from hcte.serve.workspace import Workspace
from tests.studies import plain_policy as plain
from tests.studies.owned import MODULE_BPS, few, owned_scenarios

KINDS = st.sampled_from([["links"], ["links", "routers"], ["links", "groups", "members"]])


def with_built(scenario, candidates):
    new = [replace(each.link, capacity_bps=MODULE_BPS) for each in candidates]
    both = [
        k for link in new for k in (link, replace(link, source=link.target, target=link.source))
    ]
    links = (*scenario.network.links, *both)
    return replace(scenario, network=replace(scenario.network, links=links, candidates=()))


def chain(**more):
    """A sends 8 Mbit/s to D over three links, and could have one of its own."""
    pairs = ["A", "B"], ["B", "C"], ["C", "D"]
    document = {
        "links": [{"between": ends, "capacity": "10Mbps", "delay": "1ms"} for ends in pairs],
        "candidates": [{"between": ["A", "D"], "delay": "2ms", "cost": 15000}],
        "demands": [{"from": "A", "to": "D", "rate": "8Mbps", "flows": 20}],
        "defaults": {"module_cost": 10000},
        "currency": "EUR",
    }
    return hcte.load_scenario({key: value for key, value in (document | more).items() if value})


@few(25)
@given(owned_scenarios(exits=False, candidates=3, stubs=False), KINDS, st.sampled_from([1.7, 3.1]))
def test_the_bound_and_minmax_equal_a_plain_program_and_ecmp_its_own_loads(scenario, kinds, growth):
    candidates = scenario.network.candidates
    whole = with_built(scenario, candidates)
    build_costs = [each.cost for each in candidates]
    least = plain.free_cost(whole, plain.cases(whole, kinds), growth, MODULE_BPS, build_costs)
    plan = hcte.plan(scenario, "ecmp,minmax", fail=kinds, growth=growth, module=MODULE_BPS, jobs=1)
    ecmp, minmax = plan.schemes["cost"]
    assert plan.least_cost == pytest.approx(least, rel=1e-3, abs=1e-3)
    if "members" not in kinds:  # a new link's own members are not in the plain program
        assert minmax == pytest.approx(least, abs=1e-3)
        costs = {
            built: ecmp_cost(scenario, built, kinds, growth)
            for count in range(len(candidates) + 1)
            for built in combinations(candidates, count)
        }
        assert any(ecmp == pytest.approx(cost) for cost in costs.values())
        assert ecmp <= min(cost for built, cost in costs.items() if len(built) < 2) + 1e-6


def ecmp_cost(scenario, built, kinds, growth):
    grown = with_built(scenario, built)
    network = grown.network
    cases = plain.cases(grown, kinds)
    loads = [plain.ecmp_loads_bps(network, k.down, plain.rewritten(grown, k.down)) for k in cases]
    installed_bps = np.append(scenario.network.capacities_bps, np.zeros(2 * len(built)))
    lacking_bps = (growth * np.max(loads, axis=0) - installed_bps).reshape(-1, 2).max(axis=1)
    modules = np.ceil(lacking_bps.clip(0) / MODULE_BPS - 1e-9)
    return modules @ [k.module_cost for k in network.links[::2]] + sum(k.cost for k in built)


def test_a_link_is_built_only_where_it_pays_and_money_is_printed_as_money(cli, tmp_path):
    hcte.convert(chain(), tmp_path / "chain.yaml")
    assert hcte.load_scenario(tmp_path / "chain.yaml") == chain()
    asked = "plan chain.yaml --fail none --growth 2 --module 10Mbps --jobs 1 --out plan"
    printed = cli(*asked.split(), "--schemes", "ecmp,hcte-plus").stdout
    plan = hcte.load_result(tmp_path / "plan")
    # ECMP would send everything over the new link, and need two modules there.
    assert plan.schemes["cost"].tolist() == [30000, 25000]
    assert [tuple(row.values()) for row in plan.upgrades][-1] == (
        *("hcte-plus", "A", "D", 1),
        *(10e6, 25000, 1, 15000),
    )
    for text in (printed, (tmp_path / "plan" / "report.html").read_text()):
        assert "No plan costs under 25,000 EUR" in text
        assert "30,000 EUR" in text
        assert "30 kbit/s" not in text
    assert len(plan.scenarios["hcte-plus"].network.links) == 8


def test_a_router_without_links_gets_the_cheapest_that_reach_it():
    candidates = [
        {"between": [end, "E"], "delay": "1ms", "cost": cost} for end, cost in (("A", 9), ("D", 5))
    ]
    demands = [{"from": a, "to": b, "rate": "4Mbps"} for a, b in ("AD", "AE")]
    more = {"routers": [{"name": "E"}], "demands": demands}
    asked = {"fail": "none", "growth": 1, "module": "10Mbps", "jobs": 1}
    plan = hcte.plan(chain(candidates=candidates, **more), **asked)
    assert plan.schemes["cost"].tolist() == [10005] * 4
    assert plan.least_cost == pytest.approx(10005)
    with pytest.raises(hcte.InputError, match=r"no upgrade .* no path from A to E\. Add a link or"):
        hcte.plan(chain(**more), **asked)


def test_the_page_puts_a_plans_new_link_on_the_map():
    scenario = chain()
    goal = {"growth": 2, "module": "10Mbps"}
    answer = studies.plan(scenario, ("minmax",), "none", goal, mock.Mock())
    change = answer["tables"][-1]["rows"][0]["change"]
    shown = Workspace.of(scenario).scenario([change])
    assert hcte.run(shown, "minmax").summary["max_offered_utilization"] == pytest.approx(0.8, 1e-3)


def test_a_link_without_a_price_counts_at_the_highest_with_a_note():
    links = [
        {"between": ["A", "D"], "capacity": "10Mbps", "delay": "1ms"},
        {"between": ["D", "E"], "capacity": "10Mbps", "delay": "1ms", "module_cost": 700},
    ]
    scenario = chain(links=links, candidates=None, defaults=None)
    plan = hcte.plan(scenario, "ecmp", fail="none", growth=2, module="10Mbps", jobs=1)
    assert plan.schemes["cost"].tolist() == [700]
    assert plan.notes == ("ecmp: Links without a price count at the highest of the others: A-D.",)


@pytest.mark.parametrize(
    ("more", "module", "said"),
    [
        ({}, None, "the link A-B has a price for a module, so give the size of one"),
        ({"defaults": None}, 1e7, "capacity has no price"),
        ({"candidates": [{"between": ["A", "Z"]}]}, 1e7, r"candidates\[1\]: unknown router 'Z'"),
        ({"candidates": [{"between": ["A", "A"]}]}, 1e7, "starts and ends at A"),
        ({"candidates": [{"between": ["A", "D"]}]}, 1e7, "the new link needs a delay"),
        (
            {"links": [{"between": ["A", "D"], "module_cost": 5, "upgrade_cost": 1}]},
            1e7,
            r"links\[1\]: the link A-D has prices of two kinds",
        ),
    ],
)
def test_a_faulty_price_or_candidate_is_named(more, module, said):
    with pytest.raises(hcte.InputError, match=said):
        hcte.plan(chain(**more), "ecmp", growth=2, module=module, jobs=1)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,capacity (Gbps),members,module_cost,currency\nA,B,400,4,13500,eur\n",
        "From;To;Capacity (Gbps);Members;Module cost (EUR)\nA;B;400;4;13.500,00\n",
        "from,to,port speed,members,Price per module\nA,B,100G,4,\N{EURO SIGN}13500\n",
        'from,to,capacity,members,module cost\nA,B,400Gbps,4,"EUR 13,500"\n',
        "from,to,capacity,bundle,module cost EUR\n" + "A,B,100Gbps,ae1,13500\n" * 4,
    ],
)
def test_a_list_of_links_gives_members_prices_and_their_currency(tmp_path, text):
    (tmp_path / "links.csv").write_text(text)
    network = hcte.load_network(tmp_path / "links.csv")
    assert {(k.capacity_bps, k.members, k.module_cost) for k in network.links} == {(4e11, 4, 13500)}
    assert network.currency == "EUR"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("module cost,currency\nA,B,1,EUR\nB,C,2,USD\n", "line 3.*in both EUR and USD"),
        ("module cost (kEUR),delay\nA,B,13.5,1ms\n", "whole prices, and not thousands"),
    ],
)
def test_doubtful_prices_are_ignored_with_a_warning_unless_their_column_is_named(
    tmp_path, text, said
):
    (tmp_path / "links.csv").write_text(f"from,to,{text}")
    network = hcte.load_network(tmp_path / "links.csv")
    assert not any(link.module_cost for link in network.links)
    assert any(re.search(f"ignored: .*{said}", note) for note in network.assumptions)
    columns = {"module_cost": text.partition(",")[0]}
    with pytest.raises(hcte.InputError, match=said):
        hcte.load_network({"topology": str(tmp_path / "links.csv"), "columns": columns})


def test_a_list_with_prices_of_two_kinds_on_one_link_is_refused(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,module cost,upgrade cost\nA,B,1,\nB,C,1,1\n")
    with pytest.raises(hcte.InputError, match=r"line 3.*prices of two kinds"):
        hcte.load_network(tmp_path / "links.csv")
