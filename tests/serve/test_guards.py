"""What the server refuses, on loopback."""

import json
import os
import signal
import socket
import sys
import time
from http.client import HTTPConnection

import psutil
import pytest

from hcte.serve.api import MOST_REQUEST_BYTES
from hcte.serve.changes import MOST_CHANGES
from hcte.serve.uploads import MOST_BYTES, MOST_FILES
from tests.serve.serving import serving

PATHS = ("/", "/api/scenario", "/page/main.js", "/report/page.css", "/vega.js")
SECRET = "from,to,rate (Gbps),capacity (Gbps)\nhidden-1,hidden-2,1,1\n"
RING = "links: [{between: [A, B], capacity: 1Gbps, delay: 1ms}]\n"


def test_it_listens_on_loopback_alone(server):
    family = [psutil.Process(server.process.pid)]
    family += family[0].children(recursive=True)
    listening = [c.laddr for p in family for c in p.net_connections() if c.status == "LISTEN"]
    assert listening == [("127.0.0.1", server.port)]


@pytest.mark.parametrize("path", PATHS)
def test_everything_needs_the_token(server, path):
    assert server.send("GET", f"{path}?token={server.token}", headers={})[0] == 200
    for query, headers in (
        ("", {}),
        ("?token=", {}),
        (f"?token={server.token[:-1]}", {}),
        ("?token=%C3%A9", {"Authorization": "token x"}),
        ("", {"Cookie": f"hcte-{server.port}=x"}),
    ):
        status, replied, text = server.send("GET", path + query, headers=headers)
        assert (status, replied["Set-Cookie"], server.token in text) == (403, None, False)


def test_the_cookie_serves_only_the_page_itself(server):
    cookie, *flags = server.send("GET", "/")[1]["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=Strict"} <= set(flags)
    for site, status in (("same-origin", 200), ("same-site", 403), ("cross-site", 403)):
        headers = {"Cookie": cookie, "Sec-Fetch-Site": site}
        assert server.send("GET", "/api/scenario", headers=headers)[0] == status


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Host", "localhost:9", 200),
        ("Host", "rebound.example", 403),
        ("Host", "localhost.example", 403),
        ("Origin", "http://127.0.0.1:PORT", 200),
        ("Origin", "http://127.0.0.1:9", 403),
        ("Origin", "http://other.example", 403),
        ("Origin", "null", 403),
    ],
)
def test_host_and_origin_are_checked_even_with_the_token(server, header, value, status):
    body = json.dumps(server.question(changes=[{"demand_factor": 2}]))
    headers = {header: value.replace("PORT", str(server.port))}
    assert server.send("POST", f"/api/scenario?token={server.token}", body, headers)[0] == status
    assert bool(server.state()["changes"]) == (status == 200)


def test_no_path_leads_out_of_the_pages_files(server):
    for path in ("/page/../guard.py", "/page/%2e%2e/guard.py", "/report/..%2fhtml.py"):
        assert server.send("GET", path)[0] == 404


def read(server, files, **choices):
    server.send("DELETE", "/api/files")
    for name, text in files.items():
        assert server.upload(name, text)[0] == 200
    return server.post("files/read", {"roles": {next(iter(files)): "network"}} | choices)


@pytest.mark.parametrize(
    "scenario",
    [
        "topology: PATH",
        "topology: [PATH, PATH]",
        "topology: ../../../../../../../../PATH",
        "topology: ..",
        RING + "demands: PATH",
        RING + "demands: {file: FOLDER}",
        RING + "demands: {file: .}",
        RING + "demands: {counters: PATH}",
        RING + "demands: {counters: own.yaml, ports: PATH}",
        RING + "demands: [{from: A, to: B, rate: 1Mbps, size: PATH}]",
    ],
)
def test_an_upload_cannot_name_a_file(server, tmp_path, scenario):
    (tmp_path / "secret.csv").write_text(SECRET)
    text = scenario.replace("PATH", "FOLDER/secret.csv").replace("FOLDER", str(tmp_path))
    assert "only uploaded files are read" in read(server, {"own.yaml": text})["problem"]
    assert "only uploaded files are read" in read(server, {"own.yaml": RING}, more=text)["problem"]


def test_a_role_cannot_name_a_file_but_a_scenario_may_name_an_upload(server, tmp_path):
    (secret := tmp_path / "secret.csv").write_text(SECRET)
    found = server.post("files/read", {"roles": {str(secret): "network"}})
    assert "only uploaded files are read" in found["problem"]
    files = {"own.yaml": RING + "demands: data/m.csv", "m.csv": "from,to,Mbps\nA,B,7\n"}
    assert "7 Mbit/s" in dict(read(server, files)["read"])["Demands"]


