"""A series of matrices, played and solved: the figures of the whole run, and of each interval."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcte
from hcte import Demand
from hcte.model.demands import Series
from hcte.model.events import Event
from tests.networks import network_of, scenario_of, scenarios

TRIANGLE = network_of(("A", "B", 10, 1), ("A", "C", 10, 2), ("C", "B", 10, 2))


def replay(*mbps, interval_s=100, network=TRIANGLE, pairs=("AB",), **fields):
    """Each of `mbps` is a matrix: one rate, or one for each pair."""
    demands = (Demand(*pair, flows=5) for pair in pairs)
    scenario = scenario_of(network, *demands, duration_s=interval_s * len(mbps), **fields)
    rates_bps = np.reshape(mbps, (len(mbps), -1)) * 1e6
    series = Series(np.arange(len(mbps)) * float(interval_s), rates_bps)
    return replace(scenario, demands=scenario.demands.following(series))


@pytest.mark.parametrize(("engine", "tolerance"), [("flow", 1e-4), ("packet", 0.02)])
def test_the_whole_run_and_its_intervals_take_their_closed_forms(engine, tolerance):
    result = hcte.run(replay(4, 0, 16, 8), "sp", engine=engine)
    expected = {
        "start_s": [0, 100, 200, 300],
        "offered_bps": [4e6, 0, 16e6, 8e6],
        "carried_share": [1, np.nan, 10 / 16, 1],
        "max_utilization": [0.4, 0, 1, 0.8],
        "max_offered_utilization": [0.4, 0, 1.6, 0.8],
    }
    for column, values in expected.items():
        assert result.intervals[column] == pytest.approx(values, tolerance, 1e-3, nan_ok=True)
    overall = {"lost_bits": 6e8, "peak_utilization": 1, "congested_s": 100, "stretch_mean": 1}
    assert result.overall == pytest.approx(overall | {"carried_share": 22 / 28}, rel=tolerance)
    assert result.summary["throughput_bps"] == pytest.approx(8e6, rel=tolerance)


def test_tcp_does_not_restart_at_a_new_matrix():
    """Slow start would need eight round trips of 0.2 s in each matrix."""
    long_path = network_of(("A", "B", 500, 100))
    result = hcte.run(
        replay(*[200, 201] * 5, interval_s=2, network=long_path), "sp", engine="packet"
    )
    assert result.intervals["carried_share"][0] < 0.6
    assert result.intervals["carried_share"][2:].min() > 0.99


def test_sized_connections_follow_the_series():
    scenario = replay(2, 0, 6)
    scenario = replace(scenario, demands=scenario.demands.with_size(5000, "fixed"))
    result = hcte.run(scenario, "sp", engine="packet")
    assert result.intervals["offered_bps"] == pytest.approx([2e6, 0, 6e6], rel=0.05)
    assert result.overall["carried_share"] > 0.999


@pytest.mark.parametrize("engine", [None, "packet"])
def test_minmax_is_solved_for_each_interval(engine):
    result = hcte.run(replay((8, 0), (8, 8), (2, 0), pairs=("AB", "CB")), "minmax", engine=engine)
    assert result.intervals["max_offered_utilization"] == pytest.approx([0.4, 0.8, 0.1], rel=1e-4)
    assert result.intervals["stretch_mean"] == pytest.approx([2.5, 1, 2.5], rel=0.01)


def test_a_solved_scheme_meets_each_event_too():
    scenario = scenario_of(TRIANGLE, Demand("A", "B", 15e6), events=(Event(300, False, ("C",)),))
    overall = hcte.run(scenario, "opt").overall
    assert (overall["lost_bits"], overall["congested_s"]) == pytest.approx((5e6 * 100, 400), 1e-4)


def test_a_planner_sees_only_the_first_matrix():
    first, other = (hcte.run(replay(*mbps), "ecmp-tuned") for mbps in ((1, 18, 18), (18, 1, 18)))
    assert first.intervals["max_offered_utilization"] == pytest.approx([0.1, 1.8, 1.8])
    assert other.intervals["max_offered_utilization"] == pytest.approx([0.9, 0.05, 0.9])
    assert "first matrix" in first.notes[0]


def test_a_brief_overload_is_not_averaged_away():
    result = hcte.run(replay(5, 15, interval_s=900), "hcte-plus", engine="flow")
    assert result.overall["peak_utilization"] == pytest.approx(1)
    assert 0 < result.overall["congested_s"] < 30
    assert result.intervals["max_utilization"][1] < 0.99


def test_holding_equilibria_gives_the_day_that_computing_every_step_does():
    scenario = replay(5, 15, 18, 12, 3, interval_s=300, engine="flow")
    computed = scenario.with_parameters({"flow.stop_at_equilibrium": False})
    held, computed = (hcte.run(each, "hcte-plus") for each in (scenario, computed))
    assert held.details["computed_s"] < 400
    for column in ("carried_share", "max_utilization", "stretch_mean"):
        assert held.intervals[column] == pytest.approx(computed.intervals[column], rel=0.02)


@pytest.mark.parametrize("scheme", ["ecmp", "hcte-plus", "opt"])
@given(scenario=scenarios(), data=st.data())
def test_intervals_add_up_to_the_whole(scheme, scenario, data):
    matrix = st.lists(
        st.sampled_from([0, 1e6, 30e6]),
        **dict.fromkeys(("min_size", "max_size"), len(scenario.demands)),
    )
    rates_bps = np.array(data.draw(st.lists(matrix, min_size=3, max_size=3)), dtype=float)
    demands = scenario.demands.following(Series(np.array([0, 3.3, 16]), rates_bps))
    result = hcte.run(replace(scenario, demands=demands), scheme, engine="flow")
    intervals, offered_bits = result.intervals, rates_bps.sum(axis=1) * [3.3, 12.7, 4]
    assert intervals["offered_bps"] == pytest.approx(rates_bps.sum(axis=1))
    lost_bits = np.nansum(offered_bits * (1 - intervals["carried_share"]))
    assert result.overall["lost_bits"] == pytest.approx(lost_bits, abs=10)
    assert result.overall["peak_utilization"] >= intervals["max_utilization"].max() - 1e-6


def test_compare_leads_with_the_day_and_saves_it(cli, tmp_path):
    hcte.convert(replay(4, 16, 8, interval_s=3600), tmp_path / "day.yaml")
    options = "--engine", "flow", "--schemes", "sp,hcte-plus,minmax", "--out", "out"
    printed = cli("compare", "day.yaml", *options).stdout.split("\n")
    assert printed[2].split()[1:5] == ["traffic", "lost", "in", "congestion"]
    assert printed[3].split() == ["sp", "21.4%", "60", "min", "100.0%", "1.000"]
    assert ["minmax", "20%", "80%", "40%"] in [line.split() for line in printed]
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "sp loses 21.4% of the traffic and has a full link for 60 min." in page
    saved = hcte.load_result(tmp_path / "out")
    assert list(saved.results["sp"].intervals) == [
        {key: row[key] for key in row if key != "scheme"} for row in list(saved.intervals)[:3]
    ]
    assert saved.results["sp"].overall["lost_bits"] == pytest.approx(6e6 * 3600)


def test_totem_runs_as_published_and_minmax_matches_the_reference(shared):
    folder = shared / "data" / "totem"
    files = {"topology": folder / "topology-anonymised.xml", "demands": folder / "2005-02-22"}
    scenario = hcte.load_scenario({key: str(f) for key, f in files.items()}, default_delay="5ms")
    with (shared / "reference" / "totem-2005-02-22.csv").open() as file:
        least = [float(row["minmax"]) for row in csv.DictReader(file)]
    intervals = hcte.run(scenario, "minmax").intervals
    assert intervals["start_s"].tolist() == list(range(0, 86400, 900))
    assert intervals["max_utilization"] == pytest.approx(least, rel=0.002)


def test_two_days_of_abilene_run(shared):
    folder = shared / "data" / "abilene-2004"
    document = {
        "topology": str(folder / "links.csv"),
        "demands": {"file": str(folder / "matrices.txt"), "interval": "5min"},
        "units": {"rate": "bps"},
        "demand_factor": 800 / 300,
    }
    result = hcte.run(hcte.load_scenario(document, default_delay="5ms"), "ecmp", engine="flow")
    matrices = (
        np.loadtxt(folder / "matrices.txt").reshape(576, 12, 12) * (1 - np.eye(12)) * 800 / 300
    )
    assert result.intervals["offered_bps"] == pytest.approx(matrices.sum(axis=(1, 2)))
    # All that the stub ATLAM5 sends crosses its one link, and it is the first in the alphabet.
    assert result.links["offered_utilization"][0] * 9.92e9 == pytest.approx(matrices[-1, 0].sum())
