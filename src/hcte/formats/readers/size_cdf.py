"""A distribution of connection sizes: on each line a size, and last its cumulative probability."""

import re
from pathlib import Path

from hcte.formats.text.decoding import on_line, read_text
from hcte.formats.text.lines import split_cells
from hcte.formats.text.quantities import is_bare, parse_plain
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.sizes import check_law
from hcte.model.units import parse_size

_HEADER_UNIT = re.compile(r"(?<![a-z])([kmg]i? ?b|packets?)(?:ytes?)?(?![a-z])")
_CHANCE_FIRST = re.compile(r"\W*(cdf|cum|prob|perc|frac)")


def read(path: Path) -> tuple[tuple[float, float], ...]:
    """Read a distribution of connection sizes.

    Bare sizes are bytes unless a header says otherwise. Probabilities may be percentages.
    """
    header = ""
    points: list[tuple[float, float]] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        line = line.replace('"', "").strip(" \t,;")
        if not line or line.startswith("#") or not (points or line[0].isdigit()):
            header = line[:200].casefold() or header
            continue
        with on_line(number):
            limits.check(len(points) + 1, limits.SIZE_POINTS, "points")
            points.append(_point(line, header, points[-1] if points else (0.0, 0.0)))
    if not points or min(abs(points[-1][1] / whole - 1) for whole in (1, 100)) > 1e-3:
        raise InputError(
            "the last cumulative probability must be 1, or 100. The file may be truncated."
        )
    law = tuple((size, chance / points[-1][1]) for size, chance in points)
    check_law(law)
    return law


def _point(line: str, header: str, before: tuple[float, float]) -> tuple[float, float]:
    cells = split_cells(re.sub(r"(?<=\d) +(?=[^\W\d]|%)", "", line))
    cells = [cell for cell in cells if cell[:1] in tuple("-.0123456789")]
    cells = cells[::-1] if _CHANCE_FIRST.match(header) else cells
    unit = found[1].replace(" ", "") if (found := _HEADER_UNIT.search(header)) else "B"
    if len(cells) < 2:
        raise InputError("expected a size and its cumulative probability, like `10kB 0.15`.")
    size = parse_size(f"{cells[0]} {unit}" if is_bare(cells[0].strip()) else cells[0])
    chance = parse_plain(cells[-1].strip(" %"))
    if size < before[0] or chance < before[1]:
        raise InputError("sizes and cumulative probabilities must not fall. Sort the lines.")
    return size, chance
