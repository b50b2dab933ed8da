"""Which columns of a table of counters name the port, and which hold its loads."""

import re
from typing import NamedTuple

from hcte.formats.tables.doubts import doubt, which_column
from hcte.formats.tables.headings import DEMAND_WORDS, Vocabulary, folded
from hcte.formats.tables.measures import IN, OUT, HeadedFigure, Measure, direction_of, figure_of
from hcte.formats.tables.sheets import Sheet
from hcte.formats.tables.tabular import HeadedRows, unknown_headings
from hcte.formats.text.quantities import is_blank
from hcte.model.errors import InputError


def _names(heads: str, nouns: str, tails: str) -> list[str]:
    return [h + n + t for t in tails.split(",") for n in nouns.split() for h in heads.split(",")]


# Ingress and egress are directions here, unless no other heading names a device.
_ENDS = {
    end: [name for name in DEMAND_WORDS[end] if name not in ("ingress", "egress")]
    for end in ("from", "to")
}
PORT_WORDS: Vocabulary = {
    "from": _ENDS["from"] + _names("", "instance sys switch element agenthost ne", ",name,ip"),
    "to": _ENDS["to"]
    + _names("lldp,cdp,", "neighbor neighbour peer nachbar", ",name,ip,address,id")
    + ["connectedto", "farend", "remotesystem", "lldpremsysname"],
    "port": _names(",local,source", "interface port if intf iface schnittstelle", ",name,descr,id")
    + _names("", "if link circuit", "index,id"),
    "description": _names(",if,interface,port", "description alias descr desc comment label", ""),
    "address": _names(",if,interface,port,local", "ip ipv4 address ipaddress ipaddr", ""),
    "bundle": _names("", "bundle lag portchannel aggregate parent memberof", ",id,name,interface"),
}
# The roles that a scenario's `columns` can give, besides these.
FIGURE_ROLES: Vocabulary = {IN: [], OUT: [], "rate": [], "speed": [], "direction": []}
_NUMBER = re.compile(r"[-+]?[\d.,'\s]*\d\.?([eE][-+]?\d+)?\s*[A-Za-z/%]{0,10}")
_ROWS_TO_JUDGE = 200


class LoadColumn(NamedTuple):
    column: int
    figure: HeadedFigure  # without a direction if each row states its own


class Columns(NamedTuple):
    loads: list[LoadColumn]
    speed: LoadColumn | None
    direction: int | None


def headed_rows(sheets: list[Sheet]) -> HeadedRows:
    """Return the first table that has a device, and a port or a neighbour."""
    for sheet in sheets:
        for words in (PORT_WORDS, {**PORT_WORDS, **{end: DEMAND_WORDS[end] for end in _ENDS}}):
            for keys in (("from", "port"), ("from", "to"), ("from", "address")):
                found = HeadedRows.find(
                    _with_exporters_labels(sheet),
                    {**words, **FIGURE_ROLES},
                    keys,
                    may_lack_an_end=True,
                )
                if found is not None:
                    return found
    raise unknown_headings(
        sheets[0] if sheets else Sheet(), "counters", "rate (Mbps), or device, port, in, out"
    )


def _with_exporters_labels(sheet: Sheet) -> Sheet:
    """Beside `instance`, node_exporter's `device` is a port."""
    if any({"instance", "device"} <= set(map(folded, row)) for row in sheet.rows[:5]):
        sheet.named = {"instance": "from", "device": "port"} | sheet.named
    return sheet


def columns_of(records: HeadedRows) -> Columns:
    for role in records.roles.keys() & FIGURE_ROLES.keys():
        if not records.is_named(records.roles[role][0], role):
            del records.roles[role]  # a bare unit, which is judged with the other figures
    direction = _direction_column(records)
    figures = {n: _figure(records, n, direction) for n in records.spare_columns()}
    figures = {n: figure for n, figure in figures.items() if _holds_numbers(records, n)}
    speeds = [n for n, figure in figures.items() if figure.measure == Measure.SPEED]
    named = {
        role: LoadColumn(n := records.roles[role][0], _figure(records, n, direction))
        for role in (IN, OUT, "rate", "speed")
        if role in records.roles and records.is_named(records.roles[role][0], role)
    }
    speed = named.pop("speed", None) or next((LoadColumn(n, figures[n]) for n in speeds), None)
    if named:
        loads = [_as_named(load, role, direction) for role, load in named.items()]
    else:
        loads = _loads(records, figures, has_direction=direction is not None)
    for column in (*figures, *([] if direction is None else [direction])):
        if column not in figures or figures[column].measure:
            records.use(column)
    for load in loads:
        records.use(load.column)
    return Columns(loads, speed, direction)


def _as_named(load: LoadColumn, role: str, direction: int | None) -> LoadColumn:
    figure = load.figure
    way = role if role in (IN, OUT) else figure.direction or (OUT if direction is None else None)
    measure = figure.measure if figure.measure in (Measure.BYTES, Measure.PERCENT) else Measure.RATE
    return LoadColumn(load.column, figure._replace(measure=measure, direction=way))


