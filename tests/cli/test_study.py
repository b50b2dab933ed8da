"""The three commands that run many times."""

import csv
import json


def test_a_study_prints_saves_and_resumes_without_a_folder_given(cli, tmp_path):
    command = ("study", "geant-1", "--schemes", "opt-hbh,opt", "--runs", 2, "--jobs", 1)
    first = cli(*command)
    assert first.returncode == 0, first.stderr
    assert "CH to UK (extra)" in first.stdout
    [folder] = (tmp_path / "out").iterdir()
    with (folder / "study-runs.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 8
    assert json.loads(cli(*command, "--json").stdout)["timing"]["resumed"] == 8
    changed = cli(*command, "--seed", 2, "--out", folder)
    assert changed.returncode == 2
    assert "the study has changed" in changed.stderr


def test_compare_and_failures_print_their_tables(cli):
    compared = cli("compare", "abilene", "--schemes", "opt-hbh,opt")
    assert ["opt", "200", "Mbit/s"] in [line.split()[:3] for line in compared.stdout.splitlines()]
    swept = cli("failures", "abilene", "--schemes", "opt", "--jobs", 1, "--top", 1)
    assert swept.returncode == 0, swept.stderr
    assert "opt: the worst of 14 failures of single links" in swept.stdout
