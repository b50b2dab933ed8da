"""Writing files safely, and tables as CSV that reads back exactly."""

import json
import os
import re
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.formats.text.decoding import at_line, in_file, read_bytes
from hcte.model.errors import InputError
from hcte.model.table import Table, plain

# A spreadsheet runs a cell that starts like this. The apostrophe is the guard, so it needs one too.
_NEEDS_GUARD = re.compile(r"\s*[=+\-@]|['\t\r]")
_CELL = re.compile(r'("(?:[^"]++|"")*+"|[^,\r\n]*+)(,|\r\n?|\n|\Z)')
_TRUTH = {"true": True, "false": False}


def check_writable(path: Path, *, overwrite: bool) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file. Give the name of a file.")
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{path}: already exists. Choose another name, or give --force.")


def write_file(
    path: str | os.PathLike[str], content: str | bytes, *, overwrite: bool = False
) -> None:
    """Write all of a file or none of it, making its folder if need be."""
    path = Path(path)
    check_writable(path, overwrite=overwrite)
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({str(error.strerror).lower()}). Choose another place."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def csv_text(table: Table) -> str:
    """Return CSV in which text is quoted and never a formula, and missing values are blank."""
    header = (name if re.fullmatch(r"\w[\w ()]*", name) else _cell(name) for name in table.columns)
    rows = zip(*map(_cells, table.columns.values()), strict=True)
    return "\n".join([",".join(header), *map(",".join, rows), ""])


def _cells(column: NDArray[Any]) -> list[str]:
    values = column.tolist()
    if column.dtype.kind in "iuf":
        return [repr(value) if value == value else "" for value in values]
    texts = {value: _cell(value) for value in {v for v in values if isinstance(v, str)}}
    return [texts[value] if isinstance(value, str) else _cell(value) for value in values]


def _cell(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or isinstance(value, int | float):
        return "" if value is None or value != value else repr(value)
    text = value if isinstance(value, str) else json.dumps(plain(value), ensure_ascii=False)
    guard = "'" if _NEEDS_GUARD.match(text) else ""
    return '"' + guard + text.replace('"', '""') + '"'


def read_csv_table(path: str | os.PathLike[str]) -> Table:
    """Return the table that `csv_text` wrote."""
    with in_file(path):
        text = read_bytes(Path(path)).decode("utf-8-sig", errors="replace")
        if not text.endswith("\n"):
            raise at_line(text.count("\n") + 1, "the file is cut short. Save the results again.")
        if not text.strip():
            return Table({})
        cells, ends = zip(*_CELL.findall(text)[:-1], strict=True)
        row_ends = np.flatnonzero(np.array(ends) != ",")
        widths = np.diff(row_ends, prepend=-1)
        width = int(widths[0])
        if (widths != width).any():
            line = int((widths != width).argmax()) + 1
            raise at_line(line, f"expected {width} cells. Save the results again.")
    return Table({_value(cells[n]): _column(cells[width + n :: width]) for n in range(width)})


def _column(cells: tuple[str, ...]) -> NDArray[Any]:
    with suppress(ValueError, OverflowError):
        return np.array(list(map(int, cells)), dtype=np.int64 if cells else np.float64)
    with suppress(ValueError):
        return np.array([float(cell or "nan") for cell in cells])
    values = {cell: _value(cell) for cell in set(cells)}
    kind = np.bool_ if values.keys() <= _TRUTH.keys() else object
    return np.array([values[cell] for cell in cells], dtype=kind)


def _value(cell: str) -> Any:
    if cell.startswith('"'):
        return cell[1:-1].replace('""', '"').removeprefix("'")
    for number in (int, float):
        with suppress(ValueError):
            return number(cell)
    return _TRUTH.get(cell, cell or None)
