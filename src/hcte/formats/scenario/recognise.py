"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from pathlib import Path

from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.drafts.draft import Draft
from hcte.formats.readers import (
    demand_table,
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
from hcte.formats.text import xml_tree
from hcte.formats.text.decoding import decode, in_file, read_bytes, read_text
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
    "json": r'[{\[].*"(nodes|elements)"\s*:',
    "pyntm": r'([^\n]*\n){0,5}?"?(INTERFACES|NODES|DEMANDS)_TABLE',
}
_SCENARIO_KEY = re.compile(r"""(?im)^ *["']?(topology|links|routers|demands|events)["']? *:""")
_KEY_WITH_LIST = re.compile(r"(?im)^(links|routers) *:[ \t]*(\[|\r?\n\s*- )")
_YAML_OPENING = re.compile(r"""---|%YAML|\{|["']?[\w-]+["']? *:(\s|$)""")
_WEIGHTED_EDGE = re.compile(r"\S+[ \t]+\S+[ \t]+[\d.]+[ \t]*(\n|$)")


def _format_of(text: str, path: Path) -> str | None:
    head = re.sub(r"(?m)^[ \t]*#.*\n?", "", text[:_HEAD]).lstrip()
    for name, opening in _OPENINGS.items():
        if re.match(opening, head, re.IGNORECASE | re.DOTALL):
            return name
    if re.search(r'"nodes"\s*:\s*\[', text):
        return "json"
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


def read_network(path: Path, label: str, units: Units) -> Draft | Document:
    if path.is_dir():
        path = _network_in(path)
        with in_file(path):
            return read_network(path, str(path), units)
    data = read_bytes(path)
    if data.startswith(_ZIP):
        return link_list.read(sheets.from_workbook(data), units)
    notes: list[str] = []
    text = _text_of(data, notes)
    kind = _format_of(text, path)
    content = (
        parse_document(text, label, NAME_KEYS)
        if kind == "scenario"
        else _draft(kind, text, path, units)
    )
    content.notes[:0] = notes
    return content


def _draft(kind: str | None, text: str, path: Path, units: Units) -> Draft:
    match kind:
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
            return repetita.network(text)
        case "repetita demands":
            return _with_graph_beside(text, path)
        case "ndnsim":
            return ndnsim.read(text)
        case "gml":
            return gml.read(text, units)
        case "json":
            return nodelink.from_data(nodelink.parse_json(text), units)
        case "pyntm":
            return pyntm.read(text, units)
        case "table":
            return link_list.read([sheets.from_text(text)], units)
        case "rocketfuel":
            return rocketfuel.read(text, path)
    raise InputError(
        "unknown format. Give a YAML scenario, GML, GraphML, node-link JSON, SNDlib, REPETITA, "
        "Rocketfuel, TOTEM, ndnSIM or pyNTM, or a CSV or xlsx list of links with a header such "
        "as from, to, capacity (Gbps)."
    )


def _sndlib_xml(root: xml_tree.Element) -> sndlib.Instance:
    if root.tag != "network":
        raise InputError(
            f"unknown format: XML with the root <{root.tag}>. Give GraphML, SNDlib or TOTEM."
        )
    return sndlib.parse_xml(root)


def _with_graph_beside(text: str, path: Path) -> Draft:
    """REPETITA keeps NAME.0000.demands beside NAME.graph."""
    graph = path.with_name(re.sub(r"(\.\d+)?$", "", path.stem, count=1) + ".graph")
    if not graph.is_file():
        raise InputError(
            f"these are demands, and {graph.name} is not beside them. "
            "Name them under `demands` in a scenario."
        )
    with in_file(graph):
        draft = repetita.network(read_text(graph))
    draft.notes.append(Remark(f"The network is from {graph.name}."))
    draft.demands = lambda network: repetita.demands(text, network)
    return draft


def _network_in(folder: Path) -> Path:
    """A folder of Rocketfuel's, or of saved results."""
    for name in ("weights.intra", "latencies.intra", "scenario.yaml"):
        if (folder / name).is_file():
            return folder / name
    raise InputError("this is a folder. Name a file in it.")


def read_demands(path: Path, network: Network, units: Units, order: list[str]) -> DemandList:
    """`order` is the routers of a matrix that does not name them."""
    data, routers = read_bytes(path), network.names
    if data.startswith(_ZIP):
        return demand_table.read(sheets.from_workbook(data), routers, units)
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
    return demand_table.read([sheets.from_text(text)], routers, units)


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
