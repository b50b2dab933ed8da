import json
from dataclasses import replace

import numpy as np
import pytest

import hcte
from hcte.report.pages.choose import page_of
from hcte.studies.dynamics import dynamics_of
from hcte.studies.outcomes import StudyResult
from hcte.studies.study.plan import plan_study
from tests.networks import network_of, scenario_of


def test_each_trial_peaks_at_nine_tenths_of_what_can_be_carried():
    plan = plan_study("arena", "topohub:sndlib/polska", seed=1)
    scenarios = {trial.labels["case"]: trial.scenario for trial in plan.trials}
    assert np.isinf(scenarios.pop("pairs").demands.rates_bps).all()
    results = {name: hcte.run(scenario, "minmax") for name, scenario in scenarios.items()}
    peaks = {name: dynamics_of(result)["worst_utilization"] for name, result in results.items()}
    assert peaks == pytest.approx(
        dict.fromkeys(["matrix", "surge", "failure", "capacity", "day", "cold"], 0.9), abs=1e-3
    )
    assert results["surge"].intervals["max_offered_utilization"][0] == pytest.approx(0.5, abs=1e-3)
    assert not results["failure"].demands["cut_off"].any()
    assert len(plan.schemes) == len(hcte.list_schemes())


def test_the_arena_prints_and_reports_each_trial(cli, tmp_path):
    options = "--network abilene --schemes sp,texcp,opt --duration 40s -j 1 --out saved"
    done = cli("study", "arena", *options.split())
    assert done.returncode == 0, done.stderr
    assert all(f"\n{name}\n" in done.stdout for name in ("pairs", "surge", "day"))
    study = StudyResult.from_dict(json.loads((tmp_path / "saved" / "result.json").read_text()))
    sp, texcp, opt = study.by_trial()["surge"]
    assert sp["carried_after_change"] < texcp["carried_after_change"] <= opt["carried_after_change"]
    assert sp["control_bps"] == 0 < texcp["control_bps"]
    assert "Best in surge: texcp" in page_of(study).answer


def test_each_seed_draws_its_own_traffic_and_gives_the_spread():
    network = {"topology": "abilene", "two_planes": True}
    study = {"networks": [network], "trials": "matrix", "seeds": [1, 2, 3], "engine": "flow"}
    found = hcte.study(study, schemes="sp", jobs=1)
    low, middle, high = sorted(found.runs["carried_after_change"])
    (row,) = found.trials
    assert low < middle < high
    assert (row["carried_after_change_low"], row["carried_after_change_high"]) == (low, high)


def test_a_network_without_metrics_gets_the_best_of_the_usual():
    study = {"networks": "topohub:sndlib/polska", "capacities": ["1Gbps", "10Gbps"]}
    study |= {"trials": "matrix", "engine": "flow"}
    runs = hcte.study(study, schemes="ecmp,ecmp-best,sp", jobs=1).runs
    ecmp, best, by_delay = runs["worst_utilization"]
    assert ecmp == best < by_delay


def test_a_scheme_that_is_too_large_is_left_out_of_all(monkeypatch):
    monkeypatch.setattr("hcte.schemes.central.cope.MAX_CONSTRAINTS", 1)
    study = {"networks": "abilene", "trials": "pairs", "schemes": "all", "duration": "2s"}
    found = hcte.study(study | {"tuning": {"evaluations": 10}}, engine="flow", jobs=1)
    assert "cope" not in found.runs["scheme"]
    assert (found.partial, any(found.runs["error"])) == (False, False)
    assert any("Left out. cope takes at most" in note for note in found.notes)


def test_dynamics_against_a_calculation_by_hand():
    """From 20 s on, 10 Mbit/s more are offered, and the link carries half of that."""
    demands = hcte.Demand("A", "B", 5e6), hcte.Demand("A", "B", 10e6, start_s=20)
    scenario = scenario_of(network_of(("A", "B", 10, 1)), *demands, duration_s=100, engine="flow")
    found = dynamics_of(hcte.run(scenario, "sp"))
    assert list(found.values()) == pytest.approx([2 / 3, 1.5, 0, 0, 0, 0], abs=1e-4)
    late = replace(scenario, demands=replace(scenario.demands, starts_s=np.array([0, 90.0])))
    found = dynamics_of(hcte.run(late, "sp"))
    assert (found["settling_s"], found["swing"]) == (None, pytest.approx(0.5, abs=1e-4))


def test_charts_of_many_schemes_are_grouped_by_family():
    scenario = replace(hcte.load_scenario("abilene"), events=())
    scenario = scenario.with_parameters({"tuning.evaluations": 10})
    charts = page_of(hcte.compare(scenario, "all", engine="flow", duration=4)).charts
    bars = [row["name"] for row in charts[0].spec["layer"][0]["data"]["values"]]
    assert bars[bars.index("CENTRAL") :][:5] == ["CENTRAL", "lcm", "swan", "cope", "IN THE HOSTS"]
    lines = [chart.spec["layer"][0]["data"]["values"] for chart in charts if "time-" in chart.name]
    assert 0 < max(map(len, lines)) <= 7


def test_a_program_may_still_register_a_name_that_is_now_built_in():
    with pytest.warns(UserWarning, match="replaces"):
        hcte.register_scheme("halo", nexthops="shortest")
    study = {"networks": "abilene", "pairs": [["SV", "IN"]], "engine": "flow", "duration": "5s"}
    own, sp = hcte.study(study, schemes="halo,sp", jobs=2).runs
    assert (own["throughput_bps"], own["control_bps"]) == (pytest.approx(sp["throughput_bps"]), 0)
