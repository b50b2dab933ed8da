"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, cast

from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.drafts.draft import Draft
from hcte.formats.drafts.supplement import supplement
from hcte.formats.linkstate import topology
from hcte.formats.linkstate.database import UNREAD
from hcte.formats.linkstate.reading import protocol_of, read_database, resembles_database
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
from hcte.model import limits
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
_SCENARIO_KEY = re.compile(r"""(?im)^ *["']?(topology|links|routers|demands|events)["']? *:""")
_KEY_WITH_LIST = re.compile(r"(?im)^(links|routers) *:[ \t]*(\[|\r?\n\s*- )")
_YAML_OPENING = re.compile(r"""---|%YAML|\{|["']?[\w-]+["']? *:(\s|$)""")
# A graph that was drawn from a database may keep its words as attributes.
_GRAPH = re.compile(r'<graphml|\bgraph\s*(\[|[\w"]*\s*\{)|digraph|"(nodes|elements)"\s*:')
_WEIGHTED_EDGE = re.compile(r"\S+[ \t]+\S+[ \t]+[\d.]+[ \t]*(\n|$)")


class _Source(NamedTuple):
    text: str
    path: Path
    units: Units
    layout: Layout


class _Format(NamedTuple):
    title: str  # in the list of what is read; empty if another row names it
    opening: str | None  # how it opens without its comments, unless `_format_of` tells it otherwise
    network: Callable[[_Source], Draft]
    demands: Callable[[_Source, Network], DemandList] | None = None


def _xml_network(source: _Source) -> Draft:
    root = xml_tree.parse(source.text)
    if root.tag == "graphml":
        return graphml.read(root, source.units)
    if root.tag == totem.NETWORK:
        return totem.network(root, source.units)
    if root.tag == totem.MATRIX:
        raise InputError("this is a matrix. Name it under `demands` in a scenario.")
    return sndlib.network(_sndlib_xml(root), source.units)


def _xml_demands(source: _Source, network: Network) -> DemandList:
    if (root := xml_tree.parse(source.text)).tag == totem.MATRIX:
        return totem.demands(root, source.units)
    return sndlib.demands(_sndlib_xml(root), source.units)


def _database(protocol: str) -> _Format:
    return _Format(
        f"a database of {protocol}",
        None,
        lambda file: topology.draft_of(
            read_database(protocol, [("", file.text)], file.layout.instance)
        ),
    )


_FORMATS = {
    "OSPF": _database("OSPF"),
    "IS-IS": _database("IS-IS"),
    "xml": _Format("GraphML, TOTEM", r"<[?!a-z]", _xml_network, _xml_demands),
    "sndlib": _Format(
        "SNDlib",
        r"\?SNDlib|(META|NODES|LINKS|DEMANDS) *\(",
        lambda file: sndlib.network(sndlib.parse_native(file.text), file.units),
        lambda file, _: sndlib.demands(sndlib.parse_native(file.text), file.units),
    ),
    "repetita": _Format(
        "REPETITA",
        r"NODES[ \t]+\d+[ \t]*(\n|$)",
        lambda file: repetita.network(file.text, file.units),
    ),
    "repetita demands": _Format(
        "",
        r"DEMANDS[ \t]+\d+[ \t]*(\n|$)",
        lambda file: _with_graph_beside(file.text, file.path, file.units),
        lambda file, network: repetita.demands(file.text, network),
    ),
    "ndnsim": _Format(
        "ndnSIM", r"router[ \t]*(\n|$)", lambda file: ndnsim.read(file.text, file.units)
    ),
    "gml": _Format(
        "GML",
        r"((Creator|Version)\s[^\n]*\n\s*)*graph\s*\[",
        lambda file: gml.read(file.text, file.units),
    ),
    "dot": _Format(
        "DOT",
        r'(//[^\n]*\n\s*|/\*.{0,2000}?\*/\s*)*+(strict\s+)?(di)?graph\s*("[^"]*"|[\w.]*)\s*\{',
        lambda file: dot.read(file.text, file.units),
    ),
    "json": _Format(
        "node-link JSON",
        r'[{\[].*"(nodes|elements)"\s*:',
        lambda file: nodelink.from_data(parse_json(file.text), file.units),
    ),
    "pyntm": _Format(
        "pyNTM",
        r'([^\n]*\n){0,5}?"?(INTERFACES|NODES|DEMANDS)_TABLE',
        lambda file: pyntm.read(file.text, file.units),
        lambda file, _: pyntm.read_demands(file.text, file.units),
    ),
    "rocketfuel": _Format("Rocketfuel", None, lambda file: rocketfuel.read(file.text, file.path)),
    "table": _Format(
        "or a CSV or xlsx list of links with a header such as from, to, capacity (Gbps)",
        None,
        lambda file: link_list.read([sheets.from_text(file.text)], file.units, file.layout),
    ),
}
_READ = f"Give a YAML scenario, {', '.join(f.title for f in _FORMATS.values() if f.title)}."


