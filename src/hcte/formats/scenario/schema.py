"""The keys of a scenario file. `hcte schema` prints them as a JSON Schema."""

import math
import re
from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from hcte.formats.counters.columns import FIGURE_ROLES, PORT_WORDS
from hcte.formats.tables.headings import DEMAND_WORDS, LINK_COLUMNS, TIME_WORDS, Layout, Vocabulary
from hcte.formats.text.decoding import clean_name
from hcte.formats.text.quantities import KINDS, RATE, parse_length, parse_plain, parse_signed
from hcte.model import limits
from hcte.model.errors import InputError, unknown
from hcte.model.network import parse_area
from hcte.model.parameters import Parameters
from hcte.model.parameters.section import (
    AnyCase,
    Fraction,
    PositiveSeconds,
    Seconds,
    Section,
    folded,
    key_of,
)
from hcte.model.scenario import DEFAULT_SCHEME
from hcte.model.sizes import FIXED, MOST_MEAN_BYTES, PARETO, check_law
from hcte.model.units import parse_fraction, parse_size

NAME_KEYS = ("from", "to", "name", "fail", "restore", "group")


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not clean_name(value):
        raise InputError(f"expected a name, not {value!r:.60}. Write it as text, like DE.")
    return clean_name(value)


def _capacity(value: object) -> float:
    if not (capacity := RATE.read(str(value))):
        raise InputError(
            "a capacity must be more than zero. To take a link down, use an event in a run, or "
            "--down A,B in a sweep or a plan."
        )
    return capacity


def _rate(value: object) -> float:
    return math.inf if folded(value) in ("unlimited", math.inf) else RATE.read(str(value))


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _two(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"expected two values in brackets, like [A, B], not {value!r:.60}.")
    return value


def _text(description: str) -> WithJsonSchema:
    return WithJsonSchema({"type": ["string", "number"], "description": description})


Name = Annotated[str, BeforeValidator(_name), _text("A name; always read as text")]
Area = Annotated[str, BeforeValidator(parse_area), _text("Such as 0, 0.0.0.1 or L2")]
Capacity = Annotated[float, BeforeValidator(_capacity), _text("Such as 10Gbps or OC-192")]
DemandRate = Annotated[
    float, Field(allow_inf_nan=True), BeforeValidator(_rate), _text("Such as 30Mbps, or unlimited")
]
Length = Annotated[float, BeforeValidator(parse_length), _text("Such as 350km")]
Plain = Annotated[float, BeforeValidator(parse_plain)]
Signed = Annotated[float, BeforeValidator(parse_signed)]
ModuleCost = Annotated[Plain, Field(gt=0, le=limits.PRICE)]
Flows = Annotated[int, Field(ge=1, le=limits.FLOWS)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Circuit = Annotated[int, Field(ge=1, le=limits.LINKS)]


def _positive(number: float) -> float:
    if not number:
        raise InputError("it must be greater than zero. Give a number such as 1 or 0.1.")
    return number


Positive = Annotated[Plain, AfterValidator(_positive)]


class FileEntry(Section):
    """A mapping in which a key without a value counts as left out."""

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value is not None}


class Defaults(FileEntry):
    """For links that would otherwise have none."""

    capacity_bps: Capacity | None = None
    delay_s: Seconds | None = None


class ScenarioDefaults(Defaults):
    """For links that would otherwise have none."""

    module_cost: ModuleCost | None = None


class BareUnits(FileEntry):
    """The units of numbers that have none in the topology and demand files."""

    capacity: str | None = None
    delay: str | None = None
    length: str | None = None
    rate: str | None = None

    @field_validator("*")
    @classmethod
    def _is_unit(cls, unit: str, info: ValidationInfo) -> str:
        kind = KINDS[str(info.field_name)]
        if not kind.is_unit(unit):
            raise InputError(f"unknown unit {unit!r:.60}. Give one such as {kind.example}.")
        return unit


