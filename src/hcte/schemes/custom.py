"""Schemes that users define."""

import re

from hcte.control.policy import NextHopRule, Policy, Splitting, SplittingRule
from hcte.model.errors import InputError, unknown
from hcte.model.scenario import Scenario
from hcte.schemes.registry import BUILT_IN, SCHEMES, Scheme

_NEXT_HOPS = ("lfid", "downward", "mara", "ecmp", "shortest")
_SPLITTINGS = {
    "cheapest": Splitting.CHEAPEST,
    "even": Splitting.EVEN,
    "pi": Splitting.PENDING,
    "hcte": Splitting.HCTE,
}


def register_scheme(
    name: str,
    *,
    nexthops: str | NextHopRule | None = None,
    splitting: str | SplittingRule = "hcte",
) -> None:
    """Make a scheme that `run`, `compare`, `study` and `failures` accept by this name.

    `nexthops` is a method's name, or `rule(graph, destination)`, which gives the (router,
    neighbour) pairs that may be used. By default it is the scenario's method.

    `splitting` is a way's name, or `rule(hops)`, which gives a weight for each of one router's
    next hops. They come cheapest first, with `via`, `share`, `cost`, `capacity_bps` and `price`.
    """
    if not re.fullmatch(r"\w[\w.+-]*", name):
        raise InputError(f"{name!r} cannot name a scheme. Use letters, digits and hyphens.")
    if name.casefold() in BUILT_IN:
        raise InputError(f"{name!r} is a built-in scheme. Choose another name.")
    if not (nexthops is None or callable(nexthops) or nexthops in _NEXT_HOPS):
        raise unknown("next-hop method", nexthops, _NEXT_HOPS)
    if not (callable(splitting) or splitting in _SPLITTINGS):
        raise unknown("way of splitting", splitting, _SPLITTINGS)

    def policy(scenario: Scenario) -> Policy:
        routing = scenario.parameters.routing
        method = nexthops or routing.nexthops
        if isinstance(splitting, str):
            return Policy(method, routing.metric, _SPLITTINGS[splitting])
        return Policy(method, routing.metric, Splitting.CUSTOM, splitting)

    SCHEMES[name.casefold()] = Scheme(policy)
