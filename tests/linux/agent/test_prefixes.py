"""Which prefixes agents beside an IGP steer, and which policy rules leave them."""

from ipaddress import ip_network

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcte.linux.agent.config import Kernel
from hcte.linux.agent.host import Policy
from hcte.linux.agent.igp import bgp, prefixes
from hcte.linux.agent.igp.bgp import exits_of
from hcte.linux.agent.igp.prefixes import Agreement, PrefixListing, coarsened
from hcte.linux.agent.igp.view import IgpView
from hcte.linux.agent.kernel.objects import ForeignRule
from hcte.linux.agent.kernel.policy import policy_of

LOOPBACKS = (("192.0.2.2/32", "B"), ("192.0.2.3/32", "C"))
ANYCAST = (("192.0.2.9/32", "B"), ("192.0.2.9/32", "C"))
VIEW = IgpView("A", (), (*LOOPBACKS, *ANYCAST), ())
MANY = {ip_network(f"100.64.{n}.0/24"): "B" for n in range(250)}
LAN = ip_network("10.0.0.0/24")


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
    assert exits.undecided == {ip_network(f"10.{n}.0.0/16") for n in (3, 4, 5)}


def test_beyond_the_limit_nothing_is_steered(monkeypatch):
    monkeypatch.setattr(bgp, "MOST_PREFIXES", 1)
    exits = exits_of({"10.1.0.0/16": [], "10.2.0.0/16": []}, VIEW)
    assert (exits.egresses, "more than 1" in exits.trouble) == ({}, True)


def test_a_withdrawal_counts_at_once_and_a_dispute_costs_one_bucket():
    agreement, disputed, withdrawn = Agreement(), *list(MANY)[:2]
    agreement.update(PrefixListing(MANY), [PrefixListing({}).digests], 0)
    assert not agreement.egresses
    agreement.update(PrefixListing(MANY), [PrefixListing(MANY).digests], 1)
    assert agreement.egresses == MANY
    rest = {prefix: egress for prefix, egress in MANY.items() if prefix != withdrawn}
    agreement.update(own := PrefixListing(rest), [PrefixListing(MANY).digests], 2)
    assert agreement.egresses == rest
    for now_s in (3, 7):
        agreement.update(own, [PrefixListing(rest | {disputed: "C"}).digests], now_s)
    assert disputed not in agreement.egresses
    assert len(agreement.egresses) > 0.9 * len(MANY)


@given(st.lists(st.tuples(st.integers(0, 2**32 - 1), st.integers(8, 32)), max_size=30))
def test_coarsened_objections_fit_a_report_and_cover_all(spans):
    given = {ip_network(span, strict=False) for span in spans}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prefixes, "MOST_OBJECTIONS", 5)
        coarse = coarsened(given)
    assert coarse == given if len(given) <= 5 else len(coarse) <= 5
    assert all(any(prefix.subnet_of(wider) for wider in coarse) for prefix in given)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (ForeignRule(32766), Policy()),
        (ForeignRule(32765, table=255), Policy()),
        (ForeignRule(1000, is_local=True), Policy()),
        (ForeignRule(100, interface="customer"), Policy()),
        (ForeignRule(100, source=LAN), Policy(sources={LAN})),
        (ForeignRule(32765, source=LAN, interface="customer"), Policy(sources={LAN})),
        (ForeignRule(100, source=LAN, destination=LAN), Policy(destinations={LAN})),
        (ForeignRule(100, interface="core"), "may match any packet"),
        (ForeignRule(100, interface="lo", reads_mark=True), "may match any packet"),
        (ForeignRule(32765, interface="customer"), "Give it one below 20100"),
    ],
)
def test_what_a_policy_rule_leaves_of_steering(rule, expected):
    policy = policy_of([rule], Kernel(), {"core"})
    assert policy == expected if isinstance(expected, Policy) else expected in policy.obstacle
