import json
import signal
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcte
from hcte import Demand, InputError
from hcte.engines.fluid import engine as fluid_engine
from hcte.model.events import Event, link_failures
from hcte.schemes.parts.next_hops import lowest
from hcte.schemes.registry import SCHEMES
from hcte.schemes.weights.ecmp.scheme import solve as solve_ecmp
from hcte.studies.planning import plan as planning
from tests.leaks import leaked_simulations
from tests.manual import ROOT
from tests.networks import network_of, networks_with_metrics, scenario_of
from tests.studies import plain_planning

# Three ways from A to B: direct, by C, and by D. ECMP takes one at a time, in that order.
THREE_WAYS = network_of(
    ("A", "B", 10, 1), ("A", "C", 4, 1), ("C", "B", 4, 1), ("A", "D", 6, 2), ("D", "B", 6, 2)
)
FIVE = scenario_of(THREE_WAYS, Demand("A", "B", 5e6, flows=20), duration_s=100)
BRIEFLY = {"tuning.evaluations": 2400}


def plan(scenario, schemes, **options):
    return hcte.plan(scenario, schemes, jobs=1, **options)


def by_scheme(found):
    return {row["scheme"]: row for row in found.schemes}


def worst_in_a_sweep(scenario, scheme=None, fail="links"):
    sweep = hcte.failures(scenario, scheme or scenario.scheme, fail=fail, jobs=1)
    return max(sweep.failures["utilization"].max(), sweep.intact[0]["utilization"])


def repetita(shared, name):
    files = {"topology": f"{name}.graph", "demands": f"{name}.0000.demands"}
    return hcte.load_scenario({k: str(shared / "data/repetita" / f) for k, f in files.items()})


