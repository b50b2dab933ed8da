"""Users' schemes on the command line: `--load`, entry points, and the example that uses both."""

import ast
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import hcte
from hcte.schemes.plugins import load_file
from tests.manual import ROOT
from tests.schemes.repetita import load_repetita
from tests.schemes.rivals.cases import least_convex_cost

GALLAGER = ROOT / "examples/gallager.py"
STUDY = "networks: abilene\nschemes: [mine]\nengine: flow\nduration: 2s\n"


def test_gallager_is_short_and_imports_only_public_names():
    source = GALLAGER.read_text()
    assert len(source.splitlines()) < 100
    nodes = list(ast.walk(ast.parse(source)))
    imports = [ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)]
    assert [line for line in imports if "hcte" in line] == ["import hcte"]
    assert not [n.attr for n in nodes if isinstance(n, ast.Attribute) and n.attr[0] == "_"]


@pytest.mark.parametrize("engine", ["packet", "flow"])
def test_gallager_runs_from_the_command_line_and_never_loops(cli, engine):
    options = "--scheme", "gallager", "--engine", engine, "--scale", 0.1, "--json"
    document = json.loads(cli("run", "abilene", "--load", GALLAGER, *options).stdout)
    assert document["summary"]["throughput_bps"] > 0.9 * 200e6  # all that is left after a failure
    assert document["counters"]["looped_packets"] == 0


def cost_over_the_least(scenario, **settings):
    """The least is that of a linear program, on 240 tangents to each link's cost."""

    def cost_and_slope(load):
        below = np.minimum(load, 0.9)
        beyond, free = load - below, 1 - below
        cost = below / free + beyond / free**2 + beyond**2 / free**3
        return cost, 1 / free**2 + 2 * beyond / free**3

    load_file(GALLAGER)
    loads = np.tile(np.linspace(0, 1.2, 241), (len(scenario.network.links), 1))
    costs, slopes = cost_and_slope(loads)
    reached = hcte.run(scenario, "gallager", **settings).links["offered_utilization"]
    return cost_and_slope(reached)[0].sum() / least_convex_cost(
        scenario, slopes, costs - slopes * loads
    )


@pytest.mark.parametrize("engine", ["packet", "flow"])
def test_gallager_reaches_its_convex_optimum(engine):
    demands = {"gravity": {"total": "1.2Gbps"}, "constant": True}
    scenario = hcte.load_scenario({"topology": "abilene", "demands": demands})
    assert 1 <= cost_over_the_least(scenario, engine=engine, scale=0.1) < 1.01


def test_gallager_reaches_it_also_at_nine_tenths_of_the_capacity(shared):
    assert 1 <= cost_over_the_least(load_repetita(shared, "Abilene"), engine="flow") < 1.01


@pytest.mark.parametrize(
    "command",
    [
        "run abilene --scheme mine --engine flow --duration 2s",
        "compare abilene --schemes mine --engine flow --duration 2s",
        "failures abilene --schemes mine --duration 2s --jobs 1",
        "study study.yaml --jobs 1",
        "schemes",
    ],
)
def test_every_command_that_takes_schemes_loads_them(cli, tmp_path, command):
    (tmp_path / "study.yaml").write_text(STUDY)
    # It has the name of a module that is in use.
    (tmp_path / "json.py").write_text("import hcte\nhcte.register_scheme('mine', splitting='even')")
    finished = cli(*command.split(), "--load", "json.py", "--json")
    assert finished.returncode == 0, finished.stderr
    assert '"mine"' in finished.stdout


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (None, "--load mine.py: there is no such file"),
        ("x = 1", "--load mine.py: it registers no scheme"),
        ("\n1 / 0", "--load mine.py, line 2: ZeroDivisionError"),
        ("\n\ndef f(:", "SyntaxError: invalid syntax (mine.py, line 3)"),
        ("raise SystemExit(0)", "line 1: SystemExit"),
        ("import hcte\nhcte.register_scheme('sp')", "line 2: 'sp' is a built-in scheme"),
    ],
)
def test_a_file_that_cannot_be_loaded_gets_one_clear_error(cli, tmp_path, text, said):
    if text:
        (tmp_path / "mine.py").write_text(text)
    finished = cli("schemes", "--load", "mine.py")
    assert finished.returncode == 2
    assert said in finished.stderr


@pytest.mark.parametrize(
    "line", ["scheme: trap.py", "scheme: trap", "load: trap.py", "options: {trap: {a: 1}}"]
)
def test_a_scenario_never_loads_code(cli, tmp_path, monkeypatch, line):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "trap.py").write_text("open('sprung', 'w').close()")
    demands = "demands: [{from: SV, to: IN}]"
    (tmp_path / "s.yaml").write_text(f"topology: abilene\n{demands}\nengine: flow\n{line}\n")
    finished = cli("run", "s.yaml", "--duration", "1s")
    assert not (tmp_path / "sprung").exists()
    # The options of a scheme that is not loaded do not stop the others.
    assert finished.returncode == (0 if "options" in line else 2)
    assert "options" not in line or "'trap' are ignored" in finished.stderr


def test_installed_packages_add_schemes_and_a_broken_one_stops_nothing(tmp_path):
    (tmp_path / "by_class.py").write_text("import hcte\nclass Mine(hcte.Controller): pass")
    (tmp_path / "by_module.py").write_text("import hcte\nhcte.register_scheme('second')")
    (tmp_path / "by_call.py").write_text("import hcte\nadd = lambda: hcte.register_scheme('third')")
    (folder := tmp_path / "mine-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    points = "broken = absent", "mine = by_class:Mine", "b = by_module", "c = by_call:add"
    (folder / "entry_points.txt").write_text("\n".join(["[hcte.schemes]", *points]))
    (tmp_path / "study.yaml").write_text(STUDY.replace("mine", "mine, second, third"))
    finished = subprocess.run(
        [sys.executable, "-m", "hcte", "study", "study.yaml", "--json", "--jobs", "2"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert finished.returncode == 0, finished.stderr
    runs = json.loads(finished.stdout)["runs"]
    assert [run["scheme"] for run in runs if run["throughput_bps"]] == ["mine", "second", "third"]
    assert "broken (absent) cannot be loaded" in finished.stderr


@pytest.mark.parametrize(
    ("scheme", "old_key", "value"),
    [
        ("hcte", "control.step", "2%"),
        ("hcte-plus", "control.headroom", "40%"),
        ("hcte-plus", "plus.interval", "300ms"),
        ("mpls", "mpls.tunnels", 3),
        ("ecmp-tuned", "tuning.evaluations", 7),
    ],
)
def test_every_scheme_takes_options_and_the_sections_are_their_aliases(scheme, old_key, value):
    def outcome(changes):
        scenario = hcte.load_scenario("abilene").with_parameters(changes)
        result = hcte.run(scenario, scheme, engine="flow", duration=70)
        return result.summary, result.details

    new_key = f"options.{scheme}.{old_key.partition('.')[2]}"
    assert outcome({new_key: value}) == outcome({old_key: value}) != outcome({})
