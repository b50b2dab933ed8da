"""GraphML, as the Topology Zoo, NetworkX, igraph, Gephi and yEd write it."""

from collections.abc import Iterator
from typing import Any

from hcte.formats.drafts.draft import Draft
from hcte.formats.readers.graph import Edge, FileGraph, FileNode, draft_of
from hcte.formats.text.quantities import Units
from hcte.formats.text.xml_tree import Element
from hcte.model.errors import InputError
from hcte.model.wording import counted


def read(root: Element, units: Units) -> Draft:
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise InputError(f"expected one <graph>, and found {len(graphs)}. Keep one.")
    keys = _Keys(root)
    graph = FileGraph(attributes=keys.attributes(graphs[0]))
    # yEd calls every edge directed, with or without an arrow.
    is_drawing = any("yfiles.type" in key.attributes for key in root.all("key"))
    hyperedges = 0
    for item, directed in _flattened(graphs[0], False):
        if item.tag == "node":
            graph.nodes.append(FileNode(item.require("id"), keys.attributes(item), item.line))
        elif item.tag == "edge":
            one_way = item.attributes.get("directed", str(directed)).lower() in ("true", "1")
            ends = item.require("source"), item.require("target")
            graph.edges.append(Edge(*ends, keys.attributes(item), one_way, item.line))
        hyperedges += item.tag == "hyperedge"
    draft = draft_of(graph, units, trust_directions=not is_drawing)
    if hyperedges:
        draft.notes.append(f"Ignored {counted(hyperedges, '<hyperedge> element')}.")
    return draft


def _flattened(graph: Element, directed: bool) -> Iterator[tuple[Element, bool]]:
    """Yield a graph and those nested in it, each with its default for edges.

    A node that holds a graph only groups others.
    """
    if "edgedefault" in graph.attributes:
        directed = graph.attributes["edgedefault"] == "directed"
    for item in graph.children:
        groups = item.all("graph") if item.tag == "node" else []
        if not groups:
            yield item, directed
        for group in groups:
            yield from _flattened(group, directed)


class _Keys:
    def __init__(self, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        for key in root.all("key"):
            name = key.attributes.get("attr.name", key.require("id"))
            self._names[key.require("id")] = name
            for tag, defaults in self._defaults.items():
                if key.attributes.get("for", "all") in (tag, "all") and key.text_of("default"):
                    defaults[name] = key.require("default")

    def attributes(self, item: Element) -> dict[str, Any]:
        attributes: dict[str, Any] = dict(self._defaults[item.tag])
        for data in item.all("data"):
            key = data.require("key")
            if data.children:
                attributes = _drawn(data) | attributes
            else:
                attributes[self._names.get(key, key)] = data.text
        return attributes


def _drawn(data: Element) -> dict[str, Any]:
    """Return the label and the place in yEd's own markup."""
    box = next((geometry.attributes for geometry in data.below("Geometry")), {})
    label = data.text_of("NodeLabel") or data.text_of("EdgeLabel")
    downward = box.get("y", "")
    upward = downward[1:] if downward.startswith("-") else f"-{downward}"
    return {"label": label, "x": box.get("x"), "y": upward}
