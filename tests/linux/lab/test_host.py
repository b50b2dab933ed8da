"""What a stock host does to an agent, in namespaces that these tests make."""

import json
import signal
import subprocess
import sys
import time
from contextlib import closing

import pytest

from hcte.linux.agent.igp.frr import obstacle_in_zebra
from hcte.linux.agent.kernel import preflight
from hcte.linux.agent.status import read_status
from hcte.linux.lab.frr import Frr
from hcte.linux.lab.namespaces import namespaces
from hcte.linux.links import read_interfaces, read_queues
from hcte.linux.netlink import Netlink
from hcte.model.errors import InputError
from tests.linux.lab.operating import eventually, run_on
from tests.linux.sites import config_for, site_for
from tests.networks import network_of

PAIR = network_of(("A", "B", 10, 1))
RIGHT = {
    "net.ipv4.conf.all.forwarding": 1,
    "net.ipv4.conf.all.rp_filter": 0,
    "net.ipv4.conf.l0.rp_filter": 0,
    "net.ipv4.fib_multipath_hash_policy": 3,
    "net.ipv4.fib_multipath_hash_fields": "0x37",
    "net.ipv4.nexthop_compat_mode": 0,
}
# Each write to the kernel takes far longer than a neighbour waits.
SLOW_KERNEL = """
import time
from hcte.cli import app
from hcte.linux.netlink import Netlink
change = Netlink.change
Netlink.change = lambda self, requests: (time.sleep(5 * bool(requests)), change(self, requests))[1]
app.main()
"""


class Pair:
    """The routers A and B. A also has a management port."""

    def __init__(self, spaces):
        self.spaces = spaces
        spaces.add("AB")
        spaces.batch("A", "ip", [f"link add l0 type veth peer name l1 netns {spaces.name('B')}"])
        for router, link in zip("AB", (0, 1), strict=True):
            address = f"address add 198.19.{1 - link}.1 peer 198.19.{link}.1 dev l{link}"
            spaces.batch(router, "ip", ["link set lo up", address, f"link set l{link} up"])
        management = "link add mgmt type veth peer spare", "link set spare up", "link set mgmt up"
        spaces.batch("A", "ip", [*management, "address add 192.0.2.1/24 dev mgmt"])
        self.run("tc qdisc add dev l0 root tbf rate 10mbit burst 20k latency 50ms")
        for key, value in RIGHT.items():
            self.set(key, value)

    def run(self, command):
        return run_on(self.spaces, "A", *command.split())

    def set(self, key, value):
        path = f"/proc/sys/{key.replace('.', '/')}"
        run_on(self.spaces, "A", "sh", "-c", f"echo {value} > {path}")

    def warnings(self):
        def check():
            with closing(Netlink()) as netlink:
                host = read_interfaces(netlink), read_queues(netlink)
                return " ".join(preflight.warn_of_settings(site_for(PAIR, "A"), *host))

        return self.spaces.call("A", check)

    def start(self, router, program=("-m", "hcte"), **changes):
        folder, links = (
            self.spaces.folder,
            [{"between": [*"AB"], "capacity": "10Mbps", "delay": "1ms"}],
        )
        (folder / "topology.yaml").write_text(json.dumps({"links": links}))
        (folder / "key").write_text("k" * 32)
        config = config_for(PAIR, router, dead_after="3s", **changes)
        (path := folder / f"{router}.yaml").write_text(json.dumps(config))
        return self.spaces.start(router, router, sys.executable, *program, "agent", str(path))

    def status(self, router):
        try:
            return self.spaces.call(router, read_status)
        except InputError:
            return None

    def log(self, router="A"):
        return (self.spaces.folder / f"{router}.log").read_text()

    def route_to(self, address):
        try:
            return self.run(f"ip route get {address}")
        except subprocess.CalledProcessError as error:
            return error.stderr


@pytest.fixture
def pair(root, monkeypatch, tmp_path):
    monkeypatch.setattr(preflight, "_ROOT", tmp_path)
    with namespaces() as spaces:
        yield Pair(spaces)


def test_each_wrong_setting_is_named_with_its_remedy(pair):
    assert pair.warnings() == ""
    for key, wrong, remedy in (
        ("net.ipv4.nexthop_compat_mode", 1, "nexthop_compat_mode=0"),
        ("net.ipv4.conf.l0.rp_filter", 2, "conf.l0.rp_filter=0"),
        ("net.ipv4.fib_multipath_hash_fields", 7, "hash_fields=0x37"),
    ):
        pair.set(key, wrong)
        assert remedy in pair.warnings()
        pair.set(key, RIGHT[key])


def test_a_queue_on_a_stacked_interface_needs_a_shaper(pair):
    pair.run("ip link delete l0")
    pair.run("ip link add link mgmt name l0 type macvlan")
    pair.run("tc qdisc add dev l0 root pfifo")
    assert "Shape it to its rate" in pair.warnings()
    pair.run("tc qdisc replace dev l0 root tbf rate 10mbit burst 20k latency 50ms")
    assert "Shape" not in pair.warnings()


def test_an_agent_leaves_others_routes_alone_and_restores_its_own(pair):
    Frr(pair.spaces, "A").start("zebra", "")
    pair.run("ip nexthop add id 7 via 192.0.2.9 fdb")
    pair.run("ip route add 10.9.0.0/16 via 192.0.2.254")
    prefixes = {"A": "198.18.0.0/24", "B": ["0.0.0.0/0", "192.0.2.0/24"]}
    agent, _ = (pair.start(router, prefixes=prefixes) for router in "AB")
    eventually(lambda: "dev l0" in pair.route_to("203.0.113.1"))
    assert "dev mgmt" in pair.route_to("10.9.0.1")
    assert "dev mgmt" in pair.route_to("192.0.2.77")  # attached to both routers
    pair.run("ip address add 172.16.0.1/24 dev spare")
    eventually(lambda: "dev spare" in pair.route_to("172.16.0.2"))
    pair.run("ip route delete 10.9.0.0/16")
    eventually(lambda: "dev l0" in pair.route_to("10.9.0.1"))

    # As systemd-networkd does when it sets up any interface.
    for count, kind in enumerate(("rule flush", "route flush table all", "nexthop flush"), 1):
        pair.run(f"ip {kind} protocol 201")
        eventually(lambda: "dev l0" in pair.route_to("203.0.113.1"), timeout_s=20)
        eventually(lambda n=count: pair.log().count("Another program deleted") >= n)
    agent.send_signal(signal.SIGTERM)
    assert agent.wait(120) == 0
    assert "id 9000" not in pair.run("ip nexthop")  # zebra would put back those that it knows


@pytest.mark.parametrize("module", ["", "fpm", "dplane_fpm_nl"])
def test_a_zebra_that_programs_a_chip_is_an_obstacle(pair, module):
    frr = Frr(pair.spaces, "A")
    frr.start("zebra", "", *(["-M", module] if module else []))
    assert ("so a chip may forward" in obstacle_in_zebra(frr.folder)) == bool(module)


def test_a_slow_kernel_does_not_silence_an_agent(pair):
    pair.start("A", ("-c", SLOW_KERNEL))
    pair.start("B")
    eventually(lambda: "dev l0" in pair.route_to("198.18.1.1") and "A on l1 is up" in pair.log("B"))
    before = pair.log("B")
    pair.run("ip rule flush protocol 201")
    started_s = time.monotonic()
    eventually(lambda: "dev l0" in pair.route_to("198.18.1.1"))
    assert time.monotonic() - started_s >= 5
    assert "silent" not in pair.log("B").removeprefix(before)
