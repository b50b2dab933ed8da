"""A sheet with a header, read column by column."""

import json
import math
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from hcte.formats.tables.headings import Heading, Vocabulary, by_role, folded, stated_unit
from hcte.formats.tables.notation import Notation
from hcte.formats.tables.sheets import HEAD_ROWS, UNCOMPUTED, Sheet
from hcte.formats.text.decoding import collected
from hcte.formats.text.quantities import KINDS, PLAIN, RATE, Units, is_bare, is_blank
from hcte.model import limits
from hcte.model.arrays import Floats
from hcte.model.errors import InputError
from hcte.model.wording import counted, some

Value = TypeVar("Value")

MISSING_RATES = "Rates that are missing from the series count as zero."
TOTAL = re.compile(r"(?i)\s*((grand |sub-?)?totals?|sum|summe|gesamt)\b")
_REMARK = re.compile(r"(?i)\s*(#|//|\*|(notes?|sources?|generated|exported|updated)\b)")
_RATE_UNIT = re.compile(r"(?i)(?<![a-z\d])(?<!\d )[kmgt]?(bps|bits?/s(ec)?|b/s)\b")
_NUMERIC = {*KINDS, "metric", "reverse_metric", "flows", "latitude", "longitude"} - {"time"}
_UNLIMITED = {"inf", "infinity", "unlimited"}


def is_remark(row: list[str], key_cells: Iterable[str]) -> bool:
    """Return whether a row is a comment, a footnote or a total."""
    first = next(cell for cell in row if cell.strip())
    if first.startswith("# "):
        return True
    return not all(map(str.strip, key_cells)) and bool(_REMARK.match(first) or TOTAL.match(first))


def rate_unit_in(rows: Iterable[list[str]]) -> str | None:
    """Return the unit that a title states, as in "Traffic in Mbit/s"."""
    stated = {match[0] for row in rows for match in _RATE_UNIT.finditer(" ".join(row))}
    return stated.pop() if len(stated) == 1 else None


def unknown_headings(sheet: Sheet, what: str, figure: str) -> InputError:
    """Return an error that shows a table's headings.

    The header is taken to be the first of the widest rows.
    """
    header = max(
        sheet.rows[:HEAD_ROWS], key=lambda row: sum(map(bool, map(str.strip, row))), default=[]
    )
    found = some([repr(cell.strip()[:40]) for cell in header if cell.strip()], 12)
    return InputError(
        f"unknown format for {what}: among the headings {found or 'of its sheets'}, no two are "
        f"known as from and to. Use ones such as from, to, {figure}, "
        f"or give `columns: {{from: ..., to: ...}}` in a scenario."
    )


def quantity_reader(
    role: str, unit: str | None, notation: Notation | None, home: str
) -> Callable[[str], float | None]:
    """Return a function that reads one cell.

    A blank gives None. `home` is where the file could state a unit.
    """
    kind = KINDS.get(role, PLAIN)
    usable = unit if unit and kind.is_unit(unit) else None
    fast = kind.reader(usable)

    def read(cell: str) -> float | None:
        text = notation.plain(cell.strip()) if notation else cell.strip()
        try:
            return fast(text) if text else None
        except InputError:
            if is_blank(text):
                return None
            if role in ("rate", "stop") and text.casefold() in _UNLIMITED:
                return math.inf
            if usable or not kind.example or not is_bare(text) or text.startswith("-"):
                raise
        if unit:
            kind.read(text, unit)
        raise InputError(
            f"{cell.strip()!r} has no unit. Give one in the cell, like {text} {kind.example}, "
            f"or in the {home}."
        )

    return read


