"""Tells a link-state database from other text, and reads one from several files."""

import re
from collections.abc import Iterable
from contextlib import nullcontext

from hcte.formats.linkstate import isis, ospf
from hcte.formats.linkstate.database import Database
from hcte.formats.linkstate.terminal import cleaned
from hcte.formats.text.decoding import in_file
from hcte.model.errors import InputError

_HEAD = 300_000
_ISIS_JSON = re.compile(r'\s*\{\s*"areas"\s*:\s*\[.*"levels"', re.DOTALL)


def protocol_of(text: str) -> str | None:
    head = re.sub(r"[ \t\xa0]+", " ", cleaned(text[:_HEAD]))
    head = re.sub(r"\n[ \n]+", "\n", head)
    if _ISIS_JSON.match(head):
        raise InputError(
            "FRR's JSON of an IS-IS database holds only a part of it. "
            "Give the text of `show isis database detail`."
        )
    found = [
        (match.start(), each.PROTOCOL)
        for each in (isis, ospf)
        if (match := each.RECOGNISED.search(head))
    ]
    if "OSPFv3" in head and not isis.RECOGNISED.search(head) and found:
        raise InputError("this is a database of OSPFv3. Give one of OSPFv2 or IS-IS.")
    return min(found)[1] if found else None


def read_database(protocol: str, texts: Iterable[tuple[str, str]]) -> Database:
    """Read a link-state database from each file's name and text. The name may be empty."""
    reader = isis.IsisReader() if protocol == isis.PROTOCOL else ospf.OspfReader()
    for name, text in texts:
        with in_file(name) if name else nullcontext():
            reader.read(text)
    return reader.database()
