"""What a report is made of, whatever its kind."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from hcte.model.network import Network
from hcte.report.map.frames import Frames
from hcte.report.style import scheme_color


class Figure(NamedTuple):
    """One of the few numbers that a report opens with."""

    label: str
    value: str
    remark: str = ""
    color: str = ""


class Chart(NamedTuple):
    name: str  # of its exported file
    title: str
    caption: str
    spec: dict[str, Any]  # Vega-Lite


class Map(NamedTuple):
    network: Network
    layers: Sequence[Frames]  # one for each scheme
    caption: str
    measure: str = "Utilisation"  # what the links' colours stand for, if anything
    steered: Sequence[str] = ()  # routers


class Cell(NamedTuple):
    text: str
    is_figure: bool
    color: str


class Listing(NamedTuple):
    title: str
    caption: str
    headers: list[Cell]
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    facts: list[str]
    answer: str
    figures: list[Figure]
    notes: Sequence[str]
    assumptions: Sequence[str] = ()
    map: Map | None = None
    charts: list[Chart] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)


# A column's key in a row, or its key and how to show its figures.
Column = str | tuple[str, Callable[[Any], str]]


def listing(
    title: str,
    rows: Iterable[Mapping[str, Any]],
    columns: Mapping[str, Column],
    *,
    most: int = 15,
    file: str = "",
) -> list[Listing]:
    """Return a table without the columns that are empty throughout; nothing if it has no rows.

    It ends after `most` rows, if there is a `file` that has them all.
    """
    rest = iter(rows)
    shown = list(islice(rest, most if file else None))
    caption = f"The first {most}. All are in {file}." if next(rest, None) else ""
    headers = []
    cells = []
    for header, column in columns.items():
        key, show = (column, None) if isinstance(column, str) else column
        values = [row.get(key) for row in shown]
        if any(value not in (None, "") for value in values):
            headers.append(Cell(header, show is not None, ""))
            cells.append([_cell(key, value, show) for value in values])
    lines = [list(line) for line in zip(*cells, strict=True)]
    return [Listing(title, caption, headers, lines)] if lines else []


def _cell(key: str, value: Any, show: Callable[[Any], str] | None) -> Cell:
    if show is not None:
        return Cell(show(value), True, "")
    text = "" if value is None else str(value)
    return Cell(text, False, scheme_color(text) if key == "scheme" else "")
