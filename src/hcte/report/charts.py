"""The kinds of chart, as Vega-Lite specifications.

Users' names go only into data and scale domains, never into a field name or an expression.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hcte.model.arrays import Floats
from hcte.report import style, words
from hcte.report.words import Quantity

Spec = dict[str, Any]
WIDTH = 540
OVER_TIME = "Time (s)"
_HOUR_S = 3600


class Line(NamedTuple):
    name: str
    color: str
    x: Floats
    y: Floats


class Bar(NamedTuple):
    name: str
    color: str
    value: float | None
    remark: str = ""
    within: str = ""  # which of several bars of the same name this is
    is_heading: bool = False  # of the bars below it, with no value of its own


class Box(NamedTuple):
    name: str
    color: str
    values: Floats
    extras: Floats  # drawn, but not part of the statistics


class Mark(NamedTuple):
    """A labelled value on an axis: an event, or a level to compare with."""

    value: float
    label: str


def ranked_line(scheme: str, values: Floats) -> Line:
    """Return a scheme's values over their ranks, the highest first."""
    ranks = np.arange(1.0, len(values) + 1)
    return Line(scheme, style.scheme_color(scheme), ranks, -np.sort(-values))


def line_chart(
    lines: Sequence[Line],
    quantity: Quantity,
    *,
    x_title: str = OVER_TIME,
    x_is_count: bool = False,
    events: Sequence[Mark] = (),
    level: Mark | None = None,
    log: bool = False,
    legend: bool = False,
) -> Spec:
    title, unit = quantity.axis(_largest([line.y for line in lines]))
    names = words.distinct(words.label(line.name) for line in lines)
    end = _largest([line.x for line in lines])
    values = [
        {"name": name, "x": line.x.tolist(), "y": _rounded(line.y / unit, positive=log)}
        for name, line in zip(names, lines, strict=True)
    ]
    x = _measure("x", x_title) | {"scale": {"domain": [0, end], "nice": False}}
    if x_title == OVER_TIME and end >= 2 * _HOUR_S:
        x |= _in_hours(end)
    if x_is_count:
        x["axis"] = {"format": "d", "tickMinStep": 1}
    y = _measure("y", title)
    if log:
        y |= _logarithmic(np.concatenate([line.y for line in lines]) / unit)
    elif quantity == words.SHARE:
        y["scale"] = {"domain": [0, 100]}
    color = _colors("name", names, [line.color for line in lines], legend=legend)
    curves: Spec = {
        "mark": {"type": "line", "strokeWidth": 1.8, "strokeJoin": "round"},
        "encoding": {"x": x, "y": y, "color": color},
    }
    if max(len(line.x) for line in lines) < 3:
        curves["mark"]["point"] = True
    data = {"data": {"values": values}, "transform": [{"flatten": ["x", "y"]}]}
    layers = [data | {"layer": [curves]}, *_event_layers(events, end)]
    layers += _level_layers("y", level, unit)
    return _chart(layers, 210) | {"usermeta": {"x": x_title, "y": title}}


def _in_hours(end_s: float) -> Spec:
    """Label an axis of time in hours.

    The values stay in seconds, which the map's slider moves by.
    """
    step_s = _HOUR_S * np.ceil(end_s / _HOUR_S / 8)
    ticks = np.arange(0, end_s + 1, step_s).tolist()
    return {"title": "Time (h)", "axis": {"values": ticks, "labelExpr": f"datum.value / {_HOUR_S}"}}


def interactive(spec: Spec) -> Spec:
    """Add what an export has no use for: a line chart's tooltips, and its cursor in time."""
    if "usermeta" not in spec:
        return spec
    lines, *rest = spec["layer"]
    place = {"encoding": {"x": {"field": "x", "type": "quantitative"}}}
    unseen = {"type": "rule", "strokeWidth": 6, "opacity": 0, "aria": False}
    readout = place | {
        "transform": [{"pivot": "name", "value": "y", "groupby": ["x"], "op": "max"}],
        "mark": unseen | {"tooltip": {"content": "data"}},
    }
    layers = [lines | {"layer": [*lines["layer"], readout]}, *rest]
    if spec["usermeta"]["x"] != OVER_TIME:
        return spec | {"layer": layers}
    cursor = place | {
        "name": "now",
        "data": {"values": [{}]},
        "transform": [{"calculate": "cursor", "as": "x"}, {"filter": "datum.x >= 0"}],
        "mark": {"type": "rule", "color": style.INK, "aria": False},
    }
    return spec | {"params": [{"name": "cursor", "value": -1}], "layer": [*layers, cursor]}


