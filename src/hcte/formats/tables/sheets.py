"""Rows of text cells, from delimited text or from an Excel workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

from hcte.formats.tables.headings import LINK_WORDS, Layout, by_role
from hcte.formats.text.decoding import LineError, at_line, decode, wide_encoding
from hcte.model import limits
from hcte.model.errors import InputError

# How far down a header is looked for.
HEAD_ROWS = 50
_PART_BYTES = 2**22
# Stands in a cell whose formula was never worked out. That is an error only if the cell is read.
UNCOMPUTED = "=uncomputed"
_FORMULA = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)'
    rb"(?:<v ?/>|<v>([^<]*)</v>)?</c>"
)
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+)(\d{1,7}):[A-Z]+(\d{1,7})"')


@dataclass
class Sheet:
    """The rows that are not blank, each with the number of its line."""

    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    # A workbook's sheets have a title, and no delimiter.
    title: str = ""
    delimiter: str = ""
    ends_in_mid_line: bool = False
    counts: str = ""  # what `lines` numbers, if that is no line or row
    named: dict[str, str] = field(default_factory=dict)  # roles by folded heading, from a scenario
    layout: Layout = field(default_factory=Layout)

    def laid_out(self, layout: Layout) -> "Sheet":
        return replace(self, named=layout.named, layout=layout)

    def place(self, row: int, column: int | None = None) -> str:
        line = self.lines[row]
        if self.counts:
            return f"{self.counts} {line}"
        start = f"sheet {self.title!r}, row {line}" if self.title else f"line {line}"
        return start if column is None else f"{start}, cell {_letters(column)}{line}"

    def error(self, row: int, column: int | None, cause: object) -> LineError:
        if column is not None and self.rows[row][column : column + 1] == [UNCOMPUTED]:
            cause = (
                "the formula was saved without its value. "
                "Open the workbook in a spreadsheet program and save it."
            )
        return LineError(f"{self.place(row, column)}: {cause}")


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def from_text(text: str, first_line: int = 1, delimiter: str | None = None) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?\n', text):
        text = text[declared.end() :]
        first_line = first_line + 1
        delimiter = declared[1]
    delimiter = delimiter or delimiter_of(text)
    limits.check(text.count("\n"), limits.DEMANDS + HEAD_ROWS, "lines")
    limits.check(text.count(delimiter), limits.CELLS, "cells")
    sheet = Sheet(delimiter=delimiter, ends_in_mid_line=not text.endswith("\n"))
    reader = _reader(text, delimiter)
    line = first_line
    try:
        for row in reader:
            if "".join(row).strip():
                sheet.rows.append(row)
                sheet.lines.append(line)
            line = first_line + reader.line_num
    except csv.Error:
        raise at_line(line, "a cell is too long. Check for a quote that is not closed.") from None
    if text.count('"') % 2 and sheet.rows and _ends_inside_quotes(text, sheet, first_line):
        raise sheet.error(-1, None, "a quote is not closed. The file may be truncated.")
    return sheet


def is_long(path: Path) -> bool:
    """Return whether a file is delimited text that is better read in parts."""
    with suppress(OSError, ValueError):
        if path.stat().st_size > _PART_BYTES:
            with path.open("rb") as file:
                head = file.read(_PART_BYTES // 8)
            is_other = head.lstrip().startswith((b"PK", b"{", b"[")) or wide_encoding(head)
            return b"\n" in head and b"\0" not in head and not is_other
    return False


def in_parts(path: Path) -> Iterator[Sheet]:
    """Yield a long table in parts, in little memory. Each begins with the file's header."""
    limits.check(path.stat().st_size, limits.COUNTER_BYTES, "bytes")
    first: Sheet | None = None
    line = 1
    with path.open("rb") as file:
        while data := file.read(_PART_BYTES) + file.readline(_PART_BYTES):
            # A quoted cell may span lines.
            while (
                data.count(b'"') % 2 and len(data) < 2 * _PART_BYTES and (more := file.read(4096))
            ):
                data += more + file.readline(_PART_BYTES)
            if data.isspace():
                continue
            part = from_text(decode(data), line, first.delimiter if first else None)
            line += data.count(b"\n")
            if first:
                part.rows[:0] = first.rows
                part.lines[:0] = first.lines
            else:
                head = _rows_before_figures(part.rows)
                first = Sheet(part.rows[:head], part.lines[:head], delimiter=part.delimiter)
            yield part


def _rows_before_figures(rows: list[list[str]]) -> int:
    """Return the number of rows of titles, headings and units."""
    widest = max(map(len, rows[:HEAD_ROWS]))
    has_figures = (
        len(row) == widest and any(cell.strip()[:1].isdigit() for cell in row[1:])
        for row in rows[1:HEAD_ROWS]
    )
    return next((number for number, is_so in enumerate(has_figures, 1) if is_so), 1)


