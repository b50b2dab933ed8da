"""Which matrices count, what is stranded, and what a plan buys, on networks solved by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest

import hcte
from hcte import Demand, InputError
from hcte.model.demands import Series
from hcte.runs.steady import free
from hcte.serve import studies as page
from hcte.serve.workspace import Workspace
from hcte.studies.sweep import cases as asked
from tests.networks import network_of, scenario_of, split_backbone

TRIANGLE = network_of(("A", "B", 10, 1), ("B", "C", 10, 1), ("A", "C", 10, 1))
PAIRS = ("AB", "BA", "AC", "CB")
# No link peaks in the last of these while all is up. Without A-B, it puts 11 Mbit/s on A-C.
MATRICES = [[6, 6, 0.1, 0.1], [0.1, 0.1, 6, 6], [5.5, 0.1, 5.5, 0.1]]


def series_of(matrices, network=TRIANGLE, pairs=PAIRS):
    scenario = scenario_of(network, *(Demand(*pair, flows=20) for pair in pairs))
    series = Series(3600.0 * np.arange(len(matrices)), np.array(matrices) * 1e6)
    demands = scenario.demands.following(series)
    return replace(scenario, demands=demands, duration_s=3600.0 * len(matrices))


def plan(scenario, schemes, **options):
    return hcte.plan(scenario, schemes, jobs=1, **options)


def test_a_matrix_counts_that_is_the_worst_only_in_a_failure():
    found = plan(series_of(MATRICES), "ecmp,hcte-plus,minmax", growth=1.5)
    assert found.schemes["growth"] == pytest.approx([10 / 11] * 3, rel=0.006)
    assert set(found.schemes["matrix"]) == {"2 h"}
    assert found.schemes[0]["added_bps"] == pytest.approx(13e6)
    assert (found.matrices_left_out, found.notes) == (0, ())


def test_a_demand_counts_that_starts_after_the_time_to_settle():
    late = scenario_of(TRIANGLE, Demand("A", "B", 8e6), Demand("A", "B", 8e6, start_s=100))
    for duration in (None, "60s"):
        assert plan(late, "ecmp", duration=duration).schemes[0]["growth"] == pytest.approx(0.625)


def test_a_sweep_names_its_matrix_or_takes_each_failures_worst():
    scenario = series_of(MATRICES[::-1])
    sweeps = {
        matrix: hcte.failures(scenario, "ecmp", matrix=matrix, rank="utilization", jobs=1)
        for matrix in ("last", 1, "Worst")
    }
    worst = [sweep.failures[0]["utilization"] for sweep in sweeps.values()]
    assert worst == pytest.approx([0.61, 1.1, 1.1])
    assert "matrix 3 of 3, from 2 h" in sweeps["last"].notes[0]
    assert {row["failure"]: row["matrix_s"] for row in sweeps["Worst"].failures} == {
        "link A-B": 0,
        "link A-C": 0,
        "link B-C": 3600,
    }
    with pytest.raises(InputError, match="a number from 1 to 3, not '4'"):
        hcte.failures(scenario, "ecmp", matrix=4, jobs=1)


def test_the_pages_plan_counts_the_matrices_that_it_does_not_show():
    workspace = Workspace.of(series_of(MATRICES))
    applied = workspace.apply([{"demand_factor": 0.5}])
    reporter = type("Quiet", (), {"progress": None})
    [row] = page.plan(applied.whole, ("ecmp",), "links", {}, reporter)["tables"][0]["rows"]
    assert (applied.matrix, row["cells"][2]) == (0, "1.818")
    clicked = workspace.scenario([{"demand_factor": 0.5}, row["change"]])
    assert hcte.run(clicked, "ecmp").summary["max_offered_utilization"] == pytest.approx(1)


def test_past_the_limit_the_worst_matrices_count_and_the_plan_says_so(monkeypatch):
    monkeypatch.setattr(asked, "MOST_LOADS", 4 * 6)  # four outages of six links: one matrix
    found = plan(series_of(MATRICES), "ecmp")
    assert found.schemes[0]["growth"] == pytest.approx(10 / 11)
    assert found.matrices_left_out == 2
    assert "The other 2 are left out" in found.notes[0]


def test_skipping_cases_changes_no_growth(monkeypatch):
    """Each matrix is also planned alone, where there is no other from which to skip."""
    ring = network_of(*((a, b, 10, 1) for a, b in ("AB", "BC", "CD", "DA", "AC")))
    matrices = np.random.default_rng(3).uniform(0.5, 6, (12, len(PAIRS)))
    schemes = "ecmp,hcte-plus,minmax"
    together = plan(series_of(matrices, ring), schemes).schemes["growth"]
    monkeypatch.setattr(free, "has_detours", lambda *_: False)
    alone = [plan(series_of([each], ring), schemes).schemes["growth"] for each in matrices]
    assert together == pytest.approx(np.min(alone, axis=0), rel=0.006)


def test_a_matrix_that_is_easy_for_ecmp_and_the_optimum_counts_for_another_scheme():
    """`sp` puts all 12 Mbit/s on one side of the square, where the others put half."""
    square = network_of(*((a, b, 10, 1) for a, b in ("AB", "BD", "AC", "CD", "EA")))
    found = plan(series_of([[9, 1], [1, 12]], square, ("EA", "AD")), "ecmp,sp", fail="none")
    assert found.schemes["growth"] == pytest.approx([10 / 9, 10 / 12], rel=0.005)


def test_matrices_are_named_by_their_files_dates(cli, tmp_path):
    rows = ["2025-03-03 10:00,A,B,2", "2025-03-04 10:00,A,B,8", "2025-03-05 10:00,A,B,1"]
    (tmp_path / "m.csv").write_text("\n".join(["time,from,to,rate (Gbps)", *rows]))
    (tmp_path / "s.yaml").write_text(
        "links: [{between: [A, B], capacity: 10Gbps, delay: 1ms}]\ndemands: {file: m.csv}"
    )
    [row] = plan(tmp_path / "s.yaml", "ecmp", fail="none").schemes
    assert (row["growth"], row["matrix"]) == (1.25, "2025-03-04 10:00")
    swept = cli("failures", "s.yaml", "--schemes", "ecmp", "--matrix", "2", "-j", "1", "--json")
    assert json.loads(swept.stdout)["intact"][0]["matrix"] == "2025-03-04 10:00"


def test_stranded_traffic_is_listed_and_never_fits(tmp_path):
    found = plan(split_backbone(), "ecmp,hcte-plus,minmax", growth=1.5)
    ecmp, plus, minmax = found.schemes
    assert (ecmp["growth"], ecmp["intact_growth"], ecmp["cost"]) == (0, 5, None)
    assert [tuple(row.values()) for row in found.stranded] == [("ecmp", "link A-B", 2e6)]
    assert not len(found.cut_off)
    assert "stranded in 1 case" in found.notes[0]
    for row in (plus, minmax):
        assert (row["growth"], row["cost"]) == pytest.approx((0.5, 4e6), rel=0.006)
        assert row["cost"] >= found.least_cost
    report = hcte.save(found, tmp_path / "plan").read_text()
    assert "stranded" in report
    sweep = hcte.failures(split_backbone(), "ecmp,hcte-plus", jobs=1)
    rows = [row for row in sweep.failures if row["failure"] == "link A-B"]
    assert [(row["stranded_bps"], row["cut_off_bps"]) for row in rows] == [(2e6, 0), (0, 0)]
    assert [row["utilization"] for row in rows] == pytest.approx([0, 2])


def test_the_solvers_margin_buys_no_module():
    scenario = scenario_of(TRIANGLE, Demand("A", "B", 5e6))
    found = plan(scenario, "ecmp,minmax", growth=4, module="10Mbps")
    assert [*found.schemes["cost"], found.least_cost] == pytest.approx([30e6] * 3)


@pytest.mark.parametrize("module", ["1kbps", "10Mbps", "1Gbps"])
def test_modules_of_any_size_give_a_plan(module):
    """Each link must hold all 1.6 Gbit/s in some failure."""
    scenario = scenario_of(TRIANGLE, Demand("A", "B", 8e6))
    found = plan(scenario, "minmax", growth=200, module=module)
    each_bps = 2e9 if module == "1Gbps" else 1.59e9
    assert found.upgrades["added_bps"] == pytest.approx([each_bps] * 3, rel=0.002)
    assert 0.99 * 3 * each_bps <= found.least_cost <= found.schemes[0]["cost"]


def test_the_unit_of_cost_changes_no_plan():
    backbone = hcte.load_scenario("backbone")
    upgrades = []
    for cost in (1, 1e-7):
        links = tuple(replace(link, upgrade_cost=cost) for link in backbone.network.links)
        priced = replace(backbone, network=replace(backbone.network, links=links))
        found = plan(priced, "minmax", growth=2.5, module="100Gbps")
        upgrades.append([(row["from"], row["to"], row["added_bps"]) for row in found.upgrades])
        assert found.least_cost == pytest.approx(cost * found.schemes[0]["added_bps"])
    assert upgrades[0] == upgrades[1]


def test_a_need_of_exactly_so_many_modules_buys_no_more():
    """On a ring each failure leaves one way, and C-D then needs 42 Mbit/s: 10 and 8 modules."""
    ring = network_of(("A", "B", 20, 1), ("B", "C", 5, 2), ("C", "D", 10, 1), ("D", "A", 10, 1))
    # These areas strand ECMP, whose exact plan could otherwise stand in.
    links = zip(ring.links, "11221100", [1] * 4 + [3] * 4, strict=True)
    links = (replace(k, metric=1, area=area, upgrade_cost=cost) for k, area, cost in links)
    ring = replace(ring, links=tuple(links))
    scenario = series_of([[7, 1, 7], [3, 3, 3], [1, 7, 1]], ring, ("AC", "AD", "BC"))
    found = plan(scenario, "minmax", growth=3, module="4Mbps")
    added = {row["from"] + row["to"]: row["added_bps"] / 1e6 for row in found.upgrades}
    assert added == pytest.approx({"AB": 4, "BC": 40, "CD": 32, "DA": 36})


def test_a_scheme_that_swings_and_loses_traffic_does_not_fit():
    """Within 2% of the optimum hcte-plus swings here, and passes through splits that fit."""
    links = [("A", "B", 10, 2), ("B", "C", 10, 2), ("C", "D", 5, 1), ("D", "A", 5, 1)]
    network = network_of(*links, ("C", "A", 10, 1), ("D", "B", 10, 1))
    metrics = np.repeat([2, 1, 1, 2, 2, 1], 2).tolist()
    measured = (replace(k, metric=metric) for k, metric in zip(network.links, metrics, strict=True))
    scenario = series_of([[7, 1, 1]], replace(network, links=tuple(measured)), ("CA", "AB", "AC"))
    scenario = replace(scenario, duration_s=400)
    growth = plan(scenario, "hcte-plus").schemes[0]["growth"]
    grown = replace(scenario, demands=scenario.demands.scaled(growth))
    assert hcte.failures(grown, "hcte-plus", jobs=1).failures["uncarried_share"].max() < 0.001
