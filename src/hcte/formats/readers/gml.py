"""GML, as the Internet Topology Zoo, NetworkX, igraph and yEd write it.

NetworkX's reader refuses parallel links and repeated labels, which a third of the Zoo has.
"""

import html
import re
from typing import Any, NamedTuple

from hcte.formats.drafts.draft import Draft
from hcte.formats.readers.graph import Edge, FileGraph, FileNode, draft_of
from hcte.formats.text.decoding import at_line, on_line
from hcte.formats.text.quantities import Units
from hcte.model import limits
from hcte.model.errors import InputError

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*+"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


class _Entry(NamedTuple):
    key: str
    value: "str | list[_Entry]"
    line: int


def read(text: str, units: Units) -> Draft:
    graphs = [e for e in _parse(text) if e.key.lower() == "graph" and isinstance(e.value, list)]
    if len(graphs) != 1:
        raise InputError(f"expected one `graph [ ... ]`, and found {len(graphs)}. Keep one.")
    graph = FileGraph(attributes=_attributes(graphs[0]))
    directed = graph.attributes.get("directed") == "1"
    for entry in graphs[0].value:
        assert isinstance(entry, _Entry)
        if entry.key.lower() == "node":
            attributes = _attributes(entry)
            graph.nodes.append(FileNode(_take(attributes, "id", entry), attributes, entry.line))
        elif entry.key.lower() == "edge":
            attributes = _attributes(entry)
            source, target = (_take(attributes, end, entry) for end in ("source", "target"))
            graph.edges.append(Edge(source, target, attributes, directed, entry.line))
    return draft_of(graph, units)


def _take(attributes: dict[str, Any], key: str, entry: _Entry) -> str:
    for written in attributes:
        if written.lower() == key:
            return str(attributes.pop(written))
    raise at_line(entry.line, f"this {entry.key} has no {key}. Add one.")


def _attributes(entry: _Entry) -> dict[str, Any]:
    """Return a block's values.

    NetworkX writes a list as a repeated key, and yEd draws in `graphics`.
    """
    found: dict[str, list[Any]] = {}
    for inner in entry.value if isinstance(entry.value, list) else ():
        if isinstance(inner.value, str):
            if inner.value != "_networkx_list_start":
                found.setdefault(inner.key, []).append(inner.value)
        elif inner.key == "graphics":
            drawn = _attributes(inner)
            found |= {axis: [drawn[axis]] for axis in "xy" if axis in drawn}
    return {key: values if len(values) > 1 else values[0] for key, values in found.items()}


def _parse(text: str) -> list[_Entry]:
    top: list[_Entry] = []
    entries = top
    key = ""
    line = 1
    enclosing: list[list[_Entry]] = []
    for count, match in enumerate(_TOKEN.finditer(text)):
        token = match[0]
        if count > limits.VALUES or len(enclosing) > limits.NESTING:
            with on_line(line):
                limits.check_nesting(len(enclosing))
                limits.check(count, limits.VALUES, "values")
        if token[0] in "\n#":
            line += token == "\n"
        elif token == "]" and enclosing and not key:
            entries = enclosing.pop()
        elif not key and _KEY.fullmatch(token):
            key = token
        elif not key or token == "]":
            wanted = f"a value for {key:.40}" if key else "a key"
            cause = f"expected {wanted}, not {token[:40]!r}. Check the brackets and quotes."
            raise at_line(line, cause)
        elif token == "[":
            block: list[_Entry] = []
            entries.append(_Entry(key, block, line))
            enclosing.append(entries)
            entries = block
            key = ""
        else:
            entries.append(_Entry(key, _unquoted(token), line))
            key = ""
            line = line + token.count("\n")
    if enclosing or key:
        inside = enclosing[-1][-1] if enclosing else _Entry(key, "", line)
        raise at_line(
            text.rstrip().count("\n") + 1,
            f"the file ends inside the {inside.key:.40} of line {inside.line}. "
            "It is truncated, or lacks a closing bracket or quote.",
        )
    return top


def _unquoted(token: str) -> str:
    # Only whole entities: html.unescape alone would also rewrite "R&notes".
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
