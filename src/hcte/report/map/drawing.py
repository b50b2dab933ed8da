"""The map as a Vega specification. The page's script sets its signals; an export fixes them."""

import json
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from hcte.model.arrays import Flags, Floats
from hcte.model.network import Network
from hcte.report import style, words
from hcte.report.map.arrows import USED, neighbour_pairs
from hcte.report.map.frames import DOWN, UNKNOWN
from hcte.report.map.layout import WIDTH, lay_out

_LEGEND_HEIGHT = 46
_BADGE_OFFSET = 10
_MOST_TO_TIDY = 400
_CHARACTER_WIDTH = 6.6
_LINE_HEIGHT = 15


def map_spec(network: Network, measure: str, steered: Sequence[str] = ()) -> dict[str, Any]:
    """Return a report's map with nothing on it yet, but for the routers that are steered."""
    points, height = lay_out(network)
    spec = _spec(network, measure, points, WIDTH, height) | {"height": height + _LEGEND_HEIGHT}
    return with_signals(spec, steered=list(map(network.number, steered)), hasRamp=bool(measure))


def bare_map_spec(network: Network, points: Floats, width: int, height: int) -> dict[str, Any]:
    """Return the map of utilisation for a given layout, without its legend."""
    spec = _spec(network, "Utilisation", points, width, height)
    return spec | {"marks": [mark for mark in spec["marks"] if mark.get("name") != "caption"]}


def _spec(
    network: Network, measure: str, points: Floats, width: int, height: int
) -> dict[str, Any]:
    count = len(network.routers)
    boldness = float(np.clip(np.sqrt(60 / max(len(network.links), 1)), 0.22, 1))
    inside = count <= 80 and all(len(name) <= 3 for name in network.names)
    template = (files("hcte.report") / "assets" / "map.vg.json").read_text("utf-8")
    spec = json.loads(template.replace("$MEASURE", measure))
    spec |= {"width": width, "height": height}
    spec["config"] = {"text": {"font": style.FONT, "fill": style.INK, "fontSize": 12}}
    constants = {
        "DOWN": DOWN,
        "UNKNOWN": UNKNOWN,
        "USED": USED,
        "mapHeight": height,
        "badgeOffset": _BADGE_OFFSET,
        "boldness": boldness,
        "namesInside": inside,
        "radius": 15 if inside else max(2.8, 7 * boldness),
    }
    spec["signals"] += [{"name": name, "value": value} for name, value in constants.items()]
    pairs = neighbour_pairs(network)[0]
    links = _links(network, points, boldness)
    values = {
        "routers": _routers(network, points, inside),
        "links": links,
        "pairs": _arrows([links[link] for link in pairs], points),
    }
    for data in spec["data"]:
        if data["name"] in values:
            data["values"] = values[data["name"]]
    return spec


def with_signals(spec: dict[str, Any], **values: Any) -> dict[str, Any]:
    signals = [
        s | {"value": values[s["name"]]} if s["name"] in values else s for s in spec["signals"]
    ]
    return spec | {"signals": signals}


def _routers(network: Network, points: Floats, inside: bool) -> list[dict[str, Any]]:
    labels = [words.label(name, 22) for name in network.names]
    below = _links_lead_up(network, points)
    centres = points + np.outer(np.where(below, 1, -1), [0, _LINE_HEIGHT])
    zooms = np.zeros(len(points)) if inside else _zooms_for_labels(network, centres, labels)
    return [
        {"index": n, "x": round(x, 1), "y": round(y, 1), "label": labels[n]}
        | {"name": words.label(network.names[n]), "below": bool(below[n]), "from": zooms[n]}
        for n, (x, y) in enumerate(points.tolist())
    ]


def _links_lead_up(network: Network, points: Floats) -> Flags:
    """Return which routers have more room for a label below them than above."""
    along = points[network.heads] - points[network.tails]
    downward = along[:, 1] / (np.linalg.norm(along, axis=1) + 1e-9)
    return np.bincount(network.tails, downward**3, len(points)) < 0


def _zooms_for_labels(network: Network, centres: Floats, labels: list[str]) -> list[float]:
    """Return the zoom from which each label is clear of those of better connected routers."""
    widths = np.array([len(label) for label in labels]) * _CHARACTER_WIDTH
    # A large map needs air between its labels, or they hide its links.
    air = 1.0 if len(labels) <= 60 else 2.0
    order = np.argsort(-np.bincount(network.tails, minlength=len(labels)), kind="stable")
    zooms = np.zeros(len(labels))
    for rank, router in enumerate(order):
        earlier = order[:rank]
        apart = np.abs(centres[earlier] - centres[router]) + 1e-6
        across = (widths[earlier] + widths[router]) / 2 / apart[:, 0]
        clear = air * np.minimum(across, _LINE_HEIGHT / apart[:, 1])
        zooms[router] = clear[clear > np.maximum(zooms[earlier], 1)].max(initial=0)
    return zooms.clip(0, 12).round(2).tolist()


def _links(network: Network, points: Floats, boldness: float) -> list[dict[str, Any]]:
    decades = np.log10(network.capacities_bps.clip(1))
    lowest = decades.min(initial=99)
    span = np.ptp(decades) if len(decades) else 0
    widths = boldness * (4.5 + 5 * (decades - lowest) / max(span, 1) if span else decades * 0 + 7)
    rows = []
    for n, link in enumerate(network.links):
        (x, y), (x2, y2) = points[[network.tails[n], network.heads[n]]]
        parallel = network.between(link.source, link.target)
        lanes = network.circuit_count(link.source, link.target)
        lane = min(widths[parallel].max() + 2, 36 / lanes)
        # Both directions of a circuit share a lane, though their right hands are opposite.
        side = 1 if network.tails[n] < network.heads[n] else -1
        measures = {
            "x": x,
            "y": y,
            "length": np.hypot(x2 - x, y2 - y),
            "angle": np.degrees(np.arctan2(y2 - y, x2 - x)),
            "width": min(widths[n], lane * 0.85),
            "lane": side * (parallel.index(n) - (lanes - 1) / 2) * lane,
            "edge": lanes * lane / 2,
        }
        rows.append(
            {"index": n, "name": words.link(link.source, link.target)}
            | {"capacity": words.rate(link.capacity_bps)}
            | {key: round(float(value), 2) for key, value in measures.items()}
        )
    return rows


def _arrows(links: list[dict[str, Any]], points: Floats) -> list[dict[str, Any]]:
    """Each arrow's course, and a `spot` along it at which its share covers least of the others'."""
    fractions = np.array([0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.18])
    taken = np.empty(len(points) + len(links), dtype=np.complex128)
    taken[: len(points)] = points @ np.array([1, 1j])
    arrows = []
    for index, link in enumerate(links):
        heading = np.exp(1j * np.radians(link["angle"]))
        aside = link["edge"] + _BADGE_OFFSET
        spots = link["x"] + 1j * link["y"] + heading * (fractions * link["length"] + 1j * aside)
        best = 0
        if len(links) <= _MOST_TO_TIDY:
            apart = spots[:, None] - taken[: len(points) + index]
            room = np.maximum(abs(apart.real) / 38, abs(apart.imag) / 22).min(axis=1)
            best = int(room.clip(max=1).argmax())
        taken[len(points) + index] = spots[best]
        arrows.append(link | {"index": index, "spot": fractions[best]})
    return arrows
