"""Runs the manual's commands and code, and checks that it names what exists."""

import re
import shlex
from pathlib import Path

import pytest

from hcte.model.parameters import Parameters

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block, and the file name that may end the sentence before it.
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_samples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = 0
    for name, language, body in BLOCK.findall((ROOT / page).read_text()):
        if language == "python":
            exec(body, {})
            ran += 1
        elif language == "sh":
            for program, *arguments in (shlex.split(line, True) for line in body.splitlines()):
                if program == "make":
                    assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
                    continue
                assert program == "hcte"
                finished = cli(*arguments)
                assert finished.returncode == 0, finished.stderr
                ran += 1
        elif name:
            Path(name).write_text(body)
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_every_parameter_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    for section, values in Parameters().model_dump().items():
        for key in values:
            assert re.search(rf"`({section}\.)?{key}`", manual), f"{section}.{key}"
