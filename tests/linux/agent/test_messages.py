"""What this kernel may lack, as the messages that one with it would send, by its headers."""

import re
import socket
import struct
from pathlib import Path

import pytest

from hcte.linux.agent.kernel import preflight
from hcte.linux.agent.kernel.objects import sighting_of
from hcte.linux.counters import flowtables
from hcte.linux.links import read_interfaces, read_queues
from hcte.linux.netlink import Netlink, attribute
from hcte.model.errors import InputError
from tests.linux.sites import site_for
from tests.networks import network_of

HEADERS = Path("/usr/include/linux")
pytestmark = pytest.mark.skipif(not HEADERS.is_dir(), reason="needs the kernel's headers")


def header(name):
    return re.sub(r"(?s)/\*.*?\*/", "", (HEADERS / name).read_text())


def constant(file, name):
    """Defined by itself, or else by its place in a plain enum."""
    if defined := re.search(rf"#define\s+{name}\s+\(?(0x\w+|\d+)", header(file)):
        return int(defined[1], 0)
    before = re.search(rf"enum\s*\w*\s*\{{([^}}]*?)\b{name}\b", header(file))[1]
    return re.sub(r"(?m)^#.*", "", before).count(",")


def words_of(name, **values):
    """A struct of pkt_sched.h whose fields all have 32 bits."""
    body = re.search(rf"struct {name} \{{(.*?)\}}", header("pkt_sched.h"), re.DOTALL)[1]
    return b"".join(struct.pack("=I", values.get(f, 7)) for f in re.findall(r"(\w+);", body))


def answering(*dumps):
    """Each dump is a list of flags and bodies."""
    netlink = Netlink.__new__(Netlink)
    netlink.socket, kernel = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    for dump in dumps:
        done = constant("netlink.h", "NLMSG_DONE"), 0, bytes(4)
        for kind, flags, body in [*((16, *message) for message in dump), done]:
            kernel.send(struct.pack("=IHHII", 16 + len(body), kind, flags, 0, 0) + body)
    netlink.kernel = kernel  # keeps it open
    return netlink


def link(name, master_kind=""):
    info = attribute(constant("if_link.h", "IFLA_INFO_SLAVE_KIND"), master_kind)
    named = attribute(constant("if_link.h", "IFLA_IFNAME"), name)
    return bytes(16) + named + attribute(constant("if_link.h", "IFLA_LINKINFO"), info)


def qdisc(kind, parent, own=None):
    values = {"TCA_KIND": kind, "TCA_STATS": bytes(40)} | ({"TCA_XSTATS": own} if own else {})
    attributes = b"".join(attribute(constant("rtnetlink.h", k), v) for k, v in values.items())
    return 0, struct.pack("=4xi4xI4x", 5, parent) + attributes


def test_ecn_marks_are_added_up_over_an_interfaces_queues():
    of_fq_codel = bytes(4) + words_of("tc_fq_codel_qd_stats", ecn_mark=100)  # after its type
    dump = [
        qdisc("mq", 0xFFFFFFFF),
        qdisc("fq_codel", 1, of_fq_codel),
        qdisc("fq_codel", 2, of_fq_codel),
        qdisc("codel", 3, words_of("tc_codel_xstats", ecn_mark=30)),
    ]
    assert read_queues(answering(dump))[5].ecn_marks == 230


def test_a_link_in_a_vrf_is_refused():
    site = site_for(network_of(("A", "B", 10, 1)), "A")
    preflight.check_interfaces(site, read_interfaces(answering([(0, link("l0", "bond"))])))
    with pytest.raises(InputError, match="l0 is in a VRF"):
        preflight.check_interfaces(site, read_interfaces(answering([(0, link("l0", "vrf"))])))


def test_a_flowtable_and_a_vrf_are_obstacles():
    named = attribute(constant("netfilter/nf_tables.h", "NFTA_FLOWTABLE_NAME"), "fast")
    netlink = answering([(0, bytes(4) + named)])
    assert "The flowtable fast" in preflight.obstacle_of([], {}, flowtables(netlink))
    asked = struct.unpack_from("=4xH", netlink.kernel.recv(100))[0]
    assert asked & 0xFF == constant("netfilter/nf_tables.h", "NFT_MSG_GETFLOWTABLE")
    interfaces = read_interfaces(answering([(0, link("l0", "vrf"))]))
    assert "l0 is in a VRF" in preflight.obstacle_of({"l0"}, interfaces, [])
    assert preflight.obstacle_of({"l1"}, interfaces, []) == ""


def test_a_route_with_a_label_or_in_a_chip_is_no_plain_one():
    def route(flags=0, more=b""):
        table = attribute(constant("rtnetlink.h", "RTA_TABLE"), 254)
        return sighting_of(struct.pack("=BB3xBBBI", 2, 0, 188, 0, 1, flags) + table + more)

    def paths(*each):
        body = b"".join(struct.pack("=HB5x", 8 + len(more), flags) + more for flags, more in each)
        return attribute(constant("rtnetlink.h", "RTA_MULTIPATH"), body)

    label = attribute(constant("rtnetlink.h", "RTA_ENCAP"), attribute(1, 16))
    in_chip = constant("rtnetlink.h", "RTNH_F_OFFLOAD")
    assert route().is_plain
    assert route(more=paths((0, b""), (0, b""))).is_plain
    assert not any(
        each.is_plain
        for each in (
            *(route(more=label), route(more=paths((0, b""), (0, label)))),
            *(route(constant("rtnetlink.h", "RTM_F_OFFLOAD")), route(more=paths((in_chip, b"")))),
        )
    )


def test_an_interrupted_dump_is_asked_for_again():
    interrupted = [(constant("netlink.h", "NLM_F_DUMP_INTR"), link("l1"))]
    whole = [(0, link("l0")), (0, link("l1"))]
    assert list(read_interfaces(answering(interrupted, whole))) == ["l0", "l1"]
    with pytest.raises(OSError, match="kept changing"):
        read_interfaces(answering(*[interrupted] * 10))


def test_networkd_is_named_until_it_has_the_drop_in(tmp_path, monkeypatch):
    monkeypatch.setattr(preflight, "_ROOT", tmp_path)
    assert not preflight._networkd_deletes_rules()
    for folder in ("run/systemd/netif/state", "etc/systemd/networkd.conf.d"):
        (tmp_path / folder).mkdir(parents=True)
    assert preflight._networkd_deletes_rules()
    drop_in = Path(__file__).parents[3] / "examples/linux/60-hcte-networkd.conf"
    (tmp_path / folder / drop_in.name).write_text(drop_in.read_text())
    assert not preflight._networkd_deletes_rules()
