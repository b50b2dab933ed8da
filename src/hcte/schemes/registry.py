"""What each scheme's name means."""

from collections.abc import Callable
from dataclasses import dataclass

from hcte.control.policy import Policy, Splitting
from hcte.model.errors import unknown
from hcte.model.scenario import Scenario
from hcte.routing.metrics import igp_or_delay


@dataclass(frozen=True)
class Scheme:
    # For a scheme that both engines can simulate: its next hops and its way to split.
    policy: Callable[[Scenario], Policy] | None = None
    # The module whose solve(scenario, progress) gives its result. Beside a policy, it stands in
    # for the flow engine where nothing changes over time.
    solver: str | None = None


def _multipath(splitting: Splitting) -> Scheme:
    def policy(scenario: Scenario) -> Policy:
        routing = scenario.parameters.routing
        return Policy(routing.nexthops, routing.metric, splitting)

    return Scheme(policy)


def _ecmp(scenario: Scenario) -> Policy:
    return Policy("ecmp", igp_or_delay(scenario.network), Splitting.EVEN)


SCHEMES = {
    "sp": Scheme(lambda s: Policy("shortest", s.parameters.routing.metric, Splitting.CHEAPEST)),
    "invcap": Scheme(lambda _: Policy("shortest", "invcap", Splitting.CHEAPEST)),
    "ecmp": Scheme(_ecmp, solver="hcte.rivals.ecmp"),
    "ecmp-tuned": Scheme(solver="hcte.rivals.tuned"),
    "mpls": Scheme(solver="hcte.rivals.mpls"),
    "pi": _multipath(Splitting.PENDING),
    "hcte": _multipath(Splitting.HCTE),
    "hcte-plus": _multipath(Splitting.PLUS),
    "minmax": Scheme(solver="hcte.optimum.minmax"),
    "opt-hbh": Scheme(solver="hcte.optimum.restricted"),
    "opt": Scheme(solver="hcte.optimum.unrestricted"),
}
BUILT_IN = frozenset(SCHEMES)


def find_scheme(name: str) -> Scheme:
    if name not in SCHEMES:
        raise unknown("scheme", name, SCHEMES)
    return SCHEMES[name]
