"""The TOTEM toolbox's XML: a domain with its directed links, and a traffic matrix."""

from hcte.formats.drafts.demand_list import DemandList, by_line
from hcte.formats.drafts.draft import Draft
from hcte.formats.text.decoding import at_line, on_line, read_each
from hcte.formats.text.quantities import (
    KINDS,
    RATE,
    TIME,
    Units,
    parse_plain,
    parse_signed,
)
from hcte.formats.text.times import read_times
from hcte.formats.text.xml_tree import Element
from hcte.model.errors import InputError
from hcte.model.network import Link, Router
from hcte.model.wording import counted, some

NETWORK = "domain"
MATRIX = "TrafficMatrixFile"


def network(root: Element, units: Units) -> Draft:
    draft = Draft()
    points = []
    nodes = [node for topology in root.all("topology") for node in topology.below("node")]
    for node in nodes:
        with on_line(node.line):
            draft.add_router(node.require("id"), Router(node.require("id")))
            point = [
                parse_signed(place.require(axis))
                for place in node.all("location")
                for axis in ("longitude", "latitude")
            ]
            points.append((point[0], point[1]) if point else None)
    draft.name_routers()
    draft.place_routers(points, geographic=True)
    down_nodes = {node.require("id") for node in nodes if _is_down(node)}
    igp = {link.require("id"): link for part in root.all("igp") for link in part.below("link")}
    units = _units(root, units, {"capacity": "bandwidth", "delay": "delay"}, draft.notes)
    down = []
    for link in (link for topology in root.all("topology") for link in topology.below("link")):
        with on_line(link.line):
            ends = [_end(link, side) for side in ("from", "to")]
            if _is_down(link) or down_nodes.intersection(ends):
                down.append(" to ".join(ends))
                continue
            routing = igp.get(link.attributes.get("id", ""))
            source, target = map(draft.name_of, ends)
            draft.add_link(_link(source, target, link, routing, units), both_ways=False)
    if down:
        draft.notes.append(f"Left out as down: {counted(len(down), 'link')}, {some(down)}.")
    return draft


def _end(link: Element, side: str) -> str:
    if not (found := link.all(side)):
        raise InputError(f"this <link> has no <{side}>. Add one.")
    return found[0].require("node")


def _is_down(element: Element) -> bool:
    return any(status.text.casefold() == "down" for status in element.all("status"))


def _link(source: str, target: str, link: Element, igp: Element | None, units: Units) -> Link:
    stated = [capacity.attributes.get("value", capacity.text) for capacity in link.all("capacity")]
    capacity = link.text_of("bw") or "".join(stated[:1]) or (igp and igp.text_of("mbw"))
    delay = link.text_of("delay")
    metric = igp and igp.text_of("metric")
    return Link(
        source,
        target,
        RATE.read(capacity, units["capacity"]) if capacity else None,
        TIME.read(delay, units["delay"]) if delay else None,
        parse_plain(metric) if metric else None,
        tuple(group.text for group in link.below("srlg") if group.text),
    )


def _units(root: Element, given: Units, types: dict[str, str], notes: list[str]) -> Units:
    """Return each role's unit: the file's own, or the scenario's, or the toolbox's default."""
    stated = {
        unit.require("type").casefold(): unit
        for info in root.all("info")
        for unit in info.below("unit")
    }
    units = {}
    for role, kind in types.items():
        if kind in stated:
            units[role] = stated[kind].require("value").casefold()
            if not KINDS[role].is_unit(units[role]):
                cause = f"unknown unit {units[role]!r:.40}. Give one such as {KINDS[role].example}."
                raise at_line(stated[kind].line, cause)
        else:
            units[role] = given.get(role, "ms" if role == "delay" else "kbps")
            if role not in given:
                notes.append(
                    f"The file names no unit of {kind}, so it is read as {units[role]}. For "
                    f"another, give `units: {{{role}: {KINDS[role].example}}}` in a scenario."
                )
    return units


def demands(root: Element, units: Units) -> DemandList:
    if not root.all("IntraTM"):
        raise InputError("there is no <IntraTM> in it. Give a matrix between routers.")
    cells = [
        (target.line, source.require("id"), target.require("id"), target.text)
        for matrix in root.all("IntraTM")
        for source in matrix.all("src")
        for target in source.all("dst")
    ]
    lines, sources, targets, values = list(zip(*cells, strict=True)) or [()] * 4
    notes: list[str] = []
    unit = _units(root, units, {"rate": "bandwidth"}, notes)["rate"]
    rates = read_each(RATE.reader(unit), values, lines)
    times_s = None
    for date in (date for info in root.all("info") for date in info.all("date") if date.text):
        with on_line(date.line):
            times_s = read_times([date.text], None, notes)
    return DemandList(sources, targets, rates, by_line(lines), notes=notes, times_s=times_s)
