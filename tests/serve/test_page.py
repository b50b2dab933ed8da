"""Drives the page in headless Chromium, and holds its figures to those of the commands."""

import json

import pytest

import hcte
from hcte.model.units import format_rate, format_time
from tests.report.names import MARKUP
from tests.serve.serving import loads, point_on_link, serving, settled

# Directed links of the ring.
SECOND_A_B, B_C = 2, 4


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    settled(page)


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.get_by_label(label, exact=True).press("Enter")
    settled(page)


def click_link(page, number):
    page.mouse.click(*point_on_link(page, number))


def changes(page):
    return page.locator("#changes li > :first-child").all_inner_texts()


def figures(page, side):
    return page.locator(".side").nth(side).locator("dd").all_inner_texts()


def cells(place):
    place.locator("table").wait_for()
    return [row.locator("td").all_inner_texts() for row in place.locator("tbody tr").all()]


@pytest.fixture
def command(cli, tmp_path):
    """Runs a command on the scenario that a page gives for download."""

    def run(page, name, *options):
        with page.expect_download() as download:
            page.click("#download")
        download.value.save_as(tmp_path / "changed.yaml")
        finished = cli(name, "changed.yaml", *options, "--json")
        assert finished.returncode == 0, finished.stderr
        return json.loads(finished.stdout)

    return run


def assert_as_run(page, command):
    for side, picker in enumerate(page.locator(".side select").all()):
        result = command(page, "run", "--scheme", picker.input_value())
        summary = result["summary"]
        assert figures(page, side) == [
            f"{summary['carried_share']:.1%}",
            f"{summary['max_utilization']:.1%}",
            f"{summary['max_offered_utilization']:.1%} offered",
            format_rate(summary["throughput_bps"]),
            format_time(summary["rtt_s"]),
        ]
        expected = [link["utilization"] if link["up"] else None for link in result["links"]]
        assert loads(page, side) == pytest.approx(expected, abs=6e-4)


def downloaded(tmp_path):
    return hcte.load_scenario(tmp_path / "changed.yaml")


def test_it_opens_on_the_busiest_matrix_with_two_schemes(page, command):
    assert [s.input_value() for s in page.locator(".side select").all()] == ["ecmp", "hcte-plus"]
    # 8 and 4 Gbit/s share the link from B to C.
    assert figures(page, 0)[2] == "120.0% offered"
    assert figures(page, 1)[0] == "100.0%"
    labels = [side.locator("g.overload text") for side in page.locator(".map").all()]
    assert [own.all_text_contents() for own in labels] == [["120%"], []]
    assert_as_run(page, command)


def test_links_routers_and_groups_fail_and_return(page, command):
    intact = loads(page, 0), loads(page, 1)
    click_link(page, SECOND_A_B)
    press(page, "Fail link")
    assert changes(page) == ["Fail link A-B #2"]
    assert [n for n, load in enumerate(loads(page, 1)) if load is None] == [2, 3]
    assert_as_run(page, command)
    press(page, "Restore link")
    press(page, "Fail")
    assert changes(page) == ["Fail group duct"]
    assert_as_run(page, command)
    press(page, "Restore")
    page.locator(".map").first.locator("g.router path").nth(2).click()
    press(page, "Fail router")
    assert "No path is left for 1 demand." in page.locator(".side").first.inner_text()
    assert_as_run(page, command)
    press(page, "Restore router")
    assert (loads(page, 0), loads(page, 1)) == intact
    page.mouse.dblclick(*point_on_link(page, B_C, side=1))
    settled(page)
    assert changes(page) == ["Fail link B-C"]


def test_every_kind_of_change_reaches_the_download_and_can_be_undone(page, command, tmp_path):
    before = figures(page, 0)
    click_link(page, B_C)
    enter(page, "Capacity", "40G")
    assert figures(page, 0)[2] != before[2]
    page.get_by_label("in this direction only").check()
    enter(page, "Metric", "12")
    enter(page, "Find a router", "a")
    page.get_by_text("Add a link").click()
    for label, text in {"To": "c", "Capacity": "5Gbps", "Delay": "3ms", "Metric": "22"}.items():
        page.get_by_label(label, exact=True).fill(text)
    press(page, "Add link")
    enter(page, "Traffic \N{MULTIPLICATION SIGN}", "3")
    enter(page, "Headroom", "40%")
    page.locator("#matrix").fill("0")
    settled(page)
    assert len(changes(page)) == 6
    assert_as_run(page, command)
    scenario = downloaded(tmp_path)
    links = {(k.source, k.target): (k.capacity_bps, k.metric) for k in scenario.network.links}
    assert [links[ends] for ends in map(tuple, ("BC", "CB", "CA"))] == [
        (40e9, 12),
        (40e9, 10),
        (5e9, 22),
    ]
    assert sorted(scenario.demands.rates_bps) == [3e9, 3e9, 6e9]
    assert scenario.parameters.control.headroom == 0.4

    press(page, "Take back: Traffic times 3")
    assert len(changes(page)) == 5
    for _ in range(7):
        press(page, "Undo")
    assert (changes(page), figures(page, 0), len(loads(page, 1))) == ([], before, 14)


