"""From what the user names to its contents: a draft of a network, or a scenario's document."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hcte.formats.drafts.draft import Draft
from hcte.formats.readers import nodelink
from hcte.formats.scenario import recognise
from hcte.formats.tables.headings import Layout
from hcte.formats.text.decoding import in_file
from hcte.formats.text.quantities import Units
from hcte.formats.text.yaml_document import Document
from hcte.model.errors import InputError

_BUILT_IN_FOLDER = Path(__file__).with_name("builtin")
_BUILT_IN = {path.stem: path for path in sorted(_BUILT_IN_FOLDER.glob("*.yaml"))}
_TOPOHUB = "topohub:"
_PERMITTED: ContextVar[Collection[str] | None] = ContextVar("permitted files", default=None)


@dataclass(frozen=True)
class Source:
    content: Draft | Document
    # What errors call it, what results call it, and where its relative paths start.
    label: str
    name: str
    folder: Path

    @property
    def is_built_in(self) -> bool:
        return self.folder == _BUILT_IN_FOLDER


def open_source(source: Any, folder: Path, units: Units, layout: Layout | None = None) -> Source:
    """Open paths, a built-in name, topohub:KEY, a NetworkX graph, or a dict like a file."""
    if isinstance(source, str | os.PathLike):
        return _open_named(os.fspath(source), folder, units, layout or Layout())
    if isinstance(source, list):
        if not source or not all(isinstance(name, str | os.PathLike) for name in source):
            raise InputError(
                "expected a file, a list of files or a built-in name. List links under `links`."
            )
        if len(source) == 1:
            return open_source(source[0], folder, units, layout)
        paths = [find_file(os.fspath(name), folder) for name in source]
        draft = recognise.read_databases(paths, units, layout or Layout())
        return Source(draft, str(paths[0]), paths[0].stem, folder)
    if isinstance(source, dict) and "nodes" not in source:
        return Source(Document(source, "scenario"), "scenario", "scenario", folder)
    with in_file("graph"):
        if isinstance(source, dict):
            draft = nodelink.from_data(source, units)
        elif hasattr(source, "is_multigraph"):
            draft = nodelink.from_networkx(source, units)
        else:
            raise InputError(
                f"expected a file, a built-in name or a NetworkX graph, not {source!r:.60}."
            )
    return Source(draft, "graph", draft.name or "graph", folder)


def _open_named(name: str, folder: Path, units: Units, layout: Layout) -> Source:
    if name.casefold().startswith(_TOPOHUB):
        with in_file(name):
            draft = nodelink.from_topohub(name[len(_TOPOHUB) :].strip(), units)
        return Source(draft, name, name, folder)
    # A folder of results is often named after the built-in that it came from.
    if name.casefold() in _BUILT_IN and not os.path.isfile(folder / name):
        path = _BUILT_IN[name.casefold()]
        label = path.stem
    else:
        path = find_file(name, folder, (*_BUILT_IN, f"{_TOPOHUB}KEY"))
        label = str(path)
    with in_file(label):
        return Source(
            recognise.read_network(path, label, units, layout), label, path.stem, path.parent
        )


@contextmanager
def only_files(names: Collection[str]) -> Iterator[None]:
    """Let scenarios name only these files of the working folder, and no server."""
    before = _PERMITTED.set(names)
    try:
        yield
    finally:
        _PERMITTED.reset(before)


def may_ask_servers() -> bool:
    return _PERMITTED.get() is None


def find_file(name: str, folder: Path, alternatives: tuple[str, ...] = ()) -> Path:
    """Return the path that a name means, or an error that suggests the nearest one."""
    if (permitted := _PERMITTED.get()) is not None and folder != _BUILT_IN_FOLDER:
        # An upload has lost its folders.
        if (bare := name.replace("\\", "/").rpartition("/")[2]) in permitted:
            return Path(bare)
        raise InputError(f"{name:.300}: only uploaded files are read. Drop it on the page, too.")
    # Scenarios written on Windows separate folders with backslashes.
    for spelling in (name, name.replace("\\", "/")):
        path = folder / (os.path.expanduser(spelling) if spelling.isprintable() else spelling)
        if name and os.path.exists(path):
            return path
    try:
        beside = os.listdir(path.parent)
    except (OSError, ValueError):
        beside = []
    known = {choice.casefold(): choice for choice in (*beside, *alternatives)}
    if nearest := get_close_matches(path.name.casefold()[:200], known, n=1, cutoff=0.7):
        remedy = f"Did you mean {known[nearest[0]]!r}?"
    else:
        remedy = "Check the path" + (
            f", or give {', '.join(alternatives)}." if alternatives else "."
        )
    raise InputError(f"{path!s:.300}: no such file. {remedy}")
