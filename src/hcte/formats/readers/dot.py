"""Graphviz's DOT."""

import contextlib
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from itertools import accumulate, product
from typing import Any

from hcte.formats.drafts.draft import Draft
from hcte.formats.readers.graph import Edge, FileGraph, FileNode, draft_of
from hcte.formats.text.quantities import Units
from hcte.model import limits
from hcte.model.errors import InputError

_NO_STRUCTURE = re.compile(r'"(?:[^"\\]++|\\.)*+"|//[^\n]*|/\*.*?\*/', re.DOTALL)
# For Graphviz these place and draw an edge, and are none of its figures.
_DRAWING = ("len", "pos", "penwidth")


def read(text: str, units: Units) -> Draft:
    import pydot

    limits.check(len(text), limits.DOT_CHARACTERS, "characters of DOT")
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    braces = re.findall("[{}]", _NO_STRUCTURE.sub("", text))
    depth = max(accumulate(1 if brace == "{" else -1 for brace in braces), default=0)
    limits.check(depth, limits.DOT_NESTING, "levels of braces")
    # It prints a syntax error, and returns nothing.
    with (
        warnings.catch_warnings(action="ignore"),
        contextlib.redirect_stdout(io.StringIO()) as said,
    ):
        graphs = pydot.graph_from_dot_data(text)
    if not graphs:
        cause = "".join(said.getvalue().strip().splitlines()[-1:])
        raise InputError(f"broken DOT: {cause[-200:]}. Check whether it is truncated.")
    if len(graphs) > 1:
        raise InputError(f"expected one graph, and found {len(graphs)}. Keep one.")
    nodes: dict[str, dict[str, str]] = {}
    edges = list(_edges(graphs[0].obj_dict, {}, nodes))
    listed = [
        FileNode(key, {**attributes, "label": key} if not key.isdigit() else attributes)
        for key, attributes in nodes.items()
    ]
    for edge in edges:
        edge.directed = graphs[0].get_type() == "digraph" and edge.attributes.get("dir") not in (
            "both",
            "none",
        )
    return draft_of(FileGraph(listed, edges), units)


def _edges(
    graph: Any, defaults: dict[str, str], nodes: dict[str, dict[str, str]]
) -> Iterator[Edge]:
    """Yield a graph's edges with their attributes.

    Statements count in their order, since `edge [...]` sets defaults for those that follow.
    """
    kinds = ("nodes", "edges", "subgraphs")
    statements = [
        (each["sequence"], kind, each)
        for kind in kinds
        for own in graph[kind].values()
        for each in own
    ]
    for _, kind, statement in sorted(statements, key=lambda found: found[0]):
        attributes = {
            _plain(k): _plain(str(v)) for k, v in statement["attributes"].items() if v is not None
        }
        if kind == "subgraphs":
            yield from _edges(statement, defaults, nodes)
        elif kind == "edges":
            figures = {k: v for k, v in (defaults | attributes).items() if k not in _DRAWING}
            for ends in product(*map(_ends, statement["points"])):
                nodes.update((end, {}) for end in ends if end not in nodes)
                yield Edge(ends[0], ends[1], figures)
        elif statement["name"] == "edge":
            defaults = defaults | attributes
        elif statement["name"] not in ("node", "graph"):
            nodes.setdefault(_name(statement["name"]), {}).update(attributes)


def _ends(point: Any) -> list[str]:
    """Return the nodes at one end of an edge. An edge may lead to a whole group in braces."""
    if isinstance(point, str):
        return [_name(point)]
    inner: dict[str, dict[str, str]] = {}
    list(_edges(point, {}, inner))
    return list(inner)


def _name(text: str) -> str:
    """Return a node's name without its port."""
    return _plain(re.match(r'"(?:[^"\\]|\\.)*"|[^:]*', text)[0])  # type: ignore[index]


def _plain(text: str) -> str:
    return text[1:-1].replace('\\"', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text
