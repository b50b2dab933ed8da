"""Tables whose columns or corners could be read in more than one way."""

import pytest

import hcte
from hcte import InputError
from hcte.formats.text.risk_groups import risk_groups

LINKS = "from,to,capacity (Gbps),delay (ms)\nald,brk,100,1\nbrk,cov,100,1\n"


@pytest.fixture
def demands(write):
    def read(text, **keys):
        source = {"file": str(write(text, "d.csv")), **keys}
        scenario = hcte.load_scenario({"topology": str(write(LINKS, "l.csv")), "demands": source})
        return scenario.demands

    return read


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Month", "Jan", "Feb"),
        ("Forecast", "low", "high"),
        ("Year", "2025", "2026"),
        ("x", "Q1", "Q2"),
    ],
)
def test_an_unknown_column_that_tells_demands_apart_is_asked_about(demands, heading, first, second):
    text = f"from,to,{heading},Gbps\nald,cov,{first},1\nald,cov,{second},2\n"
    with pytest.raises(InputError, match=rf"'{heading}'.*headings are from, to.*time: {heading}"):
        demands(text)
    assert demands(text, columns={"time": heading}).series.rates_bps.tolist() == [[1e9], [2e9]]
    assert demands(text, columns={"ignore": heading}).rates_bps.sum() == 3e9
    assert demands(text, only={heading: second}).rates_bps.tolist() == [2e9]


def test_classes_of_one_pair_add_up(demands):
    assert demands("from,to,Class,Gbps\nald,cov,gold,1\nald,cov,bulk,2\n").rates_bps.sum() == 3e9


@pytest.mark.parametrize(
    "other", ["Peak (Gbps)", "Traffic 2027 (Gbps)", "busy_hour_gbps", "Demand"]
)
def test_two_columns_that_could_be_the_rate_are_asked_about(demands, write, other):
    text = f"from,to,Rate (Gbps),{other},Capacity (Gbps)\nald,cov,1,2,100\n"
    with pytest.raises(InputError, match=r"unclear which column holds the rates.*under `demands`"):
        demands(text)
    scenario = write("topology: l.csv\ndemands: {columns: {rate: Rate (Gbps)}}\n", "s.yaml")
    assert "rate: 1Gbps" in hcte.convert(scenario, demands=scenario.with_name("d.csv"))


@pytest.mark.parametrize(
    "text", ["device,neighbor,in_gbps\nald,cov,1\n", "from,to,Direction,Gbps\nald,cov,in,1\n"]
)
def test_the_direction_of_demands_is_not_guessed(demands, text):
    with pytest.raises(InputError, match="direction of the demands is unclear"):
        demands(text)


@pytest.mark.parametrize(
    "head",
    [
        "dst\\src Gbps,ald,cov",
        "Egress \\ Ingress (Gbps),ald,cov",
        "Receiver / Sender [Gbit/s],ald,cov",
        "To PoP \\ From PoP (Gbps),ald,cov",
        "Sum of Gbps,Source,\nDestination,ald,cov",
        "Gbps,Origin site,\nRow Labels,ald,cov",
    ],
)
def test_a_corner_can_say_that_the_rows_are_targets(demands, head):
    found = demands(f"{head}\nald,0,7\ncov,0,0\n")
    assert (found.sources.tolist(), found.rates_bps.tolist()) == ([2], [7e9])


def test_a_corner_that_names_only_the_targets_is_asked_about(demands):
    text = "To (Gbps),ald,cov\nald,0,7\ncov,0,0\n"
    with pytest.raises(InputError, match="`rows: sources` or `rows: targets`"):
        demands(text)
    assert [demands(text, rows=rows).sources[0] for rows in ("sources", "targets")] == [0, 2]


@pytest.mark.parametrize(
    "corner", ["From \\ To (Gbps)", "From / To in Gbps", "Source - Target Gbps"]
)
def test_a_corner_with_spaces_is_no_header_of_a_list(demands, corner):
    assert (
        demands(f"{corner},ald,brk,cov\nald,0,1,2\nbrk,0,0,1\ncov,0,0,0\n").rates_bps.sum() == 4e9
    )


def test_the_hour_that_clocks_repeat_is_not_added_up(demands):
    times = ["01:00", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]

    def text(times):
        return "Time,from,to,Gbps\n" + "".join(f"2024-10-27 {t},ald,cov,5\n" for t in times)

    for order in (times, times[::-1]):
        series = demands(text(order)).series
        assert (series.rates_bps.tolist(), series.starts_s[-1]) == ([[5e9]] * 7, 3 * 3600)
    with pytest.raises(InputError, match="clock goes back"):
        demands(text(sorted(times)))


