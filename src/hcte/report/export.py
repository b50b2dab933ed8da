"""A page's charts as SVG, PDF and PNG files."""

import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np
import vl_convert

from hcte.model.errors import InputError, unknown
from hcte.model.units import parse_time
from hcte.report import style, words
from hcte.report.map.drawing import map_spec, with_signals
from hcte.report.map.frames import Frames
from hcte.report.page import Map, Page

FORMATS = ("svg", "pdf", "png")
_DPI_RANGE = (36, 600)
_CSS_DPI = 96
_TITLE_HEIGHT = 34


def export_formats(given: str | Iterable[str]) -> list[str]:
    """Return the formats to export, from names in any letter case, which commas may join."""
    text = given if isinstance(given, str) else ",".join(given)
    formats = list(dict.fromkeys(re.findall(r"[^,\s.]+", text.casefold())))
    for name in formats:
        if name not in FORMATS:
            raise unknown("chart format", name, FORMATS)
    return formats


def _converted(svg: str, extension: str, dpi: int) -> bytes:
    if extension == "png":
        return _recompressed(vl_convert.svg_to_png(svg, scale=dpi / _CSS_DPI))
    return vl_convert.svg_to_pdf(svg) if extension == "pdf" else svg.encode()


def _recompressed(png: bytes) -> bytes:
    """Return the same picture in under half the bytes, because the converter packs for speed."""
    chunks = []
    start = 8
    while start < len(png):
        end = start + 12 + int.from_bytes(png[start : start + 4])
        chunks.append(png[start:end])
        start = end
    pixels = zlib.decompress(b"".join(chunk[8:-4] for chunk in chunks if chunk[4:8] == b"IDAT"))
    body = b"IDAT" + zlib.compress(pixels, 9)
    packed = (len(body) - 4).to_bytes(4) + body + zlib.crc32(body).to_bytes(4)
    *leading, last = (chunk for chunk in chunks if chunk[4:8] != b"IDAT")
    return b"".join([png[:8], *leading, packed, last])


def chart_files(
    page: Page, formats: Sequence[str], destination: str | None, at: float | str | None, dpi: int
) -> Iterator[tuple[str, bytes]]:
    """Yield each file's name and content."""
    if not formats:
        return
    if not _DPI_RANGE[0] <= dpi <= _DPI_RANGE[1]:
        raise InputError(f"the dpi must be from {_DPI_RANGE[0]} to {_DPI_RANGE[1]}, not {dpi}.")
    if page.map is None and (destination is not None or at is not None):
        raise InputError("this result has no map. Leave out --destination and --at.")
    maps = _maps(page.map, destination, at) if page.map else {}
    drawn = {c.name: vl_convert.vegalite_to_svg(c.spec, allowed_base_urls=[]) for c in page.charts}
    if "map" in maps and "throughput" in drawn:
        chosen = [drawn[name] for name in ("throughput", "splits", "rtt") if name in drawn]
        drawn["overview"] = _overview(page.title, maps["map"], chosen[:2])
    for name, svg in (maps | drawn).items():
        for extension in formats:
            yield f"{name}.{extension}", _converted(svg, extension, dpi)


def _maps(drawn: Map, destination: str | None, at: float | str | None) -> dict[str, str]:
    spec = map_spec(drawn.network, drawn.measure, drawn.steered)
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
        svg = vl_convert.vega_to_svg(shown, allowed_base_urls=[])
        # Vega counts clipping paths across drawings, so the same map would differ each time.
        maps[name.replace(" #", "-")] = re.sub(r'(<clipPath id="|="url\(#)clip\d+', r"\1map", svg)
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
    """Return the map above two charts, in one picture."""
    width, map_height = _size(map_svg)
    parts = [_placed(map_svg, 0, _TITLE_HEIGHT, 1)]
    bottom = 0.0
    top = _TITLE_HEIGHT + map_height + 6
    for n, chart in enumerate(charts):
        scale = (width - 24) / 2 / _size(chart)[0]
        parts.append(_placed(chart, 6 + n * width / 2, top, scale))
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


def _placed(svg: str, x: float, y: float, scale: float) -> str:
    return f'<g transform="translate({x:.1f} {y:.1f}) scale({scale:.4f})">{svg}</g>'
