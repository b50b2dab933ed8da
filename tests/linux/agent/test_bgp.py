from ipaddress import ip_network

from hcte.linux.agent.igp import bgp
from hcte.linux.agent.igp.bgp import Agreement, Exits, exits_of
from hcte.linux.agent.igp.view import IgpView

LOOPBACKS = (("192.0.2.2/32", "B"), ("192.0.2.3/32", "C"))
ANYCAST = (("192.0.2.9/32", "B"), ("192.0.2.9/32", "C"))
VIEW = IgpView("A", (), (*LOOPBACKS, *ANYCAST), ())
MANY = {ip_network(f"100.64.{n}.0/24"): "B" for n in range(250)}


def path(source, host, *, best=False):
    nexthops = [{"ip": f"192.0.2.{host}"}]
    return {"valid": True, "bestpath": best, "pathFrom": source, "nexthops": nexthops}


def test_only_a_prefix_with_one_egress_is_steered():
    routes = {
        "10.1.0.0/16": [path("internal", 2, best=True), path("external", 77)],
        "10.2.0.0/16": [path("external", 77, best=True)],
        "10.3.0.0/16": [path("internal", 2, best=True), path("internal", 3)],
        "10.4.0.0/16": [path("internal", 9, best=True)],
        "10.5.0.0/16": [path("internal", 200, best=True)],
        "192.0.2.3/32": [path("internal", 2, best=True)],
    }
    exits = exits_of(routes, VIEW)
    assert exits.egresses == {ip_network("10.1.0.0/16"): "B", ip_network("10.2.0.0/16"): "A"}
    assert exits.left_out == 4


def test_beyond_the_limit_nothing_is_steered(monkeypatch):
    monkeypatch.setattr(bgp, "MOST_PREFIXES", 1)
    exits = exits_of({"10.1.0.0/16": [], "10.2.0.0/16": []}, VIEW)
    assert (exits.egresses, "more than 1" in exits.trouble) == ({}, True)


def test_a_withdrawal_counts_at_once_and_a_dispute_costs_one_bucket():
    agreement, disputed, withdrawn = Agreement(), *list(MANY)[:2]
    agreement.update(Exits(MANY), [Exits({}).digest], 0)
    assert not agreement.egresses
    agreement.update(Exits(MANY), [Exits(MANY).digest], 1)
    assert agreement.egresses == MANY
    own = Exits({prefix: egress for prefix, egress in MANY.items() if prefix != withdrawn})
    agreement.update(own, [Exits(MANY).digest], 2)
    assert agreement.egresses == own.egresses
    agreement.update(own, [Exits(own.egresses | {disputed: "C"}).digest], 60)
    assert disputed not in agreement.egresses
    assert len(agreement.egresses) > 0.9 * len(MANY)