class RouterEntry(FileEntry):
    """Places a router of the topology, or adds one."""

    name: Name
    latitude: Annotated[Signed, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Signed, Field(ge=-180, le=180)] | None = None
    position: Annotated[tuple[Signed, Signed], BeforeValidator(_two)] | None = None
    """A place on a drawing, with y upward. It gives no distance."""
    prefixes: tuple[Name, ...] | None = None
    """Those that it advertises. Demands and counters may name it by an address of its own."""
    transit: bool | None = None
    """False bars all traffic but its own, as IS-IS's overload bit does."""
    segment: bool | None = None
    """It is no router, but a shared segment. The links that leave it cost nothing."""
    area: Area | None = None
    """The area or level of its loopback address. Left out: all those of its links."""
    leaks: bool | None = None
    """False keeps its level-1 routes out of level 2."""
    ids: Annotated[tuple[Name, ...], BeforeValidator(_listed)] | None = None
    """Other names, such as its router ID, by which demands and counters may call it."""

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("give both latitude and longitude, or neither.")
        return self


class LinkFigures(FileEntry):
    """What a link and a candidate have in common."""

    delay_s: Seconds | None = None
    length: Length | None = None
    """Gives the delay, at 0.6 c, if that is left out."""
    metric: Plain | None = None
    """The IGP metric."""
    risk_groups: Annotated[tuple[Name, ...], BeforeValidator(_listed)] | None = None
    """Links of one group can fail together."""
    upgrade_cost: Annotated[Plain, Field(gt=0, le=limits.UPGRADE_COST)] | None = None
    """The price of each bit/s that `hcte plan` adds to the link."""
    module_cost: ModuleCost | None = None
    """The price of each module that `hcte plan` adds to the link."""
    area: Area | None = None
    """OSPF's area, or IS-IS's L1, L2 or L1L2."""


class CandidateEntry(LinkFigures):
    """A link that `hcte plan` may build."""

    between: Annotated[tuple[Name, Name], BeforeValidator(_two)]
    cost: Annotated[Plain, Field(le=limits.PRICE)] = 0.0
    """The price of building it, before any capacity is bought."""


class LinkEntry(LinkFigures):
    """Changes a link of the topology, or adds one with its routers."""

    between: Annotated[tuple[Name, Name], BeforeValidator(_two)] | None = None
    """Both directions."""
    source: Name | None = Field(None, alias="from")
    """With `to`: one direction."""
    target: Name | None = Field(None, alias="to")
    circuit: Circuit | None = None
    """One of several parallel links, counted from 1. The next free number adds one."""
    capacity_bps: Capacity | None = None
    members: Annotated[int, Field(ge=1, le=limits.MEMBERS)] | None = None
    """It is a bundle of so many equal members. `capacity` is that of them all."""
    availability: Fraction | None = None
    """The share of the time for which it is up, for random failures."""
    l1_metric: Plain | None = None
    """Its metric in level 1, if it is in both levels and that differs."""
    addresses: Annotated[tuple[Name, ...], BeforeValidator(_listed)] = ()
    """Of its interfaces, first where it starts. Counters may name a port by its address."""

    @model_validator(mode="after")
    def _has_ends(self) -> Self:
        if bool(self.source) != bool(self.target) or bool(self.between) == bool(self.source):
            raise InputError("give `between: [A, B]`, or `from` and `to` for one direction.")
        return self

    @property
    def directions(self) -> list[tuple[str, str]]:
        if self.between:
            return [self.between, (self.between[1], self.between[0])]
        return [(str(self.source), str(self.target))]


def _size(value: object) -> float:
    if not 1 <= (size := parse_size(value)) <= MOST_MEAN_BYTES:
        raise InputError(f"a mean size must be from 1 B to 1 TB, not {value!r:.60}.")
    return size


Point = tuple[Annotated[float, BeforeValidator(parse_size), _text("Such as 10kB")], Plain]


