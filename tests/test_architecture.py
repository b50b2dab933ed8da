"""Keeps the code in line with docs/models/architecture.md and docs/reference/python.md."""

import ast
import doctest
import inspect
import re
from collections import defaultdict
from contextlib import chdir
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import hcte
from hcte.control.needs import PUBLIC_NEEDS, Needs
from hcte.control.table_controller import TableController
from hcte.schemes.registry import BUILT_IN

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src" / "hcte"
PAGE = (ROOT / "docs/models/architecture.md").read_text()
LAYERS = {
    name: int(level)
    for level, names in re.findall(r"(?m)^\| (\d+) \| (.*?) \|", PAGE)
    for name in re.findall(r"`(\w+)", names)
}
# The modules of `schemes` that are no scheme, and that others may ask.
ABOUT_SCHEMES = ("schemes.registry", "schemes.plugins", "schemes.shortcuts")
# Where a name would choose between things.
BRANCHING = (ast.Compare, ast.Dict, ast.Set, ast.Tuple, ast.List, ast.Subscript, ast.MatchValue)
MODULES = [
    path for path in sorted(SOURCE.rglob("*.py")) if path.parent != SOURCE or path.stem[0] != "_"
]


def module_name(path):
    return ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__")


NAMES = set(map(module_name, MODULES))


def imported_modules(path):
    """Also those that a function imports when it is called."""
    for node in ast.walk(ast.parse(path.read_text())):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in (name.removeprefix("hcte.") for name in names if name.startswith("hcte.")):
            yield name if name in NAMES else name.rpartition(".")[0]


IMPORTS = {module_name(path): set(imported_modules(path)) for path in MODULES}


def test_imports_run_one_way():
    wrong = []
    for module, imported in IMPORTS.items():
        own = module.split(".")[0]
        others = {name.split(".")[0] for name in imported} - {own}
        wrong += [f"{module} imports {other}" for other in others if LAYERS[other] >= LAYERS[own]]
    assert not wrong


def test_no_circle_of_modules_or_of_packages():
    packages = defaultdict(set)
    for module, imported in IMPORTS.items():
        for other in imported:
            # Compared where their paths part, as two siblings in one package.
            parts = zip(module.split("."), other.split("."), strict=False)
            depth = next((n + 1 for n, (a, b) in enumerate(parts) if a != b), 0)
            if depth:
                packages[tuple(module.split(".")[:depth])].add(tuple(other.split(".")[:depth]))
    for graph in (IMPORTS, packages):
        assert list(TopologicalSorter(graph).static_order())


def test_only_the_schemes_know_which_scheme_runs():
    """Elsewhere a scheme is a value from the registry. It has no name, and no module."""
    # These are also the names of a next-hop method, of a metric, of a column and of the package.
    homonyms = {
        "date": ("formats.readers.timed_list", "formats.tables.headings"),
        "hcte": ("linux.lab.agents",),
        "ecmp": ("routing.nexthops", "model.parameters.control"),
        "invcap": ("routing.metrics", "model.parameters.control"),
    }
    wrong = []
    for path in MODULES:
        module = module_name(path)
        if module.startswith("schemes") or module == "linux.agent.wire":
            continue
        wrong += [
            f"{module} imports {other}"
            for other in IMPORTS[module]
            if other.startswith("schemes.") and other not in ABOUT_SCHEMES
        ]
        tree = ast.parse(path.read_text())
        naming = [node for node in ast.walk(tree) if isinstance(node, BRANCHING)]
        wrong += [
            f"{module}:{node.lineno} names {node.value}"
            for parent in naming
            for node in ast.walk(parent)
            if isinstance(node, ast.Constant)
            and node.value in BUILT_IN
            and module not in homonyms.get(node.value, ())
        ]
    assert not wrong


def reached_from(module, found):
    if module not in found:
        found.add(module)
        for other in IMPORTS[module]:
            reached_from(other, found)
    return found


