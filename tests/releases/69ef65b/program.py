"""A user's program, written against release 69ef65b: all that it added to release e8c5449.

It stands for programs that we cannot see, so it must never be edited to suit a later release.
Each function gives the JSON documents that it got, by a label. It runs in a scratch folder that
holds a copy of `files`.
"""

import json
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import ClassVar
from urllib.request import ProxyHandler, build_opener

import hcte
from tests.releases.program import _command

DEFAULTS = "--default-capacity 10Mbps --default-delay 1ms"


class ByRoom(hcte.Controller):
    """Splits by spare capacity, over the neighbours that are nearer to the destination."""

    interval_s = 0.5
    defaults: ClassVar = {"floor": hcte.Ranged(default=0.1, least=0, most=1)}

    def tick(self, now_s):
        routers = self.routers
        assert isinstance(routers, hcte.Routers)  # made as hcte.Routers(plane=...), by the runtime
        routers.set_shares(routers.next_hops * (1 - routers.loads).clip(self.options.floor))

    def explain(self):
        """A controller may give its own methods any names."""
        return "It splits by room."

    def report(self):
        return hcte.Report(details={"floor": 0.1}, notes=(self.explain(),), timing={"own_s": 0.0})


class Prometheus(BaseHTTPRequestHandler):
    def do_GET(self):
        labels = {"router": "A", "ifName": "et1"}
        series = {"metric": labels, "values": [[1740996000, "2e6"], [1740996300, "3e6"]]}
        answer = {"status": "success", "data": {"resultType": "matrix", "result": [series]}}
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass


def use_the_functions():
    areas, series = hcte.load_scenario("areas.yaml"), hcte.load_scenario("series.yaml")
    hcte.register_scheme("by-room", controller=ByRoom, nexthops="downward", needs=["any_neighbor"])
    found = {"run by-room": hcte.run(areas, "by-room", engine="flow")}
    found["trace"] = hcte.run(areas, "hcte-plus", engine="flow", trace=("B", "D"))
    found["plan"] = hcte.plan(
        scenario=areas,
        schemes=["ecmp", "ecmp-tuned", "hcte-plus", "minmax"],
        fail="links",
        limit="90%",
        growth=2,
        module="1Mbps",
        seed=2,
        duration="60s",
        jobs=1,
        scheduler=None,
        progress=lambda done, total: None,
    )
    assert hcte.run(found["plan"].scenarios["ecmp"], engine="flow").summary["carried_share"] > 0.99
    found["plan of a series"] = hcte.plan(
        series, "ecmp", fail="random", samples=20, availability="99%", jobs=1
    )
    found["pair"] = hcte.paths(
        scenario=areas,
        scheme="hcte-plus",
        source="A",
        target="D",
        fail=[("A", "B")],
        most=3,
        seed=2,
        duration="30s",
        progress=None,
    )
    found["link"] = hcte.paths(areas, "ecmp", link=("B", "C"))
    found["estimate"] = hcte.estimate(
        "series.yaml",
        "counters.csv",
        ports="ports.csv",
        pick="mean",
        columns={"out": "Sent (bytes)"},
        options={"bytes": "running"},
        default_capacity="10Mbps",
        progress=None,
    )
    return {label: outcome.to_dict() for label, outcome in found.items()}


def use_the_commands():
    common = f"--load mine.py --set control.step=2% --seed 2 --duration 30s {DEFAULTS}"
    lines = [
        f"plan areas.yaml --schemes ecmp,mine --fail random --samples 9 --availability 99% "
        f"--limit 90% --growth 2 --module 1Mbps --top 2 --jobs 1 --out plan --force {common}",
        f"paths areas.yaml --scheme mine --from A --to D --fail A,B --top 2 {common}",
        f"run areas.yaml --scheme hcte-plus --engine flow --trace B D {common}",
        f"compare areas.yaml --schemes mine --engine flow {common}",
        f"failures areas.yaml --schemes mine -j 1 {common}",
        "study study.yaml --schemes mine --load mine.py -j 1",
        "schemes --load mine.py",
        "estimate series.yaml --counters counters.csv --ports ports.csv --write-ports written.csv "
        "--column out=Sent(bytes) --bytes running --pick peak",
    ]
    _command("paths areas.yaml --scheme ecmp --link B C")
    with HTTPServer(("127.0.0.1", 0), Prometheus) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        _command(
            f"estimate series.yaml --counters http://127.0.0.1:{server.server_port} --step 5min "
            "--start 2025-03-03T10:00 --end 2025-03-03T10:05 --query out=sent --ports ports.csv"
        )
        server.shutdown()
    _serve(f"serve areas.yaml --port 0 --no-browser --load mine.py --set queue.aqm=red {DEFAULTS}")
    return {f"hcte {line.split()[0]}": json.loads(_command(f"{line} --json")) for line in lines}


def _serve(line):
    command = [sys.executable, "-m", "hcte", *line.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            with build_opener(ProxyHandler({})).open(address, timeout=60) as page:
                assert b"<html" in page.read()
        finally:
            server.terminate()
