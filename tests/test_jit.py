"""Compiled code: its cache, and that the same source runs as plain Python."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import time

import pytest

from hcte import jit

PROGRAM = """
import json, hcte
PAIRS = "AB", "AC", "CB"
links = [{"between": list(ends), "capacity": "1Mbps", "delay": "2ms"} for ends in PAIRS]
scenario = hcte.load_scenario({
    "links": links,
    "demands": [{"from": "A", "to": "B", "flows": 3}],
    "events": [{"at": "2s", "fail": ["A", "B"]}],
    "duration": "4s",
})
print(json.dumps([
    hcte.run(scenario.with_parameters(changes), scheme, engine=engine).summary["throughput_bps"]
    for engine in ("packet", "flow")
    for scheme in ("hcte", "hcte-plus", "pi", "mpls")
    for changes in ({}, {"queue.aqm": "red", "packets.splitting": "flowlet"})
]))
"""


def test_both_engines_give_the_same_without_compiling():
    def throughputs(disabled):
        environment = os.environ | {"NUMBA_DISABLE_JIT": disabled}
        command = [sys.executable, "-c", PROGRAM]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=400)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    assert throughputs("1") == pytest.approx(throughputs("0"), rel=1e-4)


def sources(module):
    found = jit._reachable_sources(jit._ROOT / module, set())
    return {path.relative_to(jit._ROOT).as_posix() for path in found}


@pytest.mark.parametrize(
    "statement",
    [
        "from hcte.fluid import tcp",
        "from hcte.fluid import (\n    queues,\n    tcp,\n)",
        "from hcte.fluid.tcp import (\n    response,\n)",
        "def late():\n    import hcte.fluid.tcp",
    ],
)
def test_the_caches_key_follows_any_form_of_import(statement, tmp_path):
    (tmp_path / "kernels.py").write_text(statement)
    assert jit._ROOT / "fluid" / "tcp.py" in jit._reachable_sources(tmp_path / "kernels.py", set())


def test_editing_a_scheme_recompiles_only_that_scheme():
    with_kernels = [
        path.relative_to(jit._ROOT).as_posix()
        for path in jit._ROOT.rglob("*.py")
        if "@kernel" in path.read_text()
    ]
    for edited, own in {
        "schemes/hcte.py": "schemes/hcte",
        "schemes/plus/rules.py": "schemes/plus/",
    }.items():
        stale = [module for module in with_kernels if edited in sources(module)]
        assert stale
        assert all(module.startswith(own) for module in stale)


KERNEL = """
from hcte.jit import kernel

@kernel()
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_rebuilt(tmp_path, damaged):
    def answer_and_hits():
        environment = os.environ | {"HCTE_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, tmp_path / "kernels.py"]
        return subprocess.check_output(command, env=environment, text=True, timeout=200).split()

    (tmp_path / "kernels.py").write_text(KERNEL)
    assert answer_and_hits() == ["42", "0"]
    [file] = tmp_path.rglob(damaged)
    file.write_bytes(file.read_bytes()[:20])
    assert [answer_and_hits(), answer_and_hits()] == [["42", "0"], ["42", "1"]]


FULL_DISK = """
import errno, numba.core.caching
def refuse(*_):
    raise OSError(errno.ENOSPC, "No space left on device")
numba.core.caching.IndexDataCacheFile._open_for_write = refuse
"""
NO_TEMPORARY_FOLDER = """
import tempfile
def refuse():
    raise FileNotFoundError("No usable temporary directory")
tempfile.gettempdir = refuse
"""


@pytest.mark.parametrize("trouble", [FULL_DISK, NO_TEMPORARY_FOLDER], ids=["full", "no /tmp"])
def test_trouble_with_the_cache_fails_no_command(tmp_path, trouble):
    (tmp_path / "kernels.py").write_text(trouble + KERNEL)
    environment = os.environ | {"HCTE_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, tmp_path / "kernels.py"]
    assert subprocess.check_output(command, env=environment, text=True, timeout=200) == "42 0\n"


@pytest.fixture
def folder_in(monkeypatch):
    def find(base):
        monkeypatch.setattr(jit, "_cache_bases", lambda: [base])
        return jit._cache_folder.__wrapped__(jit._ROOT / "threads.py")

    return find


def test_a_cache_that_others_can_write_to_is_not_loaded(tmp_path, folder_in):
    folder = folder_in(tmp_path)
    for path in (tmp_path, folder):
        os.chmod(path, 0o777)
        assert folder_in(tmp_path) is None
        os.chmod(path, 0o755)
    assert folder_in(tmp_path) == folder
    if os.getuid() == 0:
        os.chown(folder, 12345, -1)
        assert folder_in(tmp_path) is None


def test_only_old_compiled_code_is_pruned(tmp_path, folder_in):
    for letter, file, days in (("a", "k.nbi", 40), ("b", "k.nbi", 20), ("c", "thesis.tex", 40)):
        (folder := tmp_path / (letter * 16)).mkdir()
        (folder / file).touch()
        os.utime(folder, (time.time() - days * 86400,) * 2)
    folder_in(tmp_path)
    assert [(tmp_path / (letter * 16)).exists() for letter in "abc"] == [False, True, True]


def test_ctrl_c_is_kept_while_llvm_loads_a_kernel(monkeypatch):
    def load_in_a_callback(*_):
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()

    monkeypatch.setattr(jit.FunctionCache, "load_overload", load_in_a_callback)
    with pytest.raises(KeyboardInterrupt):
        jit._ForgivingCache(sources).load_overload(None, None)
