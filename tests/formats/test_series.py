import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcte
from hcte import InputError, inspect, load_scenario
from hcte.model import limits

LINKS = "from,to,capacity (Gbps),delay (ms)\nC,A,10,1\nA,B,10,1\n"
TOTEM_MATRIX = """<TrafficMatrixFile>
<info><date>{}</date><units><unit type="bandwidth" value="kbps"/></units></info>
<IntraTM><src id="A"><dst id="A">7</dst><dst id="B">{}</dst></src></IntraTM>
</TrafficMatrixFile>"""


@pytest.fixture
def read(write):
    """Loads these demands on a small network, with more keys for `demands` and the scenario."""

    def loaded(content, keys="", rest=""):
        write(LINKS, "three.csv")
        name = "day" if isinstance(content, dict) else "tm"
        for path, text in content.items() if name == "day" else [("", content)]:
            write(text, f"{name}/{path}".rstrip("/"))
        return load_scenario(
            write(f"topology: three.csv\ndemands: {{file: {name}, {keys}}}\n{rest}")
        )

    return loaded


def in_mbps(scenario):
    """Each matrix's start, and its rates by pair."""
    demands, series = scenario.demands, scenario.demands.series
    pairs = [row.source + row.target for row in demands.rows(scenario.network)]
    return [
        (start_s, {pair: rate / 1e6 for pair, rate in zip(pairs, rates, strict=True) if rate})
        for start_s, rates in zip(series.starts_s.tolist(), series.rates_bps.tolist(), strict=True)
    ]


def one_pair(rate):
    return f"from,to,rate (Mbps)\nA,B,{rate}\n"


def said(scenario, words):
    return any(words in text for text in scenario.network.assumptions)


@pytest.mark.parametrize(
    "times",
    [
        "2025-03-01 23:55|2025-03-02 00:00|2025-03-02 00:05",
        "2025-03-30T01:55:00+01:00|2025-03-30T03:00:00+02:00|2025-03-30T01:05:00Z",
        "2025-03-30 01:55 CET|2025-03-30 03:00 CEST|2025-03-30 03:05 CEST",
        "2025/03/01 23:55|2025/03/02 00:00|2025/03/02 00:05",
        "01.03.2025 23:55|02.03.2025 00:00|02.03.2025 00:05",
        "01/03/2025 23:55|02/03/2025 00:00|02/03/2025 00:05",
        "3/1/25 11:55 PM|3/2/25 12:00 AM|3/2/25 12:05 AM",
        "1 Mar 2025 23:55|2 Mar 2025 00:00|02-Mar-2025 00:05",
        "20250301-2355|20250302-0000|20250302-0005",
        "202503012355|202503020000|202503020005",
        "1740873300|1740873600|1740873900",
        "1740873300000|1740873600000|1740873900000",
        "45717.9965277778|45718|45718.0034722222",
        "23:55|00:00|00:05",
        "11:55 am|12:00 pm|12:05 PM",
        "0s|5min|10 min",
    ],
)
def test_a_time_column_is_read_in_its_usual_spellings(read, times):
    rows = "".join(f"{time},A,B,{4 + n}\n" for n, time in enumerate(times.split("|")))
    scenario = read(f"Timestamp,From,To,Rate (Mbps)\n{rows}")
    assert in_mbps(scenario) == [(0, {"AB": 4}), (300, {"AB": 5}), (600, {"AB": 6})]
    assert (scenario.duration_s, inspect(scenario).demand_bps) == (900, 6e6)


