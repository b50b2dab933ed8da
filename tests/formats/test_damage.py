import io
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hcte import InputError, convert, inspect, load_scenario
from hcte.model import limits
from tests.formats.databases import PLAN, every_dialect, ospf_json

SAMPLES = {path.name: path.read_bytes() for path in Path(__file__).with_name("samples").iterdir()}
SAMPLES |= {name: text.encode() for name, text in every_dialect(PLAN).items()}
SAMPLES["OSPF as JSON"] = ospf_json(PLAN).encode()
SPLINTERS = [
    *(bytes([byte]) for byte in b"\n\t\0 \"'#&()*,-.:;<>[]{}01\xff"),
    *(b"", b"-1", b"1e999", b"nan", b"null", b"9" * 400, b"[]", b"{}", b"\\ud800", b"\n\n"),
]
EDITS = st.lists(
    st.tuples(st.integers(0, 999), st.integers(0, 12), st.sampled_from(SPLINTERS)),
    min_size=1,
    max_size=3,
)


@pytest.mark.parametrize("name", sorted(SAMPLES))
@settings(max_examples=80)
@given(edits=EDITS)
def test_a_mutated_file_gives_a_sound_scenario_or_our_error(samples, write, name, edits):
    data = SAMPLES[name]
    for per_mille, removed, splinter in edits:
        at = len(data) * per_mille // 1000
        data = data[:at] + splinter + data[at + removed :]
    path = write(data, name)
    is_traffic = name in ("demands.csv", "matrix.csv")
    try:
        text = convert(samples / "links.csv", demands=path) if is_traffic else convert(path)
    except InputError as error:
        message = str(error)
    else:
        again = load_scenario(write(text))
        assert convert(again).split("format: 1")[1] == text.split("format: 1")[1]
        return
    assert message.startswith(str(samples))
    assert "\n" not in message


@pytest.mark.parametrize(
    "name",
    ["zoo.gml", "plain.graphml", "nodelink.json", "sndlib.txt", "sndlib.xml", "repetita.graph"],
)
def test_a_truncated_file_is_named_as_such_with_the_line(refusal, name):
    data = SAMPLES[name][: len(SAMPLES[name]) * 2 // 3]
    message = refusal(data)
    assert message.startswith(f"input, line {len(data.splitlines())}: ")
    assert "truncated" in message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        ("Dear Ann,\nthe way from here to there\nis a long one, I fear.\n", "unknown format"),
        (bytes(range(256)), "unknown format"),
        ("<html></html>", "unknown format"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as xlsx"),
    ],
)
def test_what_is_no_network(refusal, content, message):
    assert message in refusal(content)


def alias_bomb():
    levels = (f"k{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))
    return "k0: &a0 x\n" + "".join(levels)


DEEP = 100_000
HOSTILE = {
    "values repeated by aliases": alias_bomb(),
    "entities are refused": '<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><g>&b;</g>',
    "5,000,000 demands": "DEMANDS 5000001\nlabel src dest bw\n",
    "20,000 routers": "from,to\n" + "".join(f"a{n},b{n}\n" for n in range(10_001)),
    "200 characters": f"from,to\nA,{'B' * 201}\n",
}


@pytest.mark.parametrize("message", HOSTILE)
def test_limits(refusal, message):
    assert message in refusal(HOSTILE[message], "repetita.1.demands")


@pytest.mark.parametrize(
    ("opening", "level"),
    [("links: ", "["), ("graph [ ", "a [ "), ("<graphml>", "<a>"), ('{"nodes": ', "[")],
)
def test_deep_nesting_is_refused(refusal, opening, level):
    assert "40 levels" in refusal(opening + level * DEEP)


def test_aliases_cannot_nest_deeper_than_brackets(refusal):
    chain = "".join(f"k{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(60))
    assert "40 levels" in refusal("k0: &a0 x\n" + chain)


def test_a_huge_file_is_refused_unread(write):
    with (path := write("")).open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="256 MiB"):
        inspect(path)


def test_a_workbook_is_measured_before_it_is_unpacked(refusal, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 200_000)
    assert "when unpacked" in refusal(data.getvalue())
