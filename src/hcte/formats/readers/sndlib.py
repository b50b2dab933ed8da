"""SNDlib's native and XML formats: networks with demands, and measured matrices."""

import operator
import re
from dataclasses import dataclass, field

from hcte.formats.drafts.demand_list import DemandList, by_line, one_way_note
from hcte.formats.drafts.draft import Draft
from hcte.formats.text.decoding import at_line, on_line, read_each
from hcte.formats.text.lines import TextLine, content_lines
from hcte.formats.text.quantities import RATE, Units, assumed_unit, parse_plain, parse_signed
from hcte.formats.text.times import is_time, read_times
from hcte.formats.text.xml_tree import Element
from hcte.model.assumptions import Remark
from hcte.model.errors import InputError
from hcte.model.network import Link, Router
from hcte.model.units import format_rate
from hcte.model.wording import counted, some

_SHAPES = {
    "NODES": "name ( x y )",
    "LINKS": "id ( source target ) capacity cost routing_cost setup_cost ( modules )",
    "DEMANDS": "id ( source target ) routing_unit value max_path_length",
}


@dataclass
class Instance:
    """What both formats hold, still as text. Each entry starts with its line."""

    nodes: list[tuple[int, str, list[str]]] = field(default_factory=list)
    # Source, target, installed capacity, and the capacities on sale.
    links: list[tuple[int, str, str, str, list[str]]] = field(default_factory=list)
    # Source, target, value, and the routing unit that the value is a multiple of.
    demands: list[tuple[int, str, str, str, str]] = field(default_factory=list)
    unit: str | None = None
    time: str | None = None  # of a measured matrix
    # None where the file does not say.
    geographic: bool | None = None
    has_paths: bool = False


def parse_native(text: str) -> Instance:
    instance = Instance()
    section = ""
    depth = 0
    opened = 0
    spaced = text.replace("(", " ( ").replace(")", " ) ")
    for line in content_lines(spaced):
        words = line.words
        if not depth and words[0].startswith("?"):
            continue
        if not depth:
            line.expect(words[1:] in (["("], ["(", ")"]), "a section such as NODES (")
            section = words[0].upper()
            opened = line.number
        elif words != [")"]:
            _add_entry(instance, section, line)
        depth += words.count("(") - words.count(")")
    if depth:
        cause = f"the file ends inside the {section} of line {opened}. It looks truncated."
        raise at_line(text.rstrip().count("\n") + 1, f"{cause} Copy it again.")
    return instance


def _add_entry(instance: Instance, section: str, line: TextLine) -> None:
    words = line.words
    paired = words[1:2] == ["("] and words[4:5] == [")"]
    if section == "NODES":
        line.expect(paired or words[1:] in ([], ["(", ")"]), _SHAPES[section])
        instance.nodes.append((line.number, words[0], words[2:4] if paired else []))
    elif section == "LINKS":
        line.expect(paired and len(words) >= 9, _SHAPES[section])
        instance.links.append((line.number, words[2], words[3], words[5], words[10:-1:2]))
    elif section == "DEMANDS":
        line.expect(paired and len(words) >= 7, _SHAPES[section])
        instance.demands.append((line.number, words[2], words[3], words[6], words[5]))
    elif section == "META" and (unit := re.match(r"unit ?= ?(\w+)", " ".join(words))):
        instance.unit = unit[1]
    elif section == "META" and (time := re.match(r"time ?= ?(\S.*)", " ".join(words))):
        instance.time = time[1]
    instance.has_paths |= section == "ADMISSIBLE_PATHS"


def parse_xml(root: Element) -> Instance:
    instance = Instance()
    for meta in root.all("meta"):
        instance.unit = meta.text_of("unit")
        instance.time = meta.text_of("time")
    for structure in root.all("networkStructure"):
        for nodes in structure.all("nodes"):
            if kind := nodes.attributes.get("coordinatesType"):
                instance.geographic = kind.casefold() == "geographical"
        for node in structure.below("node"):
            point = [c.require(axis) for c in node.all("coordinates") for axis in "xy"]
            instance.nodes.append((node.line, node.require("id"), point[:2]))
        for link in structure.below("link"):
            installed = [module.require("capacity") for module in link.all("preInstalledModule")]
            on_sale = [module.require("capacity") for module in link.below("addModule")]
            ends = link.require("source"), link.require("target")
            instance.links.append((link.line, *ends, (installed or ["0"])[0], on_sale))
    for demand in root.below("demand"):
        source, target, value = map(demand.require, ("source", "target", "demandValue"))
        instance.demands.append(
            (demand.line, source, target, value, demand.text_of("routingUnit") or "1")
        )
        instance.has_paths |= bool(demand.all("admissiblePaths"))
    return instance


def _unit(instance: Instance, role: str, units: Units, notes: list[str]) -> str:
    if not instance.unit:
        return assumed_unit(role, units, notes)
    unit = instance.unit.casefold().replace("persec", "/s")
    if not RATE.is_unit(unit):
        raise InputError(f"unknown unit {instance.unit!r:.40}. Give one such as MBITPERSEC.")
    return unit


def network(instance: Instance, units: Units) -> Draft:
    if not instance.links:
        raise InputError(
            "there are no links in it. If it is a measured matrix, name it under `demands` in a "
            "scenario; otherwise it may be truncated."
        )
    draft = Draft()
    points = []
    for line, name, point in instance.nodes:
        with on_line(line):
            draft.add_router(name, Router(name))
            points.append((parse_signed(point[0]), parse_signed(point[1])) if point else None)
    draft.name_routers()
    draft.place_routers(points, geographic=instance.geographic)
    unit = _unit(instance, "capacity", units, draft.notes)
    links = []
    on_sale = set()
    for line, source, target, installed, modules in instance.links:
        with on_line(line):
            capacity = RATE.read(installed, unit) or None
            links.append(Link(draft.name_of(source), draft.name_of(target), capacity))
            on_sale.update([] if capacity else [RATE.read(module, unit) for module in modules])
    draft.add_circuits(links)
    if any(link.capacity_bps for link in links):
        draft.notes.append(
            "Each direction has a link's whole capacity. Under SNDlib's undirected model "
            "both share "
            "it; for that, give half of it under `links` in a scenario."
        )
    if on_sale:
        bare = counted(sum(link.capacity_bps is None for link in links), "link")
        draft.notes.append(
            f"No capacity is installed on {bare}. The modules on sale "
            f"({some(list(map(format_rate, sorted(on_sale))))}) are not counted."
        )
    draft.notes.append(Remark(f"Costs{' and admissible paths' * instance.has_paths} are ignored."))
    if instance.demands:
        draft.demands = lambda _: demands(instance, units)
    return draft


def demands(instance: Instance, units: Units) -> DemandList:
    columns = list(zip(*instance.demands, strict=True)) or [()] * 5
    lines, sources, targets, values, routing_units = columns
    notes: list[str] = []
    rates = read_each(RATE.reader(_unit(instance, "rate", units, notes)), values, lines)
    rates = list(map(operator.mul, rates, read_each(parse_plain, routing_units, lines)))
    notes += one_way_note(zip(sources, targets, strict=True))
    time = instance.time or ""
    times_s = read_times([time], None, notes) if is_time(time) else None
    return DemandList(sources, targets, rates, by_line(lines), notes=notes, times_s=times_s)
