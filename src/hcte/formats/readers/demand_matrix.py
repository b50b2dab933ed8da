"""Demands as a matrix, from the routers of its rows to those of its columns."""

import re

from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.drafts.router_names import RouterNames
from hcte.formats.tables.headings import DEMAND_WORDS, by_role
from hcte.formats.tables.measures import words_of
from hcte.formats.tables.notation import Notation
from hcte.formats.tables.sheets import HEAD_ROWS, Sheet
from hcte.formats.tables.tabular import TOTAL, is_remark, quantity_reader, rate_unit_in
from hcte.formats.text.decoding import clean_name
from hcte.formats.text.quantities import Units
from hcte.model import limits
from hcte.model.assumptions import Remark
from hcte.model.errors import InputError, unknown

# Besides the words that head a list's two ends.
_ENDS = {
    "from": {*DEMAND_WORDS["from"], "sources", "origins", "sender", "senders", "tx", "entry"},
    "to": {*DEMAND_WORDS["to"], "destinations", "targets", "receiver", "receivers", "rx", "exit"},
}
_EITHER_END = {"router", "node", "device", "host", "hostname", "de", "1", "2"}


def _end_in(text: str) -> str | None:
    """Return the end of a demand that a label names, if it names one."""
    words = set(words_of(text).split()) - _EITHER_END
    ends = [end for end, names in _ENDS.items() if words & names]
    return ends[0] if len(ends) == 1 else None


def _label(cell: str) -> str:
    return clean_name(cell[: limits.NAME_LENGTH])


def matrix_header(sheet: Sheet, routers: RouterNames) -> int | None:
    """Return the first row that is mostly routers, unless the header of a list comes before it."""
    for number, row in enumerate(sheet.rows[:HEAD_ROWS]):
        labels = [label for label in map(_label, row) if label]
        known = sum(label in routers for label in labels)
        below = {_label(cell) for later in sheet.rows[number + 1 :][:3] for cell in later[:2]}
        # A misspelt router is to be reported as such, so labels that rows repeat count too.
        named = sum(label in routers or label in below for label in labels)
        figures = sum(label not in routers and label[0].isdigit() for label in labels)
        if known and not figures and named >= max(2, len(labels) / 2):
            return None if _lists_pairs(sheet, number, routers) else number
        if by_role(row[:200], DEMAND_WORDS).keys() >= {"from", "to"} and known < 2:
            return None
    return None


def _lists_pairs(sheet: Sheet, header: int, routers: RouterNames) -> bool:
    """Return whether a header such as A, B, Mbps stands over two columns of routers."""
    first = sheet.rows[header + 1 :][:1]
    return any(sum(_label(c) in routers and not c.strip().isdigit() for c in r) > 1 for r in first)