def _ends_inside_quotes(text: str, sheet: Sheet, first_line: int) -> bool:
    last_row = text.split("\n", sheet.lines[-1] - first_line)[-1]
    # A line added after the last row is a row of its own, unless an open quote swallows it.
    return list(_reader(last_row + "\nend", sheet.delimiter))[-1] != ["end"]


def _reader(text: str, delimiter: str) -> Any:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def head_of(text: str) -> Sheet:
    """Return the first rows only, to tell what kind of table this is."""
    delimiter = delimiter_of(text)
    return Sheet(_first_rows(text, delimiter), delimiter=delimiter)


def _first_rows(text: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(filter(any, _reader(text[:200_000], delimiter)), HEAD_ROWS))
    return rows


def delimiter_of(text: str) -> str:
    """Return the delimiter that reveals a header, or else that gives most rows the same width."""

    def merit(delimiter: str) -> tuple[bool, bool, int]:
        lines = _first_rows(text, delimiter)
        rows = [row for row in lines if len(row) > 1]
        alike = max(Counter(map(len, rows)).values(), default=0)
        is_ragged = alike < sum(row[0][:1] != "#" for row in rows)
        if delimiter == " " and (is_ragged or 2 * len(rows) <= len(lines)):
            # Prose or a matrix's corner, in which "from" and "to" are only words.
            return False, False, -1
        has_header = any(names_both_ends(row) for row in rows)
        # Columns that are lined up by hand have any number of tabs between them.
        is_marked = delimiter != " " and not (delimiter == "\t" and is_ragged and is_lined_up)
        return has_header, is_marked and alike > 1, alike

    is_lined_up = len({len(row) for row in _first_rows(text, " ") if row[0][:1] != "#"}) == 1

    return max("\t;|, ", key=merit)


def names_both_ends(row: list[str]) -> bool:
    return by_role(row[:HEAD_ROWS], LINK_WORDS).keys() >= {"from", "to"}


def from_workbook(data: bytes) -> list[Sheet]:
    """Return the visible sheets. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(part.file_size for part in archive.infolist())
        limits.check(unpacked, limits.FILE_BYTES, "bytes when unpacked")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            with closing(book):
                return list(_visible_sheets(book, archive))
    except InputError:
        raise
    # A damaged workbook makes openpyxl raise nearly every kind of exception.
    except Exception:
        raise InputError(
            "this is a truncated or damaged workbook, or some other archive. "
            "Save it again as xlsx or CSV, or unpack it."
        ) from None


def _visible_sheets(book: Any, archive: zipfile.ZipFile) -> Iterator[Sheet]:
    cells = 0
    # Programs that work out no formulas save zeros, and ask the next one to work out all.
    awaits_values = any(
        b'fullCalcOnLoad="1"' in archive.read(n)
        for n in archive.namelist()
        if n.endswith("workbook.xml")
    )
    for worksheet in book.worksheets:
        if worksheet.sheet_state != "visible":
            continue
        # Some programs state a wrong size.
        worksheet.reset_dimensions()
        rows = []
        for row in worksheet.iter_rows():
            cells += len(row) + 1
            limits.check(cells, limits.CELLS, "cells")
            rows.append(list(map(_shown, row)))
        _mend(rows, archive.read(worksheet._worksheet_path), awaits_values)
        lines = [line for line, row in enumerate(rows, 1) if "".join(row).strip()]
        yield Sheet([rows[line - 1] for line in lines], lines, worksheet.title)


def _mend(rows: list[list[str]], xml: bytes, awaits_values: bool) -> None:
    """Mark the formulas without a value, and repeat a merged cell in the rows that it covers."""
    from openpyxl.utils.cell import coordinate_to_tuple

    formulas = _FORMULA.findall(xml)
    are_zeros_false = awaits_values and all(value in (b"", b"0") for _, value in formulas)
    for cell, value in formulas:
        if not value or are_zeros_false:
            line, column = coordinate_to_tuple(cell.decode())
            rows[line - 1][column - 1] = UNCOMPUTED
    repeated = 0
    for letters, first, last in _MERGED.findall(xml):
        line, column = coordinate_to_tuple((letters + first).decode())
        top = "".join(cell for row in rows[line - 1 : line] for cell in row[column - 1 : column])
        for row in rows[line : int(last)]:
            repeated += column
            limits.check(repeated, limits.CELLS, "cells")
            if "".join(row).strip():
                row += [""] * (column - len(row))
                row[column - 1] = top


def _shown(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float) and value % 1 == 0:
        # The router 01 is the number 1 in the format 00.
        digits = cell.number_format or ""
        return str(int(value)).zfill(0 if digits.strip("0") else len(digits))
    return "" if value is None else str(value)
