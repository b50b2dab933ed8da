"""Draws the manual's pictures: python -m docs.pictures.draw. It needs Chromium."""

import shutil
import tempfile
from pathlib import Path

import hcte
from benchmarks.page import opened
from hcte.model.units import format_rate
from tests.serve.serving import point_on_link, settled

HERE = Path(__file__).parent
# Where a router is drawn, if its true place would crowd its labels.
MOVED = {"CH": (-88.5, 44.2), "NY": (-73.0, 42.5)}


def abilene() -> str:
    network = hcte.load_network("abilene")
    degrees = {r.name: MOVED.get(r.name, (r.longitude, r.latitude)) for r in network.routers}
    at = {name: (12 * (east + 125), 15 * (49.5 - north)) for name, (east, north) in degrees.items()}
    parts = ['<rect width="660" height="330" fill="white"/>']
    for link in (link for link in network.links if link.source < link.target):
        (x1, y1), (x2, y2), is_narrow = at[link.source], at[link.target], link.capacity_bps < 1e9
        stroke = (
            'stroke="#d55e00" stroke-width="2"' if is_narrow else 'stroke="#999" stroke-width="5"'
        )
        parts.append(f'<path d="M{x1:.0f} {y1:.0f}L{x2:.0f} {y2:.0f}" {stroke}/>')
        if is_narrow:
            is_level = abs(x2 - x1) > abs(y2 - y1)
            x, y = (
                (x1 + x2) / 2 + (0 if is_level else 40 if y1 + y2 < 300 else -40),
                (y1 + y2) / 2 + (-10 if is_level else 4),
            )
            parts.append(_text(x, y, format_rate(link.capacity_bps), "#d55e00"))
    for name, (x, y) in at.items():
        parts.append(f'<circle cx="{x:.0f}" cy="{y:.0f}" r="17" fill="white" stroke="#222"/>')
        parts.append(_text(x, y + 4, name, "#222"))
    parts.append(_text(110, 315, "Grey links carry 1 Gbit/s.", "#666"))
    size, font = 'viewBox="0 0 660 330" width="660"', 'font-family="sans-serif" font-size="12"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font} text-anchor="middle">'
    return "\n".join([opening, *parts, "</svg>\n"])


def _text(x: float, y: float, words: str, color: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" fill="{color}">{words}</text>'


def what_if_page() -> bytes:
    with opened("backbone") as (_, page):
        page.mouse.dblclick(*point_on_link(page, 0))
        settled(page)
        page.mouse.move(0, 0)
        return page.screenshot(clip={"x": 0, "y": 0, "width": 1440, "height": 755})


if __name__ == "__main__":
    (HERE / "serve.png").write_bytes(what_if_page())
    (HERE / "abilene.svg").write_text(abilene())
    with tempfile.TemporaryDirectory() as folder:
        hcte.save(hcte.run(hcte.load_scenario("abilene")), folder)
        hcte.write_report(folder, export=["png"], destination="IN", at="295s", dpi=144)
        shutil.copy(Path(folder, "charts/overview.png"), HERE / "demo.png")
