"""What is read from real routers' databases gives the routes that those routers have."""

import json
import time

import pytest

import hcte
from hcte.linux.lab.frr import require_frr
from hcte.linux.lab.namespaces import namespaces
from hcte.linux.vty import ask
from tests.linux.lab.igp import LINKS, ROUTERS, SEGMENT, loopback, start_routers

OSPF = "show ip ospf database"
DATABASES = {
    "IS-IS": ("isisd", "show isis database detail"),
    "OSPF": ("ospfd", f"{OSPF} router", f"{OSPF} network", f"{OSPF} opaque-area"),
    "OSPF as JSON": ("ospfd", f"{OSPF} router json", f"{OSPF} network json"),
}
NAMES = {key: router for router in ROUTERS for key in (router, loopback(router))}


@pytest.fixture(scope="module")
def routers(root):
    require_frr()
    with namespaces() as spaces:
        yield start_routers(spaces)


def frrs_next_hops(routers, protocol):
    """By router and destination: the neighbour on each link in use."""
    found = {}
    for router, frr in routers.items():
        table = json.loads(ask(frr.folder, "zebra", "show ip route json"))
        for target in set(ROUTERS) - {router}:
            routes = [
                r for r in table.get(f"{loopback(target)}/32", []) if r["protocol"] == protocol
            ]
            hosts = [int(hop["ip"].split(".")[3]) for r in routes for hop in r["nexthops"]]
            found[router, target] = sorted(ROUTERS[host - 1] for host in hosts)
    return found


def our_next_hops(network):
    found = {}
    for row in hcte.routes(network, nexthops="ecmp", metric="igp").table:
        pair = NAMES[row["router"]], NAMES[row["destination"]]
        found.setdefault(pair, []).extend([NAMES[row["via"]]] * row["links"])
    return {pair: sorted(hops) for pair, hops in found.items()}


@pytest.mark.parametrize("kind", DATABASES)
def test_ecmp_next_hops_equal_frrs_own_routes(routers, tmp_path, kind):
    daemon, *commands = DATABASES[kind]
    links, deadline_s = 2 * len(LINKS) + 2 * len(SEGMENT), time.monotonic() + 180
    ours = theirs = network = None
    while (ours is None or ours != theirs) and time.monotonic() < deadline_s:  # they converge
        time.sleep(0.5)
        (tmp_path / "log.txt").write_text(ask(routers["a"].folder, daemon, *commands))
        try:
            network = hcte.load_network(tmp_path / "log.txt")
        except hcte.InputError:
            continue
        if len(network.links) == links:
            ours, theirs = our_next_hops(network), frrs_next_hops(routers, daemon[:-1])
    assert len(network.links) == links
    assert ours == theirs
    assert ours["a", "c"] == ["b", "b", "d"]
    if kind == "OSPF":  # IS-IS adds its TE data only when it next sends an LSP
        to_c = [
            k for k in network.links if {NAMES.get(k.source), NAMES.get(k.target)} == {"b", "c"}
        ]
        assert {(link.capacity_bps, link.delay_s) for link in to_c} <= {(4e9, 0.003)}
