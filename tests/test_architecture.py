"""Keeps the code in line with docs/architecture.md and docs/python.md."""

import ast
import re
from pathlib import Path

import pytest

import hcte

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src" / "hcte"
PAGE = (ROOT / "docs" / "architecture.md").read_text()
LAYERS = {
    name: int(level)
    for level, names in re.findall(r"(?m)^\| (\d+) \| (.*?) \|", PAGE)
    for name in re.findall(r"`(\w+)", names)
}
MODULES = [
    path for path in sorted(SOURCE.rglob("*.py")) if path.parent != SOURCE or path.stem[0] != "_"
]


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        yield from (name.split(".")[1] for name in names if name.startswith("hcte."))


def test_imports_run_one_way():
    wrong = []
    for path in MODULES:
        own = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        others = set(imported_parts(path)) - {own}
        wrong += [f"{path} imports {other}" for other in others if LAYERS[other] >= LAYERS[own]]
    assert not wrong


@pytest.mark.parametrize("name", hcte.__all__)
def test_each_public_name_is_documented(name):
    assert getattr(hcte, name).__doc__
    assert f"`hcte.{name}" in (ROOT / "docs" / "python.md").read_text()
