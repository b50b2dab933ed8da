import csv
import json
import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hcte
from hcte.model.errors import InputError
from hcte.report import folder as folder_module
from hcte.report import html
from hcte.report.saved import check_folder
from tests.report.names import FORMULA, MARKUP


def snapshot(folder):
    return {p.relative_to(folder): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


def assert_same_run(loaded, result):
    assert loaded.to_dict() == result.to_dict()
    assert loaded.scenario == result.scenario
    assert loaded.series.keys() == result.series.keys()
    for name, table in result.series.items():
        np.testing.assert_equal(loaded.series[name].columns, table.columns)


@pytest.mark.parametrize("kind", ["run", "solved", "comparison", "study", "sweep", "plan"])
def test_what_is_saved_loads_back(outcomes, saved, kind):
    outcome, loaded = outcomes[kind], hcte.load_result(saved[kind])
    assert type(loaded) is type(outcome)
    assert loaded.to_dict() == outcome.to_dict()
    assert json.loads((saved[kind] / "result.json").read_text()) == outcome.to_dict()


def test_runs_load_back_with_their_series(outcomes, saved):
    assert_same_run(hcte.load_result(saved["run"]), outcomes["run"])
    results = hcte.load_result(saved["comparison"]).results
    assert list(results) == list(outcomes["comparison"].results)
    for scheme, result in outcomes["comparison"].results.items():
        assert_same_run(results[scheme], result)


def test_no_cell_of_any_csv_file_is_a_formula(saved):
    cells = set()
    for path in saved["run"].parent.rglob("*.csv"):
        with path.open(newline="", encoding="utf-8") as file:
            cells |= {cell for row in csv.reader(file) for cell in row}
    assert {MARKUP, f"'{FORMULA}"} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


def test_an_earlier_result_is_replaced_only_when_asked_and_then_wholly(outcomes, copy_of):
    folder = copy_of("comparison")
    mine = [folder / "links.csv", folder / "comparison-mine.csv", folder / "scheme-sp/notes.txt"]
    for path in mine:
        path.write_text("mine")
    before = snapshot(folder)
    for attempt in (lambda: check_folder(folder), lambda: hcte.save(outcomes["sweep"], folder)):
        with pytest.raises(InputError, match="--force"):
            attempt()
    assert snapshot(folder) == before
    hcte.save(outcomes["sweep"], folder, overwrite=True)
    listed = json.loads((folder / "contents.json").read_text())["files"]
    assert {p for p in folder.rglob("*") if p.is_file()} == {*mine, *(folder / n for n in listed)}
    assert not (folder / "scheme-opt").exists()


@pytest.mark.parametrize("name", ["report.html", "scenario.yaml", "series-total.csv"])
def test_a_users_file_of_the_same_name_is_kept(outcomes, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        hcte.save(outcomes["run"], tmp_path)
    assert snapshot(tmp_path) == {Path(name): b"mine"}


def test_force_does_not_replace_a_users_scenario(outcomes, tmp_path):
    (tmp_path / "scenario.yaml").write_text("mine")
    with pytest.raises(InputError, match="not part of a saved result"):
        hcte.save(outcomes["run"], tmp_path, overwrite=True)


def test_checking_creates_nothing_and_refuses_a_file(tmp_path):
    check_folder(tmp_path / "new" / "deeper")
    assert snapshot(tmp_path) == {}
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        check_folder(tmp_path / "file" / "below")


def test_a_list_of_files_cannot_reach_outside_its_folder(outcomes, copy_of, tmp_path):
    folder, outside = copy_of("sweep"), tmp_path / "outside.txt"
    outside.write_text("mine")
    (folder / "up").symlink_to(tmp_path)
    names = ["../outside.txt", str(outside), "up/outside.txt"]
    (folder / "contents.json").write_text(json.dumps({"format": 1, "files": names}))
    hcte.save(outcomes["sweep"], folder, overwrite=True)
    assert outside.read_text() == "mine"


@pytest.mark.parametrize("failing", [0, 3, 11, 15])
def test_a_failure_while_moving_files_leaves_the_earlier_result(
    outcomes, copy_of, monkeypatch, failing
):
    folder, calls, move = copy_of("run"), iter(range(1000)), os.replace
    before = snapshot(folder)

    def fail_once(source, target):
        if next(calls) == failing:
            raise OSError("disk full")
        move(source, target)

    monkeypatch.setattr(folder_module.os, "replace", fail_once)
    with pytest.raises(OSError, match="disk full"):
        hcte.save(outcomes["solved"], folder, overwrite=True)
    assert snapshot(folder) == before


def test_ctrl_c_waits_until_the_data_is_saved(outcomes, tmp_path, monkeypatch):
    monkeypatch.setattr(folder_module.os, "fsync", lambda _: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            hcte.save(outcomes["run"], tmp_path)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert_same_run(hcte.load_result(tmp_path), outcomes["run"])


def test_the_data_is_saved_though_drawing_fails(outcomes, copy_of, monkeypatch):
    folder = copy_of("sweep")
    monkeypatch.setattr(html, "page_html", lambda _: 1 / 0)
    with pytest.raises(InputError, match="the results are saved"):
        hcte.save(outcomes["run"], folder, overwrite=True)
    assert_same_run(hcte.load_result(folder), outcomes["run"])
    assert not (folder / "report.html").exists()


def test_a_study_may_finish_or_repeat_in_its_folder_but_no_other(study_file, tmp_path):
    study = hcte.study(study_file, jobs=1, out=tmp_path)
    store = snapshot(tmp_path)
    begun = replace(study, runs=study.runs.select(np.arange(3)), partial=True)
    for outcome in (begun, study, hcte.study(study_file, jobs=1, out=tmp_path)):
        hcte.save(outcome, tmp_path)
    assert store.items() <= snapshot(tmp_path).items()
    for other in (begun, replace(study, seed=2)):
        with pytest.raises(InputError, match="--force"):
            hcte.save(other, tmp_path)


def test_the_result_of_an_unregistered_scheme_opens(outcomes, tmp_path):
    run = outcomes["run"]
    mine = replace(run, scenario=replace(run.scenario, scheme="../mine"))
    comparison = replace(outcomes["comparison"], results={"../mine": mine})
    hcte.save(comparison, tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert_same_run(hcte.load_result(tmp_path / "out").results["../mine"], mine)
    assert "is not registered here" in hcte.write_report(tmp_path / "out").read_text()


def _without_last_line(text):
    return "".join(text.splitlines(keepends=True)[:-1])


@pytest.mark.parametrize(
    ("kind", "name", "change", "message"),
    [
        ("run", "result.json", lambda t: t.replace('"format": 1', '"format": 2'), "newer hcte"),
        ("study", "result.json", lambda t: t.replace('"format": 1', '"format": 2'), "newer hcte"),
        ("run", "contents.json", lambda t: t.replace('"format": 1', '"format": 2'), "newer hcte"),
        ("run", "result.json", lambda t: t[:200], "result.json.*not JSON"),
        ("run", "result.json", lambda t: "[]", "no format number"),
        ("run", "result.json", lambda t: t.replace('"summary"', '"x"'), "'summary' is missing"),
        ("run", "result.json", lambda t: t.replace('"rtt_s"', '"x"'), "damaged"),
        ("run", "series-links.csv", _without_last_line, "series-links.csv.*rows"),
        ("run", "series-links.csv", lambda t: t.replace("price", "cost"), "damaged"),
        ("run", "series-total.csv", None, "series-total.csv.*missing"),
        ("run", "scenario.yaml", _without_last_line, "not the scenario of"),
        ("sweep", "result.json", lambda t: t.replace('"rank"', '"x"'), "has no 'rank'"),
        ("comparison", "scheme-sp/result.json", None, "scheme-sp.*missing"),
    ],
)
def test_a_newer_or_damaged_folder_is_refused(copy_of, kind, name, change, message):
    path = copy_of(kind) / name
    if change:
        path.write_text(change(path.read_text("utf-8")), "utf-8")
    else:
        path.unlink()
    with pytest.raises(InputError, match=message):
        hcte.write_report(path.parents[name.count("/")])
