"""The outages of a network that a sweep goes through."""

from itertools import combinations
from math import comb

from hcte.model.errors import InputError, unknown
from hcte.model.events import Event, Outage, link_failures
from hcte.model.scenario import Scenario

RANDOM = "random"
NONE = "none"
KINDS = ("links", "routers", "groups", "pairs", RANDOM)
MAX_OUTAGES = 100_000


def every_outage(scenario: Scenario, kind: str) -> list[Outage]:
    if kind == NONE:
        return []
    if kind != "pairs":
        return [(event,) for event in single_failures(scenario, kind)]
    links = single_failures(scenario, "links")
    if (count := comb(len(links), 2)) > MAX_OUTAGES:
        raise InputError(
            f"{scenario.name}: its {len(links):,} links make {count:,} pairs, and the limit is "
            f"{MAX_OUTAGES:,}. Draw some with --fail {RANDOM}."
        )
    return list(combinations(links, 2))


def single_failures(scenario: Scenario, kind: str) -> list[Event]:
    network = scenario.network
    at_s = 0.0
    if kind == "links":
        return link_failures(network)
    if kind == "routers":
        return [Event(at_s, False, (name,)) for name in network.names]
    if kind != "groups":
        raise unknown("kind of failure", kind, KINDS)
    if not (groups := sorted({group for link in network.links for group in link.risk_groups})):
        raise InputError(
            f"{scenario.name}: no link is in a shared-risk group. Give links `risk_groups`."
        )
    return [Event(at_s, False, group=group) for group in groups]
