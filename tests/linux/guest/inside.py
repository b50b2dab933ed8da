"""Runs in the guest, which is router A of a triangle. The other routers are namespaces.

A reaches B by a VLAN that is too narrow for its traffic, and C by a bond. Both have fq_codel.
"""

import json
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

from benchmarks.probes import Probes
from hcte.linux.agent.status import read_status
from hcte.linux.lab.frr import Frr, IgpInterface, igp_config, interface_config
from hcte.linux.lab.namespaces import namespaces
from tests.linux.guest.__main__ import PASSED
from tests.linux.guest.guide import STEPS
from tests.linux.lab.operating import eventually, steadily
from tests.manual import assert_shown

HCTE = "/opt/hcte/bin/hcte"
_WAITING_S = 240
_WIRING = """
ip link add ab type veth peer ba netns {b}
ip link add bc netns {b} type veth peer cb netns {c}
ip link add host type veth peer uplink netns {h}
ip link add link ab name to1 type vlan id 7
ip -n {b} link add link ba name to0 type vlan id 7
ip link add to2 type bond mode balance-xor miimon 100
ip -n {c} link add to0 type bond mode balance-xor miimon 100
for m in m1 m2; do
  ip link add $m type veth peer $m netns {c}
  ip link set $m master to2
  ip -n {c} link set $m master to0
done
attach() {{ ip -n $1 link set $2 up; [ -z "$3" ] || ip -n $1 address add $3 dev $2; }}
attach {a} ab; attach {a} to1 10.0.1.0/31; attach {a} to2 10.0.2.0/31
attach {a} host 10.1.0.1/24; attach {a} lo 192.0.2.1/32
attach {b} ba; attach {b} to0 10.0.1.1/31; attach {b} bc 10.0.3.0/31; attach {b} lo 192.0.2.2/32
attach {c} to0 10.0.2.1/31; attach {c} cb 10.0.3.1/31; attach {c} lo 192.0.2.3/32
attach {h} uplink 10.1.0.2/24; ip -n {h} route add default via 10.1.0.1
shape() {{
  tc qdisc add dev $1 root handle 1: tbf rate $2 burst 8kb latency 50ms
  tc qdisc add dev $1 parent 1:1 fq_codel
}}
shape to1 1mbit; shape to2 10mbit
for router in {a} {b} {c}; do
  ip netns exec $router sysctl -q net.ipv4.ip_forward=1 net.ipv4.conf.all.rp_filter=0
done
for port in to1 to2; do sysctl -q net.ipv4.conf.$port.rp_filter=0; done
"""


def shell(command):
    done = subprocess.run(["sh", "-ec", command], capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def say(text):
    print(f"{time.monotonic():5.0f} s  {text}")


def isis_config(number, interfaces, passive):
    config = igp_config("isisd", f"r{number}", f"192.0.2.{number + 1}", passive)
    return config + "".join(
        interface_config("isisd", IgpInterface(name, 10)) for name in interfaces
    )


def build(spaces):
    spaces.add("bch")
    socket.sethostname("r0")
    shell(f"ip netns attach {spaces.name('a')} 1")
    shell(_WIRING.format(**{node: spaces.name(node) for node in "abch"}))
    Path("/etc/frr/frr.conf").write_text(isis_config(0, ["to1", "to2"], ["lo", "host"]))
    shell("sed -i s/isisd=no/isisd=yes/ /etc/frr/daemons && systemctl restart frr")
    for number, node, interfaces in ((1, "b", ["to0", "bc"]), (2, "c", ["to0", "cb"])):
        frr = Frr(spaces, node)
        frr.start("zebra", "")
        frr.start("isisd", isis_config(number, interfaces, ["lo"]))
    eventually(lambda: shell("ip route show proto isis").count("192.0.2.") == 2, _WAITING_S)


def start_agent(spaces, node):
    config = {"igp": "isis", "scheme": "hcte-plus", "key_file": "/etc/hcte/key"}
    path = spaces.folder / f"{node}.yaml"
    path.write_text(json.dumps(config | {"frr": f"{node}-frr"}))
    spaces.start(node, node, HCTE, "agent", str(path))


def disturb(probes):
    def is_steered():
        return probes.delivered_share(2) > 0.9

    def goes_through(what, command):
        since_s = time.monotonic()
        shell(command)
        eventually(lambda: probes.delivered_share(1) < 0.75, 10)
        say(f"{what}: back with the IGP after {time.monotonic() - since_s:.1f} s.")
        steadily(is_steered, _WAITING_S)
        assert all(loop.seconds < 1 for loop in probes.loops(since_s))
        say(f"It steers again. The longest gap was {probes.longest_gap_s(since_s):.1f} s.")

    steadily(is_steered, _WAITING_S)
    assert shell("ps -o user= -p $(systemctl show -P MainPID hcte-agent)").strip() == "hcte"
    say(shell(f"{HCTE} agent status"))
    shell("ip link set m1 down")
    steadily(is_steered, 20)
    say("The bond has lost a member, and still carries the detour.")
    goes_through("A frozen agent", "systemctl kill --signal STOP hcte-agent")
    assert "atchdog" in shell("journalctl --unit hcte-agent")
    goes_through("A killed agent", "systemctl kill --signal KILL hcte-agent")
    goes_through("A restart of FRR", "systemctl restart --no-block frr")


def main():
    say(shell("uname -r; systemctl --version | head -1; /usr/lib/frr/zebra --version | head -1"))
    shutil.copytree("/var/cache/hcte", "/root/.cache/hcte", dirs_exist_ok=True)
    with namespaces() as spaces:
        build(spaces)
        wiring = SimpleNamespace(spaces=spaces, routers="abc")
        for command, shown in STEPS:
            if "disable" in command:
                start_agent(spaces, "c")
                with Probes(wiring, [("h", "192.0.2.2")], "b", 20, 1200) as probes:
                    disturb(probes)
            say(f"$ {command}")
            if shown:
                eventually(lambda: (now := read_status())["routes"] and now["settled"], _WAITING_S)
                assert_shown(shown, shell(command))
            else:
                shell(command)
            if "enable" in command:
                start_agent(spaces, "b")
        assert "201" not in shell("ip rule; ip nexthop list protocol 201")
        assert "hcte" not in shell("nft list tables")
    say(PASSED)


if __name__ == "__main__":
    try:
        main()
    finally:
        if sys.exc_info()[0]:
            print(shell("journalctl --unit hcte-agent --lines 60; ip rule; ip route"))
