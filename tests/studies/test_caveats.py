"""Notes on figures that would mislead, and on waits that can be shortened."""

import re
from dataclasses import replace

import pytest

import hcte
from hcte import Demand
from hcte.formats.scenario.writer import scenario_text
from hcte.runs.choice import advice, choose_engine
from tests.networks import network_of, scenario_of
from tests.schemes.rivals.cases import TWO_LINKS


def test_an_overloaded_scheme_gets_its_share_carried_in_place_of_times(cli, tmp_path):
    scenario = scenario_of(TWO_LINKS, Demand("A", "B", 16e6), duration_s=30, engine="packet")
    scenario = replace(scenario, demands=scenario.demands.with_size(100e3, "fixed"))
    narrow, wide = (hcte.run(scenario, scheme).notes for scheme in ("sp", "invcap"))
    assert any(re.match(r"It is overloaded: .* 6\d\.\d% of the traffic", note) for note in narrow)
    assert not any("overloaded" in note for note in wide)
    (tmp_path / "sized.yaml").write_text(scenario_text(scenario))
    printed = cli("compare", "sized.yaml", "--schemes", "sp,invcap").stdout
    narrow, wide = printed.partition("Completion times of connections")[2].splitlines()[2:4]
    assert ("overloaded" in narrow, "ms" in narrow, "ms" in wide) == (True, False, True)


def test_a_scale_that_leaves_tiny_windows_names_one_that_does_not():
    network = network_of(("A", "B", 622, 10))
    scenario = scenario_of(network, Demand("A", "B", flows=40), duration_s=30)

    def note(scale):
        notes = hcte.run(scenario, "sp", scale=scale, engine="packet").notes
        return next((note for note in notes if "windows of under 3 packets" in note), None)

    better = float(re.search(r"Try --scale ([\d.]+)\.$", note(0.02))[1])
    # Forty windows of three packets of 1,500 bytes, in a round trip of 25 ms, are 58 Mbit/s.
    assert better == pytest.approx(58 / 622, rel=0.15)
    assert note(better) is None


def test_the_engine_suits_all_runs_together_but_the_papers_experiments_keep_packets():
    scenario = scenario_of(network_of(("A", "B", 1000, 10)), Demand("A", "B"), duration_s=400)
    assert (choose_engine(scenario), choose_engine(scenario, 8)) == ("packet", "flow")
    assert choose_engine(hcte.load_scenario("abilene"), 8) == "packet"
    assert advice(scenario, "packet") is None
    assert "Try --scale" in advice(scenario, "packet", 30)
