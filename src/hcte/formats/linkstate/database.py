"""What a link-state database says, whichever protocol and vendor it is from."""

import ipaddress
from dataclasses import dataclass, field

from hcte.model import limits

UNREAD = (
    "this is a link-state database in a layout that is not read. Those of FRR, Cisco IOS, IOS-XR "
    "and NX-OS, Junos and Arista EOS are, as text, and for IS-IS also those of Nokia SR OS and "
    "Huawei VRP. Print the database in full on such a router, or give a list of links."
)


@dataclass(slots=True)
class AdvertisedLink:
    neighbor: str  # the key of an entry
    metric: int = 0
    local: str | None = None  # the addresses of the two ends
    remote: str | None = None
    capacity_bps: float | None = None
    delay_s: float | None = None
    is_doubted: bool = False  # its bandwidth was a placeholder, or had overflowed
    risk_groups: tuple[str, ...] = ()
    is_listing_groups: bool = False  # the lines that come next may hold more of them

    @property
    def address(self) -> str | None:
        """Its interface's address. In OSPF, an unnumbered interface has its index there instead."""
        return None if not self.local or self.local.startswith("0.") else self.local


@dataclass(slots=True)
class Advertisement:
    """All that one router, or one shared segment, advertises in one area or level."""

    key: str
    area: str
    name: str
    is_segment: bool = False
    is_overloaded: bool = False  # it asks others to send no transit traffic
    adjacencies: list[AdvertisedLink] = field(default_factory=list)
    prefixes: dict[str, int] = field(default_factory=dict)  # each with its metric
    ids: tuple[str, ...] = ()  # its router ID or system ID


@dataclass
class Database:
    protocol: str
    entries: list[Advertisement] = field(default_factory=list)
    own: str | None = None  # the key of the router that printed it
    has_virtual_links: bool = False
    notes: list[str] = field(default_factory=list)

    def add(self, entry: Advertisement) -> None:
        self.entries.append(entry)
        limits.check(len(self.entries), limits.LINKS, "advertisements")


def prefix_of(address: str, mask: str) -> str | None:
    """Return the prefix of an address, given with a mask or a length.

    None if they make no prefix.
    """
    try:
        return str(ipaddress.ip_network(f"{address}/{mask}", strict=False))
    except ValueError:
        return None