def bar_chart(bars: Sequence[Bar], quantity: Quantity, level: Mark | None = None) -> Spec:
    """Return horizontal bars in the given order, each with its value written beside it."""
    largest = _largest([np.array([bar.value for bar in bars], dtype=np.float64)])
    title, unit = quantity.axis(largest)
    groups = {bar.within: bar.color for bar in bars if bar.within}
    names = [words.label(bar.name) for bar in bars]
    names = names if groups else words.distinct(names)
    values: list[Spec] = [
        {"name": name, "within": words.label(bar.within), "color": bar.color}
        | {
            "x": (bar.value or 0) / unit,
            "text": "" if bar.is_heading else f"{quantity.show(bar.value)}  {bar.remark}".strip(),
        }
        for name, bar in zip(names, bars, strict=True)
    ]
    room = 1.42 if any(bar.remark for bar in bars) else 1.25
    end = max(largest * room, level.value * 1.05 if level else 0) / unit or 1
    place = {"x": _measure("x", title) | {"scale": {"domain": [0, end], "nice": False}}}
    # A text that the level's line would strike out starts beyond it.
    line = level.value / unit if level else 0
    reach = end * (1 - 1 / room)
    for value in values:
        value["text_x"] = (
            line if line - reach < value["x"] < line <= 1.01 * (end - reach) else value["x"]
        )
    beside = {"x": place["x"] | {"field": "text_x"}, "text": {"field": "text"}}
    place["y"] = _rows(names)
    color: Spec = {"field": "color", "type": "nominal", "scale": None}
    if groups:
        within = [words.label(name) for name in groups]
        place["yOffset"] = {"field": "within", "scale": {"domain": within}}
        color = _colors("within", within, list(groups.values()), legend=True)
    text = {"type": "text", "align": "left", "dx": 5}
    halo = text | {"stroke": "white", "strokeWidth": 4, "aria": False}
    layers = [
        _layer(values, {"type": "bar", "cornerRadiusEnd": 2}, place | {"color": color}),
        *_level_layers("x", level, unit),
        *(_layer(values, mark, place | beside) for mark in (halo, text)),
    ]
    return _chart(layers, len(set(names)) * max(28, 17 * len(groups) + 6))


def box_chart(boxes: Sequence[Box], quantity: Quantity, level: Mark | None = None) -> Spec:
    """Draw Tukey's box plots: quartiles, whiskers within 1.5 boxes, and the rest as dots."""
    title, unit = quantity.axis(_largest([box.values for box in boxes]))
    names = words.distinct(words.label(box.name) for box in boxes)
    rows = []
    dots = []
    for name, box in zip(names, boxes, strict=True):
        values = box.values / unit
        common = {"name": name, "color": box.color}
        q1, median, q3 = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
        near = (values >= q1 - 1.5 * (q3 - q1)) & (values <= q3 + 1.5 * (q3 - q1))
        whiskers = {"low": values[near].min(initial=q1), "high": values[near].max(initial=q3)}
        told = f"median {quantity.show(median * unit)} of {words.count(len(values), 'run')}"
        rows.append(common | whiskers | {"q1": q1, "median": median, "q3": q3, "told": told})
        for shape, points in (("circle", values[~near]), ("diamond", box.extras / unit)):
            dots += [common | {"shape": shape, "x": x} for x in dict.fromkeys(_rounded(points))]
    everything = np.concatenate([np.r_[box.values, box.extras] for box in boxes])
    # One starved run would otherwise squeeze every box into a line.
    wide = everything.min() > 0 and everything.max() > 20 * everything.min()
    axis = _logarithmic(everything / unit) if wide else {"scale": {"zero": True}}
    color: Spec = {"color": {"field": "color", "type": "nominal", "scale": None}}

    def layer(data: list[Spec], mark: Spec, start: str, end: str = "", **more: Any) -> Spec:
        place = {"y": _rows(names), "x": _measure(start, title) | axis}
        place |= {"x2": {"field": end}} if end else {}
        return _layer(data, mark, place | more)

    body = {"type": "bar", "size": 18, "fillOpacity": 0.55, "strokeWidth": 1.2}
    outline: Spec = {"stroke": color["color"], "tooltip": {"field": "told"}}
    shapes: Spec = {"shape": {"field": "shape", "type": "nominal", "scale": None}}
    layers = [
        *_level_layers("x", level, unit),
        layer(rows, {"type": "rule", "strokeWidth": 1.4}, "low", "q1", **color),
        layer(rows, {"type": "rule", "strokeWidth": 1.4}, "q3", "high", **color),
        layer(rows, body, "q1", "q3", **color, **outline),
        layer(rows, {"type": "tick", "color": style.INK, "size": 22, "thickness": 2.4}, "median"),
        layer(dots, {"type": "point", "size": 36, "strokeWidth": 1.4}, "x", **color, **shapes),
    ]
    return _chart(layers, 34 * len(boxes))


