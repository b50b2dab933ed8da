"""The text of a terminal's log, without what the terminal would have hidden."""

import re
from collections.abc import Iterator

from hcte.model import limits

_ESCAPES = re.compile(
    r"\x1b(\[[0-?]{0,30}[ -/]?[@-~]|\][^\x07\x1b\n]{0,200}\x07|[=>()][AB0]?)|[\x00\x07\x08]"
)
_PAGING = re.compile(r"(?i)<?-{2,4} ?\(?more( \d{1,3}%)?\)? ?-{2,4}>?")
# The time that a terminal puts before each line, with or without a date and brackets.
_STAMP = re.compile(
    r"(?m)^[ \t]?(?:[\[(<][^\])>\n]{0,30}?\d:\d\d:\d\d[^\])>\n]{0,25}[\])>]"
    r"|(?:[\w./-]{1,10}[ ]{1,2}){0,3}?[\d./T-]{0,12}\d:\d\d:\d\d[\d.,]*"
    r"(?:Z|[-+]\d\d:?\d\d| [AP]M)?)"
    r"(?::| [-|:](?= ))?"
)
# No line that matters is longer, and patterns then take a bounded time.
_LONGEST_LINE = 400


def cleaned(text: str) -> str:
    text = _PAGING.sub(" ", _ESCAPES.sub("", text))
    head = [line for line in text[:20_000].split("\n") if line.strip()]
    is_stamped = 2 * sum(bool(_STAMP.match(line)) for line in head) > len(head)
    return _STAMP.sub("", text) if is_stamped else text


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, with their numbers, and with single spaces in them."""
    limits.check(text.count("\n"), limits.VALUES, "lines")
    held: list[str] = []
    for number, line in enumerate(cleaned(text).split("\n"), 1):
        if not line.strip():
            continue
        words = held + line.split()
        held = []
        if words[1:] == ["\\"]:  # Cisco breaks a row after a long name
            held = words[:1]
        else:
            yield number, " ".join(words)[:_LONGEST_LINE]
