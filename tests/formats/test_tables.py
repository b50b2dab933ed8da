import csv
import io
import re
import unicodedata

import openpyxl
import pytest

from hcte import Demand, InputError, load_network, load_scenario
from hcte.model.network import Link

HEADER = "from,to,capacity (Mbps),delay (ms)\n"


def continental(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";"))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for row in csv.reader(io.StringIO(text)):
            sheet.append([float(c) if re.fullmatch(r"0|0\.\d+|[1-9][\d.]*", c) else c for c in row])
    book.save(data := io.BytesIO())
    return data.getvalue()


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "no last line end": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
}
TYPED_AS = {
    "semicolons and decimal commas": continental,
    "titled": lambda text: "Plan, 2025: draft\nLinks: all\n\n" + continental(text) + ";;;\n",
    "tabs": lambda text: text.replace(",", "\t"),
    "padded": lambda text: text.replace(",", " , "),
    "excel's hint": lambda text: "sep=|\n" + text.replace(",", "|"),
    "capitals": lambda text: text.split("\n")[0].upper() + text[text.index("\n") :],
    "indented": lambda text: "".join(f",{line},\n" for line in text.splitlines()),
    "footer": lambda text: text + "Total,,99\nSource: our own\n",
    "workbook": lambda text: workbook(Sheet1="Our plan\n\n" + text),
}


def demands(write, matrix):
    scenario = load_scenario(write(f"topology: links.csv\ndemands: {matrix}", "s.yaml"))
    return list(scenario.demands.rows(scenario.network))


def test_a_link_list_and_its_demands(samples, write):
    network = load_network(samples / "links.csv")
    assert list(network.names) == ["Zürich", "NO", "NA", "on", "01"]
    assert network.links[1] == Link("NO", "Zürich", 2.5e9, 0.004125, 10, ("duct 1",))
    assert network.capacities_bps[network.between("Zürich", "01")].tolist() == [1200e9, 40e9]
    assert demands(write, "demands.csv")[0] == Demand("Zürich", "NA", 120.5e6, 2)
    assert demands(write, "matrix.csv")[2:4] == [
        Demand("Zürich", "01", 1.5e9),
        Demand("NO", "Zürich", 5e6),
    ]


@pytest.mark.parametrize("variant", [*SAVED_AS, *TYPED_AS])
def test_a_table_reads_the_same_however_it_was_saved(samples, write, variant):
    def varied(name):
        return write((SAVED_AS | TYPED_AS)[variant]((samples / name).read_text()))

    assert load_network(varied("links.csv")) == load_network(samples / "links.csv")
    for name in ("demands.csv", "matrix.csv"):
        assert demands(write, varied(name).name) == demands(write, name)


@pytest.mark.parametrize("variant", SAVED_AS)
def test_other_formats_read_the_same_however_they_were_saved(samples, write, variant):
    graphs = ("zoo.gml", "plain.graphml", "nodelink.json")
    for name in ("scenario.yaml", "sndlib.txt", "ndnsim.txt", *graphs):
        varied = write(SAVED_AS[variant]((samples / name).read_text()))
        assert load_network(varied) == load_network(samples / name)