def _chart(layers: list[Spec], height: int) -> Spec:
    return {
        "width": WIDTH,
        "height": height,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "padding": {"left": 4, "top": 6, "right": 10, "bottom": 4},
        "config": style.CHART_CONFIG,
        "layer": [layer for layer in layers if layer["data"]["values"]],
    }


def _layer(values: list[Spec], mark: Spec, encoding: Spec) -> Spec:
    return {"data": {"values": values}, "mark": mark, "encoding": encoding}


def _measure(field: str, title: str) -> Spec:
    return {"field": field, "type": "quantitative", "title": title}


def _logarithmic(values: Floats) -> Spec:
    """Return a scale with few and round ticks, and gridlines only at these."""
    decades = np.log10(values[np.isfinite(values) & (values > 0)])
    low = int(np.floor(decades.min()))
    high = int(np.ceil(decades.max()))
    steps = (1, 2, 5) if high - low <= 4 else (1,)
    powers = range(low, high + 1, 1 + (high - low) // 9)
    ticks = [step * 10.0**power for power in powers for step in steps]
    return {
        "scale": {"type": "log", "nice": False, "padding": 12},
        "axis": {"values": ticks, "labelExpr": "format(datum.value, '~g')"},
    }


def _rows(names: Iterable[str]) -> Spec:
    scale = {"domain": list(dict.fromkeys(names)), "paddingInner": 0.25, "paddingOuter": 0.15}
    return {"field": "name", "type": "nominal", "title": None, "scale": scale}


def _colors(field: str, names: list[str], colors: list[str], *, legend: bool) -> Spec:
    columns = max(1, int((WIDTH - 70) / (max(map(len, names)) * 6.5 + 34)))
    return {
        "field": field,
        "type": "nominal",
        "scale": {"domain": names, "range": colors},
        "legend": {"title": None, "columns": columns} if legend else None,
    }


def _event_layers(events: Sequence[Mark], end: float) -> list[Spec]:
    """Return a dashed line for each event, labelled where there is room in one of two rows."""
    rows = []
    free_from = [-np.inf, -np.inf]
    for at, label in (event for event in events if event.value <= end):
        text = words.label(label, 34)
        half = (len(text) * 6 + 10) / (WIDTH - 70) * end / 2
        centre = min(max(at, half), end - half)
        row = next((n for n, free in enumerate(free_from) if centre - half >= free), None)
        if row is not None:
            free_from[row] = centre + half
        rows.append(
            {"x": at, "centre": centre, "row": row, "text": text, "told": words.label(label)}
        )
    rule = {"type": "rule", "color": style.MUTED, "strokeDash": [3, 3]}
    label_mark = {"type": "text", "color": style.MUTED, "y": {"expr": "-9 - 13 * datum.row"}}
    x, centred = ({"field": field, "type": "quantitative"} for field in ("x", "centre"))
    labelled = [row for row in rows if row["row"] is not None]
    return [
        _layer(rows, rule, {"x": x, "tooltip": {"field": "told"}}),
        _layer(labelled, label_mark, {"x": centred, "text": {"field": "text"}}),
    ]


def _level_layers(channel: str, level: Mark | None, unit: float) -> list[Spec]:
    if level is None:
        return []
    values = [{"level": level.value / unit, "text": level.label}]
    place = {channel: {"field": "level", "type": "quantitative"}}
    beside = {"y": -8} if channel == "x" else {"x": 4, "dy": -7, "align": "left"}
    return [
        _layer(values, {"type": "rule", "color": style.INK, "strokeDash": [5, 3]}, place),
        _layer(values, {"type": "text"} | beside, place | {"text": {"field": "text"}}),
    ]


def _largest(arrays: Sequence[Floats]) -> float:
    return max((float(a[np.isfinite(a)].max(initial=0)) for a in arrays), default=0.0)


def _rounded(values: Floats, *, positive: bool = False) -> list[float | None]:
    known = np.isfinite(values) & (values > 0 if positive else True)
    return [float(f"{v:.4g}") if ok else None for v, ok in zip(values.tolist(), known, strict=True)]
