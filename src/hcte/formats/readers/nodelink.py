"""NetworkX graphs, their node-link JSON, and TopoHub's collection of these."""

import json
import re
from collections.abc import Hashable
from importlib.resources import files
from pathlib import Path
from typing import Any

from hcte.formats.drafts.demand_list import DemandList, one_way_note
from hcte.formats.drafts.draft import Draft
from hcte.formats.drafts.geography import look_geographic
from hcte.formats.readers.graph import Edge, FileGraph, FileNode, draft_of, point_of
from hcte.formats.tables.sheets import Sheet
from hcte.formats.text.quantities import RATE, Units, assumed_unit
from hcte.model import limits
from hcte.model.errors import InputError, unknown


def from_networkx(graph: Any, units: Units) -> Draft:
    nodes = [_node(key, attributes) for key, attributes in graph.nodes(data=True)]
    edges = [Edge(a, b, data, graph.is_directed()) for a, b, data in graph.edges(data=True)]
    return draft_of(FileGraph(nodes, edges, graph.graph), units)


def _node(key: Hashable, attributes: dict[str, Any]) -> FileNode:
    """Make a node from its key and attributes.

    A key that is already a name is what the user will call the router.
    """
    is_name = isinstance(key, str) and not re.fullmatch(r"n?\d+", key)
    return FileNode(key, {**attributes, "label": key} if is_name else attributes)


def from_data(data: Any, units: Units) -> Draft:
    """Read a graph from node-link JSON. Also reads the forms of D3, Cytoscape and NetJSON."""
    if not isinstance(data, dict):
        raise InputError("unknown format: expected a JSON object with `nodes` and `links`.")
    lists = data["elements"] if isinstance(data.get("elements"), dict) else data
    about = data["graph"] if isinstance(data.get("graph"), dict) else {}
    graph = FileGraph(attributes=about)
    for number, node in enumerate(_items(lists, "nodes")):
        key = str(node.get("id", node.get("key", node.get("name", number))))
        graph.nodes.append(_node(key, node))
    keys = {node.key for node in graph.nodes}
    edges = _items(lists, "links" if "links" in lists else "edges")
    every_end = [end for edge in edges for end in _ends_of(edge)]
    # D3 and early NetworkX refer to nodes by their position.
    by_position = not keys.issuperset(map(str, every_end)) and all(
        type(end) is int and 0 <= end < len(graph.nodes) for end in every_end
    )
    for number, edge in enumerate(edges, 1):
        ends = _ends_of(edge)
        if None in ends:
            raise InputError(f"link {number} lacks its `source` or its `target`. Add it.")
        source, target = (graph.nodes[end].key if by_position else str(end) for end in ends)
        graph.edges.append(Edge(source, target, edge, data.get("directed") is True))
    if isinstance(about.get("stats"), dict) and "demands" in about:
        return _topohub_draft(graph, units)
    return draft_of(graph, units, trust_directions=isinstance(data.get("directed"), bool))


def _items(lists: dict[str, Any], key: str) -> list[dict[str, Any]]:
    if not isinstance(items := lists.get(key), list):
        raise InputError(f"there is no list of `{key}`. Write node-link JSON, as NetworkX does.")
    flat = []
    for item in items:
        flat.append(dict(item) if isinstance(item, dict) else {"id": item})
        for wrapper in ("data", "properties", "attributes"):
            if isinstance(flat[-1].get(wrapper), dict):
                flat[-1].update(flat[-1].pop(wrapper))
    return flat


def _ends_of(edge: dict[str, Any]) -> tuple[Any, Any]:
    return edge.get("source", edge.get("from")), edge.get("target", edge.get("to"))


def from_topohub(key: str, units: Units) -> Draft:
    folder = Path(str(files("topohub"))) / "data"
    paths = {p.relative_to(folder).with_suffix("").as_posix(): p for p in folder.rglob("*.json")}
    matching = [path for known, path in paths.items() if known.casefold() == key.casefold()]
    if not matching:
        raise unknown("TopoHub key", key[:100], sorted(paths))
    draft = from_data(json.loads(matching[0].read_bytes()), units)
    draft.notes.append("TopoHub has no link speeds, and omits routers without coordinates.")
    return draft


def _topohub_draft(graph: FileGraph, units: Units) -> Draft:
    """Read one of TopoHub's networks.

    TopoHub's `pos` is degrees, kilometres on a plane or pixels, and it does not say which.
    """
    points = [point_of(node.attributes.get("pos")) for node in graph.nodes]
    geographic = None not in points and look_geographic(list(filter(None, points)))
    # Only SNDlib's networks have demands, and only they have pixels.
    in_pixels = not geographic and bool(graph.attributes["demands"])
    for node, point in zip(graph.nodes, points, strict=True):
        if geographic and point:
            degrees = {"pos": None, "longitude": point[0], "latitude": point[1]}
            node.attributes = {**node.attributes, **degrees}
    for edge in graph.edges:
        length = None if in_pixels else edge.attributes.get("dist")
        edge.attributes = {**edge.attributes, "dist": None, "length_km": length}
    draft = draft_of(graph, units)
    if matrix := graph.attributes["demands"]:
        draft.demands = lambda _: _topohub_demands(matrix, draft, units)
    return draft


def _topohub_demands(matrix: Any, draft: Draft, units: Units) -> DemandList:
    if not isinstance(matrix, dict) or not all(isinstance(row, dict) for row in matrix.values()):
        raise InputError("`demands` must map each source to its targets and rates. Correct it.")
    notes: list[str] = []
    # SNDlib's own file of this one network says that it is in bit/s, and TopoHub drops that.
    is_in_bps = draft.name == "brain" and "rate" not in units
    read = RATE.reader("bps" if is_in_bps else assumed_unit("rate", units, notes))
    rows = [(a, b, rate) for a, row in matrix.items() for b, rate in row.items()]
    notes += one_way_note((str(a), str(b)) for a, b, _ in rows)
    return DemandList(
        sources=[draft.name_of(str(a)) for a, _, _ in rows],
        targets=[draft.name_of(str(b)) for _, b, _ in rows],
        rates_bps=[read(str(rate)) for _, _, rate in rows],
        place=lambda row: f"demand {row + 1}",
        notes=notes,
    )


def demands_sheet(data: Any) -> Sheet:
    """Return a list of objects, or rates by source and target, as the table that it amounts to."""
    if isinstance(data, dict):
        lists = [
            value
            for key, value in data.items()
            if re.search("(?i)demand|traffic|matrix|flows", key)
        ]
        data = lists[0] if lists else data
    if isinstance(data, dict) and all(isinstance(row, dict) for row in data.values()):
        data = [
            {"from": a, "to": b, "rate": rate} for a, row in data.items() for b, rate in row.items()
        ]
    if not isinstance(data, list) or not data or not all(isinstance(row, dict) for row in data):
        raise InputError(
            'expected a JSON list of demands, like [{"from": "A", "to": "B", "rate": "1Gbps"}].'
        )
    keys = list(dict.fromkeys(key for row in data for key in row))
    limits.check(len(keys) * len(data), limits.CELLS, "cells")
    rows = [["" if row.get(key) is None else str(row[key]) for key in keys] for row in data]
    return Sheet([keys, *rows], list(range(len(rows) + 1)), counts="demand")