@pytest.mark.parametrize(
    ("text", "keys", "gbps"),
    [
        ("time,src,dst,packets,bytes\n10:00,ald,brk,3,37.5e9\n10:05,ald,brk,6,75e9\n", {}, [1, 2]),
        ("src,dst,proto,Octets\nald,brk,tcp,30e9\nald,brk,udp,7.5e9\n", {"interval": "5min"}, [1]),
        ("src,dst,Volume (GB),sampling_rate\nald,brk,0.75,10\n", {"interval": "1min"}, [1]),
        (
            "first seen,last seen,from,to,bytes\n10:00:00,10:00:07,ald,brk,5e9\n"
            "10:00:03,10:01:00,ald,brk,2.5e9\n",
            {},
            [1],
        ),
    ],
)
def test_flow_exports_in_bytes_give_demands(demands, text, keys, gbps):
    found = demands(text, **keys)
    rates_bps = found.series.rates_bps[:, 0] if found.series else found.rates_bps
    assert rates_bps / 1e9 == pytest.approx(gbps)


def test_bytes_without_a_time_are_no_rate(demands):
    with pytest.raises(InputError, match=r"counts of bytes.*`interval: 5min`"):
        demands("from,to,bytes\nald,brk,5\n")


def links(write, heading, *rows, **keys):
    text = "\n".join([f"From,To,Speed (Gbps),{heading}", *rows, ""])
    return hcte.load_network({"topology": str(write(text)), **keys}).links[::2]


@pytest.mark.parametrize(
    ("heading", "down", "up"),
    [
        ("ifOperStatus", "down", "up"),
        ("ifOperStatus", "2", "1"),
        ("Interface status", "down(2)", "up(1)"),
        ("Betrieb", "Down", "Up"),
    ],
)
def test_a_state_is_known_by_its_heading_or_its_cells(write, heading, down, up):
    assert [k.target for k in links(write, heading, f"a,b,10,{down}", f"a,c,10,{up}")] == ["c"]


@pytest.mark.parametrize("heading", ["No. of links", "# Members", "Num ports", "LAG member count"])
def test_members_multiply_a_speed(write, heading):
    assert links(write, heading, "a,b,100,4")[0].capacity_bps == 400e9


@pytest.mark.parametrize("heading", ["Interface cost", "Routing weight", "if_cost", "Admin Weight"])
def test_a_cost_of_routing_is_the_metric(write, heading):
    assert links(write, heading, "a,b,100,5")[0].metric == 5


@pytest.mark.parametrize("heading", ["Link ID", "Trunk no.", "link_ref", "ID"])
def test_an_identifier_keeps_opposite_rows_apart_unless_it_numbers_directions(write, heading):
    assert len(links(write, heading, "a,b,10,L1", "b,a,100,L2", "b,c,10,L3")) == 3
    assert len(links(write, heading, "a,b,10,1", "b,a,10,2")) == 1


def test_an_unknown_column_that_tells_links_apart_is_asked_about(write):
    opposite = "a,b,10,north", "b,a,100,south"
    with pytest.raises(InputError, match=r"'Duct'.*opposite directions"):
        links(write, "Duct", *opposite)
    assert len(links(write, "Duct", *opposite, columns={"circuit": "Duct"})) == 2
    months = "a,b,10,Jan", "b,c,10,Jan", "a,b,40,Feb", "b,c,10,Feb"
    with pytest.raises(InputError, match=r"'Month'.*`only: {Month: Jan}`"):
        links(write, "Month", *months)
    assert [k.capacity_bps for k in links(write, "Month", *months, only={"Month": "feb"})] == [
        4e10,
        1e10,
    ]


@pytest.mark.parametrize(
    "text", ["10;20", "10 20", "[10, 20]", "['10', '20']", "{10,20}", "10/20", "10 + 20", "10\n20"]
)
def test_lists_of_risk_groups(text):
    assert risk_groups(text) == ("10", "20")


def test_names_of_risk_groups_keep_their_spaces_and_may_fill_several_columns(write):
    assert risk_groups("duct 1; Rhine bridge") == ("duct 1", "Rhine bridge")
    assert links(write, "SRLG 1,SRLG 2,Fate sharing", "a,b,10,x,,y")[0].risk_groups == ("x", "y")


@pytest.mark.parametrize(
    "text",
    [
        "from   to   capacity_gbps\n\tX \t\t Y\t 10\n\tY \t\t W\t 10\n",
        "from\tto\tcapacity_gbps\nA\t\tB\t\t10\nB   C\t10  \n",
        '{"nodes": [{"id": "A"}, {"id": "B"}, {"id": "C"}], "directed": false, "links": '
        '[{"source": 0, "target": 1, "capacity": "10Gbps"}, '
        '{"source": 1, "target": 2, "capacity": "10Gbps"}]}',
        'strict graph { edge [capacity="10Gbps"]; A -- B; B -- A; A -- B; B -- C }',
        'graph { edge [capacity="10Gbps"]; {B -- C} -- {}; A -- B }',
    ],
)
def test_other_ways_to_write_a_chain(write, text):
    found = hcte.inspect(write(text))
    assert (found.links, found.capacity_bps) == (4, 40e9)


def test_dot_keeps_the_edges_inside_a_group_and_refuses_a_stray_brace(write, refusal):
    assert hcte.inspect(write("graph { a -- { b -- c } -- d }")).links == 2 * 5
    assert "line 2: this brace ends the graph" in refusal("graph { a -- b\n}\nb -- c }")
