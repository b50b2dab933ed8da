import json
import math
import re
from dataclasses import replace
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from hcte import Demand, InputError, inspect, load_network, load_scenario
from hcte.formats.scenario.writer import scenario_text
from hcte.formats.text.decoding import clean_name
from hcte.model.demands import Demands
from hcte.model.events import Event
from hcte.model.network import Link, Network, Router
from hcte.model.scenario import Scenario
from tests.networks import scenarios


def links(network, a, b):
    return [network.links[number] for number in network.between(a, b)]


def demands(scenario):
    return list(scenario.demands.rows(scenario.network))


def test_built_in_delays_are_the_papers():
    for name, shortest, longest in (("abilene", 1.46, 12.3), ("geant2001", 0.90, 20.0)):
        delays_ms = load_network(name).delays_s * 1e3
        assert (delays_ms.min(), delays_ms.max()) == pytest.approx((shortest, longest), rel=0.004)


def test_the_abilene_experiment():
    scenario = load_scenario("abilene")
    slow = {(k.source, k.target): k.capacity_bps for k in scenario.network.links}
    assert {a: c for (a, b), c in slow.items() if c != 1e9 and b == "IN"} == {
        "KC": 100e6,
        "ATL": 200e6,
        "CH": 100e6,
    }
    assert demands(scenario) == [
        Demand("SV", "IN", 30e6, 10, 0, 50),
        Demand("SV", "IN", math.inf, 10, 50),
    ]
    assert (scenario.events, scenario.duration_s) == ((Event(300, False, ("ATL", "IN")),), 450)


def test_a_scenario_file(samples):
    scenario = load_scenario(samples / "scenario.yaml")
    network = scenario.network
    assert list(network.names) == ["Zürich", "NO", "NA", "on", "01"]
    assert links(network, "NA", "NO") == [Link("NA", "NO", 10e9, 0.0045, 20)]
    assert links(network, "on", "01") == [Link("on", "01", 2488.32e6, 0.001)]
    assert links(network, "NA", "on")[0].delay_s == pytest.approx(350e3 / 0.6 / 299792458, 1e-6)
    assert demands(scenario)[1] == Demand("on", "NO", 30.5e6, 1, 1, 50)
    assert [e.subject for e in scenario.events] == ["link NO-NA", "group sea", "router on"]
    assert scenario.parameters.control.step == 0.002


def test_links_change_the_topology_or_add_to_it():
    entries = [
        {"between": ["DE", "SE"], "capacity": "1Gbps"},
        {"from": "SE", "to": "DE", "delay": "9ms"},
        {"between": ["FR", "UK"], "circuit": 2, "capacity": "5Gbps"},
        {"between": ["SE", "NO"]},
        {"between": ["SE", "NO"], "capacity": "2Gbps"},
    ]
    before = load_network("geant2001")
    after = load_network({"topology": "geant2001", "links": entries}, default_delay="3ms")
    assert links(after, "DE", "SE") == [replace(links(before, "DE", "SE")[0], capacity_bps=1e9)]
    assert links(after, "SE", "DE") == [Link("SE", "DE", 1e9, 0.009)]
    assert [link.capacity_bps for link in links(after, "UK", "FR")] == [10e9, 5e9]
    assert links(after, "NO", "SE") == [Link("NO", "SE", None, 0.003), Link("NO", "SE", 2e9, 0.003)]
    assert any("adds 1 router" in note for note in after.assumptions)


def test_a_missing_capacity_is_asked_for_and_the_option_wins(samples):
    with pytest.raises(InputError, match="--default-capacity"):
        _ = load_network(samples / "zoo.gml").capacities_bps
    scenario = {"topology": samples / "zoo.gml", "defaults": {"capacity": "1Mbps"}}
    assert load_network(scenario).capacities_bps.min() == 1e6
    assert load_network(scenario, default_capacity="2Mbps").capacities_bps.min() == 2e6
    with pytest.raises(InputError, match=r"^--default-capacity: '10' has no unit"):
        load_network("abilene", default_capacity="10")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("demands:\n- {from: SV, to: HUO}", "line 3: demands[1].to: unknown router 'HUO'. Did you"),
        ("links:\n- {between: [SV, LA], capacity: 10}", "line 3: links[1].capacity: '10' has no"),
        ("links:\n- between: [SV, LA]\n  Capacity: -1Gbps", "line 4: links[1].Capacity: '-1Gbps'"),
        ("events:\n- {at: 1s, fail: [SV, NY]}", "line 3: events[1].fail: there is no link SV-NY"),
        ("events:\n- {at: 1s, fail: [SV, LA], circuit: 2}", "no link SV-LA #2"),
        ("events:\n- {at: 1s}", "line 3: events[1]: give either `fail` or `restore`"),
        ("links:\n- {between: [SV, LA], circuit: 3}", "line 3: links[1]: there is no circuit 3"),
        ("demands:\n- {from: SV, to: LA, start: 2s, stop: 1s}", "line 3: demands[1]: its stop"),
        ("demands:\n- {from: SV}", "line 3: demands[1]: the key 'to' is missing"),
        ("demands: matrx.csv", "line 2: demands: matrx.csv: no such file. Did you mean 'matrix"),
        ("demands:\n  csv: |\n    from,to\n    SV,XX", "line 5: unknown router 'XX'"),
        ("duraton: 1s", "line 2: duraton: unknown key 'duraton'. Did you mean 'duration'?"),
        ("control:\n  step: 7", "line 3: control.step: '7' is more than 100%"),
        ("seed: 1\nseed: 2", "line 3: the key 'seed' is given twice"),
        ("links:\n- {between: [SV, LA}", "line 3: broken YAML"),
        ("links:\n\t- between: [SV, LA]", "Indent with spaces"),
        ("novelty: 1\nformat: 2", "line 3: format: this hcte reads format 1, not 2. Upgrade"),
        ("---\nseed: 1", "line 2: a second YAML document"),
    ],
)
def test_a_mistake_is_named_with_its_line(refusal, lines, message):
    found = refusal(f"topology: abilene\n{lines}\n")
    assert found.startswith("input, line ")
    assert message in found


