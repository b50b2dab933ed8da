"""The two promises: a release's programs keep working, and its files keep opening.

Nothing in a release's folder may be made again. It stands for what users already have.
"""

import json
import re
import shutil
from importlib import import_module
from pathlib import Path

import pytest
from distributed import LocalCluster

import hcte
from hcte.linux.agent import wire
from hcte.linux.agent.session import Session
from tests.releases import program, surface

RELEASES = [Path(__file__).with_name(name) for name in ("07fd5f4", "e8c5449", "69ef65b")]
FIRST, SECOND, THIRD = RELEASES
for_each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
# Each later release has a program for what it added.
ADDITIONS = {path: import_module(f"tests.releases.{path.name}.program") for path in RELEASES[1:]}


def recorded(name, release=FIRST):
    return json.loads((release / f"{name}.json").read_text())


def assert_within(old, new, place=""):
    """Everything in `old` is in `new`, whose mappings may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{place}.{key} is gone"
            assert_within(value, new[key], f"{place}.{key}")
    elif isinstance(old, list):
        for number, items in enumerate(zip(old, new, strict=True)):
            assert_within(*items, f"{place}[{number}]")
    else:
        assert new == old, place


def assert_keys_remain(documents, release=FIRST):
    expected = recorded("keys", release)
    for label, document in documents.items():
        # Whether a run has anything to note is no part of the promise.
        keys = set(expected[label].split(", ")) - {"", "notes[]: text"}
        # Nor is whether it finds an equilibrium in its time. The key is then there, and null.
        if document.get("details", {}).get("equilibrium_s", 0) is None:
            keys.discard("details.equilibrium_s: number")
        assert keys - surface.keys(document) == set(), label


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIRST / "files", tmp_path / "files"))


@for_each_release
def test_arguments_keep_their_names_places_and_defaults(release):
    now = surface.signatures()
    for name, arguments in recorded("signatures", release).items():
        by_place = [argument for argument in arguments if argument[0] != "*"]
        # An argument that was required may have gained a default.
        today = [a.partition("=")[0] if a.partition("=")[0] in arguments else a for a in now[name]]
        assert today[: len(by_place)] == by_place
        assert set(arguments) <= set(today)
        assert all("=" in added for added in set(today) - set(arguments))


@for_each_release
def test_flags_remain(release):
    now = surface.flags()
    for command, flags in recorded("flags", release).items():
        assert set(flags) <= set(now[command])


@for_each_release
def test_the_programs_use_every_name_argument_and_flag(release):
    text = "".join(Path(each.__file__).read_text() for each in (program, *ADDITIONS.values()))
    for name, arguments in recorded("signatures", release).items():
        assert f"hcte.{name}" in text
        for argument in (re.search(r"\w+", written)[0] for written in arguments):
            assert f"{argument}=" in text or f'"{argument}"' in text
    for flags in recorded("flags", release).values():
        assert all(re.search(rf'[ "]{flag}\b', text) for flag in flags)


@pytest.mark.usefixtures("scratch")
@pytest.mark.parametrize("part", [program.use_the_data_classes, program.use_the_functions])
def test_the_programs_python(part):
    assert_keys_remain(part())


@pytest.mark.usefixtures("scratch")
def test_the_programs_commands():
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        assert_keys_remain(program.use_the_commands(cluster.scheduler_address))


@pytest.mark.usefixtures("scratch", "root")
def test_the_programs_lab():
    assert_keys_remain(program.use_the_lab())


@pytest.mark.parametrize("release", ADDITIONS, ids=lambda path: path.name)
@pytest.mark.parametrize("part", ["use_the_functions", "use_the_commands"])
def test_the_programs_of_later_releases(release, part, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release / "files", tmp_path / "files"))
    assert_keys_remain(getattr(ADDITIONS[release], part)(), release)


def test_scenarios_studies_and_agent_configs_mean_the_same():
    assert_within(recorded("meanings"), surface.meanings(FIRST / "files"))
    assert_within(recorded("meanings", SECOND), surface.added_meanings(SECOND / "files"))
    assert_within(recorded("meanings", THIRD), surface.third_meanings(THIRD / "files"))


def test_a_saved_plans_scenarios_still_fit_its_limit():
    plan = hcte.load_result(THIRD / "saved" / "plan")
    assert list(plan.scenarios) == list(plan.schemes["scheme"])
    for upgraded in plan.scenarios.values():
        sweep = hcte.failures(upgraded, upgraded.scheme, jobs=1)
        assert 0.8 < sweep.failures["utilization"].max() < plan.limit * 1.002


@pytest.mark.parametrize(
    "saved",
    sorted(path.parent for path in FIRST.parent.glob("*/saved/**/result.json")),
    ids=lambda path: str(path.relative_to(FIRST.parent)),
)
def test_saved_results_open_whole(tmp_path, saved):
    folder = shutil.copytree(saved, tmp_path / "old")
    document = json.loads((folder / "result.json").read_text())
    assert_within(document, hcte.load_result(folder).to_dict())
    assert "hcte" in hcte.write_report(folder).read_text("utf-8")


def test_datagrams_are_the_same_bytes(monkeypatch):
    """With the random numbers of the recording, both ends must repeat its handshake."""
    monkeypatch.setattr("secrets.token_bytes", lambda size: b"\x07" * size)
    known = recorded("datagram")
    datagram = bytes.fromhex(known["hex"])
    body = Session(b"k" * 16, b"abcd", 1, 0).open(datagram)
    message = wire.Decoder(routers=4, destination_count=4).decode(body)
    by_kind = {kind: list(map(tuple, own)) for kind, own in enumerate(message, 1) if own}
    assert repr(by_kind) == known["message"]
    assert Session(b"k" * 16, b"abcd", 0, 1).seal(*wire.encode(message), b"\x07" * 8) == datagram
