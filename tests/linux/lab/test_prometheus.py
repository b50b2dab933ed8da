"""Known traffic between two namespaces, through node_exporter and Prometheus to `hcte estimate`."""

import json
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing
from http.client import HTTPConnection

import pytest

from hcte.linux.lab.namespaces import namespaces
from tests.linux.lab.operating import eventually

ADDRESSES = {"ald": "10.0.0.1", "brk": "10.0.0.2"}
RATES_BPS = {"ald": 8e6, "brk": 2e6}
FRAME_BYTES, HEADER_BYTES = 1442, 42
NETWORK = {
    "routers": [{"name": name, "ids": [address]} for name, address in ADDRESSES.items()],
    "links": [{"between": list(ADDRESSES), "capacity": "1Gbps", "delay": "1ms"}],
}


def send(sender, address, rate_bps, stop):
    started_s, sent = time.monotonic(), 0
    while not stop.wait(0.01):
        while sent < (time.monotonic() - started_s) * rate_bps / 8 / FRAME_BYTES:
            sender.sendto(bytes(FRAME_BYTES - HEADER_BYTES), (address, 9))
            sent += 1


def prometheus_is_ready():
    """It listens before it has opened its database, and answers 503 until then."""
    with closing(HTTPConnection("127.0.0.1", 9090, timeout=60)) as connection:
        try:
            connection.request("GET", "/-/ready")
        except ConnectionRefusedError:
            return False
        return connection.getresponse().status == 200


def test_known_rates_come_back(root, tmp_path):
    if not all(map(shutil.which, ("prometheus", "prometheus-node-exporter"))):
        pytest.skip("needs prometheus and prometheus-node-exporter")
    targets = [f"{address}:9100" for address in ADDRESSES.values()]
    job = {"job_name": "routers", "static_configs": [{"targets": targets}]}
    config = {"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}
    (tmp_path / "prometheus.yml").write_text(json.dumps(config))
    (tmp_path / "network.yaml").write_text(json.dumps(NETWORK))
    stop = threading.Event()
    with namespaces() as spaces:
        spaces.add(ADDRESSES)
        spaces.batch("ald", "ip", [f"link add core type veth peer core netns {spaces.name('brk')}"])
        for name, other in (("ald", "brk"), ("brk", "ald")):
            commands = [f"address add {ADDRESSES[name]}/24 dev core", "link set lo up"]
            spaces.batch(name, "ip", [*commands, f"link set core up alias to-{other}"])
            collectors = (
                "--collector.disable-defaults",
                "--collector.netdev",
                "--collector.netclass",
            )
            spaces.start(name, name, "prometheus-node-exporter", *collectors)
            sender = spaces.call(name, lambda: socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            sender.bind((ADDRESSES[name], 9))
            sending = sender, ADDRESSES[other], RATES_BPS[name], stop
            threading.Thread(target=send, args=sending, daemon=True).start()
        options = f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"
        spaces.start(
            "ald", "prometheus", "prometheus", *options, "--web.listen-address=127.0.0.1:9090"
        )
        command = (
            "ip",
            "netns",
            "exec",
            spaces.name("ald"),
            sys.executable,
            "-m",
            "hcte",
            "estimate",
        )
        command += "network.yaml", "--counters", "http://127.0.0.1:9090", "--start", "10s", "--json"

        def estimated():
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert not done.returncode or "no series" in done.stderr
            found = done.stdout and json.loads(done.stdout)
            # Prometheus begins to scrape its targets at different times.
            return found and sum(port["port"] == "core" for port in found["ports"]) == 2 and found

        try:
            eventually(lambda: spaces.call("ald", prometheus_is_ready))
            found = eventually(estimated)
        finally:
            stop.set()
    rates_bps = {row["from"]: row["estimated_bps"] for row in found["fit"]}
    assert rates_bps == pytest.approx(RATES_BPS, rel=0.05)
    assert [p["matched_by"] for p in found["ports"] if p["port"] == "core"] == ["description"] * 2