@pytest.mark.parametrize(
    "table",
    [
        "from,to,Mbps,Time (min)\nA,B,5,15\nB,C,1,0\nA,B,4,0",
        "Datum;Uhrzeit;Von;Nach;Mbps\n1.3.2025;9:00;A;B;4,0\n1.3.2025;9:00;B;C;1\n1.3.2025;9:15;A;B;5",
        "Start,End,from,to,Mbps\n10:00,10:15,A,B,4\n10:00,10:15,B,C,1\n10:15,10:30,A,B,5",
        "Polled,from,to,Mbps\n10:00:00,A,B,4\n10:00:07,B,C,1\n10:15:00,A,B,5",
        "Time,from,to,Mbps\n10:00,a, B ,4\n10:00,B,C,1\n10:15,A,B,5",
        "Rates in Mbps\nfrom,to,2025-03-01 10:00,2025-03-01 10:15\nA,B,4,5\nB,C,1,",
        "# Mbps\n2025-03-01 10:00 0 4 0 0 0 1 0 0 0\n2025-03-01 10:15 0 5 0 0 0 0 0 0 0",
    ],
)
def test_other_shapes_of_a_series(read, table):
    assert in_mbps(read(table + "\n")) == [(0, {"AB": 4, "BC": 1}), (900, {"AB": 5})]


def test_times_mean_nothing_where_no_pair_repeats(read):
    scenario = read("Time,from,to,Mbps\n10:00,A,B,4\n11:00,B,C,1\n")
    assert (scenario.demands.series, inspect(scenario).demand_bps) == (None, 5e6)
    assert said(scenario, "Ignored columns: Time")


def test_an_unclear_order_of_day_and_month_is_said(read):
    scenario = read("Date,from,to,Mbps\n01/03/2025,A,B,4\n02/03/2025,A,B,5\n")
    assert scenario.duration_s == 2 * 86400
    assert said(scenario, "with the day first")


@pytest.mark.parametrize(
    ("keys", "first"),
    [("", {"AB": 1, "BC": 2}), ("order: [C, A, B]", {"CA": 1, "AB": 2})],
)
@pytest.mark.parametrize("separator", [" ", ",", ", ", ";", "\t"])
def test_matrices_without_names_go_by_the_alphabet_unless_told(read, keys, first, separator):
    lines = "0 1 0 0 0 2 0 0 0\n9 0 0 0 0 0 0 0 0\n".replace(" ", separator)
    scenario = read(lines, f"interval: 5min, {keys}", "units: {rate: Mbps}")
    assert in_mbps(scenario) == [(0, first), (300, {})]
    assert said(scenario, f"in the order {'C, A, B' if keys else 'A, B, C'}")


def test_matrices_without_names_follow_a_file_that_lists_its_routers(write):
    write("0 1 0 0\n0 2 0 0\n", "tm")
    path = write(
        "routers: [{name: Z}, {name: A}]\nlinks: [{between: [A, Z]}]\n"
        "demands: tm\nunits: {rate: Mbps}"
    )
    assert in_mbps(load_scenario(path)) == [(0, {"ZA": 1}), (200, {"ZA": 2})]


def test_a_folder_is_one_demand_a_pair_in_the_order_of_its_names(read):
    files = {"m10.csv": one_pair(0), "m9.csv": one_pair(12), "m11.csv": one_pair(20), "README": "?"}
    scenario = read(files, "interval: 5min, flows: 3, both_ways: true", "demand_factor: 2")
    assert in_mbps(scenario) == [(0, {"AB": 24, "BA": 24}), (300, {}), (600, {"AB": 40, "BA": 40})]
    assert scenario.demands.flows.tolist() == [3, 3]
    assert said(scenario, "Nearly empty, with under a tenth of the usual traffic: matrix 2.")


def test_times_in_the_files_win_over_their_names_and_gaps_are_said(read):
    minutes = {"a.xml": 45, "b.xml": 0, "c.xml": 15}
    files = {
        n: TOTEM_MATRIX.format(f"2005-02-22T00:{m:02}:00", 1000 + m) for n, m in minutes.items()
    }
    scenario = read(files)
    assert in_mbps(scenario) == [(0, {"AB": 1}), (900, {"AB": 1.015}), (2700, {"AB": 1.045})]
    assert said(scenario, "a gap of 30 min after matrix 2")
    assert read(files, "interval: 2s").demands.series.starts_s.tolist() == [0, 2, 4]