@pytest.mark.parametrize(
    "text",
    [
        "Source,Destination,Bandwidth [Mbit/s],Latency [ms]\nA,B,2500,2",
        "A-End,Z-End,Speed,RTT (ms)\nA,B,2.5G,4",
        "Circuit,Site A,Site B,Installed capacity (Gbps),One-way delay in µs\n7,A,B,2.5,2000",
        "node1,node2,capacity_bps,delay_s\nA,B,2.5e9,0.002",
        "src dst Gbps ms\nA B 2.5 2",
        "a,b,linkSpeedMbps,latencyMs\nA,B,2500,2",
        "from,to,capacity,delay\n,,Gbit/s,ms\nA,B,2.5,2",
        "from,to,capacity,unit,delay\nA,B,2500,Mbps,2 msec",
        "All capacities in kbps\nfrom;to;capacity;delay (ms)\nA;B;2.500.000;2",
        'from,to,capacity (kbps),delay (ms)\nA,B,"2,500,000.0",2',
        "from;to;capacity (Mbps);delay (ms);cost (EUR)\nA;B;2 500;2;900",
        HEADER + "A,B,2.5 Gbps,2\nB,A,2500,2",
    ],
)
def test_headers_and_units_as_planners_write_them(write, text):
    assert load_network(write(text)).links == (
        Link("A", "B", 2.5e9, 0.002),
        Link("B", "A", 2.5e9, 0.002),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,capacity\nA,B,10", "line 2, cell C2: capacity: '10' has no unit. Give one in"),
        ("from,to,length\nA,B,10", "`Length (km)`"),
        (HEADER + 'A,B,"1,000",2.5', "cell C2: capacity (Mbps): '1,000' could mean 1000 or 1."),
        (continental(HEADER) + "A;B;1,000;2,5", "'1,000' could mean"),
        (continental(HEADER) + "A;B;1.000;2", "'1.000' could mean"),
        (HEADER + "A,B,1,000,2", "cell C2: a comma seems to split a number such as '1,000'"),
        (HEADER + "A,B,1,000", "cell C2: a comma seems to split"),
        ("from,to,capacity (MB/s)\nA,B,10", "bytes"),
        (HEADER + "A,B,1,1\nB,C,-5,1", "cell C3: capacity (Mbps): '-5 Mbps' is negative"),
        (HEADER + "A,,1,1", "cell B2: 'to' is empty"),
        (HEADER + "A,B,1,1\nB,C,1", "line 3: the file ends after 3 of 4 cells"),
        (HEADER + 'A,B,1,"1', "line 2: a quote is not closed"),
        (HEADER, "no link under it"),
        ("from,to,demand (Mbps)\nA,B,1", "this lists demands"),
        (workbook(Links="from,to,capacity\nA,B,10"), "sheet 'Links', row 2, cell C2"),
        (workbook(Links=HEADER + "A,B,=4*10,1"), "cell C2: the formula was saved without"),
        (workbook(Links=HEADER)[:900], "truncated"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "xlsx",
)
def test_an_unclear_link_list_names_the_cell(refusal, text, message):
    assert message in refusal(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,Mbps\nNO,NA,1\nNO,Zurich,1", "line 3: unknown router 'Zurich'. Did you mean 'Zü"),
        ("Mbps,NO,NA,Zurich\nNO,0,1,1\n", "cell D1: unknown router 'Zurich'. Did you mean"),
        (",NO,NA\nNO,0,5\nNA,5,0", "cell C2: '5' has no unit"),
        ("Mbps,NO,NA\nNO,0,5\nNA,5", "line 3: 2 cells under 3 headers"),
        ("Mbps,NO,NA\nNO,0,5\n", "ends before the row of 'NA'"),
        ("Mbps,NO,NA\nNO,0,5\nNO,5,0", "cell A3: the matrix lists 'NO' twice"),
        ("from,to,Mbps\nNO,NA,\n", "cell C2: Mbps: there is no rate"),
        ("from,to,monday,tuesday\nNO,NA,1,2\n", "which column holds the rates"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 5 1", "line 3: unknown router '5'"),
        ("1,2\n3,4\n", "unknown format for demands"),
    ],
)
def test_unclear_demands_name_the_place(write, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        demands(write, write(text).name)


@pytest.mark.parametrize(
    "text",
    [
        "Traffic in Mbit/s\nfrom/to,NO,NA,Total\nNO,-,5,5\nNA,7,,7\nTotal,7,5,12\n",
        "NO,NA\nNO,0,5Mbps\nNA,7Mbps,0\n",
        "Mbps,no,na,Remarks\nNO,3,5,new\nNA,7,0,\n",
        "Origin,Destination,Class,Busy hour (Gbps)\nNO,NA,x,0.005\nNA,NO,y,0.007\nNA,NA,z,1\n",
    ],
)
def test_demands_as_planners_write_them(write, text):
    assert demands(write, write(text).name) == [Demand("NO", "NA", 5e6), Demand("NA", "NO", 7e6)]


@pytest.mark.parametrize(("a", "b"), [("1", "2"), ("A", "B")])
def test_routers_named_like_numbers_or_headers(write, a, b):
    write(f"{HEADER}{a},{b},1,1\n", "links.csv")
    for text in (f"Mbps,{a},{b}\n{a},0,2\n{b},1,0\n", f"A,B,Mbps\n{a},{b},2\n{b},{a},1\n"):
        assert demands(write, write(text).name) == [Demand(a, b, 2e6), Demand(b, a, 1e6)]


def test_opposite_entries_are_parallel_links_if_most_are_listed_once(write):
    network = load_network(write(HEADER + "A,B,1,1\nB,A,2,1\nB,C,3,1\nC,D,4,1\n"))
    assert network.capacities_bps[network.between("A", "B")].tolist() == [1e6, 2e6]
    assert "parallel" in network.assumptions[0]


def test_a_workbook_with_sites_links_and_traffic(write):
    data = workbook(
        Cover="Confidential",
        Sites="Site,Lat,Lon\nA,0,10\nB,0,11\n",
        Traffic="from,to,rate (Gbps)\nA,B,2\n",
        Circuits="from,to,speed,owner\nA,B,2x10GE,us\n",
    )
    scenario = load_scenario(write(data))
    assert scenario.network.links[0] == Link("A", "B", 20e9, pytest.approx(618.177e-6, rel=1e-5))
    assert scenario.demands.rates_bps.tolist() == [2e9]
    assumed = " ".join(scenario.network.assumptions)
    assert "Ignored columns: owner." in assumed
    assert "Ignored sheets: Cover." in assumed
