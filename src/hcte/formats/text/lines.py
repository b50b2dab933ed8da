"""Formats in which a line is a few words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hcte.formats.text.decoding import at_line
from hcte.model import limits


class TextLine(NamedTuple):
    number: int
    words: list[str]

    def expect(self, holds: bool, shape: str) -> None:
        if not holds:
            raise at_line(
                self.number,
                f"expected `{shape}`, not {' '.join(self.words)[:80]!r}. "
                "Correct the line, or check whether the file is truncated.",
            )


def content_lines(text: str) -> Iterator[TextLine]:
    """Yield the lines that are neither blank nor comments."""
    limits.check(text.count("\n"), limits.VALUES, "lines")
    for number, line in enumerate(text.split("\n"), 1):
        if (words := line.split()) and not words[0].startswith("#"):
            yield TextLine(number, words)


def split_cells(line: str) -> list[str]:
    """Split a line of numbers that has no header into its cells.

    Commas separate only where they cannot be decimal.
    """
    if ";" in line or "\t" in line:
        separator = "[;\t]"
    elif ", " in line or line.count(",") > line.count(" ") + 1 or " " not in line:
        separator = ","
    else:
        separator = " +"
    return [cell.strip(' "') for cell in re.split(separator, line)]
