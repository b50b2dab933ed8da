"""pyNTM's model files: tables of interfaces, nodes, demands and LSPs, one after another."""

import re
from collections import Counter
from dataclasses import replace

from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.drafts.draft import Draft
from hcte.formats.readers.graph import point_of
from hcte.formats.tables import sheets
from hcte.formats.tables.headings import DEMAND_WORDS, LINK_WORDS, ROUTER_WORDS, Vocabulary
from hcte.formats.tables.sheets import Sheet
from hcte.formats.tables.tabular import HeadedRows
from hcte.formats.text.quantities import Units, assumed_unit
from hcte.model.errors import InputError
from hcte.model.network import Link
from hcte.model.wording import counted

_INTERFACE_WORDS = {
    **LINK_WORDS,
    "from": ["nodeobjectname", *LINK_WORDS["from"]],
    "to": ["remotenodeobjectname", *LINK_WORDS["to"]],
    "circuit": ["circuitid"],
}


def read(text: str, units: Units) -> Draft:
    tables = _tables(text)
    draft = Draft()
    interfaces = _records(tables.pop("INTERFACES", None), _INTERFACE_WORDS, "from", "to")
    if not interfaces:
        raise InputError("the INTERFACES_TABLE is missing or empty. The file may be truncated.")
    if nodes := _records(tables.pop("NODES", None), ROUTER_WORDS, "name"):
        points = map(point_of, zip(nodes.texts("longitude"), nodes.texts("latitude"), strict=True))
        by_name = dict(zip(nodes.values("name", draft.mention), points, strict=True))
        draft.place_routers(list(by_name.values()))
    _add_links(interfaces, draft, units)
    if _records(traffic := tables.pop("DEMANDS", None), DEMAND_WORDS, "from", "to"):
        draft.demands = lambda _: _demands(traffic, units)
    for title, table in tables.items():
        if len(table.rows) > 1:
            what = "RSVP LSP" if "LSP" in title else f"{title} row"
            draft.notes.append(f"Ignored {counted(len(table.rows) - 1, what)}.")
    return draft


def _tables(text: str) -> dict[str, Sheet]:
    whole = sheets.from_text(text, delimiter=max("\t;,", key=text[:2000].count))
    tables: dict[str, Sheet] = {}
    table = Sheet()
    for row, line in zip(whole.rows, whole.lines, strict=True):
        if title := re.fullmatch(r"(\w+)_TABLE", "".join(row).strip().upper()):
            table = tables[title[1]] = replace(whole, rows=[], lines=[], ends_in_mid_line=False)
        else:
            table.rows.append(row)
            table.lines.append(line)
    table.ends_in_mid_line = whole.ends_in_mid_line
    return tables


def _records(table: Sheet | None, words: Vocabulary, *keys: str) -> HeadedRows | None:
    if table is None or not table.rows:
        return None
    if (records := HeadedRows.find(table, words, keys)) is None:
        columns = " and ".join(keys)
        raise table.error(0, None, f"expected a header with columns for {columns}. Correct it.")
    return records


def _add_links(records: HeadedRows, draft: Draft, units: Units) -> None:
    unit = {"capacity": assumed_unit("capacity", units, draft.notes)}
    notation = records.notation()
    ends = [records.values(role, draft.mention) for role in ("from", "to")]
    figures = [records.quantities(r, {**units, **unit}, notation) for r in ("capacity", "delay")]
    links = list(map(Link, *ends, *figures, records.quantities("metric", {}, notation)))
    ids = [circuit.strip() for circuit in records.texts("circuit")]
    listed = Counter(zip(ids, *ends, strict=True))
    circuits: dict[tuple[str, ...], list[Link]] = {}
    for row, (circuit, link) in enumerate(zip(ids, links, strict=True)):
        if not listed[circuit, link.target, link.source]:
            cause = (
                f"no interface leads back from {link.target}. Add it; the file may be truncated."
            )
            raise records.error(row, "from", cause)
        circuits.setdefault((circuit, *sorted((link.source, link.target))), []).append(link)
    # Circuit by circuit, so that the nth links of the two directions belong together.
    for circuit_links in circuits.values():
        for link in circuit_links:
            draft.add_link(link, both_ways=False)


def read_demands(text: str, units: Units) -> DemandList:
    return _demands(_tables(text).get("DEMANDS"), units)


def _demands(table: Sheet | None, units: Units) -> DemandList:
    if not (records := _records(table, DEMAND_WORDS, "from", "to")):
        raise InputError("the DEMANDS_TABLE is missing or empty. The file may be truncated.")
    notes: list[str] = []
    unit = {"rate": assumed_unit("rate", units, notes)}
    rates = records.quantities("rate", unit, records.notation())
    if None in rates:
        raise records.error(rates.index(None), "from", "this demand has no traffic. Give it.")
    ends = records.texts("from"), records.texts("to")
    return DemandList(*ends, [rate or 0.0 for rate in rates], records.place, notes=notes)
