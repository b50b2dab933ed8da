"""`sp` and `invcap`: one shortest path."""

from hcte.control.scheme import Family, Role, Scheme
from hcte.routing.nexthops import NextHopChoice

SP = Scheme(
    name="sp",
    summary="One shortest path, by routing.metric",
    next_hops=lambda scenario: NextHopChoice("shortest", scenario.parameters.routing.metric),
    role=Role.BASELINE,
    family=Family.WEIGHTS,
    color="#d55e00",
    runs_on_linux=True,
)

INVCAP = Scheme(
    name="invcap",
    summary="One shortest path, by 1 / capacity",
    next_hops=lambda _: NextHopChoice("shortest", "invcap"),
    role=Role.BASELINE,
    family=Family.WEIGHTS,
    color="#e69f00",
)
