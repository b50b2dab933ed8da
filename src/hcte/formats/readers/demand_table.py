"""Demands in a table: a list with a row for each, or a matrix."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from hcte.formats.drafts.demand_list import DemandList, RouterNames
from hcte.formats.readers import timed_list
from hcte.formats.readers.demand_matrix import Matrix, matrix_header
from hcte.formats.tables.headings import DEMAND_WORDS
from hcte.formats.tables.sheets import Sheet
from hcte.formats.tables.tabular import HeadedRows, unknown_headings
from hcte.formats.text.quantities import Units
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.wording import some

_RATE_HINT = r"traffic|demand|rate|volume|bandwidth|load|bps|bit/s|b/s"
_TRUTHS = dict.fromkeys(("true", "yes", "y", "1", "x"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "n", "0", ""), False)


def named_sheet(sheets: list[Sheet]) -> Sheet | None:
    return next((s for s in sheets if re.search("(?i)demand|traffic|matrix", s.title)), None)


def read(sheets: list[Sheet], names: Iterable[str], units: Units) -> DemandList:
    named = named_sheet(sheets)
    routers = RouterNames(names)
    for sheet in [named] if named else sheets:
        header = matrix_header(sheet, routers)
        records = (
            None if header is not None else HeadedRows.find(sheet, DEMAND_WORDS, ("from", "to"))
        )
        if header is not None:
            found = Matrix(sheet, header, routers).demands(units)
        elif records is not None:
            found = _from_list(records, units)
        else:
            continue
        if len(sheets) > 1:
            found.notes.append(f"Demands are read from the sheet {sheet.title!r}.")
        return found
    error = unknown_headings(named or (sheets[0] if sheets else Sheet()), "demands", "rate (Mbps)")
    raise InputError(
        f"{error} Or give a matrix whose first row and column name the routers "
        f"({some(routers.names, 3)})."
    )


def _from_list(records: HeadedRows, units: Units) -> DemandList:
    if not records:
        raise InputError("there is a header but no demand under it. The file may be truncated.")
    by_column = timed_list.rates_by_column(records, units)
    is_timed = not by_column and timed_list.find_times(records)
    if not by_column:
        records.adopt("rate", _RATE_HINT)
    if not by_column and "rate" not in records.roles and (spare := records.spare_headers()):
        raise InputError(
            f"it is unclear which column holds the rates: {some(spare)}. Name one like "
            "`Rate (Mbps)`, or remove them all for unlimited demands."
        )
    notation = records.notation()

    def column(role: str, default: float) -> float | list[float]:
        if role not in records.roles:
            return default
        values = records.quantities(role, units, notation)
        if role == "rate" and None in values:
            raise records.error(
                values.index(None), role, "there is no rate. Give one, 0 or unlimited."
            )
        return [default if value is None else value for value in values]

    rates_bps, times_s = by_column or (column("rate", math.inf), None)
    found = DemandList(
        sources=records.texts("from"),
        targets=records.texts("to"),
        rates_bps=rates_bps,
        place=records.place,
        flows=records.values("flows", _flows),
        starts_s=column("start", 0.0),
        stops_s=column("stop", math.inf),
        constant=records.values("constant", _truth),
        notes=records.all_notes(),
        times_s=times_s,
    )
    return timed_list.with_times(found, records) if is_timed else found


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
