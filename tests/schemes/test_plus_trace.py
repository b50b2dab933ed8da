"""The trace of one router's decisions."""

import json
import math
from itertools import groupby

import pytest

import hcte
from hcte import Demand
from hcte.schemes.plus import trace
from tests.networks import network_of, scenario_of

SURGE = scenario_of(
    network_of(("A", "B", 10, 1), ("A", "C", 30, 4), ("C", "B", 30, 4)),
    Demand("A", "B", 5e6, constant=True),
    Demand("A", "B", 10e6, start_s=5, stop_s=25, constant=True),
    duration_s=60,
)


@pytest.mark.parametrize("engine", ["flow", "packet"])
def test_it_tells_the_story_of_a_surge_and_changes_nothing(engine, tmp_path):
    result = hcte.run(SURGE, "hcte-plus", engine=engine, trace=("A", "B"))
    assert result.summary == hcte.run(SURGE, "hcte-plus", engine=engine).summary
    decisions = result.details["trace"]["decisions"]
    modes = [mode for mode, _ in groupby(decision["mode"] for decision in decisions)]
    assert modes == ["resting", "balancing", "returning", "resting"]
    first = next(decision for decision in decisions if "moves traffic" in decision["why"])
    assert first["why"] == "Its link to B is congested. It moves traffic to C, which scores best."
    assert 5 < first["time_s"] < 7
    direct, detour = first["next_hops"]
    assert direct["score"] == pytest.approx(math.log1p(direct["price"]))
    assert direct["score"] > detour["score"] > detour["price"] == 0
    # The direct link is then filled to a little over 95%.
    settled = [decision for decision in decisions if decision["time_s"] < 25][-1]
    assert settled["next_hops"][0]["share"] == pytest.approx(9.6 / 15, abs=0.02)
    assert [hop["share"] for hop in decisions[-1]["next_hops"]] == [1, 0]
    hcte.save(result, tmp_path / "saved")
    assert hcte.load_result(tmp_path / "saved").details["trace"]["decisions"] == decisions


def test_a_long_trace_is_cut_with_a_note(monkeypatch):
    monkeypatch.setattr(trace, "MOST_DECISIONS", 5)
    result = hcte.run(SURGE, "hcte-plus", engine="flow", trace=("A", "B"))
    assert len(result.details["trace"]["decisions"]) == 5
    assert "The trace ends at 5." in result.notes[0]


def test_the_command(cli):
    words = "run", "abilene", "--scheme", "hcte-plus", "--engine", "flow", "--trace", "KC", "IN"
    printed = cli(*words).stdout
    assert "Decisions of KC for IN" in printed
    assert "It moves traffic to HOU" in printed
    assert (
        printed.count("\nAt ")
        < 40
        < len(json.loads(cli(*words, "--json").stdout)["details"]["trace"]["decisions"])
    )


@pytest.mark.parametrize(
    ("scheme", "entry", "cause"),
    [
        ("ecmp", ("A", "B"), "ecmp keeps no trace. Run hcte-plus"),
        ("hcte-plus", ("A", "Z"), "trace: unknown router 'Z'"),
        ("hcte-plus", ("A", "C"), "no demand ends at C"),
        ("hcte-plus", ("B", "B"), "another as its destination"),
        ("hcte-plus", "AB", "name a router and another"),
    ],
)
def test_what_cannot_be_traced(scheme, entry, cause):
    with pytest.raises(hcte.InputError, match=cause):
        hcte.run(SURGE, scheme, trace=entry)
