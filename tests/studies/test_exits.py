"""Traffic to and from an exit moves when one of its routers fails."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcte
from hcte import Demand
from hcte.model.demands import Series
from hcte.model.events import Event, link_failures
from hcte.routing.exits import Legs
from hcte.serve import answers
from hcte.serve.changes import failure_entries
from hcte.serve.workspace import Workspace
from tests.studies import plain_policy as plain
from tests.studies.owned import few, owned_scenarios


def line(**more):
    """X is one hop from P, and Y two."""
    pairs = ["X", "P"], ["P", "Q"], ["Q", "Y"]
    links = [{"between": ends, "capacity": "10Mbps", "delay": "1ms", "metric": 1} for ends in pairs]
    demands = [
        {"from": "P", "to": "internet", "rate": "2Mbps", "flows": 4},
        {"from": "internet", "to": "P", "rate": "4Mbps", "flows": 8},
    ]
    document = {"links": links, "exits": {"internet": {"X": 3, "Y": 1}}, "demands": demands}
    return hcte.load_scenario(document | more)


def carried(result):
    rates = {}
    for row in result.demands:
        pair = row["from"] + row["to"]
        rates[pair] = rates.get(pair, 0) + row["throughput_bps"] / 1e6
    return {pair: mbps for pair, mbps in rates.items() if mbps > 0.01}


def failures_of(network):
    return [*link_failures(network), *(Event(0.0, False, (name,)) for name in network.names)]


@given(owned_scenarios(), st.data())
def test_each_demands_shares_sum_to_one_and_are_those_worked_out_by_hand(scenario, data):
    network = scenario.network
    circuits = data.draw(st.lists(st.booleans(), min_size=20, max_size=20))
    up = np.repeat(circuits, 2)[: len(network.links)] | data.draw(st.booleans())
    legs = Legs(network, scenario.demands)
    shares = legs.shares(up)
    assert legs.by_demand(shares) == pytest.approx(1)
    graph = plain.graph_of(network, set(np.flatnonzero(~up)))
    found = plain.Counter()
    rates_bps = legs.rates_bps(scenario.demands.rates_bps, shares)
    for leg, bps in zip(legs.routed.rows(network), rates_bps, strict=True):
        if bps and {*leg[:2]} <= {*graph} and plain.networkx.has_path(graph, *leg[:2]):
            found[leg[:2]] += bps
    assert dict(found) == pytest.approx(dict(plain.rewritten(scenario, set(np.flatnonzero(~up)))))


@few(15)
@given(owned_scenarios())
def test_a_sweep_a_run_and_the_page_equal_runs_on_demands_rewritten_by_hand(scenario):
    network = scenario.network
    swept = hcte.failures(scenario, "ecmp,minmax", fail="links,routers", jobs=1).failures
    rows = {(row["scheme"], row["failure"]): row for row in swept}
    for failure in failures_of(network):
        down = set(failure.links(network))
        if not (rates := plain.rewritten(scenario, down)):
            continue
        highest = (plain.ecmp_loads_bps(network, down, rates) / network.capacities_bps).max()
        assert rows["ecmp", failure.subject]["utilization"] == pytest.approx(highest, abs=1e-5)
        failing = replace(scenario, events=(replace(failure, at_s=20.0),), duration_s=60)
        run = hcte.run(failing, "ecmp")
        assert run.summary["max_offered_utilization"] == pytest.approx(highest, abs=1e-5)
        shown = Workspace.of(scenario).scenario([{"fail": failure_entries([failure])}])
        figures = answers.answer(replace(shown, scheme="ecmp"), mock.Mock())["figures"]
        assert float(figures["offered"].rstrip("%")) == pytest.approx(100 * highest, abs=0.06)
        by_hand = replace(
            scenario, network=replace(network, exits=()), demands=run.scenario.demands
        )
        by_hand = by_hand.with_demands(Demand(*ends, bps, 20) for ends, bps in rates.items())
        best = hcte.run(replace(by_hand, events=(failure,)), "minmax").summary
        same = pytest.approx(best["max_offered_utilization"], rel=2e-3)
        assert rows["minmax", failure.subject]["utilization"] == same


@pytest.mark.parametrize("engine", ["flow", "packet"])
@pytest.mark.parametrize("scheme", ["ecmp", "hcte-plus", "mpls"])
def test_traffic_moves_when_routing_reconverges_and_comes_back(engine, scheme):
    events = [{"at": "5s", "fail": "X"}, {"at": "20s", "restore": "X"}]
    scenario = line(events=events, routing={"reconvergence": "2s"})
    moved, back = (hcte.run(scenario, scheme, engine=engine, duration=end_s) for end_s in (20, 40))
    assert carried(moved) == pytest.approx({"PY": 2, "YP": 4}, rel=0.03)
    assert carried(back) == pytest.approx({"PX": 2, "XP": 3, "YP": 1}, rel=0.03)
    total = moved.series["total"]
    waiting = (total["time_s"] > 5.5) & (total["time_s"] <= 7)
    assert total["throughput_bps"][waiting].mean() == pytest.approx(1e6, rel=0.1)


@pytest.mark.parametrize("scheme", ["ecmp", "hcte", "hcte-plus", "minmax", "mpls", "texcp", "opt"])
@pytest.mark.parametrize("play", [False, True])
def test_a_sweep_loses_nothing_when_an_exit_fails(scheme, play):
    sweep = hcte.failures(replace(line(), play=play), scheme, fail="routers", jobs=1)
    rows = {row["failure"]: row for row in sweep.failures}
    assert rows["router X"]["uncarried_share"] < 1e-3
    assert rows["router X"]["utilization"] == pytest.approx(0.4, rel=1e-3)
    assert rows["router X"]["delayed_pair"] == "P to internet"
    assert rows["router X"]["pair_added_delay_s"] == pytest.approx(1e-3, rel=1e-3)
    assert rows["router P"]["cut_off_bps"] == pytest.approx(6e6, rel=1e-3)


def test_one_line_adds_exits_to_a_measured_series(tmp_path):
    (tmp_path / "day.csv").write_text(
        "time,from,to,rate (Mbps)\n00:00,Q,X,2\n00:00,X,Y,1\n00:01,Q,X,4\n00:01,X,Y,2\n"
    )
    scenario = line(demands=str(tmp_path / "day.csv"), events=[{"at": "30s", "fail": "X"}])
    # Q stays with X while it can, though Y is nearer. What X sent to Y then enters at Y itself.
    before, after = (hcte.run(scenario, "ecmp", engine="flow", duration=s) for s in (20, 120))
    assert carried(before) == pytest.approx({"QX": 2, "XY": 1})
    assert carried(after) == pytest.approx({"QY": 4})
    [row] = (
        r
        for r in hcte.failures(scenario, "ecmp", fail="routers", jobs=1).failures
        if r["failure"] == "router X"
    )
    assert (row["lost_bps"], row["uncarried_share"]) == (0, 0)


def test_paths_follow_an_exit():
    def found(source, target, *fail):
        paths = hcte.paths(line(), "ecmp", source=source, target=target, fail=fail).paths
        return {"".join(row["routers"]): row["share"] for row in paths}

    assert found("internet", "P") == {"XP": 0.75, "YQP": 0.25}
    assert found("P", "internet") == {"PX": 1}
    assert found("P", "internet", ("X",)) == found("P", "X", ("P", "X")) == {"PQY": 1}
    assert found("internet", "Y") == {"XPQY": 0.75, "Y": 0.25}


def test_tuned_metrics_choose_the_exit_in_runs_sweeps_and_plans():
    """P overloads its link to X, which only a metric that makes Y the nearest can relieve."""
    scenario = line(demands=[{"from": "P", "to": "internet", "rate": "12Mbps"}])
    scenario = scenario.with_parameters({"tuning.max_changes": 1})
    assert carried(hcte.run(scenario, "ecmp-tuned")) == pytest.approx({"PX": 6, "PY": 6})
    assert hcte.failures(scenario, "ecmp-tuned", jobs=1).intact[0]["utilization"] == pytest.approx(
        0.6
    )
    plan = hcte.plan(scenario, "ecmp-tuned", fail="none", jobs=1)
    assert plan.schemes[0]["growth"] == pytest.approx(1 / 0.6)
    assert [(row["from"], row["to"], row["metric"]) for row in plan.metrics] == [("P", "X", 2)]


def test_a_scenario_with_exits_is_written_compared_studied_and_saved(tmp_path):
    scenario = line(engine="flow", events=[{"at": "5s", "fail": "X"}], duration="30s")
    series = Series(np.array([0.0, 10.0]), np.array([[1e6, 2e6], [2e6, 4e6]]))
    for each in (scenario, replace(scenario, demands=scenario.demands.following(series))):
        hcte.convert(each, tmp_path / "line.yaml", overwrite=True)
        assert hcte.load_scenario(tmp_path / "line.yaml") == each
        comparison = hcte.compare(each, "ecmp,ecmp-tuned,hcte-plus,opt")
        assert comparison.schemes["throughput_bps"] == pytest.approx(6e6, rel=1e-3)
        hcte.save(comparison, tmp_path / "saved", overwrite=True)
        assert carried(hcte.load_result(tmp_path / "saved").results["opt"]).keys() == {"PY", "YP"}
    study = hcte.study({"networks": [str(tmp_path / "line.yaml")]}, schemes="ecmp", jobs=1)
    assert study.runs["throughput_bps"] == pytest.approx(6e6, rel=1e-3)


@pytest.mark.parametrize(
    ("exits", "said"),
    [
        ({"internet": ["X", "Z"]}, "exits.internet: unknown router 'Z'"),
        ({"internet": ["X", "X"]}, "the router 'X' is listed twice"),
        ({"internet": ["X", "x"]}, "names one router twice"),
        ({"internet": {"X": 0}}, "exits.internet.X: the value should be greater than 0"),
        ({"internet": []}, "exits.internet"),
        ({"internet": ["X"], "q": ["Y"]}, "'q' is the name of a router"),
        ({"internet": ["X", "P"], "cache": ["P"]}, "a router of several exits"),
        ({"intranet": ["X"]}, "unknown router or exit 'internet'. Did you mean 'intranet'"),
    ],
)
def test_a_faulty_exit_is_named(exits, said):
    with pytest.raises(hcte.InputError, match=said):
        line(exits=exits)
