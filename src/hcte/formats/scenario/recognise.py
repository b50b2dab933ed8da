"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from dataclasses import replace
from pathlib import Path
from typing import cast

from hcte.formats import limits
from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.drafts.draft import Draft
from hcte.formats.drafts.supplement import supplement
from hcte.formats.linkstate import topology
from hcte.formats.linkstate.reading import protocol_of, read_database
from hcte.formats.readers import (
    demand_table,
    dot,
    flat_matrices,
    gml,
    graphml,
    link_list,
    ndnsim,
    nodelink,
    pyntm,
    repetita,
    rocketfuel,
    sndlib,
    totem,
)
from hcte.formats.scenario.schema import NAME_KEYS
from hcte.formats.tables import sheets
from hcte.formats.tables.headings import Layout
from hcte.formats.text import xml_tree
from hcte.formats.text.decoding import decode, in_file, read_bytes, read_text
from hcte.formats.text.json_text import parse_json
from hcte.formats.text.quantities import Units
from hcte.formats.text.yaml_document import Document, parse_document
from hcte.model.assumptions import Remark
from hcte.model.errors import InputError
from hcte.model.network import Network

_HEAD = 100_000
_ZIP = b"PK\x03\x04"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF. Export its table as CSV or xlsx",
}
# How each format opens, once comments are removed.
_OPENINGS = {
    "xml": r"<[?!a-z]",
    "sndlib": r"\?SNDlib|(META|NODES|LINKS|DEMANDS) *\(",
    "repetita": r"NODES[ \t]+\d+[ \t]*(\n|$)",
    "repetita demands": r"DEMANDS[ \t]+\d+[ \t]*(\n|$)",
    "ndnsim": r"router[ \t]*(\n|$)",
    "gml": r"((Creator|Version)\s[^\n]*\n\s*)*graph\s*\[",
    "dot": r'(//[^\n]*\n\s*|/\*.{0,2000}?\*/\s*)*+(strict\s+)?(di)?graph\s*("[^"]*"|[\w.]*)\s*\{',
    "json": r'[{\[].*"(nodes|elements)"\s*:',
    "pyntm": r'([^\n]*\n){0,5}?"?(INTERFACES|NODES|DEMANDS)_TABLE',
}
# Formats that look like one that is read.
_UNREAD = {
    "a topology of BRITE": r"Topology: *\( *\d+ Nodes",
    "a design of Net2Plan": r"(<\?xml[^>]*>\s*)?<network\b.{0,3000}?"
    r"<(physicalTopology|layer\b|node\b[^>]*xCoord)",
    "a network of Pajek": r"\*(Vertices|Network)\b",
    "a network of OMNeT++": r"(package|import|network) [\w.]+\s*[;{]",
    "a Python program, as Mininet's topologies are": r"(from [\w.]+ )?import \w",
    "a router's configuration": r"(!\s*)*(Building configuration|version \d"
    r"|hostname \S+\s*\n|frr version)",
}
_READ = (
    "Give a YAML scenario, a database of OSPF or IS-IS, GML, GraphML, DOT, node-link JSON, SNDlib, "
    "REPETITA, Rocketfuel, TOTEM, ndnSIM or pyNTM, or a CSV or xlsx list of links with a "
    "header such as from, to, capacity (Gbps)."
)
_SCENARIO_KEY = re.compile(r"""(?im)^ *["']?(topology|links|routers|demands|events)["']? *:""")
_KEY_WITH_LIST = re.compile(r"(?im)^(links|routers) *:[ \t]*(\[|\r?\n\s*- )")
_YAML_OPENING = re.compile(r"""---|%YAML|\{|["']?[\w-]+["']? *:(\s|$)""")
_WEIGHTED_EDGE = re.compile(r"\S+[ \t]+\S+[ \t]+[\d.]+[ \t]*(\n|$)")


