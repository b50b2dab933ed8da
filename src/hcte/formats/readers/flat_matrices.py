"""A series with one matrix a line, row by row and without names, as YATES keeps them."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.drafts.matrices import check_size
from hcte.formats.tables.notation import Notation
from hcte.formats.tables.tabular import MISSING_RATES, quantity_reader, rate_unit_in
from hcte.formats.text.decoding import at_line, on_line
from hcte.formats.text.lines import split_cells
from hcte.formats.text.quantities import RATE, Units, is_bare
from hcte.formats.text.times import TimeError, is_time, read_times
from hcte.model.arrays import Floats
from hcte.model.errors import InputError
from hcte.model.wording import some

# Lines of text that may stand above the numbers.
_TITLE_LINES = 5
_HOME = "first line, like `# Mbps`, or as `units: {rate: Mbps}` in the scenario"


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(re.finditer(r".*\n?", text), 1):
        if content := line[0].strip(" \t\n,;[]"):
            yield number, content


def _time_and_rates(line: str, size: int) -> tuple[str, list[str]]:
    """Split a line into its time and its rates.

    What stands before a matrix of this size may be its time, in up to three cells.
    """
    cells = split_cells(line)
    return (" ".join(cells[:-size]), cells[-size:]) if 0 < len(cells) - size <= 3 else ("", cells)


def _is_numbers(line: str) -> bool:
    cells = split_cells(line[:10_000])[:50]
    opens = is_bare(cells[0]) or is_time(cells[0])
    return len(cells) >= 4 and opens and all(map(is_bare, cells[3:] or cells[1:]))


def recognises(text: str, routers: int) -> bool:
    """Return whether each line of a text is a whole matrix.

    A labelled matrix or a list of numbered routers is narrower, or has a header of words.
    """
    for _, (_, line) in zip(range(_TITLE_LINES), _lines(text), strict=False):
        if _is_numbers(line):
            return len(split_cells(line)) > routers + 1
        if not line.startswith("#") and len(split_cells(line)) > 2 and re.search("[,;\t]", line):
            return False
    return False


def read(text: str, order: list[str], units: Units) -> DemandList:
    """Read a file that has one matrix a line.

    `order` is the routers of each matrix's rows and columns.
    """
    count = len(order)
    titles = []
    times = []
    lines = []
    matrices: list[Floats] = []
    notes = [
        f"Each line is a matrix, row by row, with the routers in the order {some(order, 6)}. For "
        "another, list them as `order` under `demands`."
    ]
    for number, line in _lines(text):
        if line.startswith("#") or not (matrices or _is_numbers(line)):
            titles.append([line[:1000]])
            continue
        check_size(len(matrices) + 1, count * (count - 1))
        time, cells = _time_and_rates(line, count * count)
        with on_line(number):
            if len(cells) != count * count:
                raise InputError(
                    f"{len(cells):,} numbers, where a matrix of {count:,} routers has "
                    f"{count * count:,}. Check whether the file is truncated, or name its routers "
                    "as `order` under `demands`."
                )
            matrices.append(_rates_bps(cells, rate_unit_in(titles) or units.get("rate"), notes))
        times.append(time)
        lines.append(number)
    try:
        times_s = read_times(times, None, notes) if any(times) else None
    except TimeError as error:
        raise at_line(lines[error.position], error) from None
    return DemandList(
        sources=[name for name in order for _ in order],
        targets=order * count,
        rates_bps=np.array(matrices),
        place=lambda _: f"line {lines[0]}",
        notes=notes,
        times_s=times_s,
    )


def _rates_bps(cells: list[str], unit: str | None, notes: list[str]) -> Floats:
    if unit:
        with suppress(ValueError):
            numbers = np.array(cells, dtype=np.float64)
            if numbers.min() >= 0 and numbers.max() < 1e15:
                return numbers * RATE.read("1", unit)
    read_cell = quantity_reader("rate", unit, Notation.of("\n".join(cells), ";"), _HOME)
    rates = list(map(read_cell, cells))
    if None in rates:
        notes.append(MISSING_RATES)
    return np.array([rate or 0.0 for rate in rates])