def test_the_names_of_files_may_hold_their_times(read):
    files = {"tm-20040301-2355.csv": one_pair(1), "tm-20040302-0005.csv": one_pair(2)}
    assert in_mbps(read(files)) == [(0, {"AB": 1}), (600, {"AB": 2})]


def test_a_duration_spreads_untimed_matrices_and_never_cuts_timed_ones_silently(read):
    files = {f"{n}.csv": one_pair(rate) for n, rate in enumerate((1, 2, 9))}
    spread = hcte.run(read(files), "sp", engine="flow", duration="60s")
    assert spread.intervals["start_s"].tolist() == [0, 20, 40]
    assert spread.summary["throughput_bps"] == pytest.approx(9e6)
    cut = hcte.run(read(files, "interval: 1min"), "minmax", duration="60s")
    assert "2 of 3 matrices never start" in cut.notes[0]


def test_inspect_gives_the_peak_of_demands_that_take_turns(read):
    table = "from,to,Mbps,start (s),stop (s)\nA,B,4,0,10\nA,B,5,10,20\nB,C,2,5,10\n"
    assert inspect(read(table)).demand_bps == 6e6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "Time,from,to,Mbps\n2025-03-01,A,B,1\n2025-13-41,A,B,2\n",
            "line 3, cell A3: Time: '2025-1",
        ),
        ("Time,from,to,Mbps\n10:00,A,B,1\n,A,B,2\n", "line 3, cell A3: Time: there is no time"),
        (
            "# Mbps\n0 1 0 0 0 0 0 0 0\n0 1 0 0 0\n",
            "line 3: 5 numbers, where a matrix of 3 routers",
        ),
        ("# Mbps\n0 1 0 0 0 0 0 0 0\n0 1 0 0 -2 0 0 0 0\n", "line 3: '-2.*' is negative"),
        ("0 1 0 0 0 0 0 0 0\n", "line 1: '1' has no unit"),
        (TOTEM_MATRIX.format("soon", 1), "line 2: 'soon' is not a time"),
        (TOTEM_MATRIX.format("", "many"), "line 3: 'many' is not a rate"),
    ],
)
def test_faults_are_placed(read, content, message):
    with pytest.raises(InputError, match=f"tm, {message}"):
        read(content)


def test_the_limit_on_demands_does_not_count_matrices(read, monkeypatch):
    monkeypatch.setattr(limits, "DEMANDS", 2)
    files = {f"{n}.csv": one_pair(n) for n in range(1, 6)}
    assert len(read(files).demands) == 1
    monkeypatch.setattr(limits, "RATES", 4)
    with pytest.raises(InputError, match="more than 4 rates in a series"):
        read(files)


@given(
    rates=st.lists(st.lists(st.floats(0, 1e12), min_size=9, max_size=9), min_size=2, max_size=5),
    interval=st.sampled_from(["0.3s", "7s", "5min"]),
)
def test_a_series_reads_back_equal(read, write, rates, interval):
    lines = "".join(" ".join(map(repr, matrix)) + "\n" for matrix in rates)
    scenario = read(lines, f"interval: {interval}, flows: 2, size: 3kB", "units: {rate: bps}")
    assert load_scenario(write(hcte.convert(scenario))) == scenario
    off_diagonal = np.delete(rates, [0, 4, 8], axis=1)
    assert np.array_equal(scenario.demands.series.rates_bps, off_diagonal)


def test_a_totem_domain(samples):
    network = hcte.load_network(samples / "totem.xml")
    links = [(k.source, k.target, k.capacity_bps, k.delay_s, k.metric) for k in network.links]
    assert links == [("Bern", "Chur", 155e6, 0.002, 7), ("Chur", "Bern", 622e6, 0.003, None)]
    assert network.routers[0].latitude == 46.95
    assert "Left out as down: 1 link, Bern to Chur." in network.assumptions