def test_an_upload_cannot_name_a_server_or_load_code(server, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mock:
        address = f"http://127.0.0.1:{mock.getsockname()[1]}"
        found = read(server, {"own.yaml": RING + f"demands: {{counters: '{address}'}}"})
        assert "cannot name a server" in found["problem"]
        mock.setblocking(False)
        with pytest.raises(BlockingIOError):
            mock.accept()
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    (tmp_path / "scheme.py").write_text(code)
    for name in ("scheme.py", str(tmp_path / "scheme.py")):
        assert (
            "unknown scheme"
            in server.post("scenario", server.question(schemes=[name] * 2))["error"]
        )
        text = RING + f"demands: [{{from: A, to: B}}]\nscheme: {name}"
        assert "unknown scheme" in read(server, {"own.yaml": text, "scheme.py": code})["problem"]
    # Nor does an upload stand in for a module that a reader imports when it first needs it.
    read(server, {"book.xlsx": "PK\x03\x04", "openpyxl.py": code})
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["", "..", "../up.csv", "/up.csv", "a\\b", ".hidden", "x" * 300])
def test_an_upload_has_a_plain_name(server, name):
    status, _, text = server.upload(name, "text")
    assert (status, "plain name" in text) == (400, True)


def test_uploads_and_requests_have_limits(server):
    server.send("DELETE", "/api/files")
    announced = {"Authorization": f"token {server.token}", "Content-Length": str(MOST_BYTES + 1)}
    assert server.send("POST", "/api/files?name=large", None, announced)[0] == 413
    statuses = [server.upload(f"{n}.csv", "text")[0] for n in range(MOST_FILES + 1)]
    assert statuses == [200] * MOST_FILES + [413]
    assert server.send("POST", "/api/scenario", " " * (MOST_REQUEST_BYTES + 1))[0] == 413
    many = server.question(changes=[{"demand_factor": 1}] * (MOST_CHANGES + 1))
    assert f"at most {MOST_CHANGES} changes" in server.post("scenario", many)["error"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fail": [{"routers": ["A", "C"]}]}, "there is no link A-C"),
        ({"fail": [{"group": "dukt"}]}, "Did you mean 'duct'?"),
        ({"links": [{"between": ["A", "C"], "metric": 3}]}, "there is no link A-C"),
        ({"add": {"between": ["A", "Z"]}}, "unknown router 'Z'"),
        ({"add": {"between": ["A", "C"], "capacity": "1G"}}, "a delay, such as 5ms, and a metric"),
        ({"demand_factor": 0}, "greater than zero"),
        ({"matrix": 2}, "no matrix 3"),
        ({"topology": "abilene"}, "unknown key 'topology'"),
        ("text", "expected keys and values"),
    ],
)
def test_a_bad_change_is_refused_and_the_earlier_ones_stay(server, change, cause):
    earlier = [{"demand_factor": 2}]
    server.post("scenario", server.question(changes=earlier))
    assert cause in server.post("scenario", server.question(changes=[*earlier, change]))["error"]
    assert server.state()["changes"] == earlier


@pytest.mark.parametrize("body", ["", "{", "[]", "[" * 100_000, '{"id": "old", "changes": []}'])
def test_a_malformed_request_gets_an_error(server, body):
    status, _, text = server.send("POST", "/api/run", body)
    assert (status, list(json.loads(text))) == (400, ["error"])


def test_a_newer_question_ends_a_stuck_one_and_nothing_outlives_the_server(tmp_path):
    (tmp_path / "stuck.py").write_text(
        f"""
import time, hcte
class Stuck(hcte.Controller):
    def routes_changed(self, now_s):
        open({str(tmp_path / "stuck")!r}, "w")
        time.sleep(600)
    links_changed = routes_changed
hcte.register_scheme("stuck", controller=Stuck)
"""
    )
    (browser := tmp_path / "browser").write_text(
        f"#!{sys.executable}\nimport shutil, sys\n"
        f"shutil.move(shutil.copy(sys.argv[1][7:], '{tmp_path}/copy'), '{tmp_path}/opened')\n"
    )
    browser.chmod(0o700)
    (private := tmp_path / "private").mkdir()
    settings = os.environ | {"BROWSER": str(browser), "TMPDIR": str(private)}
    with serving("abilene", "--load", tmp_path / "stuck.py", browse=True, env=settings) as server:
        older = HTTPConnection("127.0.0.1", server.port, timeout=300)
        body = json.dumps(server.question(schemes=["stuck"] * 2, side=0))
        older.request("POST", f"/api/run?token={server.token}", body)
        for _ in range(3000):
            if (tmp_path / "stuck").exists() and (tmp_path / "opened").exists():
                break
            time.sleep(0.1)
        # The browser is given a private file, so that the token is in no list of processes.
        assert server.address in (tmp_path / "opened").read_text()
        assert all(folder.stat().st_mode & 0o077 == 0 for folder in private.iterdir())
        assert server.post("run", server.question(schemes=["sp"] * 2, side=0))["type"] == "answer"
        assert json.loads(older.getresponse().read().splitlines()[-1]) == {"type": "cancelled"}
        workers = psutil.Process(server.process.pid).children()
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 0
    assert len(workers) >= 2
    psutil.wait_procs(workers, timeout=60)
    assert not [w for w in workers if w.is_running() and w.status() != psutil.STATUS_ZOMBIE]
    assert not list(private.iterdir())


def test_a_port_that_is_taken_is_named(cli, server):
    finished = cli("serve", "--port", server.port, "--no-browser")
    assert (finished.returncode, finished.stdout) == (2, "")
    assert f"--port {server.port}: address already in use" in finished.stderr
