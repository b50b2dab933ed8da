"""Every command that reads a file tells what it assumed."""

import json

import pytest

import hcte

LINKS = """from,to,capacity (Mbps),delay (ms),metric,owner
A,B,10,1,5,us
A,C,10,1,,them
C,B,10,1,5,us
"""
IGNORED, NO_METRIC = "Ignored columns: owner", "The metric is missing on 2 directed links"


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    scenario = "topology: links.csv\ndemands: [{from: A, to: B, rate: 12Mbps}]\nduration: 5s\n"
    (tmp_path / "net.yaml").write_text(scenario + "engine: flow\n")
    (tmp_path / "study.yaml").write_text("networks: net.yaml\nschemes: ecmp\n")


@pytest.mark.parametrize(
    "command",
    [
        "run net.yaml --out saved",
        "compare net.yaml --schemes sp,ecmp --out saved",
        "failures net.yaml --schemes ecmp -j 1 --out saved",
        "study study.yaml -j 1 --out saved",
        "routes net.yaml",
    ],
)
def test_they_are_printed_and_kept(cli, tmp_path, command):
    finished = cli(*command.split(), "--json")
    kept = json.loads(finished.stdout)["assumptions"]
    expected = hcte.inspect(tmp_path / "net.yaml").assumptions
    assert [text.removeprefix("net: ") for text in kept] == list(expected)
    places = [finished.stderr, " ".join(kept)]
    if "--out" in command:
        assert list(hcte.load_result(tmp_path / "saved").assumptions) == kept
        places.append(hcte.write_report(tmp_path / "saved").read_text("utf-8"))
    assert all(IGNORED in place and NO_METRIC in place for place in places)


def test_convert_prints_them(cli):
    assert IGNORED in cli("convert", "links.csv", "-o", "copy.yaml").stderr


def test_those_that_change_nothing_are_only_kept(cli):
    finished = cli("routes", "abilene", "--json")
    assert "great-circle" in json.loads(finished.stdout)["assumptions"][0]
    assert finished.stderr == ""