def _figure(records: HeadedRows, column: int, direction: int | None) -> HeadedFigure:
    """Return what a column holds, by its heading, its cells, and any counter's name beside it."""
    heading = records.header[column]
    if direction is not None and not figure_of(heading).unit:
        names = (cell for cell in records.column(direction) if _is_load(cell))
        beside = figure_of(f"{heading} {next(names, '')}")
        if beside.measure != Measure.RATE or beside.unit or beside.bits:
            return beside._replace(direction=None)
    figure = figure_of(heading)
    cell = next((cell for cell in records.column(column) if not is_blank(cell)), "")
    if figure.measure in (None, Measure.RATE, Measure.PERCENT):
        if cell.strip().endswith("%"):
            return figure._replace(measure=Measure.PERCENT)
        if re.search(r"(?i)\d\s*[kmgt]?(bps|bits?/s|b/s)", cell):
            return figure._replace(measure=Measure.RATE)
    return figure


def _is_load(name: str) -> bool:
    figure = figure_of(name)
    return bool(figure.direction) and figure.measure != Measure.PACKETS


def directions_of(cells: list[str]) -> dict[str, str | None]:
    """Return the direction for each different cell. None marks a counter that is no load."""
    return {cell: direction_of(cell) if _is_load(cell) else None for cell in set(cells)}


def _direction_column(records: HeadedRows) -> int | None:
    """Return the column that gives each row a direction, as `in` or as `ifHCOutOctets`."""
    named = [records.roles["direction"][0]] if "direction" in records.roles else []
    for column in named or records.spare_columns():
        cells = list(dict.fromkeys(records.column(column)))[:_ROWS_TO_JUDGE]
        is_headed = named or re.fullmatch(r"dir(ection)?|richtung", folded(records.header[column]))
        loads = [cell for cell in cells if _is_load(cell)]
        strays = [cell for cell in cells if not figure_of(cell).measure or len(cell.split()) > 3]
        if is_headed and strays:
            row = records.column(column).index(strays[0])
            records.give(column, "direction")
            raise records.error(row, "direction", f"{strays[0]!r:.40} is neither in nor out.")
        if loads and not strays:
            if len({words.casefold().strip() for words in loads}) > len(
                {*map(direction_of, loads)}
            ):
                heading = records.header[column]
                raise InputError(
                    f"{heading!r} names several loads for one direction: {', '.join(loads[:6])}. "
                    f"Keep two, with `only: {{{heading}: [...]}}` under `demands` in a scenario."
                )
            return column
    return None


def _holds_numbers(records: HeadedRows, column: int) -> bool:
    cells = [cell.strip() for cell in records.column(column)[:_ROWS_TO_JUDGE] if not is_blank(cell)]
    return 2 * sum(bool(_NUMBER.fullmatch(cell[:100])) for cell in cells) >= len(cells)


def _loads(
    records: HeadedRows, figures: dict[int, HeadedFigure], *, has_direction: bool
) -> list[LoadColumn]:
    """Return the one load of each direction. Of several kinds for one load, a rate is the best."""
    kinds = (Measure.RATE, Measure.BYTES, Measure.PERCENT)
    loads = [LoadColumn(n, figure) for n, figure in figures.items() if figure.measure in kinds]
    ways = {load.figure.direction for load in loads}
    if OUT in ways and IN not in ways:
        loads = [
            LoadColumn(n, f._replace(direction=IN) if f.may_be_inward else f) for n, f in loads
        ]
    directed = [load for load in loads if load.figure.direction]
    if directed and not has_direction:
        by_way = ([load for load in directed if load.figure.direction == way] for way in (IN, OUT))
        return [_only(records, own) for own in by_way if own]
    is_from_to = not re.search(
        "device|router|host|node|instance|local|sys", folded(records.roles["from"][1].text)
    ) or re.search("from|source|src|^a|a$", folded(records.roles["from"][1].text))
    if is_from_to and "port" not in records.roles and not loads:
        # In a list of links, "bandwidth" is the usual word for a load too.
        loads = [
            LoadColumn(n, figure._replace(measure=Measure.RATE))
            for n, figure in figures.items()
            if re.match("(?i)bandwidth|bw|counter", records.header[n])
        ]
    if not loads:
        spare = [n for n, figure in figures.items() if not figure.measure]
        raise which_column(records, "rate", spare, "the loads, which a port's speed is not")
    load = _only(records, loads)
    if has_direction:
        return [LoadColumn(load.column, load.figure._replace(direction=None))]
    if "to" not in records.roles or (load.figure.may_be_inward and not is_from_to):
        heading = records.header[load.column]
        raise doubt(
            f"it is unclear whether {heading!r} is what a device sends or what it receives. Say "
            f"which with {records.setting(OUT, heading)}, or with `in` in place of `out`.",
            [heading],
            [OUT, IN],
        )
    return [LoadColumn(load.column, load.figure._replace(direction=OUT))]


def _only(records: HeadedRows, loads: list[LoadColumn]) -> LoadColumn:
    best = min(load.figure.measure.value for load in loads if load.figure.measure)
    rivals = [load for load in loads if load.figure.measure == Measure(best)]
    # IF-MIB has each counter with 32 bits and with 64.
    rivals = [k for k in rivals if "hc" in folded(records.header[k.column])[:4]] or rivals
    if len(rivals) > 1:
        way = rivals[0].figure.direction
        what = {IN: "what comes in", OUT: "what goes out", None: "the rates"}[way]
        raise which_column(records, way or "rate", (load.column for load in rivals), what)
    return rivals[0]
