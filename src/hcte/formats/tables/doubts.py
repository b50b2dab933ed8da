"""Questions that a table leaves open. They are put to the user, and never answered by a guess."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from hcte.formats.tables.tabular import HeadedRows
from hcte.model.errors import InputError
from hcte.model.wording import some


class ColumnQuestion(NamedTuple):
    """Giving one of these columns one of these roles settles a doubt."""

    headings: Sequence[str]
    roles: Sequence[str]


def doubt(message: str, headings: Sequence[str], roles: Sequence[str]) -> InputError:
    error = InputError(message)
    error.question = ColumnQuestion(headings, roles)
    return error


def which_column(records: HeadedRows, role: str, columns: Iterable[int], what: str) -> InputError:
    """Return an error that asks which of these columns has a role."""
    headings = [records.header[n] for n in columns]
    listed = f": {some([repr(h) for h in headings], 12)}" if headings else ""
    return doubt(
        f"it is unclear which column holds {what}{listed}. The headings are {_all(records)}. "
        f"Say which with {records.setting(role, next(iter(headings), 'HEADING'))}.",
        headings or records.header,
        [role],
    )


def tells_apart(records: HeadedRows, column: int, rows: str, roles: dict[str, str]) -> InputError:
    """Return an error on a column of unknown meaning. `roles` says what each would do with it."""
    heading = records.header[column]
    values = list(dict.fromkeys(cell.strip()[:30] for cell in records.column(column)))
    choices = "; ".join(f"{records.setting(role, heading)} {does}" for role, does in roles.items())
    return doubt(
        f"the column {heading!r} ({some(values, 3)}) tells apart {rows}, and its meaning is not "
        f"known. The headings are {_all(records)}. Settle it: {choices}; or beside `columns`, "
        f"`only: {{{heading}: {values[0]}}}` keeps some rows.",
        [heading],
        list(roles),
    )


def telling_columns(records: HeadedRows, keys: Sequence[Hashable]) -> list[int]:
    """Return the spare columns in which rows with one key differ."""
    count = len(set(keys))
    if count == len(keys):
        return []
    return [
        column
        for column in records.spare_columns()
        if len(set(zip(keys, map(str.strip, records.column(column)), strict=True))) > count
    ]


def _all(records: HeadedRows) -> str:
    return some([heading for heading in records.header if heading], 20)