class Size(FileEntry):
    """Connections of this size arrive at random, to offer the demand's rate."""

    mean: Annotated[float, BeforeValidator(_size), _text("Such as 1MB")] | None = None
    """Left out: that of the file or the points."""
    law: Annotated[
        Annotated[str, Tag("<text>")] | Annotated[tuple[Point, ...], Tag("<list>")],
        Discriminator(lambda law: "<list>" if isinstance(law, list | tuple) else "<text>"),
    ] = PARETO
    """pareto, fixed, a file with a CDF, or its points as [size, cumulative probability]."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not isinstance(self.law, str):
            limits.check(len(self.law), limits.SIZE_POINTS, "points")
            check_law(self.law)
        elif self.mean is None and folded(self.law) in (PARETO, FIXED):
            raise InputError("the key 'mean' is missing. Add it, like `mean: 1MB`.")
        return self


def _spelt_out(size: object) -> object:
    """Expand the short forms of a size.

    `1MB` is short for a mean, and any other text for a file.
    """
    if isinstance(size, dict | Size):
        return size
    if not isinstance(size, str) or re.fullmatch(r"[-+\d.,eE ]+[A-Za-z]{0,5}", size):
        _size(size)
        return {"mean": size}
    return {"law": size}


SizeField = Annotated[Size, BeforeValidator(_spelt_out, json_schema_input_type=Size | str)]


class DemandEntry(FileEntry):
    """Traffic from one router or exit to another."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    rate_bps: DemandRate = Field(default_factory=lambda: math.inf)
    """For all its flows together. Left out: unlimited."""
    flows: Flows = 1
    start_s: Seconds = 0.0
    stop_s: Seconds = Field(default_factory=lambda: math.inf)
    constant: bool = False
    """Sends its rate whatever is lost, instead of backing off as TCP does."""
    size: SizeField | None = None
    """In place of lasting flows: connections of this mean size, such as 1MB."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.source == self.target:
            raise InputError(f"it starts and ends at {self.source}. Name two different routers.")
        if self.stop_s <= self.start_s:
            raise InputError("its stop must come after its start. Change one of them.")
        if self.constant and math.isinf(self.rate_bps):
            raise InputError("a constant demand needs a rate. Add one, like `rate: 30Mbps`.")
        if self.size and math.isinf(self.rate_bps):
            raise InputError("connections of a size need a rate. Add one, like `rate: 30Mbps`.")
        if self.size and self.constant:
            raise InputError("connections of a size are TCP. Remove `constant` or `size`.")
        return self


_OTHER_NAMES = {"device": "from", "neighbor": "to", "neighbour": "to", "interface": "port"}


def _columns_for(*vocabularies: Vocabulary) -> Any:
    roles = [*(role for vocabulary in vocabularies for role in vocabulary), "ignore"]

    def checked(columns: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        keys = {role: _OTHER_NAMES.get(key_of(role), key_of(role)) for role in columns}
        for role, key in keys.items():
            if key not in roles:
                raise unknown("kind of column", role, roles)
        return {keys[role]: headings for role, headings in columns.items()}

    return AfterValidator(checked)


Headings = dict[
    str,
    Annotated[tuple[Name, ...], BeforeValidator(_listed, json_schema_input_type=str | list[str])],
]


class Gravity(FileEntry):
    """A demand between every two routers, in proportion to their random masses."""

    total_bps: Capacity
    """The sum of all rates."""
    seed: Seed | None = None
    """Left out: the scenario's seed."""


