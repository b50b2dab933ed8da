"""Runs the manual's commands and code, and checks that it names what exists."""

import re
import shlex
from pathlib import Path

import pytest

import hcte
from hcte.linux.agent.config import Config
from hcte.model.parameters import Parameters
from tests.manual import ROOT, assert_shown, blocks_of, commands_of

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
# tests/linux/lab/test_guide.py follows the guide for routers.
RUN = [page for page in PAGES if page.parent.name == "guides" and page.name != "linux.md"]
RUN += [ROOT / "docs/reference/python.md", ROOT / "docs/reference/controller.md"]


def reference(name):
    return (ROOT / "docs/reference" / name).read_text()


@pytest.mark.parametrize("page", RUN, ids=lambda page: page.name)
def test_samples_run_and_print_what_is_shown(page, cli, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names, blocks = {}, blocks_of(page)
    assert blocks
    for file, language, body in blocks:
        if language == "python":
            exec(body, names)
        elif language == "text":
            assert_shown(body, capsys.readouterr().out)
        elif file:
            Path(file).write_text(body)
        for command, shown in commands_of(language, body):
            program, *arguments = shlex.split(command, comments=True)
            finished = cli(*arguments)
            assert (program, finished.returncode) == ("hcte", 0), finished.stderr
            assert_shown(shown, finished.stdout)


@pytest.mark.parametrize("page", PAGES[:2], ids=lambda page: page.name)
def test_make_has_the_targets(page):
    targets = set(re.findall(r"(?m)(?:^|`)make (\w+)", page.read_text()))
    assert targets
    assert targets <= set(re.findall(r"(?m)^(\w+):", (ROOT / "Makefile").read_text()))


def test_the_demo_tells_of_its_three_phases(cli):
    said = cli("run", "abilene", "--scale", "0.1").stdout
    phases = re.findall(r"(start|demand changes|ATL-IN fails) +([\d.]+) Mbit/s", said)
    assert [float(mbps) for _, mbps in phases] == pytest.approx([30, 400, 200], rel=0.1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    links = re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)[)"]', page.read_text())
    for target, anchor in links:
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page_and_the_code_names_real_ones():
    assert all(str(page.relative_to(ROOT)) in PAGES[0].read_text() for page in PAGES[1:])
    for source in (ROOT / "src").rglob("*.py"):
        assert all(
            (ROOT / page).is_file() for page in re.findall(r"docs/\S+\.md", source.read_text())
        )


def test_the_parameters_and_their_defaults_are_those_of_the_code():
    listed = {
        section.split()[0]: dict(re.findall(r"(?m)^\| `(\w+)` \| (?:`(.*?)` )?\|", section))
        for section in reference("parameters.md").split("\n## ")[1:]
    }
    defaults = Parameters().model_dump(exclude={"options"})
    assert {name: set(keys) for name, keys in listed.items()} == {
        name: set(keys) for name, keys in defaults.items()
    }
    given = {f"{name}.{k}": v for name, keys in listed.items() for k, v in keys.items() if v}
    scenario = hcte.load_scenario({"topology": "geant2001"})
    assert scenario.with_parameters(given).parameters == Parameters()


def test_every_scheme_and_every_key_of_an_agent_is_listed():
    listed = re.findall(r"(?m)^\| \[?`([\w-]+)`\S* \| (.*) \|", reference("schemes.md"))
    assert listed == [(scheme["name"], scheme["summary"]) for scheme in hcte.list_schemes()]
    for key in Config(igp="isis", key_file="key").model_dump():
        assert f"`{key}`" in reference("agent.md")


@pytest.mark.parametrize("engine", ["packet", "flow"])
def test_every_key_of_a_result_is_listed(engine):
    hashed = hcte.load_scenario("abilene").with_parameters({"packets.splitting": "flow"})
    document = hcte.run(hashed, engine=engine, scale=0.01, duration=60).to_dict()
    keys = set(document)
    for part in document.values():
        rows = part if isinstance(part, list) else [part]
        keys.update(key for row in rows if isinstance(row, dict) for key in row)
    assert not {key for key in keys if not re.search(rf'[`"]{key}[`"]', reference("results.md"))}
