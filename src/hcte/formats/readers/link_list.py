"""A planner's list of links, and in a workbook also the sheets of sites and of demands."""

import re
from dataclasses import replace

from hcte.formats.drafts.draft import Draft
from hcte.formats.drafts.geography import on_earth
from hcte.formats.readers import demand_table
from hcte.formats.readers.link_rows import read_links
from hcte.formats.tables.headings import LINK_COLUMNS, ROUTER_WORDS, Layout
from hcte.formats.tables.sheets import Sheet
from hcte.formats.tables.tabular import HeadedRows, unknown_headings
from hcte.formats.text.quantities import Units, is_blank, parse_signed
from hcte.model.wording import some

_SITE_WORDS = {
    **ROUTER_WORDS,
    "name": ["router", "node", "site", "pop", "name", "label", "hostname", "id", "city"],
}


def read(sheets: list[Sheet], units: Units, layout: Layout) -> Draft:
    traffic = demand_table.named_sheet(sheets) if len(sheets) > 1 else None
    others = [sheet for sheet in sheets if sheet is not traffic]
    others.sort(key=lambda sheet: not re.search("(?i)link|circuit|edge", sheet.title))
    for sheet in others:
        if (
            records := HeadedRows.find(sheet.laid_out(layout), LINK_COLUMNS, ("from", "to"))
        ) is not None:
            break
    else:
        raise unknown_headings(others[0] if others else Sheet(), "links", "capacity (Gbps)")
    draft = Draft()
    read_links(records, draft, units, layout)
    draft.notes += _near_duplicates(list(map(str, draft.routers)))
    unused = [other for other in others if other is not sheet and other.rows]
    if unused := [other for other in unused if not _read_sites(other, draft)]:
        draft.notes.append(f"Ignored sheets: {some([other.title for other in unused])}.")
    if traffic:
        draft.demands = lambda network: demand_table.read([traffic], network, units)
    return draft


def _near_duplicates(names: list[str]) -> list[str]:
    first: dict[str, str] = {}
    twins = [
        f"{first[name.casefold()]} and {name}"
        for name in names
        if first.setdefault(name.casefold(), name) != name
    ]
    return [f"Names that differ in letter case are different routers: {some(twins)}."] * bool(twins)


def _read_sites(sheet: Sheet, draft: Draft) -> bool:
    """Take coordinates from a sheet, if that is what it lists."""
    records = HeadedRows.find(sheet, _SITE_WORDS, ("name",))
    if not records or not records.roles.keys() >= {"latitude", "longitude"}:
        return False
    axes = (records.values(axis, _degrees) for axis in ("longitude", "latitude"))
    rows = zip(records.values("name", draft.mention), *axes, strict=True)
    for row, (name, east, north) in enumerate(rows):
        if east is not None and north is not None:
            if not on_earth(east, north):
                raise records.error(row, "latitude", "this is not on the Earth. Give degrees.")
            draft.routers[name] = replace(draft.routers[name], longitude=east, latitude=north)
    return True


def _degrees(cell: str) -> float | None:
    # Degrees never reach a thousand, so a comma is always a decimal one.
    return None if is_blank(cell) else parse_signed(cell.replace(",", "."))