def test_only_the_linux_implementation_knows_netlink_and_nftables():
    """Not even by way of another module. The lab builds Linux routers, so it may."""
    speakers = {"linux.netlink", "linux.counters", "linux.links", "linux.programs"}
    # These choose the implementation, or lead to one that does.
    allowed = (
        "linux.agent.kernel",
        "linux.agent.daemon",
        "linux.agent.dry_run",
        "linux.lab",
        "cli",
    )
    others = [name for name in IMPORTS if not name.startswith(allowed) and name not in speakers]
    assert "linux.agent.steering" in others
    assert [name for name in others if reached_from(name, set()) & speakers] == []
    by_name = [path for path in MODULES if re.search(r'"nft"|AF_NETLINK', path.read_text())]
    assert not {module_name(path) for path in by_name} & set(others)


def test_nothing_is_imported_by_name_but_from_the_top():
    """That would hide a call upward from the checks above."""
    by_name = [module_name(path) for path in MODULES if "import_module" in path.read_text()]
    assert by_name == ["cli.app"]


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in MODULES:
        for name in re.findall(r"(?m)^class ([A-Z]\w*)", path.read_text()):
            homes[name].append(module_name(path))
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


# Those that are compiled or solved. `custom` and `probing` give users the probes of hcte.
ON_THE_TABLES = ("hcte", "plus", "probing", "ideals", "weights.tuned", "weights.ecmp", "custom")
PUBLIC_CONTROL = {"Controller", "Report", "Routers", "Scheme", "Family", "Role", "Needs"}


def reaches_past_the_contract(source):
    """Yield each use of a runtime that a user's controller could not make."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("hcte."):
            package, names = node.module.split(".")[1], {alias.name for alias in node.names}
            if package == "control":
                yield from names - PUBLIC_CONTROL
            elif package in ("engines", "fluid"):
                yield node.module
        elif isinstance(node, ast.Attribute):
            is_own = ast.unparse(node.value) in ("self", "super()")
            if node.attr.endswith("plane") or (node.attr[0] == "_" and not is_own):
                yield from {node.attr} - {"_replace", "__getitem__"}
        elif isinstance(node, ast.Name) and node.id in ("getattr", "vars"):
            yield node.id


def test_the_rivals_use_only_the_public_contract():
    exempt = tuple(f"schemes.{name}" for name in ON_THE_TABLES) + ABOUT_SCHEMES
    checked = [path for path in MODULES if module_name(path).startswith("schemes.")]
    checked = [path for path in checked if not module_name(path).startswith(exempt)]
    found = {module_name(path): [*reaches_past_the_contract(path.read_text())] for path in checked}
    assert {module: uses for module, uses in found.items() if uses} == {}
    # The solver of ecmp works on tables, but not its controller.
    assert not list(reaches_past_the_contract(inspect.getsource(BUILT_IN["ecmp"].controller)))
    for name, scheme in BUILT_IN.items():
        if name not in ("hcte", "hcte-plus", "ecmp-tuned") and not scheme.role.is_ideal:
            assert not issubclass(scheme.controller, TableController)
            assert scheme.needs == Needs(**{k: getattr(scheme.needs, k) for k in PUBLIC_NEEDS})
    assert [*reaches_past_the_contract("self.routers._plane")] == ["_plane"]


def test_the_whole_contract_is_on_one_page():
    page = (ROOT / "docs/reference/controller.md").read_text()
    names = [name for kind in (hcte.Controller, hcte.Routers) for name in vars(kind)]
    names = [name for name in (*names, *PUBLIC_NEEDS) if name[0] != "_"]
    assert [name for name in names if not re.search(rf"`{name}[`(]", page)] == []


def check_documented_with_an_example_that_runs(name, folder):
    assert f"`hcte.{name}" in (ROOT / "docs/reference/python.md").read_text()
    example = doctest.DocTestParser().get_doctest(getattr(hcte, name).__doc__, {}, name, None, None)
    with chdir(folder):
        failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0


@pytest.mark.parametrize("name", [name for name in hcte.__all__ if name != "lab"])
def test_each_public_name_is_documented(name, tmp_path):
    check_documented_with_an_example_that_runs(name, tmp_path)


@pytest.mark.usefixtures("root")
def test_the_lab_is_documented(tmp_path):
    check_documented_with_an_example_that_runs("lab", tmp_path)
