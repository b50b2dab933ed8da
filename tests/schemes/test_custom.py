import json
import runpy
from pathlib import Path
from typing import ClassVar, NamedTuple

import pytest

import hcte
from hcte import Demand, InputError
from hcte.schemes.registry import SCHEMES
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


def test_the_example_of_a_controller_is_short_and_beats_the_shortest_path(capsys):
    example = Path(__file__).parents[2] / "examples" / "own_controller.py"
    assert len(example.read_text().splitlines()) < 60
    runpy.run_path(str(example))
    mbps = {line.split()[0]: int(line.split()[1]) for line in capsys.readouterr().out.splitlines()}
    assert min(mbps["packet"], mbps["flow"]) > 200  # the shortest path carries 100


class Hello(NamedTuple):
    sent_s: float
    count: int


class Talkative(hcte.Controller):
    interval_s = 0.5
    message = Hello
    defaults: ClassVar = {"count": 3, "pause_s": 1.0}

    def tick(self, now_s):
        for entry in self.entries():
            entry.send(Hello(now_s, self.options.count))
            if entry.router == "A":
                HEARD.append((now_s, [hop.heard for hop in entry.hops]))


HEARD = []


@pytest.mark.parametrize("engine", ["packet", "flow"])
def test_a_message_arrives_whole_by_the_next_tick_and_costs_bytes(engine):
    HEARD.clear()
    hcte.register_scheme("talkative", controller=Talkative)
    scenario = SCENARIO.with_parameters({"options.talkative.count": 7})
    result = hcte.run(scenario, "talkative", engine=engine, duration=1.2)
    assert [(0.5, [None, None]), (1.0, [Hello(0.5, 7)] * 2)] == HEARD
    assert result.counters["probe_bytes"] == 2 * 6 * (60 + 16)


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("talkative.cuont", 1, "options.talkative.*count"),
        ("talkative.count", "many", "options.talkative.count"),
        ("talkative.pause", "3 kg", "options.talkative.pause"),
        ("talkativ.count", 1, "options.*talkative"),
        ("sp.count", 1, "has none"),
        ("hcte.count", 1, "options.hcte.count"),
    ],
)
def test_bad_options_name_their_place(key, value, said):
    hcte.register_scheme("talkative", controller=Talkative)
    with pytest.raises(InputError, match=said):
        hcte.run(SCENARIO.with_parameters({f"options.{key}": value}), "talkative")


def test_a_saved_result_keeps_its_options_and_opens_without_the_scheme(tmp_path):
    hcte.register_scheme("talkative", controller=Talkative)
    scenario = SCENARIO.with_parameters({"options.talkative.pause": "20ms"})
    hcte.save(hcte.run(scenario, "talkative", engine="flow"), tmp_path)
    del SCHEMES["talkative"]
    assert hcte.load_result(tmp_path).scenario.parameters == scenario.parameters


def test_a_controller_can_be_compared_and_swept():
    hcte.register_scheme("talkative", controller=Talkative)
    assert hcte.compare(SCENARIO, "talkative", engine="flow").schemes[0]["carried_share"] > 0.99
    assert not any(hcte.failures(SCENARIO, "talkative", jobs=1).failures["error"])


def test_the_command_lists_the_schemes(cli):
    assert json.loads(cli("schemes", "--json").stdout)["schemes"] == hcte.list_schemes()
    assert all(name in cli("schemes").stdout for name in ("hcte-plus", "minmax"))
