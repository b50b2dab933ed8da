"""The rows of a table of links: their figures, their states, their bundles and their directions."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from hcte.formats.drafts.draft import Draft, opposite
from hcte.formats.drafts.states import States, are_states, is_state
from hcte.formats.readers.graph import link_delay, parse_availability
from hcte.formats.readers.link_doubts import adopt_identifier, check_repeats
from hcte.formats.readers.link_prices import read_prices
from hcte.formats.tables.headings import DEMAND_WORDS, Layout, by_role, folded
from hcte.formats.tables.tabular import HeadedRows
from hcte.formats.text.quantities import Units, is_blank, parse_plain
from hcte.formats.text.risk_groups import is_of_risks, risk_groups
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.network import Link
from hcte.model.wording import counted, some

_FIGURES = ("capacity", "delay", "rtt", "length", "metric", "bundle_capacity")
# The fields of a link that a row may also give for its other direction.
_REVERSED = {
    "reverse_capacity": "capacity_bps",
    "reverse_delay": "delay_s",
    "reverse_metric": "metric",
}
_PART = r"^(?!.*(used|spare|free|avail|util|remain)).*"
_HINTS = {
    "capacity": _PART + "(capacity|bandwidth|speed)",
    "rtt": "rtt|round.?trip",
    "delay": "delay|latency",
    "length": "length|distance",
    "metric": r"^(?!.*(\bte\b|[$\u20ac\u00a3]|EUR|USD|GBP))"
    r".*(metric|(ospf|is.?is|igp|interface|\bif|rout(e|ing)|admin|spf).*(cost|weight))",
    "members": r"(^#|\bn[or]\b|num(ber)?|count|qty|anzahl)[\W_]*(of[\W_]*)?(\w+[ _])?"
    r"(link|member|port|circuit|lane|wave|fib(er|re))s|(link|member|port|lane)s?[\W_]*(count|qty)",
}
_OF_ONE_MEMBER = re.compile(r"(?i)port|member|each|per\b|line|interface|speed")


class _Row(NamedTuple):
    link: Link
    back: Link | None  # if the row has figures for the other direction
    bundle: str
    circuit: str


def read_links(records: HeadedRows, draft: Draft, units: Units, layout: Layout) -> None:
    state_columns = [
        n
        for n in range(len(records.header))
        if records.is_named(n, "state")
        or (n in records.spare_columns() and _holds_states(records, n))
    ]
    for column in state_columns:
        records.use(column)
    for role, hint in _HINTS.items():
        records.adopt(role, hint)
    if not records.roles.keys() & set(_FIGURES) and "rate" in by_role(records.header, DEMAND_WORDS):
        raise InputError("this lists demands, not links. Name it under `demands` in a scenario.")
    if not records:
        raise InputError("there is a header but no link under it. The file may be truncated.")
    limits.check(len(records), limits.LINKS, "links")
    speeds = records.texts("capacity")
    if layout.rows is None:
        adopt_identifier(records, speeds)
    groups = [n for n in records.spare_columns() if is_of_risks(records.header[n])]
    for column in groups:
        records.use(column)
    check_repeats(records, speeds, has_rows=layout.rows is not None)
    states = States()
    cells = {records.header[n]: records.column(n) for n in state_columns}
    rows = [
        row
        for number, row in enumerate(_rows(records, draft, units, groups))
        if states.is_up(
            row.link.source, row.link.target, {h: own[number] for h, own in cells.items()}
        )
    ]
    draft.notes += states.notes()
    _add(_bundled(rows, draft.notes, all_parallel=layout.bundles), draft, layout)
    draft.notes += _doubts(records) + records.all_notes()


def _holds_states(records: HeadedRows, column: int) -> bool:
    return is_state(records.header[column]) or are_states(records.column(column))


def _rows(records: HeadedRows, draft: Draft, units: Units, more_groups: list[int]) -> list[_Row]:
    pairs = iter(zip(records.texts("from"), records.texts("to"), strict=True))
    ends = records.values("from", lambda _: tuple(map(draft.mention, next(pairs))))
    notation = records.notation()
    columns = {role: records.quantities(role, units, notation) for role in (*_FIGURES, *_REVERSED)}
    members = _members(records, draft.notes)
    heading = records.roles["availability"][1].text if "availability" in records.roles else ""
    availabilities = records.values("availability", lambda cell: parse_availability(cell, heading))
    counts = _member_counts(records)
    prices = read_prices(records, draft)
    bundles, circuits = map(records.texts, ("bundle", "circuit"))
    groups = list(zip(records.texts("groups"), *map(records.column, more_groups), strict=True))
    rows = []
    assumed = Counter[str]()
    for n, (a, b) in enumerate(ends):
        figures = {role: column[n] for role, column in columns.items()}
        delay_s, assumption = link_delay(figures)
        assumed[assumption] += 1
        capacity_bps = figures["capacity"] and figures["capacity"] * members[n]
        if figures["bundle_capacity"] is not None:
            capacity_bps = figures["bundle_capacity"]
        link = Link(
            a,
            b,
            capacity_bps,
            delay_s,
            figures["metric"],
            risk_groups(groups[n]),
            availabilities[n],
            upgrade_cost=prices.per_bps[n],
            module_cost=prices.per_module[n],
            members=counts[n],
        )
        other = {key: figures[role] for role, key in _REVERSED.items() if figures[role] is not None}
        back = replace(opposite(link), **other) if other else None  # type: ignore[arg-type]
        bundle = "" if is_blank(bundles[n]) else folded(bundles[n])
        rows.append(_Row(link, back, bundle, folded(circuits[n])))
    draft.notes += [f"{what}, on {counted(n, 'link')}." for what, n in assumed.items() if what]
    if "bundle_capacity" in records.roles:
        # Each member's row then repeats the whole bundle.
        keys = [(row.link.source, row.link.target, row.bundle or n) for n, row in enumerate(rows)]
        repeats = Counter(keys)
        lasts = dict(zip(keys, rows, strict=True))
        return [_of_members(row, repeats[key]) for key, row in lasts.items()]
    return rows


def _of_members(row: _Row, count: int) -> _Row:
    if count == 1 or row.link.members:
        return row
    back = row.back and replace(row.back, members=count)
    return row._replace(link=replace(row.link, members=count), back=back)


def _member_counts(records: HeadedRows) -> list[int | None]:
    """Return, by row, the members of its bundle, if it gives a count."""
    cells = (cell.strip() for cell in records.texts("members"))
    matches = (re.fullmatch(r"([1-9]\d{0,3})([.,]0)?", cell) for cell in cells)
    return [int(match[1]) if match else None for match in matches]


def _members(records: HeadedRows, notes: list[str]) -> list[float]:
    """Return, by row, what its capacity is multiplied by."""
    if not records.roles.keys() >= {"members", "capacity"} or "bundle_capacity" in records.roles:
        return [1.0] * len(records)
    column, count = records.roles["members"]
    _, capacity = records.roles["capacity"]
    if records.is_named(column, "members") or _OF_ONE_MEMBER.search(capacity.text):
        notes.append(f"A link's capacity is {capacity.text!r} times {count.text!r}.")
        return records.values(
            "members", lambda cell: 1.0 if is_blank(cell) else parse_plain(cell.strip())
        )
    if any(cell.strip() not in ("", "1") for cell in records.texts("members")):
        notes.append(
            f"{capacity.text!r} is taken as a whole link's, whatever {count.text!r} says. If it is "
            f"one member's, give `columns: {{members: {count.text}}}` in a scenario."
        )
    return [1.0] * len(records)


def _bundled(rows: list[_Row], notes: list[str], *, all_parallel: bool) -> list[_Row]:
    """Join the members of each bundle.

    The members of a bundle are one link, as they are to an IGP.
    """
    groups: dict[object, list[_Row]] = {}
    for number, row in enumerate(rows):
        name = "all" if all_parallel else row.bundle
        groups.setdefault((row.link.source, row.link.target, name or number), []).append(row)
    if bundles := [
        f"{own[0].link.source}-{own[0].link.target}" for own in groups.values() if len(own) > 1
    ]:
        notes.append(
            f"The members of a bundle are one link, with all their capacity: {some(bundles)}."
        )
    return [own[0] if len(own) == 1 else _merged(own) for own in groups.values()]


def _merged(members: list[_Row]) -> _Row:
    def merged(links: list[Link]) -> Link:
        capacities_bps = [link.capacity_bps for link in links]
        groups = tuple(dict.fromkeys(group for link in links for group in link.risk_groups))
        total_bps = None if None in capacities_bps else sum(filter(None, capacities_bps))
        count = sum(link.members or 1 for link in links)
        if total_bps:
            # If the members differ, each counts as the largest, whose loss is the worst.
            largest_bps = max((link.capacity_bps or 0) / (link.members or 1) for link in links)
            count = int(round(total_bps / largest_bps, 6))
        return replace(links[0], capacity_bps=total_bps, risk_groups=groups, members=count)

    backs = [row.back or opposite(row.link) for row in members]
    back = merged(backs) if any(row.back for row in members) else None
    return _Row(merged([row.link for row in members]), back, members[0].bundle, "")


def _add(rows: list[_Row], draft: Draft, layout: Layout) -> None:
    if layout.rows is None and not any(row.back for row in rows):
        draft.add_circuits([row.link for row in rows], names=[row.circuit for row in rows])
        return
    for link, back, *_ in rows:
        draft.add_link(link, both_ways=False)
        if layout.rows != "directions" and link.source != link.target:
            draft.add_link(back or opposite(link), both_ways=False)


def _doubts(records: HeadedRows) -> list[str]:
    notes = []
    if "metric" in records.roles:
        column, heading = records.roles["metric"]
        if folded(heading.text) in ("cost", "linkcost", "totalcost") and not records.is_named(
            column, "metric"
        ):
            notes.append(
                f"The column {heading.text!r} is read as the IGP metric. If it is money, give "
                f"`columns: {{ignore: {heading.text}}}` in a scenario."
            )
    return notes
