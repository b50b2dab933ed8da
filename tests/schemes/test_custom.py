import runpy
from pathlib import Path

import pytest

import hcte
from hcte import Demand, InputError
from tests.networks import network_of, scenario_of

TRIANGLE = network_of(("A", "B", 10, 1), ("A", "C", 30, 2), ("C", "B", 30, 2))
SCENARIO = scenario_of(TRIANGLE, Demand("A", "B", 8e6, constant=True), duration_s=10)


@pytest.mark.parametrize("engine", ["packet", "flow"])
def test_a_splitting_rule_sets_the_shares(engine):
    hcte.register_scheme("by-capacity", splitting=lambda hops: [hop.capacity_bps for hop in hops])
    links = hcte.run(SCENARIO, "by-capacity", engine=engine).links
    from_a = links["utilization"][links["from"] == "A"]
    assert from_a == pytest.approx([0.2, 0.2], rel=0.01)


@pytest.mark.parametrize("weights", [[1], [0, 0], [2, -1], None, "ab"])
def test_bad_weights_name_the_router(weights):
    hcte.register_scheme("broken", splitting=lambda hops: weights)
    with pytest.raises(InputError, match="2 next hops of A toward B"):
        hcte.run(SCENARIO, "broken")


def test_built_in_names_are_kept():
    with pytest.raises(InputError, match="built-in"):
        hcte.register_scheme("HCTE")


def test_the_example_beats_the_shortest_path(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "own_scheme.py"))
    mbps = {line.split()[0]: int(line.split()[1]) for line in capsys.readouterr().out.splitlines()}
    assert min(mbps["eager"], mbps["wide"]) > 1.5 * mbps["sp"]
