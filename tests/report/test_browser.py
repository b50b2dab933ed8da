"""Reports in headless Chromium. `visit` fails a test on any console message or request."""

from dataclasses import replace

import numpy as np
import pytest

import hcte
from hcte.model.demands import Demand
from tests.networks import network_of, scenario_of
from tests.report.names import FORMULA, MARKUP, ODD


def drawn(page, mark):
    page.locator("body[aria-busy=false]").wait_for()
    return page.locator(f"#map g.{mark} > *")


def picture(page):
    drawn(page, "link")
    return page.locator("#map").screenshot()


def move_slider(page, result, time_s):
    page.locator("#time").fill(str(np.searchsorted(result.series["total"]["time_s"], time_s)))


@pytest.mark.parametrize("kind", ["run", "solved", "comparison", "study", "sweep", "plan"])
def test_charts_are_drawn_with_units_and_names_stay_text(visit, saved, kind):
    page = visit(saved[kind] / "report.html")
    charts = page.locator(".chart").all()
    assert len(charts) >= 2
    for chart in charts:
        assert chart.locator(".role-mark > *").count()
        titles = chart.locator(".role-axis-title").all_text_contents()
        assert titles
        assert all(title.endswith(")") for title in titles)
    assert MARKUP in page.locator("main").inner_text()
    assert page.locator("b, i").count() == 0
    if kind != "study":
        assert set(drawn(page, "label").all_text_contents()) == {MARKUP, FORMULA, ODD, "01"}


@pytest.mark.parametrize("kind", ["run", "comparison"])
def test_the_slider_and_the_destination_change_the_picture(visit, saved, outcomes, kind):
    page, result = visit(saved[kind] / "report.html"), outcomes["run"]
    pictures = [picture(page)]
    assert drawn(page, "failure").count() == 2
    move_slider(page, result, 80)
    pictures.append(picture(page))
    assert drawn(page, "failure").count() == drawn(page, "arrow").count() == 0
    assert page.locator("#moment").inner_text() == "At 80 s"
    assert page.locator(".now_marks line").count() >= 2
    page.locator("#destination").select_option(label=FORMULA)
    pictures.append(picture(page))
    assert len(set(pictures)) == 3
    for time_s in (80, 40):
        move_slider(page, result, time_s)
        rows = [row for row in result.series["splits"] if row["time_s"] == time_s]
        percents = [round(100 * row["share"]) for row in rows if row["destination"] == FORMULA]
        expected = sorted(f"{percent or '<1'}%" for percent in percents if percent < 100)
        assert expected
        assert sorted(drawn(page, "share").all_text_contents()) == expected


@pytest.mark.parametrize("kind", ["comparison", "sweep"])
def test_another_scheme_changes_the_map(visit, saved, kind):
    page = visit(saved[kind] / "report.html")
    before = picture(page)
    page.locator("#layer").select_option(index=page.locator("#layer option").count() - 1)
    assert picture(page) != before


def test_play_zoom_clicks_and_tooltips(visit, saved):
    page = visit(saved["run"] / "report.html")
    page.locator("#play").click()
    page.wait_for_function("() => /^At [2-9]/.test(document.getElementById('moment').value)")
    page.locator("#time").fill("40")
    assert page.locator("#play").inner_text() == "Play"
    drawn(page, "router").first.click()
    assert page.locator("#destination option:checked").inner_text() == MARKUP
    assert drawn(page, "arrow").count() >= 3
    page.locator("#vg-tooltip-element", has_text=MARKUP).wait_for()
    page.locator("#chart-utilization").hover()
    page.locator("#vg-tooltip-element", has_text="Utilisation (%)").wait_for()
    assert MARKUP in page.locator("#vg-tooltip-element").inner_text()
    assert page.locator("b").count() == 0
    before = picture(page)
    page.locator("#zoom-in").click()
    assert picture(page) != before


def test_a_notebook_shows_the_report(visit, outcomes, tmp_path):
    cell = tmp_path / "notebook.html"
    cell.write_text('<meta charset="utf-8">' + outcomes["run"]._repr_html_(), "utf-8")
    frame = visit(cell, framed=True)
    assert frame.locator("h1").inner_text() == "hcte on <i>net"
    assert drawn(frame, "router").count() == 4


def test_a_partial_run_that_delivers_nothing(visit, tmp_path):
    network = network_of(("a", "b", 10, 1), ("c", "d", 10, 1))
    result = hcte.run(scenario_of(network, Demand("a", "d"), duration_s=5.0, engine="flow"))
    planned = replace(result.scenario, duration_s=60.0)
    page = visit(hcte.save(replace(result, scenario=planned, partial=True), tmp_path))
    assert "stopped at 5 s of 60 s" in page.locator(".notes").inner_text()


@pytest.mark.parametrize("kind", ["comparison", "study", "sweep"])
def test_an_outcome_stopped_before_its_first_run(visit, outcomes, tmp_path, kind):
    outcome = outcomes[kind]
    empty = {name: outcome.table(name, []) for name in outcome.tables()}
    empty |= {"results": {}} if kind == "comparison" else {}
    hcte.save(replace(outcome, partial=True, **empty), tmp_path)
    page = visit(hcte.write_report(tmp_path))
    assert "is partial" in page.locator(".notes").inner_text()


def test_315_routers_without_coordinates(visit, shared, tmp_path):
    network = hcte.load_network(shared / "data/repetita/rf1239_real_hard.graph")
    names = network.names
    demands = [Demand(names[n], names[(7 * n + 1) % len(names)], 3e9) for n in range(len(names))]
    demands = [demand for demand in demands if demand.source != demand.target]
    result = hcte.run(scenario_of(network, *demands, duration_s=10.0, engine="flow"))
    report = hcte.save(result, tmp_path)
    assert report.stat().st_size < 10e6
    page = visit(report)
    assert drawn(page, "link").count() == 1944
    page.locator("#destination").select_option(label=demands[0].target)
    assert drawn(page, "arrow").count() >= 314