class Matrix:
    def __init__(self, sheet: Sheet, header: int, routers: RouterNames) -> None:
        self._sheet = sheet
        self._header = header
        self._routers = routers
        self._notes: list[str] = []
        top = sheet.rows[header]
        body = sheet.rows[header + 1 :]
        if not body:
            raise sheet.error(header, None, "no row follows the header. It may be truncated.")
        if len(body[0]) == len(top) + 1 and top[0] in routers:
            # R writes no corner cell.
            top.insert(0, "")
        limits.check(len(top) * len(body), limits.CELLS, "cells")
        self._side = self._column_of_names(body[0])
        self._columns = [n for n in range(len(top)) if n != self._side and self._is_target(n)]
        self._rows = [n for n in range(header + 1, len(sheet.rows)) if self._holds_rates(n)]
        self._check_shape()
        rows = {"sources": "from", "targets": "to"}.get(
            sheet.layout.rows or ""
        ) or self._end_of_rows()
        self._is_transposed = rows == "to"
        ends = ("columns", "rows") if self._is_transposed else ("rows", "columns")
        note = "The matrix is read from its {} to its {}.".format(*ends)
        other = "If its rows are the targets, give `rows: targets` under `demands` in a scenario."
        self._notes.insert(
            0, Remark(note) if rows == "from" else f"{note} {other * (not rows)}".strip()
        )

    def _end_of_rows(self) -> str | None:
        """Return which end of the demands the rows are, if the labels around the corner say.

        A corner such as `To / From` names the rows first. A pivot table names its columns above.
        """
        corner = self._cell(self._header, self._side)
        # The slash of a unit divides nothing.
        parts = re.split(r"[\\|\n]|/(?!s\b)|\s{2,}|[\u2193\u2192]| vs\.? | by ", corner)
        halves = [_end_in(half) for half in parts if half.strip()]
        above = self._sheet.rows[self._header - 1][self._side + 1 :] if self._header else []
        labels = [cell for cell in above if cell.strip()]
        columns = _end_in(labels[0]) if len(set(labels)) == 1 else None
        rows = next(iter(halves), None)
        columns = halves[1] if len(halves) > 1 and halves[1] else columns
        if (rows and rows == columns) or (halves == ["to"] and not columns):
            raise self._sheet.error(
                self._header,
                self._side,
                f"the corner {corner!r:.40} leaves open whether the rows are sources or targets. "
                "Give `rows: sources` or `rows: targets` under `demands` in a scenario, or write "
                "`From \\ To` or `To \\ From`.",
            )
        return rows or {"from": "to", "to": "from"}.get(columns or "")

    def _cell(self, row: int, column: int) -> str:
        return "".join(self._sheet.rows[row][column : column + 1])

    def _column_of_names(self, first_row: list[str]) -> int:
        filled = [n for n, cell in enumerate(first_row) if cell.strip()]
        unheaded = [n for n in filled if self._cell(self._header, n) not in self._routers]
        return next((n for n in unheaded if first_row[n] in self._routers), filled[0])

    def _is_target(self, column: int) -> bool:
        label = _label(self._cell(self._header, column))
        below = (self._cell(row, column) for row in range(self._header + 1, len(self._sheet.rows)))
        if label not in self._routers and not any(cell.strip()[:1].isdigit() for cell in below):
            self._notes += [f"Ignored the column {label!r}."] * bool(label)
            return False
        return self._is_router(self._header, column)

    def _is_router(self, row: int, column: int) -> bool:
        label = _label(self._cell(row, column))
        if label in self._routers:
            return True
        if TOTAL.match(label):
            self._notes.append(Remark("Ignored the totals of the matrix."))
        elif label:
            raise self._sheet.error(row, column, unknown("router", label, self._routers.names))
        return False

    def _holds_rates(self, row: int) -> bool:
        cells = self._sheet.rows[row]
        label = _label(self._cell(row, self._side))
        if label not in self._routers and is_remark(cells, ["".join(cells[self._side + 1 :])]):
            return False
        if not label:
            raise self._sheet.error(row, self._side, "the row has no name. Name its router.")
        return self._is_router(row, self._side)

    def _check_shape(self) -> None:
        sheet = self._sheet
        top = self._sheet.rows[self._header]
        if not self._rows or not self._columns:
            raise sheet.error(self._header, None, "the matrix is empty. It may be truncated.")
        unnamed = [n for n in range(self._side + 1, len(top)) if not top[n].strip()]
        for row in self._rows:
            cells = sheet.rows[row]
            if sheet.delimiter and len(cells) <= self._columns[-1]:
                cause = f"{len(cells)} cells under {len(top)} headers. It may be truncated."
                raise sheet.error(row, None, f"{cause} Give a cell for every router.")
            for column in (*unnamed, *range(len(top), len(cells))):
                if self._cell(row, column).strip():
                    cause = "no router heads this cell. Name one, or write numbers without commas."
                    raise sheet.error(row, column, cause)
        sources = self._each_once([(row, self._side) for row in self._rows])
        targets = self._each_once([(self._header, column) for column in self._columns])
        if len(sources) < len(targets) and sources == targets[: len(sources)]:
            cause = f"the matrix ends before the row of {targets[len(sources)]!r}."
            raise sheet.error(-1, None, f"{cause} It looks truncated; add the rows that it lacks.")

    def _each_once(self, cells: list[tuple[int, int]]) -> list[str | None]:
        first: dict[str | None, tuple[int, int]] = {}
        for at in cells:
            if first.setdefault(name := self._routers.find(self._cell(*at)), at) != at:
                raise self._sheet.error(*at, f"the matrix lists {name!r} twice. Remove one.")
        return list(first)

    def demands(self, units: Units) -> DemandList:
        sheet = self._sheet
        top = self._sheet.rows[self._header]
        width = len(self._columns)
        padded = (sheet.rows[row] + [""] * (len(top) - len(sheet.rows[row])) for row in self._rows)
        cells = [row[column] for row in padded for column in self._columns]
        titles = [[sheet.title], *sheet.rows[: self._header + 1], *sheet.rows[self._rows[-1] + 1 :]]
        unit = rate_unit_in(titles) or units.get("rate")
        home = "matrix's corner, like `Mbps`, or as `units: {rate: Mbps}` in the scenario"
        read = quantity_reader("rate", unit, Notation.of("\n".join(cells), sheet.delimiter), home)
        rates: list[float | None] = []
        try:
            rates.extend(map(read, cells))
        except InputError as error:
            row, column = divmod(len(rates), width)
            raise sheet.error(self._rows[row], self._columns[column], error) from None
        kept = [n for n, rate in enumerate(rates) if rate]
        by_row = [sheet.rows[self._rows[n // width]][self._side] for n in kept]
        by_column = [top[self._columns[n % width]] for n in kept]
        return DemandList(
            sources=by_column if self._is_transposed else by_row,
            targets=by_row if self._is_transposed else by_column,
            rates_bps=[rate for rate in rates if rate],
            place=lambda n: sheet.place(self._rows[kept[n] // width]),
            notes=self._notes,
        )
