"""Real schedulers and workers, all on loopback and all started here."""

import json
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client, Security

import hcte
from hcte.studies.workers import cluster
from hcte.studies.workers.executor import execute
from hcte.studies.workers.local_cluster import local_cluster
from hcte.studies.workers.work import Work
from tests.studies.stubs import ONLY_OPTIMA, add_scheme, crash

STUDY = ONLY_OPTIMA | {"runs": 30}
NO_HCTE = "import sys; sys.modules['hcte'] = None"
OTHER_SCIPY = """
from hcte.studies.workers import code
code.version = lambda name, true=code.version: "0.1" if name == "scipy" else true(name)
"""
# It has no __main__ guard, on purpose.
SCRIPT = f"""
import json, sys, hcte

def pause(done, total):
    if done == 10 and sys.argv[1] == "pause":
        print("midway", flush=True)
        sys.stdin.read()

print(json.dumps(hcte.study({STUDY}, jobs=2, out="saved", progress=pause).to_dict()))
"""


@pytest.fixture(scope="module")
def expected():
    return list(hcte.study(STUDY, jobs=1).runs)


@contextmanager
def started(folder, *arguments, **options):
    folder.mkdir(exist_ok=True)
    with subprocess.Popen(
        [sys.executable, *arguments], cwd=folder, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def dask(tmp_path):
    """A scheduler of the user's, a client of it, and a function that starts a worker."""
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    contact, numbers = tmp_path / "contact.json", count()
    with ExitStack() as stack:

        def start(*arguments, prelude=""):
            program = f"{prelude}\nfrom dask.__main__ import main\nmain()"
            folder = tmp_path / str(next(numbers))
            return stack.enter_context(started(folder, "-c", program, *arguments, *loopback))

        start("scheduler", "--port", "0", "--scheduler-file", str(contact), prelude=NO_HCTE)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        yield SimpleNamespace(
            address=address,
            client=stack.enter_context(Client(address, set_as_default=False)),
            worker=partial(start, "worker", address, "--nthreads", "1", "--no-nanny"),
        )


def our_plugins(client):
    names = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.worker_plugins))
    return [name for name in names if name.startswith("hcte")]


def test_a_loaded_scheme_travels_to_workers_that_lack_its_file(dask, cli, tmp_path):
    (tmp_path / "weights.py").write_text("def even(routers):\n    return routers.next_hops\n")
    (tmp_path / "mine.py").write_text(
        "import hcte, weights\n"
        "class Mine(hcte.Controller):\n"
        "    def routes_changed(self, now_s):\n"
        "        self.routers.set_shares(weights.even(self.routers))\n"
        "hcte.register_scheme('mine', controller=Mine)\n"
    )
    dask.worker()
    command = "failures", "abilene", "--load", "mine.py", "--schemes", "mine", "--json"
    there = cli(*command, "--duration", "5s", "--scheduler", dask.address)
    here = cli(*command, "--duration", "5s", "--jobs", 1)
    assert there.returncode == here.returncode == 0, there.stderr
    assert json.loads(there.stdout)["failures"] == json.loads(here.stdout)["failures"] != []


def test_a_study_survives_the_death_of_a_worker(dask, expected):
    workers = [dask.worker(), dask.worker()]
    dask.client.wait_for_workers(2, timeout=120)

    def kill_midway(done, total):
        if done == total // 2:
            workers[0].kill()

    result = hcte.study(STUDY, scheduler=dask.address, progress=kill_midway)
    assert workers[0].wait(60) == -signal.SIGKILL
    assert list(result.runs) == expected
    assert not our_plugins(dask.client)


@pytest.mark.parametrize(
    ("prelude", "cause"),
    [(NO_HCTE, "hcte"), (OTHER_SCIPY, "has scipy 0.1, and this machine scipy")],
)
def test_a_worker_with_other_code_refuses_the_study_and_nothing_stays(dask, prelude, cause):
    dask.worker(prelude=prelude)
    with pytest.raises(hcte.InputError, match=f"a worker cannot take part: .*{cause}"):
        hcte.study(STUDY, scheduler=dask.address)
    assert not our_plugins(dask.client)


