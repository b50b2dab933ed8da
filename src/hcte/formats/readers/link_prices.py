"""The prices in a table of links, and their currency."""

import re
from typing import NamedTuple

from hcte.formats.drafts.draft import Draft
from hcte.formats.tables.headings import CURRENCY
from hcte.formats.tables.tabular import HeadedRows
from hcte.formats.text.quantities import is_blank
from hcte.model import limits
from hcte.model.errors import InputError

_CODES = {"\N{EURO SIGN}": "EUR", "\N{POUND SIGN}": "GBP"}
# No price of a module has three decimals.
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_MULTIPLE = re.compile(r"\b([KM]([A-Z]{3})?|THOUSANDS?|MILLIONS?|000S?)\b")


class Prices(NamedTuple):
    """Both are by row."""

    per_bps: list[float | None]
    per_module: list[float | None]


def read_prices(records: HeadedRows, draft: Draft) -> Prices:
    """Return the rows' prices, and give the draft their currency."""
    try:
        prices = Prices(
            _prices(records, "upgrade_cost", limits.UPGRADE_COST),
            _prices(records, "module_cost", limits.PRICE),
        )
        draft.currency = _currency(records) if any(map(any, prices)) else None
    except InputError as error:
        roles = records.roles.keys() & {"upgrade_cost", "module_cost", "currency"}
        if any(records.is_named(records.roles[role][0], role) for role in roles):
            raise
        # Only a plan needs prices, so a faulty column must not bar all other uses of the file.
        draft.notes.append(f"The costs of upgrades are ignored: {error}")
        return Prices([None] * len(records), [None] * len(records))
    for row, both in enumerate(zip(*prices, strict=True)):
        if all(both):
            cause = "the link has prices of two kinds, for a bit/s and for a module. Keep one."
            raise records.error(row, "module_cost", cause)
    return prices


def _prices(records: HeadedRows, role: str, most: int) -> list[float | None]:
    if role not in records.roles:
        return [None] * len(records)
    column, _ = records.roles[role]
    cells = records.column(column)
    if role == "module_cost":
        cells = [cell if is_blank(cell) else CURRENCY.sub("", cell).strip() for cell in cells]
        cells = [cell.replace(",", "") if _THOUSANDS.fullmatch(cell) else cell for cell in cells]
    prices = records.numbers(column, cells)
    for row, price in enumerate(prices):
        if price is not None and not 0 < price <= most:
            raise records.error_in(row, column, f"it must be above 0 and at most {most:,}.")
    return prices


def _currency(records: HeadedRows) -> str | None:
    """Return the one currency that a column, the heading of the prices or their cells name."""
    named = [("currency", n, cell.strip()) for n, cell in enumerate(records.texts("currency"))]
    if "module_cost" in records.roles:
        heading = records.roles["module_cost"][1].text.upper().replace("PER", "")
        if _MULTIPLE.search(heading):
            raise records.error(0, "module_cost", "give whole prices, and not thousands of them.")
        for row, cell in enumerate(records.texts("module_cost")):
            text = heading if is_blank(cell) else f"{heading} {cell}"
            named += [("module_cost", row, found) for found in CURRENCY.findall(text)]
    first = None
    for role, row, written in named:
        if not is_blank(written):
            code = _CODES.get(written, written.upper())
            if (first := first or code) != code:
                cause = f"prices are in both {first} and {code}. Keep to one currency."
                raise records.error(row, role, cause)
    return first
