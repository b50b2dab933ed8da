"""A page's charts as SVG, PDF and PNG files."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape

import numpy as np
import vl_convert

from hcte.model.errors import InputError, unknown
from hcte.model.units import parse_time
from hcte.report import style, words
from hcte.report.map.drawing import map_spec, with_signals
from hcte.report.map.frames import Frames
from hcte.report.page import Map, Page

_CONVERTERS: dict[str, Callable[[str], bytes]] = {
    "svg": str.encode,
    "pdf": vl_convert.svg_to_pdf,
    "png": lambda svg: vl_convert.svg_to_png(svg, scale=2),
}
_TITLE_HEIGHT = 34


def export_formats(given: str | Iterable[str]) -> list[str]:
    """From names in any letter case, which commas may join."""
    text = given if isinstance(given, str) else ",".join(given)
    formats = list(dict.fromkeys(re.findall(r"[^,\s.]+", text.casefold())))
    for name in formats:
        if name not in _CONVERTERS:
            raise unknown("chart format", name, _CONVERTERS)
    return formats


def chart_files(
    page: Page, formats: Sequence[str], destination: str | None, at: float | str | None
) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content."""
    if not formats:
        return
    if page.map is None and (destination is not None or at is not None):
        raise InputError("this result has no map. Leave out --destination and --at.")
    maps = _maps(page.map, destination, at) if page.map else {}
    drawn = {c.name: vl_convert.vegalite_to_svg(c.spec, allowed_base_urls=[]) for c in page.charts}
    if "map" in maps and "throughput" in drawn:
        chosen = [drawn[name] for name in ("throughput", "splits", "rtt") if name in drawn]
        drawn["overview"] = _overview(page.title, maps["map"], chosen[:2])
    for name, svg in (maps | drawn).items():
        for extension in formats:
            yield f"{name}.{extension}", _CONVERTERS[extension](svg)


def _maps(drawn: Map, destination: str | None, at: float | str | None) -> dict[str, str]:
    spec = map_spec(drawn.network)
    router = -1 if destination is None else drawn.network.number(destination)
    at_s = parse_time(at) if isinstance(at, str) else at
    if at_s is not None:
        _check_time(
            at_s, max((layer.times_s[-1] for layer in drawn.layers if layer.times_s), default=0)
        )
    stems = [re.sub(r"[^a-z0-9]+", "-", layer.name.casefold())[:60] for layer in drawn.layers]
    names = ["map"] if len(stems) == 1 else words.distinct(f"map-{stem}" for stem in stems)
    maps = {}
    for name, layer in zip(names, drawn.layers, strict=True):
        if router >= 0 and router not in layer.arrows:
            raise InputError(
                f"this report has no arrows toward {destination}. {layer.note}".strip()
            )
        frame, moment = _frame(layer, at_s)
        shown = with_signals(
            spec,
            loads=layer.loads[frame].tolist(),
            arrows=layer.arrows[router][frame].tolist() if router >= 0 else [],
            destination=router,
            moment=moment,
        )
        maps[name.replace(" #", "-")] = vl_convert.vega_to_svg(shown, allowed_base_urls=[])
    return maps


def _check_time(at_s: float, end_s: float) -> None:
    if not end_s:
        raise InputError("this result has no time series. Leave out --at.")
    if not 0 <= at_s <= end_s:
        raise InputError(f"the run has no time {at_s:g} s. Give one from 0s to {end_s:g}s.")


def _frame(layer: Frames, at_s: float | None) -> tuple[int, str]:
    if at_s is None or not layer.times_s:
        return -1, layer.closing
    frame = min(int(np.searchsorted(layer.times_s, at_s)), len(layer.times_s) - 1)
    return frame, f"At {layer.times_s[frame]:g} s"


def _overview(title: str, map_svg: str, charts: Sequence[str]) -> str:
    """The map above two charts, in one picture."""
    width, map_height = _size(map_svg)
    parts, bottom = [_placed(map_svg, 0, 0, _TITLE_HEIGHT, 1)], 0.0
    top = _TITLE_HEIGHT + map_height + 6
    for n, chart in enumerate(charts):
        scale = (width - 24) / 2 / _size(chart)[0]
        parts.append(_placed(chart, n + 1, 6 + n * width / 2, top, scale))
        bottom = max(bottom, top + _size(chart)[1] * scale + 8)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{bottom:.0f}">'
        '<rect width="100%" height="100%" fill="white"/>'
        f'<text x="16" y="26" font-family="{style.FONT}" font-size="17" font-weight="bold" '
        f'fill="{style.INK}">{escape(words.label(title))}</text>{"".join(parts)}</svg>'
    )


def _size(svg: str) -> tuple[float, float]:
    width, height = re.findall(r'viewBox="0 0 ([\d.]+) ([\d.]+)"', svg)[0]
    return float(width), float(height)


def _placed(svg: str, number: int, x: float, y: float, scale: float) -> str:
    # Each drawing numbers its clipping paths from 1.
    own = re.sub(r'(<clipPath id="| clip-path="url\(#)', rf"\1part{number}-", svg)
    return f'<g transform="translate({x:.1f} {y:.1f}) scale({scale:.4f})">{own}</g>'