def test_a_shipment_that_is_left_behind_stops_no_worker(dask):
    dask.client.register_plugin(cluster._shipment(Work(abs, 1, {})), name="hcte-left")
    dask.worker(prelude=NO_HCTE)
    assert dask.client.submit(abs, -3).result(timeout=120) == 3


def test_a_cluster_without_workers_is_shown_the_work_to_grow_for(dask):
    def scale_up():
        wait_until(lambda: dask.client.run_on_scheduler(waiting) >= 8)
        dask.worker()

    waiting = lambda dask_scheduler: len(dask_scheduler.tasks)  # noqa: E731
    with ThreadPoolExecutor() as pool:
        scaling = pool.submit(scale_up)
        scaling.add_done_callback(lambda done: done.exception() and dask.client.shutdown())
        assert len(hcte.study(ONLY_OPTIMA, scheduler=dask.address).runs) == 8


def test_a_value_that_is_slow_to_fetch_arrives():
    class Slow:
        def __reduce__(self):
            time.sleep(3.5)
            return str, ("arrived",)

    received = {}
    execute(Work(lambda _: Slow(), 2, {}), 2, None, received.__setitem__)
    assert received == {0: "arrived", 1: "arrived"}


def test_the_local_cluster_admits_only_those_with_its_key():
    with local_cluster(0) as (address, key, _):
        with Client(address, security=key, set_as_default=False) as client:
            assert client.run_on_scheduler(lambda: 7) == 7
        # This stranger trusts the scheduler, and has a key of its own.
        stranger = Security.temporary()
        stranger.tls_ca_file = key.tls_ca_file
        for where, security in ((address, stranger), (address.replace("tls", "tcp"), None)):
            with pytest.raises(OSError, match=r"Timed out|TLS|closed"):
                Client(where, security=security, timeout=1, set_as_default=False)


def test_sigterm_keeps_what_was_done_and_progress_is_logged(tmp_path):
    program = "from hcte.cli import app, output; output._PROGRESS_LINE_S = 0; app.main()"
    arguments = "study", "geant-all", "--schemes", "opt", "-j", "1", "--json", "--out", "saved"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started(tmp_path, "-c", program, *arguments, **pipes) as process:
        assert any("geant-all: 1% done after" in line for line in process.stderr)
        process.terminate()
        document = json.loads(process.communicate(timeout=300)[0])
    assert (process.returncode, document["partial"]) == (130, True)
    assert 0 < len(document["runs"]) < 306
    assert (tmp_path / "saved" / "report.html").is_file()


def test_a_killed_study_resumes_and_leaves_no_worker_behind(tmp_path, expected):
    (tmp_path / "script.py").write_text(SCRIPT)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with started(tmp_path, "script.py", "pause", **pipes) as process:
        assert process.stdout.readline() == "midway\n"
        parent = psutil.Process(process.pid)
        workers = parent.children()
        sockets = [c for member in (parent, *workers) for c in member.net_connections()]
        assert {c.laddr.ip for c in sockets} == {"127.0.0.1"}
    assert len(workers) == 2
    alive = psutil.wait_procs(workers, timeout=20)[1]
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)

    with started(tmp_path, "script.py", "go", **pipes) as process:
        document = json.loads(process.communicate(timeout=300)[0])
    assert document["timing"]["resumed"] == 10
    assert document["runs"] == expected


def test_a_users_scheme_reaches_workers_and_may_crash_them(monkeypatch):
    add_scheme(monkeypatch, "mine", crash, "NL")
    study = {"networks": "geant2001", "pairs": [["CH", "UK"], ["NL", "FR"]], "engine": "flow"}
    sound, crashed = hcte.study(study, schemes="mine", duration=10, jobs=2).runs
    assert sound["throughput_bps"] > 0
    assert "died" in crashed["error"]


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:99999", "tpc://127.0.0.1:1"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(hcte.InputError, match="not a scheduler's address"):
        hcte.study(STUDY, scheduler=address)


def test_a_scheduler_that_is_not_there_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(hcte.InputError, match="no Dask scheduler answers"):
            hcte.study(STUDY, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
