"""Keeps the instances of an IGP apart. Their sequence numbers and metrics cannot be compared."""

import re
from collections.abc import Callable, Sequence

from hcte.formats.linkstate.database import Database
from hcte.formats.linkstate.terminal import cleaned
from hcte.model import limits
from hcte.model.errors import InputError, unknown
from hcte.model.wording import some

Texts = Sequence[tuple[str, str]]  # each file's name and text

_HEADING = re.compile(
    r"""(?imx)^[ \t]*(?:
      (?:Area|Tag)[ ]+(\S+):[ \t]*$
    | IS-IS[ ]+(\S+)[ ]+\(Level-[12]\)
    | IS-IS[ ]+(?:Process|Instance):[ ]*(\S+)
    | Database[ ]+information[ ]+for[ ]+IS-?IS\((\w+)\)
    | Rtr[ ]+\S+[ ]+ISIS[ ]+Instance[ ]+(\d+)
    | OSPF[ ]+Router[ ]+with[ ]+ID[^\n]{1,40}?\((?:Process|Instance)[ ]+ID[ ]+([^\s)]+)
    | (?:OSPF[ ]+Instance|VRF[ ]+Name):[ ]*(\S+)
    )(?:[^\n]{0,60}?\bVRF:?[ ]+(?!default\b)([^\s)]+))?"""
)


def read_one_instance(
    texts: Texts, read: Callable[[Texts], Database], wanted: Sequence[str] = ()
) -> Database:
    """Read the wanted instances, or else the largest.

    Routers number their instances as they like. So those of different files belong together unless
    both describe one router in one area.
    """
    sections = [(file, _sections(cleaned(text))) for file, text in texts]
    names = list(dict.fromkeys(name for _, own in sections for name, _ in own if name))
    limits.check(len(names), limits.INSTANCES, "instances of the IGP")
    for name in wanted:
        if name not in names:
            raise unknown("instance", name, names)
    if len(names) < 2:
        return read(texts)

    def only(kept: Sequence[str]) -> Database:
        # Blank lines stand for the others, so that errors name the right line.
        return read(
            [
                (file, "".join(t if n in ("", *kept) else "\n" * t.count("\n") for n, t in own))
                for file, own in sections
            ]
        )

    if wanted:
        return only(wanted)
    contents = {name: _routers_in(only, name) for name in names}
    files = {n: {f for f, (_, own) in enumerate(sections) if n in dict(own)} for n in names}
    kept: list[str] = []
    for name in sorted(names, key=lambda name: -len(contents[name])):
        if not any(files[name] & files[k] or contents[name] & contents[k] for k in kept):
            kept.append(name)
    database = only(kept)
    if others := [name for name in names if name not in kept and contents[name]]:
        database.notes.append(
            f"Only the largest instance is read, {some(kept)}, and not {some(others)}. To choose, "
            f"give `instance: {others[0]}` in a scenario."
        )
    return database


def _sections(text: str) -> list[tuple[str, str]]:
    """Return the parts of a text, each with the name of its instance. The first has none."""
    headings = list(_HEADING.finditer(text))
    names = ["", *("/".join(filter(None, heading.groups())) for heading in headings)]
    bounds = [0, *(heading.start() for heading in headings), len(text)]
    return [(name, text[a:b]) for name, a, b in zip(names, bounds, bounds[1:], strict=False)]


def _routers_in(read: Callable[[Sequence[str]], Database], name: str) -> set[tuple[str, str]]:
    try:
        return {(entry.area, entry.key) for entry in read([name]).entries}
    except InputError:  # an instance without neighbours or contents
        return set()
