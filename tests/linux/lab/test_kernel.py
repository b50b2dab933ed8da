"""The agent's kernel objects, checked with iproute2 in a namespace of the test's own."""

import subprocess
from contextlib import closing

import pytest

from hcte.control.tables import WHOLE
from hcte.linux.agent.kernel.claim import Claim
from hcte.linux.agent.kernel.fib import Fib
from hcte.linux.agent.kernel.layout import KernelLayout
from hcte.linux.agent.kernel.traffic import ruleset
from hcte.linux.agent.state import State
from hcte.linux.lab.namespaces import namespaces
from hcte.linux.links import read_interfaces
from hcte.linux.netlink import Netlink
from hcte.model.errors import InputError
from tests.linux.sites import site_for
from tests.networks import network_of

TRIANGLE = network_of(("A", "B", 10, 1), ("A", "C", 10, 1), ("C", "B", 10, 1))
PREFIXES = {"A": "198.18.1.128/25", "B": ["198.18.0.0/16", "::/0"], "C": "198.18.1.0/24"}


class Kernel:
    def __init__(self, spaces, netlink):
        self.spaces, self.netlink = spaces, netlink

    def ip(self, arguments):
        command = ["ip", "-n", self.spaces.name("a"), *arguments.split()]
        done = subprocess.run(command, capture_output=True, text=True)
        return done.stdout + done.stderr

    def start(self, prefixes=PREFIXES):
        site = site_for(TRIANGLE, "A", prefixes=prefixes)
        self.layout, self.state = KernelLayout(site), State(site, site.start_driver())
        self.fib = Fib(self.layout, Claim(site.config, self.netlink))
        return self.fib.take_over(read_interfaces(self.netlink))

    def install(self):
        for adjacency in self.state.adjacencies:
            adjacency.has_carrier = True
        for route in self.state.routes:
            route.view, route.trusted = b"view", {0, 1}
        hops = self.state.routes[1].hops
        hops[0].share, hops[1].share = WHOLE // 4, WHOLE * 3 // 4
        self.state.changed.update(range(len(self.state.routes)))
        self.fib.refresh(read_interfaces(self.netlink), routes=False)
        self.fib.write(self.state.take_changes())


@pytest.fixture
def kernel(root):
    with namespaces() as spaces:
        spaces.add(["a"])
        lines = ["link add l0 type veth peer l2", "link set l0 up", "link set l2 up"]
        spaces.batch("a", "ip", ["link set lo up", *lines, "address add 198.19.9.9/32 dev lo"])
        for version in ("ipv4", "ipv6"):
            setting = f"echo 1 > /proc/sys/net/{version}/conf/all/forwarding"
            spaces.start("a", "setting", "sh", "-c", setting).wait()
        with closing(spaces.call("a", Netlink)) as netlink:
            yield Kernel(spaces, netlink)


def test_both_families_split_and_never_go_back(kernel):
    assert kernel.start() == {}
    kernel.install()
    kernel.spaces.batch("a", "nft", [ruleset(kernel.layout)])
    for source, target in (("198.18.9.9", "198.18.0.1"), ("2001:db8:1::1", "2001:db8:2::1")):
        assert "dev l2" in kernel.ip(f"route get {target} from {source} iif l0")
        assert "dev l0" in kernel.ip(f"route get {target} from {source} iif l2")
    assert "dev l2" in kernel.ip("route get 198.18.1.1")
    assert "unreachable" in kernel.ip("route get 198.18.1.129")
    ((_, to_b), (_, to_c)) = kernel.start()[1]
    assert to_c == 3 * to_b


def test_what_the_kernel_deletes_comes_back(kernel):
    kernel.start()
    kernel.install()
    before = kernel.ip("nexthop") + kernel.ip("route show table 20100")
    kernel.ip("nexthop flush")
    assert "nhid" not in kernel.ip("route show table 20100")
    kernel.install()
    assert kernel.ip("nexthop") + kernel.ip("route show table 20100") == before


def test_the_state_of_another_configuration_is_replaced(kernel):
    kernel.start()
    kernel.install()
    assert kernel.start({"B": "203.0.113.0/24"}) == {}
    assert kernel.ip("route show table all protocol 201") + kernel.ip("nexthop") == ""


@pytest.mark.parametrize(
    "foreign",
    ["route add blackhole 203.0.113.0/24 table 20101", "nexthop add id 900000002 blackhole"],
)
def test_numbers_that_others_use_are_refused(kernel, foreign):
    assert kernel.ip(foreign) == ""
    with pytest.raises(InputError, match="something else uses"):
        kernel.start()
