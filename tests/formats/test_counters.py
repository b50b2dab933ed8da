"""Exports of counters in many spellings. In all, ald sends 8 Gbit/s to brk, and gets 2 back."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcte
from hcte import InputError
from hcte.formats.counters.byte_counts import rates_of_running
from tests.formats.databases import Plan, address, isis, ospf

PAIR = Plan(["ald", "brk"], [(0, 1, 10, 10)])
TRUE = {("ald", "brk"): 8, ("brk", "ald"): 2}


@pytest.fixture
def network(write):
    write(isis(PAIR, "IOS-XR").replace("1000000 kbits", "100000000 kbits"), "isis.txt")
    return write("topology: isis.txt\n", "network.yaml")


def gbps(found):
    demands, names = found.demands, found.network.names
    ends = zip(names[demands.sources], names[demands.targets], strict=True)
    return dict(zip(ends, demands.rates_bps / 1e9, strict=True))


def series_gbps(found):
    return found.demands.series.rates_bps[:, 0] / 1e9


def table(*rows):
    return "\n".join(rows) + "\n"


DIRECTIONS = [
    ("In (Gbps)", "Out (Gbps)"),
    ("Traffic In (Gbps)", "Traffic Out (Gbps)"),
    ("traffic_in_gbps", "traffic_out_gbps"),
    ("rx Gbit/s", "tx Gbit/s"),
    ("Inbound rate in Gbps", "Outbound rate in Gbps"),
    ("Ingress (Gbps)", "Egress (Gbps)"),
    ("Avg Received [Gbps]", "Avg Transmitted [Gbps]"),
    ("InGbps", "OutGbps"),
    ("Input %", "Output %"),
    ("In Utilization", "Out Utilization"),
    ("Speed In (Gbps)", "Speed Out (Gbps)"),
]
SPELLINGS = [
    *(table(f"Device,Interface,Neighbor,{i},{o}", "ald,et1,brk,2,8") for i, o in DIRECTIONS),
    table("Device;Port;Peer;In;Out", "ALD;et1;BRK;2,0 Gbps;8000 Mbps", "brk;et1;ald;8Gbps;2Gbps"),
    table("device,neighbor,in_bps", "ald,brk,2000000000", "brk,ald,8000000000"),
    table("device,neighbor,Rate In (Gbps)", "ald,brk,2", "brk,ald,8"),
    table("device,neighbor,direction,rate (Gbps)", "ald,brk,in,2", "brk,ald,in,8"),
    table("host,ifName,neighbor,Way,Gbps", "ald,et1,brk,Rx,2", "ald,et1,brk,Tx,8"),
    table("device,neighbor,rx_bytes/s,tx_bytes/s", "ald,brk,250000000,1000000000"),
    table("device,neighbor,In (MB/s),Out (MB/s)", "ald,brk,250,1000"),
    # A port's speed is never its load.
    table("device,port,neighbor,Speed (Gbps),In %,Out %", "ald,et1,brk,10,20,80"),
    table("device,port,neighbor,ifHighSpeed,In,Out", "ald,et1,brk,40000,5%,20%"),
    table("from,to,Bandwidth (Gbps),Load (Gbps)", "ald,brk,100,8", "brk,ald,100,2"),
    table(
        "device,port,neighbor,In pkts,Out pkts,In Gbps,Out Gbps,In %,Out %", "ald,e,brk,5,5,2,8,1,1"
    ),
    # Names and ports.
    table(
        "from,to,rate (Gbps)", "ald.example.net,brk.example.net,8", "brk.example.net.,ald:9100,2"
    ),
    table("from,to,rate (Gbps)", f"{address(0)},10.0.0.2,8", f"brk-re0,{address(0)},2"),
    table("from,to,rate (Gbps)", "ald,brk,8", "brk,ald,2", "ald,transit-1,2"),
    table(
        "Device,Port,In,Out,Description", "ald,et1,2 Gbps,8 Gbps,CORE:ald-to-BRK.example.net:et7"
    ),
    table("Device,Port,IP address,In (Gbps),Out (Gbps)", "ald,et1,10.0.0.1/30,2,8"),
    table("instance,device,ifalias,in_gbps,out_gbps", "ald:9100,eth0,brk,2,8", "ald:9100,lo,,9,9"),
    # Bundles.
    table("device,interface,neighbor,In Gbps,Out Gbps", "ald,et1,brk,1,4", "ald,et2,brk,1,4"),
    table(
        "device,port,neighbor,In Gbps,Out Gbps",
        "ald,e1,brk,1,4",
        "ald,e2,brk,1,4",
        "ald,ae0,brk,2,8",
    ),
    table(
        "device,port,LAG,description,In Gbps,Out Gbps",
        *("ald,e1,Po1,,1,4", "ald,e2,Po1,,1,4", "ald,Po1,,to brk,2,8", "ald,Po1.0,,,2,8"),
        "ald,e9,,customer,11,5",
    ),
    # Counts of bytes.
    table(
        "timestamp,device,neighbor,ifHCInOctets,ifHCOutOctets,ifInOctets",
        "2025-03-03 10:00,ald,brk,1000000000000,5000000000000,7",
        "2025-03-03 10:05,ald,brk,1075000000000,5300000000000,9",
    ),
    table(
        "clock,host,port,neighbor,rx_bytes,tx_bytes",
        *(
            f"{1741000000 + n * 60},ald,e,brk,{10**12 + n * 15 * 10**9},{10**13 + n * 6 * 10**10}"
            for n in (0, 1)
        ),
    ),
    table(
        "Time,Device,Port,Neighbor,Volume In (GB),Volume Out (GB)",
        *(f"10:0{minute},ald,et1,brk,75,300" for minute in (0, 5)),
    ),
    table(
        "time,device,port,neighbor,metric,value",
        *(
            f"10:0{5 * n},ald,e,brk,{name},{n * count * 10**9}"
            for n in (0, 1)
            for name, count in (("ifHCInOctets", 75), ("ifHCOutOctets", 300), ("ifInErrors", 1))
        ),
    ),
]


@pytest.mark.parametrize("export", SPELLINGS)
def test_every_spelling_gives_the_same_matrix(network, write, export):
    assert gbps(hcte.estimate(network, write(export))) == pytest.approx(TRUE, rel=0.01)


@pytest.mark.parametrize(
    ("export", "cause", "columns"),
    [
        (
            table("device,neighbor,In Avg (Gbps),In Max (Gbps),Out (Gbps)", "ald,brk,2,3,8"),
            "In Avg.*In Max.*--column",
            {"in": "In Avg (Gbps)", "out": "Out (Gbps)"},
        ),
        (
            table("device,neighbor,Traffic in Gbps", "ald,brk,2", "brk,ald,8"),
            "sends or what it receives",
            {"in": "Traffic in Gbps"},
        ),
        (
            table("device,port,descr,Gbps", "ald,e,brk,8", "brk,e,ald,2"),
            "sends or what it receives",
            {"out": "Gbps"},
        ),
        (
            table("from,to,Peak (Gbps),Mean (Gbps)", "ald,brk,8,1", "brk,ald,2,1"),
            "Peak.*Mean",
            {"rate": "Peak (Gbps)"},
        ),
        (
            table(
                "from,to,Week,Gbps", "ald,brk,w1,8", "brk,ald,w1,2", "ald,brk,w2,8", "brk,ald,w2,2"
            ),
            "'Week' .w1, w2. tells apart",
            {"time": "Week"},
        ),
    ],
)
def test_a_doubt_is_put_to_the_user_and_settled_for_every_command(
    network, write, export, cause, columns
):
    path = write(export, "c.csv")
    with pytest.raises(InputError, match=cause):
        hcte.estimate(network, path)
    source = {"counters": "c.csv", "columns": columns}
    scenario = write(json.dumps({"topology": "isis.txt", "demands": source}), "s.yaml")
    for found in (
        hcte.estimate(network, path, columns=columns),
        hcte.estimate(scenario, path),
        hcte.estimate(scenario),
        hcte.load_scenario(scenario),
    ):
        assert gbps(found) == pytest.approx(TRUE, rel=0.005)


@pytest.mark.parametrize(
    ("export", "cause"),
    [
        (table("device,port,neighbor,Speed (Gbps)", "ald,e,brk,10"), "speed is not"),
        (table("device,neighbor,ifHCInOctets", "ald,brk,5"), "counts of bytes.*two times"),
        (table("device,neighbor,In Usage,Out Usage", "ald,brk,0.2,0.8"), "share or a percentage"),
        (table("device,neighbor,direction,Gbps", "ald,brk,east,2"), "line 2.*neither in nor out"),
        (table("device,port,In Gbps", "ald,e,2"), "no port matches.*--ports"),
        (
            table("device,port,descr,In Gbps", "ald,e,brk,2", "ald,e,brk,3"),
            "line 3.*different rows",
        ),
    ],
)
def test_refusals_name_their_cause(network, write, export, cause):
    with pytest.raises(InputError, match=cause):
        hcte.estimate(network, write(export))


def test_a_table_of_ports_is_offered_filled_in_and_taken_back(cli, write, tmp_path):
    database = write(ospf(PAIR, "Cisco"))
    export = write(
        table("Device,Port,In Gbps,Out Gbps", "ald,et1,0.2,0.8", "ald,et2,0.8,0.2"), "c.csv"
    )
    command = "estimate", database, "--counters", export
    assert "Fill in ports.csv" in cli(*command, "--write-ports", "ports.csv").stderr
    offered = (tmp_path / "ports.csv").read_text("utf-8-sig")
    filled = offered.replace('"et1","",""', f'"et1",{address(0)},{address(1)}')
    (tmp_path / "ports.csv").write_text(filled)
    found = json.loads(cli(*command, "--ports", "ports.csv", "--json").stdout)
    assert found["total_bps"] == pytest.approx(1e9, rel=0.005)
    assert [port["matched_by"] for port in found["ports"]] == ["table", ""]
    assert any("lead outside, since they match no link: ald et2" in n for n in found["notes"])


def test_a_table_of_names_joins_host_names_to_router_ids(write):
    names = write(table("Hostname,Router ID", f"ald,{address(0)}", f"brk,{address(1)}"), "n.csv")
    export = write(table("device,neighbor,Mbps", "ald,brk,8", "brk,ald,2"), "c.csv")
    found = hcte.estimate(write(ospf(PAIR, "Cisco")), export, ports=names)
    assert found.demands.rates_bps == pytest.approx([8e6, 2e6], rel=0.005)


def test_traffic_that_stays_at_one_router_does_not_distort_the_links(network, write):
    rows = "ald,e1,brk,2,8", "ald,e2,peer,58,52", "brk,e1,ald,8,2", "brk,e2,customer,3,9"
    found = hcte.estimate(network, write(table("device,port,descr,In Gbps,Out Gbps", *rows)))
    assert gbps(found) == pytest.approx(TRUE, rel=0.02)
    assert len(found.fit) == 6


def samples(rates_gbps, start="2025-03-03 00:00", minutes=5, without=()):
    """An export of running octets, in which ald sends these rates."""
    counts = np.r_[0, np.cumsum(rates_gbps)] * 1e9 / 8 * 60 * minutes
    times = (datetime.fromisoformat(start) + timedelta(minutes=minutes * n) for n in range(10**6))
    rows = (f"{t},ald,et1,brk,{c / 4:.0f},{c:.0f}" for c, t in zip(counts, times, strict=False))
    kept = (row for n, row in enumerate(rows) if n not in without)
    return table("time,device,port,neighbor,ifHCInOctets,ifHCOutOctets", *kept)


def test_many_samples_give_a_series_that_a_scenario_reads(network, write, tmp_path):
    found = hcte.estimate(network, write(samples([8, 9, 7])), tmp_path / "m.csv")
    scenario = hcte.load_scenario({"topology": str(network), "demands": str(tmp_path / "m.csv")})
    for own in (found, scenario):
        assert series_gbps(own) == pytest.approx([8, 9, 7], rel=0.005)
        assert own.demands.series.starts_s.tolist() == [0, 300, 600]


@pytest.mark.parametrize(
    ("pick", "expected"), [("peak", 20), ("busy-hour", 8), ("mean", 4.6), ("p95", 8), ("50%", 4)]
)
def test_one_matrix_is_picked(network, write, pick, expected):
    rates = [4] * 30 + [20] + [4] * 30 + [8] * 12 + [4] * 26 + [0]
    found = hcte.estimate(network, write(samples(rates)), pick=pick)
    assert gbps(found)["ald", "brk"] == pytest.approx(expected, rel=0.005)


def test_one_port_may_be_spelt_in_several_ways(network, write):
    rows = "10:00,ald,et1,brk,8", "10:05,ALD.example.net,Et1,brk,9"
    found = hcte.estimate(network, write(table("time,device,port,neighbor,Out Gbps", *rows)))
    assert series_gbps(found) == pytest.approx([8, 9], rel=0.005)


def test_a_missing_sample_is_a_gap(network, write):
    found = hcte.estimate(network, write(samples([8, 6, 10, 8], without=[2])))
    assert series_gbps(found) == pytest.approx([8, 8, 8], rel=0.005)
    rows = [f"10:{5 * n:02},ald,e{port},brk,{n + 1}" for n in range(3) for port in (1, 2)]
    del rows[2]
    found = hcte.estimate(network, write(table("time,device,port,neighbor,Out Gbps", *rows)))
    assert series_gbps(found) == pytest.approx([2, 4, 6], rel=0.005)
    assert "Filled in 1 missing sample" in " ".join(found.notes)


@pytest.mark.parametrize(("day", "hours"), [("2024-10-27", "0122345"), ("2024-03-31", "013456")])
def test_a_change_of_the_clocks_is_undone(network, write, day, hours):
    times = [f"{day} 0{hour}:{minute}" for hour in hours for minute in ("00", "30")]
    rows = (f"{time},ald,brk,{n * 1800 * 10**9}" for n, time in enumerate(times))
    found = hcte.estimate(network, write(table("time,device,neighbor,ifHCOutOctets", *rows)))
    assert series_gbps(found) == pytest.approx([8] * (len(times) - 1), rel=0.005)


@settings(max_examples=50)
@given(st.integers(0, 1000), st.sampled_from([32, 64]), st.booleans())
def test_counters_wrap_and_reset(seed, bits, resets):
    random = np.random.default_rng(seed)
    increments = random.integers(10**8, 2 * 10**8, 60).tolist()
    counts = [2**bits - int(random.integers(1, 10**9))]
    for n, increment in enumerate(increments):
        counts.append(5 if resets and n == 15 else (counts[-1] + increment) % 2**bits)
    times_s = np.arange(61.0)[:, None]
    rates = rates_of_running("", np.array(counts, float)[:, None], times_s, np.array([np.nan]), [])
    increments[15] = np.nan if resets else increments[15]
    assert rates[:, 0] == pytest.approx(increments, rel=1e-4, nan_ok=True)


def test_a_long_export_reads_in_parts_as_it_does_whole(network, write, monkeypatch):
    text = "Interface report\n" + samples(np.arange(1.0, 200))
    whole = series_gbps(hcte.estimate(network, write(text)))
    monkeypatch.setattr("hcte.formats.tables.sheets._PART_BYTES", 2000)
    assert series_gbps(hcte.estimate(network, write(text))).tolist() == whole.tolist()
    with pytest.raises(InputError, match="line 203, cell F203"):
        hcte.estimate(network, write(text + "2025-03-04 10:00,ald,et1,brk,1,many\n"))
