from dataclasses import replace

import numpy as np

from hcte.report import words
from hcte.report.charts import Box, box_chart
from hcte.report.pages.choose import page_of
from hcte.report.style import scheme_color
from hcte.schemes.registry import SCHEMES


def rows_with(key, spec):
    return next(v for layer in spec["layer"] if key in next(iter(v := layer["data"]["values"]), ()))


def test_whiskers_end_at_the_last_run_within_one_and_a_half_boxes():
    box = Box("sp", "red", np.array([1.0, 2, 3, 4, 5, 6, 7, 12, 14]), np.array([9.0]))
    spec = box_chart([box], words.COMPLETION)
    (row,) = rows_with("median", spec)
    assert [row[key] for key in ("low", "q1", "median", "q3", "high")] == [1, 3, 5, 7, 12]
    dots = {(dot["shape"], dot["x"]) for dot in rows_with("shape", spec)}
    assert dots == {("circle", 14), ("diamond", 9)}


def test_box_plots_agree_with_the_studys_own_statistics(outcomes):
    study = outcomes["study"]
    chart = next(c for c in page_of(study).charts if c.name == "relative-throughput")
    boxes = {row["name"]: row for row in rows_with("median", chart.spec)}
    expected = [row for row in study.statistics if row["figure"] == "relative_throughput"]
    assert len(boxes) == len(expected) == 3
    for row in expected:
        box, keys = boxes[row["scheme"]], ("q1", "median", "q3")
        np.testing.assert_allclose([box[key] for key in keys], [row[key] for key in keys])
        assert box["color"] == scheme_color(row["scheme"])


def test_a_comparison_names_no_winner_among_equals(outcomes):
    comparison = outcomes["comparison"]
    rates = {"sp": 1e6, "ecmp": 2e6, "hcte": 2e6}
    rows = [{"scheme": scheme, "throughput_bps": bps} for scheme, bps in rates.items()]
    page = page_of(replace(comparison, schemes=comparison.table("schemes", rows), results={}))
    assert page.answer == "ecmp and hcte deliver the most, 2 Mbit/s; sp the least, 1 Mbit/s."


def test_each_built_in_scheme_has_a_colour_of_its_own():
    assert len(set(map(scheme_color, SCHEMES))) == len(SCHEMES)


def test_splits_sum_to_the_whole_before_they_were_first_recorded(outcomes):
    result = outcomes["run"]
    series = result.series["splits"]
    late = {**result.series, "splits": series.select(series["time_s"] > 30)}
    page = page_of(replace(result, series=late))
    lines = rows_with("y", next(chart for chart in page.charts if chart.name == "splits").spec)
    routers = {line["name"].split(" \N{RIGHTWARDS ARROW} ")[0] for line in lines}
    assert sum(line["y"][0] for line in lines) == 100 * len(routers)
