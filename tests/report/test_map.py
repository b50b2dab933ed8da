from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy.spatial.distance import pdist

import hcte
from hcte.model.network import Router
from hcte.model.table import Table
from hcte.report.map import frames as frames_module
from hcte.report.map.arrows import SPARE, USED, Arrows, neighbour_pairs
from hcte.report.map.frames import DOWN, frames_of
from hcte.report.map.layout import WIDTH, lay_out
from tests.networks import network_of, networks, scenarios


def named(network, arrows):
    links = [network.links[n] for n in neighbour_pairs(network)[0]]
    return {(k.source, k.target): int(a) for k, a in zip(links, arrows, strict=True) if a}


def test_arrows_follow_the_papers_abilene_splits(outcomes):
    """HOU prefers KC, so only the rule against going back sends KC's traffic on to ATL."""
    scenario = hcte.load_scenario("abilene")
    network, shares = (
        scenario.network,
        {"KC": {"IN": 0.25, "HOU": 0.75}, "ATL": {"IN": 0.66, "DC": 0.34}},
    )
    splits = Table.from_rows(
        {"router": router, "destination": "IN", "via": via, "share": share}
        for router, split in shares.items()
        for via, share in split.items()
    )
    finder = Arrows(replace(outcomes["run"], scenario=scenario), np.array([network.number("IN")]))
    arrows = named(network, finder.at(200, scenario.links_up_at(200), splits, whole=True)[0])
    whole = ("SV DV", "DV KC", "HOU ATL", "DC NY", "NY CH", "CH IN")
    expected = {tuple(hop.split()): 100 for hop in whole}
    expected |= {(row["router"], row["via"]): round(100 * row["share"]) for row in splits}
    assert {hop: arrow - USED for hop, arrow in arrows.items() if arrow >= USED} == expected
    assert arrows["HOU", "KC"] == arrows["ATL", "HOU"] == arrows["SV", "LA"] == SPARE


@given(scenarios(duration_s=2.0))
@pytest.mark.parametrize("scheme", ["sp", "ecmp"])
def test_arrows_with_traffic_lie_on_loaded_links_and_reach_the_destination(scheme, scenario):
    result, network = hcte.run(scenario, scheme, engine="flow"), scenario.network
    loaded = {(row["from"], row["to"]) for row in result.links if row["utilization"] > 0}
    for destination, frames in frames_of(result).arrows.items():
        used = {hop for hop, arrow in named(network, frames[-1]).items() if arrow >= USED}
        assert used <= loaded
        sources = network.names[scenario.demands.sources[scenario.demands.targets == destination]]
        entered = {*sources, *(head for _, head in used)} - {network.names[destination]}
        assert entered == {tail for tail, _ in used}


def test_a_long_run_keeps_fewer_frames_and_each_is_a_true_sample(outcomes, monkeypatch):
    result = outcomes["run"]
    monkeypatch.setattr(frames_module, "_MOST_LOADS", 25 * len(result.links))
    frames, series = frames_of(result), result.series["links"]
    assert 12 < len(frames.times_s) <= 25
    assert frames.times_s[-1] == result.simulated_s
    for time_s, loads in zip(frames.times_s, frames.loads, strict=False):
        up, sampled = loads != DOWN, series["utilization"][series["time_s"] == time_s]
        assert np.array_equal(up, result.scenario.links_up_at(time_s))
        assert loads[up] / 1000 == pytest.approx(sampled[up], abs=0.00051)


@given(networks(max_routers=14))
def test_routers_are_on_the_map_and_apart(network):
    points, height = lay_out(network)
    assert ((points > 0) & (points < [WIDTH, height])).all()
    assert pdist(points).min() > 30


def test_coordinates_are_kept_across_the_date_line_and_gaps_filled():
    network = network_of(("Sydney", "Fiji", 1, 1), ("Fiji", "?", 1, 1), ("?", "Seattle", 1, 1))
    places = {"Sydney": (-34, 151), "Fiji": (-18, 178), "Seattle": (48, -122)}
    routers = tuple(Router(name, *places.get(name, ())) for name in network.names)
    points, _ = lay_out(replace(network, routers=routers))
    assert (np.diff(points, axis=0) * [1, -1] > 0).all()
