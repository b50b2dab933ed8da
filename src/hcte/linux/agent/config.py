"""The keys of an agent's configuration file."""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from hcte.linux.interfaces import Prefix
from hcte.model.errors import InputError
from hcte.model.parameters.control import AGENT_SETTLE_S, Control, Plus, Routing
from hcte.model.parameters.section import AnyCase, PositiveSeconds, Rate, Seconds, Section
from hcte.model.scenario import DEFAULT_SCHEME
from hcte.schemes.registry import SCHEMES

FORMAT = 1
MAX_NEIGHBORS = 64
MAX_ROUTERS = 2000
# zebra takes these for EVPN's and ignores them, but never hands them out.
_HIDDEN_IDS = range(810_000_000, 1_070_000_000)
_REDIRECT = 1

Address = IPv4Address | IPv6Address


def checked_scheme(name: str) -> str:
    known = [scheme.name for scheme in SCHEMES.values() if scheme.runs_on_linux]
    if name not in known:
        raise InputError(f"agents do not run {name!r:.60}. Choose from {', '.join(known)}.")
    return name


def _readable_format(written: int) -> int:
    if written > FORMAT:
        raise InputError(f"format {written} is newer than this version reads. Upgrade hcte.")
    return written


def _interface_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}", name):
        raise InputError(f"{name!r:.40} is not an interface name. Write it like eth0.")
    return name


def _address(written: Any) -> Address:
    try:
        address = ip_address(str(written))
    except ValueError:
        address = None
    if address is None or address.is_multicast or address.is_unspecified or "%" in str(written):
        raise InputError(f"{written!r:.60} is not an address. Write it like 192.0.2.1 or fe80::1.")
    return address


def _prefix(written: Any) -> Prefix:
    try:
        return ip_network(str(written))
    except ValueError as error:
        raise InputError(f"{error!s:.100}. Write a prefix like 198.51.100.0/24.") from None


def _one_bit(written: Any) -> int:
    try:
        mark = int(str(written), 0)
    except ValueError:
        mark = 0
    if not 0 < mark < 2**32 or mark.bit_count() != 1:
        raise InputError(f"{written!r:.40} is not one bit of a mark. Write it like 0x20000000.")
    return mark


def _protocol(written: Any) -> str:
    return str(written).casefold().replace("-", "")


_OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
_Port = Annotated[int, Field(ge=1, le=65535)]
_Address = Annotated[Address, PlainValidator(_address)]
_Prefix = Annotated[Prefix, PlainValidator(_prefix)]


class Neighbor(Section):
    router: str
    interface: Annotated[str, AfterValidator(_interface_name)]
    addresses: Annotated[list[_Address], _OneOrMore, Field(min_length=1, max_length=2)]
    """The neighbour's own, on this link: one for each IP version in use."""
    circuit: Annotated[int, Field(ge=1)] = 1
    """Which of several parallel links this is, in the topology's order."""
    capacity_bps: Annotated[Rate, Field(gt=0)] | None = None
    """The rate at which the interface sends, if that is not the topology's capacity."""

    def address(self, version: int) -> Address | None:
        return next((a for a in self.addresses if a.version == version), None)

    @property
    def contact(self) -> Address:
        """Where the neighbour's agent is reached."""
        return self.address(4) or self.addresses[0]


class LinkDefaults(Section):
    capacity_bps: Annotated[Rate, Field(gt=0)] | None = None
    delay_s: Seconds | None = None


class Kernel(Section):
    """The numbers that the agent takes for its own."""

    protocol: Annotated[int, Field(ge=5, le=255)] = 201
    first_table: Annotated[int, Field(ge=256, le=2**31)] = 20100
    first_nexthop_id: Annotated[int, Field(ge=1, le=2**31)] = 900_000_000
    """FRR's zebra undoes changes to next hops, unless their ids have bit 28 or 29 set."""
    rule_priority: Annotated[int, Field(ge=1, le=32764)] = 20100
    mark: Annotated[int, BeforeValidator(_one_bit)] = 0x20000000
    """The bit of the packets' mark that the lease sets. Containers' networks use lower ones."""


class Metrics(Section):
    port: _Port
    address: str = "127.0.0.1"


class Config(Section):
    format: Annotated[int, Field(ge=1), AfterValidator(_readable_format)] = FORMAT
    scheme: Annotated[str, AnyCase, AfterValidator(checked_scheme)] = DEFAULT_SCHEME
    mode: Annotated[Literal["steer", "watch"], AnyCase] = "steer"
    key_file: str
    # Either the network is learned from FRR,
    igp: Annotated[Literal["isis", "ospf"], BeforeValidator(_protocol)] | None = None
    frr: str = "/run/frr"
    settle_s: Seconds = AGENT_SETTLE_S
    """Above ospfd's longest delay of SPF, which is 5 s."""
    bgp: bool = True
    capacities: dict[str, Annotated[Rate, Field(gt=0)]] = Field(default_factory=dict)
    # or it is given.
    router: str = ""
    topology: str = ""
    neighbors: Annotated[list[Neighbor], Field(max_length=MAX_NEIGHBORS)] = Field(
        default_factory=list
    )
    prefixes: dict[str, Annotated[list[_Prefix], _OneOrMore]] = Field(default_factory=dict)
    defaults: LinkDefaults = Field(default_factory=LinkDefaults)
    port: _Port = 20100
    keepalive_s: Annotated[Seconds, Field(ge=0.01)] = 0.2
    dead_after_s: PositiveSeconds = 0.8
    queue_target_s: PositiveSeconds = 0.005
    kernel: Kernel = Field(default_factory=Kernel)
    metrics: Metrics | None = None
    routing: Routing = Field(default_factory=Routing)
    control: Control = Field(default_factory=Control)
    plus: Plus = Field(default_factory=Plus)

    @property
    def route_protocol(self) -> int:
        """The protocol number of the agent's routes. zebra ignores that of ICMP redirects.

        For any other it logs an error for each route.
        """
        return _REDIRECT if self.igp else self.kernel.protocol

    @model_validator(mode="after")
    def _survives_a_lost_keepalive(self) -> Self:
        if self.dead_after_s <= 2 * self.keepalive_s:
            raise InputError("dead_after must be more than twice keepalive. Raise it.")
        return self

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        for key in ("router", "topology", "neighbors", "prefixes"):
            if self.igp and key in self.model_fields_set:
                raise InputError(f"with `igp`, the network is learned from FRR. Remove `{key}`.")
            if not self.igp and not (getattr(self, key) or key in self.model_fields_set):
                raise InputError(f"`{key}` is missing. Give it, or `igp` to learn it from FRR.")
        if not self.igp and self.mode == "watch":
            raise InputError("`mode: watch` needs `igp`, whose routes it watches. Add that.")
        if not self.igp and self.capacities:
            raise InputError("`capacities` goes with `igp`. Give each neighbour its `capacity`.")
        if self.igp and not _HIDDEN_IDS.start <= self.kernel.first_nexthop_id <= _HIDDEN_IDS.stop:
            raise InputError(
                "zebra would undo changes to these next hops. Choose kernel.first_nexthop_id "
                f"from {_HIDDEN_IDS.start} to {_HIDDEN_IDS.stop}."
            )
        if self.igp and self.port == 65535:
            raise InputError("with `igp`, the next port is used too. Lower `port`.")
        return self
