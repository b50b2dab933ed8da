"""What all schemes with tunnels have in common."""

from functools import partial

from hcte.control.scheme import Scheme
from hcte.routing.nexthops import NextHopChoice

tunnelled = partial(
    Scheme,
    next_hops=lambda _: NextHopChoice("shortest", "delay"),
    confinement=None,
    uses_tunnels=True,
)
