"""What a link-state database says, whichever protocol and vendor it is from."""

import ipaddress
from dataclasses import dataclass, field

from hcte.model import limits


@dataclass(slots=True)
class AdvertisedLink:
    neighbor: str  # the key of an entry
    metric: int = 0
    local: str | None = None  # the addresses of the two ends
    remote: str | None = None
    capacity_bps: float | None = None
    delay_s: float | None = None
    is_doubted: bool = False  # its bandwidth was a placeholder, or had overflowed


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


@dataclass
class Database:
    protocol: str
    entries: list[Advertisement] = field(default_factory=list)
    own: str | None = None  # the key of the router that printed it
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
