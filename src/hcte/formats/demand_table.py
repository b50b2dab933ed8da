"""Demands in a table: a list with a row for each, or a matrix from rows to columns."""

import math
import re
from collections.abc import Collection
from functools import lru_cache

from hcte.formats import limits
from hcte.formats.demand_list import DemandList
from hcte.formats.headings import DEMAND_WORDS, by_role
from hcte.formats.notation import Notation
from hcte.formats.quantities import Units
from hcte.formats.sheets import HEAD_ROWS, Sheet
from hcte.formats.tabular import TOTAL, Records, is_remark, quantity_reader, rate_unit_in
from hcte.formats.text import clean_name, some
from hcte.model.errors import InputError, unknown

_RATE_HINT = r"traffic|demand|rate|volume|bandwidth|load|bps|bit/s|b/s"
_TRUTHS = dict.fromkeys(("true", "yes", "y", "1", "x"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "n", "0", ""), False)


def named_sheet(sheets: list[Sheet]) -> Sheet | None:
    return next((s for s in sheets if re.search("(?i)demand|traffic|matrix", s.title)), None)


def read(sheets: list[Sheet], routers: Collection[str], units: Units) -> DemandList:
    named = named_sheet(sheets)
    for sheet in [named] if named else sheets:
        header = _matrix_header(sheet, routers)
        records = None if header is not None else Records.find(sheet, DEMAND_WORDS, ("from", "to"))
        if header is not None:
            found = _Matrix(sheet, header, routers).demands(units)
        elif records is not None:
            found = _from_list(records, units)
        else:
            continue
        if len(sheets) > 1:
            found.notes.append(f"Demands are read from the sheet {sheet.title!r}.")
        return found
    raise InputError(
        "unknown format for demands. Give a list with a header such as from, to, rate (Mbps), "
        f"or a matrix whose first row and column name the routers ({some(sorted(routers), 3)})."
    )


def _from_list(records: Records, units: Units) -> DemandList:
    records.adopt("rate", _RATE_HINT)
    if "rate" not in records.roles and (spare := records.spare_headers()):
        raise InputError(
            f"it is unclear which column holds the rates: {some(spare)}. Name one like "
            "`Rate (Mbps)`, or remove them all for unlimited demands."
        )
    if not records:
        raise InputError("there is a header but no demand under it. The file may be truncated.")
    notation = records.notation()

    def column(role: str, default: float) -> float | list[float]:
        if role not in records.roles:
            return default
        values = records.quantities(role, units, notation)
        if role == "rate" and None in values:
            raise records.error(
                values.index(None), role, "it is empty. Give a rate, 0 or unlimited."
            )
        return [default if value is None else value for value in values]

    return DemandList(
        sources=records.texts("from"),
        targets=records.texts("to"),
        rates_bps=column("rate", math.inf),
        place=records.place,
        flows=records.values("flows", _flows),
        starts_s=column("start", 0.0),
        stops_s=column("stop", math.inf),
        constant=records.values("constant", _truth),
        notes=records.all_notes(),
    )


@lru_cache(maxsize=1024)
def _flows(cell: str) -> int:
    match = re.fullmatch(r"([1-9]\d{0,8})([.,]00?)?", cell.strip() or "1")
    if not match or int(match[1]) > limits.FLOWS:
        raise InputError(f"{cell!r:.40} is no count of flows. Give one from 1 to {limits.FLOWS}.")
    return int(match[1])


@lru_cache(maxsize=1024)
def _truth(cell: str) -> bool:
    if cell.strip().casefold() not in _TRUTHS:
        raise InputError(f"{cell!r:.40} is neither true nor false. Write one of these.")
    return _TRUTHS[cell.strip().casefold()]


def _label(cell: str) -> str:
    return clean_name(cell[: limits.NAME_LENGTH])


def _matrix_header(sheet: Sheet, routers: Collection[str]) -> int | None:
    """The first row that is mostly routers, unless the header of a list comes before it."""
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


def _lists_pairs(sheet: Sheet, header: int, routers: Collection[str]) -> bool:
    """Whether a header such as A, B, Mbps stands over two columns of routers."""
    first = sheet.rows[header + 1 :][:1]
    return any(sum(_label(c) in routers and not c.strip().isdigit() for c in r) > 1 for r in first)


class _Matrix:
    def __init__(self, sheet: Sheet, header: int, routers: Collection[str]) -> None:
        self._sheet, self._header, self._routers = sheet, header, routers
        self._notes = ["The matrix is read from its rows to its columns."]
        top, body = sheet.rows[header], sheet.rows[header + 1 :]
        if not body:
            raise sheet.error(header, None, "no row follows the header. It may be truncated.")
        filled = [n for n, cell in enumerate(body[0]) if cell.strip()]
        # The column of the rows' names; a caption such as "From" may stand left of it.
        self._side = next((n for n in filled[:2] if _label(body[0][n]) in routers), filled[0])
        if len(body[0]) == len(top) + 1 and _label(top[0]) in routers:
            # R writes no corner cell.
            top.insert(0, "")
        self._columns = [n for n in range(self._side + 1, len(top)) if self._is_router(header, n)]
        self._rows = [n for n in range(header + 1, len(sheet.rows)) if self._holds_rates(n)]
        limits.check(len(self._rows) * len(self._columns), limits.VALUES, "cells")
        self._check_shape()

    def _cell(self, row: int, column: int) -> str:
        return "".join(self._sheet.rows[row][column : column + 1])

    def _is_router(self, row: int, column: int) -> bool:
        label = _label(self._cell(row, column))
        if label in self._routers:
            return True
        if TOTAL.match(label):
            self._notes.append("Ignored the totals of the matrix.")
        elif label:
            raise self._sheet.error(row, column, unknown("router", label, self._routers))
        return False

    def _holds_rates(self, row: int) -> bool:
        cells, label = self._sheet.rows[row], _label(self._cell(row, self._side))
        if label not in self._routers and is_remark(cells, ["".join(cells[self._side + 1 :])]):
            return False
        if not label:
            raise self._sheet.error(row, self._side, "the row has no name. Name its router.")
        return self._is_router(row, self._side)

    def _check_shape(self) -> None:
        sheet, top = self._sheet, self._sheet.rows[self._header]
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
        for cells_at in (
            [(row, self._side) for row in self._rows],
            [(self._header, column) for column in self._columns],
        ):
            first: dict[str, tuple[int, int]] = {}
            for at in cells_at:
                if first.setdefault(label := _label(self._cell(*at)), at) != at:
                    raise sheet.error(*at, f"the matrix lists {label!r} twice. Remove one.")
        if len(self._rows) != len(self._columns):
            self._notes.append(
                f"The matrix is not square ({len(self._rows)} by {len(self._columns)}). "
                "Check that it is complete."
            )

    def demands(self, units: Units) -> DemandList:
        sheet, top, width = self._sheet, self._sheet.rows[self._header], len(self._columns)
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
        return DemandList(
            sources=[sheet.rows[self._rows[n // width]][self._side] for n in kept],
            targets=[top[self._columns[n % width]] for n in kept],
            rates_bps=[rate for rate in rates if rate],
            place=lambda n: sheet.place(self._rows[kept[n] // width]),
            notes=self._notes,
        )
