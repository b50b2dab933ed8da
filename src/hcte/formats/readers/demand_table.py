"""Demands in a table: a list with a row for each, or a matrix."""

import math
import re
from functools import lru_cache

from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.drafts.router_names import RouterNames
from hcte.formats.readers import flow_exports, timed_list
from hcte.formats.readers.demand_matrix import Matrix, matrix_header
from hcte.formats.tables.doubts import doubt, which_column
from hcte.formats.tables.headings import DEMAND_WORDS, heading
from hcte.formats.tables.measures import Measure, direction_of, figure_of
from hcte.formats.tables.sheets import Sheet
from hcte.formats.tables.tabular import HeadedRows, unknown_headings
from hcte.formats.text.quantities import Units
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.wording import some

_RATE_HINT = r"traffic|demand|rate|volume|bandwidth|load|bps|bit/s|b/s"
_ID = re.compile(r"(?i)(\b|_)(id|class|type|name|no|number)\b")
_TRUTHS = dict.fromkeys(("true", "yes", "y", "1", "x"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "n", "0", ""), False)


def named_sheet(sheets: list[Sheet]) -> Sheet | None:
    return next((s for s in sheets if re.search("(?i)demand|traffic|matrix", s.title)), None)


def read(sheets: list[Sheet], network: Network, units: Units) -> DemandList:
    named = named_sheet(sheets)
    routers = RouterNames.of(network, with_exits=True)
    for sheet in [named] if named else sheets:
        header = matrix_header(sheet, routers)
        records = (
            None if header is not None else HeadedRows.find(sheet, DEMAND_WORDS, ("from", "to"))
        )
        if header is not None:
            found = Matrix(sheet, header, routers).demands(units)
        elif records is not None:
            found = _from_list(records, units, sheet.layout.interval_s)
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


def _from_list(records: HeadedRows, units: Units, interval_s: float | None) -> DemandList:
    if not records:
        raise InputError("there is a header but no demand under it. The file may be truncated.")
    _refuse_directions(records)
    if (counts := flow_exports.bytes_column(records)) is not None:
        return flow_exports.read(records, counts, interval_s)
    by_column = timed_list.rates_by_column(records, units)
    is_timed = not by_column and timed_list.find_times(records)
    if not by_column:
        _find_rates(records)
    timed_list.refuse_unknown_repeats(records)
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


def _find_rates(records: HeadedRows) -> None:
    """Settle the column of the rates, if only one could be that. Without any they are unlimited."""
    found = [records.roles["rate"][0]] if "rate" in records.roles else []
    if found and records.is_named(found[0], "rate"):
        return
    for column in records.spare_columns():
        text = records.header[column]
        figure = figure_of(text)
        known = heading(text, DEMAND_WORDS)
        is_rate = (known and known.role == "rate") or re.search(_RATE_HINT, text, re.IGNORECASE)
        is_other = figure.measure in (Measure.PACKETS, Measure.PERCENT, Measure.BYTES)
        is_other |= figure.measure == Measure.SPEED and "bandwidth" not in text.casefold()
        is_numeric = any(cell.strip()[:1].isdigit() for cell in records.column(column)[:100])
        if (is_rate or figure.unit) and is_numeric and not is_other and not _ID.search(text):
            found.append(column)
    if len(found) > 1 or (not found and records.spare_columns()):
        raise which_column(records, "rate", found or records.spare_columns(), "the rates")
    if found and "rate" not in records.roles:
        records.adopt("rate", f"^{re.escape(records.header[found[0]])}$")


def _refuse_directions(records: HeadedRows) -> None:
    """Refuse a list in which some rates may run from `to` to `from`, as what a device receives."""
    stated = [records.roles["rate"][0]] if "rate" in records.roles else []
    if stated and records.is_named(stated[0], "rate"):
        stated = []
    for column in (*stated, *records.spare_columns()):
        text = records.header[column]
        cells = list(dict.fromkeys(records.column(column)[:100]))
        if all(map(direction_of, cells)) and "in" in map(direction_of, cells):
            what = "Keep the rows that run from `from` to `to` with `only`"
            roles = ["ignore"]
        elif "rate" not in records.roles or stated:
            figure = figure_of(text)
            if figure.direction != "in" or not figure.unit or _has_sent(records):
                continue
            what = f"If it runs from `from` to `to`, give {records.setting('rate', text)}"
            roles = ["rate"]
        else:
            continue
        raise doubt(
            f"the column {text!r} speaks of traffic that comes in, so the direction of the demands "
            f"is unclear. {what}. If these are a device's counters, give the file as `counters`.",
            [text],
            roles,
        )


def _has_sent(records: HeadedRows) -> bool:
    return any(figure_of(text).direction == "out" for text in records.spare_headers())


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