@st.composite
def loaded_networks(draw):
    network = draw(networks_with_metrics(max_routers=5))
    pair = st.permutations(list(network.names)).map(lambda names: names[:2])
    rows = draw(
        st.lists(st.tuples(pair, st.sampled_from([2e6, 7e6, 15e6])), min_size=1, max_size=5)
    )
    costs = [draw(st.sampled_from([None, 0.5, 3])) for _ in network.links[::2]]
    links = (replace(k, upgrade_cost=costs[n // 2]) for n, k in enumerate(network.links))
    network = replace(network, links=tuple(links))
    scenario = scenario_of(network, *(Demand(*ends, bps) for ends, bps in rows))
    return scenario, np.array([cost or 1 for cost in costs])


def test_growth_and_upgrades_of_three_ways_in_closed_form():
    found = plan(FIVE, "ecmp,minmax", growth=3)
    ecmp, minmax = found.schemes
    assert (ecmp["growth"], ecmp["intact_growth"]) == pytest.approx((4 / 5, 10 / 5))
    assert (ecmp["failure"], ecmp["busiest_link"]) == ("link A-B", "A to C")
    assert (minmax["growth"], minmax["intact_growth"]) == pytest.approx((2, 4), rel=1e-3)
    upgrades = {(r["scheme"], r["from"], r["to"]): r["added_bps"] for r in found.upgrades}
    assert {key[1:]: bps for key, bps in upgrades.items() if key[0] == "ecmp"} == pytest.approx(
        {("A", "B"): 5e6, ("A", "C"): 11e6, ("C", "B"): 11e6}
    )
    # Without A-B the other ways lack 5 together, on two links each. Given to C's, that is enough.
    assert found.least_cost == pytest.approx(10e6, rel=1e-3)
    assert found.least_cost <= minmax["cost"] <= 1.01 * found.least_cost


@pytest.mark.parametrize(
    ("name", "growths", "upgrades_gbps"),
    [
        ("Abilene", (0.7831, 0.5556, 1.1111, 0.5556), (43.780, 39.422)),
        ("Geant2001", (0.8074, 0.2920, 1.1111, 0.4950), (83.215, 19.457)),
        ("Geant2012", (0.4758, 0.3841, 1.1111, 0.7740), None),
    ],
)
def test_the_reference_values(shared, name, growths, upgrades_gbps):
    found = plan(repetita(shared, name), "ecmp,minmax", growth=1)
    ours = [row[key] for row in found.schemes for key in ("intact_growth", "growth")]
    assert ours == pytest.approx(growths, rel=0.003)
    if upgrades_gbps:
        assert found.schemes["added_bps"] / 1e9 == pytest.approx(upgrades_gbps, rel=0.02)
        assert 0.98 <= found.least_cost / 1e9 / upgrades_gbps[1] <= 1 + 1e-4


@given(loaded_networks(), st.sampled_from([1, 0.7]), st.sampled_from([None, 4e6]))
def test_ecmp_and_minmax_agree_with_a_plain_sweep_and_a_plain_program(loaded, limit, module_bps):
    scenario, costs = loaded
    # An odd growth, so that no need is a whole number of modules.
    growth = 1.377 * plain_planning.free_growth(scenario, limit)
    found = plan(scenario, "ecmp,minmax", limit=limit, growth=growth, module=module_bps)
    ecmp, minmax = found.schemes
    assert minmax["growth"] == pytest.approx(growth / 1.377, rel=0.003)
    least = plain_planning.free_cost(scenario, limit, growth, costs, module_bps)
    assert 0.98 * least <= found.least_cost <= least * (1 + 1e-6)
    with_margin = plain_planning.free_cost(scenario, limit, growth * 1.002, costs, module_bps)
    assert least * (1 - 1e-6) <= minmax["cost"] <= with_margin * 1.001

    capacities_bps = scenario.network.capacities_bps
    worst = hcte.run(scenario, "ecmp", engine="flow").links["offered_utilization"]
    for link in scenario.network.links[::2]:
        for circuit in range(1, len(scenario.network.between(link.source, link.target)) + 1):
            failure = Event(0, False, (link.source, link.target), circuit)
            solved = solve_ecmp(replace(scenario, events=(failure,)))
            worst = np.maximum(worst, solved.links["offered_utilization"])
    assert ecmp["growth"] == pytest.approx(limit / worst.max(), rel=1e-4)
    lacking_bps = ((worst * growth / limit - 1) * capacities_bps).reshape(-1, 2).max(axis=1).clip(0)
    lacking_bps = np.ceil(lacking_bps / module_bps) * module_bps if module_bps else lacking_bps
    assert ecmp["cost"] == pytest.approx(costs @ lacking_bps, rel=1e-3)


@pytest.mark.parametrize("scheme", ["ecmp", "ecmp-tuned", "hcte-plus", "minmax", "sp", "texcp"])
def test_a_growth_and_a_saved_plan_hold_in_a_sweep(scheme, tmp_path):
    scenario = FIVE.with_parameters(BRIEFLY)
    found = plan(scenario, scheme, limit="80%", growth=2.5)
    hcte.save(found, tmp_path / "plan")
    upgraded = hcte.load_scenario(tmp_path / "plan" / f"upgraded-{scheme}.yaml")
    assert upgraded.demands.rates_bps == pytest.approx([12.5e6])
    assert "mpls" not in (tmp_path / "plan" / f"upgraded-{scheme}.yaml").read_text()
    added_bps = (upgraded.network.capacities_bps - THREE_WAYS.capacities_bps).sum() / 2
    assert added_bps == pytest.approx(found.schemes[0]["added_bps"])
    assert 0.75 < worst_in_a_sweep(upgraded) < 0.8 * 1.002
    assert hcte.load_result(tmp_path / "plan").scenarios == {scheme: upgraded}
    if scheme != "ecmp-tuned":
        grown = replace(upgraded, network=THREE_WAYS, demands=scenario.demands)
        grown = replace(grown, demands=grown.demands.scaled(found.schemes[0]["growth"]))
        assert 0.78 < worst_in_a_sweep(grown) < 0.8 * 1.002


def test_hcte_plus_on_two_planes_nears_free_routing_and_pays_for_reacting():
    backbone = hcte.load_scenario("backbone")
    rows = by_scheme(plan(backbone, "ecmp,hcte-plus,minmax"))
    ours = rows["hcte-plus"]
    assert rows["ecmp"]["growth"] < 1 < 0.97 * rows["minmax"]["growth"] <= ours["growth"]
    assert ours["growth"] <= rows["minmax"]["growth"]
    assert 0 < ours["reaction_s"] < 60
    assert 0 < ours["lost_bits"] < ours["reaction_s"] * backbone.demands.rates_bps.sum()
    assert ours["lost_bits"] < ours["agent_lost_bits"]


def test_the_price_of_reacting_leaves_out_what_is_cut_off():
    network = network_of(("A", "B", 10, 1), ("B", "C", 10, 1))
    scenario = scenario_of(network, Demand("A", "B", 2e6), Demand("A", "C", 3e6), duration_s=30)
    found = plan(scenario, "hcte-plus", limit=0.5)
    assert found.schemes[0]["growth"] == pytest.approx(1)
    assert (found.schemes[0]["reaction_s"], found.schemes[0]["lost_bits"]) == (0, 0)
    assert [tuple(row.values()) for row in found.cut_off] == [("link A-B", 5e6), ("link B-C", 3e6)]
    assert "cut off in 2 failures" in found.notes[0]


def test_tuned_metrics_mind_failures_and_are_listed():
    scenario = FIVE.with_parameters(BRIEFLY)
    found = plan(scenario, "ecmp-tuned")
    # The best that even splits can do without A-B is half on C's way, which has 4 Mbit/s.
    assert found.schemes[0]["growth"] == pytest.approx(8 / 5)
    metrics = {(row["from"], row["to"]): row["metric"] for row in found.metrics}
    links = tuple(replace(k, metric=metrics[k.source, k.target]) for k in THREE_WAYS.links)
    retuned = replace(scenario, network=replace(THREE_WAYS, links=links))
    assert worst_in_a_sweep(retuned, "ecmp") == pytest.approx(5 / 8)
    robust = scenario.with_parameters({"tuning.fail": "links"})
    assert worst_in_a_sweep(robust, "ecmp-tuned") == pytest.approx(5 / 8)


def test_metrics_that_cannot_be_beaten_stay():
    network = network_of(("A", "B", 10, 1))
    found = plan(scenario_of(network, Demand("A", "B", 1e6)).with_parameters(BRIEFLY), "ecmp-tuned")
    assert (found.schemes[0]["growth"], len(found.metrics)) == (10, 0)
    assert any("no better metrics" in note for note in found.notes)


@pytest.mark.parametrize(("fail", "growths"), [("none", [2, 4]), ("Routers", [2, 2.8])])
def test_other_kinds_of_failure(fail, growths):
    assert plan(FIVE, "ecmp,minmax", fail=fail).schemes["growth"] == pytest.approx(
        growths, rel=1e-3
    )


def test_the_matrix_in_which_a_link_peaks_counts_though_another_is_larger(tmp_path):
    rows = ["0,A,B,9", "0,A,C,1", "60,A,B,1", "60,A,C,3.8", "120,A,B,1", "120,A,C,1"]
    (tmp_path / "day.csv").write_text("\n".join(["time (s),from,to,rate (Mbps)", *rows]))
    links = [
        {"between": [k.source, k.target], "capacity": f"{k.capacity_bps}bps", "delay": "1ms"}
        for k in THREE_WAYS.links[::2]
    ]
    scenario = hcte.load_scenario({"links": links, "demands": {"file": str(tmp_path / "day.csv")}})
    found = plan(scenario, "ecmp", fail="none")
    assert (found.schemes[0]["growth"], found.schemes[0]["matrix_s"]) == (
        pytest.approx(4 / 3.8),
        60,
    )
    assert (found.schemes[0]["matrix"], found.matrices_left_out, found.notes) == ("60 s", 0, ())


def test_a_router_that_bars_transit_is_no_way_round():
    routers = tuple(replace(router, transit=router.name != "D") for router in THREE_WAYS.routers)
    barred = replace(FIVE, network=replace(THREE_WAYS, routers=routers))
    growths = plan(barred, "ecmp,hcte-plus,minmax").schemes["growth"]
    assert growths == pytest.approx([0.8] * 3, rel=0.006)


def test_a_search_that_runs_out_of_time_still_gives_a_plan_that_holds():
    found = plan(FIVE.with_parameters({"optimum.time_limit": "1us"}), "minmax", growth=3)
    assert any("time limit" in note for note in found.notes)
    assert worst_in_a_sweep(found.scenarios["minmax"]) <= 1


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (FIVE.with_demands([Demand("A", "B")]), {}, r"demand 1 \(A to B\) is unlimited"),
        (FIVE.with_demands([Demand("A", "B", 0)]), {}, "no demand has both a rate"),
        (FIVE, {"growth": 0}, "growth: give a factor above 0"),
        (FIVE, {"growth": float("nan")}, "growth: give a factor above 0"),
        (FIVE, {"limit": "120%"}, "limit: "),
        (FIVE, {"limit": 0}, "limit: it must be from 1% to 100%"),
        (FIVE, {"module": "1Gbps"}, "which need a growth"),
        (FIVE, {"growth": 2, "module": "big"}, "module: "),
        (FIVE, {"fail": "link"}, "links"),
        (FIVE, {"settle": "2h"}, "settle: give a time up to an hour"),
        (FIVE, {"fail": "groups"}, "no link is in a shared-risk group"),
        (
            scenario_of(
                network_of(("A", "B", 1, 1), ("C", "D", 1, 1)),
                *(Demand("A", target, 1e5) for target in "BD"),
            ),
            {"growth": 2},
            "no upgrade of existing links can meet a growth of 2, .* no path from A to D",
        ),
    ],
)
def test_bad_input(scenario, options, message):
    with pytest.raises(InputError, match=message):
        plan(scenario, "ecmp", **options)


def test_a_list_of_choices_is_whole():
    with pytest.raises(InputError) as refusal:
        plan(FIVE, "zzzz")
    assert all(name in str(refusal.value) for name in SCHEMES)


def test_ctrl_c_keeps_the_schemes_that_are_done(monkeypatch, tmp_path):
    size = planning.size

    def interrupted(name, *rest):
        if name == "minmax":
            raise KeyboardInterrupt
        return size(name, *rest)

    monkeypatch.setattr(planning, "size", interrupted)
    found = plan(FIVE, "ecmp,minmax", growth=2)
    assert (found.partial, list(found.schemes["scheme"])) == (True, ["ecmp"])
    assert hcte.save(found, tmp_path / "plan").is_file()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_is_kept_whichever_run_it_meets_at_its_very_end(monkeypatch, number):
    notes = fluid_engine._notes
    ended = count()

    def signalling(phases):
        if next(ended) == unlucky:
            signal.raise_signal(number)
        return notes(phases)

    monkeypatch.setattr(fluid_engine, "_notes", signalling)
    previous = signal.signal(number, signal.default_int_handler)
    try:
        unlucky = -1
        assert not plan(FIVE, "hcte-plus", growth=3).partial
        runs = next(ended)
        assert runs > 3
        for unlucky in range(runs):  # noqa: B007 (`signalling` reads it)
            ended = count()
            assert plan(FIVE, "hcte-plus", growth=3).partial
    finally:
        signal.signal(number, previous)


def test_tuning_comes_last_and_shows_its_progress():
    steps = []
    found = plan(FIVE.with_parameters(BRIEFLY), None, progress=lambda done, _: steps.append(done))
    assert list(found.schemes["scheme"]) == ["ecmp", "ecmp-tuned", "hcte-plus", "minmax"]
    assert steps == sorted(steps)
    underway = [done for done in steps if done % 1]
    assert len(underway) > 10
    assert min(underway) > 4  # the bound for free routing, and the three other schemes


def test_an_upgrade_that_draws_traffic_to_another_link_is_followed_up():
    """This scheme takes the widest way. Widening C's for one matrix draws the other's onto it."""

    class Widest(hcte.Controller):
        def routes_changed(self, now_s):
            network = self.routers.network
            [to_c], [to_d] = (network.between("A", way) for way in "CD")
            is_by_c = network.capacities_bps[to_c] > network.capacities_bps[to_d]
            shares = lowest(network, np.where(self.routers.next_hops, self.routers.costs, np.inf))
            toward_b = list(self.routers.destinations).index(network.number("B"))
            shares[toward_b, [to_c, to_d]] = is_by_c, not is_by_c
            self.routers.set_shares(shares)

    hcte.register_scheme("widest", controller=Widest)
    network = network_of(("A", "C", 4, 1), ("C", "B", 1, 1), ("A", "D", 6, 1), ("D", "B", 6, 1))
    demands = Demand("A", "B", 5e6, stop_s=20), Demand("A", "C", 6.5e6, start_s=20)
    scenario = scenario_of(network, *demands, duration_s=40)
    found = plan(scenario, "widest", fail="none", growth=1)
    added_bps = {row["from"] + row["to"]: row["added_bps"] for row in found.upgrades}
    assert added_bps == pytest.approx({"AC": 2.5e6, "CB": 4e6}, rel=0.02)


def test_workers_give_the_same_plan():
    schemes = "ecmp,minmax"
    steps = []
    found = hcte.plan(FIVE, schemes, growth=3, jobs=2, progress=lambda *done: steps.append(done))
    assert found.to_dict() == plan(FIVE, schemes, growth=3).to_dict()
    assert steps == [(0, 3), (1, 3), (2, 3), (3, 3)]


def test_the_command_prints_json_and_saves_a_report(cli, tmp_path):
    options = "--schemes ecmp,minmax --growth 2 --module 100Gbps -j 1 --json --out plan"
    document = json.loads(cli("plan", "backbone", *options.split()).stdout)
    assert {row["added_bps"] % 100e9 for row in document["upgrades"]} == {0}
    assert document["least_cost"] == pytest.approx(document["schemes"][1]["cost"])
    assert hcte.load_result(tmp_path / "plan").to_dict() == document
    report = (tmp_path / "plan/report.html").read_text()
    for part in ("today&#39;s traffic, the network needs", "Cost against growth", "Share added"):
        assert part in report
    manual = (ROOT / "docs/reference/planning.md").read_text()
    tables = (document[name][0] for name in ("schemes", "upgrades", "costs"))
    assert not [key for row in tables for key in row if f"`{key}`" not in manual]


def test_a_sweeps_shortcuts_give_what_whole_runs_do():
    backbone = hcte.load_scenario("backbone")
    scenario = replace(backbone, demands=backbone.demands.scaled(0.8), engine="flow")
    rows = {r["failure"]: r for r in hcte.failures(scenario, "hcte-plus", jobs=1).failures}
    by_ecmp = hcte.failures(scenario, "ecmp", rank="utilization", jobs=1).failures
    events = {event.subject: event for event in link_failures(scenario.network)}
    # The first overloads ECMP. In the others hcte-plus rests, and is not run.
    for row in (by_ecmp[0], by_ecmp[12], by_ecmp[40]):
        failing = replace(scenario, events=(replace(events[row["failure"]], at_s=40.0),))
        whole = hcte.run(failing, "hcte-plus").summary["max_offered_utilization"]
        assert rows[row["failure"]]["utilization"] == pytest.approx(whole, rel=0.01)
    assert by_ecmp[0]["utilization"] > 1 > 0.9 > by_ecmp[12]["utilization"]


def test_a_failures_copy_of_the_network_is_freed_without_the_garbage_collector():
    """On 315 routers a copy takes 170 MB, and a plan makes a thousand."""
    assert leaked_simulations(lambda: hcte.plan(FIVE, "hcte-plus", jobs=1)) == 0


def test_a_module_far_larger_than_any_link_still_gives_a_bound():
    """Any two ways must carry 15 Mbit/s, which takes a module on both links of C's."""
    scenario = FIVE.with_parameters({"optimum.time_limit": "5s"})
    found = plan(scenario, "minmax", growth=3, module="100Tbps")
    assert 1e14 <= round(found.least_cost) <= found.schemes[0]["cost"] == 2e14