@pytest.mark.parametrize("schemes", [("ecmp-tuned", "minmax"), ("mpls", "hcte")], ids="+".join)
def test_other_schemes_give_the_figures_of_their_runs(page, command, schemes):
    press(page, "Fail")
    for picker, scheme in zip(page.locator(".side select").all(), schemes, strict=True):
        picker.select_option(scheme)
        settled(page)
    assert_as_run(page, command)


def test_an_error_shows_in_place_and_neither_it_nor_a_reload_loses_a_change(page, cli, tmp_path):
    press(page, "Fail")
    click_link(page, B_C)
    enter(page, "Capacity", "fast")
    (tmp_path / "bad.yaml").write_text("links: [{between: [B, C], capacity: fast}]")
    cause = cli("inspect", "bad.yaml").stderr.partition("capacity: ")[2].strip()
    assert cause
    assert page.locator("#selection .error").inner_text().endswith(cause)
    enter(page, "Headroom", "120%")
    assert page.locator("#problem").inner_text().startswith("control.headroom: ")
    shown = figures(page, 0)
    page.reload()
    settled(page)
    assert (changes(page), figures(page, 0)) == (["Fail group duct"], shown)
    press(page, "Undo")
    assert changes(page) == []


def test_a_link_shows_its_demands_and_a_pair_its_paths(page, command):
    click_link(page, B_C)
    places = page.locator(".reasons").all()
    for place, scheme in zip(places, ("ecmp", "hcte-plus"), strict=True):
        found = command(page, "paths", "--scheme", scheme, "--link", "B", "C")["demands"]
        assert cells(place) == [
            [f"{row['from']} to {row['to']}", format_rate(row["load_bps"]), f"{row['share']:.1%}"]
            for row in found
        ]
    places[0].get_by_role("button", name="B to D").click()
    for place, scheme in zip(places, ("ecmp", "hcte-plus"), strict=True):
        found = command(page, "paths", "--scheme", scheme, "--from", "B", "--to", "D")["paths"]
        assert cells(place) == [
            [" > ".join(row["routers"]), f"{row['share']:.1%}", format_time(row["delay_s"])]
            for row in found
        ]
    [direct] = (row["share"] for row in found if row["routers"] == ["B", "D"])
    badges = page.locator(".map").last.locator("g.share text")
    assert f"{direct:.0%}" in badges.all_text_contents()


def test_the_settling_can_be_played(page):
    end = loads(page, 1)
    assert end[B_C] < 0.99
    page.locator("#time").fill("0")
    page.wait_for_function("() => document.getElementById('moment').value.startsWith('At')")
    assert loads(page, 1)[B_C] > 0.99
    page.click("#play")
    page.locator("#moment", has_text="The end").wait_for()
    assert loads(page, 1) == end


def test_a_sweep_gives_the_commands_rows_and_a_row_goes_onto_the_maps(page, command):
    page.click("#sweep")
    tables = page.locator("#study-result section")
    shown = cells(tables.first) + cells(tables.last)
    rows = command(page, "failures", "--schemes", "ecmp,hcte-plus", "--jobs", "1")["failures"]
    assert shown == [
        [row["failure"], f"{row['uncarried_share']:z.1%}", f"{row['utilization']:.1%}"]
        for row in rows
    ]
    for number in (1, 0):
        tables.first.locator("tbody tr").nth(number).click()
        settled(page)
        assert changes(page) == [f"Fail {rows[number]['failure']}"]
        assert figures(page, 0)[2] == f"{rows[number]['utilization']:.1%} offered"


def test_a_plan_gives_the_commands_rows_and_its_upgrades_go_onto_the_maps(page, command, tmp_path):
    for name, text in {"limit": "80%", "growth": "1.5", "module": "10Gbps"}.items():
        page.fill(f"#{name}", text)
    page.click("#plan")
    tables = page.locator("#study-result section")
    options = "--limit 80% --growth 1.5 --module 10Gbps --schemes ecmp,hcte-plus --jobs 1"
    plan = command(page, "plan", *options.split())
    today_bps = downloaded(tmp_path).network.capacities_bps.sum()
    assert cells(tables.first) == [
        [row["scheme"], row["failure"] or "none", f"{row['growth']:.3f}"] for row in plan["schemes"]
    ]
    tables.first.locator("tbody tr").first.click()
    settled(page)
    assert figures(page, 0)[2] == "80.0% offered"
    tables.last.locator("tbody tr").last.click()
    settled(page)
    assert changes(page) == ["The upgrades of hcte-plus, and traffic times 1.5"]
    assert_as_run(page, command)
    added_bps = downloaded(tmp_path).network.capacities_bps.sum() - today_bps
    assert added_bps == 2 * plan["schemes"][1]["added_bps"] > 0
    assert page.locator(".map").first.locator("g.outline path").count() >= 2


