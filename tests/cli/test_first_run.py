"""Compiling ahead, `hcte compile`, and what a command says while it is busy."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from hcte import jit
from hcte.cli import output
from tests.serve.serving import serving

COMPILED_NOW = """
from numba.core import event
from hcte.cli.app import main
with event.install_recorder("numba:compile") as compiling:
    try:
        main()
    except SystemExit as end:
        names = {each.data["dispatcher"].__name__ for _, each in compiling.buffer}
        print("ended with", end.code, "and compiled", sorted(names))
"""
UNCOMPILED = """
import pkgutil, sys
from hcte.jit import is_saved
print([name for name in sys.argv[1:] if not is_saved(pkgutil.resolve_name(name))])
"""


def kernels():
    for path in jit._ROOT.rglob("*.py"):
        module = ".".join(("hcte", *path.relative_to(jit._ROOT).with_suffix("").parts))
        for source in path.read_text().split("\n@kernel(")[1:]:
            yield f"{module}:{source.split('def ', 1)[1].partition('(')[0]}"


def python(cache, *arguments):
    environment = os.environ | {"HCTE_CACHE_DIR": str(cache), "NUMBA_NUM_THREADS": "2"}
    command = [sys.executable, *arguments]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def printed(cache, *arguments):
    with python(cache, *arguments) as process:
        return process.communicate(timeout=900)[0].splitlines()[-1]


def test_after_hcte_compile_no_command_compiles(tmp_path):
    assert printed(tmp_path, "-m", "hcte", "compile") == "Everything is compiled."
    assert len(set(kernels())) > 40
    assert printed(tmp_path, "-c", UNCOMPILED, *kernels()) == "[]"
    for command in (
        "run abilene --duration 60s --scheme hcte-plus",
        "paths backbone --scheme hcte-plus --link Birch-c2 Alder-c2",
        "plan backbone --fail none -j 1",
    ):
        said = printed(tmp_path, "-c", COMPILED_NOW, *command.split())
        assert said == "ended with 0 and compiled []"


@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_a_first_run_has_a_helper_that_ends_with_it(tmp_path, end):
    with python(tmp_path, "-m", "hcte", "run", "abilene") as process:
        deadline_s = time.monotonic() + 200
        while not any(tmp_path.rglob("loop.advance.lock")) and time.monotonic() < deadline_s:
            time.sleep(0.1)
        [helper] = psutil.Process(process.pid).children()
        getattr(process, end)()
    alive = psutil.wait_procs([helper], timeout=5)[1]
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)


def test_the_page_gets_ecmp_first_and_the_rest_is_compiled_until_the_server_ends(tmp_path):
    with serving("backbone", env=os.environ | {"HCTE_CACHE_DIR": str(tmp_path)}) as server:
        assert server.post("run", server.question(side=0))["type"] == "answer"
        assert not any(tmp_path.rglob("turns.*.nbc"))
        deadline_s = time.monotonic() + 400
        while not any(tmp_path.rglob("weight_search.*.lock")) and time.monotonic() < deadline_s:
            time.sleep(0.1)
        children = psutil.Process(server.process.pid).children()
        [helper] = [child for child in children if "hcte.studies.rehearsals" in child.cmdline()]
    assert not helper.is_running()


SLOW_TO_COMPILE = """
import time
from numba.extending import overload
from hcte.jit import kernel

def two(): ...

@overload(two)
def _two():
    time.sleep(3)
    return lambda: 2

@kernel()
def double(x):
    return two() * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def test_two_processes_do_not_compile_the_same_kernel(tmp_path):
    (tmp_path / "kernels.py").write_text(SLOW_TO_COMPILE)
    both = [python(tmp_path / "cache", tmp_path / "kernels.py") for _ in range(2)]
    assert sorted(process.communicate(timeout=200)[0] for process in both) == ["42 0\n", "42 1\n"]


@pytest.mark.parametrize("done", [None, 1])
def test_a_command_that_reports_nothing_is_not_silent(monkeypatch, capsys, done):
    monkeypatch.setattr(output, "_PROGRESS_LINE_S", 0.3)
    said = ""
    with output.signs_of_life(), output.progress_bar("work") as progress:
        if done:
            progress(done, 4)
        deadline_s = time.monotonic() + 30
        while said.count("\n") < 2 and time.monotonic() < deadline_s:
            time.sleep(0.05)
            said += capsys.readouterr().err
    assert said.count("work: 25% done after" if done else "still working after") >= 2