def _format_of(text: str, path: Path) -> str | None:
    head = re.sub(r"(?m)^[ \t]*#.*\n?", "", text[:_HEAD]).lstrip()
    for what, opening in _UNREAD.items():
        if re.match(opening, head, re.DOTALL):
            raise InputError(f"unknown format: this is {what}, which is not read. {_READ}")
    for name, opening in _OPENINGS.items():
        if re.match(opening, head, re.IGNORECASE | re.DOTALL):
            return name
    if re.search(r'"nodes"\s*:\s*\[', text):
        return "json"
    if protocol := protocol_of(text):
        return protocol
    # A table's title can look like a key, and a scenario can hold a table.
    if len(_SCENARIO_KEY.findall(head)) > 1 or _KEY_WITH_LIST.search(head):
        return "scenario"
    if any(map(sheets.names_both_ends, sheets.head_of(text).rows)) and not head.startswith("{"):
        return "table"
    if _YAML_OPENING.match(head) or path.suffix.lower() in (".yaml", ".yml"):
        return "scenario"
    return "rocketfuel" if _WEIGHTED_EDGE.match(head) else None


def _text_of(data: bytes, notes: list[str]) -> str:
    for start, what in _FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"unknown format: this is {what}.")
    return decode(data, notes)


def read_network(path: Path, label: str, units: Units, layout: Layout) -> Draft | Document:
    if path.is_dir():
        path = _network_in(path)
        with in_file(path):
            return read_network(path, str(path), units, layout)
    data = read_bytes(path)
    if data.startswith(_ZIP):
        return link_list.read(sheets.from_workbook(data), units, layout)
    notes: list[str] = []
    text = _text_of(data, notes)
    kind = "table" if layout.columns else _format_of(text, path)
    content = (
        parse_document(text, label, NAME_KEYS)
        if kind == "scenario"
        else _draft(kind, text, path, units, layout)
    )
    content.notes[:0] = notes
    return content


def read_databases(paths: list[Path], units: Units, layout: Layout) -> Draft:
    """The parts of one link-state database, and tables with the figures that it lacks."""
    limits.check(len(paths), limits.FILES, "files")
    texts: dict[str, list[tuple[str, str]]] = {}
    tables = {}
    for path in paths:
        with in_file(path):
            data = read_bytes(path)
            text = "" if data.startswith(_ZIP) else _text_of(data, [])
            if protocol := protocol_of(text):
                texts.setdefault(protocol, []).append((str(path), text))
            else:
                tables[path] = read_network(path, str(path), units, layout)
    if len(texts) != 1 or not all(isinstance(table, Draft) for table in tables.values()):
        raise InputError(
            "a list of files is for the database of one protocol, OSPF or IS-IS, and for tables of "
            "its links. List other links under `links`."
        )
    draft = topology.draft_of(read_database(*texts.popitem()))
    for path, table in tables.items():
        with in_file(path):
            supplement(draft, cast(Draft, table))
    return draft


def _draft(kind: str | None, text: str, path: Path, units: Units, layout: Layout) -> Draft:
    match kind:
        case "OSPF" | "IS-IS":
            return topology.draft_of(read_database(kind, [("", text)]))
        case "dot":
            return dot.read(text, units)
        case "xml":
            root = xml_tree.parse(text)
            if root.tag == "graphml":
                return graphml.read(root, units)
            if root.tag == totem.NETWORK:
                return totem.network(root, units)
            if root.tag == totem.MATRIX:
                raise InputError("this is a matrix. Name it under `demands` in a scenario.")
            return sndlib.network(_sndlib_xml(root), units)
        case "sndlib":
            return sndlib.network(sndlib.parse_native(text), units)
        case "repetita":
            return repetita.network(text, units)
        case "repetita demands":
            return _with_graph_beside(text, path, units)
        case "ndnsim":
            return ndnsim.read(text, units)
        case "gml":
            return gml.read(text, units)
        case "json":
            return nodelink.from_data(parse_json(text), units)
        case "pyntm":
            return pyntm.read(text, units)
        case "table":
            return link_list.read([sheets.from_text(text)], units, layout)
        case "rocketfuel":
            return rocketfuel.read(text, path)
    head = sheets.head_of(text)
    if (
        head.delimiter != " "
        and len(head.rows) > 1
        and len(head.rows[-1]) == len(head.rows[-2]) > 1
    ):
        return link_list.read([sheets.from_text(text)], units, layout)  # which shows its headings
    raise InputError(f"unknown format. {_READ}")


