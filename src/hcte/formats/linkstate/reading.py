"""Tells a link-state database from other text, and reads one from several files."""

import re
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial

from hcte.formats.linkstate import isis, ospf
from hcte.formats.linkstate.database import Database
from hcte.formats.linkstate.instances import Texts, read_one_instance
from hcte.formats.linkstate.terminal import cleaned
from hcte.formats.text.decoding import in_file
from hcte.model.errors import InputError

_HEAD = 300_000
_ISIS_JSON = re.compile(r'\s*\{\s*"areas"\s*:\s*\[.*"levels"', re.DOTALL)
_WORDS = [
    re.compile(word, re.IGNORECASE)
    for word in (
        r"link.?state.?(data.?base|id)|\blsdb\b|(is-?is|ospf).{0,30}data.?base",
        r"\blsp.?id|\bls.?id\b|\.[\da-f]{2}-[\da-f]{2}\b",
        r"\badv(ertising|\.)?.?(rtr|router)|\boriginator",
        r"\bseq(uence)?.?(num|#|no\b)|\bch?e?c?k.?sum|\b(0x)?8000[\da-f]{4}\b",
        r"\b(ls|lsa).?(age|type)|hold.?time|life.?time",
    )
]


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


def resembles_database(head: str) -> bool:
    """Return whether a text uses several of the words that every vendor's database has."""
    return sum(bool(word.search(head)) for word in _WORDS) >= 2


def read_database(protocol: str, texts: Texts, instance: Sequence[str] = ()) -> Database:
    """Read a link-state database from each file's name and text. The name may be empty."""
    return read_one_instance(texts, partial(_read, protocol), instance)


def _read(protocol: str, texts: Texts) -> Database:
    reader = isis.IsisReader() if protocol == isis.PROTOCOL else ospf.OspfReader()
    for name, text in texts:
        with in_file(name) if name else nullcontext():
            reader.read(text)
    return reader.database()
