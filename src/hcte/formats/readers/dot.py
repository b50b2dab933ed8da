"""Graphviz's DOT."""

import contextlib
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

from hcte.formats.drafts.draft import Draft
from hcte.formats.readers.graph import Edge, FileGraph, FileNode, draft_of
from hcte.formats.text.decoding import at_line
from hcte.formats.text.quantities import Units
from hcte.model import limits
from hcte.model.errors import InputError

_NO_STRUCTURE = re.compile(
    r'"(?:[^"\\]++|\\.)*+"|//[^\n]*|(?m:^[ \t]*#[^\n]*)|/\*.*?\*/', re.DOTALL
)
# For Graphviz these place and draw an edge, and are none of its figures.
_DRAWING = ("len", "pos", "penwidth")


def read(text: str, units: Units) -> Draft:
    import pydot

    limits.check(len(text), limits.DOT_CHARACTERS, "characters of DOT")
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    _check_braces(text)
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
    return draft_of(FileGraph(listed, _merged(edges) if graphs[0].get_strict() else edges), units)


def _check_braces(text: str) -> None:
    """Refuse deep braces, and statements after the last one, which the parser would drop."""
    bare = _NO_STRUCTURE.sub(lambda found: "\n" * found[0].count("\n"), text)
    depth = 0
    for brace in re.finditer("[{}]", bare):
        depth += 1 if brace[0] == "{" else -1
        limits.check(depth, limits.DOT_NESTING, "levels of braces")
        if depth == 0 and not re.match(r"(?i)[\s;]*($|(strict|(di)?graph)\b)", bare[brace.end() :]):
            line = bare.count("\n", 0, brace.start()) + 1
            raise at_line(line, "this brace ends the graph, but more follows. Remove one of them.")


def _merged(edges: list[Edge]) -> list[Edge]:
    """Return the edges of a strict graph, in which a repeated edge only adds attributes."""
    first: dict[object, Edge] = {}
    for edge in edges:
        ends = edge.source, edge.target
        kept = first.setdefault(ends if edge.directed else frozenset(ends), edge)
        kept.attributes = {**kept.attributes, **edge.attributes}
    return list(first.values())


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
    groups: list[Any] = []
    for _, kind, statement in sorted(statements, key=lambda found: found[0]):
        attributes = {
            _plain(k): _plain(str(v)) for k, v in statement["attributes"].items() if v is not None
        }
        if kind == "subgraphs":
            yield from _edges(statement, defaults, nodes)
        elif kind == "edges":
            figures = {k: v for k, v in (defaults | attributes).items() if k not in _DRAWING}
            for group in statement["points"]:
                # A chain such as a -- {b -- c} -- d names its group in two edges.
                if not isinstance(group, str) and not any(group is other for other in groups):
                    groups.append(group)
                    yield from _edges(group, defaults, nodes)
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
