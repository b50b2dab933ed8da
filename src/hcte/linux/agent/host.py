"""All that an agent asks of the machine on which it runs, besides its forwarding plane."""

from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from ipaddress import IPv4Network
from typing import NamedTuple, Protocol

from hcte.linux.agent.config import Config
from hcte.linux.agent.forwarding import Assignment, Counting, ForwardingPlane, Inherited
from hcte.linux.agent.site import Site
from hcte.linux.interfaces import Interface, Prefix

# By prefix: the protocol by which the router should have it. A configuration lists a prefix in
# order to override its route, and expects none. Then only an attached network overrules the agent.
Expected = Mapping[Prefix, str | None]


class Overlaps(NamedTuple):
    """The router's own routes that concern the prefixes that may be steered."""

    searched: Expected  # the prefixes for which the rest is known
    within: frozenset[Prefix] = frozenset()
    # Their route is missing, another protocol's or no plain one, or too many lie within them.
    overruled: frozenset[Prefix] = frozenset()


class Policy(NamedTuple):
    """What the router's own setup leaves of steering."""

    sources: frozenset[IPv4Network] = frozenset()  # no router steers packets from these
    destinations: frozenset[IPv4Network] = frozenset()  # or to these
    obstacle: str = ""  # why this router cannot steer at all


class RouteWatch(Protocol):
    overlaps: Overlaps

    def index(self, expected: Expected) -> None:
        """Watch these prefixes. `overlaps.searched` has the new ones after the next scan."""

    def scan(self) -> None:
        """Read all routes now."""

    def take_rerouted(self) -> set[Prefix]:
        """Return BGP's prefixes whose routes have changed since the last call."""


class Links(Protocol):
    """One site's interfaces. It is readable when they may have changed."""

    def fileno(self) -> int: ...

    def read(self) -> list[Interface]:
        """Return them as they are now, by port."""

    def open_plane(
        self, assignment: Assignment
    ) -> AbstractContextManager[tuple[ForwardingPlane, Inherited]]:
        """Take over their forwarding."""

    def open_counters(self, assignment: Assignment) -> AbstractContextManager[Counting]:
        """Count their traffic, and change no route."""


class Host(Protocol):
    @property
    def routes(self) -> RouteWatch: ...

    def open_links(self, site: Site) -> AbstractContextManager[Links]:
        """Raise InputError if the site's interfaces cannot be used."""

    def clear(self) -> None:
        """Remove all of the agent's routes."""

    def free_config(self) -> Config:
        """Return the configuration, with numbers for the kernel's objects that nobody else uses."""

    def policy(self, interfaces: Collection[str], now_s: float) -> Policy:
        """Return what may be steered over these links between routers, as of the last second."""

    def mtus(self) -> dict[str, int]:
        """Return each interface's MTU, as `policy` last saw it."""

    def speeds_bps(self, interfaces: Collection[str]) -> dict[str, float | None]:
        """Return, for those that exist, the rate of the shaper or else of the port."""
