"""Prometheus as a source of counters, against a stand-in on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

import numpy as np
import pytest

import hcte
from hcte import InputError

NETWORK = {"links": [{"between": ["ald", "brk"], "capacity": "100Gbps", "delay": "1ms"}]}
LABELS = {"instance": "ald.example.net", "ifName": "et1", "ifAlias": "to brk"}


class Answering(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.asked.append(form | {"authorization": self.headers["Authorization"]})
        status, body = self.server.answer(form)
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


def rates(form):
    times_s = np.arange(float(form["start"]), float(form["end"]) + 0.5, float(form["step"]))
    rate = "8e9" if "Out" in form["query"] else "2e9"
    series = {"metric": LABELS, "values": [[time_s, rate] for time_s in times_s.tolist()]}
    return 200, json.dumps({"status": "success", "data": {"result": [series]}})


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Answering) as made:
        made.asked, made.answer = [], rates
        made.url = f"http://ops:s3cr%2Ft@127.0.0.1:{made.server_port}"
        threading.Thread(target=made.serve_forever, args=(0.01,), daemon=True).start()
        yield made
        made.shutdown()


def test_a_span_is_asked_for_in_parts_and_gives_a_series(server):
    span = {"start": "2025-03-03", "end": "2025-03-04", "step": "5m"}
    found = hcte.estimate(NETWORK, server.url, options=span)
    assert found.demands.series.rates_bps == pytest.approx(np.tile([8e9, 2e9], (288, 1)), rel=0.005)
    assert found.matrix["time"][0] == "2025-03-03T00:00:00Z"
    assert len(server.asked) == 4
    assert "rate(ifHCInOctets[300s])" in server.asked[0]["query"]


def test_queries_can_be_changed(server, cli, write):
    network = write(json.dumps(NETWORK), "n.yaml")
    done = cli("estimate", network, "--counters", server.url, "--query", "out=Out[$step]", "--json")
    assert json.loads(done.stdout)["total_bps"] == pytest.approx(10e9, rel=0.005)
    assert server.asked[1]["query"] == "Out[300s]"


def test_credentials_are_sent_but_never_shown_or_saved(server, monkeypatch):
    monkeypatch.setenv("HCTE_PROMETHEUS_TOKEN", "t0ken")
    scenario = NETWORK | {"demands": {"counters": server.url, "pick": "peak"}}
    assert "s3cr" not in hcte.convert(scenario)
    bare = server.url.replace("ops:s3cr%2Ft@", "")
    hcte.estimate(NETWORK, bare)
    hcte.estimate(NETWORK | {"demands": {"counters": bare}})
    sent = [form["authorization"] for form in server.asked[::2]]
    assert sent == ["Basic b3BzOnMzY3IvdA==", "Bearer t0ken", None]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((401, ""), "refuses access"),
        ((302, ""), "No redirect is followed"),
        ((404, "404 page not found"), r"status 404\. Check the address\.$"),
        ((429, ""), "starting or busy .429.. Try again later"),
        ((503, "Service Unavailable"), "starting or busy .503.. Try again later"),
        ((502, "<html>"), "a proxy before it, has failed .502."),
        ((503, '{"error": "query timed out"}'), "refuses the query: query timed out"),
        ((400, '{"error": "parse error at char 3"}'), "refuses the query: parse error"),
        ((200, "<html>"), "not that of Prometheus"),
        ((200, '{"data": {"result": []}}'), "no series covers a step of 5 min"),
        ((200, " " * 3000), "more than 2,000 bytes"),
        (None, "no answer .timed out"),
    ],
)
def test_bad_answers(server, monkeypatch, answer, cause):
    monkeypatch.setattr("hcte.model.limits.ANSWER_BYTES", 2000)
    monkeypatch.setattr("hcte.formats.counters.prometheus.SILENCE_S", 30 if answer else 0.1)
    done = threading.Event()
    server.answer = lambda _: answer or (done.wait(30), (200, ""))[1]
    with pytest.raises(InputError, match=rf"^http://127.0.0.1:\d+: .*{cause}") as caught:
        hcte.estimate(NETWORK, f"{server.url}?key=s3cr")
    done.set()
    assert "s3cr" not in str(caught.value)
    assert len(server.asked) == 1 + ("no series" in cause)
