"""Graphs with named attributes, as GML, GraphML, node-link JSON and NetworkX all hold them."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from hcte.formats.drafts.draft import Draft, opposite
from hcte.formats.drafts.geography import delay_over, on_earth
from hcte.formats.drafts.states import States, is_state
from hcte.formats.tables.headings import LINK_WORDS, ROUTER_WORDS, Heading, by_role, folded
from hcte.formats.text.decoding import at_line, clean_name
from hcte.formats.text.quantities import KINDS, Units, is_bare, is_blank, parse_plain, parse_signed
from hcte.formats.text.risk_groups import is_of_risks, risk_groups
from hcte.formats.text.speeds import speed_in_label
from hcte.model.errors import InputError, placed
from hcte.model.network import Link, Router
from hcte.model.wording import counted, some

Attributes = Mapping[str, Any]
# Nobody states a backbone link below this in bit/s, or above it in Mbit/s.
_SURELY_BPS = 1e6
_LABELS = ("linklabel", "label", "linktype", "linknote")
_DEFINITE = "Capacity is read from the label"
_VAGUE = "Capacity is the lowest figure of a vague label"
_OVERRULED = "Capacity is the stated number, though the label differs"


@dataclass
class FileNode:
    key: Hashable
    attributes: Attributes
    line: int | None = None


@dataclass
class Edge:
    source: Hashable
    target: Hashable
    attributes: Attributes
    directed: bool = False
    line: int | None = None


@dataclass
class FileGraph:
    nodes: list[FileNode] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    attributes: Attributes = field(default_factory=dict)


def draft_of(graph: FileGraph, units: Units, *, trust_directions: bool = True) -> Draft:
    about = {folded(str(key)): value for key, value in graph.attributes.items()}
    draft = Draft(name=str(about.get("label") or about.get("name") or "")[:100])
    for node in graph.nodes:
        with _placed(node.line, f"node {node.key!r:.60}"):
            draft.add_router(node.key, _router(node, draft.notes))
    draft.name_routers()
    if hubs := sum(str(node.attributes.get("hyperedge")) == "1" for node in graph.nodes):
        draft.notes.append(f"Kept {counted(hubs, 'hyperedge node')} (shared media) as routers.")
    if any(router.position and router.latitude is None for router in draft.routers.values()):
        draft.notes.append("The coordinates are taken as a drawing's, and give no distances.")
    # FNSS states units as attributes of the graph.
    stated_units = {role: str(about[f"{role}unit"]) for role in KINDS if f"{role}unit" in about}
    reader = _LinkReader({**units, **stated_units})
    links = []
    states = States()
    for edge in graph.edges:
        with _placed(edge.line, f"edge {edge.source!s:.60} to {edge.target!s:.60}"):
            link = reader.link(draft.name_of(edge.source), draft.name_of(edge.target), edge)
            stated = {
                str(k): str(v)
                for k, v in edge.attributes.items()
                if v is not None and _is_state(str(k))
            }
            if states.is_up(link.source, link.target, stated):
                links.append((link, edge.directed))
    if trust_directions:
        _add_in_router_order(links, draft)
    else:
        draft.add_circuits([link for link, _ in links])
    draft.notes += states.notes() + reader.notes()
    return draft


def _add_in_router_order(links: list[tuple[Link, bool]], draft: Draft) -> None:
    """Add the edges in the order of their routers.

    Two exports of one graph list its edges in different orders, which would change a run.
    """
    numbers = {router.name: number for number, router in enumerate(draft.routers.values())}

    def ends(link: Link) -> list[int]:
        return [numbers[link.source], numbers[link.target]]

    for link, directed in sorted(links, key=lambda entry: sorted(ends(entry[0]))):
        is_backward = not directed and ends(link) != sorted(ends(link))
        draft.add_link(opposite(link) if is_backward else link, both_ways=not directed)


@contextmanager
def _placed(line: int | None, subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (at_line(line, error) if line else error.at(subject)) from None


_is_state = lru_cache(maxsize=256)(is_state)


@lru_cache(maxsize=256)
def _roles(keys: tuple[str, ...], of_links: bool) -> dict[str, tuple[int, Heading]]:
    return by_role(list(keys), LINK_WORDS if of_links else ROUTER_WORDS)


def _known(attributes: Attributes, *, of_links: bool) -> dict[str, tuple[Heading, Any]]:
    given = {str(key): value for key, value in attributes.items() if value is not None}
    given = {key: value for key, value in given.items() if str(value).strip()}
    values = list(given.values())
    return {role: (h, values[n]) for role, (n, h) in _roles(tuple(given), of_links).items()}


def _router(node: FileNode, notes: list[str]) -> Router:
    values = {role: value for role, (_, value) in _known(node.attributes, of_links=False).items()}
    transit = str(node.attributes.get("transit")).casefold() not in ("false", "0", "no")
    router = Router(str(values.get("name", node.key)), transit=transit)
    degrees = [str(values.get(axis, "")).replace(",", ".") for axis in ("longitude", "latitude")]
    if not any(map(is_blank, degrees)):
        if (point := point_of(degrees)) and on_earth(*point):
            router = replace(router, longitude=point[0], latitude=point[1])
        elif (note := "Coordinates that are not on the Earth are ignored.") not in notes:
            notes.append(note)
    drawn = values.get("position", [values.get("x"), values.get("y")])
    return replace(router, position=point_of(drawn))


def point_of(pair: Any) -> tuple[float, float] | None:
    """Return two numbers, or None for anything else: a bad place need not stop the reading."""
    try:
        x, y = pair.split(",") if isinstance(pair, str) else pair
        return parse_signed(x), parse_signed(y)
    except (TypeError, ValueError):
        return None


def parse_availability(cell: str, heading: str) -> float | None:
    """Return an availability as a share. A number above one is a percentage."""
    if is_blank(cell):
        return None
    number = parse_plain(cell.strip().removesuffix("%").strip().replace(",", "."))
    if number > 100:
        raise InputError(f"{cell!r:.40} is no availability. Write one like 99.9%.")
    return number / 100 if number > 1 or "%" in cell + heading else number


class _LinkReader:
    """Reads edges' attributes, and counts what it had to assume."""

    def __init__(self, units: Units) -> None:
        self._units = units
        self._assumed: Counter[str] = Counter()
        self._labels: defaultdict[str, list[str]] = defaultdict(list)

    def link(self, source: str, target: str, edge: Edge) -> Link:
        attributes = dict(edge.attributes)
        # The Zoo splits a speed over two attributes, and most often repeats it in a third.
        if "LinkSpeedUnits" in attributes and "LinkSpeed" in attributes:
            speed = f"{attributes.pop('LinkSpeed')} {attributes['LinkSpeedUnits']}bps"
            attributes.setdefault("LinkSpeedRaw", speed)
        known = _known(attributes, of_links=True)
        known.pop("groups", None)
        groups = risk_groups(
            [v for k, v in attributes.items() if v is not None and is_of_risks(str(k))]
        )
        uptime = known.pop("availability", None)
        availability = uptime and parse_availability(str(uptime[1]), uptime[0].text)
        values = {
            role: self._quantity(heading, str(value).strip())
            for role, (heading, value) in known.items()
            if role not in ("from", "to")
        }
        capacity = self._capacity(values.get("capacity"), attributes)
        delay, assumption = link_delay(values)
        self._assumed[assumption] += 1
        return Link(source, target, capacity, delay, values.get("metric"), groups, availability)

    def _quantity(self, heading: Heading, text: str) -> float | None:
        if is_blank(text):
            return None
        role = heading.role
        name = heading.text
        unit = heading.unit or self._units.get(role)
        with placed(name):
            if role == "metric":
                return parse_plain(text)
            if unit or not is_bare(text) or not parse_plain(text):
                return KINDS[role].read(text, unit)
            if role == "capacity" and parse_plain(text) >= _SURELY_BPS:
                self._assumed[f"The attribute {name!r} has no unit and is read as bit/s"] += 1
                return KINDS[role].read(text, "bps")
        example = KINDS[role].example
        remedy = f"name it {role}_{example.lower()}"
        if role != "rtt":
            remedy += f", or give `units: {{{role}: {example}}}` in a scenario"
        if role == "capacity":
            raise InputError(f"the attribute {name!r} is {text}, with no unit: {remedy}.")
        self._assumed[f"The attribute {name!r} has no unit ({remedy}) and is ignored"] += 1
        return None

    def _capacity(self, number: float | None, attributes: Attributes) -> float | None:
        texts = {str(key).casefold(): str(value) for key, value in attributes.items()}
        for label in (texts[key] for key in _LABELS if key in texts):
            if not (found := speed_in_label(label)):
                continue
            speed, definite = found
            if not number:
                self._labels[_DEFINITE if definite else _VAGUE].append(clean_name(label[:60]))
            elif definite and not 0.9 < speed / number < 1.1:
                self._labels[_OVERRULED].append(clean_name(label[:60]))
            return number or speed
        return number

    def notes(self) -> list[str]:
        notes = [f"{what}, on {counted(n, 'link')}." for what, n in self._assumed.items() if what]
        for what, labels in self._labels.items():
            notes.append(f"{what}, on {counted(len(labels), 'link')}: {some(sorted(set(labels)))}.")
        return notes


def link_delay(values: Mapping[str, float | None]) -> tuple[float | None, str]:
    """Return a link's delay from the best of its figures, and what that assumes, if anything."""
    if values.get("delay") is None:
        if (rtt_s := values.get("rtt")) is not None:
            return rtt_s / 2, "Delay is half the round-trip time"
        if (length_m := values.get("length")) is not None:
            return delay_over(length_m), "Delay is the length at 0.6 c"
    return values.get("delay"), ""
