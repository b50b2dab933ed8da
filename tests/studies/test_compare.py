import json
from dataclasses import replace

import pytest

import hcte
from hcte.model.demands import Demand
from hcte.optimum import flows
from hcte.report.pages.choose import page_of
from hcte.studies import assess
from hcte.studies.outcomes import Comparison
from tests.networks import network_of, scenario_of

DETOUR = scenario_of(
    network_of(("a", "b", 10, 1), ("a", "c", 30, 2), ("c", "b", 30, 3)),
    Demand("a", "b", 20e6, constant=True),
    duration_s=20,
    engine="flow",
)


@pytest.mark.parametrize(
    ("pair", "excess", "hop"),
    [(("CH", "UK"), 0.75, ("DE", "SE")), (("NL", "FR"), 0.5, ("NL", "DE"))],
)
def test_the_papers_outliers_are_explained(pair, excess, hop):
    scenario = scenario_of(hcte.load_network("geant2001"), Demand(*pair, flows=10))
    comparison = hcte.compare(scenario, "opt-hbh,opt")
    [why] = comparison.shortfalls
    assert why["completion_time_from_next_hops"] == pytest.approx(excess, abs=0.005)
    assert why["completion_time_from_control"] == 0
    heaviest = comparison.forbidden[0]
    assert (heaviest["router"], heaviest["via"], heaviest["destination"]) == (*hop, pair[1])
    assert f"{hop[0]} via {hop[1]} toward {pair[1]}" in why["explanation"]


def test_figures_are_relative_to_an_optimum_that_need_not_be_listed():
    comparison = hcte.compare(DETOUR, ["SP", "sp"])
    [row] = comparison.schemes
    assert (comparison.engine, row["scheme"], row["error"]) == ("flow", "sp", "")
    assert row["carried_share"] == pytest.approx(0.5, rel=0.01)
    assert row["relative_throughput"] == pytest.approx(0.5, rel=0.01)
    assert row["relative_stretch_mean"] == pytest.approx(1 / 3, rel=0.01)
    [why] = comparison.shortfalls
    assert why["throughput_from_next_hops"] == pytest.approx(0.5)
    assert why["throughput_from_control"] == pytest.approx(0, abs=0.01)
    document = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert Comparison.from_dict(document).to_dict() == document
    with pytest.raises(hcte.InputError, match="newer"):
        Comparison.from_dict(document | {"format": 2})


def test_an_optimum_that_ran_out_of_time_is_named_beside_the_ratios(monkeypatch):
    monkeypatch.setattr(flows, "MOST_EXACT_ARCS", 0)
    comparison = hcte.compare(DETOUR.with_parameters({"optimum.time_limit": "1us"}), "sp")
    assert comparison.schemes[0]["relative_throughput"] > 0
    assert any("time limit" in note for note in comparison.notes)


def test_an_interrupted_run_is_not_shown_as_a_whole_one(monkeypatch):
    monkeypatch.setattr(
        assess, "run_as_given", lambda s, *_, **__: replace(hcte.run(s, "opt"), partial=True)
    )
    comparison = hcte.compare(DETOUR, "opt,hcte,opt-hbh")
    assert comparison.partial
    assert list(comparison.schemes["scheme"]) == ["opt"]


def test_a_misspelt_scheme_is_refused_before_any_run():
    with pytest.raises(hcte.InputError, match="Did you mean 'hcte'"):
        hcte.compare(DETOUR, "opt,htce", progress=pytest.fail)


@pytest.mark.parametrize("command", ["compare", "study"])
@pytest.mark.parametrize(("rate", "shown"), [("15Mbps", False), ("unlimited", True)])
def test_completion_time_is_left_out_where_every_demand_has_a_rate(
    cli, tmp_path, command, rate, shown
):
    (tmp_path / "compare.yaml").write_text(
        "defaults: {capacity: 10Mbps, delay: 1ms}\nengine: flow\n"
        "links: [{between: [a, b]}, {between: [a, c]}, {between: [c, b]}]\n"
        f"demands: [{{from: a, to: b, rate: {rate}}}]\n"
    )
    (tmp_path / "study.yaml").write_text("networks: [compare.yaml]\nschemes: sp\n")
    printed = cli(command, f"{command}.yaml", "--schemes", "sp", "--out", "saved").stdout
    page = page_of(hcte.load_result(tmp_path / "saved"))
    assert ("completion" in printed.lower()) == shown
    assert any("Completion" in chart.title for chart in page.charts) == shown
    assert page.charts[0].title.startswith("Traffic carried") != shown
    assert (page.figures[0].value == "66.7%") != shown