def _sndlib_xml(root: xml_tree.Element) -> sndlib.Instance:
    is_sndlib = not root.children or any(map(root.all, ("networkStructure", "demands", "meta")))
    if root.tag != "network" or not is_sndlib:
        raise InputError(f"unknown format: XML with the root <{root.tag}>. {_READ}")
    return sndlib.parse_xml(root)


def _with_graph_beside(text: str, path: Path, units: Units) -> Draft:
    """REPETITA keeps NAME.0000.demands beside NAME.graph."""
    graph = path.with_name(re.sub(r"(\.\d+)?$", "", path.stem, count=1) + ".graph")
    if not graph.is_file():
        raise InputError(
            f"these are demands, and {graph.name} is not beside them. "
            "Name them under `demands` in a scenario."
        )
    with in_file(graph):
        draft = repetita.network(read_text(graph), units)
    draft.notes.append(Remark(f"The network is from {graph.name}."))
    draft.demands = lambda network: repetita.demands(text, network)
    return draft


def _network_in(folder: Path) -> Path:
    """A folder of Rocketfuel's, or of saved results."""
    for name in ("weights.intra", "latencies.intra", "scenario.yaml"):
        if (folder / name).is_file():
            return folder / name
    raise InputError("this is a folder. Name a file in it.")


def read_tables(path: Path, layout: Layout) -> list[sheets.Sheet]:
    data = read_bytes(path)
    is_workbook = data.startswith(_ZIP)
    found = sheets.from_workbook(data) if is_workbook else [_sheet_of(_text_of(data, []))]
    return [replace(sheet, named=layout.named) for sheet in found]


def _sheet_of(text: str) -> sheets.Sheet:
    is_json = re.match(r'\s*(\{\s*["}]|\[\s*[{\]])', text)
    return nodelink.demands_sheet(parse_json(text)) if is_json else sheets.from_text(text)


def read_demands(
    path: Path, network: Network, units: Units, order: list[str], layout: Layout
) -> DemandList:
    """`order` is the routers of a matrix that does not name them."""
    data, routers = read_bytes(path), network.names
    if data.startswith(_ZIP) or layout.columns:
        return demand_table.read(read_tables(path, layout), routers, units)
    text = _text_of(data, [])
    match _format_of(text, path):
        case "xml":
            if (root := xml_tree.parse(text)).tag == totem.MATRIX:
                return totem.demands(root, units)
            return sndlib.demands(_sndlib_xml(root), units)
        case "sndlib":
            return sndlib.demands(sndlib.parse_native(text), units)
        case "repetita demands":
            return repetita.demands(text, network)
        case "pyntm":
            return pyntm.read_demands(text, units)
    if flat_matrices.recognises(text, len(order)):
        return flat_matrices.read(text, order, units)
    return demand_table.read([_sheet_of(text)], routers, units)


def matrices_in(folder: Path) -> list[Path]:
    """A folder's files in the order of their names."""
    other = re.compile(r"(?i)[.~]|readme|licen[cs]e|thumbs\.db|.*\.(graph|gml|graphml|md|ya?ml)$")
    paths = [path for path in folder.iterdir() if path.is_file() and not other.match(path.name)]
    if not paths:
        raise InputError(f"the folder {folder} holds no matrices. Name another.")
    return sorted(paths, key=lambda path: (natural_key(path.name), path))


def natural_key(name: str) -> str:
    """Sorts 9 before 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(30), name)
