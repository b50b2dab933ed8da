"""`hcte run` as a process of its own, with all that it prints and its exit code."""

import json
import signal
import subprocess
import sys

import pytest

LINKS = "links: [{between: [A, B], capacity: 10Mbps, delay: 1ms}]\n"
DEMANDS = "demands: [{from: A, to: B}]\n"


@pytest.fixture
def process(tmp_path):
    def run(*arguments, program=("-m", "hcte")):
        command = [sys.executable, *program, *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400)

    return run


def test_json_has_the_documented_keys(process):
    finished = process("run", "abilene", "--duration", "80s", "--set", "control.step=1%", "--json")
    document = json.loads(finished.stdout, parse_constant=pytest.fail)
    assert [document[key] for key in ("format", "scheme", "engine")] == [1, "hcte", "packet"]
    assert document["summary"]["max_offered_utilization"] is None
    assert document["splits"][0]["shares"].keys() == {"IN", "HOU"}
    assert document["counters"]["probe_bytes"] > 0


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (LINKS + "demands: [{from: A, to: b2}]", [], "unknown router"),
        (LINKS.replace("10Mbps", "10") + DEMANDS, [], "no unit"),
        (LINKS.replace("10Mbps", "-1Mbps") + DEMANDS, [], "negative"),
        (LINKS + DEMANDS + "events: [{at: 1s, fail: [A, A]}]", [], "no link"),
        (LINKS + "demands: [{from: A", [], "line"),
        (LINKS, [], "no traffic"),
        (LINKS + DEMANDS, ["--scheme", "htce"], "Did you mean 'hcte'"),
        (LINKS + DEMANDS, ["--scale", "0"], "greater than zero"),
    ],
)
def test_bad_input_gets_one_line(process, tmp_path, text, options, said):
    (tmp_path / "own.yaml").write_text(text)
    finished = process("run", "own.yaml", *options)
    assert (finished.returncode, finished.stdout) == (2, "")
    assert said in finished.stderr
    assert finished.stderr.count("\n") == 1


def test_a_long_run_warns_and_ctrl_c_saves_what_there_is(process, tmp_path):
    (tmp_path / "long.yaml").write_text(LINKS.replace("10Mbps", "10Gbps") + DEMANDS)
    # Interrupts itself from the progress callback, so that the run is surely under way.
    script = (
        "import signal, sys, contextlib; from hcte.cli import app, output;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"stop = lambda *_: signal.raise_signal({signal.SIGINT:d});"
        "output.progress_bar = lambda _: contextlib.nullcontext(stop); app.main()"
    )
    arguments = "run", "long.yaml", "--engine", "packet", "--duration", "100h", "--out", "out"
    finished = process(*arguments, program=("-c", script))
    assert finished.returncode == 130
    assert "hours. Try --scale" in finished.stderr
    assert "PARTIAL" in finished.stdout
    assert json.loads((tmp_path / "out" / "result.json").read_text())["partial"]


@pytest.mark.parametrize("stall_s", [0, 0.2])
def test_a_signal_that_comes_in_a_finalizer_is_not_lost(process, stall_s):
    """On a busy machine, a thread may stall just after it has started another."""
    script = f"""
import signal, threading, time
from hcte.interrupt import terminate_like_ctrl_c

start = threading.Thread.start
threading.Thread.start = lambda thread: (start(thread), time.sleep({stall_s}))

class Unlucky:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

terminate_like_ctrl_c()
try:
    Unlucky()
    for _ in range(1000):
        time.sleep(0.01)
except KeyboardInterrupt:
    print("stopped")
"""
    finished = process(program=("-c", script))
    assert (finished.stdout, finished.stderr) == ("stopped\n", "")


def test_help_loads_nothing_heavy():
    script = "import sys; from hcte.cli.app import build; build(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "numba", "pydantic", "pandas"} & set(loaded)