def test_both_maps_zoom_as_one_and_all_works_by_keyboard(page):
    def places(side):
        routers = page.locator(".map").nth(side).locator("g.router path")
        return routers.evaluate_all("(all) => all.map((path) => path.getAttribute('transform'))")

    before = places(0)
    page.locator(".map").last.press("+")
    page.locator(".map").last.press("ArrowLeft")
    assert before != places(0) == places(1)
    page.keyboard.press("/")
    page.keyboard.type("script")
    page.keyboard.press("Enter")
    assert page.locator("#selection h2").inner_text() == MARKUP
    # Past the button that closes the panel and the one that fails the router, to its first link.
    for key in ("Tab", "Tab", "Tab", "Enter", "Enter"):
        page.keyboard.press(key)
    settled(page)
    assert changes(page) == [f"Fail link {MARKUP}-D"]
    assert page.locator("b").count() == 0
    page.keyboard.press("Control+z")
    settled(page)
    assert changes(page) == []


def test_a_users_slow_scheme_shows_progress_and_can_be_cancelled(visit, tmp_path):
    """The scheme says that it compiles, and then heeds nothing until a file is there."""
    gate = tmp_path / "gate"
    (tmp_path / "slow.py").write_text(
        f"""
import logging, os, time, hcte
class Slow(hcte.Controller):
    def routes_changed(self, now_s):
        logging.getLogger("hcte").warning("Compiling slowly. This happens once.")
        while not os.path.exists({str(gate)!r}):
            time.sleep(0.02)
    links_changed = routes_changed
hcte.register_scheme("slow", controller=Slow)
"""
    )
    with serving("abilene", "--load", tmp_path / "slow.py", cwd=tmp_path) as server:
        page = visit(server)
        # The scenario's own failure is a change like any other.
        assert changes(page) == ["Fail link ATL-IN"]
        page.locator(".side select").last.select_option("slow")
        page.locator(".status", has_text="Compiling slowly").wait_for()
        page.click("#sweep")
        page.wait_for_function("() => document.getElementById('study-progress').value > 0")
        page.click("#cancel")
        assert page.locator("#study-status").inner_text() == "Cancelled."
        page.get_by_role("button", name="Undo").click()
        page.locator("body[aria-busy=false] .side[data-state=done]").wait_for()
        assert None not in loads(page, 0)
        gate.touch()
        settled(page)
        assert None not in loads(page, 1)
        assert not page.locator("#study-result").inner_text()
    assert {path.name for path in tmp_path.iterdir()} == {"slow.py", "gate"}


def drop(page, files):
    dragged = page.evaluate_handle(
        """(files) => {
          const dragged = new DataTransfer();
          for (const name in files) dragged.items.add(new File([files[name]], name));
          return dragged;
        }""",
        files,
    )
    page.dispatch_event("body", "drop", {"dataTransfer": dragged})


LINKS = "from,to,capacity (Gbps),delay (ms)\nOslo,Bergen,10,2\nBergen,Bodo,10,5\nOslo,Bodo,10,9\n"
COUNTERS = """device,port,description,in (Gbps),out (Gbps)
Oslo,et0,to Bergen,1,6
Oslo,et1,spare,0,0
Bergen,et0,to Oslo,6,1
Bergen,et1,circuit 7,2,4
bodo-old,et0,to Bergen,4,2
"""


def test_dropped_files_are_read_once_the_user_has_settled_each_doubt(visit, command, tmp_path):
    def wait_for_reading():
        page.locator("#use-files:enabled").wait_for()
        return page.locator("#read").inner_text()

    with serving() as server:
        page = visit(server)
        assert page.locator("#name").inner_text() == "backbone"
        matrix = "from,to,Alpha (Gbps),Beta (Gbps)\nOslo,Bodo,3,12\n"
        drop(page, {"links.csv": LINKS, "export.csv": matrix})
        page.get_by_label("What export.csv is").select_option("matrix")
        page.locator("#file-problem", has_text="export.csv").wait_for()
        page.get_by_label("What the column Beta (Gbps) holds").select_option("rate")
        assert "12 Gbit/s" in wait_for_reading()
        press(page, "Show on the map")
        assert (page.locator("#name").inner_text(), figures(page, 0)[2]) == (
            "links",
            "120.0% offered",
        )
        assert_as_run(page, command)

        enter(page, "Traffic \N{MULTIPLICATION SIGN}", "2")
        drop(page, {"counters.csv": COUNTERS})
        assert "Ignored devices that the network lacks: bodo-old" in wait_for_reading()
        page.get_by_label("The router that bodo-old is").select_option("Bodo")
        wait_for_reading()
        page.get_by_label("Where Bergen et1 leads").select_option("Bodo")
        assert "Matched 4 of 5 ports" in wait_for_reading()
        press(page, "Show on the map")
        assert changes(page) == ["Traffic times 2"]
        assert figures(page, 0)[2] == "120.0% offered"
        assert_as_run(page, command)
