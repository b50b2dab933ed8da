"""A page as one HTML file that needs nothing else."""

import base64
import zlib
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import vl_convert
from numpy.typing import NDArray

from hcte.report.charts import interactive
from hcte.report.map.drawing import map_spec
from hcte.report.map.frames import Frames
from hcte.report.page import Map, Page


def page_html(page: Page) -> str:
    data = {
        "charts": [interactive(chart.spec) for chart in page.charts],
        "map": _map_data(page.map) if page.map else None,
    }
    # Both the template and its `tojson` escape what they are given, so names stay text.
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(_asset("page.html")).render(
        page=page,
        data=data,
        style=_asset("page.css"),
        libraries=drawing_libraries(),
        script="".join(map(_asset, ("controls.js", "map.js", "page.js"))),
    )


def _asset(name: str) -> str:
    return (files("hcte.report") / "assets" / name).read_text("utf-8")


@cache
def drawing_libraries() -> str:
    return vl_convert.javascript_bundle()  # type: ignore[call-arg]


def _map_data(drawn: Map) -> dict[str, Any]:
    return {
        "spec": map_spec(drawn.network, drawn.measure, drawn.steered),
        "routers": drawn.network.names.tolist(),
        "layers": [_layer(frames) for frames in drawn.layers],
    }


def _layer(frames: Frames) -> dict[str, Any]:
    return {
        "name": frames.name,
        "closing": frames.closing,
        "times": frames.times_s,
        "loads": _packed(frames.loads.astype("<u2")),
        "arrows": {router: _packed(arrows) for router, arrows in frames.arrows.items()},
        "withTraffic": frames.with_traffic,
        "incompleteFrom": frames.incomplete_from,
        "note": frames.note,
    }


def _packed(array: NDArray[np.integer]) -> str:
    return base64.b64encode(zlib.compress(array.tobytes())).decode()
