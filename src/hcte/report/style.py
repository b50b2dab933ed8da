"""Colours and type, the same in every chart."""

from zlib import crc32

from hcte.schemes.registry import described

FONT = "Helvetica, Arial, Liberation Sans, sans-serif"
INK = "#1c2430"
MUTED = "#5c6774"
GRID = "#e8ebef"

# From the palettes of Okabe and Ito and of Paul Tol, which are made for colour-blind readers.
# The built-in schemes' own colours are from them too.
_USERS_SCHEMES = ("#aa4499", "#117733", "#cc6677", "#44aa99", "#997700", "#6699cc")
# For the links, demands or next hops within one run.
SERIES = ("#33bbee", "#ee7733", "#004488", "#ee3377", "#009988", "#ddaa33", "#994455", "#aaaaaa")

CHART_CONFIG = {
    "font": FONT,
    "background": "white",
    "view": {"stroke": None},
    "axis": {
        "labelColor": MUTED,
        "labelFontSize": 12,
        "labelLimit": 230,
        "titleColor": INK,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titlePadding": 8,
        "gridColor": GRID,
        "domainColor": "#b9c0c8",
        "tickColor": "#b9c0c8",
    },
    "axisQuantitative": {"tickCount": 6},
    "axisBand": {"labelColor": INK, "ticks": False, "labelPadding": 8},
    "legend": {
        "orient": "bottom",
        "labelColor": INK,
        "labelFontSize": 12,
        "labelLimit": 460,
        "symbolStrokeWidth": 3,
        "offset": 8,
        "columnPadding": 14,
    },
    "text": {"color": INK, "fontSize": 11.5},
}


def scheme_color(scheme: str) -> str:
    """Return a scheme's colour.

    A scheme's colour depends on its name alone, so it is the same in every report.
    """
    return described(scheme).color or _USERS_SCHEMES[crc32(scheme.encode()) % len(_USERS_SCHEMES)]
