import json
from dataclasses import replace
from math import comb

import networkx
import pytest
from hypothesis import given

import hcte
from hcte import Demand, InputError
from hcte.schemes.registry import SCHEMES
from tests.networks import network_of, networks_with_metrics, scenario_of

DIAMOND = network_of(
    *(("A", "B", 10, 1), ("B", "D", 10, 1), ("A", "C", 10, 2), ("C", "D", 10, 2), ("B", "C", 10, 2))
)
BUSY = scenario_of(
    DIAMOND, Demand("A", "D", 12e6, flows=20), Demand("B", "D", 3e6, flows=5), duration_s=200
)


def listed(found):
    return {"".join(row["routers"]): (row["share"], row["delay_s"]) for row in found.paths}


@given(networks_with_metrics())
def test_ecmp_takes_exactly_the_shortest_paths(network):
    source, target = network.names[[0, -1]]
    found = hcte.paths(scenario_of(network), "ecmp", source=source, target=target, most=1000)
    shortest = networkx.all_shortest_paths(network.to_networkx(), source, target, weight="metric")
    assert sorted(found.paths["routers"]) == sorted(map(list, set(map(tuple, shortest))))
    shares = found.paths["share"].round(6).tolist()
    assert sum(shares) == pytest.approx(1, abs=1e-4)
    assert shares == sorted(shares, reverse=True)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_paths_and_demands_add_up_to_the_loads_of_a_run(scheme):
    scenario = BUSY.with_parameters({"tuning.evaluations": 200})
    result = hcte.run(scenario, scheme, engine="flow", play=True)
    [load] = (10e6 * k["utilization"] for k in result.links if (k["from"], k["to"]) == ("B", "D"))
    on_link = hcte.paths(scenario, scheme, link=("B", "D")).demands
    # These two keep swinging here, so their last moment is not their mean.
    if scheme not in ("arpanet", "mate"):
        assert on_link["load_bps"].sum() == pytest.approx(load, rel=0.03)
    of_pair = listed(hcte.paths(scenario, scheme, source="A", target="D"))
    assert sum(share for share, _ in of_pair.values()) == pytest.approx(1, abs=1e-4)
    crossing = sum(share for path, (share, _) in of_pair.items() if "BD" in path)
    assert on_link["share"][on_link["from"] == "A"].sum() == pytest.approx(crossing, abs=1e-4)


def test_failed_links_are_avoided_and_a_pair_needs_no_demand():
    found = hcte.paths(BUSY, "ecmp", source="D", target="A", fail=[("A", "B"), ("D", "C")])
    assert listed(found) == {"DBCA": (1, pytest.approx(0.005))}
    cut = hcte.paths(BUSY, "hcte-plus", source="A", target="D", fail=[("A", "B"), ("A", "C")])
    assert (listed(cut), cut.other_share, cut.notes[-1]) == ({}, 1, "This pair has no path.")


def test_of_billions_of_paths_it_gives_the_largest_and_the_rest():
    side = 18
    grid = networkx.relabel_nodes(networkx.grid_2d_graph(side, side), str)
    scenario = scenario_of(network_of(*((a, b, 10, 1) for a, b in grid.edges)))
    assert comb(2 * side - 2, side - 1) > 1e9
    found = hcte.paths(scenario, "ecmp", source="(0, 0)", target=str((side - 1,) * 2), most=2)
    # Along the rim, a path has a choice only until it reaches the far side.
    assert found.paths["share"] == pytest.approx([0.5 ** (side - 1)] * 2)
    assert found.other_share == pytest.approx(1 - 0.5 ** (side - 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "name either"),
        ({"source": "A"}, "name either"),
        ({"source": "A", "target": "A"}, "name either"),
        ({"source": "A", "target": "D", "link": ("A", "B")}, "name either"),
        ({"source": "A", "target": "E"}, "router"),
        ({"link": ("A", "D")}, "there is no link from A to D. A has links to B, C."),
        ({"link": ("A", "B"), "fail": [("A", "D")]}, "fail: there is no link A-D"),
        ({"link": ("A", "B"), "most": 0}, "from 1 to 10,000"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        hcte.paths(replace(BUSY, scheme="ecmp"), **options)


def test_the_command(cli):
    asked = "paths abilene --scheme ecmp --from SV --to KC --fail SV,DV --json"
    [path] = json.loads(cli(*asked.split()).stdout)["paths"]
    assert (path["routers"][0], path["routers"][-1], path["share"]) == ("SV", "KC", 1)
    assert path["routers"][1] != "DV"
    asked = "paths backbone --scheme ecmp --link Birch-c2 Alder-c2 --json"
    loads_bps = [row["load_bps"] for row in json.loads(cli(*asked.split()).stdout)["demands"]]
    assert loads_bps == sorted(loads_bps, reverse=True) != []
    assert (
        "unknown router 'Alder-c1 Birch-c1'"
        in cli(*asked.split(), "--fail", "Alder-c1 Birch-c1").stderr
    )
