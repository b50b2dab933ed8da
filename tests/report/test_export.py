import json
import zlib
from xml.etree import ElementTree

import pytest
import vl_convert

import hcte
from hcte.model.errors import InputError
from tests.report.names import FORMULA, MARKUP, ODD


def texts(path):
    return {node.text for node in ElementTree.parse(path).iter() if node.tag.endswith("text")}


def pixels(png):
    found, start = b"", 8
    while start < len(png):
        end = start + 8 + int.from_bytes(png[start : start + 4])
        assert zlib.crc32(png[start + 4 : end]) == int.from_bytes(png[end : end + 4])
        found += png[start + 8 : end] if png[start + 4 : start + 8] == b"IDAT" else b""
        start = end + 4
    return zlib.decompress(found)


def test_the_command_exports_each_chart_in_each_format(cli, copy_of):
    folder = copy_of("run")
    (folder / "report.html").unlink()
    options = ["--export", "SVG,pdf", "--export", "png", "--destination", FORMULA, "--at", "80s"]
    done = cli("report", "run", *options, "--dpi", 96, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == {"report": "run/report.html", "charts": "run/charts"}
    assert (folder / "report.html").is_file()
    charts = folder / "charts"
    for name in ("map", "overview", "throughput", "rtt", "splits", "prices", "utilization"):
        assert (charts / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        direct = vl_convert.svg_to_png((charts / f"{name}.svg").read_text("utf-8"))
        assert pixels((charts / f"{name}.png").read_bytes()) == pixels(direct)
    assert {MARKUP, FORMULA, ODD, "At 80 s", "other next hop"} <= texts(charts / "map.svg")
    assert {"Time (s)", "Throughput (Mbit/s)"} <= texts(charts / "overview.svg")


@pytest.mark.parametrize(
    ("kind", "name", "text"),
    [
        ("comparison", "completion-time", "optimum"),
        ("study", "relative-throughput", "hcte"),
        ("sweep", "map-hcte-worst-case", MARKUP),
    ],
)
def test_every_kind_exports(copy_of, kind, name, text):
    folder = copy_of(kind)
    hcte.write_report(folder, export="svg")
    assert text in texts(folder / "charts" / f"{name}.svg")


def test_a_chart_that_was_edited_is_replaced_only_when_asked(copy_of):
    folder = copy_of("solved")
    for destination in (None, FORMULA):
        hcte.write_report(folder, export="svg", destination=destination)
    chart = folder / "charts" / "map.svg"
    chart.write_text("mine")
    with pytest.raises(InputError, match=r"map\.svg exists already"):
        hcte.write_report(folder, export="svg")
    assert chart.read_text() == "mine"
    hcte.write_report(folder, export="svg", overwrite=True)
    assert MARKUP in texts(chart)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("run", {"export": "pnj"}, "Did you mean 'png'"),
        ("run", {"export": "svg", "destination": "=1+2"}, "unknown router"),
        ("run", {"export": "svg", "at": "101s"}, "from 0s to 100s"),
        ("run", {"export": "png", "dpi": 10**6}, "dpi must be"),
        ("run", {"at": "5s"}, "Add --export"),
        ("solved", {"export": "svg", "at": 5}, "no time series"),
        ("study", {"export": "svg", "destination": "01"}, "no map"),
    ],
)
def test_bad_options_are_refused(saved, kind, options, message):
    with pytest.raises(InputError, match=message):
        hcte.write_report(saved[kind], **options)


def test_a_folder_without_a_result_gets_one_message(cli):
    done = cli("report", ".")
    assert done.returncode == 2
    assert (
        done.stderr == "error: .: there is no result.json in it. Name a folder that --out wrote.\n"
    )