class DemandSource(FileEntry):
    """Many demands at once. With no file, csv or gravity: those in the topology's file."""

    file: str | None = None
    """A traffic matrix, or a series of them in a file or a folder."""
    csv: str | None = None
    """A traffic matrix in place, which reads far faster than a long list."""
    gravity: Gravity | None = None
    counters: str | None = None
    """A table of the ports' loads or the address of Prometheus, from which to estimate a matrix."""
    ports: str | None = None
    """A table that says where those ports lead, and which routers the devices are."""
    pick: Annotated[str, BeforeValidator(str)] | None = None
    """One matrix of many samples: busy-hour, peak, mean, or a percentile such as p95."""
    bytes: Annotated[Literal["running", "interval"], AnyCase] | None = None
    """Whether counts of bytes run up, or are each of one interval."""
    start: Annotated[str, BeforeValidator(str)] | None = None
    """From when to ask Prometheus: a date, or how long ago. Left out: an hour before the end."""
    end: Annotated[str, BeforeValidator(str)] | None = None
    """Left out: now."""
    step: Annotated[str, BeforeValidator(str)] | None = None
    """Between its samples. Left out: 5min."""
    queries: dict[Annotated[Literal["in", "out"], AnyCase], str] = Field(default_factory=dict)
    """Queries that give bit/s by port. $step stands for the step."""
    only: Headings = Field(default_factory=dict)
    """The rows to keep, by the cells under a heading, such as `Month: March`."""
    rows: Annotated[Literal["sources", "targets"], AnyCase] | None = None
    """What the rows of a matrix are."""
    columns: Annotated[
        Headings, _columns_for(DEMAND_WORDS, TIME_WORDS, PORT_WORDS, FIGURE_ROLES)
    ] = Field(default_factory=dict)
    """The headings of the table's columns, by what they hold, such as `rate: Peak`."""
    interval_s: PositiveSeconds | None = None
    """How long each matrix lasts. Left out: by their times, or else they share the duration."""
    order: list[Name] | None = None
    """The routers of matrices that have no names, one a line."""
    flows: Flows | None = None
    """For every demand."""
    constant: bool | None = None
    """For every demand."""
    size: SizeField | None = None
    """For every demand."""
    both_ways: bool = False
    """Adds the reverse of every demand, for a matrix that lists each pair once."""

    @property
    def layout(self) -> Layout:
        return Layout(self.columns, self.rows, only=self.only, interval_s=self.interval_s)

    @property
    def sources_given(self) -> int:
        return sum(each is not None for each in (self.file, self.csv, self.gravity, self.counters))

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.sources_given > 1:
            raise InputError("give only one of file, csv, gravity and counters.")
        return self


class Group(FileEntry):
    """Every link of a shared-risk group."""

    group: Name


def _shape(value: object) -> str:
    if isinstance(value, dict | Section):
        return "<mapping>"
    return "<list>" if isinstance(value, list | tuple) else "<text>"


Subject = Annotated[
    Annotated[Name, Tag("<text>")]
    | Annotated[tuple[Name, ...], Tag("<list>")]
    | Annotated[Group, Tag("<mapping>")],
    Discriminator(_shape),
]


def read_capacity(text: str) -> dict[str, float]:
    """Return the field of an event that a percentage or a rate sets."""
    if not text.endswith("%"):
        return {"capacity_bps": _capacity(text)}
    if not (share := parse_fraction(text)):
        raise InputError("a capacity must be more than zero. To take a link down, use `fail`.")
    return {"capacity_share": share}


def _new_capacity(value: object) -> str:
    read_capacity(text := str(value).strip())
    return text


class EventEntry(FileEntry):
    """A router, a link (two names) or a risk group fails or returns, or a link's rate changes."""

    at_s: Seconds
    fail: Subject | None = None
    restore: Subject | None = None
    link: Annotated[tuple[Name, Name], BeforeValidator(_two)] | None = None
    """With `capacity`: the link whose capacity changes, in both directions."""
    capacity: Annotated[str, BeforeValidator(_new_capacity), _text("Such as 40% or 4Gbps")] = ""
    """A percentage of the link's own capacity, or a rate. Routing does not notice."""
    circuit: Circuit | None = None
    """One of several parallel links, counted from 1. Left out: all of them."""

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if bool(self.link) != bool(self.capacity):
            raise InputError(
                "`link` and `capacity` go together, like `link: [A, B], capacity: 40%`."
            )
        if [self.fail, self.restore, self.link].count(None) != 2:
            raise InputError("give either `fail` or `restore`, like `fail: [FR, UK]`, or `link`.")
        subject = self.fail or self.restore or self.link
        if self.circuit and not (isinstance(subject, tuple) and len(subject) == 2):
            raise InputError("`circuit` picks one of a pair's links. Name two routers with it.")
        return self


DemandsField = Annotated[
    Annotated[str, Tag("<text>")]
    | Annotated[list[DemandEntry], Tag("<list>")]
    | Annotated[DemandSource, Tag("<mapping>")],
    Discriminator(_shape),
]