def test_a_scenario_that_names_itself_is_refused(refusal):
    assert "circle" in refusal("topology: input\n")


def test_anchors_merges_and_names_that_look_like_other_things(write):
    text = """
links:
  - &usual {between: [null, true], capacity: 1Gbps}
  - {<<: *usual, between: [true, 1e3]}
demands:
  - {from: null, to: 1e3, rate: null}
events:
"""
    scenario = load_scenario(write(text))
    assert demands(scenario) == [Demand("null", "1e3")]
    assert list(scenario.network.capacities_bps) == [1e9] * 4


def test_the_gravity_model_is_seeded_and_of_rank_one():
    def rates(**keys):
        scenario = {"topology": "abilene", "demands": {"gravity": {"total": "1Gbps"}}, **keys}
        return {(d.source, d.target): d.rate_bps for d in demands(load_scenario(scenario))}

    first = rates()
    assert (len(first), sum(first.values())) == (110, pytest.approx(1e9))
    crossed = first["SE", "DC"] * first["LA", "NY"]
    assert first["SE", "NY"] * first["LA", "DC"] == pytest.approx(crossed)
    assert first == rates() != rates(seed=2)
    assert sum(rates(demand_factor=2.5).values()) == pytest.approx(2.5e9)


def test_the_topologys_own_demands_are_the_default(samples, write):
    path = write("topology: sndlib.xml\nunits: {rate: Gbps}\ndemands: {both_ways: true}")
    assert demands(load_scenario(path)) == [
        Demand("Bern", "Zürich", 12.5e9),
        Demand("Zürich", "Bern", 12.5e9),
    ]
    with pytest.raises(InputError, match="without demands"):
        load_scenario(samples / "links.csv")


@given(scenarios())
def test_a_scenario_reads_back_equal(write, scenario):
    first = scenario.network.links[0]
    event = Event(0.1, False, (first.source, first.target), circuit=1)
    scenario = replace(scenario, events=(event,), scale=1e-5, engine="flow", seed=2**62)
    scenario = scenario.with_parameters({"control.headroom": "7%"})
    assert load_scenario(write(scenario_text(scenario))) == scenario


AWKWARD = ["# x", "a,b", 'a"', "a;b", "total", "from", "to", "1,000", "~", "- x", "sep=;", "1"]
NAMES = (st.text(min_size=1, max_size=8) | st.sampled_from(AWKWARD)).map(clean_name).filter(bool)


@given(st.lists(NAMES, min_size=2, max_size=2, unique=True), st.floats(0, 1e15), st.booleans())
def test_any_names_and_rates_read_back_equal(write, names, rate_bps, many):
    network = Network(tuple(map(Router, names)), (Link(*names, 1e6, None, 0.5, tuple(names)),))
    rows = [Demand(*names, rate_bps, 2, 1.125, constant=True), Demand(*names[::-1], stop_s=0.3)]
    scenario = Scenario(network, Demands.of(network, rows * (101 if many else 1)))
    assert load_scenario(write(scenario_text(scenario))) == scenario


def test_the_schema_accepts_scenarios_and_rejects_unknown_keys(cli):
    schema = json.loads(cli("schema").stdout)
    scenario = yaml.safe_load(scenario_text(load_scenario("abilene")))
    jsonschema.validate(scenario, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({**scenario, "links": [{"betwen": ["A", "B"]}]}, schema)


def test_inspect_and_convert_on_the_command_line(cli, samples):
    arguments = ("convert", samples / "links.csv", "--demands", samples / "matrix.csv", "-o", "s")
    assert cli(*arguments).returncode == 0
    again = cli(*arguments)
    assert (again.returncode, "--force" in again.stderr) == (2, True)
    found = json.loads(cli("inspect", "s", "--json").stdout)
    assert (found["nodes"], found["links"], found["demands"]) == (5, 12, 16)
    assert found["capacity_bps"] == inspect(samples / "links.csv").capacity_bps == 2706.244e9
    assert "--default-capacity" in cli("inspect", samples / "zoo.gml").stdout


def test_the_manuals_examples_load(write):
    manual = (Path(__file__).parents[2] / "docs/reference/scenarios.md").read_text()
    examples = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    assert examples
    assert all(inspect(write(example)).nodes for example in examples)