class HeadedRows:
    """The rows under a header that names at least the key roles, such as from and to."""

    def __init__(
        self,
        sheet: Sheet,
        header: int,
        words: Vocabulary,
        keys: Sequence[str],
        may_lack_an_end: bool = False,
    ) -> None:
        self._may_lack_an_end = may_lack_an_end
        self._sheet = sheet
        self._titles = sheet.rows[:header]
        self.header = [cell.strip() for cell in sheet.rows[header]]
        self.roles = by_role(self.header, words, sheet.named)
        self.notes: list[str] = []
        self._key_columns = [self.roles[key][0] for key in keys]
        self._unit_row: list[str] = []
        self._used_columns: set[int] = set()
        self._of_demands = "rate" in words
        self._of_counters = "port" in words
        self._rows = self._data_rows(header)
        self._keep_only(header)
        for key in keys:
            if UNCOMPUTED in (cells := self.texts(key)):
                raise self.error(cells.index(UNCOMPUTED), key, "")
        if lacking := sheet.named.keys() - set(map(folded, self.header)):
            found = some(self.header, 12)
            cause = f"`columns` names {some(sorted(lacking))}, but the headings are {found}."
            raise sheet.error(header, None, cause)
        self._used_columns.update(
            n for n, text in enumerate(self.header) if sheet.named.get(folded(text)) == "ignore"
        )

    @classmethod
    def find(
        cls, sheet: Sheet, words: Vocabulary, keys: Sequence[str], *, may_lack_an_end: bool = False
    ) -> "HeadedRows | None":
        found = [
            (-len(roles), number)
            for number, row in enumerate(sheet.rows[:HEAD_ROWS])
            if (roles := by_role(row[:200], words, sheet.named)).keys() >= set(keys)
            # A and B may head columns, but beside a number they are routers.
            and not (len(roles[keys[0]][1].text.strip()) == 1 and any(map(is_bare, row[2:200])))
        ]
        return cls(sheet, min(found)[1], words, keys, may_lack_an_end) if found else None

    def __len__(self) -> int:
        return len(self._rows)

    def _data_rows(self, header: int) -> list[int]:
        rows = self._sheet.rows
        width = len(self.header)
        first = self._key_columns[0]
        last = self._key_columns[-1]
        limits.check(width * len(rows), limits.CELLS, "cells")
        self._refuse_truncation(header)
        kept = []
        skipped = 0
        for number in range(header + 1, len(rows)):
            row = rows[number]
            ends = (row[first].strip(), row[last].strip()) if len(row) == width else ("", "")
            usual = all(ends) or (self._may_lack_an_end and any(ends) and not is_remark(row, ends))
            if usual and row != rows[header] and not row[0].startswith("# "):
                kept.append(number)
                continue
            padded = row + [""] * (width - len(row))
            if is_remark(row, (padded[first], padded[last])) or row == rows[header]:
                skipped += 1
            elif number == header + 1 and not (padded[first] + padded[last]).strip():
                self._unit_row = [cell.strip(" ()[]") for cell in padded]
            else:
                self._check_odd_row(number, padded)
                rows[number] = padded
                kept.append(number)
        if skipped:
            self.notes.append(f"Ignored {counted(skipped, 'row')} of totals, notes or headers.")
        return kept

    def _keep_only(self, header: int) -> None:
        """Keep the rows that a scenario's `only` asks for."""
        for heading, wanted in self._sheet.layout.only.items():
            columns = [n for n, text in enumerate(self.header) if folded(text) == folded(heading)]
            if not columns:
                cause = f"`only` names {heading!r}, but the headings are {some(self.header, 12)}."
                raise self._sheet.error(header, None, cause)
            kept = {cell.strip().casefold() for cell in wanted}
            cells = zip(self._rows, self.column(columns[0]), strict=True)
            self._rows = [number for number, cell in cells if cell.strip().casefold() in kept]

    def _refuse_truncation(self, header: int) -> None:
        """Refuse a table that seems to be cut off.

        Rows may leave out their last cells, but it is suspect if only the last row does.
        """
        sheet = self._sheet
        width = len(self.header)
        last = sheet.rows[-1]
        names_end = max(self._key_columns) + 1
        is_cut = sheet.ends_in_mid_line or len(last) <= names_end
        if not sheet.delimiter or len(last) >= width or not is_cut or is_remark(last, [""]):
            return
        if all(len(row) >= width or is_remark(row, [""]) for row in sheet.rows[header:-1]):
            cause = f"the file ends after {len(last)} of {width} cells, so it looks truncated."
            raise sheet.error(-1, None, f"{cause} Complete the row.")

    def _check_odd_row(self, number: int, padded: list[str]) -> None:
        width = len(self.header)
        if self._sheet.delimiter and "".join(padded[width:]).strip():
            self._refuse_split_number(number, padded, r"\d+")
            cause = (
                f"{len(padded)} cells under {width} headers. Quote cells that hold the separator."
            )
            raise self._sheet.error(number, None, cause)
        ends = [padded[column].strip() for column in self._key_columns]
        for column in self._key_columns:
            if not padded[column].strip() and not (self._may_lack_an_end and any(ends)):
                raise self._sheet.error(
                    number, column, f"{self.header[column]!r} is empty. Name a router."
                )

    def _refuse_split_number(self, number: int, row: list[str], tail: str) -> None:
        for column in range(max(self._key_columns) + 1, len(row) - 1):
            left, right = row[column : column + 2]
            if self._sheet.delimiter == "," and left.isdigit() and re.fullmatch(tail, right):
                raise self._sheet.error(
                    number,
                    column,
                    f"a comma seems to split a number such as '{left},{right}' over two cells. "
                    "Write numbers without commas, like 1000 or 2.5.",
                )

    def adopt(self, role: str, hint: str) -> None:
        """Give a role that no header names exactly to the one spare header that hints at it."""
        fitting = [n for n in self.spare_columns() if re.search(hint, self.header[n], re.I)]
        if role not in self.roles and len(fitting) == 1:
            self.give(fitting[0], role)
            self.notes.append(f"The column {self.header[fitting[0]]!r} is read as the {role}.")

    def give(self, column: int, role: str) -> None:
        text = self.header[column]
        self.roles[role] = column, Heading(text, role, stated_unit(text, role), 0)

    def read_like(self, first: "HeadedRows") -> None:
        """Take the roles that an earlier part of the same table has found."""
        self.roles = dict(first.roles)
        self._used_columns = set(first._used_columns)

    def setting(self, role: str, heading: str) -> str:
        """Return the words that tell a user how to give a column a role."""
        name = heading if re.fullmatch(r"\w[\w ()/.-]*", heading) else json.dumps(heading)
        place = "under `demands` in a scenario" if self._of_demands else "in a scenario"
        option = f"--column {shlex.quote(f'{role}={heading}')} or " * self._of_counters
        return f"{option}`columns: {{{role}: {name}}}` {place}"

    def claim(self, words: Vocabulary) -> None:
        """Give these further roles to the spare headers that name them."""
        spare = set(self.spare_columns())
        found = by_role(
            [text * (n in spare) for n, text in enumerate(self.header)], words, self._sheet.named
        )
        self.roles = found | self.roles

    def spare_columns(self) -> list[int]:
        used = {column for column, _ in self.roles.values()} | self._used_columns
        return [n for n, text in enumerate(self.header) if text and n not in used]

    def spare_headers(self) -> list[str]:
        return [self.header[column] for column in self.spare_columns()]

    def all_notes(self) -> list[str]:
        spare = self.spare_headers()
        ignored = f"Ignored columns: {some(spare, 12)}. A scenario's `columns` can name them."
        return self.notes + [ignored] * bool(spare)

    def is_named(self, column: int, role: str) -> bool:
        """Return whether the scenario itself gives a column this role."""
        return self._sheet.named.get(folded(self.header[column])) == role

    def use(self, column: int) -> None:
        self._used_columns.add(column)

    def place(self, row: int, role: str | None = None) -> str:
        return self._sheet.place(self._rows[row], self.roles[role][0] if role else None)

    def column(self, column: int) -> list[str]:
        rows = self._sheet.rows
        return [rows[number][column] for number in self._rows]

    def texts(self, role: str) -> list[str]:
        return self.column(self.roles[role][0]) if role in self.roles else [""] * len(self)

    def notation(self) -> Notation | None:
        cells = ("\n".join(self.texts(role)) for role in self.roles if role in _NUMERIC)
        return Notation.of("\n".join(cells), self._sheet.delimiter)

    def quantities(self, role: str, units: Units, notation: Notation | None) -> list[float | None]:
        if role not in self.roles:
            return [None] * len(self)
        column, heading = self.roles[role]
        cells = self.texts(role)
        if "000" in cells:
            number = self._rows[cells.index("000")]
            self._refuse_split_number(number, self._sheet.rows[number], "000")
        if re.fullmatch(r"\w*units?", folded("".join(self.header[column + 1 : column + 2]))):
            self._used_columns.add(column + 1)
            pairs = zip(cells, self.column(column + 1), strict=True)
            cells = [cell if is_blank(cell) else f"{cell} {unit}" for cell, unit in pairs]
        titled = rate_unit_in(self._titles) if KINDS.get(role) is RATE else None
        unit = heading.unit or "".join(self._unit_row[column : column + 1]) or titled
        home = f"header, like `{role.capitalize()} ({KINDS.get(role, PLAIN).example})`"
        read = quantity_reader(role, unit or units.get(role.rpartition("_")[2]), notation, home)
        return self.values(role, read, cells)

    def rates(self, column: int, unit: str | None, units: Units) -> list[float | None]:
        """Return a column of rates that has no role of its own."""
        self.roles["rate"] = column, Heading(self.header[column], "rate", unit, 0)
        self._used_columns.add(column)
        notation = Notation.of("\n".join(self.column(column)), self._sheet.delimiter)
        return self.quantities("rate", units, notation)

    def numbers(self, column: int, cells: list[str] | None = None) -> list[float | None]:
        """Return a column of plain numbers or percentages, or these cells in place of its own."""
        cells = [cell.strip().removesuffix("%").strip() for cell in cells or self.column(column)]
        if all(map(str.isdecimal, cells)) and max(map(len, cells), default=0) < 30:
            return list(map(float, cells))
        read = quantity_reader("", None, Notation.of("\n".join(cells), self._sheet.delimiter), "")
        # A counter of 64 bits may be larger than any rate.
        values = (float(c) if c.isdecimal() and len(c) < 30 else read(c) for c in cells)
        return collected(values, lambda row, cause: self.error_in(row, column, cause))

    def rates_in(self, columns: list[int], units: Units) -> Iterator[Floats]:
        """Yield columns that hold nothing but rates, in the unit of the title."""
        unit = rate_unit_in(self._titles) or units.get("rate")
        home = "title, like `Rates in Mbps`, or as `units: {rate: Mbps}` in the scenario"
        for column in columns:
            role = f"rates {column}"
            cells = self.column(column)
            self.roles[role] = column, Heading(self.header[column], role, unit, 0)
            notation = Notation.of("\n".join(cells), self._sheet.delimiter)
            read = quantity_reader("rate", unit, notation, home)
            rates = self.values(role, read, cells)
            if None in rates:
                self.notes.append(MISSING_RATES)
            yield np.array([rate or 0.0 for rate in rates])

    def values(
        self, role: str, read: Callable[[str], Value], cells: list[str] | None = None
    ) -> list[Value]:
        values = map(read, self.texts(role) if cells is None else cells)
        return collected(values, lambda row, cause: self.error(row, role, cause))

    def error(self, row: int, role: str, cause: object) -> InputError:
        return self.error_in(row, self.roles[role][0], cause)

    def error_in(self, row: int, column: int, cause: object) -> InputError:
        return self._sheet.error(self._rows[row], column, f"{self.header[column]}: {cause}")