def _with_shares(members: object) -> object:
    """Give the members of an exit equal shares, if they are only listed."""
    if isinstance(members, dict):
        return members
    names = list(map(_name, members if isinstance(members, list | tuple) else [members]))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"the router {repeated[0]!r} is listed twice. Remove one.")
    return dict.fromkeys(names, 1)


def _share(value: object) -> float:
    return parse_fraction(value) if str(value).endswith("%") else parse_plain(value)


ExitMembers = Annotated[
    dict[Name, Annotated[float, BeforeValidator(_share), Field(gt=0), _text("Such as 2 or 40%")]],
    Field(min_length=1, max_length=limits.EXIT_MEMBERS),
    BeforeValidator(_with_shares, json_schema_input_type=list[str] | dict[str, float | str]),
]


class ScenarioFile(FileEntry, Parameters):
    """A scenario for hcte: a network, its traffic, what happens to it, and how to run it."""

    format: Literal[1] = 1
    name: Name | None = None
    topology: Annotated[Any, WithJsonSchema({"type": ["string", "array"]})] = None
    """A file (relative to this one), a built-in name, topohub:KEY, or a database's files."""
    columns: Annotated[Headings, _columns_for(LINK_COLUMNS)] = Field(default_factory=dict)
    """The headings of a table of links, by what they hold, such as `metric: OSPF`."""
    rows: Annotated[Literal["links", "directions"], AnyCase] | None = None
    """Whether each row of that table runs both ways, or one."""
    only: Headings = Field(default_factory=dict)
    """The rows of that table to keep, by the cells under a heading, such as `Month: March`."""
    bundles: bool = False
    """Its rows between the same routers are the members of one link."""
    instance: Annotated[tuple[Name, ...], BeforeValidator(_listed)] = ()
    """The instance of the IGP to read, if a database holds several. Left out: the largest."""
    defaults: ScenarioDefaults = Field(default_factory=ScenarioDefaults)
    units: BareUnits = Field(default_factory=BareUnits)
    routers: list[RouterEntry] = Field(default_factory=list)
    links: list[LinkEntry] = Field(default_factory=list)
    exits: Annotated[dict[Name, ExitMembers], Field(max_length=limits.EXITS)] = Field(
        default_factory=dict
    )
    """By name: routers that stand in for each other, perhaps with the shares that enter there."""
    candidates: list[CandidateEntry] = Field(default_factory=list)
    currency: Name | None = None
    """Of all prices, such as EUR."""
    demands: DemandsField | None = None
    """A list, a file or folder, or a mapping. Left out: those in the topology's file."""
    demand_factor: Positive = 1.0
    """Multiplies every demand's rate."""
    events: list[EventEntry] = Field(default_factory=list)
    duration_s: PositiveSeconds = 400.0
    """Left out: 400s, or as long as a series of matrices lasts."""
    scale: Positive = 1.0
    """Simulate all capacities and rates times this; results are scaled back."""
    scheme: Annotated[str, AnyCase] = DEFAULT_SCHEME
    engine: Annotated[Literal["packet", "flow"], AnyCase] | None = None
    play: bool = False
    """Simulate traffic over the splits of a scheme that would otherwise be solved."""
    seed: Seed = 1

    @field_validator("routers", "links", "candidates", "demands", "events", mode="before")
    @classmethod
    def _within_limits(cls, entries: Any, info: ValidationInfo) -> Any:
        what = str(info.field_name)
        if isinstance(entries, list):
            limits.check(len(entries), getattr(limits, what.upper()), what)
        elif entries is not None and what != "demands" and not isinstance(entries, tuple):
            remedy = "Name a file under `topology`, or start" if what == "links" else "Start"
            raise InputError(f"expected a list. {remedy} each entry with a dash, like `- {{...}}`.")
        return entries

    @property
    def parameters(self) -> Parameters:
        sections = {name: getattr(self, name) for name in Parameters.model_fields}
        return Parameters.model_construct(**sections)


def json_schema() -> dict[str, Any]:
    schema = ScenarioFile.model_json_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