def _format_of(text: str, path: Path) -> str | None:
    head = re.sub(r"(?m)^[ \t]*#.*\n?", "", text[:_HEAD]).lstrip()
    for what, opening in _UNREAD.items():
        if re.match(opening, head, re.DOTALL):
            raise InputError(f"unknown format: this is {what}, which is not read. {_READ}")
    if resembles_database(head) and not (_SCENARIO_KEY.search(head) or _is_table(text)):
        if protocol := protocol_of(text):
            return protocol
        if not _GRAPH.search(head):
            raise InputError(UNREAD)
    for name, known in _FORMATS.items():
        if known.opening and re.match(known.opening, head, re.IGNORECASE | re.DOTALL):
            return name
    if re.search(r'"nodes"\s*:\s*\[', text):
        return "json"
    if protocol := protocol_of(text):
        return protocol
    # A table's title can look like a key, and a scenario can hold a table.
    if len(_SCENARIO_KEY.findall(head)) > 1 or _KEY_WITH_LIST.search(head):
        return "scenario"
    if _is_table(text) and not head.startswith("{"):
        return "table"
    if _YAML_OPENING.match(head) or path.suffix.lower() in (".yaml", ".yml"):
        return "scenario"
    return "rocketfuel" if _WEIGHTED_EDGE.match(head) else None


def _is_table(text: str) -> bool:
    return any(map(sheets.names_both_ends, sheets.head_of(text).rows))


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
        else _FORMATS[kind or _table_or_refusal(text)].network(_Source(text, path, units, layout))
    )
    content.notes[:0] = notes
    return content


def read_databases(paths: list[Path], units: Units, layout: Layout) -> Draft:
    """Return the parts of one link-state database, and tables with the figures that it lacks."""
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
    draft = topology.draft_of(read_database(*texts.popitem(), layout.instance))
    for path, table in tables.items():
        with in_file(path):
            supplement(draft, cast(Draft, table))
    return draft


def _table_or_refusal(text: str) -> str:
    """Take a file with even rows for a table, whose reader can then show its headings."""
    head = sheets.head_of(text)
    widths = [len(row) for row in head.rows[-2:]]
    if head.delimiter != " " and len(widths) == 2 and widths[0] == widths[1] > 1:
        return "table"
    raise InputError(f"unknown format. {_READ}")


def _sndlib_xml(root: xml_tree.Element) -> sndlib.Instance:
    is_sndlib = not root.children or any(map(root.all, ("networkStructure", "demands", "meta")))
    if root.tag != "network" or not is_sndlib:
        raise InputError(f"unknown format: XML with the root <{root.tag}>. {_READ}")
    return sndlib.parse_xml(root)


def _with_graph_beside(text: str, path: Path, units: Units) -> Draft:
    """Read REPETITA's demands together with their network.

    REPETITA keeps NAME.0000.demands beside NAME.graph.
    """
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
    """Return the network's file in a folder of Rocketfuel's, or of saved results."""
    for name in ("weights.intra", "latencies.intra", "scenario.yaml"):
        if (folder / name).is_file():
            return folder / name
    raise InputError("this is a folder. Name a file in it.")


def read_tables(path: Path, layout: Layout) -> list[sheets.Sheet]:
    data = read_bytes(path)
    is_workbook = data.startswith(_ZIP)
    found = sheets.from_workbook(data) if is_workbook else [_sheet_of(_text_of(data, []))]
    return [sheet.laid_out(layout) for sheet in found]


def _sheet_of(text: str) -> sheets.Sheet:
    is_json = re.match(r'\s*(\{\s*["}]|\[\s*[{\]])', text)
    return nodelink.demands_sheet(parse_json(text)) if is_json else sheets.from_text(text)


def read_demands(
    path: Path, network: Network, units: Units, order: list[str], layout: Layout
) -> DemandList:
    """Read a file of demands in any format.

    `order` is the routers of a matrix that does not name them.
    """
    data = read_bytes(path)
    if data.startswith(_ZIP) or layout.columns:
        return demand_table.read(read_tables(path, layout), network, units)
    text = _text_of(data, [])
    if (known := _FORMATS.get(_format_of(text, path) or "")) and known.demands:
        return known.demands(_Source(text, path, units, layout), network)
    if flat_matrices.recognises(text, len(order)):
        return flat_matrices.read(text, order, units)
    return demand_table.read([_sheet_of(text).laid_out(layout)], network, units)


def matrices_in(folder: Path) -> list[Path]:
    """Return a folder's files in the order of their names."""
    other = re.compile(r"(?i)[.~]|readme|licen[cs]e|thumbs\.db|.*\.(graph|gml|graphml|md|ya?ml)$")
    paths = [path for path in folder.iterdir() if path.is_file() and not other.match(path.name)]
    if not paths:
        raise InputError(f"the folder {folder} holds no matrices. Name another.")
    return sorted(paths, key=lambda path: (natural_key(path.name), path))


def natural_key(name: str) -> str:
    """Return a key that sorts 9 before 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(30), name)
